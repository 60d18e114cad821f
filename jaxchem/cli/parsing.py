"""The values that options take."""

import tomllib
from collections.abc import Mapping

import numpy as np

from ..errors import InputError
from ..inputs.ranges import Range
from ..inputs.times import is_steady
from ..io.text import number
from ..limits import MAX_CELLS
from ..receipt import Receipt


def names(text: str | None) -> list[str]:
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not value.strip():
        raise InputError(f"expected NAME=VALUE, but got {text!r}")
    return name.strip(), value.strip()


def assignments_in(texts: list[str] | None, what: str) -> dict[str, str]:
    """The last of two values for one name wins, but printed forms add up."""
    given: dict[str, str] = {}
    for name, value in map(assignment, texts or ()):
        if name == "printed" and name in given:
            value = f"{given[name]},{value}"
        elif given.get(name, value) != value:
            Receipt(what, [f"{name}={given[name]}"], f"{name}={value} follows it").close()
        given[name] = value
    return given


def inline_table(text: str, what: str) -> dict[str, object]:
    """`bins=8,carbon_share=0.4`, which is a TOML table with or without its braces."""
    try:
        return tomllib.loads(f"table = {{{text.strip().removeprefix('{').removesuffix('}')}}}")["table"]
    except tomllib.TOMLDecodeError:
        example = "grains=bins=8,carbon_share=0.4" if what == "grains" else "binding_sites=CO=25"
        raise InputError(f"give {what} as settings, as in --set {example}, and not as {text!r:.40}") from None


def unused(reason: str, given: Mapping[str, object]) -> None:
    """Tell of those options of a command's own that were given, though `reason` leaves them without effect."""
    Receipt("options", [flag for flag, value in given.items() if value], reason).close()


def values(text: str, what: str) -> np.ndarray:
    """`1,2,5`, or `lin:LOW:HIGH:COUNT`, or `log:LOW:HIGH:COUNT`."""
    if ":" not in text:
        return np.array([number(part, what) for part in text.split(",")])
    kind, *parts = text.split(":")
    if kind not in ("lin", "log") or len(parts) != 3:
        raise InputError(f"give {what} as a list 1,2,5 or as lin:LOW:HIGH:COUNT or log:LOW:HIGH:COUNT, not {text!r}")
    low, high, count = (number(part, what) for part in parts)
    if not 1 <= count <= MAX_CELLS or count != int(count) or kind == "log" and min(low, high) <= 0:
        raise InputError(f"{what} needs a whole count up to {MAX_CELLS:,} and, for log, positive ends, but is {text!r}")
    return (np.linspace if kind == "lin" else np.geomspace)(low, high, int(count))


def limits(text: str, what: str) -> Range:
    kind, *parts = text.split(":")
    if kind not in ("lin", "log") or len(parts) != 2:
        raise InputError(f"give the range of {what} as lin:LOW:HIGH or log:LOW:HIGH, not {text!r}")
    low, high = (number(part, what) for part in parts)
    return low, high, kind


def times_in(text: str | None, flag: str) -> np.ndarray | None:
    """In years. The steady state is an infinite time."""
    if not text:
        return None
    return np.array([np.inf]) if is_steady(text) else values(text, flag)
