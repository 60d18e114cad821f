"""The free inputs of a fit: their starts, bounds and priors."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.trajectory import Trajectory
from ..io.settings import entries, numbers
from ..runtime.varying import Input, Setting
from .placement import Placed, input_and_source, within_reach
from .prediction import kinds_of
from .targets import Targets

SHAPES = ("uniform", "log-uniform")
_SETTINGS = ("start", "min", "max", "prior", "prior_sigma", "per_source")
_REACH = 1000.0  # of the default bounds, as a factor from the start
# What the default bounds stay within.
_PLAUSIBLE = dict(T_gas=(3.0, 1e4), T_dust=(3.0, 3000.0), n_H=(1e-4, 1e18), zeta=(0.0, 1e-6), zeta_X=(0.0, 1e-3))
_PLAUSIBLE |= dict(grain_radius_um=(5e-4, np.inf), dust_to_gas=(0.0, 10.0), albedo=(0.0, 0.99), time_yr=(0.0, 1e10))


def settings_of(key: Any, given: Any) -> dict[str, Any]:
    return entries(given if isinstance(given, Mapping) else {"start": given}, str(key), _SETTINGS)


def expanded(model: Model, targets: Targets, free: Any) -> list[tuple[Input, str | None, dict[str, Any]]]:
    """Each free input with its source and its settings. One that is `per_source` comes once for each."""
    if not isinstance(free, Mapping) or not free:
        raise InputError(f"free must be a dict with at least one input, but is {free!r:.60}")
    named = [(*input_and_source(model, targets, key), settings_of(key, given)) for key, given in free.items()]
    found: list[Any] = []
    for one, source, settings in named:
        if not isinstance(each := settings.pop("per_source", False), bool | np.bool_) or each and source:
            raise InputError(f"per_source of {one.name} must be true or false, and goes with no [SOURCE]")
        reached = targets.source[within_reach(one, kinds_of(model, targets))].tolist() if each else []
        if "" in reached:
            raise InputError(f"{one.name} is per_source, but some targets have an empty source")
        own = [its for other, its, _ in named if other == one]
        found += [(one, its, settings) for its in dict.fromkeys(reached) if its not in own] or [(one, source, settings)]
    return found


def _present_value(placed: Placed, setting: Setting, has_start: bool) -> float:
    values = np.broadcast_to(setting.value_of(placed.input), placed.rows.shape)[placed.rows]
    given = placed.input.kind != "condition" or isinstance(setting.cells, Trajectory)
    given = given or placed.input.name in setting.cells.as_dict()
    if len(np.unique(values)) == 1:
        return float(values[0])
    if has_start and not given:
        return np.nan
    advice = "; free it with per_source, or give them one value" if placed.source is None else ""
    raise InputError(f"{placed.name} is one free number, but its targets differ in {placed.input.name}{advice}")


def _plausible(placed: Placed, setting: Setting) -> tuple[float, float]:
    if placed.input.kind == "age" and isinstance(setting.cells, Trajectory):
        knots = setting.cells.times_yr[placed.rows]
        return knots[:, 0].max(), knots[:, -1].min()
    return (0.0, 1.0) if placed.input.kind == "element" else _PLAUSIBLE.get(placed.input.name, (0.0, np.inf))


class Free(NamedTuple):
    """One that is bounded away from zero is fitted in its logarithm. `shape` is its prior between the bounds."""

    name: str
    start: float
    min: float
    max: float
    prior: float = np.nan
    prior_sigma: float = np.nan
    shape: str = "log-uniform"

    @classmethod
    def of(cls, placed: Placed, settings: Mapping[str, Any], setting: Setting) -> "Free":
        name, settings = placed.name, dict(settings)
        shape = str(settings.get("prior", "")).lower().replace("_", "-").replace("loguniform", "log-uniform")
        if shape[:1].isalpha() and settings.pop("prior") and shape not in SHAPES:
            raise InputError(f"the prior of {name} must be uniform, log-uniform, or a Gaussian's mean, not {shape!r}")
        given = numbers(settings, name)
        start = given.setdefault("start", _present_value(placed, setting, "start" in given))
        if "start" not in settings and {"min", "max"} <= given.keys() and not given["min"] <= start <= given["max"]:
            start = given["start"] = np.sqrt(given["min"] * given["max"]) or given["max"] / 2
        if np.isnan(start) or start == 0 and "max" not in given:
            raise InputError(f"{name} needs a start and, if that is zero, a max")
        least, most = _plausible(placed, setting)
        bounds = dict(min=max(start / _REACH, min(least, start)), max=min(start * _REACH, max(most, start)))
        free = cls(name, **(bounds | given))  # type: ignore[arg-type]
        if not 0 <= free.min < free.max < np.inf or (placed.input.positive or shape == SHAPES[1]) and free.min == 0:
            raise InputError(f"the bounds of {name} must be positive and rise, but are {free.min:g} and {free.max:g}")
        if not free.min <= start <= free.max:
            raise InputError(f"the start of {name}, {start:g}, lies outside its bounds {free.min:g} to {free.max:g}")
        if np.isnan(free.prior) != np.isnan(free.prior_sigma) or free.prior_sigma <= 0:
            raise InputError(f"a Gaussian prior on {name} needs both its mean as prior, and a positive prior_sigma")
        usual = "gaussian" if "prior" in given else SHAPES[free.min > 0]
        return free._replace(shape=shape if shape in SHAPES else usual)
