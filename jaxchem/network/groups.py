"""The abundances that have a name: each species, and sums of them.

`CO$` is the whole ice on all surfaces and in their mantles. Where `CO#` is divided among bins of grains or classes of
sites, that name stands for the sum of its parts.
"""

from collections.abc import Sequence
from functools import lru_cache

import jax
import numpy as np

from ..errors import require_known
from ..inputs.values import numpy_for
from ..physics.constants import Quantity
from .species import Phase, canonical, in_all_classes, in_all_places, parse, whole_ice


def _whole_ices(species: Sequence[str]) -> dict[str, tuple[str, ...]]:
    physisorbed = [one for one in map(parse, species) if one.is_physisorbed]
    parts: dict[str, list[str]] = {one.formula: [] for one in physisorbed if one.phase is Phase.SURFACE}
    for one in sorted(physisorbed, key=lambda one: one.phase is Phase.MANTLE):
        if one.formula in parts:
            parts[one.formula].append(one.name)
    return {whole_ice(formula): tuple(names) for formula, names in parts.items()}


def divided(species: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """The parts of each name that is no species itself."""
    known = set(species)
    parts: dict[str, list[str]] = {}
    for name in species:
        for whole in dict.fromkeys([in_all_places(name), in_all_classes(name)]):
            if whole not in known:
                parts.setdefault(whole, []).append(name)
    return {whole: tuple(names) for whole, names in parts.items()}


class Groups:
    """A table of abundances has a column for each species, and then one for each group of several."""

    def __init__(self, species: Sequence[str]) -> None:
        self._place = {name: place for place, name in enumerate(species)}
        self._parts = _whole_ices(species) | divided(species)
        sums = [name for name, parts in self._parts.items() if len(parts) > 1]
        self._columns = self._place | {
            name: len(species) + sums.index(name) if name in sums else self._place[parts[0]]
            for name, parts in self._parts.items()
        }
        self.names = tuple(self._columns)
        self.column_count = len(species) + len(sums)

        widest = max((len(self._parts[name]) for name in sums), default=0)
        self._members = np.zeros((len(sums), widest), int)
        self._is_member = np.zeros((len(sums), widest), bool)
        for row, name in enumerate(sums):
            places = [self._place[part] for part in self._parts[name]]
            self._members[row, : len(places)] = places
            self._is_member[row, : len(places)] = True

    def named(self, name: str) -> str:
        require_known("species", canonical(name), self.names)
        return canonical(name)

    def column(self, name: str) -> int:
        return self._columns[self.named(name)]

    def parts(self, name: str) -> tuple[str, ...]:
        return self._parts.get(name) or (self.named(name),)

    def abundance(self, abundances: Quantity, name: str) -> Quantity:
        """From an array with the species on its last axis."""
        first, *others = (abundances[..., self._place[part]] for part in self.parts(name))
        return sum(others, first)

    def table(self, y: jax.Array) -> jax.Array:
        """All the columns, from variables that are shaped (..., variable, lane)."""
        species = y[..., : len(self._place), :]
        if not len(self._members):
            return species
        xp = numpy_for(y)
        sums = xp.sum(y[..., self._members, :] * self._is_member[..., None], axis=-2)
        return xp.concatenate([species, sums], axis=-2)


@lru_cache(maxsize=64)
def groups_of(species: tuple[str, ...]) -> Groups:
    return Groups(species)
