"""Freeze-out and desorption of physisorbed species (reactions 1-2, 7-12 and 35-46, and the ices)."""

from collections.abc import Iterator, Mapping

import jax.numpy as jnp

from ..network.reaction import Reaction
from ..network.species import CIRCUMCORONENE_MASS, parse
from ..physics import pah, sticking, surface
from ..physics.constants import MASS_H, Quantity
from . import mantle
from .environment import Environment, Law, shared
from .switches import Switches

MOLECULAR_ICES = ("CO", "H2O", "CO2", "CH4", "NH3", "SiO", "SO2", "O2", "HCN", "N2", "HDO", "H2", "HD")
_SOURCE = "Thi et al."
_BOUND_LIKE = dict(H="phys", HDO="H2O", D2O="H2O", OD="OH")
# Adsorption, then thermal, photo- and cosmic-ray desorption.
_NUMBERS = {
    "H": (1, 7, 9, 11),
    "D": (2, 8, 10, 12),
    "PAH": (35, 38, 41, 44),
    "PAH-H": (36, 39, 42, 45),
    "PAH-D": (37, 40, 43, 46),
}


def binding_parameter(name: str) -> str:
    return f"E_bind_{name.replace('-', '_')}"


def has_own_binding(name: str) -> bool:
    return name not in ("D", "HD", *_BOUND_LIKE) and not name.startswith("PAH")


def binding_energy(cell: Environment, name: str, given: float | None = None) -> Quantity:
    p = cell.params
    if given is not None:
        return given
    if name == "PAH":
        return pah.binding_energy(p.pah_carbons, p.pah_hydrogens)
    if name in ("D", "HD"):
        return binding_energy(cell, dict(D="H", HD="H2")[name]) + p.E_isotope
    return getattr(p, binding_parameter(_BOUND_LIKE.get(name, name)))


def _mass(cell: Environment, name: str) -> Quantity:
    return 12 * cell.params.pah_carbons + MASS_H * cell.params.pah_hydrogens if name == "PAH" else parse(name).mass


@shared
def _standard_sticking(cell: Environment) -> Quantity:
    return sticking.physisorption(cell.T_gas, cell.T_dust)


def _sticking(cell: Environment, name: str, given: float | None) -> Quantity:
    choice, p = cell.switches.sticking, cell.params
    if choice in ("unity", "hollenbach-mckee"):
        return 1.0 if choice == "unity" else _standard_sticking(cell)
    binding, mass = binding_energy(cell, name, given), _mass(cell, name)
    if choice == "baule":
        transfer = sticking.baule_transfer(binding, mass / p.surface_mass, cell.T_gas, cell.T_dust)
    else:
        transfer = sticking.phonon_transfer(binding, mass, p.surface_mass, p.T_debye, cell.T_gas, cell.T_dust)
    return sticking.from_energy_transfer(transfer, binding, cell.T_gas)


@shared
def adsorption(cell: Environment, name: str, given: float | None = None) -> Quantity:
    return cell.grain_area * surface.impact_speed(_mass(cell, name), cell.T_gas) * _sticking(cell, name, given)


def _displacement(cell: Environment, name: str, given: float | None) -> Quantity:
    return adsorption(cell, name, given) / cell.n_sites


def _thermal(cell: Environment, name: str, given: float | None, temperature: float | None = None) -> Quantity:
    binding = binding_energy(cell, name, given)
    return surface.thermal_desorption(binding, _mass(cell, name), cell.params.site_density, temperature or cell.T_dust)


def photodesorption(cell: Environment, yield_name: str, by_cosmic_rays: bool) -> Quantity:
    p, flux = cell.params, cell.cosmic_ray_photon_flux if by_cosmic_rays else cell.photon_flux
    return surface.photodesorption(flux, getattr(p, yield_name), p.site_density, p.active_layers)


def _cosmic_ray(cell: Environment, name: str, given: float | None, yield_name: str) -> Quantity:
    spikes = cell.spike_fraction * _thermal(cell, name, given, surface.SPIKE_TEMPERATURE)
    return spikes + photodesorption(cell, yield_name, True)


def _like(name: str) -> str:
    """Extra atoms hardly change a PAH's mass, so all PAHs share their laws."""
    return "PAH" if parse(name).mass >= CIRCUMCORONENE_MASS and name.startswith("PAH") else name


def _swapping(cell: Environment, name: str, given: float | None) -> Quantity:
    p, binding = cell.params, binding_energy(cell, name, given)
    attempts = surface.attempt_frequency(binding, _mass(cell, name), p.site_density) * cell.n_dust / cell.n_sites
    return attempts * jnp.exp(-p.diffusion_ratio_mantle * binding / cell.T_dust)


def transfers(names: list[str], binding_energies: Mapping[str, float]) -> Iterator[Reaction]:
    """Between the surface and the mantle. Hydrogen stays on top."""
    for name in (name for name in names if parse(f"{name}#").is_ice):
        yield mantle.burial(name)
        yield from mantle.returns(name, Law(_swapping, _like(name), binding_energies.get(name)))


def physisorption(names: list[str], binding_energies: Mapping[str, float], switches: Switches) -> Iterator[Reaction]:
    """Adsorption and the three kinds of desorption for each gas species named."""
    hydrogen = [name for name in names if name in ("H2", "HD")]
    for name in names:
        like, given = _like(name), binding_energies.get(name)
        yield_name = dict(CO="yield_CO", H2O="yield_H2O").get(_BOUND_LIKE.get(name, name), "yield_other")
        on, *off = _NUMBERS.get(name, (None,) * 4)
        # An atom that reacts or chemisorbs on impact cannot also physisorb.
        competing = name in ("H", "D") and switches.eley_rideal and "double-use" not in switches.printed
        law, left = Law(adsorption, like, given), f"unreacted {name}" if competing else None
        yield Reaction(f"{name} -> {name}#", law, process="adsorption", source=_SOURCE, number=on, modifier=left)
        losses = {
            "thermal desorption": Law(_thermal, like, given),
            "photodesorption": Law(photodesorption, yield_name, False),
            "cosmic-ray desorption": Law(_cosmic_ray, like, given, yield_name),
        }
        modifier = None if name in hydrogen else "active"
        for number, (process, law) in zip(off, losses.items()):
            yield Reaction(f"{name}# -> {name}", law, process=process, source=_SOURCE, number=number, modifier=modifier)
    # H2 does not stick to H2. Without this one-layer limit, dense gas below 10 K would freeze whole.
    for name in hydrogen:
        for held in hydrogen:
            law = Law(_displacement, name, binding_energies.get(name))
            yield Reaction(f"{name} + {held}# -> {name} + {held}", law, process="displacement", source="assumed")
