"""`surface_parameters.in`, in the columns of either version."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ...chemistry.nautilus.inputs import SurfaceEntry
from ...errors import InputError, warn
from ...problems import Problems, by_reason
from ...receipt import Receipt
from ..text import to_number
from .lines import field, lines_of, species_name

_UNKNOWN_ENTHALPY = -999.0
_MASS = slice(11, 15)


class _Columns(NamedTuple):
    binding: slice
    barrier: slice
    band_width: slice | None
    enthalpy: slice


_OF_VERSION_1 = _Columns(binding=slice(15, 22), barrier=slice(22, 28), band_width=slice(28, 36), enthalpy=slice(63, 71))
_OF_VERSION_2 = _Columns(binding=slice(15, 24), barrier=slice(24, 30), band_width=None, enthalpy=slice(59, 67))


def _columns_of(texts: Sequence[str]) -> _Columns:
    """Files pass between the versions, so their own lines decide. Version 1 has a fourth number before the remark."""
    with_band = sum(bool(re.fullmatch(r"\s*\d\.\d*[eEdD][-+]?\d+\s*", text[28:36])) for text in texts)
    return _OF_VERSION_1 if 2 * with_band > len(texts) else _OF_VERSION_2


def _enthalpy(place: str, text: str, columns: slice, doubts: list[str]) -> float | None:
    """It is read from its columns as Nautilus reads it, whatever stands beside them."""
    span = f"columns {columns.start + 1} to {columns.stop}"
    padded = text.ljust(columns.stop + 1)
    value = field(place, padded, "the enthalpy", columns) if padded[columns].strip() else 0.0
    words = (word for word in re.finditer(r"[-+]?[\d.]+", padded) if word.start() < columns.stop)
    whole = next((word[0] for word in words if word.end() > columns.start), "0")
    if to_number(whole) != value:
        doubts.append(f"{place}: the enthalpy overruns {span}; only what lies in them is read, as in Nautilus")
    elif not padded[columns].strip():
        doubts.append(f"{place}: {span} hold no enthalpy, so it is 0 as in Nautilus")
    elif len(text) < columns.stop:
        doubts.append(f"{place}: the line is short, and its enthalpy is read as far as it goes in {span}")
    return value if value > _UNKNOWN_ENTHALPY else None


def _entry(place: str, text: str, columns: _Columns, doubts: list[str]) -> SurfaceEntry:
    entry = SurfaceEntry(
        mass=field(place, text, "the mass", _MASS),
        binding=field(place, text, "E_D", columns.binding),
        barrier=field(place, text, "E_b", columns.barrier),
        enthalpy=_enthalpy(place, text, columns.enthalpy, doubts),
        band_width=field(place, text, "dE_b", columns.band_width) if columns.band_width else 0.0,
    )
    if entry.mass <= 0 or min(entry.binding, entry.barrier, entry.band_width) < 0:
        raise InputError(f"{place}: an ice needs a positive mass, and energies of zero or more")
    return entry


def read_adsorbates(path: Path, species: Mapping[str, float], problems: Problems) -> dict[str, SurfaceEntry]:
    lines = dict(lines_of(path))
    columns = _columns_of(list(lines.values()))
    found: dict[str, SurfaceEntry] = {}
    overridden = []
    doubts: list[str] = []
    for place, text in lines.items():
        name = species_name(text[:11].strip())
        with problems.noting():
            entry = _entry(place, text, columns, doubts)
            if found.get(name, entry) != entry:
                overridden.append(name)
            found[name] = entry
    for doubt in by_reason(doubts):
        warn(doubt)
    Receipt(path, (f"the earlier line of {name}" for name in overridden), "Nautilus takes the last").close()
    Receipt(path, (name for name in found if name not in species), "the network has no such species").close()
    return {name: entry for name, entry in found.items() if name in species}
