"""Which of a model's reactions can take place in an experiment, and in what form."""

from dataclasses import replace
from typing import NamedTuple

from ...errors import InputError, require_known, warn
from ...inputs.experiment import Supplies
from ...network.reaction import Reaction, equation_of
from ...network.species import Role, adsorbed, in_all_places, parse
from ..laws import Member
from ..model import Model
from .sample import fed_by_beam

_BY_COSMIC_RAYS = ("cosmic", "sputtering", "radiolysis")
# A lamp shines straight on the surface. The laws are for a field from all sides, of which a surface gets a quarter.
_LAMP_OVER_FIELD = 4.0


class Chosen(NamedTuple):
    position: int  # in the model
    reaction: Reaction  # without its reactant from the gas
    beam: str | None  # that stands for that reactant


def _is_on_the_sample(reaction: Reaction, model: Model) -> bool:
    """The sample is the model's first surface, and has no charge."""
    species = [parse(name) for name in reaction.species]
    surfaces = {one.surface for one in species} - {None}
    return surfaces == {model.surfaces[0].name} and not any(one.role is Role.GRAIN or one.charge for one in species)


def _is_driven(reaction: Reaction, has_lamp: bool) -> bool:
    if any(word in reaction.process for word in _BY_COSMIC_RAYS):
        return False
    return has_lamp or "photo" not in reaction.process


def _in_a_vacuum(position: int, reaction: Reaction, beams: tuple[str, ...]) -> Chosen | None:
    """A particle of the beam that a reaction gives back has not desorbed, so it is left out on both sides."""
    if reaction.process.startswith("photodesorption"):
        reaction = replace(reaction, scale=_LAMP_OVER_FIELD * reaction.scale)
    from_gas = [name for name in reaction.reactants if parse(name).in_gas]
    if not from_gas:
        return Chosen(position=position, reaction=reaction, beam=None) if reaction.reactants else None
    beam, *others = from_gas
    if others or beam not in beams:
        return None
    products = reaction.products
    if beam in products:
        products.remove(beam)
    fed = replace(
        reaction,
        equation=equation_of([name for name in reaction.reactants if name != beam], products),
        law=Member(fed_by_beam, beam, item=1.0 if reaction.law is None else reaction.law),
    )
    return Chosen(position=position, reaction=fed, beam=beam)


def starting_species(model: Model, supplies: Supplies) -> list[str]:
    """Those of the sample that hold its starting coverages, on top and in the mantle."""
    own = [one for one in map(parse, model.species) if one.surface == model.surfaces[0].name and one.is_physisorbed]
    for formula in supplies.coverages:
        if adsorbed(formula) not in (in_all_places(one.name) for one in own):
            advice = "add it with edit(ices=...), or take the network ices"
            known = {one.formula for one in own}
            if not any(name.lower() == formula.lower() for name in known):
                raise InputError(f"the model has no {adsorbed(formula)}, so it cannot start with that; {advice}")
            require_known("ice", formula, known)
    return [one.name for one in own if one.formula in supplies.coverages]


def _reachable(candidates: list[Chosen], start: set[str]) -> list[Chosen]:
    present = set(start)
    while True:
        running = [one for one in candidates if present.issuperset(one.reaction.reactants)]
        made = {name for one in running for name in one.reaction.products}
        if made <= present:
            return running
        present |= made


def chosen_reactions(model: Model, supplies: Supplies) -> list[Chosen]:
    """Those that the beams and the starting coverages can lead to."""
    on_sample = [(position, one) for position, one in enumerate(model.reactions) if _is_on_the_sample(one, model)]
    driven = [(position, one) for position, one in on_sample if _is_driven(one, supplies.has_lamp)]
    candidates = [one for one in (_in_a_vacuum(*entry, supplies.beams) for entry in driven) if one is not None]
    free_sites = {name for name in model.species if parse(name).role is Role.FREE_SITE}
    chosen = _reachable(candidates, {*starting_species(model, supplies), *free_sites})
    sticking = {one.beam for one in chosen if not one.reaction.reactants}
    for beam in supplies.beams:
        if beam not in sticking:
            advice = "take a model with phys for atoms, molecules_stay=True for H2, or add its ice with edit(ices=...)"
            raise InputError(f"{beam} does not adsorb in this model, so it cannot be a beam; {advice}")
    if not chosen:
        raise InputError("the model has no reaction that could take place in this experiment")
    return chosen


def tell_stand_ins(species: tuple[str, ...]) -> None:
    if "XD" in species:
        warn("the model deuterates only water, so D that reacts with another ice is set aside and changes no ice")
