"""One named output of each cell, be it an abundance or a formation quantity, and its gradient."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from ..chemistry.model import Model
from ..errors import InputError, require_known
from ..inputs.times import MAX_TIME_YR, one_time
from ..network.species import canonical
from .conversion import QUANTITIES, FormationReadout, masked, require_atomic_start
from .dispatch import execute
from .readouts import Readout
from .request import Request, make_request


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
    results = execute(Readout if abundance else FormationReadout, request, picked if gradient else None)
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


def logarithmic(
    request: Request, results: Mapping[str, Any], output: str
) -> tuple[Any, dict[str, Any], dict[str, Any], Any]:
    """The value, and its gradient as logarithmic slopes by condition, parameter and reaction."""
    value = masked(output, results["values"], results)
    with np.errstate(divide="ignore"):
        inverse = np.where(np.isfinite(value) & (value != 0), 1 / value, np.nan)

    def given(x: np.ndarray) -> np.ndarray:
        return request.on_grid(np.broadcast_to(x, (*x.shape[:-1], request.size)))

    conditions, params = (
        {name: slopes.as_dict()[name] * given(x) * inverse for name, x in inputs.as_dict().items()}
        for slopes, inputs in zip(results["gradient"][:2], request.arrays[:2])
    )
    return value, conditions, params, results["gradient"][2] * given(request.arrays.multipliers) * inverse[..., None]
