"""Which lines of a Nautilus network run, which are off, and which jaxchem cannot run."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...errors import InputError, warn
from ...network.species import Phase, is_formula, parse
from ...problems import Problems, by_reason
from .branching import in_mantle
from .inputs import Choices, Line, Network, Version

FORMULAS = {3: "arrhenius", 4: "ion-polar-1", 5: "ion-polar-2"}
TWO_BODY = range(4, 9)
_IN_GAS = range(12)
_PAIRS = (0, 10, 14)  # the types that have two reactants. Other types beyond `TWO_BODY` have one
_KNOWN = {*range(9), 10, 11, *range(14, 21), 40, 41, 66, 67, 77, 87, 88, 99}
_OF_SECOND_VERSION = (77, 87, 88)
_RADIOLYSIS = (87, 88)
# The processes that jaxchem lacks, by type, with their switches.
_LACKING = {
    21: "is_crid",
    30: "is_er_cir",
    31: "is_er_cir",
    89: "is_nondiffusive_chem",
    90: "is_nondiffusive_chem",
    97: "is_h2_formation_rate",
}
_NEGATIVE = "its rate is negative"


class Selection(NamedTuple):
    lines: list[Line]  # that run, by type
    skipped: list[str]  # each of the others, with the reason
    reachable: set[str]  # the species that can form


def _reachable(network: Network, choices: Choices, start: Iterable[str]) -> set[str]:
    """All but the complexes (`C-H2O#`) and excited ices (`O*#`) that no process which is on could form."""
    unformed = {name for name in network.masses if re.search(r"[A-Z0-9]-[A-Z]", name)}
    if not choices.is_radiolysis:
        unformed |= {name for name in network.masses if "*#" in name}
    return set(network.masses) - (unformed - set(start))


def _is_negative(line: Line) -> bool:
    """Whether its rate is so at every temperature."""
    is_polar = line.kind in TWO_BODY and line.formula in (4, 5)
    return line.A * line.B < 0 and (line.formula == 5 or line.C >= 0) if is_polar else line.A < 0


def _off(line: Line, choices: Choices, reachable: set[str], buried: bool) -> str | None:
    """Why the settings give the line no flux."""
    if line.kind in (10, 11):
        return "is_h2_adhoc_form = 0" if choices.is_grain_reactions and not choices.is_h2_adhoc_form else None
    if line.kind not in _IN_GAS and not choices.is_grain_reactions:
        return "is_grain_reactions = 0"
    if line.kind == 21 and choices.version is not Version.ONE_ZERO:
        return "only Nautilus 1.0 has the type 21"
    if line.kind in _LACKING and not getattr(choices, _LACKING[line.kind]):
        return f"{_LACKING[line.kind]} = 0"
    if line.kind in _RADIOLYSIS and choices.version is Version.TWO and not choices.is_radiolysis:
        return "is_radiolysis = 0"
    if not reachable.issuperset(line.reactants):
        return "its reactant never forms"
    needs_mantle = line.kind in (40, 41) or (not buried and is_formula(line.reactants[0]) and in_mantle(line))
    if needs_mantle and not choices.is_3_phase:
        return "is_3_phase = 0"
    if line.kind in (66, 67) and not choices.is_photodesorb:
        return "is_photodesorb = 0"
    if line.kind in TWO_BODY and line.formula not in FORMULAS:
        return f"Nautilus has no formula {line.formula} for this type"
    return "is_h2_adhoc_form = 1" if line.reactants == ("H#", "H#") and choices.is_h2_adhoc_form else None


def _require_modelled(line: Line, choices: Choices) -> None:
    if switch := _LACKING.get(line.kind):
        raise InputError(f"jaxchem does not model the process that {switch} = {getattr(choices, switch)} turns on")
    if line.kind not in _KNOWN:
        raise InputError(f"jaxchem does not model the type {line.kind}")
    if line.kind in _OF_SECOND_VERSION and choices.version is not Version.TWO:
        raise InputError(f"the type {line.kind} belongs to Nautilus 2, but the settings are of {choices.version}")
    count = 2 if line.kind in _PAIRS else 1
    if line.kind not in TWO_BODY and len(line.reactants) != count:
        raise InputError(f"type {line.kind} takes {count} species, unlike {line.equation}")
    for name in line.species:
        parse(name)
    is_on_grain = line.kind not in (*_IN_GAS, 99)
    if is_on_grain and not all(parse(name).is_adsorbed for name in line.reactants):
        raise InputError(f"type {line.kind} takes species on grains, unlike {line.equation}")


def _without_negative_rates(lines: Sequence[Line], skipped: list[str]) -> list[Line]:
    """Nautilus takes such a rate as 0. The line stays if other ranges or branches depend on its being there."""
    negative = [line for line in lines if _is_negative(line)]
    for message in by_reason([f"{line.place}: {_NEGATIVE}, and is taken as 0 as in Nautilus" for line in negative]):
        warn(message)
    running = {line.id for line in lines if not _is_negative(line)}
    kept = []
    for line in lines:
        if not _is_negative(line):
            kept.append(line)
        elif line.id in running or line.kind == 14:
            kept.append(line._replace(A=0.0, B=0.0))
        else:
            skipped.append(f"{line.place}: {_NEGATIVE}")
    return kept


def selected(network: Network, choices: Choices, present: Sequence[str], problems: Problems) -> Selection:
    """For a start in which these species are present."""
    reachable = _reachable(network, choices, present)
    starts_with_mantle = any(parse(name).phase is Phase.MANTLE for name in present)
    lines = []
    skipped = []
    for line in network.lines:
        if reason := _off(line, choices, reachable, starts_with_mantle):
            skipped.append(f"{line.place}: {reason}")
            continue
        with problems.noting(line.place):
            _require_modelled(line, choices)
            lines.append(line)
    lines = _without_negative_rates(lines, skipped)
    return Selection(lines=sorted(lines, key=lambda line: line.kind), skipped=skipped, reachable=reachable)
