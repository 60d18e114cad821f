"""What a fit aims at, and how far a prediction is from it."""

import copy
import warnings
from collections.abc import Iterator, Sequence
from typing import TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np

from ..calculations.slab import SLAB_POINTS
from ..calls.arguments import on_axes
from ..calls.request import Request
from ..chemistry.model import Model
from ..errors import InputError, warn
from ..inputs.axes import axes_of, joined, laid_out, without_last
from ..inputs.conditions import Conditions
from ..inputs.experiment import Experiment, stacked
from ..inputs.keywords import Value
from ..inputs.options import OptionKeywords
from ..inputs.parameters import Parameters
from ..inputs.times import tell_if_in_seconds
from ..inputs.trajectory import Cells, Trajectory
from ..inputs.values import checked_count, common_shape, first_fault
from ..physics.constants import Quantity
from ..receipt import listing
from .target_arguments import error_bars, kind_of, marks_in, parted_covariance, plain_arguments

# More than these suggest another unit.
_LARGEST_ERROR = 10.0  # as a multiple of the value
_LARGEST_ERROR_DEX = 3.0
_LEAST_SHARE = 1e-3  # of a value, that is left below it by its error in dex
_FLOOR = 1e-60  # keeps the logarithm of a vanishing prediction finite

Texts: TypeAlias = str | Sequence[str] | Value


def _flat_cells(cells: Cells, shape: tuple[int, ...]) -> Cells:
    def flat(values: Quantity) -> np.ndarray:
        own = (np.shape(values)[-1:] or (1,)) if isinstance(cells, Trajectory) else ()
        return np.broadcast_to(values, shape + own).reshape(-1, *own)

    return jax.tree.map(flat, cells)


class Targets:
    """Measured values of `quantity` in `cells`, or along trajectories. All arguments broadcast to one list of targets.

    `quantity` is one of `formation`; a species at `time_yr`, which is `math.inf` for the steady state; a column such
    as `"column_HD"`, through a `slab` of `slab_points` depths; or a ratio of two of a kind, such as `"HD/H2"`.

    Each target has an `error` in its own unit or an `error_dex`, or else a pair of `error_plus` and `error_minus`, or
    of `error_plus_dex` and `error_minus_dex`. NaN stands for those that it lacks. A limit costs nothing while it is
    kept, and a `value` such as `"<3e-17"` is one. `source` names the object, for inputs that differ between objects;
    without it, targets in equal conditions are one source.

    `covariance_dex` is the covariance of the log10 of all the values, in dex^2. It adds to any other errors.

    With an `Experiment` as `cells`, a quantity is any output of `laboratory`, at `time_s`. All the points of one
    experiment share a solve, and their values may be negative. `a + b` joins any targets for one fit.
    """

    def __init__(
        self,
        cells: Conditions | Trajectory,
        quantity: Texts,
        value: Texts,
        error: Value = np.nan,
        error_dex: Value = np.nan,
        upper_limit: Texts = False,
        time_yr: Texts = np.nan,
        *,
        lower_limit: Texts = False,
        error_plus: Value = np.nan,
        error_minus: Value = np.nan,
        error_plus_dex: Value = np.nan,
        error_minus_dex: Value = np.nan,
        covariance_dex: Value | None = None,
        source: Texts | None = None,
        slab_points: int = SLAB_POINTS,
        time_s: Value = np.nan,
    ) -> None:
        if not isinstance(cells, Conditions | Trajectory):
            raise InputError(f"cells must be a jaxchem.Conditions, but is {cells!r:.60}")
        given = dict(
            quantity=quantity,
            value=value,
            error=error,
            error_dex=error_dex,
            time_yr=time_yr,
            time_s=time_s,
            source=source,
            upper_limit=upper_limit,
            lower_limit=lower_limit,
            error_plus=error_plus,
            error_minus=error_minus,
            error_plus_dex=error_plus_dex,
            error_minus_dex=error_minus_dex,
        )
        of_cells = without_last(cells.conditions._axes) if isinstance(cells, Trajectory) else cells._axes
        axes = joined([of_cells, *map(axes_of, given.values())])
        is_measured = isinstance(cells, Experiment)
        plain = plain_arguments(given, is_measured)
        if not np.isnan(plain["time_yr" if is_measured else "time_s"]).all():
            raise InputError("targets in an Experiment take time_s, and all others take time_yr")
        arrays = {name: laid_out(x, axes_of(given[name]), axes) for name, x in plain.items()}
        arrays["marks"] = laid_out(marks_in(value), axes_of(value), axes)
        cells = on_axes(cells, axes)
        shape = common_shape({"cells": cells.shape} | {name: np.shape(x) for name, x in arrays.items()})
        flat = {name: np.broadcast_to(x, shape).ravel() for name, x in arrays.items()}

        # Unfinished fits are recognised by these attributes, in this order.
        self.cells = _flat_cells(cells, shape)
        self.value = flat["value"]
        self.time_yr = flat["time_yr"]
        self.quantity = np.array([name.replace(" ", "") for name in flat["quantity"].astype(str)])
        self.upper_limit = flat["upper_limit"] | (flat["marks"] > 0)
        self.lower_limit = flat["lower_limit"] | (flat["marks"] < 0)
        # These are None unless some of the targets are of experiments.
        self.time_s = flat["time_s"] if is_measured else None
        self._in_laboratory = np.ones(len(self), bool) if is_measured else None
        self._experiments = self.cells if isinstance(self.cells, Experiment) else None
        self._check_values()
        shared_dex = None
        if covariance_dex is not None:
            flat["error_dex"], shared_dex = parted_covariance(covariance_dex, flat)
        errors = error_bars(flat, self.upper_limit, self.lower_limit)
        self.error = errors.above
        self.error_below = errors.below
        self.in_dex = errors.in_dex
        self.source = self._numbered_cells() if source is None else flat["source"].astype(str)
        self.slab_points = checked_count("slab_points", slab_points, 8, 10_000)
        self._shared_dex = shared_dex  # the covariance, less the errors above
        lacks_logarithm = self.in_dex & (self.value <= 0)
        if lacks_logarithm.any():
            raise InputError(f"target {lacks_logarithm.argmax() + 1} is not positive, so its error cannot be in dex")
        self._tell_large_errors()
        tell_if_in_seconds(self.time_yr)

    def _check_values(self) -> None:
        if not len(self):
            raise InputError("there are no targets to fit")
        is_both = self.upper_limit & self.lower_limit
        if is_both.any():
            raise InputError(f"target {is_both.argmax() + 1} is both an upper and a lower limit")
        for name in dict.fromkeys(self.quantity[~self._is_measured]):
            if fault := first_fault(self.value[self.quantity == name], True, kind_of(name)):
                _, reason = fault
                raise InputError(f"the target {name} {reason}")

    def _tell_large_errors(self) -> None:
        errors = np.maximum(self.error, self.error_below)
        large = np.flatnonzero(errors > np.where(self.in_dex, _LARGEST_ERROR_DEX, _LARGEST_ERROR * self._sizes))
        if len(large):
            first = large[0]
            unit = " dex" if self.in_dex[first] else ""
            example = f"{self.quantity[first]} = {self.value[first]:g} ± {errors[first]:g}{unit}"
            doubt = "so it hardly counts in a fit. Is the error in dex, in per cent, or in another unit?"
            warn(f"target {listing(large + 1)} has an error far larger than its value ({example}), {doubt}")

    @property
    def _is_measured(self) -> np.ndarray:
        """For each target, whether it is of an experiment."""
        return np.zeros(len(self), bool) if self._in_laboratory is None else self._in_laboratory

    def _curves(self) -> dict[tuple[str, str], np.ndarray]:
        """The rows of each source and quantity in the laboratory."""
        rows: dict[tuple[str, str], list[int]] = {}
        for row in np.flatnonzero(self._is_measured).tolist():
            rows.setdefault((str(self.source[row]), str(self.quantity[row])), []).append(row)
        return {key: np.array(own) for key, own in rows.items()}

    @property
    def _sizes(self) -> np.ndarray:
        """What an error is compared with: the value, or the largest one of a curve, whose wings hold only noise."""
        sizes = self.value.copy()
        for rows in self._curves().values():
            sizes[rows] = np.abs(self.value[rows]).max() or self.error[rows].max()
        return np.where(self.in_dex, self.value, sizes)

    def _numbered_cells(self) -> np.ndarray:
        of_clouds = np.column_stack(jax.tree.leaves(self.cells))
        of_experiments = np.column_stack(jax.tree.leaves(self._experiments or self.cells))
        rows = [(of_experiments if own else of_clouds)[row].tobytes() for row, own in enumerate(self._is_measured)]
        numbers = {row: str(number) for number, row in enumerate(dict.fromkeys(rows), 1)}
        return np.array([numbers[row] for row in rows])

    def __len__(self) -> int:
        return len(self.value)

    def __add__(self, other: "Targets") -> "Targets":
        require_targets(other)
        return joined_targets([self, other])

    def __repr__(self) -> str:
        return f"Targets({len(self)} of {', '.join(dict.fromkeys(self.quantity))})"

    @property
    def _names(self) -> list[str]:
        """For notes and figures."""
        if len({*self.source}) == 1:
            return self.quantity.tolist()
        return [f"{quantity} [{source}]" for quantity, source in zip(self.quantity, self.source)]

    def _distances_dex(self, predicted: Quantity) -> jax.Array:
        """For a curve with linear errors, a miss counts as it would at the top of that curve."""
        if self._in_laboratory is None:
            return jnp.log10(jnp.maximum(predicted, _FLOOR) / self.value)
        sizes = self._sizes
        of_ratio = jnp.log10(jnp.maximum(predicted, _FLOOR) / sizes)
        return jnp.where(self._in_laboratory & ~self.in_dex, (predicted - self.value) / (np.log(10) * sizes), of_ratio)

    def _errors_in_dex(self) -> np.ndarray:
        """Below and above, as (2, target). A linear error becomes that which reaches the same value."""
        sides = np.array([self.error_below, self.error])
        shares = sides / self._sizes
        ends = np.maximum(1 + np.array([[-1], [1]]) * shares, _LEAST_SHARE)
        return np.where(self.in_dex, sides, np.where(self._is_measured, shares / np.log(10), np.abs(np.log10(ends))))

    def _whole_errors_in_dex(self) -> np.ndarray:
        """With what a covariance adds to them."""
        shared = 0.0 if self._shared_dex is None else np.diag(self._shared_dex)
        return np.sqrt(self._errors_in_dex() ** 2 + shared)

    def _share_one_cell(self) -> bool:
        times = self.time_yr[~np.isnan(self.time_yr)]
        return len({*zip(self._numbered_cells(), self.source)}) == 1 and len({*times}) <= 1

    def _first_with(self, quantity: str) -> "Targets":
        """Another quantity in the first cell, with a value that is never read."""
        return Targets(
            jax.tree.map(lambda values: values[:1], self.cells),
            quantity,
            value=_FLOOR,
            error_dex=1.0,
            time_yr=np.fmax.reduce(self.time_yr),
            source=self.source[:1],
            slab_points=self.slab_points,
        )

    def residuals(self, predicted: Quantity) -> jax.Array:
        """(model - target)/error, with the targets on the last axis. It leaves out their correlations."""
        distance = jnp.where(self.in_dex, self._distances_dex(predicted), predicted - self.value)
        kept = (self.upper_limit & (distance < 0)) | (self.lower_limit & (distance > 0))
        return jnp.where(kept, 0.0, distance / jnp.where(distance < 0, self.error_below, self.error))

    def requests(
        self, model: Model, params: Parameters, options: OptionKeywords
    ) -> Iterator[tuple[np.ndarray, Request]]:
        """Deprecated: use `log_likelihood` or `fit`. The rows of each kind of target, with the call that solves it."""
        # Predictions are built on targets. Only this released method looks the other way.
        from ..observables.methods import FromAtoms
        from .prediction import Prediction

        warnings.warn("Targets.requests is deprecated; use log_likelihood or fit", DeprecationWarning, stacklevel=2)
        prediction = Prediction(model, self, params, options, ())
        calls = zip(prediction.groups_apart(), prediction.requests_apart(()))
        formation_first = sorted(calls, key=lambda call: call[0].method != FromAtoms())
        return ((group.rows, request) for group, request in formation_first)


def require_targets(targets: Targets) -> None:
    if not isinstance(targets, Targets):
        raise InputError(f"targets must be a jaxchem.Targets, but is {targets!r:.60}")


def _in_all_rows(cells: Cells, is_own: np.ndarray) -> Cells:
    """The targets of the other kind get the first of these cells, which is never solved for them."""
    return jax.tree.map(lambda values: values[(np.cumsum(is_own) - 1) * is_own], cells)


def _own_cells(cells: Cells, is_own: np.ndarray) -> Cells:
    return jax.tree.map(lambda values: values[is_own], cells)


def _join_cells(whole: Targets, parts: Sequence[Targets]) -> None:
    is_measured = np.concatenate([part._is_measured for part in parts])
    clouds = [_own_cells(part.cells, ~part._is_measured) for part in parts if not part._is_measured.all()]
    experiments = [_own_cells(part._experiments, part._is_measured) for part in parts if part._experiments]
    if experiments:
        whole._experiments = cast(Experiment, _in_all_rows(stacked(cast(list[Experiment], experiments)), is_measured))
        whole._in_laboratory = is_measured
        whole.time_s = np.concatenate(
            [np.full(len(part), np.nan) if part.time_s is None else part.time_s for part in parts]
        )
        whole.cells = whole._experiments
    if clouds:
        try:
            whole.cells = _in_all_rows(jax.tree.map(lambda *values: np.concatenate(values), *clouds), ~is_measured)
        except ValueError:
            raise InputError("these targets cannot be joined, as their cells do not give the same conditions") from None


def joined_targets(parts: Sequence[Targets]) -> Targets:
    from scipy.linalg import block_diag

    whole = copy.copy(parts[0])
    points = {part.slab_points for part in parts} - {SLAB_POINTS}
    if len(points) > 1:
        raise InputError("these targets cannot be joined, as their slab_points differ")
    whole.slab_points = min(points, default=SLAB_POINTS)
    _join_cells(whole, parts)
    for name, value in vars(parts[0]).items():
        if isinstance(value, np.ndarray) and value.ndim == 1 and name not in ("time_s", "_in_laboratory"):
            setattr(whole, name, np.concatenate([getattr(part, name) for part in parts]))
    if all(np.array_equal(part.source, part._numbered_cells()) for part in parts):
        whole.source = whole._numbered_cells()
    if any(part._shared_dex is not None for part in parts):
        blocks = (np.zeros((len(part),) * 2) if part._shared_dex is None else part._shared_dex for part in parts)
        whole._shared_dex = block_diag(*blocks)
    return whole
