"""The reactions that heat or cool the gas, in groups whose members all have the same energy."""

from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from ...network.reaction import Reaction, driver_of, surface_of
from ...network.species import BOND_ENERGIES, parse
from ...physics.constants import Quantity
from ..environment import Environment
from ..laws import Law
from ..surfaces.surface import Surface
from ..thi.chemisorption import site_energies

if TYPE_CHECKING:  # a model knows its terms, and those know these groups
    from ..model import Model

_MOLECULES = ("H2", "HD", "H2exc")
_ATOMS = ("H", "D")


class Process(StrEnum):
    JOINING_ON_SURFACES = "joining on surfaces"
    SPLITTING_ON_SURFACES = "splitting on surfaces"
    THREE_BODY = "three-body formation"
    COLLISIONAL_DISSOCIATION = "collisional dissociation"
    FROM_ANION = "formation from H-"
    FROM_CATION = "formation from H2+"
    PHOTODISSOCIATION = "photodissociation"
    CARBON_IONISATION = "ionisation of C"


class Group(NamedTuple):
    process: Process
    energy: Law | None = None  # on a surface: that of the molecule's bond, less what binds its atoms there, in K


def _net_bond(cell: Environment, surface: Surface, populations: tuple[int, ...], on_pah: int) -> Quantity:
    """The bond of a physisorbed atom is 1 % of that of H2, and is left out."""
    binding = sum(site_energies(cell, surface, population).depth for population in populations)
    if on_pah:
        binding += on_pah * cell.params.E_bind_pah_H
    net = BOND_ENERGIES["H2"] - binding
    return net * (net > 0)


def _energy_on_surface(model: "Model", reaction: Reaction, atoms: list[str]) -> Law:
    """Bins of one material share their law, and so one variable."""
    materials = {surface.name: surface.material for surface in model.surfaces}
    material = materials.get(surface_of(reaction), model.surfaces[0].material)
    first = next(one for one in model.surfaces if one.material == material)
    held = [parse(name) for name in atoms if parse(name).site and parse(name).formula in _ATOMS]
    populations = sorted(model.switches.sites.index(str(one.site)) for one in held)
    on_pah = int(any(parse(name).is_pah for name in atoms))
    return Law(_net_bond, first if populations else model.surfaces[0], tuple(populations), on_pah)


def _molecules_made(reaction: Reaction) -> int:
    return sum(count for name, count in reaction.changes.items() if parse(name).formula in _MOLECULES)


def _in_gas(reaction: Reaction, made: int) -> Process | None:
    others = {name: count for name, count in reaction.changes.items() if name not in _MOLECULES}
    if others.keys() <= set(_ATOMS):
        if driver_of(reaction) is None:
            if made < 0:
                return Process.COLLISIONAL_DISSOCIATION
            return Process.THREE_BODY if len(reaction.reactants) == 3 else None
        return Process.PHOTODISSOCIATION if made < 0 and driver_of(reaction) == "light" else None
    if made > 0 and set(reaction.reactants) & set(_ATOMS):
        if set(reaction.reactants) & {"H-", "D-"}:
            return Process.FROM_ANION
        if set(reaction.reactants) & {"H2+", "HD+"}:
            return Process.FROM_CATION
    return None


def _group_of(model: "Model", reaction: Reaction) -> Group | None:
    if reaction.identity == ((("C",), ("C+", "e-")), "light"):
        return Group(Process.CARBON_IONISATION)
    made = _molecules_made(reaction)
    if abs(made) != 1:
        return None
    if made > 0 and reaction.route not in (None, "gas"):
        return Group(Process.JOINING_ON_SURFACES, _energy_on_surface(model, reaction, reaction.reactants))
    if made < 0 and reaction.process.startswith("dissociative"):
        return Group(Process.SPLITTING_ON_SURFACES, _energy_on_surface(model, reaction, reaction.products))
    process = _in_gas(reaction, made)
    return None if process is None else Group(process)


def groups_of_reactions(model: "Model") -> dict[Group, list[int]]:
    """With the positions of their reactions."""
    groups: dict[Group, list[int]] = {}
    for position, reaction in enumerate(model.reactions):
        if group := _group_of(model, reaction):
            groups.setdefault(group, []).append(position)
    return groups
