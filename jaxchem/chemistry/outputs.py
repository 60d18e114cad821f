"""The abundances that can be asked for: each species, and `CO$` for the whole ice, on the surface and in the mantle."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import require_known
from ..network.species import canonical
from .mantle import surface_of


class Outputs:
    """The solver's results have a column for each species, and then one for each ice that has a mantle."""

    def __init__(self, species: Sequence[str]) -> None:
        place, layered = {name: i for i, name in enumerate(species)}, surface_of(species)
        whole = {f"{name[:-1]}$": name for name in species if name.endswith("#") and name[0] != "*" and name[-2] != "#"}
        self._pairs = np.array([[place[name], place[f"{name}#"]] for name in layered], int)
        self.count = len(species) + len(layered)
        added = {name: len(species) + i for i, name in enumerate(layered)}
        self._columns = place | {name: (place | added)[top] for name, top in whole.items()}
        self._parts = {name: (top, f"{top}#")[: 1 + (top in added)] for name, top in whole.items()}
        self._place, self.names = place, tuple(self._columns)

    def named(self, name: str) -> str:
        require_known("species", canonical(name), self.names)
        return canonical(name)

    def column(self, name: str) -> int:
        return self._columns[self.named(name)]

    def parts(self, name: str) -> tuple[str, ...]:
        return self._parts.get(name) or (self.named(name),)

    def abundance(self, abundances: Any, name: str) -> Any:
        """From an array with the species on its last axis."""
        first, *buried = (abundances[..., self._place[part]] for part in self.parts(name))
        return sum(buried, first)

    def of(self, y: jax.Array) -> jax.Array:
        """All the columns, from variables as (..., variable, lane)."""
        species = y[..., : len(self._place), :]
        return jnp.concatenate([species, y[..., self._pairs, :].sum(-2)], axis=-2) if len(self._pairs) else species


outputs_of = lru_cache(maxsize=64)(Outputs)
