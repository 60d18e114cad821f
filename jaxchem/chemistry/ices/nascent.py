"""OH that forms on top of a CO reacts with it at once, and needs no hop (Garrod & Pauly 2011).

Of the OH from H# + O#, the share p theta becomes CO2. theta is the share of the surface that CO covers, and p is the
parameter `chance_OH_on_CO`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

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


def modifiers(surface: Surface, active: Modifier, layered: bool) -> dict[str, Modifier]:
    """Without a mantle, the surface has the composition of the whole ice, and only its `active` share reacts."""

    def reacting_and_cover(sources: Values, constants: Values) -> tuple[Quantity, Quantity]:
        ice, carbon_monoxide = sources
        monolayer, active_layers, _ = constants
        reacting = 1.0 if layered else active.function([ice], [monolayer, active_layers])
        return reacting, carbon_monoxide / jnp.maximum(ice, monolayer)

    def on_carbon_monoxide(sources: Values, constants: Values) -> Quantity:
        reacting, cover = reacting_and_cover(sources, constants)
        monolayer, _, _ = constants
        return reacting * cover * monolayer

    def elsewhere(sources: Values, constants: Values) -> Quantity:
        reacting, cover = reacting_and_cover(sources, constants)
        _, _, chance = constants
        return reacting * (1 - chance * cover)

    carbon_monoxide = adsorbed("CO", surface.name)
    off = Modifier(
        function=elsewhere,
        sources=(on_surface("surface" if layered else "ice", surface.name), carbon_monoxide),
        constants=(*active.constants, _chance),
        corners=mantle.at_one_layer if layered else active.corners,
    )
    return {"on CO": off._replace(function=on_carbon_monoxide, absorbs=carbon_monoxide), "off CO": off}
