"""Reactions compiled to index arrays: E dy/dt = S flux(k, y), with flux = k x (up to three factors)."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..physics.constants import Quantity
from .reaction import RateLaw, Reaction, supplied_elements, surface_of
from .species import on_surface, parse

Values = Sequence[Quantity]


class Modifier(NamedTuple):
    """The factor `function(values of the sources, constants)`. A source is a species, a sum or a flow.

    The values of the `constants` in a cell follow the rate coefficients in the vector k.
    """

    function: Callable[[Values, Values], Quantity]
    sources: tuple[str, ...]
    constants: tuple[RateLaw, ...] = ()
    corners: Callable[[Values], Values] | None = None  # from the constants, the values of its first source at kinks
    absorbs: str | None = None  # a reactant whose abundance is part of the factor


def modifier_of(reaction: Reaction) -> str | None:
    """The name of its modifier on its surface. Each surface has modifiers of its own."""
    if reaction.modifier is None:
        return None
    return on_surface(reaction.modifier, surface_of(reaction))


class _Flux(NamedTuple):
    factors: list[str]
    changes: dict[str, int]


class Stoichiometry:
    """The variables are the species, the `sums` and `flows` that modifiers read, and the H2 made by the `routes`.

    A sum weighs species by name, and a flow the fluxes of reactions by position. They and the electrons obey algebraic
    equations (E = 0), written with first-order pseudo-reactions. That holds charge to rounding, and keeps the Jacobian
    sparse although the mantle couples all ices.
    """

    def __init__(
        self,
        species: Sequence[str],
        reactions: Sequence[Reaction],
        modifiers: Mapping[str, Modifier],
        sums: Mapping[str, Mapping[str, int]],
        flows: Mapping[str, Mapping[int, int]],
        routes: Sequence[str],
    ) -> None:
        parsed = [parse(name) for name in species]
        self.species = species
        self.modifiers = modifiers
        self.routes = routes
        self.flows = flows
        self.sums = {**sums, "e-": {one.name: one.charge for one in parsed if one.charge and one.name != "e-"}}
        self.variables = [*species, *sums, *flows, *routes]
        self.differential = np.array([name not in self.sums and name not in flows for name in self.variables])

        position = {name: i for i, name in enumerate([*self.variables, *modifiers])}
        absent = len(position)  # the index that stands for a factor of 1
        fluxes = self._fluxes(reactions)
        self.factors = np.full((len(fluxes), 3), absent)
        for row, flux in zip(self.factors, fluxes):
            row[: len(flux.factors)] = [position[name] for name in flux.factors]
        entries = [
            (position[name], column, count)
            for column, flux in enumerate(fluxes)
            for name, count in flux.changes.items()
            if count
        ]
        self.rows, self.columns, self.counts = np.array(entries).T

        self.modifier_sources = [[position[name] for name in one.sources] for one in modifiers.values()]
        ends = np.cumsum([len(fluxes), *(len(one.constants) for one in modifiers.values())]).tolist()
        self.modifier_constants = [slice(start, stop) for start, stop in pairwise(ends)]
        self.coefficient_count: int = ends[-1]

        self.elements = list(dict.fromkeys(element for one in parsed for element in one.elements))
        supplied = supplied_elements(reactions)
        conserved = [element for element in self.elements if element not in supplied]
        self.composition = np.zeros((len(conserved), len(self.variables)))
        for atoms, element in zip(self.composition, conserved):
            atoms[: len(parsed)] = [one.elements.get(element, 0) for one in parsed]

    def _fluxes(self, reactions: Sequence[Reaction]) -> list[_Flux]:
        """Those of the reactions, and then those of the pseudo-reactions."""
        fluxes = [_Flux(factors=self._factors_of(one), changes=self._changes_of(one)) for one in reactions]
        for total, terms in self.sums.items():
            fluxes += [_Flux(factors=[name], changes={total: weight}) for name, weight in {**terms, total: -1}.items()]
        for total, weights in self.flows.items():
            for position, weight in weights.items():
                fluxes[position].changes[total] = weight
            fluxes.append(_Flux(factors=[total], changes={total: -1}))
        return fluxes

    def _factors_of(self, reaction: Reaction) -> list[str]:
        names = reaction.reactants
        modifier = modifier_of(reaction)
        if modifier is None or modifier not in self.modifiers:
            return names
        if absorbed := self.modifiers[modifier].absorbs:
            names.remove(absorbed)
        return [*names, modifier]

    def _changes_of(self, reaction: Reaction) -> dict[str, int]:
        changes = {name: count for name, count in reaction.changes.items() if name != "e-"}
        if reaction.route and reaction.route in self.routes:
            changes[reaction.route] = changes.get("H2", 0) + changes.get("H2exc", 0)
        return changes

    def _with_arguments(self, k: jax.Array) -> Iterable[tuple[Modifier, list[int], Values]]:
        """Each modifier with the places of its sources, and its constants."""
        for modifier, sources, constants in zip(
            self.modifiers.values(), self.modifier_sources, self.modifier_constants
        ):
            yield modifier, sources, list(k[constants])

    def _places(self, names: Iterable[str]) -> np.ndarray:
        return np.array([self.variables.index(name) for name in names])

    def complete(self, abundances: jax.Array, k: jax.Array) -> jax.Array:
        """All variables of one cell from its species: electrons from neutrality, sums, flows, and tallies at zero."""
        weights = np.array([[terms.get(name, 0) for name in self.species] for terms in self.sums.values()], float)
        y = jnp.pad(abundances, (0, len(self.variables) - len(self.species)))
        y = y.at[self._places(self.sums)].set(weights @ abundances)
        if not self.flows:
            return y
        modifiers = [
            modifier.function([y[i] for i in sources], constants)
            for modifier, sources, constants in self._with_arguments(k)
        ]
        factors = jnp.concatenate([y, jnp.array([*modifiers, 1.0])])
        fluxes = k[: len(self.factors)] * jnp.prod(factors[self.factors], axis=1)
        flows = [np.array([*terms.values()], float) @ fluxes[np.array([*terms], int)] for terms in self.flows.values()]
        return y.at[self._places(self.flows)].set(jnp.stack(flows))

    def kinks(self, k: jax.Array) -> tuple[np.ndarray, jax.Array]:
        """The variables in which the modifiers have corners, and their values there."""
        variables: list[int] = []
        levels: list[Quantity] = []
        seen = set()
        for modifier, (variable, *_), constants in self._with_arguments(k):
            if modifier.corners and (variable, modifier.corners) not in seen:
                seen.add((variable, modifier.corners))
                own = modifier.corners(constants)
                variables += [variable] * len(own)
                levels += own
        return np.array(variables, int), jnp.stack(levels) if levels else k[:0]
