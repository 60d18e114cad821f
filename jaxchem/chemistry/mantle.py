"""The third phase: ice is buried as the surface grows, and exposed as it shrinks (Hasegawa & Herbst 1993).

Mantle species also swap places with the surface (Garrod 2013; Ruaud et al. 2016).
"""

from collections.abc import Callable, Iterator, Sequence

import jax.numpy as jnp

from ..network.reaction import Reaction
from ..network.stoichiometry import Modifier
from ..physics.constants import Quantity
from .environment import Law

FLOWS = ("gain", "loss", "swapped")  # of the surface, per H nucleus and second
TRANSFERS = ("burial", "exposure")  # the modifiers that are rates themselves
_LEAST_ICE = 1e-15  # keeps the shares of a vanishing ice finite, and is far above the default atol
_ROUNDING = 3e-3  # of the corner where the mantle outgrows the surface
_SOURCE = "Hasegawa & Herbst 1993; Ruaud et al. 2016"
Counting = Callable[[int, int], tuple[int, int]]  # surface particles used and made by a reaction -> its gain and loss


def gross(used: int, made: int) -> tuple[int, int]:
    """Both sides of a reaction count, so that reactions alone mix the mantle."""
    return made, used


def net(used: int, made: int) -> tuple[int, int]:
    return max(made - used, 0), max(used - made, 0)


def surface_of(species: Sequence[str]) -> list[str]:
    """Those that can be buried."""
    names = set(species)
    return [name for name in species if name.endswith("#") and f"{name}#" in names]


def flows(reactions: Sequence[Reaction], counting: Counting) -> dict[str, dict[int, int]]:
    surface = set(surface_of([*{name for reaction in reactions for name in reaction.species}]))
    found: dict[str, dict[int, int]] = {name: {} for name in FLOWS}
    for position, reaction in enumerate(reactions):
        if reaction.process.startswith("swapping"):
            found["swapped"][position] = 1
        elif reaction.modifier not in TRANSFERS:
            sides = (sum(name in surface for name in side) for side in (reaction.reactants, reaction.products))
            for name, count in zip(FLOWS, counting(*sides)):
                if count:
                    found[name][position] = count
    return found


def burial(name: str) -> Reaction:
    return Reaction(f"{name}# -> {name}##", 1.0, process="burial", source=_SOURCE, modifier="burial")


def returns(name: str, swapping: Law) -> Iterator[Reaction]:
    equation = f"{name}## -> {name}#"
    yield Reaction(equation, 1.0, process="exposure", source=_SOURCE, modifier="exposure")
    yield Reaction(equation, swapping, process="swapping", source=_SOURCE, modifier="in mantle")


def _burial(y: Sequence[Quantity], constants: Sequence[Quantity]) -> Quantity:
    gain, swapped, surface = y
    return gain / constants[0] + swapped / jnp.sqrt(surface**2 + _LEAST_ICE**2)


def _exposure(y: Sequence[Quantity], constants: Sequence[Quantity]) -> Quantity:
    """loss/max(surface, mantle)."""
    loss, surface, mantle = y
    total = surface + mantle
    return 2 * loss / (total + jnp.sqrt((surface - mantle) ** 2 + (_ROUNDING * total) ** 2 + _LEAST_ICE**2))


def at_one_layer(constants: Sequence[Quantity]) -> list[Quantity]:
    return [constants[0]]


MODIFIERS = {
    "burial": Modifier(_burial, ("gain", "swapped", "surface"), 1, lambda c: [c.monolayer * c.params.active_layers]),
    "exposure": Modifier(_exposure, ("loss", "surface", "mantle"), 0, lambda cell: []),
    "in mantle": Modifier(
        lambda y, c: 1 / jnp.maximum(y[0] / c[0], 1.0), ("mantle",), 1, lambda cell: [cell.monolayer], at_one_layer
    ),
}
