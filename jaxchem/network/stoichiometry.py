"""Reactions compiled to index arrays: E dy/dt = S flux(k, y), with flux = k x (up to three factors)."""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..nonlinear import Nonlinear, factor_values
from ..physics.constants import Quantity
from .reaction import RateLaw, Reaction, surface_of
from .species import on_surface, parse

Values = Sequence[Quantity]
Tallies = Mapping[str, Mapping[int, int]]  # for each, the weights of the reactions by position

FAINT = 1e-30  # puts a variable far below any tolerance, so that it has no say in the size of a step


class Modifier(NamedTuple):
    """The factor `function(values of the sources, constants)`. A source is a species, a sum or a flow.

    The values of the `constants` in a cell follow the rate coefficients in the vector k.
    """

    function: Callable[[Values, Values], Quantity]
    sources: tuple[str, ...]
    constants: tuple[RateLaw, ...] = ()
    corners: Callable[[Values], Values] | None = None  # from the constants, the values of its first source at kinks
    absorbs: str | None = None  # a reactant whose abundance is part of the factor
    row: int | None = None  # of the function's result, if that holds the values of several modifiers


def modifier_of(reaction: Reaction) -> str | None:
    """The name of its modifier on its surface. Each surface has modifiers of its own."""
    if reaction.modifier is None:
        return None
    return on_surface(reaction.modifier, surface_of(reaction))


class Shadow(NamedTuple):
    """The flux that some reactions would have with other modifiers, and without the abundances of some reactants."""

    modifiers: dict[int, str | None]  # by the positions of the reactions
    omitted: tuple[str, ...]


class Factors(NamedTuple):
    """The modifiers that a model needs, and the variables that those read.

    A sum weighs species by name, and a flow the fluxes of reactions by position. Shadows and faint flows are held
    times `FAINT`. A `driven` variable, such as the temperature, changes at the weighted sum of some modifiers.
    """

    modifiers: Mapping[str, Modifier]
    applied: Sequence[str | None]  # the modifier of each reaction
    sums: Mapping[str, Mapping[str, int]] = {}
    flows: Mapping[str, Mapping[int, int]] = {}
    faint_flows: Mapping[str, Mapping[int, int]] = {}
    shadows: Mapping[str, Shadow] = {}
    driven: Mapping[str, Mapping[str, int]] = {}
    curves: Sequence[str | None] = ()  # a second modifier for each reaction, if there are any


class _Flux(NamedTuple):
    factors: list[str]
    changes: dict[str, int]
    coefficient: float = 1.0  # of a pseudo-reaction


def _product(sources: Values, constants: Values) -> Quantity:
    first, second = sources
    return first * second


def _with_three_factors(fluxes: list[_Flux]) -> tuple[list[_Flux], dict[str, Modifier]]:
    """Where a curve makes a fourth factor, the first two become one. They are abundances."""
    products = {}
    shortened = []
    for flux in fluxes:
        if len(flux.factors) > 3:
            first, second, *others = flux.factors
            products[f"{first} times {second}"] = Modifier(function=_product, sources=(first, second))
            flux = flux._replace(factors=[f"{first} times {second}", *others])
        shortened.append(flux)
    return shortened, products


class Stoichiometry:
    """The variables are the species, the driven ones, those that modifiers read, and the `tallies`.

    The electrons and the variables of the `Factors` obey algebraic equations (E = 0), written with first-order
    pseudo-reactions. That holds charge to rounding, and keeps the Jacobian sparse although the mantle couples all ices.
    The `supplied` elements come from outside, and the others are conserved.
    """

    def __init__(
        self,
        species: Sequence[str],
        reactions: Sequence[Reaction],
        factors: Factors,
        tallies: Tallies,
        supplied: Container[str],
    ) -> None:
        parsed = [parse(name) for name in species]
        self.species = species
        self.modifiers = factors.modifiers
        self.flows = [*factors.flows, *factors.faint_flows, *factors.shadows]
        charges = {one.name: one.charge for one in parsed if one.charge and one.name != "e-"}
        self.sums = {**factors.sums, "e-": charges}
        self.leading = [*species, *factors.driven]  # the variables from which all the others follow
        self.variables = [*self.leading, *factors.sums, *self.flows, *tallies]
        algebraic = {*self.sums, *self.flows}
        self.differential = np.array([name not in algebraic for name in self.variables])
        # The reactions whose coefficients the shadows repeat, after those of all the reactions.
        self.shadowed = np.array([position for one in factors.shadows.values() for position in one.modifiers], int)
        self._passes = 3 + bool(factors.driven) if factors.shadows else 1
        fluxes, products = _with_three_factors(self._fluxes(reactions, factors, tallies))
        self.modifiers = modifiers = {**factors.modifiers, **products}
        position = {name: i for i, name in enumerate([*self.variables, *modifiers])}
        absent = len(position)  # the index that stands for a factor of 1

        self.pseudo_coefficients = np.array([one.coefficient for one in fluxes[len(reactions) + len(self.shadowed) :]])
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
        self.nonlinear = [
            Nonlinear(function=one.function, sources=sources, constants=constants, row=one.row)
            for one, sources, constants in zip(modifiers.values(), self.modifier_sources, self.modifier_constants)
        ]

        self.elements = list(dict.fromkeys(element for one in parsed for element in one.elements))
        conserved = [element for element in self.elements if element not in supplied]
        self.composition = np.zeros((len(conserved), len(self.variables)))
        for atoms, element in zip(self.composition, conserved):
            atoms[: len(parsed)] = [one.elements.get(element, 0) for one in parsed]

    def _fluxes(self, reactions: Sequence[Reaction], factors: Factors, tallies: Tallies) -> list[_Flux]:
        """Those of the reactions, the shadows, the driven variables, the sums and the flows, in that order."""
        curves = [[name] if name else [] for name in factors.curves or [None] * len(reactions)]
        fluxes = [
            _Flux(
                factors=self._factors_of(reaction, modifier) + curve,
                changes={name: count for name, count in reaction.changes.items() if name != "e-"},
            )
            for reaction, modifier, curve in zip(reactions, factors.applied, curves)
        ]
        for total, weights in {**factors.flows, **factors.faint_flows, **tallies}.items():
            for position, weight in weights.items():
                fluxes[position].changes[total] = weight
        for total, shadow in factors.shadows.items():
            for position, modifier in shadow.modifiers.items():
                names = Counter(self._factors_of(reactions[position], modifier)) - Counter(shadow.omitted)
                fluxes.append(_Flux(factors=[*names.elements(), *curves[position]], changes={total: 1}))
        for variable, rates in factors.driven.items():
            fluxes += [_Flux(factors=[modifier], changes={variable: weight}) for modifier, weight in rates.items()]
        for total, terms in self.sums.items():
            fluxes += [_Flux(factors=[name], changes={total: weight}) for name, weight in {**terms, total: -1}.items()]
        for total in self.flows:
            coefficient = 1.0 if total in factors.flows else 1 / FAINT
            fluxes.append(_Flux(factors=[total], changes={total: -1}, coefficient=coefficient))
        return fluxes

    def _factors_of(self, reaction: Reaction, modifier: str | None) -> list[str]:
        names = reaction.reactants
        if modifier is None:
            return names
        if absorbed := self.modifiers[modifier].absorbs:
            names.remove(absorbed)
        return [*names, modifier]

    def _places(self, names: Iterable[str]) -> np.ndarray:
        return np.array([self.variables.index(name) for name in names])

    def complete(self, abundances: jax.Array, k: jax.Array) -> jax.Array:
        """All variables of one cell from the `leading`: electrons from neutrality, sums, flows, and tallies at zero."""
        weights = np.array([[terms.get(name, 0) for name in self.leading] for terms in self.sums.values()], float)
        y = jnp.pad(abundances, (0, len(self.variables) - len(self.leading)))
        y = y.at[self._places(self.sums)].set(weights @ abundances)
        if not self.flows:
            return y
        places = self._places(self.flows)
        adds = np.isin(self.rows, places) & (self.columns < len(self.factors) - len(places))
        columns = self.columns[adds]

        def with_flows(y: jax.Array, _: None) -> tuple[jax.Array, None]:
            factors = jnp.concatenate([y, factor_values(self.nonlinear, y, k)])
            terms = self.counts[adds] * k[columns] * jnp.prod(factors[self.factors[columns]], axis=1)
            flows = jax.ops.segment_sum(terms, self.rows[adds], len(y))[places]
            return y.at[places].set(flows / self.pseudo_coefficients[-len(places) :]), None

        # A flow may count reactions whose modifiers read other flows.
        y, _ = with_flows(y, None) if self._passes == 1 else jax.lax.scan(with_flows, y, length=self._passes)
        return y

    def kinks(self, k: jax.Array) -> tuple[np.ndarray, jax.Array]:
        """The variables in which the modifiers have corners, and their values there."""
        variables: list[int] = []
        levels: list[Quantity] = []
        seen = set()
        for modifier, factor in zip(self.modifiers.values(), self.nonlinear):
            variable = factor.sources[0]
            if modifier.corners and (variable, modifier.corners) not in seen:
                seen.add((variable, modifier.corners))
                own = modifier.corners(list(k[factor.constants]))
                variables += [variable] * len(own)
                levels += own
        return np.array(variables, int), jnp.stack(levels) if levels else k[:0]
