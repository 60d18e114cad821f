"""The arguments of `Targets` as plain arrays, in jaxchem's units."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..calculations import laboratory
from ..errors import InputError, warn
from ..inputs.times import STEADY_WORDS
from ..inputs.values import checked, in_unit, unit_carried
from ..io.text import number
from ..observables.outputs import Column, Feature, Rate, Ratio, Temperature, parse_output
from ..physics.constants import Quantity
from ..receipt import listing
from .limit_marks import LOWER, UPPER, flags_in, split_limit

_LIMIT_SOFTNESS = 0.02  # dex, of a limit that has no error
_LINEAR_ERRORS = ("error", "error_plus", "error_minus")


def kind_of(quantity: str) -> str:
    """Which slips of units `first_fault` should look for in its values."""
    output = parse_output(quantity)
    if isinstance(output, Ratio):
        return ""
    if isinstance(output, Rate):
        return "R" if output.unit == "cm3 s-1" else ""
    if isinstance(output, Temperature | Feature):
        return "T_gas" if output.unit == "K" else ""
    return "N_H2" if isinstance(output, Column) else "abundance"


def target_unit(quantity: str) -> str:
    output = parse_output(quantity)
    return "1" if isinstance(output, Ratio) else output.unit


def _holds_text(value: Quantity) -> bool:
    return value is not None and not hasattr(value, "magnitude") and np.asarray(value).dtype.kind in "UO"


def _common_unit(quantities: Quantity, is_measured: bool) -> str | None:
    names = set(np.ravel(quantities).astype(str))
    units = {laboratory.kind_of(name).unit if is_measured else target_unit(name) for name in names}
    return units.pop() if len(units) == 1 else None


def marks_in(value: Quantity) -> np.ndarray:
    """Of values such as `"<3e-17"`."""
    if not _holds_text(value):
        return np.zeros((), int)
    return np.vectorize(lambda text: split_limit(str(text))[0], [int])(value)


def _values(value: Quantity, unit: str | None, is_measured: bool) -> np.ndarray:
    if _holds_text(value):
        read = np.vectorize(lambda text: number(split_limit(str(text))[1], "the target value"), [float])
        value = value.copy(data=read(value.values)) if hasattr(value, "dims") else read(value)
    if not is_measured:
        return checked("the target value", value, True, unit)
    signal = _numbers("the target value", value, unit)  # whose noise may take it below zero
    checked("the target value", np.abs(signal))
    return signal


def _numbers(name: str, value: Quantity, unit: str | None) -> np.ndarray:
    """A masked error or time is one that the target lacks."""
    if np.ma.isMaskedArray(value):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        return np.asarray(in_unit(name, value, unit) if unit else value, float)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers, but is {value!r:.60}") from None


def _plain(name: str, value: Quantity, unit: str | None, is_measured: bool) -> np.ndarray:
    """`unit` is that of the targets' quantities, if they share one."""
    if name in ("quantity", "source"):
        return np.asarray(value)
    if name in ("upper_limit", "lower_limit"):
        return flags_in(name, value, UPPER if name == "upper_limit" else LOWER)
    if name == "time_yr":
        if _holds_text(value):
            value = np.vectorize(lambda text: np.inf if str(text).lower() in STEADY_WORDS else text, [object])(value)
        return _numbers(name, value, "yr")
    if name == "time_s":
        return _numbers(name, value, "s")
    if name.endswith("dex"):
        return _numbers(name, value, "dex")
    if unit is None and unit_carried(value):
        raise InputError(f"{name} has one unit, but the targets' quantities have several; give plain numbers")
    return _values(value, unit, is_measured) if name == "value" else _numbers(name, value, unit)


def plain_arguments(given: Mapping[str, Quantity], is_measured: bool) -> dict[str, np.ndarray]:
    """An error without a unit is in that of its value. `is_measured` says that they are of experiments."""
    common_unit = _common_unit(given["quantity"], is_measured)
    plain = {name: _plain(name, value, common_unit, is_measured) for name, value in given.items()}
    unit = unit_carried(given["value"])
    as_given = getattr(given["value"], "magnitude", given["value"])
    bare = [name for name in _LINEAR_ERRORS if not unit_carried(given[name]) and not np.isnan(plain[name]).all()]
    if not unit or not bare or _holds_text(as_given):
        return plain
    factor = np.abs(plain["value"]).max() / np.abs(np.asarray(as_given)).max()
    if np.isclose(factor, 1.0):
        return plain
    warn(f"{listing(bare)} has no unit, so it is taken in that of the value, {unit}")
    return plain | {name: plain[name] * factor for name in bare}


class ErrorBars(NamedTuple):
    """Each has an entry for each target."""

    above: np.ndarray
    below: np.ndarray
    in_dex: np.ndarray


def _sides(given: Mapping[str, np.ndarray], suffix: str, upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    """The errors above and below, as (2, target). A limit has the error of its open side on both."""
    both = given[f"error{suffix}"]
    plus = given[f"error_plus{suffix}"]
    minus = given[f"error_minus{suffix}"]
    is_given_twice = ~np.isnan(both) & ~(np.isnan(plus) & np.isnan(minus))
    if is_given_twice.any():
        raise InputError(f"target {is_given_twice.argmax() + 1} has both a symmetric error and an asymmetric one")
    plus = np.fmax(both, plus)
    minus = np.fmax(both, np.abs(minus))
    return np.array([np.where(lower, minus, plus), np.where(upper, plus, minus)])


def error_bars(given: Mapping[str, np.ndarray], upper: np.ndarray, lower: np.ndarray) -> ErrorBars:
    linear = _sides(given, "", upper, lower)
    dex = _sides(given, "_dex", upper, lower)
    has_linear = ~np.isnan(linear).all(0)
    has_dex = ~np.isnan(dex).all(0)
    has_none = ~has_linear & ~has_dex
    is_unclear = (has_linear & has_dex) | (has_none & ~upper & ~lower)
    if is_unclear.any():
        raise InputError(f"target {is_unclear.argmax() + 1} needs either an error or an error in dex")
    errors = np.where(has_none, _LIMIT_SOFTNESS, np.where(has_linear, linear, dex))
    is_one_sided = np.isnan(errors).any(0)
    if is_one_sided.any():
        advice = "give the other, or make it a limit"
        raise InputError(f"target {is_one_sided.argmax() + 1} has an error on one side only; {advice}")
    above, below = (checked("the target's error", side, positive=True) for side in errors)
    return ErrorBars(above=above, below=below, in_dex=~has_linear)


def parted_covariance(covariance: Quantity, given: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """`error_dex`, in which a target without errors gets that of the diagonal, and the rest of the matrix."""
    count = len(given["value"])
    matrix = _numbers("covariance_dex", covariance, None)
    if matrix.shape != (count, count):
        raise InputError(f"covariance_dex must have the shape {(count, count)} for these targets, not {matrix.shape}")
    if not np.isfinite(matrix).all() or np.abs(matrix - matrix.T).max() > 1e-6 * np.abs(matrix).max():
        raise InputError("covariance_dex must be finite and symmetric")
    matrix = (matrix + matrix.T) / 2
    has_none = np.all([np.isnan(errors) for name, errors in given.items() if name.startswith("error")], axis=0)
    rounding = 1e-10 * np.abs(matrix).max()
    is_exact = has_none.any() and np.linalg.eigvalsh(matrix[np.ix_(has_none, has_none)])[0] <= rounding
    if is_exact or np.linalg.eigvalsh(matrix)[0] < -rounding:
        advice = "no correlation may exceed 1, and one that is complete needs a further error_dex"
        raise InputError(f"covariance_dex must be positive definite: {advice}")
    variances = np.diag(matrix) * has_none
    return np.where(has_none, np.sqrt(variances), given["error_dex"]), matrix - np.diag(variances)
