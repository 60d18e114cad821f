"""Cooling by H2 and CO, in erg/s for one molecule. They have too many levels to be solved in every step.

The fits in `data/molecular_cooling.csv` join the limit L_0 of low density to that of LTE:
L = L_LTE x/(1 + x + bend^2 x^0.6), with x = L_0/L_LTE. Neufeld & Kaufman (1993) use a similar form.
"""

from functools import cache

import jax.numpy as jnp
import numpy as np

from .collisions import Gas, in_powers, polynomial, rows_of, series_in_temperature
from .constants import COSMIC_BACKGROUND, Quantity
from .lines import doppler_parameter

_H2_PARTNERS = ("H", "H2", "He")
_LOWEST_LINE = {"H2 rotation": 510.0, "H2 vibration": 6000.0}  # K
_HOTTEST_CO = 3000.0  # K
_THIN = 1e13  # CO molecules per cm2 and km/s, at the two ends of the fit
_THICK = 1e21


@cache
def _fits(species: str, *quantities: str) -> np.ndarray:
    """As (term of the series in temperature, row)."""
    table = list(rows_of("molecular_cooling"))
    return np.array([row[2:] for wanted in quantities for row in table if row[:2] == [species, wanted]], float).T


def _joined(low_density: Quantity, thermal: Quantity, bend: Quantity) -> Quantity:
    x = low_density / thermal
    return low_density / (1 + x + bend**2 * (x + 1e-30) ** 0.6)


def _of_hydrogen(part: str, gas: Gas, bend: Quantity) -> Quantity:
    thermal, *coefficients = jnp.exp(series_in_temperature(_fits(part, "LTE", *_H2_PARTNERS), gas.T))
    low_density = sum(gas.density(partner) * one for partner, one in zip(_H2_PARTNERS, coefficients))
    return jnp.exp(-_LOWEST_LINE[part] / gas.T) * _joined(low_density, thermal, bend)


def molecular_hydrogen(gas: Gas) -> Quantity:
    """Its optically thin lines, for the thermal ratio of ortho to para (Flower & Roueff 1998, 1999).

    It follows the solution for all 53 levels to 40 % from 30 to 700 K, and to about a factor of 2 up to 1e4 K.
    """
    (bend,) = series_in_temperature(_fits("H2 rotation", "bend"), gas.T)
    return _of_hydrogen("H2 rotation", gas, bend) + _of_hydrogen("H2 vibration", gas, bend=0.0)


def carbon_monoxide(gas: Gas, column: Quantity = 0.0, turbulence_km_s: Quantity = 1.0) -> Quantity:
    """Its rotational lines up to J = 40, behind a `column` of CO in 1/cm2 towards either face (Yang et al. 2010).

    From 5 to 3000 K it mostly follows the solution for all levels to 15 %, and at worst to 45 %. Above that it keeps
    its value. H is assumed to collide as H2 does, and He half as often. The electrons are as in Gong et al. (2017).
    """
    T = gas.T
    partners = gas.H2 + gas.H + gas.He / 2 + 680 * gas.electrons / T**0.25
    depth = _THIN + column / doppler_parameter(T, 28.0, turbulence_km_s)
    position = jnp.minimum(2 * jnp.log(depth / _THIN) / np.log(_THICK / _THIN) - 1, 1.0)

    def of_both(quantity: str) -> Quantity:
        by_powers_of_depth = in_powers(_fits("CO", quantity).T).T
        return polynomial(series_in_temperature(by_powers_of_depth, T, _HOTTEST_CO), position)

    (coefficient,) = jnp.exp(series_in_temperature(_fits("CO", "H2"), T, _HOTTEST_CO))
    thermal = jnp.exp(of_both("LTE")) / jnp.maximum(depth / _THICK, 1.0)
    above_background = 1 - (COSMIC_BACKGROUND / T) ** 3
    return above_background * _joined(coefficient * partners, thermal, of_both("bend"))


def water_estimate(gas: Gas, column: Quantity, turbulence_km_s: Quantity = 1.0) -> Quantity:
    """Power laws near LAMDA's ortho-water from 50 to 1000 K. They are good only for telling whether water matters."""
    warmth = gas.T / 100
    depth = column / doppler_parameter(gas.T, 18.0, turbulence_km_s)
    low_density = 1e-24 * warmth**1.15 * jnp.exp(0.4 - 0.4 / warmth) * (gas.H2 + gas.H)
    thermal = 2.5e-15 * warmth**1.9 / (1 + (depth / (1e14 * warmth**0.7)) ** 0.88)
    return _joined(low_density, thermal, bend=2.5)
