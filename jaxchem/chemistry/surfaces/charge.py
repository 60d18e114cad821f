"""Grains with one charge of either sign or none, and the ions that recombine on them."""

from collections.abc import Iterator

import jax.numpy as jnp

from ...network.reaction import Reaction
from ...network.species import on_surface, parse
from ...physics import grain_charge
from ...physics import surface as formulas
from ...physics.constants import MICRON, Quantity
from ..environment import Environment
from ..laws import Law, shared
from ..neutralisation import neutralised
from .surface import Surface

PARAMETERS = ("sticking_electron", "yield_photoelectron")
_ELECTRON_MASS = 5.48579909e-4  # amu
_SOURCE = "Draine & Sutin 1987"


@shared
def collision(cell: Environment, surface: Surface, attracted: bool) -> Quantity:
    """k = 4 pi a^2 sqrt(k T_gas/(2 pi m)) J in cm3/s, for 1 amu. J is the focusing (Draine & Sutin 1987).

    The law goes as the inverse root of the mass, so each reaction has that as its scale.
    """
    radius = surface.radius_um(cell) * MICRON
    focusing = grain_charge.attractive_focusing if attracted else grain_charge.neutral_focusing
    geometric = 4 * jnp.pi * radius**2 * formulas.impact_speed(1.0, cell.T_gas)
    return geometric * focusing(grain_charge.reduced_temperature(radius, cell.T_gas))


def _electron_capture(cell: Environment, surface: Surface, attracted: bool) -> Quantity:
    return cell.params.sticking_electron * collision(cell, surface, attracted) / _ELECTRON_MASS**0.5


def _photoemission(cell: Environment, surface: Surface, by_cosmic_rays: bool) -> Quantity:
    """k = Y F pi a^2 in 1/s, for an assumed yield Y."""
    flux = cell.cosmic_ray_photon_flux if by_cosmic_rays else cell.photon_flux
    return cell.params.yield_photoelectron * flux * jnp.pi * (surface.radius_um(cell) * MICRON) ** 2


def _ion_hits(surface: Surface, grain: str, ion: str, products: str, share: float = 1.0) -> Reaction:
    attracted = parse(grain).charge * parse(ion).charge < 0
    return Reaction(
        f"{grain} + {ion} -> {products}",
        Law(collision, surface, attracted),
        scale=share * parse(ion).mass ** -0.5,
        process="grain recombination",
        source=_SOURCE,
    )


def charging(surface: Surface, gas: list[str]) -> Iterator[Reaction]:
    negative, neutral, positive = (on_surface(name, surface.name) for name in ("GRAIN-", "GRAIN0", "GRAIN+"))
    neutral_of = {name: name.removesuffix("-") for name in gas if parse(name).charge == -1}
    for lower, higher in (negative, neutral), (neutral, positive):
        capture = Law(_electron_capture, surface, higher == positive)
        yield Reaction(f"{higher} + e- -> {lower}", capture, process="attachment", source=_SOURCE)
        for process, by_cosmic_rays in ("photoionisation", False), ("cosmic-ray photon", True):
            emission = Law(_photoemission, surface, by_cosmic_rays)
            yield Reaction(f"{lower} -> {higher} + e-", emission, process=process, source="assumed")
        for ion, outcomes in neutralised(gas).items():
            for products, share in outcomes.items():
                yield _ion_hits(surface, lower, ion, f"{higher} + {products}", share)
        for anion, product in neutral_of.items():
            if product in gas:
                yield _ion_hits(surface, higher, anion, f"{lower} + {product}")
