"""The third phase: ice is buried as the surface grows, and exposed as it shrinks (Hasegawa & Herbst 1993).

Mantle species also swap places with the surface (Garrod 2013; Ruaud et al. 2016).
"""

from collections.abc import Iterator, Sequence
from enum import Enum, auto

import jax.numpy as jnp

from ...network.reaction import Reaction
from ...network.species import Phase, adsorbed, buried, on_surface, parse
from ...network.stoichiometry import Modifier, Values
from ...physics.constants import Quantity
from ..environment import Environment
from ..laws import Member
from . import hopping
from .adsorbates import Adsorbate, Adsorbates, frequencies
from .surface import Surface

FLOWS = ("gain", "loss", "swapped")  # of a surface's top layers, per H nucleus and second
TRANSFERS = ("burial", "exposure")  # the modifiers that are rates themselves
_LEAST_ICE = 1e-15  # keeps the shares of a vanishing ice finite, and is far above the default atol
_ROUNDING = 3e-3  # of the corner where the mantle outgrows the surface
_SOURCE = "Hasegawa & Herbst 1993; Ruaud et al. 2016"


class Counting(Enum):
    """How a reaction counts towards the gain and the loss of the surface."""

    NET = auto()
    GROSS = auto()  # both of its sides count, so that reactions alone mix the mantle

    def gain_and_loss(self, used: int, made: int) -> tuple[int, int]:
        if self is Counting.GROSS:
            return made, used
        return max(made - used, 0), max(used - made, 0)


def top_layers(species: Sequence[str], surface: Surface) -> list[str]:
    """The species of a surface that can be buried."""
    known = set(species)
    on_top = (one for one in map(parse, species) if one.is_physisorbed and one.phase is Phase.SURFACE)
    return [one.name for one in on_top if one.surface == surface.name and buried(one.formula, surface.name) in known]


def flows(reactions: Sequence[Reaction], surface: Surface, counting: Counting) -> dict[str, dict[int, int]]:
    """For each of `FLOWS`, the weights of the reactions by position."""
    on_top = set(top_layers(list({name for reaction in reactions for name in reaction.species}), surface))
    gains: dict[int, int] = {}
    losses: dict[int, int] = {}
    swaps: dict[int, int] = {}
    for position, reaction in enumerate(reactions):
        if reaction.modifier in TRANSFERS:
            continue
        used = sum(name in on_top for name in reaction.reactants)
        made = sum(name in on_top for name in reaction.products)
        if reaction.process.startswith("swapping"):
            swaps[position] = made
        else:
            gains[position], losses[position] = counting.gain_and_loss(used, made)
    return {
        on_surface(name, surface.name): {position: weight for position, weight in weights.items() if weight}
        for name, weights in zip(FLOWS, (gains, losses, swaps))
    }


def _swapping_rates(cell: Environment, surface: Surface, adsorbates: Adsorbates) -> Quantity:
    """k = nu exp(-E_diff/T_dust)/N in 1/s, for the barrier in the mantle and the N sites of one grain."""
    sweeps = frequencies(cell, surface, adsorbates) * surface.grains_per_site(cell)
    return sweeps * jnp.exp(-hopping.barriers(cell, adsorbates) / surface.temperature(cell))


def burial(formula: str, surface: Surface) -> Reaction:
    equation = f"{adsorbed(formula, surface.name)} -> {buried(formula, surface.name)}"
    return Reaction(equation, 1.0, process="burial", source=_SOURCE, modifier="burial")


def returns(formula: str, surface: Surface, in_mantle: Adsorbate) -> Iterator[Reaction]:
    equation = f"{buried(formula, surface.name)} -> {adsorbed(formula, surface.name)}"
    yield Reaction(equation, 1.0, process="exposure", source=_SOURCE, modifier="exposure")
    swapping = Member(_swapping_rates, surface, item=in_mantle)
    yield Reaction(equation, swapping, process="swapping", source=_SOURCE, modifier="in mantle")


def _burial(sources: Values, constants: Values) -> Quantity:
    gain, swapped, on_top = sources
    (capacity,) = constants
    return gain / capacity + swapped / jnp.sqrt(on_top**2 + _LEAST_ICE**2)


def _exposure(sources: Values, constants: Values) -> Quantity:
    """loss/max(surface, mantle), with the corner rounded."""
    loss, on_top, in_mantle = sources
    total = on_top + in_mantle
    return 2 * loss / (total + jnp.sqrt((on_top - in_mantle) ** 2 + (_ROUNDING * total) ** 2 + _LEAST_ICE**2))


def _per_layer(sources: Values, constants: Values) -> Quantity:
    (total,) = sources
    (monolayer,) = constants
    return 1 / jnp.maximum(total / monolayer, 1.0)


def at_one_layer(constants: Values) -> Values:
    """The corner of a modifier whose first constant is the abundance of one layer."""
    return constants[:1]


def per_layer_of(total: str, surface: Surface) -> Modifier:
    """One over the number of layers that a total fills, or 1 while it fills less than one."""
    return Modifier(function=_per_layer, sources=(total,), constants=(surface.monolayer,), corners=at_one_layer)


def modifiers(surface: Surface) -> dict[str, Modifier]:
    def own(*names: str) -> tuple[str, ...]:
        return tuple(on_surface(name, surface.name) for name in names)

    def capacity(cell: Environment) -> Quantity:
        return surface.monolayer(cell) * cell.params.active_layers

    return {
        "burial": Modifier(function=_burial, sources=own("gain", "swapped", "surface"), constants=(capacity,)),
        "exposure": Modifier(function=_exposure, sources=own("loss", "surface", "mantle")),
        "in mantle": per_layer_of(on_surface("mantle", surface.name), surface),
    }
