"""Runs a request: as plain JAX if it is traced, and else in batches, with a retry of the cells that fail."""

from dataclasses import replace
from typing import TypeAlias

import jax
import numpy as np

from ..calls.arrays import CellArrays
from ..calls.request import Request
from ..chemistry.validity import findings
from ..errors import warn
from ..inputs.experiment import Experiment
from ..inputs.values import is_traced
from ..limits import require_memory
from ..physics.constants import Quantity
from ..progress import Advance, progress_bar, unshown
from ..runtime import retries
from ..runtime.devices import Work, map_concrete, map_traced
from ..runtime.lanes import Queue, core_count, narrow_lanes
from ..solver.problem import STATUS_TEXT, Status
from . import implicit, pushed, stages, stepping, taped
from .found import Directions, Found, Selection
from .laboratory import SampleReadout
from .readouts import Readout, SlabReadout, SteadyReadout
from .stepping import Carried

_VALUES_PER_CELL = 30  # for the estimate of memory, where a cell does not give all its abundances at all times
_ADVICE: dict[int, str] = {
    Status.STEP_LIMIT: "; try more max_steps",
    Status.INVALID_INPUT: ", or a rate that is negative or infinite",
    Status.UNSETTLED_SLAB: ", as its shielding or its density swings from pass to pass; try other points",
}

Further: TypeAlias = Selection | Directions | Carried | None  # what a calculation takes besides the cells


def _work_for(readout: Readout, further: Further) -> Work:
    is_steady = isinstance(readout, SteadyReadout)
    match further:
        case Selection():
            return implicit.GRADIENTS if is_steady else taped.GRADIENTS
        case Directions():
            return implicit.SLOPES if is_steady else pushed.SLOPES
        case Carried():
            return stepping.STEP
    return implicit.VALUES if is_steady else stages.VALUES


def _task(request: Request, arrays: CellArrays, further: Further) -> object:
    """What the work takes."""
    if not isinstance(further, Selection):
        return arrays if further is None else (arrays, further)

    def by_cell(slots: np.ndarray) -> np.ndarray:
        if slots.ndim == 1:
            return slots[:, None]
        return np.broadcast_to(slots, (*request.shape, slots.shape[-1])).reshape(request.size, -1).T

    return arrays, jax.tree.map(by_cell, further)


def _hardest_first(request: Request) -> np.ndarray:
    """A queue lasts until its last cell ends. Density and dust temperature set the pace."""

    if isinstance(request.cells, Experiment):
        return np.arange(request.size)

    def at_the_end(condition: np.ndarray) -> np.ndarray:
        return np.broadcast_to(condition.reshape(-1, condition.shape[-1])[-1], request.size)

    conditions = request.arrays.conditions
    density_class = np.round(np.log10(at_the_end(conditions.n_H)) / 2)
    return np.lexsort((at_the_end(conditions.T_dust), -density_class))


def _queue(readout: Readout, request: Request, further: Further, is_repeated: bool) -> Queue:
    queue = stages.queue_for(readout, request.arrays)
    narrow = narrow_lanes(readout.scheme.system)
    may_narrow = is_repeated and not isinstance(readout, SteadyReadout)
    if may_narrow and narrow == 1:
        return Queue(lanes=narrow)
    if further is None and not isinstance(readout, SlabReadout):  # only these refill their lanes from a queue
        return queue
    leaves_cores_idle = request.size <= queue.lanes * core_count() // 2
    return Queue(lanes=narrow if may_narrow and leaves_cores_idle else queue.lanes)


def run_batches(
    readout: Readout, request: Request, further: Further, advance: Advance, is_repeated: bool = False
) -> Found:
    """`execute` for a request that is not traced, without its checks and its warning."""
    work = _work_for(readout, further)
    queue = _queue(readout, request, further, is_repeated)
    task = _task(request, request.arrays, further)
    found: Found = map_concrete(work, readout, task, _hardest_first(request), queue, advance)

    failed = retries.worth_retrying(found.status) & request.options.retry
    if failed.any():
        safer = replace(readout, safe=True, max_steps=retries.MORE_STEPS * readout.max_steps)
        finer = request.arrays._replace(atol=retries.FINER_ATOL * request.arrays.atol)
        again = map_concrete(work, safer, _task(request, finer, further), np.flatnonzero(failed), queue, unshown)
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


def _require_memory(readout: Readout, request: Request, further: Further) -> None:
    model = request.model
    per_cell = len(request.arrays.times_yr) * len(model.species) if type(readout) is Readout else _VALUES_PER_CELL
    if type(readout) is SlabReadout:
        per_cell = readout.layout.geometry.sides * readout.layout.points * len(model.species)
    if isinstance(readout, SampleReadout):
        per_cell = len(request.arrays.times_yr) * readout.table.width
    if isinstance(further, Selection):
        per_cell += further.above.shape[-1] * len(model.reactions)
    if isinstance(further, Directions):
        per_cell *= 1 + len(further.changes.rtol)
    require_memory(8 * request.size * per_cell)


def execute(readout: Readout, request: Request, further: Further = None, is_repeated: bool = False) -> Found:
    """The results, each as (*grid, ...). A `Selection`, as (*grid, slot) or (slot,), adds its gradients.

    For a call that `is_repeated` many times, it pays to compile a width of its own.
    """
    if request.is_traced:
        work = _work_for(readout, further)
        found: Found = map_traced(work, readout, _task(request, request.arrays, further), request.size)
        found = jax.tree.map(request.on_grid, found._replace(retried=np.zeros(request.size, bool)))
    else:
        _require_memory(readout, request, further)
        with progress_bar(request.options.progress, request.size) as advance:
            found = run_batches(readout, request, further, advance, is_repeated)
    report_failures(found.status)
    return found
