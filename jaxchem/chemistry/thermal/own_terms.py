"""Terms of heating and cooling that users write, as `term(cell, n)`, where `n["H2O"]` is a density."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError, require_known
from ...inputs.values import require_names
from ...network.species import canonical
from ...physics.constants import Quantity
from ..environment import Environment
from .terms import BUILT_IN


class Densities:
    """Of the species of a model, in 1/cm3. It notes which ones are asked for."""

    def __init__(self, species: Sequence[str], density_of: Callable[[str], Quantity]) -> None:
        self._species = species
        self._density_of = density_of
        self.asked: dict[str, None] = {}

    def __getitem__(self, name: str) -> Quantity:
        require_known("species", canonical(name), self._species)
        self.asked[canonical(name)] = None
        return self._density_of(canonical(name))


OwnRate = Callable[[Environment, Densities], Quantity]


class OwnTerm(NamedTuple):
    side: str  # "heating" or "cooling"
    name: str
    rate: OwnRate

    @property
    def replaces(self) -> bool:
        return self.name in BUILT_IN[self.side]

    @property
    def multiplier(self) -> str:
        if self.replaces:
            return BUILT_IN[self.side][self.name].multiplier
        return re.sub(r"\W", "_", f"{self.side}_{self.name}", flags=re.ASCII)


class Probe:
    """A term as a law of the cell alone, to learn what it computes and reads. Each species has another density."""

    def __init__(self, term: OwnTerm, species: Sequence[str]) -> None:
        self._term = term
        self._species = species
        self.equation = f"the {term.side} term {term.name!r}"  # as messages call it
        self.asked: list[str] = []

    def law(self, cell: Environment) -> Quantity:
        densities = Densities(self._species, lambda name: cell.n_H / (2 + self._species.index(name)))
        rate = self._term.rate(cell, densities)
        self.asked = list(densities.asked)
        return rate


def with_terms(earlier: tuple[OwnTerm, ...], side: str, given: Mapping[str, OwnRate]) -> tuple[OwnTerm, ...]:
    require_names(side, given)
    for name, rate in given.items():
        if not callable(rate):
            raise InputError(
                f"the {side} term {name!r} must be a function of a cell and its densities, not {rate!r:.60}"
            )
    kept = (term for term in earlier if term.side != side or term.name not in given)
    return (*kept, *(OwnTerm(side=side, name=name, rate=rate) for name, rate in given.items()))
