"""Reactions on grains that hold less than one of a reactant.

Rate equations give two species the rate R = k x_1 x_2, as if every grain held the mean number of each. On a small
grain, a pair exists only when one partner arrives while the other is there. That happens at the rate

    M = (G_1 x_2 + G_2 x_1)/x_grains,

where G is the rate at which a species arrives or forms. The moment equation for the number of pairs, taken in its
steady state and closed with the mean rates of loss, then gives the rate R M/(R + M). For two like partners M is half as
large. Reactants that were stored in the past need not arrive, so M gains R (n - 1)^2/n where a grain holds n > 1 of
them.
"""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp

from ...network.reaction import Reaction
from ...network.species import Phase, in_all_classes, parse
from ...network.stoichiometry import FAINT, Modifier, Values
from ...physics.constants import Quantity
from ..environment import Environment
from ..laws import Law
from .mantle import TRANSFERS
from .surface import Surface

# The radicals on a small grain compete for traces of H that the usual tolerance would not resolve.
ATOL_FOR_ICES = 1e-22

_NOTHING = 1e-100  # per second; keeps 0/0 out of a bare grain
# How many `_share_of_rate` takes.
_SOURCES = 5
_CONSTANTS = 4


class Pair(NamedTuple):
    first: str
    second: str

    @property
    def name(self) -> str:
        """Of the variable that holds R, less the abundances that are known without it."""
        return f"meetings of {self.first} and {self.second}"


def pair_of(reaction: Reaction) -> Pair | None:
    """The two adsorbed species that must meet for it, if it has such."""
    partners = [parse(name) for name in reaction.reactants[:2]]
    if len(partners) < 2 or any(one.site_class == 0 for one in partners):
        return None
    if not all(one.is_adsorbed and one.phase is Phase.SURFACE for one in partners):
        return None
    return Pair(*sorted(in_all_classes(one.name) for one in partners))


def ices_react(reactions: Sequence[Reaction]) -> bool:
    pairs = filter(None, map(pair_of, reactions))
    return any(parse(partner).is_ice for pair in pairs for partner in pair)


def arrivals_of(name: str) -> str:
    """The name of the flow that holds G."""
    return f"arrivals of {name}"


def arrivals(reactions: Sequence[Reaction], names: Sequence[str]) -> dict[str, dict[int, int]]:
    """For the flow of each of these species, the weights of the reactions by position."""
    flows: dict[str, dict[int, int]] = {name: {} for name in names}
    for position, reaction in enumerate(reactions):
        if reaction.modifier in TRANSFERS:
            continue
        made, used = ([*map(in_all_classes, side)] for side in (reaction.products, reaction.reactants))
        for name in flows.keys() & set(made):
            if made.count(name) > used.count(name):
                flows[name][position] = made.count(name) - used.count(name)
    return {arrivals_of(name): weights for name, weights in flows.items()}


def _grains(cell: Environment, surface: Surface) -> Quantity:
    return surface.n_grains(cell) / cell.n_H


def _share_of_rate(sources: Values, grains: Quantity, weight: Quantity, *are_omitted: Quantity) -> Quantity:
    """M/(R + M). Rounding can leave any of the sources just below zero."""
    first, second, first_arrivals, second_arrivals, meetings = (jnp.abs(source) for source in sources)
    unlimited = meetings / FAINT
    for abundance, is_omitted in zip((first, second), are_omitted):
        unlimited *= jnp.where(is_omitted > 0, abundance, 1.0)
    pairing = weight * (first_arrivals * second + second_arrivals * first) / (FAINT * grains)
    held = jnp.maximum(weight * (first + second) / grains, 1.0)
    limit = pairing + unlimited * (held - 1) ** 2 / held + _NOTHING
    return limit / (unlimited + limit)


@dataclass(frozen=True)
class _Limited:
    """Another modifier times the share of the rate. The sources and the constants of that one come first."""

    other: Callable[[Values, Values], Quantity] | None

    def __call__(self, sources: Values, constants: Values) -> Quantity:
        share = _share_of_rate(sources[-_SOURCES:], *constants[-_CONSTANTS:])
        return share if self.other is None else share * self.other(sources[:-_SOURCES], constants[:-_CONSTANTS])


def _constant(cell: Environment, value: float) -> float:
    return value


def limited(other: Modifier | None, pair: Pair, omitted: Container[str], surface: Surface) -> Modifier:
    """The modifier of a reaction of this pair, which would else have the `other`.

    The pair's variable lacks the abundances of the `omitted` partners. Where M limits the rate, those nearly cancel in
    it, and the Jacobian is right only if both come from the same variable.
    """
    sources = (*pair, *map(arrivals_of, pair), pair.name)
    numbers = 0.5 if pair.first == pair.second else 1.0, *(float(partner in omitted) for partner in pair)
    constants = Law(_grains, surface), *(Law(_constant, number) for number in numbers)
    if other is None:
        return Modifier(function=_Limited(None), sources=sources, constants=constants)
    return other._replace(
        function=_Limited(other.function), sources=(*other.sources, *sources), constants=(*other.constants, *constants)
    )
