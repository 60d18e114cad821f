"""Tables in text, ECSV or NetCDF, as columns that remember where each value came from."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..errors import InputError
from ..limits import MAX_TABLE_ROWS
from .text import read_bytes, read_text, to_number

_COMMENT = ("#", "!", "%", "//")
_HEADER_SEARCH = 300  # lines
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 20,000 or 20.000
_UNIT = re.compile(r"\s*(?:\[([^\]]*)\]|\(([^)]*)\))\s*$")
_ONLY_UNIT = re.compile(r"\[.*\]|\(.*\)|-|K|mag|au|dex|[kM]?yr|[uµ]m|(1?/)?(c?m|s)[-^\d /s]*")
_MISSING = ("", "nan", "na", "n/a", "-", "--")


def split_unit(title: str) -> tuple[str, str]:
    """`n_H [cm-3]` or `n_H (cm-3)` as its name and unit."""
    match = _UNIT.search(title)
    if not match or not match.start() or title[: match.start()].lower() in ("n", "x", "log", "log10"):
        return title, ""
    return title[: match.start()], (match[1] or match[2] or "").strip()


@dataclass
class Table:
    """Columns by their titles. Those of a text file hold strings; `lines` gives each row's line."""

    path: str
    columns: dict[str, np.ndarray]
    lines: list[int] | None = None
    units: dict[str, str] = field(default_factory=dict)
    delimiter: str = ","
    grid: dict[str, int] = field(default_factory=dict)  # the axes of a NetCDF file

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def error(self, title: str, row: int, problem: str) -> InputError:
        place = f"line {self.lines[row]} (row {row + 1})" if self.lines else f"cell {row}"
        return InputError(f"{self.path}, {place}, column {title}: {problem}")

    def _decimal_mark(self) -> str | None:
        """The mark that the file's unambiguous numbers use."""
        marks = {
            mark
            for column in self.columns.values()
            for text in column[:1000]
            for mark in ".,"
            if mark in text and not _GROUPED.fullmatch(text) and to_number(text.replace(",", ".")) is not None
        }
        return marks.pop() if len(marks) == 1 else None

    def numbers(self, title: str, allow_missing: bool = False) -> np.ndarray:
        column = self.columns[title]
        if column.dtype.kind in "fiub":
            return column.astype(float)
        mark, values = self._decimal_mark(), np.full(len(column), np.nan)
        for row, text in enumerate(column):
            if allow_missing and text.lower() in _MISSING:
                continue
            if _GROUPED.fullmatch(text):
                usual = "." in text and self.delimiter != ";" and mark != ","
                if not usual and text[-4] != mark:
                    plain = f"{text[:-4]}{text[-3:]} or {text[:-4]}{text[-4]}{text[-3:]}0"
                    raise self.error(title, row, f"{text!r} could hold a decimal mark or thousands; write {plain}")
            if (value := to_number(text.replace(",", "."))) is None:
                raise self.error(title, row, f"{text!r:.40} is not a finite number" if text else "the value is missing")
            values[row] = value
        return values

    def as_given(self, title: str) -> np.ndarray:
        """A column to carry through: numbers if it holds nothing else, but identifiers such as 007 stay text."""
        column = self.columns[title]
        if column.dtype.kind != "O" or any(re.fullmatch(r"0\d+|\+\d+|\d{16,}", text) for text in column):
            return column
        if all(re.fullmatch(r"-?\d+", text, re.ASCII) for text in column):
            return np.array([int(text) for text in column])
        try:
            return self.numbers(title) if all(column) else column
        except InputError:
            return column


def _uncommented(line: str) -> str:
    return line.strip(" ").lstrip("#!%/").strip(" ") if line.lstrip(' "').startswith(_COMMENT) else line


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter != " ":
        return [text.strip() for text in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    return [
        a.replace('""', '"') or b for a, b in re.findall(r'"((?:[^"]|"")*)"|(\S+(?:\s*\[[^\]]*\]|\s*\([^)]*\))?)', line)
    ]


def _find_header(lines: list[str], known: Callable[[str], bool]) -> tuple[int, str]:
    """The line and delimiter that give the most known titles. A comment that also names some loses to the header."""
    best, found = (0, 0.0, 0), None
    for i, line in enumerate(lines[:_HEADER_SEARCH]):
        for delimiter in "\t;,| ":
            titles = [title for title in _fields(_uncommented(line[:20_000]), delimiter) if title]
            count = sum(map(known, titles))
            below = next((x for x in lines[i + 1 : i + 50] if x.strip(" \t;,") and _uncommented(x) == x), "")
            width = len([text for text in _fields(below[:20_000], delimiter) if text])
            score = (
                count * (1 + (width == len(titles))),
                count / max(len(titles), 1),
                i if _uncommented(line) != line else -i + 1000,
            )
            if count and score > best:
                best, found = score, (i, delimiter)
    if found:
        return found
    first = next((i for i, line in enumerate(lines) if line.strip() and _uncommented(line) == line), 0)
    return first, max(",;\t ", key=lambda delimiter: len(_fields(lines[first][:20_000], delimiter)))


def _rows(lines: list[str], first: int, delimiter: str, width: int) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        rows: Any = ((i, _fields(line, " ")) for i, line in enumerate(lines[first:], first + 1))
    else:
        # A quotation mark in a comment must not open a field.
        kept = ("" if line.startswith(_COMMENT) and line.count('"') % 2 else line for line in lines[first:])
        reader = csv.reader(io.StringIO("\n".join(kept)), delimiter=delimiter, skipinitialspace=True)
        rows = ((first + reader.line_num, [text.strip() for text in row]) for row in reader)
    for line, row in rows:
        # A first field such as "#3" is data if the row is whole, unless it is a row of numbers commented out.
        whole = len(row) == width and any(to_number(text.replace(",", ".")) is not None for text in row[1:])
        if (
            any(row)
            and not (row[0].startswith(_COMMENT) and not whole)
            and not re.fullmatch(r"[-=:+]{3,}", "".join(row))
        ):
            yield line, row


def _ecsv_units(lines: list[str]) -> dict[str, str]:
    header = yaml.load("\n".join(line[2:] for line in lines[1:] if line.startswith("# ")), yaml.BaseLoader)
    return {column["name"]: column.get("unit", "") for column in header["datatype"]}


def _from_text(path: str, known: Callable[[str], bool]) -> Table:
    text = read_text(path)
    if text.count("\n") > MAX_TABLE_ROWS + _HEADER_SEARCH:
        raise InputError(f"{path} has more than {MAX_TABLE_ROWS:,} rows; give so many cells as NetCDF")
    lines, units = text.split("\n"), {}
    if text.startswith("# %ECSV"):
        units, lines = _ecsv_units(lines), ["" if line.startswith("#") else line for line in lines]
    header, delimiter = _find_header(lines, known)
    titles = _fields(_uncommented(lines[header]), delimiter)
    if repeated := [title for title, count in Counter(titles).items() if title and count > 1]:
        raise InputError(f"{path}, line {header + 1}: the column {repeated[0]} appears twice")
    rows = [(line, row) for line, row in _rows(lines, header + 1, delimiter, len(titles)) if row != titles]
    if rows and all(not text or _ONLY_UNIT.fullmatch(text) for text in rows[0][1]):
        units = {title: text.strip("[]()") for title, text in zip(titles, rows.pop(0)[1])}
    if not all(row[0].startswith(_COMMENT) or to_number(row[0].replace(",", ".")) is None for _, row in rows):
        rows = [(line, row) for line, row in rows if not row[0].startswith(_COMMENT)]
    elif marked := [line for line, row in rows if row[0].startswith(_COMMENT) and lines[line - 1].startswith(_COMMENT)]:
        advice = "delete it if it is a comment, or put its first field in quotes"
        raise InputError(f"{path}, line {marked[0]} starts like a comment but reads like a row; {advice}")
    if not rows:
        raise InputError(f"{path} has no rows of data")
    for line, row in rows:
        extra = [text for text in row[len(titles) :] if text]
        if extra and not extra[0].startswith(_COMMENT) or delimiter == " " and len(row) < len(titles):
            raise InputError(f"{path}, line {line}: {len(row)} values for {len(titles)} columns")
    cells = np.array([(row + [""] * len(titles))[: len(titles)] for _, row in rows], dtype=object)
    columns = {title or f"column_{i + 1}": cells[:, i] for i, title in enumerate(titles) if title or any(cells[:, i])}
    return Table(path, columns, [line for line, _ in rows], units, delimiter)


def _from_netcdf(path: str, known: Callable[[str], bool]) -> Table:
    import xarray as xr

    from .results import open_netcdf

    data = open_netcdf(path)
    arrays = {str(name): data[name] for name in data.variables}
    dims = list(
        dict.fromkeys(
            dim for name, x in sorted(arrays.items(), key=lambda x: -x[1].ndim) if known(name) for dim in x.dims
        )
    )
    grid = {dim: data.sizes[dim] for dim in dims} or {"cell": 1}
    kept = {name: x for name, x in arrays.items() if set(x.dims) <= set(dims)}
    if not kept or 0 in grid.values():
        raise InputError(f"{path} has no rows of data")

    def column(x: xr.DataArray) -> np.ndarray:
        values = x.variable.set_dims(grid).values.ravel()
        return values if values.dtype.kind in "fiub" else values.astype(str).astype(object)

    units = {name: str(x.attrs.get("units", "")) for name, x in kept.items()}
    return Table(
        path, {name: column(x) for name, x in kept.items()}, None, units, grid={str(d): n for d, n in grid.items()}
    )


def is_netcdf(path: str | Path) -> bool:
    return read_bytes(path, 4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def read_table(path: str | Path, known: Callable[[str], bool]) -> Table:
    """`known` tells the titles that the caller understands, by which the header is found."""
    try:
        return (_from_netcdf if is_netcdf(path) else _from_text)(str(path), known)
    except (csv.Error, yaml.YAMLError, KeyError, TypeError) as error:
        raise InputError(f"cannot read {path} as a table: {str(error).splitlines()[0]}") from None
