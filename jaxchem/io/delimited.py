"""Tables in text: finding the header, and splitting the rows."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain, islice
from typing import Any

import yaml

from ..errors import InputError
from ..limits import MAX_TABLE_ROWS
from .fields import Fields
from .tables import Table
from .text import read_text, to_number

_COMMENT = ("#", "!", "%", "//")
_HEADER_SEARCH = 300  # lines
_RUN = 100_000  # fields that are held as separate strings
_ONLY_UNIT = re.compile(r"\[.*\]|\(.*\)|-|K|mag|au|dex|[kM]?yr|[uµ]m|(1?/)?(c?m|s)[-^\d /s]*")
_GROUPING = re.compile(r'["\[(]')


def _lines(text: str) -> Iterator[str]:
    start = 0
    while (end := text.find("\n", start + 2**20)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def _uncommented(line: str) -> str:
    return line.strip(" ").lstrip("#!%/").strip(" ") if line.lstrip(' "').startswith(_COMMENT) else line


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter != " ":
        return [text.strip() for text in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    if not _GROUPING.search(line):
        return line.split()
    return [
        a.replace('""', '"') or b for a, b in re.findall(r'"((?:[^"]|"")*)"|(\S+(?:\s*\[[^\]]*\]|\s*\([^)]*\))?)', line)
    ]


def _is_number(text: str) -> bool:
    return to_number(text.replace(",", ".")) is not None


def _find_header(path: str, lines: list[str], known: Callable[[str], bool]) -> tuple[int, str]:
    """The line and delimiter that give the most known titles. A comment that also names some loses to the header."""
    best, found = (0, 0.0, 0), None
    for i, line in enumerate(lines):
        for delimiter in "\t;,| ":
            titles = [title for title in _fields(_uncommented(line[:20_000]), delimiter) if title]
            if not (count := sum(title[0] not in "0123456789+-" and known(title) for title in titles)):
                continue
            below = next((x for x in lines[i + 1 : i + 50] if x.strip(" \t;,") and _uncommented(x) == x), "")
            width = len([text for text in _fields(below[:20_000], delimiter) if text])
            place = i if _uncommented(line) != line else -i + 1000
            if (score := (count * (1 + (width == len(titles))), count / len(titles), place)) > best:
                best, found = score, (i, delimiter)
    if found:
        return found
    first = next((i for i, line in enumerate(lines) if line.strip() and _uncommented(line) == line), 0)
    delimiter = max(",;\t ", key=lambda delimiter: len(_fields(lines[first][:20_000], delimiter)))
    if any(map(_is_number, _fields(lines[first][:20_000], delimiter))):
        raise InputError(f"{path} has no header with a title that is known here; line {first + 1} holds numbers")
    return first, delimiter


def _rows(text: str, first: int, delimiter: str, width: int) -> Iterator[tuple[int, list[str]]]:
    lines = islice(_lines(text), first, None)
    if delimiter == " ":
        rows: Any = ((i, _fields(line, " ")) for i, line in enumerate(lines, first + 1))
    else:
        # A quotation mark in a comment must not open a field.
        kept = ("\n" if line.startswith(_COMMENT) and line.count('"') % 2 else line + "\n" for line in lines)
        reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
        rows = ((first + reader.line_num, [*map(str.strip, row)]) for row in reader)
    for line, row in rows:
        if not any(row) or row[0][:1] in "-=:+" and re.fullmatch(r"[-=:+]{3,}", "".join(row)):
            continue
        # A first field such as "#3" may be data if the row is whole.
        if not row[0].startswith(_COMMENT) or len(row) == width and any(map(_is_number, row[1:])):
            yield line, row


def _data_rows(path: str, text: str, header: int, delimiter: str, titles: list[str]) -> Iterator[tuple[int, list[str]]]:
    width = len(titles)

    @cache
    def starts_with_numbers() -> bool:
        return any(_is_number(row[0]) for _, row in _rows(text, header + 1, delimiter, width))

    @cache
    def unquoted_comments() -> set[int]:
        return {i for i, line in enumerate(_lines(text), 1) if line.startswith(_COMMENT)}

    for line, row in _rows(text, header + 1, delimiter, width):
        if row == titles or row[0].startswith(_COMMENT) and starts_with_numbers():
            continue
        if row[0].startswith(_COMMENT) and line in unquoted_comments():
            advice = "delete it if it is a comment, or put its first field in quotes"
            raise InputError(f"{path}, line {line} starts like a comment but reads like a row; {advice}")
        yield line, row


def _fitted(path: str, line: int, row: list[str], width: int, delimiter: str) -> list[str]:
    extra = [text for text in row[width:] if text]
    if extra and not extra[0].startswith(_COMMENT) or delimiter == " " and len(row) < width:
        raise InputError(f"{path}, line {line}: {len(row)} values for {width} columns")
    return (row + [""] * width)[:width]


def _ecsv_units(text: str) -> dict[str, str]:
    lines = (line[2:] for line in islice(_lines(text), 1, None) if line.startswith("# "))
    header = yaml.load("\n".join(lines), yaml.BaseLoader)
    return {column["name"]: column.get("unit", "") for column in header["datatype"]}


def read_delimited(path: str, known: Callable[[str], bool]) -> Table:
    text, units = read_text(path), {}
    if text.count("\n") > MAX_TABLE_ROWS + _HEADER_SEARCH:
        raise InputError(f"{path} has more than {MAX_TABLE_ROWS:,} rows; give so many cells as NetCDF")
    if text.startswith("# %ECSV"):
        units, text = _ecsv_units(text), re.sub(r"(?m)^#.*", "", text)
    blank = next((i for i, line in enumerate(_lines(text)) if line), 0)  # the header of a wide ECSV file is long
    start = [*islice(_lines(text), blank + _HEADER_SEARCH)]
    header, delimiter = _find_header(path, start, cache(known))
    titles = _fields(_uncommented(start[header]), delimiter)
    if repeated := [title for title, count in Counter(titles).items() if title and count > 1]:
        raise InputError(f"{path}, line {header + 1}: the column {repeated[0]} appears twice")
    rows, width = _data_rows(path, text, header, delimiter, titles), len(titles)
    first = [*islice(rows, 1)]
    if first and all(not field or _ONLY_UNIT.fullmatch(field) for field in first[0][1]):
        units = {title: field.strip("[]()") for title, field in zip(titles, first.pop()[1])}
    rows, lines, columns = chain(first, rows), array("q"), [Fields() for _ in titles]
    while run := [*islice(rows, max(_RUN // max(width, 1), 1000))]:
        lines.extend(line for line, _ in run)
        whole = (row if len(row) == width else _fitted(path, line, row, width, delimiter) for line, row in run)
        for column, texts in zip(columns, zip(*whole)):
            column.extend(texts)
    if not lines or not width:
        raise InputError(f"{path} has no rows of data")
    named = {t or f"column_{i + 1}": x for i, (t, x) in enumerate(zip(titles, columns)) if t or x.any_holds("[^\0]")}
    return Table(path, named, lines, units, delimiter)
