"""Output times."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..limits import MAX_TIMES
from .axes import Labelled, axes_of
from .values import checked, is_traced

MAX_TIME_YR = 1e9  # how long gas is given to turn molecular, or to come near its steady state


def checked_times(times_yr: Any) -> Any:
    times = checked("times_yr", times_yr, unit="yr")
    times = times.reshape(np.shape(times) or 1)
    if not 1 <= times.shape[-1] <= MAX_TIMES:
        raise InputError(f"give from 1 to {MAX_TIMES} output times, not {times.shape[-1]}")
    if not is_traced(times) and np.any(np.diff(times) < 0):
        *row, i = np.argwhere(np.diff(times) < 0)[0]
        raise InputError(f"times must be in ascending order, but {times[*row, i + 1]:g} follows {times[*row, i]:g}")
    return times


def one_time(time_yr: Any) -> Any:
    """As a list of output times. An array gives each cell its own."""
    axes = axes_of(time_yr)
    return Labelled(checked("the time", time_yr, unit="yr")[..., None], axes and axes | {"": None})
