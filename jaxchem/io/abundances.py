"""Starting abundances: a table, `NAME = VALUE` lines as Nautilus and astrochem have them, or an earlier result."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..chemistry.initial import carrier, restart_from
from ..chemistry.model import Model
from ..errors import InputError, unknown, warn
from ..inputs.elements import ELEMENT_ABUNDANCES
from ..inputs.values import first_fault
from ..network.species import canonical, from_capitals, is_formula, parse
from ..receipt import LOG, Receipt, listing
from .columns import simplified, values_in
from .nautilus.lines import species_name
from .table_files import is_netcdf, read_table
from .tables import split_unit
from .text import number, read_text

_TITLES = ("species", "abundance")
_ASSIGNMENT = re.compile(r"\s*([^\s=,;!]+)\s*=\s*([^\s!#]+)\s*(?:[!#].*)?")
Entry = tuple[str, str, float]  # where it stands, the species as written, and its abundance


@dataclass
class StoredState:
    """The last abundances of a result file, as a start."""

    abundances: dict[str, Any]

    def final_state(self) -> dict[str, Any]:
        return self.abundances


def species_named(text: str, names: Sequence[str]) -> str | None:
    """The species that a title or a label names, in any letter case that leaves no doubt."""
    name = canonical(split_unit(text)[0].strip())
    matches = [s for s in names if s == name] or [s for s in names if s.lower() == name.lower()]
    return matches[0] if len(matches) == 1 else None


def _stored(path: str | Path) -> StoredState:
    from .results import load

    data = load(path)
    if "abundance" not in data or data.attrs.get("all_species", 1) == 0:
        raise InputError(f"{path} does not hold the abundances of all species")
    last = data.abundance.isel(time=-1, missing_dims="ignore")
    LOG.info("%s: read the last abundances of %d species", path, data.sizes["species"])
    T_gas = None
    if json.loads(data.attrs.get("switches", "{}")).get("thermal_balance") and "T_gas" in data:
        T_gas = data.T_gas.isel(time=-1, missing_dims="ignore").values
    return StoredState(restart_from([str(name) for name in data.species.values], last.values, T_gas))


def _assignments(path: str | Path, lines: list[tuple[int, str]]) -> Iterator[Entry]:
    for i, line in lines:
        place = f"{path}, line {i}"
        if not (match := _ASSIGNMENT.fullmatch(line)):
            raise InputError(f"{place}: expected NAME = VALUE, but got {line.strip()!r:.60}")
        value = number(match[2].replace(",", "."), f"{place}: the abundance of {match[1]}")
        if fault := first_fault(np.array(value), False, "abundance"):
            raise InputError(f"{place}: the abundance of {match[1]} {fault[1]}")
        yield place, match[1], value


def _rows(path: str | Path) -> Iterator[Entry]:
    table = read_table(path, lambda title: simplified(title) in _TITLES)
    titles = {simplified(title): title for title in table.columns}
    if not set(_TITLES) <= titles.keys():
        needs = "needs the columns species and abundance, or lines of NAME = VALUE"
        raise InputError(f"{path} {needs}; it has {', '.join(table.columns):.200}")
    names = table.texts(titles["species"])
    values = values_in(table, titles["abundance"], "1", False, kind="abundance")
    with Receipt(path, table.columns, "only species and abundance are read", logged=False) as receipt:
        receipt.use(*map(titles.__getitem__, _TITLES))
    return ((f"{path}, line {line}", str(name), value) for line, name, value in zip(table.lines, names, values))


def _whole(path: str | Path, given: dict[str, Any], model: Model) -> dict[str, Any]:
    """To the codes that write such files, they list all there is: S+ alone means no S. Only H and D are filled up."""
    held = {element for name in given for element in parse(name).elements}
    atoms = {e: atom for e in ELEMENT_ABUNDANCES if e not in ("H", "D") and (atom := carrier(model, e))}
    if absent := [element for element in atoms if element not in held]:
        warn(f"{path} lacks {listing(absent)}, which start at jaxchem's abundances unless they are set")
    return {atom: 0.0 for element, atom in atoms.items() if element in held} | given


def read_initial(path: str | Path, model: Model) -> dict[str, Any] | StoredState:
    """Initial abundances: a table of `species` and `abundance`, lines of `NAME = VALUE`, or a NetCDF result."""
    if is_netcdf(path):
        return _stored(path)
    lines = [(i, line) for i, line in enumerate(read_text(path).split("\n"), 1) if line.strip()[:1] not in "!#"]
    assigned = sum(bool(_ASSIGNMENT.fullmatch(line)) for _, line in lines) >= max(len(lines) / 2, 1)
    entries = [*(_assignments(path, lines) if assigned else _rows(path))]
    initial: dict[str, Any] = {}
    with Receipt(path, (text for _, text, _ in entries), f"the network {model.network} has no such species") as receipt:
        for place, text, value in entries:
            name = species_named(text, model.species) or species_named(species_name(text), model.species)
            if name in initial:
                raise InputError(f"{place}: {name} is listed twice")
            if name:
                initial[name] = value
                receipt.use(text, meaning=name)
            # Such a file is another code's, and lists what its own network has.
            elif not assigned or not (is_formula(from_capitals(text.lstrip("JK"))) or text.startswith("GRAIN")):
                raise InputError(f"{place}: {unknown('species', text, model.species)}")
    return _whole(path, initial, model) if assigned else initial
