"""From the lines of a Nautilus network to reactions and parameters."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

from ...errors import warn
from ...inputs.declarations import ParameterInfo, energy
from ...network.fits import UMIST_ZETA, RateFit
from ...network.reaction import Reaction
from ...network.species import is_formula, parse
from ...problems import Problems
from ...receipt import listing
from .. import gas
from ..laws import Law
from ..surfaces import adsorption, desorption, encounters, mantle
from ..surfaces.adsorbates import Adsorbate
from ..surfaces.encounters import Channel, Ejection, Encounter, Outcome
from . import laws, layers
from .branching import Branch, branches, in_mantle, is_encounter_desorption
from .inputs import UNLISTED, Choices, Line, Network, Version
from .laws import DESORPTION, SURFACE
from .selection import FORMULAS, TWO_BODY, selected

_NEED_PARAMETERS = (14, *DESORPTION, 41, 87)  # the types whose laws read surface_parameters.in


def _reaction(
    line: Line,
    process: str,
    law: Law | None = None,
    scale: float = 1.0,
    fits: Sequence[RateFit] = (),
    modifier: str | None = None,
) -> Reaction:
    return Reaction(
        line.equation,
        law,
        fits=tuple(fits),
        scale=scale,
        process=process,
        source=f"Nautilus, ID {line.id}",
        modifier=modifier,
        uncertainty=line.uncertainty,
    )


def _photoreaction(line: Line, choices: Choices) -> Reaction:
    absorber = line.reactants[0]
    shielding = dict(H2=choices.is_absorption_h2, CO=choices.is_absorption_co, N2=choices.is_absorption_n2)
    modifier = f"shielded {absorber}" if shielding.get(absorber) else None
    fit = RateFit(alpha=line.A, gamma=line.C, formula="photo")
    # With these two kinds of shielding, the program has rates of its own.
    if modifier and absorber == "H2":
        fit = RateFit(alpha=2.54e-11, formula="photo")
    elif absorber == "CO" and choices.is_absorption_co == 1:
        fit = RateFit(alpha=1.03e-10, formula="photo")
        modifier = "shielded CO (Lee)"
    return _reaction(line, "photon", fits=[fit], modifier=modifier)


def _two_body(ranges: Sequence[Line]) -> Reaction:
    fits = [
        RateFit(
            alpha=line.A,
            beta=line.B,
            gamma=line.C,
            T_min=max(line.T_min, 0.0),
            T_max=line.T_max,
            formula=FORMULAS[line.formula],
        )
        for line in ranges
    ]
    return _reaction(ranges[0], "gas", fits=fits)


def _accretion(line: Line, network: Network, choices: Choices) -> Reaction:
    """The sticking of H and H2 follows the ice, so it is a modifier."""
    (name,) = line.reactants
    is_light = name in ("H", "H2")
    arriving = Adsorbate(mass=network.masses[name], sticking=1.0 if is_light else "sticking_neutral")
    return _reaction(
        line,
        "adsorption",
        adsorption.adsorption(SURFACE, arriving),
        scale=line.A / 2 if name == "H" and choices.is_h2_adhoc_form else line.A,
        modifier=f"sticking {name}" if is_light else None,
    )


def _desorption(line: Line, choices: Choices, adsorbate: Adsorbate) -> Reaction:
    process, kind = DESORPTION[line.kind]
    scale = line.A
    modifier = "sputtering" if line.kind == 77 else None
    if line.kind in (66, 67):
        scale, modifier = layers.photodesorption(line, choices.version)
    law = desorption.law(kind, SURFACE, laws.options_for(choices), adsorbate)
    return _reaction(line, process, law, scale, modifier=modifier)


def _simple(line: Line, network: Network, choices: Choices, adsorbates: Mapping[str, Adsorbate]) -> Iterable[Reaction]:
    """The reactions of a line that stands by itself."""
    name = line.reactants[0]
    power_law = RateFit(alpha=line.A, beta=line.B)
    by_cosmic_rays = RateFit(alpha=line.A * UMIST_ZETA, formula="cosmic-ray")
    match line.kind:
        case 0:
            by_area = Law(laws.recombination_by_area) if choices.version is Version.NMGC else None
            return [_reaction(line, "grain recombination", by_area, fits=[power_law])]
        case 1:
            return [gas.with_exact_zeta(_reaction(line, "cosmic ray", fits=[by_cosmic_rays]))]
        case 2 | 17 | 18:
            modifier = None if choices.version is Version.ONE_ZERO else "molecular"
            return [_reaction(line, "cosmic-ray photon", fits=[by_cosmic_rays], modifier=modifier)]
        case 3 | 19 | 20:
            return [_photoreaction(line, choices)]
        case 10:
            scale = line.A / 2 if choices.is_h2_adhoc_form else line.A
            return [_reaction(line, "grains", Law(laws.ad_hoc_pairing), scale)]
        case 11:
            return [_reaction(line, "adsorption", Law(laws.ad_hoc_accretion), fits=[power_law])]
        case 40:
            return [mantle.burial(parse(name).formula, SURFACE)]
        case 41:
            return mantle.returns(parse(name).formula, SURFACE, adsorbates[name])
        case 87:
            return [_reaction(line, "quenching", laws.quenching(adsorbates[name]), line.A)]
        case 88:
            return [_reaction(line, "radiolysis", fits=[by_cosmic_rays])]
        case 99:
            return [_accretion(line, network, choices)]
    return [_desorption(line, choices, adsorbates[name])]


def _by_hopping(branch: Branch, network: Network, choices: Choices, adsorbates: Mapping[str, Adsorbate]) -> Reaction:
    line = branch.line
    ejection = None
    if branch.ejectable:
        ejection = Ejection.of(branch.ejectable, adsorbates[branch.ejectable], branch.heat)
    mass = encounters.reduced_mass(*(network.adsorbates[name].mass for name in line.reactants))
    movers = tuple(adsorbates[name] for name in line.reactants)
    if choices.grain_tunneling_diffusion == 4 and line.reactants[0] == "O#":  # the program asks only of the first
        movers = tuple(mover._replace(tunnels=True) for mover in movers)
    encounter = Encounter(
        movers=movers,
        channels=(Channel(mass=mass, barrier=branch.barrier, ejection=ejection),),
    )
    law: Law = encounters.reaction(
        SURFACE, laws.options_for(choices), Outcome(encounter=encounter, desorbs=branch.desorbs)
    )
    process = "reactive desorption" if branch.desorbs else "Langmuir-Hinshelwood"
    if is_encounter_desorption(line):
        process = "encounter desorption"
        escapes = adsorbates["H2#"].escapes
        if choices.version is Version.ONE_ZERO:
            law = Law(laws.first_encounter_desorption, law)
        elif not (escapes.cosmic_ray_light or escapes.sputtering):  # with either, Nautilus lets it always desorb
            law = encounters.encounter_desorption(SURFACE, law)
    return _reaction(line, process, law, line.A * branch.share, modifier="in mantle" if in_mantle(line) else None)


def _escapes(lines: Sequence[Line], network: Network) -> dict[str, dict[int, float]]:
    """Heat competes with a reaction only for a species that has a line of type 66, even if that is switched off."""
    counted = {line.reactants[0] for line in network.lines if line.kind == 66}
    factors: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for line in lines:
        name = line.reactants[0]
        if line.kind in (67, 77) or (line.kind in DESORPTION and name in counted):
            factors[name][line.kind] += line.A
    return factors


def _parameters(network: Network, version: Version, barriers: Mapping[str, float]) -> dict[str, ParameterInfo]:
    of_surface = partial(energy, uncertainty=0.15, source="surface_parameters.in")
    found = {}
    for name, entry in network.adsorbates.items():
        if entry == UNLISTED:
            continue
        found[laws.binding_parameter(name)] = of_surface(entry.binding, meaning=f"binding energy of {name}")
        if laws.has_own_barrier(name, entry, version):
            found[laws.hopping_parameter(name)] = of_surface(entry.barrier, meaning=f"barrier to the hopping of {name}")
    for name, value in barriers.items():
        found[name] = energy(value, uncertainty=0.2, meaning="barrier to that reaction", source="grain_reactions.in")
    return found


def _without_hopping(
    lines: Sequence[Line], network: Network, choices: Choices, adsorbates: Mapping[str, Adsorbate], problems: Problems
) -> Iterator[Reaction]:
    """Lines that follow each other with one ID and equation are the temperature ranges of one reaction."""
    for _, group in groupby(lines, lambda line: (line.kind, line.id, line.reactants, line.products)):
        ranges = list(group)
        with problems.noting(ranges[0].place):
            if ranges[0].kind in TWO_BODY:
                reactions = [_two_body(ranges)]
            else:
                reactions = [one for line in ranges for one in _simple(line, network, choices, adsorbates)]
            for reaction in reactions:
                reaction.check()
            yield from reactions


def _with_entries_for(network: Network, lines: Sequence[Line], used: set[str]) -> Network:
    """With the surface parameters of the species that are used. Those that lack them get Nautilus's zeros."""
    needed = (name for line in lines if line.kind in _NEED_PARAMETERS for name in line.species)
    unlisted = {name: UNLISTED for name in needed if name not in network.adsorbates and parse(name).is_adsorbed}
    if unlisted:
        result = "as in Nautilus, such an ice neither hops nor evaporates, and its reactions pass any barrier"
        warn(f"surface_parameters.in lacks {listing(unlisted)}; {result}")
    return network._replace(
        adsorbates={name: one for name, one in network.adsorbates.items() if name in used} | unlisted
    )


class Translation(NamedTuple):
    species: tuple[str, ...]
    reactions: tuple[Reaction, ...]
    parameters: dict[str, ParameterInfo]
    skipped: tuple[str, ...]  # each line that has no rate, with the reason


def translated(network: Network, choices: Choices, present: Sequence[str], problems: Problems) -> Translation:
    """The chemistry for a start in which these species are present."""
    lines, skipped, reachable = selected(network, choices, present, problems)
    used = {*present, *(name for line in lines for name in line.species)}
    network = _with_entries_for(network, lines, used)
    escapes = _escapes(lines, network)
    adsorbates = {name: laws.adsorbate(name, one, escapes[name], choices) for name, one in network.adsorbates.items()}
    shared_out = branches([line for line in lines if line.kind == 14], network.adsorbates, choices)
    skipped += [f"{line.place}: Nautilus gives this outcome no share" for line in shared_out.idle]
    if stopped := [line.equation for line in shared_out.stopped]:
        cause = (
            "it stops a reaction with two products if another line lets the first desorb; delete that line to run it"
        )
        warn(f"as in Nautilus 2.1.4, {listing(stopped, 3)} of grain_reactions.in get no rate: {cause}")
    reactions = list(
        _without_hopping([line for line in lines if line.kind != 14], network, choices, adsorbates, problems)
    )
    for branch in shared_out.active:
        with problems.noting(branch.line.place):
            reactions.append(_by_hopping(branch, network, choices, adsorbates))
            reactions[-1].check()
    in_gas = {name for name in reachable if is_formula(name) and parse(name).in_gas}
    return Translation(
        species=tuple(name for name in network.masses if name in used or name in in_gas),
        reactions=tuple(reactions),
        parameters=_parameters(network, choices.version, shared_out.barriers),
        skipped=tuple(skipped),
    )
