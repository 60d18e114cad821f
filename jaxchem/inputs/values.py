"""Checks on the numbers that users pass in.

A traced value cannot be refused. Where a plain one would be, it becomes NaN, and its cell gets the status of that.
"""

from collections.abc import Callable, Mapping
from numbers import Real
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import InputError
from ..physics.constants import Quantity
from .axes import Labelled
from .units import conversion, mistakes


def is_traced(tree: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def numpy_for(*values: object) -> ModuleType:
    """`jax.numpy` for traced values, and else NumPy, which needs no compilation."""
    return jnp if is_traced(values) else np


def first_fault(values: np.ndarray, positive: bool, kind: str = "") -> tuple[tuple[int, ...], str] | None:
    """The index of the first value that is not finite, above (or at) zero and plausible for its `kind`, and why."""
    bad = ~np.isfinite(values) | (values <= 0 if positive else values < 0)
    if bad.any():
        index = tuple(int(i) for i in np.argwhere(bad)[0])
        expected = "a finite number" if not np.isfinite(values[index]) else "positive" if positive else "zero or more"
        return index, f"must be {expected}, but is {values[index]:g}"
    for wrong, advice in mistakes(kind, values):
        if wrong.any():
            index = tuple(int(i) for i in np.argwhere(wrong)[0])
            return index, f"cannot be {values[index]:g}: {advice}"
    return None


def _flagged(value: Quantity, wrong: Quantity) -> jax.Array:
    return value + jnp.where(wrong, jnp.nan, 0.0)  # added, so that the NaN of a derivative still reaches the value


def refusing(value: Quantity, wrong: Quantity, reason: str | Callable[[], str]) -> Quantity:
    """`value`, unless `wrong` is true somewhere. That is an error or, if it is traced, NaN in those places."""
    if is_traced(wrong):
        return _flagged(value, wrong)
    if np.any(wrong):
        raise InputError(reason if isinstance(reason, str) else reason())
    return value


def unit_carried(value: Any) -> str:
    """Of a quantity of Astropy or Pint, or an xarray variable. It is empty for a plain number."""
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        return format(value.units, "~")
    return str(getattr(value, "unit", None) or getattr(value, "attrs", {}).get("units") or "")


def in_unit(name: str, value: Any, unit: str) -> Any:
    """Converts what carries a unit."""
    own = unit_carried(value)
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        value = value.magnitude
    if (factor := conversion(own, unit)) is not None:
        return np.asarray(value, dtype=float) * factor if factor != 1 else value
    try:
        return value.to_value(unit)
    except (AttributeError, ValueError, TypeError):
        wanted = "as a plain number" if unit == "1" else f"in {unit}"
        raise InputError(f"cannot use the unit {own!r} of {name}; give it {wanted}") from None


def checked(name: str, value: Any, positive: bool = False, unit: str | None = None, kind: str = "") -> Quantity:
    """`value` as a float64 array in `unit`, or an error that names it."""
    value = value.values if isinstance(value, Labelled) else value
    if is_traced(value):
        traced = jnp.asarray(value, dtype=float)
        for wrong, _ in mistakes(kind, traced):
            traced = _flagged(traced, wrong)
        return traced
    if masked := np.count_nonzero(value.mask) if np.ma.isMaskedArray(value) or hasattr(value, "unmasked") else 0:
        raise InputError(f"{name} has {masked} masked values; leave those cells out, or fill them with .filled(...)")
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        values = np.asarray(in_unit(name, value, unit) if unit else value, dtype=float)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers, but is {value!r:.60}") from None
    if fault := first_fault(values, positive, kind):
        raise InputError(f"{name}{list(fault[0]) if fault[0] else ''} {fault[1]}")
    return values


def checked_count(name: str, value: Any, least: int, most: int) -> int:
    if not isinstance(value, Real) or not least <= float(value) <= most or float(value) % 1:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, but is {value!r:.40}")
    return int(float(value))


def require_names(what: str, given: Any) -> None:
    """Refuse what is no mapping from names, before it is used as keywords."""
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dict from names to values, but is {given!r:.60}")
    for key in given:
        if not isinstance(key, str):
            raise InputError(f"{what} takes names, but has the key {key!r}")


def common_shape(shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(f"these shapes do not broadcast to one grid: {listed}") from None
