"""What the files of Nautilus share: comments, names of species, and lines of NAME = VALUE."""

import re
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError, warn
from ...network.species import canonical
from ...receipt import listing
from ..text import number, read_text


def lines_of(path: Path) -> Iterator[tuple[str, str]]:
    """The place and text of each line that holds more than a comment."""
    if not (whole := read_text(path).replace("\u00a0", " ")).strip():
        raise InputError(f"{path} is empty; if it is meant to list nothing, give it a comment")
    for i, line in enumerate(whole.split("\n"), 1):
        if text := re.split(r"!|(?<!\S)#", line, maxsplit=1)[0].rstrip():
            yield f"{path}, line {i}", text


def species_name(text: str) -> str:
    return text[1:] + dict(J="#", K="##")[text[0]] if len(text) > 1 and text[0] in "JK" else canonical(text)


def whole_number(text: str, what: str) -> int:
    if not (value := number(text, what)).is_integer():
        raise InputError(f"{what} must be a whole number, but is {text.strip()!r}")
    return int(value)


def assignments(path: Path) -> dict[str, tuple[str, str]]:
    """The place and value of each name."""
    found: dict[str, tuple[str, str]] = {}
    for place, text in lines_of(path):
        if not (match := re.fullmatch(r"\s*([^\s=]+)\s*=\s*([^\s=]+)", text)):
            raise InputError(f"{place}: expected NAME = VALUE, but got {text.strip()!r:.60}")
        if found.get(match[1], (place, match[2]))[1] != match[2]:
            raise InputError(f"{place}: {match[1]} is given twice, with different values")
        found[match[1]] = place, match[2]
    if not found:
        raise InputError(f"{path} has no line of NAME = VALUE")
    return found


def real_numbers(path: Path, given: dict[str, tuple[str, str]]) -> dict[str, float]:
    values = {name: number(text, f"{place}: {name}") for name, (place, text) in given.items()}
    for name, value in values.items():
        if not 0 <= value < float("inf"):
            raise InputError(f"{given[name][0]}: {name} must be zero or more, but is {value:g}")
    if pointless := [name for name, value in values.items() if value and "." not in given[name][1]]:
        misread = "Nautilus would read a millionth, for want of a decimal point"
        warn(f"{path}: {listing(pointless)} taken as written; {misread}")
    return values
