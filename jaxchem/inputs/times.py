"""Output times."""

from typing import Any, Literal, TypeAlias

import numpy as np

from ..errors import InputError, warn
from ..limits import MAX_TIMES
from ..physics.constants import YEAR
from .axes import Labelled, axes_of
from .keywords import Value
from .values import checked, is_traced

MAX_TIME_YR = 1e9  # how long gas is given to turn molecular, or to come near its steady state
_LONGEST_YR = 2e10  # beyond the age of the universe
STEADY_WORDS = ("steady", "steady state", "steady_state", "inf", "+inf", "infinity", "∞")

Time: TypeAlias = Value | Literal["steady"]  # in years, for all the cells or for each


def is_steady(time_yr: object) -> bool:
    """Whether it stands for the steady state: a word such as "steady", or one infinite time."""
    if isinstance(time_yr, np.ndarray) and time_yr.size == 1:
        time_yr = time_yr.item()
    if isinstance(time_yr, list | tuple) and len(time_yr) == 1:
        (time_yr,) = time_yr
    return isinstance(time_yr, str | float) and str(time_yr).strip().lower() in STEADY_WORDS


def doubt_of_unit(times_yr: Any) -> str | None:
    """Why these times are unlikely to be years, if they are."""
    if is_traced(times_yr):
        return None
    longest = np.max(times_yr, where=np.isfinite(times_yr), initial=0.0)
    if longest <= _LONGEST_YR:
        return None
    return f"{longest:.3g} yr is beyond the age of the universe; if that is in seconds, it is {longest / YEAR:.3g} yr"


def tell_if_in_seconds(times_yr: Any) -> None:
    if doubt := doubt_of_unit(times_yr):
        warn(f"times are taken as years, but {doubt}")


def checked_times(given: Any, name: str = "times_yr", unit: str = "yr") -> Any:
    times = checked(name, given, unit=unit)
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
