"""Uncertainty by sampling: Monte Carlo over the inputs' errors, and Sobol indices over stated ranges."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, require_known
from ..limits import MAX_CELLS, MAX_SEED, require_memory
from ..network.conditions import CONDITIONS, Conditions
from ..network.model import Model
from ..network.parameters import PARAMETERS, Parameters, is_parameter
from ..network.values import checked, checked_count, require_names
from .evolve import require_constant
from .outputs import defined_values, request_for
from .request import parted
from .sensitivity import spreads

if TYPE_CHECKING:
    import pandas as pd

Range = tuple[float, float] | tuple[float, float, str]


def split_inputs(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The conditions among `values`, and the parameters."""
    for name in values:
        if not is_parameter(name) and name != "G0":
            require_known("condition or parameter", name, [*CONDITIONS, *PARAMETERS])
    return {n: x for n, x in values.items() if not is_parameter(n)}, {
        n: x for n, x in values.items() if is_parameter(n)
    }


def from_unit_interval(name: str, limits: Any, u: np.ndarray) -> np.ndarray:
    """Spread `u` over `(low, high)`, or over `(low, high, "log")` in the logarithm."""
    if not isinstance(limits, tuple | list) or len(limits) < 2 or list(limits[2:]) not in ([], ["log"], ["lin"]):
        raise InputError(f'the range of {name} must be (low, high) or (low, high, "log"), but is {limits!r:.40}')
    logarithmic = "log" in limits[2:]
    low, high = checked(f"the range of {name}", limits[:2], positive=logarithmic)
    if low >= high:
        raise InputError(f"the range of {name} must rise, but goes from {low:g} to {high:g}")
    return low * (high / low) ** u if logarithmic else low + (high - low) * u


def checked_samples(samples: Any, values_each: int, name: str = "samples") -> int:
    count = checked_count(name, samples, 1, MAX_CELLS)
    require_memory(8.0 * count * values_each)
    return count


def monte_carlo(
    model: Model,
    cells: Conditions,
    output: str = "R",
    params: Parameters | None = None,
    *,
    samples: int = 256,
    seed: int = 0,
    uncertainties: Mapping[str, float] | None = None,
    scale: float = 1.0,
    time_yr: float | None = None,
    **options: Any,
) -> np.ndarray:
    """Samples of `output`, shaped (samples, *grid), with every parameter and database rate drawn log-normally.

    The spreads are those of `Sensitivity.relative_error`, times `scale`.
    """
    require_constant(cells, "a Monte Carlo run")
    request = request_for(model, cells, params, output, time_yr, options)
    params, random = request.params, np.random.default_rng(checked_count("seed", seed, 0, MAX_SEED))
    by_parameter, by_reaction = spreads(model, params, uncertainties)
    shape = (checked_samples(samples, request.size * len(by_reaction)),) + (1,) * len(request.shape)
    drawn = {n: x * np.exp(scale * by_parameter[n] * random.normal(size=shape)) for n, x in params.as_dict().items()}
    drawn["albedo"] = np.minimum(drawn["albedo"], 0.99)
    drawn["sticking_jura"] = np.minimum(drawn["sticking_jura"], np.maximum(params.sticking_jura, 1.0))
    factors = np.exp(scale * by_reaction * random.normal(size=(*shape, len(by_reaction))))
    given = request.inputs
    options |= dict(multipliers=factors * request.per_cell(given.multipliers), elements=request.options.elements)
    options["initial"] = {name: request.per_cell(x) for name, x in given.initial.items()} or None
    times = request.times_yr[..., 0]
    return defined_values(request_for(model, request.cells, Parameters(**drawn), output, times, options, False), output)


def sobol(
    model: Model,
    cells: Conditions,
    ranges: Mapping[str, Range],
    output: str = "R",
    params: Parameters | None = None,
    *,
    samples: int = 256,
    seed: int = 0,
    time_yr: float | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """First-order and total Sobol indices of ln(output) in one cell, with their 95 % bootstrap half-widths.

    `ranges` maps conditions or parameters to `(low, high)` or `(low, high, "log")`. SciPy's `sobol_indices` samples
    and estimates; it solves `samples` (a power of two) times two more than the number of ranges.
    """
    import pandas as pd
    from scipy import stats

    require_constant(cells, "a Sobol analysis")
    require_names("ranges", ranges)
    cells, params = parted(cells, params or Parameters())
    samples = checked_samples(samples, (len(ranges) + 2) * 100)
    if np.prod(cells.shape) != 1 or len(ranges) < 2:
        raise InputError("Sobol indices need one cell, and the ranges of two or more inputs")
    if samples < 8 or samples & (samples - 1):
        raise InputError(f"samples must be a power of two from 8 on, but is {samples}")

    def log_output(points: np.ndarray) -> np.ndarray:
        varied = split_inputs({name: from_unit_interval(name, ranges[name], u) for name, u in zip(ranges, points)})
        moved = cells.replace(**varied[0]), params.replace(**varied[1])
        values = defined_values(request_for(model, *moved, output, time_yr, options), output).reshape(1, -1)
        if undefined := np.count_nonzero(~(np.isfinite(values) & (values > 0))):
            raise InputError(
                f"{output} is undefined or zero in {undefined} samples; narrow the ranges or use R_instant"
            )
        return np.log(values)

    indices = stats.sobol_indices(func=log_output, n=samples, dists=[stats.uniform()] * len(ranges), rng=seed)
    with warnings.catch_warnings(action="ignore"):  # an input without any effect has no interval
        spread = indices.bootstrap()
    columns: dict[str, Any] = {}
    for order in "first_order", "total_order":
        low, high = getattr(spread, order).confidence_interval
        columns |= {order: getattr(indices, order), f"{order}_error": np.nan_to_num(high - low) / 2}
    return pd.DataFrame(columns, index=pd.Index(list(ranges), name="input")).sort_values("total_order", ascending=False)
