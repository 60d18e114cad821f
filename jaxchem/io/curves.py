"""Signals against time or temperature, as instruments and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, unknown, warn
from ..receipt import Receipt, counted, listing
from .columns import factor_to
from .delimited import read_delimited
from .fields import Fields
from .table_files import read_table
from .tables import Table, split_unit
from .text import to_number

_TIME = re.compile(r"t|(?i:(?:elapsed|rel(?:ative)?|run)?[ _.]*time(?:[ _]?rel(?:ative)?)?|zeit|seconds)")
_TEMPERATURE = re.compile(r"T|T_?(?:s|surf|sample)|(?i:(?:sample|surface|substrate)?[ _]*temp(?:\.|eratur|erature)?)")
_ERROR = re.compile(r"(?i)(?:(?P<of>.+?)[ _]+)?(?:err|error|sigma|uncertainty|std)")
_UNIT_AFTER = re.compile(r"(?P<name>.+?)\s*(?:/|_|\sin\s|\s)\s*(?P<unit>K|°\s?C|degC|C|s|sec|ms|min|h)")
_CELSIUS = ("c", "°c", "degc", "celsius", "oc")
_ZERO_CELSIUS = 273.15  # K
_MOST_ROWS_OF_TITLES = 4


class Curve(NamedTuple):
    """It has a time, a temperature or both."""

    time_s: np.ndarray | None
    T: np.ndarray | None  # K
    signal: np.ndarray
    error: np.ndarray | None
    title: str  # of the signal
    unit: str  # of the signal, as the file states it


def _name_and_unit(title: str) -> tuple[str, str]:
    name, unit = split_unit(" ".join(unicodedata.normalize("NFKC", title).split()))
    after = _UNIT_AFTER.fullmatch(name)
    if not unit and after and (_TIME.fullmatch(after["name"]) or _TEMPERATURE.fullmatch(after["name"])):
        return after["name"], after["unit"]
    return name.strip(), unit


def _is_axis(title: str) -> bool:
    name, _ = _name_and_unit(title)
    return bool(_TIME.fullmatch(name) or _TEMPERATURE.fullmatch(name))


def _is_number(text: str) -> bool:
    return to_number(text.replace(",", ".")) is not None


def _units_in_remarks(table: Table) -> dict[str, str]:
    """From a comment that has a field for each column, and a unit of time or temperature under such a title."""
    for line in table.remarks:
        text = line.lstrip('#!%/ "')
        parted = [text.split(mark) for mark in (table.delimiter, "\t", ";", ",", None)]
        for fields in ([field.strip(' "[]()') for field in fields] for fields in parted):
            units = dict(zip(table.columns, fields))
            of_axes = [unit for title, unit in units.items() if _is_axis(title)]
            is_whole = len([field for field in fields if field]) == len(table.columns)
            if is_whole and all(_UNIT_AFTER.fullmatch(f"T {unit}") for unit in of_axes):
                return units
    return {}


def _without_rows_of_titles(table: Table) -> Table:
    """Origin and other programs put units and comments in the rows below the titles."""
    if not all(isinstance(column, Fields) for column in table.columns.values()):
        return table
    texts = {title: table.texts(title) for title in table.columns}
    heads = zip(*(column[: _MOST_ROWS_OF_TITLES + 1] for column in texts.values()))
    count = next((row for row, fields in enumerate(heads) if any(map(_is_number, fields))), 0)
    if not count:
        return replace(table, units=table.units or _units_in_remarks(table))
    columns = {title: Fields() for title in texts}
    for title, column in columns.items():
        column.extend(texts[title][count:].tolist())
    units = table.units or {title: str(column[0]).strip("#[]() ") for title, column in texts.items()}
    return replace(table, columns=columns, lines=table.lines[count:], units=units)


def _unit_of(table: Table, title: str) -> str:
    return _name_and_unit(title)[1] or table.units.get(title, "")


def _only(table: Table, pattern: re.Pattern[str], what: str) -> str | None:
    titles = [title for title in table.columns if pattern.fullmatch(_name_and_unit(title)[0])]
    if len(titles) > 1:
        raise InputError(f"{table.path}: both {' and '.join(titles[:2])} could be the {what}; name the columns")
    return titles[0] if titles else None


def _kelvin(table: Table, title: str) -> np.ndarray:
    unit = _unit_of(table, title)
    values = table.numbers(title, allow_missing=True)
    if unit.lower().replace(" ", "") in _CELSIUS:
        values = values + _ZERO_CELSIUS
    elif unit:
        values = values * factor_to(table, title, unit, "K")
    if np.any(values <= 0):
        raise table.error(title, int(np.argmax(values <= 0)), "this is no temperature in K; is its unit °C?")
    return values


def _signal_title(table: Table, others: list[str], column: str | None, hint: str) -> str:
    """The one that is named, or the only one, or the one that is titled by the `hint`."""
    if column is not None:
        named = [title for title in others if column in (title, _name_and_unit(title)[0])]
        if not named:
            raise InputError(f"{table.path}: {unknown('column', column, others)}")
        return named[0]
    signals = [title for title in others if not _ERROR.fullmatch(_name_and_unit(title)[0])]
    hinted = [title for title in signals if _name_and_unit(title)[0].lower() == hint.lower()]
    if len(hinted or signals) != 1:
        advice = f"choose one of {listing(signals)} as its column" if signals else "it has no column for one"
        raise InputError(f"{table.path}: cannot tell which is the signal; {advice}")
    return (hinted or signals)[0]


def _error_title(others: list[str], signal: str) -> str | None:
    for title in others:
        match = _ERROR.fullmatch(_name_and_unit(title)[0])
        if match and match["of"] in (None, _name_and_unit(signal)[0]) and title != signal:
            return title
    return None


def read_signal(path: str | Path, column: str | None, hint: str, columns: Sequence[str] = ()) -> Curve:
    """`columns` names all the columns of a file whose titles are missing or unknown."""
    try:
        whole = read_delimited(str(path), _is_axis, named=columns) if columns else read_table(path, _is_axis)
    except InputError as error:
        advice = '; name its columns, as in columns=["T", "signal"]' if "has no header" in str(error) else ""
        raise InputError(f"{error}{advice}") from None
    table = _without_rows_of_titles(whole)
    time = _only(table, _TIME, "time")
    temperature = _only(table, _TEMPERATURE, "temperature")
    if not time and not temperature:
        raise InputError(
            f"{path} has no column of time or temperature among {listing(table.columns)}; name its columns"
        )
    others = [title for title in table.columns if title not in (time, temperature)]
    signal = _signal_title(table, others, column, hint)
    error_title = _error_title(others, signal)
    with Receipt(path, table.columns, "one signal is read at a time") as receipt:
        receipt.use(*filter(None, [time, temperature, signal, error_title]))
        if column is not None:
            receipt.carry(*others)
    values = dict(signal=table.numbers(signal, allow_missing=True))
    if time:
        values["time_s"] = table.numbers(time, allow_missing=True) * factor_to(table, time, _unit_of(table, time), "s")
    if temperature:
        values["T"] = _kelvin(table, temperature)
    if error_title:
        if _unit_of(table, error_title) not in ("", _unit_of(table, signal)):
            raise InputError(f"{path}, column {error_title}: give it in the unit of {signal}")
        values["error"] = table.numbers(error_title, allow_missing=True)
    is_whole = ~np.isnan(list(values.values())).any(axis=0)
    if not is_whole.any():
        raise InputError(f"{path} has no row with all its values")
    if not is_whole.all():
        rows = listing(np.flatnonzero(~is_whole) + 1)
        warn(f"{path}: {counted(np.count_nonzero(~is_whole), 'row')} with a missing value left out (row {rows})")
    kept = {name: own[is_whole] for name, own in values.items()}
    return Curve(
        time_s=kept.get("time_s"),
        T=kept.get("T"),
        signal=kept["signal"],
        error=kept.get("error"),
        title=signal,
        unit=_unit_of(table, signal),
    )
