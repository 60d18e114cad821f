"""The factors in Nautilus's desorption that follow the thickness of the ice, L in layers."""

from collections.abc import Callable
from typing import TypeAlias

import jax.numpy as jnp

from ...network.species import on_surface
from ...network.stoichiometry import Modifier, Values
from ...physics.constants import Quantity
from ..surfaces.surface import Surface
from .inputs import Line, Version

_Yield: TypeAlias = Callable[[Quantity, Quantity], Quantity]  # of L and T_dust
_THINNEST = 1e-9  # layers; keeps the slope of sputtering finite on a bare grain
_TOP_LAYERS = 2
_TOP_LAYERS_OF_FIRST_VERSION = 5
_FIXED_YIELDS: dict[tuple[str, ...], float] = {("N2#", "N2"): 4e-4, ("CH3OH#", "CH3OH"): 2.1e-3}


def _saturation(layers: Quantity, depth: Quantity) -> Quantity:
    return -jnp.expm1(-layers / depth)


def _of_carbon_dioxide(layers: Quantity, T: Quantity) -> Quantity:
    return jnp.where(T <= 35, 1.2e-3 * _saturation(layers, 2.9), 2.2e-3 * _saturation(layers, 5.8))


def _of_split_carbon_dioxide(layers: Quantity, T: Quantity) -> Quantity:
    return jnp.where(T <= 35, 1.1e-3 * _saturation(layers, 4.6), 2.2e-4 * layers)


def _of_carbon_monoxide(layers: Quantity, T: Quantity) -> Quantity:
    return jnp.maximum(2.7e-3 - 1.7e-4 * (T - 15), 0.0)


def _from_water(layers: Quantity, T: Quantity) -> Quantity:
    return 1e-3 * (1.3 + 0.032 * T) * _saturation(layers, 0.6 + 0.024 * T)


def _of_water(layers: Quantity, T: Quantity) -> Quantity:
    return _from_water(layers, T) * (0.42 + 0.002 * T)


def _of_split_water(layers: Quantity, T: Quantity) -> Quantity:
    return _from_water(layers, T) * jnp.maximum(0.58 - 0.002 * T, 0.0)


# Version 1.0 puts these yields per photon in the place of a line's A. They are named by the sorted products.
_YIELDS: dict[str, _Yield] = {
    "CO2": _of_carbon_dioxide,
    "CO O": _of_split_carbon_dioxide,
    "CO": _of_carbon_monoxide,
    "H2O": _of_water,
    "H OH": _of_split_water,
}


def photodesorption(line: Line, version: Version) -> tuple[float, str | None]:
    """The factor of a line of type 66 or 67, and its modifier. Version 1 shares the photons among all the layers."""
    if version is Version.TWO:
        return line.A, None
    if version is not Version.ONE_ZERO:
        return line.A, f"top {_TOP_LAYERS} layers"
    products = " ".join(sorted(line.products))
    if products in _YIELDS:
        return 1.0, f"yield of {products}"
    return _FIXED_YIELDS.get(line.species, line.A), f"top {_TOP_LAYERS_OF_FIRST_VERSION} layers"


def _sputtered_share(sources: Values, constants: Values) -> Quantity:
    """1 - exp(-(L/3.25)^0.57): the yield of sputtering over that of a thick ice."""
    (adsorbed,) = sources
    (monolayer,) = constants
    layers = jnp.sqrt((adsorbed / monolayer) ** 2 + _THINNEST**2)
    return -jnp.expm1(-((layers / 3.25) ** 0.57))


def modifiers(surface: Surface) -> dict[str, Modifier]:
    adsorbed = (on_surface("adsorbed", surface.name),)

    def from_top(count: int, yield_at: _Yield | None = None) -> Modifier:
        """min(1, count/L), times the yield if there is one."""

        def factor(sources: Values, constants: Values) -> Quantity:
            monolayer, T = constants
            layers = sources[0] / monolayer
            share = count / jnp.maximum(layers, count)
            return share * yield_at(jnp.maximum(layers, 0.0), T) if yield_at else share

        return Modifier(
            function=factor,
            sources=adsorbed,
            constants=(surface.monolayer, surface.temperature),
            corners=lambda constants: [count * constants[0]],
        )

    return {
        "sputtering": Modifier(function=_sputtered_share, sources=adsorbed, constants=(surface.monolayer,)),
        **{f"top {count} layers": from_top(count) for count in (_TOP_LAYERS, _TOP_LAYERS_OF_FIRST_VERSION)},
        **{f"yield of {name}": from_top(_TOP_LAYERS_OF_FIRST_VERSION, law) for name, law in _YIELDS.items()},
    }
