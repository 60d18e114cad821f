"""What the numbers in a column of targets are: logarithms or not, in which unit, and per H nucleus or per H2."""

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias, get_args

from ..errors import InputError, require_known, warn
from ..inputs.units import conversion
from ..io.columns import stated_unit
from ..io.notation import without_markup
from ..io.tables import Table
from .target_titles import name_and_unit, parsed

Per: TypeAlias = Literal["H", "H2"]

_LOGARITHMIC_UNIT = re.compile(r"(?i)\s*(?:dex|log_?10|log)\s*(?:\((.*)\)|(.*))")
_HYDROGEN = (
    r"\s*(?:the\s+)?(?:total\s+)?(?:[nN]_?\s*)?[(\[<]*"
    r"(?:(?P<H2>H_?2_?|molecular hydrogen)|(?P<H>H|hydrogen))(?![A-Za-z\d+])[)\]>]*(?:\s+(?:nucle\w+|molecules?))?"
)
_WORDS = r"(?<![A-Za-z])(?:per|relative[ _]to|rel\.?[ _]to|with respect to|w\.?r\.?t\.?)_?"
_IN_TITLE = re.compile(rf"(?:/|_?{_WORDS}|_(?=H_?2$)){_HYDROGEN}", re.IGNORECASE)
_IN_WORDS = re.compile(rf"(?:{_WORDS}|(?<![A-Za-z])(?:[nN]\(X\)|X)\s*/){_HYDROGEN}", re.IGNORECASE)


def without_reference(text: str) -> str:
    return _IN_TITLE.sub("", without_markup(text)).strip(" ,")


class Scale(NamedTuple):
    is_logarithm: bool
    unit: str  # of the value itself

    @classmethod
    def of(cls, table: Table, title: str) -> "Scale":
        name, in_title = name_and_unit(title)
        unit = table.units.get(title) or in_title or ("" if name.endswith(")") else stated_unit(table, title))
        logarithm = _LOGARITHMIC_UNIT.fullmatch(unit)
        return cls(
            is_logarithm=bool(logarithm) or parsed(title).is_logarithm,
            unit=without_reference(logarithm.expand(r"\1\2") if logarithm else unit),
        )

    @property
    def is_per_area(self) -> bool:
        return conversion(self.unit, "cm-2") is not None and conversion(self.unit, "1") is None


def _references(pattern: re.Pattern[str], texts: Iterable[str]) -> set[str]:
    return {str(match.lastgroup) for text in texts for match in pattern.finditer(without_markup(text))}


class Reference:
    """What the abundances of a table are relative to. A column's own words come before the table's."""

    def __init__(self, table: Table, per: str | None) -> None:
        if per is not None:
            require_known("per", per, get_args(Per))
        self._table = table
        self._per = per
        sentences = re.split(r"(?<=[a-z\d)])\.\s", " ".join(line.lstrip("#!% ") for line in table.remarks))
        self._remarked = _references(_IN_WORDS, (one for one in sentences if re.search("(?i)abund|fraction", one)))
        self._is_assumed = False

    def _of_column(self, title: str) -> set[str]:
        table = self._table
        found = _references(_IN_TITLE, [title, table.units.get(title, "")])
        return found or _references(_IN_WORDS, [table.explanations.get(title, "")])

    def of(self, title: str, lists_H2: bool) -> str:
        """A table that has an abundance of H2 itself can only be per H nucleus."""
        own = self._of_column(title)
        stated = own or self._remarked
        if self._per and len(stated) == 1 and stated != {self._per}:
            raise self._refusal(title, f"the table says that it is per {min(stated)}, but per is {self._per}")
        if not self._per and len(stated) > 1:
            raise self._refusal(title, 'the table speaks of abundances both per H and per H2; give per = "H2" or "H"')
        self._is_assumed |= not (self._per or stated or lists_H2)
        return self._per or min(stated, default="H")

    def _refusal(self, title: str, cause: str) -> InputError:
        return InputError(f"{self._table.path}, column {title}: {cause}")

    def close(self) -> None:
        if self._is_assumed:
            effect = "They are taken per H nucleus; if they are per H2, that makes them a factor of 2 too large"
            advice = 'Give per = "H2" or per = "H"'
            warn(f"{self._table.path} does not say what its abundances are relative to. {effect}. {advice}")
