"""The factors of a flux that are not one abundance, such as the share of the grain that is bare."""

from collections.abc import Container

from ..network.groups import divided
from ..network.reaction import Reaction, surface_of
from ..network.species import in_all_classes, on_surface
from ..network.stoichiometry import Factors, Modifier, Shadow, modifier_of
from . import spread
from .ices import nascent
from .model import Model
from .nautilus import factors as nautilus_factors
from .nautilus import layers as nautilus_layers
from .surfaces import coverage, few_reactants, mantle
from .surfaces.surface import Surface
from .thi import analytic, chemisorption


def _modifiers_on(
    surface: Surface, model: Model, names: Container[str], wanted: set[str | None]
) -> dict[str, Modifier]:
    """Those that can differ from 1 on this surface, by their plain names."""
    sums = coverage.sums(model.species, surface)
    found = {}
    if sums["ice"]:
        found["active"] = coverage.active(surface, model.switches)
        found |= nascent.modifiers(surface, found["active"], layered=bool(sums["mantle"]))
        if on_surface("bare", surface.name) in wanted:
            found["bare"] = coverage.bare(surface, model.switches)
    for atom in "HD":
        found[f"unreacted {atom}"] = chemisorption.unreacted(atom, surface, names, found.get("bare"))
    if sums["mantle"]:
        found |= mantle.modifiers(surface)
    return found | nautilus_factors.modifiers(surface) | nautilus_layers.modifiers(surface)


def _totals(model: Model) -> dict[str, list[str]]:
    """All the sums that a modifier may read, each with its species."""
    totals = {
        on_surface(total, surface.name): names
        for surface in model.surfaces
        for total, names in coverage.sums(model.species, surface).items()
    }
    totals["atoms"] = [name for name in ("H", "D") if name in model.species]
    return totals | {whole: list(parts) for whole, parts in divided(model.species).items()}


def _named_modifiers(model: Model, names: set[str]) -> dict[str, Modifier]:
    """Those that the reactions name, where the model has all that they read. `names` are its species and sums."""
    wanted = {modifier_of(reaction) for reaction in model.reactions}
    modifiers = {"per-atom": analytic.PER_ATOM} if "per-atom" in wanted else {}
    for surface in model.surfaces:
        known = {*names, *(on_surface(name, surface.name) for name in mantle.FLOWS)}
        for plain_name, modifier in _modifiers_on(surface, model, names, wanted).items():
            name = on_surface(plain_name, surface.name)
            if name in wanted and known.issuperset(modifier.sources):
                modifiers[name] = modifier
    return modifiers


def _applied_to(reaction: Reaction, surface: Surface | None, modifiers: dict[str, Modifier]) -> str | None:
    """The name of its modifier. One that depends on the class of a reactant's site is added to the `modifiers`."""
    name = modifier_of(reaction)
    if reaction.modifier == "crowding" and surface:
        whole = in_all_classes(reaction.reactants[0])
        name = f"crowding of {whole}"
        modifiers[name] = spread.crowding(whole, surface)
    if name not in modifiers:
        return None
    modifier = modifiers[name]
    if modifier.absorbs is None or modifier.absorbs in reaction.reactants:
        return name
    (part,) = (one for one in reaction.reactants if in_all_classes(one) == modifier.absorbs)
    sources = tuple(part if source == modifier.absorbs else source for source in modifier.sources)
    modifiers[f"{name} {part}"] = modifier._replace(sources=sources, absorbs=part)
    return f"{name} {part}"


def _on_small_grains(model: Model, factors: Factors) -> Factors:
    """Each reaction of a pair is limited by how often a grain holds both of its partners."""
    surfaces = {surface.name: surface for surface in model.surfaces}
    modifiers = dict(factors.modifiers)
    applied = list(factors.applied)
    unlimited: dict[str, Shadow] = {}
    partners: dict[str, None] = {}
    for position, (reaction, name) in enumerate(zip(model.reactions, factors.applied)):
        if pair := few_reactants.pair_of(reaction):
            limited = f"{name} in {pair.name}"
            other = None if name is None else factors.modifiers[name]
            whole = tuple(partner for partner in pair if partner in reaction.reactants)
            modifiers[limited] = few_reactants.limited(other, pair, whole, surfaces[surface_of(reaction)])
            applied[position] = limited
            unlimited.setdefault(pair.name, Shadow(modifiers={}, omitted=whole)).modifiers[position] = name
            partners |= dict.fromkeys(pair)
    arrivals = few_reactants.arrivals(model.reactions, list(partners))
    return factors._replace(modifiers=modifiers, applied=applied, faint_flows=arrivals, shadows=unlimited)


def factors_of(model: Model) -> Factors:
    totals = _totals(model)
    modifiers = _named_modifiers(model, {*model.species, *totals})
    surfaces = {surface.name: surface for surface in model.surfaces}
    applied = [
        _applied_to(reaction, surfaces.get(surface_of(reaction)), modifiers) if reaction.modifier else None
        for reaction in model.reactions
    ]
    factors = Factors(modifiers=modifiers, applied=applied)
    if model.switches.small_grains:
        factors = _on_small_grains(model, factors)
    read = {source for modifier in factors.modifiers.values() for source in modifier.sources}
    flows: dict[str, dict[int, int]] = {}
    for surface in model.surfaces:
        if any(on_surface(name, surface.name) in read for name in mantle.FLOWS):
            flows |= mantle.flows(model.reactions, surface, model.conventions.mantle_counting)
    sums = {total: dict.fromkeys(names, 1) for total, names in totals.items() if total in read}
    return factors._replace(sums=sums, flows=flows)
