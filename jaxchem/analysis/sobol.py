"""Global sensitivity: Sobol indices over stated ranges."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.conditions import Conditions
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.ranges import Range, checked_samples, from_unit_interval, split_inputs
from ..inputs.trajectory import require_constant
from ..inputs.values import require_names
from ..runtime.quantities import defined_values, request_for
from ..runtime.request import parted

if TYPE_CHECKING:
    import pandas as pd


@with_options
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
    **options: Unpack[OptionKeywords],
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
