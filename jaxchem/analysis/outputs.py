"""One named output of each cell, be it an abundance or a formation quantity, and its gradient."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from ..errors import InputError, require_known
from ..network.model import Model
from ..network.species import canonical
from .execute import execute
from .formation import QUANTITIES, FormationTask, masked, require_atomic_start
from .request import MAX_TIME_YR, Request, make_request, one_time
from .task import Task


def is_abundance(model: Model, output: str) -> bool:
    require_known("output", canonical(output), [*QUANTITIES, *model.species])
    return output not in QUANTITIES


def request_for(
    model: Model, cells: Any, params: Any, output: str, time_yr: Any, options: Any, audit: bool = True
) -> Request:
    if not is_abundance(model, output):
        require_atomic_start(options)
        time_yr = MAX_TIME_YR if time_yr is None else time_yr
    elif time_yr is None:
        raise InputError(f"the abundance of {output} needs a time: give time_yr (on the command line, --time)")
    return make_request(model, cells, params, one_time(time_yr), options, audit)


def measure(request: Request, outputs: Any, gradient: bool) -> dict[str, Any]:
    """The results of `execute`, whose "values" are one output per cell. `outputs` broadcasts over the grid.

    They are all abundances (at the request's first time) or all formation quantities.
    """
    model, names = request.model, np.asarray(outputs)
    abundance = is_abundance(model, str(names.flat[0]))
    picked = np.broadcast_to(np.vectorize(model.index if abundance else list(QUANTITIES).index)(names), request.shape)
    results = execute(Task if abundance else FormationTask, request, picked if gradient else None)
    if not gradient:
        values = results["values"].reshape(*request.shape, -1)
        results["values"] = (np if isinstance(values, np.ndarray) else jnp).take_along_axis(
            values, picked[..., None], -1
        )[..., 0]
    return results


def defined_values(request: Request, output: str) -> np.ndarray:
    """The output, with NaN or infinity where it is undefined."""
    results = measure(request, output, False)
    return masked(output, results["values"], results)
