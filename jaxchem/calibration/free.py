"""The free inputs of a fit: their starts, bounds and priors."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..calls.inputs import InputKey, Kind
from ..calls.setting import Setting
from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.elements import CARBON_TO_OXYGEN
from ..inputs.trajectory import Trajectory
from ..io.settings import entries, numbers
from .placement import Named, Placed, methods_of, within_reach
from .signals import BASELINE, SCALE
from .targets import Targets

FreeInputs: TypeAlias = Mapping[Any, Any]  # as the user gives them: from each input to its start, or to its settings
Settings: TypeAlias = dict[str, object]

UNIFORM = "uniform"
LOG_UNIFORM = "log-uniform"
_SETTINGS = ("start", "min", "max", "prior", "prior_sigma", "per_source")
_REACH = 1000.0  # of the default bounds, as a factor from the start
# What the default bounds stay within.
_PLAUSIBLE = dict(
    T_gas=(3.0, 1e4),
    T_dust=(3.0, 3000.0),
    n_H=(1e-4, 1e18),
    zeta=(0.0, 1e-6),
    zeta_X=(0.0, 1e-3),
    grain_radius_um=(5e-4, np.inf),
    dust_to_gas=(0.0, 10.0),
    albedo=(0.0, 0.99),
    staying_share=(0.0, 1.0),
    T=(3.0, 3000.0),
    time_yr=(0.0, 1e10),
    scatter_dex=(1e-3, 10.0),
) | {CARBON_TO_OXYGEN: (0.05, 20.0)}
_USUAL_SCATTER = 0.3  # dex
_PLAUSIBLE_SCALES = (1e-30, 1e30)


def settings_of(key: InputKey, given: object) -> Settings:
    return entries(given if isinstance(given, Mapping) else {"start": given}, str(key), _SETTINGS)


class Listed(NamedTuple):
    named: Named
    settings: Settings


def _for_each_source(one: Listed, others: list[Listed], model: Model, targets: Targets) -> list[Listed]:
    """A source that has an entry of its own keeps that."""
    varied = one.named.input
    reached = targets.source[within_reach(varied, methods_of(model, targets))].tolist()
    if "" in reached:
        raise InputError(f"{varied.name} is per_source, but some targets have an empty source")
    with_own_entry = [other.named.source for other in others if other.named.input == varied]
    sources = [source for source in dict.fromkeys(reached) if source not in with_own_entry]
    return [one._replace(named=Named(input=varied, source=source)) for source in sources] or [one]


def expanded(model: Model, targets: Targets, free: FreeInputs) -> list[Listed]:
    """Each free input with its source and its settings. One that is `per_source` comes once for each."""
    if not isinstance(free, Mapping) or not free:
        raise InputError(f"free must be a dict with at least one input, but is {free!r:.60}")
    given = [Listed(Named.by_key(model, targets, key), settings_of(key, settings)) for key, settings in free.items()]
    listed = []
    for one in given:
        per_source = one.settings.pop("per_source", False)
        if not isinstance(per_source, bool | np.bool_) or (per_source and one.named.source):
            raise InputError(f"per_source of {one.named.input.name} must be true or false, and goes with no [SOURCE]")
        listed += _for_each_source(one, given, model, targets) if per_source else [one]
    return listed


def _present_value(placed: Placed, setting: Setting, has_start: bool) -> float:
    if placed.input.kind is Kind.SCATTER:
        return _USUAL_SCATTER
    if placed.input.kind is Kind.SIGNAL:
        return 1.0 if placed.input == SCALE else 0.0
    values = np.broadcast_to(setting.value_of(placed.input), placed.rows.shape)[placed.rows]
    if len(np.unique(values)) == 1:
        return float(values[0])
    cells = setting.cells
    is_estimated = (
        placed.input.kind is Kind.CONDITION
        and cells is not None
        and not isinstance(cells, Trajectory)
        and placed.input.name not in cells.as_dict()
    )
    if has_start and is_estimated:
        return np.nan
    advice = "; free it with per_source, or give them one value" if placed.source is None else ""
    raise InputError(f"{placed.name} is one free number, but its targets differ in {placed.input.name}{advice}")


def _plausible(placed: Placed, setting: Setting) -> tuple[float, float]:
    if placed.input.kind is Kind.AGE and isinstance(setting.cells, Trajectory):
        knots = setting.cells.times_yr[placed.rows]
        return knots[:, 0].max(), knots[:, -1].min()
    most = 1.0 if placed.input.kind is Kind.ELEMENT else np.inf
    return _PLAUSIBLE.get(placed.input.name, (0.0, most))


def _shape_named(name: str, settings: Mapping[str, object]) -> str | None:
    """The shape of the prior, if `prior` is a word and not a Gaussian's mean."""
    word = str(settings.get("prior", "")).lower().replace("_", "-").replace("loguniform", LOG_UNIFORM)
    if not word[:1].isalpha():
        return None
    if word not in (UNIFORM, LOG_UNIFORM) and settings["prior"]:
        raise InputError(f"the prior of {name} must be uniform, log-uniform, or a Gaussian's mean, not {word!r}")
    return word


def _start(placed: Placed, given: Mapping[str, float], setting: Setting) -> float:
    """The user's, or else the input's present value. If that lies outside the user's bounds, it is their middle."""
    present = _present_value(placed, setting, has_start="start" in given)
    if "start" in given:
        return given["start"]
    if "min" in given and "max" in given and not given["min"] <= present <= given["max"]:
        return np.sqrt(given["min"] * given["max"]) if given["min"] > 0 else (given["min"] + given["max"]) / 2
    return present


def of_signal(placed: Placed, settings: Settings, targets: Targets, unscaled: Callable[[], np.ndarray]) -> Settings:
    """With what the user has left out. A scale starts where it makes the model as high as the data."""
    highest = float(np.abs(targets.value[placed.rows]).max())
    if placed.input == BASELINE:
        return dict(min=-highest, max=highest) | settings
    if "start" in settings or {"min", "max"} <= settings.keys():
        return settings
    ratio = highest / max(np.abs(unscaled()[placed.rows]).max(), np.finfo(float).tiny)
    if not _PLAUSIBLE_SCALES[0] < ratio < _PLAUSIBLE_SCALES[1]:
        raise InputError(f"{placed.name} needs a start, as the model gives no signal at the starts of the others")
    return dict(start=ratio) | settings


class Free(NamedTuple):
    """One that is bounded away from zero is fitted in its logarithm. `shape` is its prior between the bounds.

    Unfinished fits are recognised by its text, so its name and fields must not change.
    """

    name: str
    start: float
    min: float
    max: float
    prior: float = np.nan
    prior_sigma: float = np.nan
    shape: str = LOG_UNIFORM

    @classmethod
    def of(cls, placed: Placed, settings: Mapping[str, object], setting: Setting) -> "Free":
        name = placed.name
        shape = _shape_named(name, settings)
        given = numbers({key: value for key, value in settings.items() if key != "prior" or shape is None}, name)
        start = _start(placed, given, setting)
        if np.isnan(start) or (start == 0 and "max" not in given):
            raise InputError(f"{name} needs a start and, if that is zero, a max")
        least, most = _plausible(placed, setting)
        low = given.get("min", max(start / _REACH, min(least, start)))
        high = given.get("max", min(start * _REACH, max(most, start)))

        must_be_positive = placed.input.positive or shape == LOG_UNIFORM
        lowest = -np.inf if placed.input == BASELINE and shape != LOG_UNIFORM else 0.0
        if not lowest <= low < high < np.inf or (must_be_positive and low == 0):
            raise InputError(f"the bounds of {name} must be positive and rise, but are {low:g} and {high:g}")
        if not low <= start <= high:
            raise InputError(f"the start of {name}, {start:g}, lies outside its bounds {low:g} to {high:g}")
        prior = given.get("prior", np.nan)
        prior_sigma = given.get("prior_sigma", np.nan)
        if np.isnan(prior) != np.isnan(prior_sigma) or prior_sigma <= 0:
            raise InputError(f"a Gaussian prior on {name} needs both its mean as prior, and a positive prior_sigma")
        if shape not in (UNIFORM, LOG_UNIFORM):
            shape = "gaussian" if "prior" in given else LOG_UNIFORM if low > 0 else UNIFORM
        return cls(name=name, start=start, min=low, max=high, prior=prior, prior_sigma=prior_sigma, shape=shape)
