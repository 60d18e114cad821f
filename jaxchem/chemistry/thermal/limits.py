"""Where the solved temperature cannot be trusted."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ...physics.constants import Quantity
from ...physics.molecular_cooling import water_estimate
from .terms import Situation

COLDEST = 5.0  # K
HOTTEST = 1e4
_MAIN_COOLANTS = ("C+", "O", "CO")
_LEAST_SHARE = 0.3  # of all the cooling, from which on a missing coolant counts
# Beyond all three, the vibration of CO cools more than its rotation.
_VIBRATING_TEMPERATURE = 1000.0  # K
_VIBRATING_DENSITY = 1e9  # cm-3
_VIBRATING_ABUNDANCE = 1e-6


class Warmth(NamedTuple):
    """Of gas whose temperature is solved."""

    situation: Situation
    cooling: Mapping[str, Quantity]


def is_out_of_range(warmth: Warmth) -> jax.Array:
    T = warmth.situation.gas.T
    return (T < COLDEST) | (T > HOTTEST)


def lacks_a_coolant(warmth: Warmth, water: Quantity) -> jax.Array:
    """`water` is its abundance in the gas. A term of the user's that is named H2O stands for its cooling."""
    now = warmth.situation
    local = now.local
    total = sum(warmth.cooling.values())
    if not warmth.cooling.keys() >= set(_MAIN_COOLANTS):
        is_held_by_dust = jnp.abs(now.gas.T - local.T_dust) < 0.05 * local.T_dust
        return ~is_held_by_dust

    is_vibrating = (now.gas.T > _VIBRATING_TEMPERATURE) & (local.n_H > _VIBRATING_DENSITY)
    lacks = is_vibrating & (now.densities["CO"] > _VIBRATING_ABUNDANCE * local.n_H)
    if "H2O" in warmth.cooling:
        return lacks
    water = jnp.maximum(water, 0.0)
    by_water = water * local.n_H * water_estimate(now.gas, water * local.column, local.turbulence_km_s)
    # Water's lines see the light of the dust, so they cannot cool the gas below it.
    return lacks | (by_water * (1 - local.T_dust / now.gas.T) > _LEAST_SHARE * total) & (1.1 * local.T_dust < now.gas.T)
