"""The machine-readable tables of the journals and of VizieR, through Astropy."""

import io
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from .fields import Fields
from .tables import Table
from .text import read_bytes, read_text

if TYPE_CHECKING:
    import astropy.table
    import astropy.units

_DESCRIPTION = re.compile(r"(?im)^\s*Byte-by-byte Description of file:?(.*)")
_START = 200_000  # bytes, within which a description begins


def _described_beside(path: Path) -> Path | None:
    """VizieR keeps the description of its tables in a file of its own."""
    readme = path.with_name("ReadMe")
    if readme == path or not readme.is_file():
        return None
    described = " ".join(_DESCRIPTION.findall(read_text(readme))).replace(",", " ").split()
    return readme if any(path.match(name) for name in described) else None


def format_of(path: str) -> str | None:
    """Astropy's name for it, if it is such a table."""
    start = read_bytes(path, _START)
    if start.startswith(b"SIMPLE  ="):
        return "fits"
    text = start.replace(b"\0", b"").decode("latin-1").replace("\r", "\n")
    if "<VOTABLE" in text[:2000]:
        return "votable"
    return "ascii.cds" if _DESCRIPTION.search(text) or _described_beside(Path(path)) else None


def _unit(unit: "astropy.units.UnitBase | None") -> str:
    """A logarithm is given as `dex(UNIT)`."""
    try:
        text = "" if unit is None else unit.to_string("cds")
    except ValueError:
        text = str(unit)
    return f"dex({text[1:-1]})" if text.startswith("[") else text.removeprefix("---")


def _column(column: "astropy.table.Column") -> np.ndarray | Fields:
    values = np.ma.asarray(column)
    if values.dtype.kind in "fiu":
        return np.where(np.ma.getmaskarray(values), np.nan, np.asarray(values).astype(str).astype(float))
    fields = Fields()
    fields.extend(np.char.strip(np.where(np.ma.getmaskarray(values), "", np.asarray(values).astype(str))))
    return fields


def _lines_of(path: str) -> list[str]:
    """Astropy takes a blank line at the end for a row."""
    return read_text(path).rstrip().split("\n")


def _read(path: str, kind: str) -> "astropy.table.Table":
    from astropy.table import Table as AstropyTable

    if kind != "ascii.cds":
        return AstropyTable.read(io.BytesIO(read_bytes(path)), format=kind)
    if readme := _described_beside(Path(path)):
        return AstropyTable.read(path, format=kind, readme=str(readme))
    return AstropyTable.read(_lines_of(path), format=kind, guess=False)


def read_published(path: str, kind: str) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):  # of units, which are checked where they are used
            found = _read(path, kind)
    except InputError:
        raise
    except Exception as error:  # Astropy's readers raise all kinds
        raise InputError(f"cannot read {path} as a machine-readable table: {str(error).strip():.200}") from None
    if not len(found):
        raise InputError(f"{path} has no rows of data")
    columns = [column for column in found.columns.values() if column.ndim == 1]
    table = Table(
        path=path,
        columns={column.name: _column(column) for column in columns},
        units={column.name: _unit(column.unit) for column in columns},
        elsewhere=tuple(column.name for column in found.columns.values() if column.ndim > 1),
        explanations={column.name: column.description or "" for column in columns},
    )
    if kind == "ascii.cds":
        lines = _lines_of(path)
        numbers = [number for number, line in enumerate(lines, 1) if line.strip()]
        table.lines = numbers[-len(found) :]
        table.remarks = lines[: table.lines[0] - 1]
    return table
