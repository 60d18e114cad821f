"""`abundances.in`. It may be the `abundances.tmp` that an earlier run of Nautilus left."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...errors import InputError, unknown, warn
from ...inputs.values import first_fault
from ...network.species import is_formula, parse
from ...problems import Problems
from ...receipt import Receipt, counted
from .lines import assignments, real_numbers, species_name

_NEGLIGIBLE = 1e-30


def _require_usable(written: str, value: float, species: Mapping[str, float]) -> None:
    name = species_name(written)
    if name not in species:
        raise unknown("species", name, species)
    if fault := first_fault(np.array(value), False, "abundance"):
        raise InputError(f"the abundance of {written} {fault[1]}")
    if value > _NEGLIGIBLE:
        parse(name)


def read_abundances(path: Path, species: Mapping[str, float], least: float, problems: Problems) -> dict[str, float]:
    """`least` is the abundance of whatever is not listed."""
    given = assignments(path, problems)
    values = real_numbers(path, given, problems)
    spellings: dict[str, str] = {}
    listed = {}
    for written, value in values.items():
        with problems.noting(given[written].place):
            other = spellings.setdefault(species_name(written), written)
            if values[other] != value:
                raise InputError(f"{written} is {other}, which is given another abundance above")
            _require_usable(written, value, species)
            listed[species_name(written)] = value

    derived = [name for name in species if name == "e-" or name.startswith("GRAIN")]
    Receipt(path, (name for name in derived if listed.get(name)), "grains start neutral, and e- balances ions").close()
    # A trace of a complex, or of a mantle in a run without one, would turn on all its reactions.
    traces = [name for name, x in listed.items() if 0 < x <= _NEGLIGIBLE]
    if traces:
        left_out = f"{counted(len(traces), 'abundance')} under {_NEGLIGIBLE:g} taken as 0"
        warn(f"{path} seems to be Nautilus's own restart file: {left_out}")
    floor = {name: least for name in species if least > _NEGLIGIBLE and is_formula(name)}
    found = floor | {name: x for name, x in listed.items() if x > _NEGLIGIBLE}
    return {name: x for name, x in found.items() if name not in derived}
