"""The nonlinear factors of the fluxes. Those that share a function are evaluated together, as arrays.

The variables y and the coefficients k may have further axes, such as that of the lanes.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

Store = Callable[[jax.Array], jax.Array]


class Nonlinear(NamedTuple):
    """The factor `function(values of the source variables, k[constants])`.

    With a `row`, the function has one source and gives the values of several factors, as a list of blocks of rows.
    The first of those factors has the constants.
    """

    function: Callable[[Sequence[jax.Array], Sequence[jax.Array]], jax.Array]
    sources: Sequence[int]
    constants: slice
    row: int | None = None


class _Family(NamedTuple):
    places: list[int]  # among all the factors
    members: list[Nonlinear]

    @property
    def has_rows(self) -> bool:
        return self.members[0].row is not None

    def values(self, y: jax.Array, k: jax.Array) -> list[jax.Array]:
        """As blocks of rows."""
        values = self.members[0].function(*self.arguments(y, k))
        return list(values) if self.has_rows else [values]

    def slopes(self, y: jax.Array, k: jax.Array) -> list[jax.Array]:
        """As blocks of rows: those of all the members in the first source, then in the second, and so on."""
        function = self.members[0].function
        sources, constants = self.arguments(y, k)
        if self.has_rows:
            _, blocks = jax.jvp(lambda source: function([source], constants), sources, [jnp.ones_like(*sources)])
            return blocks
        values, pull = jax.vjp(lambda sources: function(sources, constants), sources)
        (in_sources,) = pull(jnp.ones_like(values))
        return in_sources

    def arguments(self, y: jax.Array, k: jax.Array) -> tuple[list[jax.Array], list[jax.Array]]:
        """Each has the members on its first axis, or the first alone if they are the rows of one function."""
        members = self.members[:1] if self.has_rows else self.members
        sources = np.array([one.sources for one in members], int).T
        constants = np.array([range(one.constants.start, one.constants.stop) for one in members], int).T
        return [_rows(y, places) for places in sources], [_rows(k, places) for places in constants]


def _rows(values: jax.Array, places: np.ndarray) -> jax.Array:
    return values[places[0] : places[0] + 1] if len(places) == 1 else values[places]


def _families(factors: Sequence[Nonlinear]) -> list[_Family]:
    families: dict[object, _Family] = {}
    for place, factor in enumerate(factors):
        constant_count = factor.constants.stop - factor.constants.start if factor.row is None else None
        key = factor.function, len(factor.sources), constant_count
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


def _as_it_is(block: jax.Array) -> jax.Array:
    return block


def factor_values(factors: Sequence[Nonlinear], y: jax.Array, k: jax.Array, stored: Store = _as_it_is) -> jax.Array:
    """The factors that follow the variables: each nonlinear one, and then 1. Each block passes through `stored`."""
    families = _families(factors)
    values = [stored(block) for family in families for block in family.values(y, k)]
    places = [place for family in families for place in family.places]
    return _in_order(values, places, last=jnp.ones_like(y[:1]))


def factor_slopes(factors: Sequence[Nonlinear], y: jax.Array, k: jax.Array, stored: Store = _as_it_is) -> jax.Array:
    """Of each nonlinear factor in each of its sources, and then 0."""
    first_slope = np.cumsum([0, *(len(factor.sources) for factor in factors)])
    slopes: list[jax.Array] = []
    places: list[int] = []
    for family in _families(factors):
        slopes += map(stored, family.slopes(y, k))
        for number in range(len(family.members[0].sources)):
            places += (first_slope[family.places] + number).tolist()
    return _in_order(slopes, places, last=jnp.zeros_like(y[:1]))
