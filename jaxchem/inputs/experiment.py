"""An experiment in the laboratory: a flat surface, with its temperature, beams and lamp against time."""

import copy
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import jax
import numpy as np

from ..errors import InputError, require_known
from ..physics.constants import YEAR, Quantity
from ..receipt import Receipt, counted, listing
from .conditions import Conditions, condition_info
from .keywords import Value
from .trajectory import Trajectory
from .values import checked, common_shape, is_traced, numpy_for, refusing, require_names

FLUX = "flux_"
T_BEAM = "T_beam_"
COVERAGE = "coverage_"

_ROOM_TEMPERATURE = 300.0  # K
_JUMP = 1e-9  # of the whole duration, which a sudden change takes
_SLACK = 1e-9  # of the whole duration, by which rounding may put a time outside it


class Supplies(NamedTuple):
    """What an experiment brings to the surface. That decides which reactions can take place."""

    beams: tuple[str, ...]
    coverages: tuple[str, ...]
    has_lamp: bool


def _checked_condition(name: str, value: Value) -> Quantity:
    info = condition_info(name)
    kind = "T_dust" if info.unit == "K" else "coverage" if name.startswith(COVERAGE) else "flux"
    return checked(name, value, info.positive, info.unit, kind)


def _by_formula(what: str, given: Mapping[str, Value] | None) -> dict[str, Value]:
    require_names(what, {} if given is None else given)
    values = {name.removesuffix("#").removesuffix("$"): value for name, value in (given or {}).items()}
    if len(values) < len(given or {}):
        raise InputError(f"{what} gives one species twice, under two of its names")
    return values


def _beam_temperatures(given: Value | Mapping[str, Value] | None, beams: Sequence[str]) -> dict[str, Value]:
    if not isinstance(given, Mapping):
        Receipt("the experiment", ["T_beam"] * (given is not None and not beams), "there is no flux").close()
        return dict.fromkeys(beams, _ROOM_TEMPERATURE if given is None else given)
    for name in given:
        require_known("beam in T_beam", name, beams)
    return {name: given.get(name, _ROOM_TEMPERATURE) for name in beams}


def _rising(time_s: Value) -> Quantity:
    """A time that is given twice is a sudden change, and gets a very short ramp."""
    times = checked("time_s", time_s, unit="s")
    if not np.ndim(times) or times.shape[-1] < 2:
        raise InputError("an experiment needs at least two times, on the last axis of time_s")
    xp = numpy_for(times)
    steps = xp.diff(times)
    duration = times[..., -1:] - times[..., :1]
    times = refusing(times, (steps < 0).any(-1, keepdims=True) | (duration <= 0), "time_s must rise")
    repeats = xp.concatenate([xp.zeros_like(duration), xp.cumsum(steps == 0, axis=-1)], axis=-1)
    is_repeat = xp.concatenate([xp.zeros_like(duration, bool), steps == 0], axis=-1)
    return times + _JUMP * duration * repeats * is_repeat


class Experiment(Trajectory):
    """A flat surface in a vacuum, from which all that desorbs is pumped away.

    `T` in K, each `flux` in particles per cm2 and s, and the `lamp` in photons per cm2 and s are numbers, or have a
    value for each of `time_s` on their last axis. They are linear between those times. Give a time twice for a sudden
    change. `coverage` is the start, in monolayers. `T_beam` is one temperature or a dict, and 300 K by default.
    Those two have no axis of time. All the other axes broadcast to a batch of experiments.

    As inputs, they are named `T`, `lamp`, `flux_H`, `T_beam_H` and `coverage_CO`.
    """

    def __init__(
        self,
        time_s: Value,
        T: Value,
        coverage: Mapping[str, Value] | None = None,
        flux: Mapping[str, Value] | None = None,
        T_beam: Value | Mapping[str, Value] | None = None,
        lamp: Value | None = None,
    ) -> None:
        fluxes = _by_formula("flux", flux)
        in_time = dict(T=T) | {FLUX + name: x for name, x in fluxes.items()} | ({} if lamp is None else dict(lamp=lamp))
        constant = {COVERAGE + name: x for name, x in _by_formula("coverage", coverage).items()}
        if not fluxes and not constant:
            raise InputError("an experiment needs a coverage or a flux, or else nothing happens in it")
        constant |= {T_BEAM + name: x for name, x in _beam_temperatures(T_beam, list(fluxes)).items()}
        values = {name: _checked_condition(name, x) for name, x in in_time.items()}
        values |= {name: _checked_condition(name, x)[..., None] for name, x in constant.items()}
        times = _rising(time_s)
        for name in in_time:
            if np.shape(values[name])[-1:] not in ((), (1,), times.shape[-1:]):
                advice = f"for a batch, give it another axis, as in {name}=[[10], [20]]"
                count = counted(values[name].shape[-1], "value")
                raise InputError(f"{name} has {count} on its last axis, but time_s has {times.shape[-1]}; {advice}")
        common_shape({name: np.shape(x)[:-1] for name, x in (dict(time_s=times) | values).items()})
        self.times_yr = times / YEAR
        self.conditions = Conditions.tree_unflatten(values, values.values())

    @property
    def time_s(self) -> Quantity:
        return self.times_yr * YEAR

    @property
    def _supplies(self) -> Supplies:
        names = self.conditions.as_dict()
        return Supplies(
            beams=tuple(name.removeprefix(FLUX) for name in names if name.startswith(FLUX)),
            coverages=tuple(name.removeprefix(COVERAGE) for name in names if name.startswith(COVERAGE)),
            has_lamp="lamp" in names,
        )

    def _with(self, times_yr: Quantity, values: Mapping[str, Quantity]) -> Self:
        copied = copy.copy(self)
        object.__setattr__(copied, "times_yr", times_yr)
        object.__setattr__(copied, "conditions", Conditions.tree_unflatten(values, values.values()))
        return copied

    def _replaced(self, changes: Mapping[str, Value]) -> Self:
        changed = {name: _checked_condition(name, value) for name, value in changes.items()}
        return self._with(self.times_yr, self.conditions.as_dict() | changed)

    def time_at(self, T: Value) -> np.ndarray:
        """The times in s at which a single experiment is heated through these temperatures."""
        if self.shape or is_traced(self):
            raise InputError("time_at needs a single experiment that is not traced")
        wanted = checked("T", T, True, "K")[..., None]
        times, history = np.broadcast_arrays(self.time_s, self.conditions.T)
        rise = np.diff(history)
        share = (wanted - history[:-1]) / np.where(rise > 0, rise, np.nan)
        is_crossed = (share >= -_SLACK) & (share <= 1 + _SLACK)
        if not is_crossed.any(-1).all():
            missed = wanted[~is_crossed.any(-1)].flat[0]
            span = f"{history.min():g} to {history.max():g} K"
            raise InputError(f"the experiment, which spans {span}, is never heated through {missed:g} K")
        crossings = np.where(is_crossed, times[:-1] + np.clip(share, 0, 1) * np.diff(times), np.nan)
        if np.any(np.nanmax(crossings, -1) - np.nanmin(crossings, -1) > 0.01 * np.ptp(times)):
            raise InputError("the experiment passes some of these temperatures more than once; give times instead")
        return np.nanmax(crossings, -1)

    def __repr__(self) -> str:
        extent = f"batch {self.shape}, " if self.shape else ""
        return f"Experiment({extent}{listing(self.conditions.as_dict())})"


def is_outside(experiment: Experiment, times_yr: Quantity) -> Quantity:
    """For times that are shaped (*batch, time)."""
    first = experiment.times_yr[..., :1]
    last = experiment.times_yr[..., -1:]
    slack = _SLACK * (last - first)
    return (times_yr < first - slack) | (times_yr > last + slack)


def _with_more_knots(table: Quantity, count: int) -> Quantity:
    """The last straight piece is divided, which changes nothing."""
    shares = np.linspace(0, 1, count - table.shape[-1] + 2)[1:-1]
    between = table[..., -2:-1] + shares * (table[..., -1:] - table[..., -2:-1])
    return numpy_for(table).concatenate([table[..., :-1], between, table[..., -1:]], axis=-1)


def stacked(experiments: Sequence[Experiment]) -> Experiment:
    """All the members of these batches in one list. A beam, a coverage or a lamp that one lacks is zero there."""
    xp = numpy_for(experiments)
    names = {name for one in experiments for name in one.conditions.as_dict()}
    count = max(one.times_yr.shape[-1] for one in experiments)

    def tables(one: Experiment) -> tuple[Quantity, dict[str, Quantity]]:
        own = one.times_yr.shape[-1]
        absent = {name: _ROOM_TEMPERATURE if name.startswith(T_BEAM) else 0.0 for name in names}

        def flat(table: Quantity) -> Quantity:
            return _with_more_knots(xp.broadcast_to(table, (*one.shape, own)).reshape(-1, own), count)

        return flat(one.times_yr), {name: flat(x) for name, x in (absent | one.conditions.as_dict()).items()}

    times_yr, values = jax.tree.map(lambda *parts: xp.concatenate(parts), *map(tables, experiments))
    return experiments[0]._with(times_yr, values)
