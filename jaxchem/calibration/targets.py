"""What a fit aims at, and how far a prediction is from it."""

import copy
import warnings
from collections.abc import Iterator, Sequence
from typing import TypeAlias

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
    ) -> None:
        if not isinstance(cells, Conditions | Trajectory):
            raise InputError(f"cells must be a jaxchem.Conditions, but is {cells!r:.60}")
        given = dict(
            quantity=quantity,
            value=value,
            error=error,
            error_dex=error_dex,
            time_yr=time_yr,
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
        arrays = {name: laid_out(x, axes_of(given[name]), axes) for name, x in plain_arguments(given).items()}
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
        self._tell_large_errors()
        tell_if_in_seconds(self.time_yr)

    def _check_values(self) -> None:
        if not len(self):
            raise InputError("there are no targets to fit")
        is_both = self.upper_limit & self.lower_limit
        if is_both.any():
            raise InputError(f"target {is_both.argmax() + 1} is both an upper and a lower limit")
        for name in dict.fromkeys(self.quantity):
            if fault := first_fault(self.value[self.quantity == name], True, kind_of(name)):
                _, reason = fault
                raise InputError(f"the target {name} {reason}")

    def _tell_large_errors(self) -> None:
        errors = np.maximum(self.error, self.error_below)
        large = np.flatnonzero(errors > np.where(self.in_dex, _LARGEST_ERROR_DEX, _LARGEST_ERROR * self.value))
        if len(large):
            first = large[0]
            unit = " dex" if self.in_dex[first] else ""
            example = f"{self.quantity[first]} = {self.value[first]:g} ± {errors[first]:g}{unit}"
            doubt = "so it hardly counts in a fit. Is the error in dex, in per cent, or in another unit?"
            warn(f"target {listing(large + 1)} has an error far larger than its value ({example}), {doubt}")

    def _numbered_cells(self) -> np.ndarray:
        rows = [row.tobytes() for row in np.column_stack(jax.tree.leaves(self.cells))]
        numbers = {row: str(number) for number, row in enumerate(dict.fromkeys(rows), 1)}
        return np.array([numbers[row] for row in rows])

    def __len__(self) -> int:
        return len(self.value)

    def __repr__(self) -> str:
        return f"Targets({len(self)} of {', '.join(dict.fromkeys(self.quantity))})"

    @property
    def _names(self) -> list[str]:
        """For notes and figures."""
        if len({*self.source}) == 1:
            return self.quantity.tolist()
        return [f"{quantity} [{source}]" for quantity, source in zip(self.quantity, self.source)]

    def _distances_dex(self, predicted: Quantity) -> jax.Array:
        return jnp.log10(jnp.maximum(predicted, _FLOOR) / self.value)

    def _errors_in_dex(self) -> np.ndarray:
        """Below and above, as (2, target). A linear error becomes that which reaches the same value."""
        sides = np.array([self.error_below, self.error])
        ends = np.maximum(1 + np.array([[-1], [1]]) * sides / self.value, _LEAST_SHARE)
        return np.where(self.in_dex, sides, np.abs(np.log10(ends)))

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


def joined_targets(parts: Sequence[Targets]) -> Targets:
    from scipy.linalg import block_diag

    whole = copy.copy(parts[0])
    try:
        whole.cells = jax.tree.map(lambda *values: np.concatenate(values), *(part.cells for part in parts))
    except ValueError:
        raise InputError("these targets cannot be joined, as their cells do not give the same conditions") from None
    for name, value in vars(parts[0]).items():
        if isinstance(value, np.ndarray) and value.ndim == 1:
            setattr(whole, name, np.concatenate([getattr(part, name) for part in parts]))
    if all(np.array_equal(part.source, part._numbered_cells()) for part in parts):
        whole.source = whole._numbered_cells()
    if any(part._shared_dex is not None for part in parts):
        blocks = (np.zeros((len(part),) * 2) if part._shared_dex is None else part._shared_dex for part in parts)
        whole._shared_dex = block_diag(*blocks)
    return whole
