"""The nonlinear factors of the fluxes. Those that share a function are evaluated together, as arrays.

The variables y and the coefficients k may have further axes, such as that of the lanes.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np


class Nonlinear(NamedTuple):
    """The factor `function(values of the source variables, k[constants])`."""

    function: Callable[[Sequence[jax.Array], Sequence[jax.Array]], jax.Array]
    sources: Sequence[int]
    constants: slice


class _Family(NamedTuple):
    places: list[int]  # among all the factors
    members: list[Nonlinear]

    def arguments(self, y: jax.Array, k: jax.Array) -> tuple[list[jax.Array], list[jax.Array]]:
        """Each has the members on its first axis."""
        sources = np.array([one.sources for one in self.members], int).T
        constants = np.array([range(one.constants.start, one.constants.stop) for one in self.members], int).T
        return [_rows(y, places) for places in sources], [_rows(k, places) for places in constants]


def _rows(values: jax.Array, places: np.ndarray) -> jax.Array:
    return values[places[0] : places[0] + 1] if len(places) == 1 else values[places]


def _families(factors: Sequence[Nonlinear]) -> list[_Family]:
    families: dict[object, _Family] = {}
    for place, factor in enumerate(factors):
        key = factor.function, len(factor.sources), factor.constants.stop - factor.constants.start
        family = families.setdefault(key, _Family(places=[], members=[]))
        family.places.append(place)
        family.members.append(factor)
    return list(families.values())


def _in_order(parts: list[jax.Array], places: list[int], last: jax.Array) -> jax.Array:
    """The rows of the `parts` belong at these `places`, and `last` follows them."""
    rows = jnp.concatenate([*parts, last])
    if places == sorted(places):
        return rows
    return rows[np.append(np.argsort(places), len(places))]


def factor_values(factors: Sequence[Nonlinear], y: jax.Array, k: jax.Array) -> jax.Array:
    """The factors that follow the variables: each nonlinear one, and then 1."""
    families = _families(factors)
    values = [family.members[0].function(*family.arguments(y, k)) for family in families]
    places = [place for family in families for place in family.places]
    return _in_order(values, places, last=jnp.ones_like(y[:1]))


def factor_slopes(factors: Sequence[Nonlinear], y: jax.Array, k: jax.Array) -> jax.Array:
    """Of each nonlinear factor in each of its sources, and then 0."""
    first_slope = np.cumsum([0, *(len(factor.sources) for factor in factors)])
    slopes: list[jax.Array] = []
    places: list[int] = []
    for family in _families(factors):
        values, pull = jax.vjp(family.members[0].function, *family.arguments(y, k))
        in_sources, _ = pull(jnp.ones_like(values))
        for number, slope in enumerate(in_sources):
            slopes.append(slope)
            places += (first_slope[family.places] + number).tolist()
    return _in_order(slopes, places, last=jnp.zeros_like(y[:1]))
