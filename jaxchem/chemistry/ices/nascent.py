"""OH that forms on top of a CO reacts with it at once, and needs no hop (Garrod & Pauly 2011).

Of the OH from H# + O#, the share p theta becomes CO2. theta is the share of the surface that CO covers, and p is the
parameter `chance_OH_on_CO`.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import jax.numpy as jnp

from ...network.reaction import Reaction, equation_of
from ...network.species import adsorbed, on_surface
from ...network.stoichiometry import Modifier, Values
from ...physics.constants import Quantity
from ..environment import Environment
from ..laws import Law, Member, values_of
from ..surfaces import mantle
from ..surfaces.surface import Surface

PARAMETER = "chance_OH_on_CO"
NEEDED_ICES = {"O", "OH", "CO", "CO2"}


def _chance(cell: Environment) -> Quantity:
    chance = getattr(cell.params, PARAMETER)
    return jnp.where(chance > 1, 1.0, chance)


def _on_one_site(cell: Environment, surface: Surface, meetings: tuple[Law, ...]) -> Quantity:
    """k p/n_sites in cm6/s, where k is the coefficient with which the atoms meet."""
    return values_of(cell, meetings) * _chance(cell) / surface.n_sites(cell)


def with_carbon_dioxide(reactions: Iterable[Reaction], surface: Surface) -> Iterator[Reaction]:
    """These reactions, where each that makes OH from atoms is split by whether that happens on a CO."""

    def equation(reactants: list[str], products: list[str]) -> str:
        return equation_of(*([adsorbed(name, surface.name) for name in side] for side in (reactants, products)))

    atom_in = {Reaction(equation([atom, "O"], [f"O{atom}"])).sides: atom for atom in "HD"}
    for reaction in reactions:
        atom = atom_in.get(reaction.sides)
        if atom is None:
            yield reaction
            continue
        yield replace(reaction, modifier="off CO")
        yield replace(
            reaction,
            equation=equation([atom, "O", "CO"], ["CO2", atom]),
            law=Member(_on_one_site, surface, item=reaction.law),
            modifier="on CO",
            source="Garrod & Pauly 2011",
        )


@dataclass(frozen=True)
class _Share:
    """Of the reactions H# + O#. Only the `active` share of an ice reacts, unless it has a mantle."""

    is_on_carbon_monoxide: bool
    active: Callable[[Values, Values], Quantity] | None

    def __call__(self, sources: Values, constants: Values) -> Quantity:
        ice, carbon_monoxide = sources
        monolayer, active_layers, chance = constants
        reacting = 1.0 if self.active is None else self.active([ice], [monolayer, active_layers])
        cover = carbon_monoxide / jnp.maximum(ice, monolayer)
        return reacting * (cover * monolayer if self.is_on_carbon_monoxide else 1 - chance * cover)


def modifiers(surface: Surface, active: Modifier, layered: bool) -> dict[str, Modifier]:
    """Without a mantle, the surface has the composition of the whole ice."""
    carbon_monoxide = adsorbed("CO", surface.name)
    reacting = None if layered else active.function
    off = Modifier(
        function=_Share(is_on_carbon_monoxide=False, active=reacting),
        sources=(on_surface("surface" if layered else "ice", surface.name), carbon_monoxide),
        constants=(*active.constants, _chance),
        corners=mantle.at_one_layer if layered else active.corners,
    )
    on = off._replace(function=_Share(is_on_carbon_monoxide=True, active=reacting), absorbs=carbon_monoxide)
    return {"on CO": on, "off CO": off}
