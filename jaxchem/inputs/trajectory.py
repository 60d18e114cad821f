"""Conditions that change in time."""

import copy
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias, Unpack

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..errors import InputError
from ..physics.constants import Quantity
from .axes import Axes, axes_of, joined, laid_out
from .conditions import CONDITIONS, Conditions, cells_of, condition_info, input_info
from .keywords import ConditionKeywords, Value
from .ties import Ties, tied, ties_of
from .times import tell_if_in_seconds
from .values import checked, common_shape, is_traced, refusing

_PROBES = 200_001
_TOLERANCE = 3e-4  # of the table against the function
_MOST_KNOTS = 4000
_TRACED_KNOTS = 513


def _time_axis(axes: Axes) -> str:
    return next((name for name in axes if name.lower() in ("t", "time", "times", "time_yr", "times_yr")), [*axes][-1])


def _changes_of_constants(cells: Conditions) -> Iterator[tuple[Quantity, str]]:
    """For each value that must stay as it is: the particles along whose path it changes, and the refusal."""

    def changing(value: Quantity, slack: float) -> Quantity:
        if not np.ndim(value):
            return False
        most = value.max(-1, keepdims=True)
        return most - value.min(-1, keepdims=True) > slack * most

    kept = dict(grain_radius_um=cells.grain_radius_um, dust_to_gas=cells.dust_to_gas, f_PAH=cells.f_PAH)
    if cells.n_dust is not None:
        kept["n_dust/n_H"] = cells.n_dust / cells.n_H
    for name, value in kept.items():
        yield changing(value, 2e-3), f"{name} cannot change along a trajectory, as sites and PAHs are conserved"
    for name, value in cells.as_dict().items():
        if name not in CONDITIONS:
            yield changing(value, 0.0), f"the parameter {name} cannot change along a trajectory"


class Trajectory(eqx.Module):
    """Conditions tabulated at `times_yr`. Every array has time on its last axis, after the grid of particles.

    Densities and temperatures are interpolated in their logarithm, the rest linearly. The solver stops at every
    tabulated time, so it steps over nothing in the table. The chemistry starts at the first of them.
    """

    times_yr: Any
    conditions: Conditions

    def __init__(self, times_yr: Value, **conditions: Unpack[ConditionKeywords]) -> None:
        cells = cells_of(conditions)
        own = axes_of(times_yr)
        axes = joined([cells._axes, own])
        clock = _time_axis(own or axes) if axes else None
        axes = dict(sorted(axes.items(), key=lambda axis: axis[0] == clock))
        if clock in own:
            axes[clock] = own[clock]
        self.times_yr = laid_out(checked("times_yr", times_yr, unit="yr"), own, axes)
        self.conditions = cells._laid_out(axes)
        object.__setattr__(self.conditions, "_axes", axes)
        shape = common_shape({"times_yr": np.shape(self.times_yr), "the conditions": self.conditions.shape})
        if not np.ndim(self.times_yr) or not 2 <= np.shape(self.times_yr)[-1] == shape[-1]:
            raise InputError("a trajectory needs at least two times, on the last axis of times_yr")
        if not is_traced(self.times_yr) and np.any(np.diff(self.times_yr) <= 0):
            raise InputError("the times of a trajectory must increase; give a sudden change a short ramp")
        for changing, reason in _changes_of_constants(self.conditions):
            self.times_yr = refusing(self.times_yr, changing, reason)
        tell_if_in_seconds(self.times_yr)

    def _tied(self, ties: Ties) -> "Trajectory":
        copied = copy.copy(self)
        object.__setattr__(copied, "conditions", tied(self.conditions, ties))
        return copied

    def _with(self, times_yr: Quantity, values: Mapping[str, Quantity]) -> "Trajectory":
        """One of the same kind with other tables."""
        return Trajectory(times_yr, **values)

    def _replaced(self, changes: Mapping[str, Any]) -> "Trajectory":
        changed = self.conditions._replaced(changes)
        return Trajectory(self.times_yr, **changed.as_dict())._tied(ties_of(changed))

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(np.shape(self.times_yr), self.conditions.shape)[:-1]

    @classmethod
    def from_function(
        cls, function: Callable[[np.ndarray], Mapping[str, Any]], end_yr: float, breaks_yr: Any = ()
    ) -> "Trajectory":
        """Tabulate `function(t_yr)`, which maps an array of times to a dict of conditions, from 0 to `end_yr`.

        It is probed at 200,001 even times and at more early on, and as many are kept as follow it to 3e-4. Put the
        start and end of anything briefer in `breaks_yr`. A function of traced values gets 513 times and the breaks.
        """
        end = float(checked("end_yr", end_yr, True, "yr"))
        breaks = np.unique(np.clip([0.0, end, *np.ravel(checked("breaks_yr", breaks_yr, unit="yr"))], 0.0, end))

        def times(count: int, between_breaks: int) -> np.ndarray:
            near = np.outer(breaks[1:-1], [1 - 1e-9, 1 + 1e-9]).ravel().clip(0, end)
            inside = np.linspace(breaks[:-1], breaks[1:], between_breaks).ravel()
            found = np.unique(
                [*np.linspace(0, end, count), *np.geomspace(1e-9 * end, end, between_breaks), *inside, *near]
            )
            return found[np.append(np.diff(found) > 1e-12 * found[1:], True)]

        if is_traced(function(breaks)):
            knots = times(_TRACED_KNOTS, 33)
        else:
            probes = times(_PROBES, 1001)
            knots = probes[_needed(probes, cls(probes, **function(probes)).conditions)]
        return cls(knots, **function(knots))


def _needed(times: np.ndarray, conditions: Conditions) -> list[int]:
    """The samples between which interpolation follows all the others (Ramer, Douglas and Peucker)."""
    curves = [np.zeros((1, len(times)))]
    scales = [np.ones((1, len(times)))]
    for name, value in conditions.as_dict().items():
        if np.shape(value)[-1:] == times.shape:
            value = value.reshape(-1, len(times))
            logarithmic = input_info(name).positive
            curves.append(np.log(value) if logarithmic else value)
            scales.append(1 + 0 * value if logarithmic else value + 1e-6 * value.max(-1, keepdims=True) + 1e-300)
    curve = np.vstack(curves)
    scale = np.vstack(scales)
    kept = [0]
    spans = [(0, len(times) - 1)]
    while spans:
        first, last = spans.pop()
        share = (times[first:last] - times[first]) / (times[last] - times[first])
        line = curve[:, [first]] * (1 - share) + curve[:, [last]] * share
        error = np.max(np.abs(line - curve[:, first:last]) / scale[:, first:last], axis=0)
        if error.max() <= _TOLERANCE:
            kept.append(last)
        else:
            spans += [(first + error.argmax(), last), (first, first + error.argmax())]
        if len(kept) > _MOST_KNOTS:
            raise InputError(f"the function varies too much for {_MOST_KNOTS} times; tabulate it yourself")
    return kept


def _piece(knots: jax.Array, start: jax.Array) -> jax.Array:
    return jnp.clip(jnp.sum(knots <= start) - 1, 0, len(knots) - 2)


def compression_rate(knots: jax.Array, table: Conditions, start: jax.Array) -> jax.Array:
    """d(ln n_H)/dt of one particle, on the piece of its table that holds `start`."""
    piece = _piece(knots, start)
    before, after = (table.n_H[jnp.minimum(piece + i, len(table.n_H) - 1)] for i in (0, 1))
    return jnp.log(after / before) / (knots[piece + 1] - knots[piece])


def interpolate(knots: jax.Array, table: Conditions, t: jax.Array, start: jax.Array) -> Conditions:
    """One particle's conditions at `t`, on the straight piece of its table that holds `start`."""
    piece = _piece(knots, start)
    share = (t - knots[piece]) / (knots[piece + 1] - knots[piece])

    def at(name: str, values: jax.Array) -> jax.Array:
        before, after = (values[jnp.minimum(piece + i, len(values) - 1)] for i in (0, 1))
        if condition_info(name).positive and not condition_info(name).is_linear:
            return before * (after / before) ** share
        value = before + share * (after - before)
        return jnp.where(value >= 0, value, 0.0)

    tables = table.as_dict()
    return Conditions.tree_unflatten(tables, [at(name, values) for name, values in tables.items()])


Cells: TypeAlias = Conditions | Trajectory


def conditions_of(cells: Cells) -> Conditions:
    """Those of a trajectory have time as their last axis."""
    return cells.conditions if isinstance(cells, Trajectory) else cells


def require_constant(cells: Cells, what: str) -> Conditions:
    if isinstance(cells, Trajectory):
        raise InputError(f"{what} needs constant conditions, not a trajectory, a profile or an experiment")
    return cells
