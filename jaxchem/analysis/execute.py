"""Runs a request: in batches with a retry for concrete inputs, as plain JAX for traced ones."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from ..errors import warn
from ..limits import require_memory
from ..network.values import is_traced
from ..progress import Advance, progress_bar
from ..solver.batch import map_concrete, map_traced
from ..solver.compilation import under_transformation
from ..solver.problem import STATUS_TEXT, Status
from .request import Request
from .task import Task, gradients_of, values_of

_RETRY_STEPS = 4  # times as many


def _like_cells_together(request: Request) -> np.ndarray:
    """A batch runs as long as its slowest cell, and density and dust temperature set the pace."""
    conditions = request.inputs.conditions
    n_H, T_dust = (
        np.broadcast_to(x.reshape(-1, x.shape[-1])[-1], request.size) for x in (conditions.n_H, conditions.T_dust)
    )
    return np.lexsort((T_dust, -np.round(np.log10(n_H) / 2)))


def _call(kind: type[Task], request: Request, picked: Any) -> tuple[Any, Task, Any]:
    options, inputs = request.options, request.inputs
    task = kind(request.model, options.solver, int(options.max_steps), inputs.knots_yr is not None)
    return (
        (values_of, task, inputs)
        if picked is None
        else (gradients_of, task, (inputs, np.ravel(picked).astype(np.int64)))
    )


def run_task(kind: type[Task], request: Request, picked: Any, advance: Advance) -> dict[str, Any]:
    """`execute` for concrete inputs, without its checks and warning."""
    function, task, inputs = _call(kind, request, picked)
    variables = len(task.kinetics.variables)
    results = map_concrete(function, task, inputs, _like_cells_together(request), variables, advance)
    failed = np.isin(results["status"], (Status.STEP_LIMIT, Status.STEP_TOO_SMALL)) & request.options.retry
    if failed.any():
        safer = replace(task, safe=True, max_steps=_RETRY_STEPS * task.max_steps)
        again = map_concrete(function, safer, inputs, np.flatnonzero(failed), variables, lambda count: None)
        for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(again)):
            whole[..., failed] = part
    return jax.tree.map(request.on_grid, results | dict(retried=failed))


def report_failures(status: Any) -> None:
    if not is_traced(status) and (failures := np.count_nonzero(status)):
        advice = {
            Status.STEP_LIMIT: "; try more max_steps",
            Status.INVALID_INPUT: ", or a rate that is negative or infinite",
        }
        causes = "; ".join(STATUS_TEXT[code] + advice.get(code, "") for code in np.unique(status).tolist() if code)
        warn(f"{failures} of {np.size(status)} cells failed and hold NaN: {causes}")


def execute(kind: type[Task], request: Request, picked: Any = None) -> dict[str, Any]:
    """The task's results, each as (*grid, ...). With `picked`, one flat index per cell, that value and its gradient."""
    if under_transformation(request.inputs):
        results = map_traced(*_call(kind, request, picked), request.size)
        results = jax.tree.map(request.on_grid, results | dict(retried=np.zeros(request.size, bool)))
    else:
        abundances = len(request.inputs.times_yr) * len(request.model.species) if kind is Task else 30
        require_memory(8 * request.size * (abundances if picked is None else len(request.model.reactions)))
        with progress_bar(request.options.progress, request.size) as advance:
            results = run_task(kind, request, picked, advance)
    report_failures(results["status"])
    return results
