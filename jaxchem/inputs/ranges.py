"""The ranges and counts from which samples are drawn."""

import warnings
from typing import Any

import numpy as np

from ..errors import InputError
from ..limits import MAX_CELLS, require_memory
from .values import checked, checked_count

Range = tuple[float, float] | tuple[float, float, str]


def sobol_points(count: int, size: int, seed: int) -> np.ndarray:
    """(count, size), evenly spread over the unit cube."""
    from scipy.stats import qmc

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # any count will do, not only a power of two
        return qmc.Sobol(size, rng=seed).random(count)


def from_unit_interval(name: str, limits: Any, u: np.ndarray) -> np.ndarray:
    """Spread `u` over `(low, high)`, or over `(low, high, "log")` in the logarithm."""
    if not isinstance(limits, tuple | list) or len(limits) < 2 or list(limits[2:]) not in ([], ["log"], ["lin"]):
        raise InputError(f'the range of {name} must be (low, high) or (low, high, "log"), but is {limits!r:.40}')
    logarithmic = "log" in limits[2:]
    low, high = checked(f"the range of {name}", limits[:2], positive=logarithmic)
    if low >= high:
        raise InputError(f"the range of {name} must rise, but goes from {low:g} to {high:g}")
    return low * (high / low) ** u if logarithmic else low + (high - low) * u


def checked_samples(samples: Any, values_each: int, name: str = "samples") -> int:
    count = checked_count(name, samples, 1, MAX_CELLS)
    require_memory(8.0 * count * values_each)
    return count
