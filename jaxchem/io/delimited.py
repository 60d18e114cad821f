"""Tables in text: finding the header, and splitting the rows."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from typing import Any

import yaml

from ..errors import InputError
from ..limits import MAX_TABLE_ROWS
from .fields import Fields
from .notation import looks_measured
from .tables import Table
from .text import read_text, to_number

_COMMENT = ("#", "!", "%", "//")
_DELIMITERS = "\t;,| "
_HEADER_SEARCH = 300  # lines
_RUN = 100_000  # fields that are held as separate strings
_BLOCK = 2**18  # characters
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?|N/A)")
_UNUSUAL_START = re.compile(r"\n(?! *[-+]?[\w.])")
_ONLY_UNIT = re.compile(r"\[.*\]|\(.*\)|-|K|mag|au|dex|[kM]?yr|[uµ]m|(1?/)?(c?m|s)[-^\d /s]*")
_GROUPING = re.compile(r'["\[(]')
_WITHIN_A_VALUE = re.compile(r"(?<=[<>≤≥])\s+(?=[\d.])|(?<=[\d)])\s*(±|[x×](?=\s*10))\s*")
TitlesForData = Callable[[Sequence[str]], list[str] | None]  # for a first line that is no header
Run = tuple[Iterable[int], Iterable[Iterable[str]]]  # the lines of some rows, and their columns


def _blocks(text: str, start: int = 0) -> Iterator[str]:
    while (end := text.find("\n", start + _BLOCK)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]


def _lines(text: str, start: int = 0) -> Iterator[str]:
    return (line for block in _blocks(text, start) for line in block.split("\n"))


def _uncommented(line: str) -> str:
    return line.strip(" ").lstrip("#!%/").strip(" ") if line.lstrip(' "').startswith(_COMMENT) else line


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter != " ":
        return [text.strip() for text in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    line = _WITHIN_A_VALUE.sub(r"\1", line.replace("+/-", "±"))
    if not _GROUPING.search(line):
        return line.split()
    return [
        a.replace('""', '"') or b
        for a, b in re.findall(r'"((?:[^"]|"")*)"|(\S+(?:\s*\[[^\]]*\]|\s*\([^)±]*\))?)', line)
    ]


def _is_number(text: str) -> bool:
    return to_number(text.replace(",", ".")) is not None


def _find_header(path: str, lines: list[str], known: Callable[[str], bool]) -> tuple[int, str]:
    """The line and delimiter that give the most known titles. A comment that also names some loses to the header."""
    best = (0, 0.0, 0)
    found = None
    for i, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            titles = [title for title in _fields(_uncommented(line[:20_000]), delimiter) if title]
            if not (count := sum(title[0] not in "0123456789+-" and known(title) for title in titles)):
                continue
            below = next((x for x in lines[i + 1 : i + 50] if x.strip(" \t;,") and _uncommented(x) == x), "")
            width = len([text for text in _fields(below[:20_000], delimiter) if text])
            place = i if _uncommented(line) != line else -i + 1000
            if (score := (count * (1 + (width == len(titles))), count / len(titles), place)) > best:
                best = score
                found = (i, delimiter)
    if found:
        return found
    first = next((i for i, line in enumerate(lines) if line.strip() and _uncommented(line) == line), 0)
    delimiter = max(",;\t ", key=lambda delimiter: len(_fields(lines[first][:20_000], delimiter)))
    if any(map(_is_number, _fields(lines[first][:20_000], delimiter))):
        raise InputError(f"{path} has no header with a title that is known here; line {first + 1} holds numbers")
    return first, delimiter


def _delimiter_of_rows(lines: list[str], of_header: str, width: int) -> str:
    """A header that was typed as a comment may part its titles in another way than the rows do their values."""
    rows = [line[:20_000] for line in lines if line.strip() and _uncommented(line) == line][:20]
    if any(len(_fields(row, of_header)) > 1 for row in rows):
        return of_header
    fitting = (one for one in _DELIMITERS if all(len(_fields(row, one)) == width for row in rows))
    return next(fitting, of_header) if width > 1 and rows else of_header


def _rows(lines: Iterable[str], first: int, delimiter: str, width: int) -> Iterator[tuple[int, list[str]]]:
    """`first` lines of the file come before these."""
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


@dataclass
class _Body:
    """What follows the header, which is line `header` counted from 1."""

    path: str
    text: str
    header: int
    delimiter: str
    titles: list[str]

    @cached_property
    def _start(self) -> int:
        return sum(len(line) + 1 for line in islice(_lines(self.text), self.header))

    @cached_property
    def _starts_with_numbers(self) -> bool:
        rows = _rows(_lines(self.text, self._start), self.header, self.delimiter, len(self.titles))
        return any(_is_number(row[0]) for _, row in rows)

    @cached_property
    def _unquoted_comments(self) -> set[int]:
        return {i for i, line in enumerate(_lines(self.text), 1) if line.startswith(_COMMENT)}

    def _data_rows(self, lines: Iterable[str], first: int) -> Iterator[tuple[int, list[str]]]:
        for line, row in _rows(lines, first, self.delimiter, len(self.titles)):
            if _SPREADSHEET_ERROR.fullmatch(row[0]):
                raise InputError(f"{self.path}, line {line} starts with the spreadsheet's error {row[0]}")
            if row == self.titles or row[0].startswith(_COMMENT) and self._starts_with_numbers:
                continue
            if row[0].startswith(_COMMENT) and line in self._unquoted_comments:
                advice = "delete it if it is a comment, or put its first field in quotes"
                raise InputError(f"{self.path}, line {line} starts like a comment but reads like a row; {advice}")
            yield line, row

    def unit_row(self) -> tuple[int, list[str]] | None:
        first = next(self._data_rows(_lines(self.text, self._start), self.header), None)
        return first if first and all(not field or _ONLY_UNIT.fullmatch(field) for field in first[1]) else None

    def _row_by_row(self, lines: Iterable[str], first: int, skipped: int) -> Iterator[Run]:
        rows = (row for row in self._data_rows(lines, first) if row[0] != skipped)
        width = len(self.titles)
        while run := [*islice(rows, max(_RUN // max(width, 1), 1000))]:
            whole = (row if len(row) == width else _fitted(self.path, i, row, width, self.delimiter) for i, row in run)
            yield [line for line, _ in run], zip(*whole)

    def _at_once(self, block: str) -> list[list[str]] | None:
        """The columns of a block in which every line is a whole row, which is several times quicker."""
        width = len(self.titles)
        delimiter = self.delimiter
        lines = block.split("\n")
        if _UNUSUAL_START.search(f"\n{block}") or "(" in block or "[" in block or self.titles[-1] in block:
            return None
        if delimiter == " ":
            widths = {len(line.split()) for line in lines}
            fields = block.split()
        else:
            widths = {line.count(delimiter) + 1 for line in lines}
            fields = [*map(str.strip, block.replace("\n", delimiter).split(delimiter))]
        return [fields[i::width] for i in range(width)] if widths == {width} else None

    def runs(self, skipped: int) -> Iterator[Run]:
        """All the rows but that on the line `skipped`."""
        if self.text.find('"', self._start) >= 0:  # a quoted field may span blocks
            yield from self._row_by_row(_lines(self.text, self._start), self.header, skipped)
            return
        first = self.header
        for block in _blocks(self.text, self._start):
            count = block.count("\n") + 1
            if first >= skipped and self.titles and (columns := self._at_once(block)):
                yield range(first + 1, first + count + 1), columns
            else:
                yield from self._row_by_row(block.split("\n"), first, skipped)
            first += count


def _fitted(path: str, line: int, row: list[str], width: int, delimiter: str) -> list[str]:
    extra = [text for text in row[width:] if text]
    if extra and not extra[0].startswith(_COMMENT) or delimiter == " " and len(row) < width:
        raise InputError(f"{path}, line {line}: {len(row)} values for {width} columns")
    return (row + [""] * width)[:width]


def _ecsv_units(text: str) -> dict[str, str]:
    lines = (line[2:] for line in islice(_lines(text), 1, None) if line.startswith("# "))
    header = yaml.load("\n".join(lines), yaml.BaseLoader)
    return {column["name"]: column.get("unit", "") for column in header["datatype"]}


def _before_data(
    path: str, lines: list[str], row: int, delimiter: str, titles_for: TitlesForData
) -> tuple[int, list[str]]:
    """The line of the header and its titles, where a `row` of data has passed for it. There may be no such line."""
    try:
        fields = _fields(_uncommented(lines[row]), delimiter)
        if not any(map(looks_measured, fields[1:])):
            return row, fields
        rows = [i for i, line in enumerate(lines[: row + 1]) if _uncommented(line) == line and line.strip()]
        first = next((i for i in rows if len(_fields(lines[i], delimiter)) == len(fields)), row)
        fields = _fields(_uncommented(lines[first]), delimiter)
        titles = titles_for(fields)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return (first - 1, titles) if titles else (first, fields)


def _first_row(path: str, lines: list[str], width: int) -> tuple[int, str]:
    """The first line that holds so many numbers, and its delimiter."""
    for i, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            fields = [text for text in _fields(line[:20_000], delimiter) if text]
            if len(fields) == width and all(map(_is_number, fields)):
                return i, delimiter
    raise InputError(f"{path} has no line of {width} numbers, one for each of the columns that were named")


def read_delimited(
    path: str, known: Callable[[str], bool], titles_for_data: TitlesForData | None = None, named: Sequence[str] = ()
) -> Table:
    """If the columns are `named`, all that comes before the first row of numbers is passed over."""
    text = read_text(path)
    units = {}
    if text.count("\n") > MAX_TABLE_ROWS + _HEADER_SEARCH:
        raise InputError(f"{path} has more than {MAX_TABLE_ROWS:,} rows; give so many cells as NetCDF")
    if text.startswith("# %ECSV"):
        units = _ecsv_units(text)
        text = re.sub(r"(?m)^#.*", "", text)
    blank = next((i for i, line in enumerate(_lines(text)) if line), 0)  # the header of a wide ECSV file is long
    start = [*islice(_lines(text), blank + _HEADER_SEARCH)]
    if named:
        first_row, delimiter = _first_row(path, start, len(named))
        header = first_row - 1
        titles = list(named)
    else:
        header, delimiter = _find_header(path, start, cache(known))
        titles = _fields(_uncommented(start[header]), delimiter)
    if titles_for_data:
        header, titles = _before_data(path, start, header, delimiter, titles_for_data)
    if repeated := [title for title, count in Counter(titles).items() if title and count > 1]:
        raise InputError(f"{path}, line {header + 1}: the column {repeated[0]} appears twice")
    delimiter = _delimiter_of_rows(start[header + 1 :], delimiter, len(titles))
    body = _Body(path, text, header + 1, delimiter, titles)
    lines = array("q")
    columns = [Fields() for _ in titles]
    if unit_row := body.unit_row():
        units = {title: field.strip("[]()") for title, field in zip(titles, unit_row[1])}
    for numbers, run in body.runs(unit_row[0] if unit_row else 0):
        lines.extend(numbers)
        for column, texts in zip(columns, run):
            column.extend(texts)
    if not lines or not titles:
        raise InputError(f"{path} has no rows of data below line {header + 1}, which was taken as its header")
    titled = {t or f"column_{i + 1}": x for i, (t, x) in enumerate(zip(titles, columns)) if t or x.any_holds("[^\0]")}
    remarks = [line for i, line in enumerate(start) if i < header or line.startswith(_COMMENT)]
    return Table(path, titled, lines, units, delimiter, remarks=remarks)
