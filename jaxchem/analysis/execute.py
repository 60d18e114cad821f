"""Runs a request: in batches with a retry for concrete inputs, as plain JAX for traced ones."""

import warnings
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from ..errors import JaxchemWarning
from ..limits import require_memory
from ..network.values import is_traced
from ..progress import progress_bar
from ..solver.batch import map_concrete, map_traced
from ..solver.compilation import under_transformation
from ..solver.problem import Status
from .request import Request
from .task import Task, gradients_of, values_of

_RETRY_STEPS = 4  # times as many


def _like_cells_together(request: Request) -> np.ndarray:
    """A batch runs as long as its slowest cell, and density and dust temperature set the pace."""
    conditions = request.inputs.conditions
    n_H, T_dust = (np.broadcast_to(x.reshape(-1, x.shape[-1])[-1], request.count) for x in (conditions.n_H, conditions.T_dust))
    return np.lexsort((T_dust, -np.round(np.log10(n_H) / 2)))


def _concrete(function: Any, task: Task, inputs: Any, request: Request) -> dict[str, Any]:
    variables = len(task.kinetics.variables)
    with progress_bar(request.options.progress, request.count) as advance:
        results = map_concrete(function, task, inputs, _like_cells_together(request), variables, advance)
    failed = np.isin(results["status"], (Status.STEP_LIMIT, Status.STEP_TOO_SMALL)) & request.options.retry
    if failed.any():
        safer = replace(task, safe=True, max_steps=_RETRY_STEPS * task.max_steps)
        again = map_concrete(function, safer, inputs, np.flatnonzero(failed), variables, lambda count: None)
        for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(again)):
            whole[..., failed] = part
    return results | dict(retried=failed)


def execute(kind: type[Task], request: Request, picked: Any = None) -> dict[str, Any]:
    """The task's results, each as (*grid, ...). With `picked`, one flat index per cell, that value and its gradient."""
    options, inputs = request.options, request.inputs
    task = kind(request.model, options.solver, int(options.max_steps), inputs.knots_yr is not None)
    function: Any = values_of if picked is None else gradients_of
    arguments = inputs if picked is None else (inputs, np.ravel(picked).astype(np.int64))
    if under_transformation(inputs):
        results = map_traced(function, task, arguments, request.count) | dict(retried=np.zeros(request.count, bool))
    else:
        abundances = len(inputs.times_yr) * len(request.model.species) if kind is Task else 30
        require_memory(8 * request.count * (abundances if picked is None else len(request.model.reactions)))
        results = _concrete(function, task, arguments, request)
    if not is_traced(results["status"]) and (failures := np.count_nonzero(results["status"])):
        remedy = "see their status, and try a larger max_steps or atol"
        warnings.warn(f"{failures} of {request.count} cells failed and hold NaN; {remedy}", JaxchemWarning, stacklevel=3)
    return jax.tree.map(request.on_grid, results)
