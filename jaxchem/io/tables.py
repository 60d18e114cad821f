"""A table from text, ECSV or NetCDF, as columns that remember where each value came from."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from .fields import Fields
from .text import to_number

_GROUPED = r"[+-]?[1-9]\d{0,2}[%s]\d{3}"  # 20,000 or 20.000
_UNIT = re.compile(r"\s*(?:\[([^\]]*)\]|\(([^)]*)\))\s*$")
_MISSING = ("", "nan", "na", "n/a", "-", "--")


def split_unit(title: str) -> tuple[str, str]:
    """`n_H [cm-3]` or `n_H (cm-3)` as its name and unit."""
    match = _UNIT.search(title)
    if (
        not match
        or not match.start()
        or title[: match.start()].lower().split("/")[-1].strip() in ("n", "x", "log", "log10")
    ):
        return title, ""
    return title[: match.start()], (match[1] or match[2] or "").strip()


def as_label(value: object) -> str:
    """The name of a source or a particle. Names that look alike are the same, and numbers that differ are not."""
    if isinstance(value, float | np.floating):
        return str(int(value)) if value.is_integer() else str(value)
    return " ".join(unicodedata.normalize("NFC", str(value)).replace("\u200b", "").split())


@dataclass
class Table:
    """Columns by their titles: arrays of numbers, or `Fields` of text. `lines` gives each row's line."""

    path: str
    columns: dict[str, Any]
    lines: Any = None
    units: dict[str, str] = field(default_factory=dict)
    delimiter: str = ","
    grid: dict[str, int] = field(default_factory=dict)  # the axes of a NetCDF file
    elsewhere: tuple[str, ...] = ()  # its variables on other axes
    remarks: list[str] = field(default_factory=list)  # the lines of its comments
    explanations: dict[str, str] = field(default_factory=dict)  # of its columns

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def error(self, title: str, row: int, problem: str) -> InputError:
        place = f"cell {row}" if self.lines is None else f"line {self.lines[row]} (row {row + 1})"
        return InputError(f"{self.path}, {place}, column {title}: {problem}")

    def texts(self, title: str) -> np.ndarray:
        column = self.columns[title]
        return column.texts() if isinstance(column, Fields) else column

    def labels(self, title: str) -> np.ndarray:
        texts = self.texts(title)
        labels = {text: as_label(text) for text in set(texts)}
        return np.array([labels.get(text, "") for text in texts], dtype=object)  # NaN is no label

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the file's unambiguous numbers use."""
        columns = [column for column in self.columns.values() if isinstance(column, Fields)]

        def is_used(mark: str) -> bool:
            texts = (text for column in columns for text in column.first(1000) if mark in text)
            clear = (text for text in texts if not re.fullmatch(_GROUPED % mark, text))
            return any(to_number(text.replace(",", ".")) is not None for text in clear)

        marks = [*filter(is_used, ".,")]
        return marks[0] if len(marks) == 1 else None

    def _refuse_thousands(self, title: str) -> None:
        mark = self._decimal_mark
        doubtful = "," * (mark != ",") + "." * (mark == "," or self.delimiter == ";" and mark != ".")
        if self.columns[title].any_is(pattern := _GROUPED % doubtful):
            row, text = next((i, x) for i, x in enumerate(self.texts(title)) if re.fullmatch(pattern, x))
            plain = f"{text[:-4]}{text[-3:]} or {text}0"
            raise self.error(title, row, f"{text!r} could hold a decimal mark or thousands; write {plain}")

    def numbers(self, title: str, allow_missing: bool = False) -> np.ndarray:
        column = self.columns[title]
        if not isinstance(column, Fields):
            return column.astype(float)
        self._refuse_thousands(title)

        def one(row: int, text: str) -> float:
            if allow_missing and text.lower() in _MISSING:
                return np.nan
            if (value := to_number(text.replace(",", "."))) is None:
                raise self.error(title, row, f"{text!r:.40} is not a finite number" if text else "the value is missing")
            return value

        values = np.empty(len(column))
        done = 0
        for run in column.plain_numbers():
            values[done : done + len(run)] = (
                [*map(one, range(done, len(column)), run)] if isinstance(run, list) else run
            )
            done += len(run)
        return values

    def as_given(self, title: str) -> np.ndarray:
        """A column to carry through: numbers if it holds nothing else, but identifiers such as 007 stay text."""
        column = self.columns[title]
        if not isinstance(column, Fields) or column.any_is(r"0\d+|\+\d+|-?\d{16,}"):
            return self.texts(title)
        try:
            values = self.numbers(title)
        except InputError:
            return column.texts()
        return values if column.any_holds(r"[^0-9\0-]") else values.astype(int)
