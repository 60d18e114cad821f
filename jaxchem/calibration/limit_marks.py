"""The ways in which people mark a value as a limit. A mark is 1 for an upper limit, -1 for a lower one, or 0."""

import re

import numpy as np

from ..errors import InputError
from ..io.text import to_number

UPPER = 1
LOWER = -1
EITHER = 0

_SIGNED = re.compile(r"(?s)\s*(?:(<=?|[≤≲⩽＜]|\\(?:lesssim|leq?))|(>=?|[≥≳⩾＞]|\\(?:gtrsim|geq?)))?\s*(.*)")
_YES = ("true", "t", "yes", "y")
_NO = ("false", "f", "no", "n", "", "=", "~", "-", "--", "nan", "none", "na", "n/a", "<na>", "detection", "detected")
_SIDES = {
    UPPER: re.compile(r"u|ul|up(per)?[ _-]?(lim(it)?)?"),
    LOWER: re.compile(r"ll|lo(wer)?[ _-]?(lim(it)?)?"),  # a bare L may stand for "limit"
}


def split_limit(text: str) -> tuple[int, str]:
    """The mark of a text such as `<3e-17`, and the text of its number."""
    upper, lower, rest = _SIGNED.fullmatch(text).groups()  # type: ignore[union-attr]
    return bool(upper) - bool(lower), rest


def mark_of(flag: object, side: int) -> int | None:
    """What a flag such as `<`, `upper`, True or 0 says, where a plain yes means `side`. None if it is no such flag."""
    text = str(flag).strip().lower()
    if text in _NO or to_number(text) == 0:
        return 0
    if text in _YES or to_number(text) == 1:
        return side or None
    sign, rest = split_limit(text)
    if sign and not rest:
        return sign
    return next((mark for mark, words in _SIDES.items() if words.fullmatch(text)), None)


def flags_in(name: str, given: object, side: int) -> np.ndarray:
    """The argument `upper_limit` or `lower_limit`, as booleans. One that is NaN or masked marks no limit."""
    flags: np.ndarray = np.ma.filled(np.ma.asarray(given, dtype=object), False)

    def is_set(flag: object) -> bool:
        mark = mark_of(flag, side)
        if mark not in (0, side):
            raise InputError(f"{name} must be true or false, but is {flag!r:.40}; a limit's number goes in value")
        return bool(mark)

    return np.vectorize(is_set, [bool])(flags)
