"""The values, errors and limits of one quantity, from its columns of a table."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError, warn
from ..inputs.values import first_fault
from ..io.columns import factor_to
from ..io.fields import Fields
from ..io.notation import Written, is_nothing, read_written, without_markup
from ..io.tables import Table
from ..io.text import to_number
from ..receipt import listing
from .limit_marks import mark_of, split_limit
from .target_arguments import kind_of, target_unit
from .target_titles import ERRORS, FLAGS, REMARK, VALUES
from .target_units import Scale

_WHOLE_ERRORS = [{"error"}, {"error_plus", "error_minus"}, {"error_dex"}, {"error_plus_dex", "error_minus_dex"}]


class Target(NamedTuple):
    row: int
    quantity: str
    value: float
    mark: int  # UPPER or LOWER for a limit, or else 0
    errors: dict[str, float]  # those that it has, by the names of the arguments of `Targets`
    title: str  # of the column of its value
    source: str | None = None  # if that title is one


class _Cell(NamedTuple):
    mark: int
    written: Written


def _cells(table: Table, title: str, rows: np.ndarray, is_column: bool = False) -> dict[int, _Cell]:
    """Those of the `rows` that are not empty."""
    if not isinstance(table.columns[title], Fields):
        numbers = table.numbers(title)
        return {row: _Cell(0, Written(numbers[row])) for row in rows.tolist() if not np.isnan(numbers[row])}
    texts = table.texts(title)
    split = {row: split_limit(without_markup(texts[row])) for row in rows.tolist()}
    plain = {row: text for row, (_, text) in split.items() if to_number(text.replace(",", ".")) is not None}
    fields = Fields()
    fields.extend(plain.get(row, "") for row in range(len(table)))
    # The table settles its own decimal marks.
    numbers = replace(table, columns=table.columns | {title: fields}).numbers(title, allow_missing=True)
    found = {}
    for row, (mark, text) in split.items():
        if is_nothing(text):
            if mark:
                raise table.error(title, row, "a limit needs a number after its sign")
            continue
        try:
            found[row] = _Cell(mark, Written(numbers[row]) if row in plain else read_written(text, is_column))
        except InputError as error:
            raise table.error(title, row, str(error)) from None
    return found


def flags_of(table: Table, titles: Mapping[str, str], rows: np.ndarray) -> np.ndarray:
    """The mark of each row of the table, from the columns of flags among `titles`. Only the `rows` are read."""
    marks = np.zeros(len(table), int)
    for role in [role for role in FLAGS if role in titles]:
        for row, text in zip(rows.tolist(), table.texts(titles[role])[rows]):
            mark = mark_of(text, FLAGS[role])
            if mark is None:
                advice = "write < for an upper limit, > for a lower one, and nothing for a detection"
                raise table.error(titles[role], row, f"cannot tell what {str(text)!r:.40} marks; {advice}")
            if mark * marks[row] < 0 or mark * FLAGS[role] < 0:
                raise table.error(titles[role], row, "the value is marked both as an upper and as a lower limit")
            marks[row] = mark or marks[row]
    return marks


def _explanation(table: Table, title: str) -> str:
    """With the note that it points to."""
    text = table.explanations.get(title, "")
    remarks = " ".join(table.remarks)
    for number in re.findall(r"\((\d+)\)", text):
        text += " " + " ".join(re.findall(rf"Note \({number}\):(.*?)(?=Note \(|-----|$)", remarks))
    return " ".join(text.split())


class Remarks:
    """A journal's flags, whose meaning only its notes give."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._passed: dict[str, dict[int, str]] = {}

    def mark(self, title: str, row: int) -> int:
        table = self._table
        text = str(table.texts(title)[row])
        sign, rest = split_limit(text)
        if sign and not rest or is_nothing(text) or to_number(text) == 0:
            return sign
        if re.search(r"(?i)limit|non-?detect", explanation := _explanation(table, title)):
            advice = "if it marks a limit, write < or > in its place, and else leave the column unread with keep"
            raise table.error(title, row, f"the flag {text!r:.20} is explained as {explanation!r:.160}; {advice}")
        self._passed.setdefault(title, {})[row] = text
        return 0

    def close(self) -> None:
        table = self._table
        for title, flags in self._passed.items():
            rows = f"row {listing(row + 1 for row in sorted(flags))}"
            meaning = _explanation(table, title) or "see the notes of the table"
            marks = listing(dict.fromkeys(flags.values()))
            warn(f"{table.path}: {title} flags {rows} with {marks}, and they are fitted all the same ({meaning:.200})")


class Columns:
    """Those of one quantity, with their `titles` by role. Only the `rows` are read."""

    def __init__(self, table: Table, quantity: str, titles: Mapping[str, str], rows: np.ndarray) -> None:
        self._table = table
        self.quantity = quantity
        self.titles = titles
        self.rows = rows
        self._errors = {role: _cells(table, titles[role], rows) for role in ERRORS if role in titles}

    @property
    def rows_with_errors(self) -> set[int]:
        return {row for cells in self._errors.values() for row in cells}

    def _factor(self, title: str, role: str) -> float:
        """A column that states no unit has that of the values."""
        table = self._table
        unit = Scale.of(table, title).unit
        if not unit:
            stated = {Scale.of(table, self.titles[role]).unit for role in VALUES if role in self.titles} - {""}
            if len(stated) > 1:
                choices = " or ".join(sorted(stated))
                raise InputError(f"{table.path}, column {title}: it could be in {choices}; state which")
            unit = min(stated, default="")
        elif unit == "%" and role in ERRORS and "%" not in Scale.of(table, self.titles.get("", title)).unit:
            raise InputError(f"{table.path}, column {title}: give it in dex or in the unit of its value, not in %")
        return factor_to(table, title, unit, target_unit(self.quantity))

    def value(self, role: str, row: int, number: float) -> float:
        title = self.titles[role]
        is_logarithm = Scale.of(self._table, title).is_logarithm
        with np.errstate(over="ignore"):
            value = (np.power(10.0, number) if is_logarithm else number) * self._factor(title, role)
        if fault := first_fault(np.array(value), True, kind_of(self.quantity)):
            hint = f"; if it is a logarithm, call the column 'log {title}'" if value < 0 else ""
            raise self._table.error(title, row, f"the value {fault[1]}{hint}")
        return float(value)

    def _from_columns(self, row: int, is_logarithm: bool) -> dict[str, float]:
        errors = {}
        for role, cells in self._errors.items():
            if row not in cells:
                continue
            mark, written = cells[row]
            title = self.titles[role]
            size = abs(written.value) if "minus" in role else written.value
            if mark or not np.isnan(written.plus) or not size > 0:
                raise self._table.error(title, row, "the value must be positive, and one plain number")
            if is_logarithm or role.endswith("_dex"):
                errors[role.removesuffix("_dex") + "_dex"] = size
            else:
                errors[role] = size * self._factor(title, role)
        return errors

    def errors(self, role: str, row: int, written: Written) -> dict[str, float]:
        title = self.titles[role]
        is_logarithm = Scale.of(self._table, title).is_logarithm
        errors = self._from_columns(row, is_logarithm)
        if np.isnan(written.plus):
            return errors
        if errors:
            raise self._table.error(title, row, "the value has an error beside it, and another in a column")
        if is_logarithm or written.is_in_dex:
            return dict(error_plus_dex=written.plus, error_minus_dex=written.minus)
        factor = self._factor(title, role)
        return dict(error_plus=written.plus * factor, error_minus=written.minus * factor)


class Reading(NamedTuple):
    """What holds for a whole table."""

    table: Table
    marks: np.ndarray  # of each row, from flags that name no quantity
    remarks: Remarks
    error_dex: float | None  # for detections that have no error


def _completed(reading: Reading, target: Target) -> Target:
    if set(target.errors) in _WHOLE_ERRORS or (target.mark and len(target.errors) < 2):
        return target
    if not target.errors and reading.error_dex is not None:
        return target._replace(errors=dict(error_dex=reading.error_dex))
    name = target.title
    choices = f"either {name}_err or {name}_err_dex, or else a pair such as {name}_err_plus and {name}_err_minus"
    for_all = "" if target.errors else "; error_dex gives an error to all that have none"
    raise reading.table.error(target.title, target.row, f"the value needs {choices}{for_all}")


def targets_of(reading: Reading, columns: Columns) -> Iterator[Target]:
    table = reading.table
    titles = columns.titles
    flags = flags_of(table, titles, columns.rows)
    for role in [role for role in VALUES if role in titles]:
        title = titles[role]
        scale = Scale.of(table, title)
        is_scaled = scale.is_logarithm or bool(re.search("10|1e", scale.unit))
        is_whole_column = target_unit(columns.quantity) == "cm-2" and not is_scaled
        for row, (sign, written) in _cells(table, title, columns.rows, is_whole_column).items():
            if sign * VALUES[role] < 0:
                raise table.error(title, row, f"the sign contradicts the column, which holds {role} limits")
            remarked = reading.remarks.mark(titles[REMARK], row) if REMARK in titles else 0
            marks = {VALUES[role]} if role else {sign, flags[row], reading.marks[row], remarked} - {0}
            if len(marks) > 1:
                raise table.error(title, row, "the value is marked both as an upper and as a lower limit")
            target = Target(
                row=row,
                quantity=columns.quantity,
                value=columns.value(role, row, written.value),
                mark=int(sum(marks)),
                errors=columns.errors(role, row, written),
                title=title,
            )
            yield _completed(reading, target)
