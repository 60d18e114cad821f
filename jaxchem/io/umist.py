"""A line of UMIST's rate files (McElroy et al. 2013; Millar et al. 2024)."""

from ..chemistry.gas import PROCESSES
from ..errors import InputError
from ..network.reaction import Reaction
from .entries import Entry, equation_of, fit_of
from .text import number, to_number

_BY_TYPE = dict(PH="photo", CP="cosmic-ray", CR="cosmic-ray-photon")
BY_REACTANT = dict(PHOTON="photo", CRP="cosmic-ray", CRPHOT="cosmic-ray-photon")
ACCURACY = dict(A=1.25, B=1.5, C=2.0, D=10.0, E=100.0)  # E is "highly uncertain"; its factor is assumed


def is_umist(line: str) -> bool:
    return line.count(":") > 8


def read_umist(line: str) -> Entry:
    # References may hold colons and stray quotation marks, so each range is found by its shape, not by counting.
    fields = [text.strip() for text in line.split(":")]
    if len(fields) < 14:
        raise InputError(f"it has {len(fields)} fields between colons, and UMIST's lines have 14 or more")
    drivers = [name.upper() for name in fields[2:4] if name.upper() in BY_REACTANT]
    stated = _BY_TYPE.get(fields[1].upper(), "arrhenius")
    formula = BY_REACTANT[drivers[0]] if drivers else stated
    starts = [9]
    position = 16
    while position + 5 <= len(fields):
        found = all(to_number(text) is not None for text in fields[position : position + 5])
        starts, position = (starts + [position], position + 7) if found else (starts, position + 1)
    if len(starts) != number(fields[8], "the count of ranges"):
        raise InputError(f"it announces {fields[8]} temperature ranges and has {len(starts)}")
    reaction = Reaction(
        equation_of(fields[2:4], fields[4:8], formula),
        fits=tuple(fit_of(fields[start : start + 5], formula) for start in starts),
        process=PROCESSES.get(formula, "gas"),
        source=f"UMIST {fields[0]}",
        uncertainty=ACCURACY.get("".join(fields[15:16]).upper()),
    )
    remark = f"its reactant {drivers[0]} overrules its type {fields[1]}" if formula != stated else ""
    return Entry(object(), reaction, remark)
