"""Measured values as journals print them: `3.1(-9)`, `1.2 x 10^-9`, `1.3 ± 0.2` and `6.1 +2.2/-1.0`."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from ..errors import InputError

_RAISED = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_NOTHING = re.compile(r"[\s.…\-]*|\\?(nodata|ldots|cdots|dots)|nan|na|n/a", re.IGNORECASE)
_SPELLINGS = {
    r"\\pm|\+/?-": "±",
    r"\\times|\\cdot|[×·⋅*X]": "x",
    r"\\sim|\\approx|\\[,;! ]|[~≈∼]": " ",
    r"\\%": "%",
    r"(?<=\d),(?=\d)": ".",
    # A power of ten that stands apart becomes E, and one that is part of a number becomes e.
    r"(?<=[\d.])[EdD](?=[+-]?\d)": "e",
    r"^\s*10\s*\^\s*(?=[+-]?\d+\s*$)": "1E",
    r"\s*x\s*10\s*(?:\^|xx)?\s*\(([+-]?\d+)\)": r"E\1",
    r"\s*x\s*10\s*(?:\^|xx)?\s*(?=[+-]?\d)": "E",
    r"\s*\(\s*([+-]\d+)\s*\)": r"E\1",
    r"(?:\s+|(?<=\)))[eEdD](?=[+-]?\d)": "E",
    r"[_^]": " ",
    r"(?<![\d.])\s+|\s+(?![\d.])": "",
}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)"
_POWER = r"[eE][+-]?\d+"
_TERM = rf"{_NUMBER}(?:{_POWER})?"
_WHOLE = re.compile(
    rf"(?P<open>\()?(?P<value>[+-]?{_TERM})"
    rf"(?:±(?P<both>{_TERM})|\((?P<bracketed>{_NUMBER})\)"
    rf"|(?P<pair>\()?(?P<first>[+-]{_TERM})[/,;]?(?P<second>[+-]{_TERM})(?(pair)\)))?"
    rf"(?(open)\))(?P<power>{_POWER})?(?P<unit>dex|%)?"
)
_USUAL_ERRORS = (1e-3, 1.0)  # over the value
_POWERS_OF_COLUMNS = range(8, 27)


class Written(NamedTuple):
    value: float
    plus: float = np.nan
    minus: float = np.nan
    is_in_dex: bool = False  # the errors


def without_markup(text: str) -> str:
    """`H$_2$CO`, `H₂CO` and `\\mathrm{H_{2}CO}` all become `H2CO`, and `10⁻⁹` becomes `10^-9`."""
    text = re.sub(r"(?<=10)" + _RAISED.pattern, r"^\g<0>", text)
    text = unicodedata.normalize("NFKC", text).translate(str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}", "---"))
    if text.count("$") > 1 and re.search(r"[\\^_]|^\$.*\$$|\$[<>]", text):  # a lone one ends the name of an ice
        text = text.replace("$", "")
    return re.sub(r"\\(?:mathrm|rm|text|ce)\b|[{}]", "", text).strip()


def is_nothing(text: str) -> bool:
    return bool(_NOTHING.fullmatch(without_markup(text)))


def _power_in(term: str) -> str:
    match = re.search(_POWER, term)
    return match[0] if match else ""


def _is_shared(value: str, error: str) -> bool:
    """Whether the power of the last error also belongs to a value that has none."""
    power = _power_in(error)
    if power.startswith("E"):
        return True
    least, most = _USUAL_ERRORS
    readings = error.removesuffix(power), error
    shared, apart = (least <= abs(float(text) / (float(value) or 1)) <= most for text in readings)
    if shared == apart:
        raise InputError(f"the power {power} may belong to the error alone, or to the value too; use brackets")
    return shared


def _numbers(terms: list[str], last_power: str) -> list[float]:
    """Of a value and its errors."""
    value, *errors = terms
    powers = [_power_in(term) for term in terms]
    if last_power:
        if any(powers):
            raise InputError("it has two powers of ten")
        return [float(term + last_power) for term in terms]
    if errors and powers[-1] and not any(powers[:-1]):
        shared = powers[-1] if _is_shared(value, errors[-1]) else ""
        return [float(value + shared), *(float(error + powers[-1]) for error in errors[:-1]), float(errors[-1])]
    if any(powers) and not all(powers):
        raise InputError("the value has a power of ten and its error has none; write (1.3 ± 0.2)e-5, or add dex or %")
    return [float(term) for term in terms]


def _with_brackets(value: str, bracketed: str, power: str, is_column: bool) -> Written:
    """`3.1(4)` may be 3.1e4, or 3.1 ± 0.4."""
    if "." in bracketed:
        number, error = _numbers([value, bracketed], power)
        return Written(value=number, plus=error, minus=error)
    mantissa = value.removesuffix(_power_in(value))
    if power or mantissa != value:
        decimals = len(mantissa.partition(".")[2])
        number, error = _numbers([mantissa, f"{int(bracketed) / 10**decimals:.{decimals}f}"], power or _power_in(value))
        return Written(value=number, plus=error, minus=error)
    if is_column and int(bracketed) in _POWERS_OF_COLUMNS:
        return Written(value=float(f"{value}e{bracketed}"))
    advice = f"write {value}(+{bracketed}), or the error after ±"
    raise InputError(f"the number in brackets may be a power of ten, or the error in the last digits; {advice}")


def _normalised(text: str) -> str:
    text = without_markup(text)
    if re.search(r"(?<![\d.])[1-9]\d{0,2},\d{3}(?!\d)", text):
        raise InputError("its comma could be a decimal mark or thousands; write a point, or no comma")
    for pattern, replacement in _SPELLINGS.items():
        text = re.sub(pattern, replacement, text)
    return text


def _written(text: str, is_column: bool) -> Written:
    match = _WHOLE.fullmatch(_normalised(text))
    if not match or (match["first"] and match["first"][0] == match["second"][0]):
        raise InputError("it is not a finite number, nor a value such as 3.1(-9), 1.3 ± 0.2 or 6.1 +2.2/-1.0")
    power = match["power"] or ""
    if match["bracketed"] and not match["unit"]:
        return _with_brackets(match["value"], match["bracketed"], power, is_column)
    errors = [error for error in match.group("both", "bracketed", "first", "second") if error]
    if not match["unit"]:
        value, *sizes = _numbers([match["value"], *errors], power)
    elif errors and not power:
        value = float(match["value"])
        sizes = [float(error) * (value / 100 if match["unit"] == "%" else 1.0) for error in errors]
        if match["unit"] == "%" and not _power_in(match["value"]):
            raise InputError("the % may belong to the error alone, or to the value too; put it in the column's title")
    else:
        raise InputError(f"put its unit, {match['unit']}, in the title of the column")
    if not sizes:
        return Written(value=value)
    return Written(value=value, plus=abs(max(sizes)), minus=abs(min(sizes)), is_in_dex=match["unit"] == "dex")


def read_written(text: str, is_column: bool = False) -> Written:
    """In a column density, `1.3(13)` can only hold a power of ten."""
    try:
        return _written(text, is_column)
    except InputError as error:
        raise InputError(f"cannot read {text!r:.40}: {error}") from None


def looks_measured(text: str) -> bool:
    """Whether it starts as a number does, with or without the sign of a limit."""
    return bool(re.match(r"(?:[<>≤≥≲≳~≈=(\s+-]|\\[a-z]+)*\.?\d[\d.,]*(?![a-cf-wyzA-CF-Z\d.,])", without_markup(text)))
