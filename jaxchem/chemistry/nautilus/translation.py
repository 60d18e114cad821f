"""From the lines of a Nautilus network to reactions and parameters."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

from ...errors import InputError
from ...inputs.declarations import ParameterInfo, energy
from ...network.fits import UMIST_ZETA, RateFit
from ...network.reaction import Reaction
from ...network.species import Phase, parse
from .. import gas
from ..laws import Law
from ..surfaces import adsorption, desorption, encounters, mantle
from ..surfaces.adsorbates import Adsorbate
from ..surfaces.encounters import Channel, Ejection, Encounter, Outcome
from . import laws
from .branching import Branch, branches, in_mantle, is_encounter_desorption
from .inputs import Choices, Line, Network
from .laws import DESORPTION, OPTIONS, SURFACE

_FORMULAS = {3: "arrhenius", 4: "ion-polar-1", 5: "ion-polar-2"}
_TWO_BODY = range(4, 9)
_IN_GAS = range(12)
_PAIRS = (0, 10, 14)  # the types that have two reactants. Other types beyond `_TWO_BODY` have one
_KNOWN = {*range(9), 10, 11, 14, *DESORPTION, *range(17, 21), 40, 41, 99}
_SWITCHED = {30: "is_er_cir", 31: "is_er_cir", 87: "is_radiolysis", 88: "is_radiolysis"}
_SWITCHED |= dict.fromkeys((89, 90), "is_nondiffusive_chem")


def switch_of(line: Line) -> str | None:
    """The switch of a process that jaxchem lacks, if the line needs it."""
    return _SWITCHED.get(line.kind)


def _reachable(network: Network, start: Iterable[str]) -> set[str]:
    """All but the complexes (`C-H2O#`) and excited ices that only those processes could form."""
    special = {name for name in network.masses if re.search(r"[A-Z0-9]-[A-Z]|\*", name)}
    return set(network.masses) - (special - set(start))


def _off(line: Line, choices: Choices, reachable: set[str], buried: bool) -> str | None:
    """Why Nautilus gives the line no flux."""
    if line.kind in (10, 11):
        return "is_h2_adhoc_form = 0" if choices.is_grain_reactions and not choices.is_h2_adhoc_form else None
    if line.kind not in _IN_GAS and not choices.is_grain_reactions:
        return "is_grain_reactions = 0"
    if switch := switch_of(line):
        return f"{switch} = 0"
    if not reachable.issuperset(line.reactants):
        return "its reactant never forms"
    needs_mantle = line.kind in (40, 41) or (not buried and in_mantle(line))
    if needs_mantle and not choices.is_3_phase:
        return "is_3_phase = 0"
    if line.kind in (66, 67) and not choices.is_photodesorb:
        return "is_photodesorb = 0"
    if line.kind in _TWO_BODY and line.formula not in _FORMULAS:
        return f"Nautilus has no formula {line.formula} for this type"
    return "is_h2_adhoc_form = 1" if line.reactants == ("H#", "H#") and choices.is_h2_adhoc_form else None


def _require_modelled(line: Line, network: Network) -> None:
    if line.kind not in _KNOWN:
        process = "sputtering by cosmic rays" if line.kind == 77 else "such a process"
        raise InputError(f"{line.place} has the type {line.kind}, and jaxchem does not model {process}")
    count = 2 if line.kind in _PAIRS else 1
    if line.kind not in _TWO_BODY and len(line.reactants) != count:
        raise InputError(f"{line.place}: type {line.kind} takes {count} species, unlike {line.equation}")
    needed = list(line.reactants) if line.kind in (14, *DESORPTION, 41) else []
    if line.kind == 14:
        needed += [name for name in line.products if parse(name).is_adsorbed]
    for name in needed:
        if name not in network.adsorbates:
            raise InputError(f"{line.place} needs {name}, which surface_parameters.in lacks")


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
            formula=_FORMULAS[line.formula],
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


def _simple(line: Line, network: Network, choices: Choices, adsorbates: Mapping[str, Adsorbate]) -> Iterable[Reaction]:
    """The reactions of a line that stands by itself."""
    name = line.reactants[0]
    power_law = RateFit(alpha=line.A, beta=line.B)
    by_cosmic_rays = RateFit(alpha=line.A * UMIST_ZETA, formula="cosmic-ray")
    match line.kind:
        case 0:
            return [_reaction(line, "grain recombination", fits=[power_law])]
        case 1:
            return [gas.with_exact_zeta(_reaction(line, "cosmic ray", fits=[by_cosmic_rays]))]
        case 2 | 17 | 18:
            return [_reaction(line, "cosmic-ray photon", fits=[by_cosmic_rays], modifier="molecular")]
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
        case 99:
            return [_accretion(line, network, choices)]
    process, kind = DESORPTION[line.kind]
    return [_reaction(line, process, desorption.law(kind, SURFACE, OPTIONS, adsorbates[name]), line.A)]


def _by_hopping(branch: Branch, network: Network, adsorbates: Mapping[str, Adsorbate]) -> Reaction:
    line = branch.line
    ejection = None
    if branch.ejectable:
        ejection = Ejection.of(branch.ejectable, adsorbates[branch.ejectable], branch.heat)
    mass = encounters.reduced_mass(*(network.adsorbates[name].mass for name in line.reactants))
    encounter = Encounter(
        movers=tuple(adsorbates[name] for name in line.reactants),
        channels=(Channel(mass=mass, barrier=branch.barrier, ejection=ejection),),
    )
    law = encounters.reaction(SURFACE, OPTIONS, Outcome(encounter=encounter, desorbs=branch.desorbs))
    process = "reactive desorption" if branch.desorbs else "Langmuir-Hinshelwood"
    if is_encounter_desorption(line):
        process = "encounter desorption"
        # In Nautilus, H2 on top of H2 always desorbs once cosmic-ray photons can desorb it.
        if not adsorbates["H2#"].escapes.cosmic_ray_light:
            law = encounters.encounter_desorption(SURFACE, law)
    return _reaction(line, process, law, line.A * branch.share, modifier="in mantle" if in_mantle(line) else None)


def _escapes(lines: Sequence[Line], network: Network) -> dict[str, dict[int, float]]:
    """Heat competes with a reaction only for a species that has a line of type 66, even if that is switched off."""
    counted = {line.reactants[0] for line in network.lines if line.kind == 66}
    factors: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for line in lines:
        name = line.reactants[0]
        if line.kind == 67 or (line.kind in DESORPTION and name in counted):
            factors[name][line.kind] += line.A
    return factors


def _parameters(network: Network, names: Iterable[str], barriers: Mapping[str, float]) -> dict[str, ParameterInfo]:
    of_surface = partial(energy, uncertainty=0.15, source="surface_parameters.in")
    found = {}
    for name in names:
        entry = network.adsorbates[name]
        found[laws.binding_parameter(name)] = of_surface(entry.binding, meaning=f"binding energy of {name}")
        if entry.barrier:
            found[laws.hopping_parameter(name)] = of_surface(entry.barrier, meaning=f"barrier to the hopping of {name}")
    for name, value in barriers.items():
        found[name] = energy(value, uncertainty=0.2, meaning="barrier to that reaction", source="grain_reactions.in")
    return found


def _without_hopping(
    lines: Sequence[Line], network: Network, choices: Choices, adsorbates: Mapping[str, Adsorbate]
) -> Iterator[Reaction]:
    """Lines that follow each other with one ID and equation are the temperature ranges of one reaction."""
    for _, group in groupby(lines, lambda line: (line.kind, line.id, line.reactants, line.products)):
        ranges = list(group)
        try:
            if ranges[0].kind in _TWO_BODY:
                reactions = [_two_body(ranges)]
            else:
                reactions = [one for line in ranges for one in _simple(line, network, choices, adsorbates)]
            for reaction in reactions:
                reaction.check()
        except InputError as error:
            raise InputError(f"{ranges[0].place}: {error}") from None
        yield from reactions


class Translation(NamedTuple):
    species: tuple[str, ...]
    reactions: tuple[Reaction, ...]
    parameters: dict[str, ParameterInfo]
    skipped: tuple[str, ...]  # each line that has no rate, with the reason


def translated(network: Network, choices: Choices, present: Sequence[str]) -> Translation:
    """The chemistry for a start in which these species are present."""
    reachable = _reachable(network, present)
    starts_with_mantle = any(parse(name).phase is Phase.MANTLE for name in present)
    lines = []
    skipped = []
    for line in network.lines:
        if reason := _off(line, choices, reachable, starts_with_mantle):
            skipped.append(f"{line.place}: {reason}")
        else:
            lines.append(line)
    lines.sort(key=lambda line: line.kind)
    for line in lines:
        _require_modelled(line, network)

    used = {*present, *(name for line in lines for name in line.species)}
    escapes = _escapes(lines, network)
    adsorbates = {
        name: laws.adsorbate(name, entry, escapes[name], choices.grain_tunneling_diffusion)
        for name, entry in network.adsorbates.items()
        if name in used
    }
    shared_out = branches([line for line in lines if line.kind == 14], network.adsorbates, choices.is_chem_des == 1)
    skipped += [f"{line.place}: Nautilus gives this outcome no share" for line in shared_out.idle]
    reactions = [
        *_without_hopping([line for line in lines if line.kind != 14], network, choices, adsorbates),
        *(_by_hopping(branch, network, adsorbates) for branch in shared_out.active),
    ]
    return Translation(
        species=tuple(name for name in network.masses if name in used or (name in reachable and parse(name).in_gas)),
        reactions=tuple(reactions),
        parameters=_parameters(network, adsorbates, shared_out.barriers),
        skipped=tuple(skipped),
    )
