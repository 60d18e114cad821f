"""The factors of a flux that are not one abundance, such as the share of the grain that is bare."""

from typing import NamedTuple

from ..network.species import on_surface
from ..network.stoichiometry import Modifier, modifier_of
from .ices import nascent
from .model import Model
from .nautilus import factors as nautilus_factors
from .nautilus import layers as nautilus_layers
from .surfaces import coverage, mantle
from .surfaces.surface import Surface
from .thi import analytic, chemisorption


class Factors(NamedTuple):
    """The modifiers that a model needs, and the sums and flows that those read."""

    modifiers: dict[str, Modifier]
    sums: dict[str, dict[str, int]]
    flows: dict[str, dict[int, int]]


def _modifiers_on(surface: Surface, model: Model, wanted: set[str | None]) -> dict[str, Modifier]:
    """Those that can differ from 1 on this surface, by their plain names."""
    sums = coverage.sums(model.species, surface)
    found = {"per-atom": analytic.PER_ATOM}
    if sums["ice"]:
        found["active"] = coverage.active(surface, model.switches)
        found |= nascent.modifiers(surface, found["active"], layered=bool(sums["mantle"]))
        if on_surface("bare", surface.name) in wanted:
            found["bare"] = coverage.bare(surface, model.switches)
    for atom in "HD":
        found[f"unreacted {atom}"] = chemisorption.unreacted(atom, surface, model.species, found.get("bare"))
    if sums["mantle"]:
        found |= mantle.modifiers(surface)
    return found | nautilus_factors.modifiers(surface) | nautilus_layers.modifiers(surface)


def factors_of(model: Model) -> Factors:
    wanted = {modifier_of(reaction) for reaction in model.reactions}
    members = {
        on_surface(total, surface.name): names
        for surface in model.surfaces
        for total, names in coverage.sums(model.species, surface).items()
    }
    members["atoms"] = [name for name in ("H", "D") if name in model.species]
    modifiers = {}
    for surface in model.surfaces:
        known = {*model.species, *members, *(on_surface(name, surface.name) for name in mantle.FLOWS)}
        for plain_name, modifier in _modifiers_on(surface, model, wanted).items():
            name = on_surface(plain_name, surface.name)
            if name in wanted and known.issuperset(modifier.sources):
                modifiers[name] = modifier

    read = {source for modifier in modifiers.values() for source in modifier.sources}
    flows: dict[str, dict[int, int]] = {}
    for surface in model.surfaces:
        if any(on_surface(name, surface.name) in read for name in mantle.FLOWS):
            flows |= mantle.flows(model.reactions, surface, model.conventions.mantle_counting)
    sums_read = {total: dict.fromkeys(names, 1) for total, names in members.items() if total in read}
    return Factors(modifiers=modifiers, sums=sums_read, flows=flows)
