"""Runs a request: as plain JAX if it is traced, and else in batches, with a retry of the cells that fail."""

from dataclasses import replace

import jax
import numpy as np

from ..calls.arrays import CellArrays
from ..calls.request import Request
from ..chemistry.validity import findings
from ..errors import warn
from ..inputs.values import is_traced
from ..limits import require_memory
from ..physics.constants import Quantity
from ..progress import Advance, progress_bar, unshown
from ..runtime import retries
from ..runtime.devices import Work, map_concrete, map_traced
from ..solver.problem import STATUS_TEXT, Status
from . import implicit, stages, taped
from .found import Found, Selection
from .readouts import Readout

_VALUES_PER_CELL = 30  # for the estimate of memory, where a cell does not give all its abundances at all times
_ADVICE: dict[int, str] = {
    Status.STEP_LIMIT: "; try more max_steps",
    Status.INVALID_INPUT: ", or a rate that is negative or infinite",
}


def _work_for(readout: Readout, with_gradients: bool) -> Work:
    if isinstance(readout, implicit.ColumnReadout):
        return implicit.COLUMN_GRADIENTS if with_gradients else implicit.COLUMN_VALUES
    if isinstance(readout, implicit.RootReadout):
        return implicit.STEADY_GRADIENTS if with_gradients else implicit.STEADY_VALUES
    return taped.GRADIENTS if with_gradients else stages.VALUES


def _task(request: Request, arrays: CellArrays, selection: Selection | None) -> object:
    """What the work takes."""
    if selection is None:
        return arrays

    def by_cell(slots: np.ndarray) -> np.ndarray:
        if slots.ndim == 1:
            return slots[:, None]
        return np.broadcast_to(slots, (*request.shape, slots.shape[-1])).reshape(request.size, -1).T

    return arrays, jax.tree.map(by_cell, selection)


def _hardest_first(request: Request) -> np.ndarray:
    """A queue lasts until its last cell ends. Density and dust temperature set the pace."""

    def at_the_end(condition: np.ndarray) -> np.ndarray:
        return np.broadcast_to(condition.reshape(-1, condition.shape[-1])[-1], request.size)

    conditions = request.arrays.conditions
    density_class = np.round(np.log10(at_the_end(conditions.n_H)) / 2)
    return np.lexsort((at_the_end(conditions.T_dust), -density_class))


def run_batches(readout: Readout, request: Request, selection: Selection | None, advance: Advance) -> Found:
    """`execute` for a request that is not traced, without its checks and its warning."""
    work = _work_for(readout, with_gradients=selection is not None)
    queue = stages.queue_for(readout, request.arrays)
    if work not in (stages.VALUES, implicit.STEADY_VALUES):  # only these refill their lanes from a queue
        queue = queue._replace(batches=1)
    task = _task(request, request.arrays, selection)
    found: Found = map_concrete(work, readout, task, _hardest_first(request), queue, advance)

    failed = retries.worth_retrying(found.status) & request.options.retry
    if failed.any():
        safer = replace(readout, safe=True, max_steps=retries.MORE_STEPS * readout.max_steps)
        finer = request.arrays._replace(atol=retries.FINER_ATOL * request.arrays.atol)
        again = map_concrete(work, safer, _task(request, finer, selection), np.flatnonzero(failed), queue, unshown)
        retries.overwrite(found, failed, again)
    return jax.tree.map(request.on_grid, found._replace(retried=failed))


def report_failures(status: Quantity) -> None:
    if is_traced(status) or not np.any(status):
        return
    codes = [code for code in np.unique(status).tolist() if code != Status.OK]
    causes = "; ".join(STATUS_TEXT[code] + _ADVICE.get(code, "") for code in codes)
    warn(f"{np.count_nonzero(status)} of {np.size(status)} cells failed and hold NaN: {causes}")


def report_caveats(bits: Quantity, noun: str = "cells") -> None:
    if not is_traced(bits):
        for finding in findings(bits, noun):
            warn(finding)


def _require_memory(readout: Readout, request: Request, selection: Selection | None) -> None:
    model = request.model
    per_cell = len(request.arrays.times_yr) * len(model.species) if type(readout) is Readout else _VALUES_PER_CELL
    if selection is not None:
        per_cell += selection.above.shape[-1] * len(model.reactions)
    require_memory(8 * request.size * per_cell)


def execute(readout: Readout, request: Request, selection: Selection | None = None) -> Found:
    """The results, each as (*grid, ...). A `selection`, as (*grid, slot) or (slot,), adds its gradients."""
    if request.is_traced:
        work = _work_for(readout, with_gradients=selection is not None)
        found: Found = map_traced(work, readout, _task(request, request.arrays, selection), request.size)
        found = jax.tree.map(request.on_grid, found._replace(retried=np.zeros(request.size, bool)))
    else:
        _require_memory(readout, request, selection)
        with progress_bar(request.options.progress, request.size) as advance:
            found = run_batches(readout, request, selection, advance)
    report_failures(found.status)
    return found
