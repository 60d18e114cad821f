"""What the files of Nautilus share: comments, names of species, and lines of NAME = VALUE."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, warn
from ...network.species import canonical
from ...problems import Problems
from ...receipt import listing
from ..text import number, read_text, to_number

_RADIATION = ("CR", "CRP", "Photon", "")


class Assignment(NamedTuple):
    place: str
    text: str  # of the value


def lines_of(path: Path) -> Iterator[tuple[str, str]]:
    """The place and text of each line that holds more than a comment."""
    if not (whole := read_text(path).replace("\u00a0", " ")).strip():
        raise InputError(f"{path} is empty; if it is meant to list nothing, give it a comment")
    for i, line in enumerate(whole.split("\n"), 1):
        if text := re.split(r"!|(?<!\S)#", line, maxsplit=1)[0].rstrip():
            yield f"{path}, line {i}", text


def species_name(text: str) -> str:
    return text[1:] + dict(J="#", K="##")[text[0]] if len(text) > 1 and text[0] in "JK" else canonical(text)


def species_in(text: str, starts: Iterable[int]) -> tuple[str, ...]:
    """Those in the fields of 11 columns that begin at `starts`."""
    written = (text[start : start + 11].strip() for start in starts)
    return tuple(species_name(name) for name in written if name not in _RADIATION)


def field(place: str, text: str, name: str, columns: slice) -> float:
    """The number in these columns. One that the end of the line or a tab has moved would lose digits unnoticed."""
    value = to_number(text[columns])
    if value is None or len(text) < columns.stop or "\t" in text[: columns.stop]:
        span = f"columns {columns.start + 1} to {columns.stop}"
        raise InputError(f"{place}: {span} must hold {name}, but hold {text[columns]!r}")
    return value


def whole_number(text: str, what: str) -> int:
    if not (value := number(text, what)).is_integer():
        raise InputError(f"{what} must be a whole number, but is {text.strip()!r}")
    return int(value)


def assignments(path: Path, problems: Problems) -> dict[str, Assignment]:
    found: dict[str, Assignment] = {}
    for place, text in lines_of(path):
        if not (match := re.fullmatch(r"\s*([^\s=]+)\s*=\s*([^\s=]+)", text)):
            complaint = f"{place}: expected NAME = VALUE, but got {text.strip()!r:.60}"
            if "=" in text or to_number(text.split()[-1]) is not None:
                problems.note(complaint)
            else:
                warn(f"{complaint}; it is passed over, as in Nautilus")
            continue
        name, value = match.groups()
        if name in found and found[name].text != value:
            problems.note(f"{place}: {name} is given twice, with different values")
        found[name] = Assignment(place=place, text=value)
    if not found:
        raise InputError(f"{path} has no line of NAME = VALUE")
    return found


def real_numbers(path: Path, given: Mapping[str, Assignment], problems: Problems) -> dict[str, float]:
    values = {}
    for name, (place, text) in given.items():
        with problems.noting(place):
            value = number(text, name)
            if not 0 <= value < float("inf"):
                raise InputError(f"{name} must be zero or more, but is {value:g}")
            values[name] = value
    if pointless := [name for name, value in values.items() if value and "." not in given[name].text]:
        misread = "Nautilus would read a millionth, for want of a decimal point"
        warn(f"{path}: {listing(pointless)} taken as written; {misread}")
    return values
