"""Checks on the numbers that users pass in. They run outside `jax.jit`, and skip traced values."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import InputError
from ..physics.constants import Quantity


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def first_fault(values: np.ndarray, positive: bool) -> tuple[tuple[int, ...], str] | None:
    """The index of the first value that is not finite and above (or at) zero, and what is wrong with it."""
    bad = ~np.isfinite(values) | (values <= 0 if positive else values < 0)
    if not bad.any():
        return None
    index = tuple(int(i) for i in np.argwhere(bad)[0])
    expected = "a finite number" if not np.isfinite(values[index]) else "positive" if positive else "zero or more"
    return index, f"must be {expected}, but is {values[index]:g}"


def checked(name: str, value: Any, positive: bool = False) -> Quantity:
    """`value` as a float64 array, or an error that names it."""
    if is_traced(value):
        return jnp.asarray(value, dtype=float)
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        values = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers, but is {value!r:.60}") from None
    if fault := first_fault(values, positive):
        raise InputError(f"{name}{list(fault[0]) if fault[0] else ''} {fault[1]}")
    return values


def common_shape(shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(f"these shapes do not broadcast to one grid: {listed}") from None
