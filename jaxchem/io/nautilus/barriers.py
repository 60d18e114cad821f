"""`activation_energies.in`, in which version 1 keeps the barriers of the reactions on grains."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from ...chemistry.nautilus.inputs import Line, Version
from ...errors import InputError, warn
from ...problems import Problems, by_reason
from ...receipt import Receipt
from .lines import field, lines_of, species_in

BARRIERS = "activation_energies.in"
IN_COLUMN_C = "the barriers are those in column C of grain_reactions.in"
_Equation: TypeAlias = tuple[tuple[str, ...], tuple[str, ...]]
_WITH_BARRIERS = (14, 21, 30, 31)  # the types that can have one


def _listed(path: Path, problems: Problems) -> dict[_Equation, tuple[str, float]]:
    """The place and barrier of each equation. As in Nautilus, the last line counts."""
    found: dict[_Equation, tuple[str, float]] = {}
    overridden = []
    for place, text in lines_of(path):
        with problems.noting():
            barrier = field(place, text.ljust(101), "the barrier", slice(92, 101))
            if barrier < 0 or text[91:92].strip() or text[101:102].isdigit():
                raise InputError(f"{place}: the barrier must be zero or more, and lie within columns 93 to 101")
            equation = species_in(text, range(0, 33, 11)), species_in(text, range(37, 92, 11))
            if equation in found and found[equation][1] != barrier:
                overridden.append(
                    f"{found[equation][0]}: not used, as a later line gives this reaction another barrier"
                )
            found[equation] = place, barrier
    for message in by_reason(overridden):
        warn(message)
    return found


def _equation_listed_for(line: Line) -> _Equation:
    """A line whose products leave the grain has the barrier of the one on which they stay."""
    if line.products[0].endswith("#"):
        return line.reactants, line.products
    return line.reactants, tuple(f"{name}#" for name in line.products)


def _from_file(path: Path, lines: Sequence[Line], problems: Problems) -> tuple[Line, ...]:
    listed = _listed(path, problems)
    unused = dict(listed)
    found = []
    doubts = []
    for line in lines:
        if line.kind in _WITH_BARRIERS:
            equation = _equation_listed_for(line)
            unused.pop(equation, None)
            _, barrier = listed.get(equation, ("", 0.0))
            if line.C not in (0, barrier):
                doubts.append(f"{line.place}: column C is not used, as Nautilus 1 takes barriers from {BARRIERS} alone")
            line = line._replace(C=barrier)
        found.append(line)
    doubts += [f"{place}: not used, as no reaction has these species in this order" for place, _ in unused.values()]
    for doubt in by_reason(doubts):
        warn(doubt)
    return tuple(found)


def with_barriers(lines: Sequence[Line], folder: Path, version: Version, problems: Problems) -> tuple[Line, ...]:
    """Version 2 has them in column C. Where a version's own place holds none, the other serves."""
    path = folder / BARRIERS
    in_column = [line.C for line in lines if line.kind == 14]
    if not in_column:
        return tuple(lines)
    if not path.is_file():
        if version is not Version.TWO:
            if not any(in_column):
                problems.note(f"{folder} lacks {BARRIERS}, which holds the barriers in {version}")
            else:
                warn(f"{folder} lacks {BARRIERS}, so {IN_COLUMN_C}")
        return tuple(lines)
    if version is Version.TWO:
        if any(in_column):
            Receipt(folder, [BARRIERS], IN_COLUMN_C).close()
            return tuple(lines)
        warn(f"{path} gives the barriers, as column C of grain_reactions.in has none; Nautilus 2 would take all as 0")
    return _from_file(path, lines, problems)
