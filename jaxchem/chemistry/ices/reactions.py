"""The reactions in the ices of one surface, under the laws of hopping of Thi et al."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache

from ...network.reaction import Reaction, equation_of
from ...network.species import adsorbed, moved_to, parse
from ...physics.constants import GAS_CONSTANT
from ..gas import rows_of
from ..laws import Law
from ..surfaces import encounters
from ..surfaces.adsorbates import Adsorbate
from ..surfaces.encounters import Channel, Ejection, Encounter, Outcome
from ..surfaces.options import Competition, SurfaceOptions
from ..surfaces.surface import Surface, parameter
from .steps import ENCOUNTER_DESORPTION, Step

# The paper's hops after a cosmic ray are left out. They take a grain microseconds, once in millions of years, and their
# mean over time would let heavy ices meet far more often than the few spikes can.
_OPTIONS = SurfaceOptions(competition=Competition.PARTING_AND_RIVALS, hops_in_spikes=False)
_LINE_ABSORBERS = ("H2", "HD", "CO", "N2")  # whose rates in the gas say nothing of their ices


@cache
def _enthalpies() -> dict[str, float]:
    """Of formation, in kJ/mol."""
    return {row["species"]: float(row["enthalpy"]) for row in rows_of("enthalpies")}


def _ejection(step: Step, adsorbates: Mapping[str, Adsorbate]) -> Ejection | None:
    """A single product can be ejected, if the heat of its formation is known."""
    enthalpy = _enthalpies()
    if len(step.products) != 1 or len(step.ices) != 3 or not set(step.ices) <= enthalpy.keys():
        return None
    first, second, product = step.ices
    heat = 1000 / GAS_CONSTANT * (enthalpy[first] + enthalpy[second] - enthalpy[product])
    return Ejection.of(product, adsorbates[product], heat)


def _channel(step: Step, adsorbates: Mapping[str, Adsorbate]) -> Channel:
    first, second = step.reactants
    channel = Channel(
        mass=encounters.reduced_mass(parse(step.tunnels_as or first).mass, parse(second).mass),
        share=step.share,
        ejection=_ejection(step, adsorbates),
    )
    if not step.barrier:
        return channel
    barrier, width = step.parameters
    return channel._replace(barrier=barrier, width=width)


def _outcomes(steps: Sequence[Step], adsorbates: Mapping[str, Adsorbate]) -> dict[Step, Outcome]:
    """The steps that start from one pair are the channels of one encounter."""
    by_pair: dict[tuple[str, ...], list[Step]] = {}
    for step in steps:
        by_pair.setdefault(tuple(sorted(step.reactants)), []).append(step)
    outcomes: dict[Step, Outcome] = {}
    for pair, rivals in by_pair.items():
        encounter = Encounter(
            movers=tuple(adsorbates[parse(name).formula] for name in pair),
            channels=tuple(_channel(step, adsorbates) for step in rivals),
        )
        outcomes |= {step: Outcome(encounter=encounter, channel=place) for place, step in enumerate(rivals)}
    return outcomes


def _of_step(step: Step, outcome: Outcome, surface: Surface) -> Iterator[Reaction]:
    reactants = [moved_to(name, surface.name) for name in step.reactants]
    equation = equation_of(reactants, [moved_to(name, surface.name) for name in step.products])
    law = encounters.reaction(surface, _OPTIONS, outcome)
    scale = 0.5 if len(set(reactants)) == 1 else 1.0
    if step.equation in ENCOUNTER_DESORPTION:
        law = encounters.encounter_desorption(surface, law)
        yield Reaction(equation, law, scale=scale, process="encounter desorption", source=step.source)
        return
    yield Reaction(
        equation,
        law,
        scale=scale,
        process="Langmuir-Hinshelwood",
        source=step.source,
        route="phys_phys" if "H2" in step.products else None,
        modifier="active",
    )
    if outcome.encounter.channels[outcome.channel].ejection:
        yield Reaction(
            equation_of(reactants, [parse(name).formula for name in step.products]),
            encounters.reaction(surface, _OPTIONS, outcome._replace(desorbs=True)),
            scale=scale,
            process="reactive desorption",
            source="Garrod et al. 2007",
            modifier="active",
        )


def by_hopping(steps: Sequence[Step], adsorbates: Mapping[str, Adsorbate], surface: Surface) -> Iterator[Reaction]:
    outcomes = _outcomes(steps, adsorbates)
    for step in steps:
        yield from _of_step(step, outcomes[step], surface)


def return_of_deuterium(steps: Sequence[Step]) -> Iterator[Reaction]:
    if any("XD" in step.products for step in steps):
        yield Reaction("XD + H2 -> HD + H", 1e-9, source="assumed: at once")


def photodissociation(in_gas: Iterable[Reaction], freezing: Sequence[str], surface: Surface) -> Iterator[Reaction]:
    """An ice splits as its gas does, where the fragments can freeze (Ruffle & Herbst 2001)."""
    for reaction in in_gas:
        is_by_light = reaction.process in ("photon", "cosmic-ray photon") and bool(reaction.fits)
        if is_by_light and reaction.species <= set(freezing) and reaction.reactants[0] not in _LINE_ABSORBERS:
            ice = adsorbed(reaction.reactants[0], surface.name)
            fragments = [adsorbed(name, surface.name) for name in reaction.products]
            law = Law(parameter, "ice_photodissociation")
            yield replace(reaction, equation=equation_of([ice], fragments), law=law, modifier="active", number=None)
