"""Global sensitivity: Sobol indices over stated ranges."""

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Unpack, overload

import numpy as np

from ..calculations.slab import SLAB_POINTS
from ..calls.arguments import parameters_for, parted, require_cells
from ..calls.inputs import Kind, by_input
from ..calls.setting import Setting
from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.conditions import Conditions
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.ranges import Range, checked_samples, from_unit_interval
from ..inputs.times import Time
from ..inputs.trajectory import require_constant
from ..observables.measuring import question_for, values_of
from ..observables.outputs import Output, OutputNames, Rate, outputs_named
from ..receipt import Receipt
from ..runtime.tracing import require_untraced

if TYPE_CHECKING:
    import pandas as pd


def _logarithm(output: Output, values: np.ndarray) -> np.ndarray:
    if undefined := np.count_nonzero(~(np.isfinite(values) & (values > 0))):
        advice = "narrow the ranges or use R_instant" if output.is_of(Rate) else "narrow the ranges"
        raise InputError(f"{output.name} is undefined or zero in {undefined} samples; {advice}")
    return np.log(values).ravel()


def _tables(
    function: Callable[[np.ndarray], np.ndarray], inputs: list[str], samples: int, seed: int
) -> list["pd.DataFrame"]:
    """One for each row that `function` gives for points in the unit cube."""
    import pandas as pd
    from scipy import stats

    from ..frames import Frame

    indices = stats.sobol_indices(func=function, n=samples, dists=[stats.uniform()] * len(inputs), rng=seed)
    with warnings.catch_warnings(action="ignore"):  # an input without any effect has no interval
        spread = indices.bootstrap()
    columns = {}
    for order in "first_order", "total_order":
        low, high = getattr(spread, order).confidence_interval
        columns[order] = np.reshape(getattr(indices, order), (-1, len(inputs)))
        columns[f"{order}_error"] = np.reshape(np.nan_to_num(high - low) / 2, (-1, len(inputs)))
    index = pd.Index(inputs, name="input")
    tables = (Frame(dict(zip(columns, rows)), index=index) for rows in zip(*columns.values()))
    return [table.sort_values("total_order", ascending=False) for table in tables]


@overload
def sobol(
    model: Model,
    cells: Conditions,
    ranges: Mapping[Any, Range],
    output: str = "R",
    params: Parameters | None = None,
    *,
    samples: int = 256,
    seed: int = 0,
    time_yr: Time | None = None,
    slab_points: int = SLAB_POINTS,
    **options: Unpack[OptionKeywords],
) -> "pd.DataFrame": ...


@overload
def sobol(
    model: Model,
    cells: Conditions,
    ranges: Mapping[Any, Range],
    output: OutputNames,
    params: Parameters | None = None,
    *,
    samples: int = 256,
    seed: int = 0,
    time_yr: Time | None = None,
    slab_points: int = SLAB_POINTS,
    **options: Unpack[OptionKeywords],
) -> "dict[str, pd.DataFrame]": ...


@with_options
def sobol(
    model: Model,
    cells: Conditions,
    ranges: Mapping[Any, Range],
    output: str | OutputNames = "R",
    params: Parameters | None = None,
    *,
    samples: int = 256,
    seed: int = 0,
    time_yr: Time | None = None,
    slab_points: int = SLAB_POINTS,
    **options: Unpack[OptionKeywords],
) -> "pd.DataFrame | dict[str, pd.DataFrame]":
    """First-order and total Sobol indices of ln(output) in one cell, with their 95 % bootstrap half-widths.

    Outputs are as for `sensitivity`, and a list gives a dict of tables. `ranges` maps inputs, as `sweep` takes them, to
    `(low, high)` or `(low, high, "log")`. SciPy's `sobol_indices` draws the samples and estimates the indices.
    `samples` must be a power of two. With n ranges, the number of cells that are solved is `samples` (n + 2).
    """
    require_untraced("sobol", (cells, params, time_yr, options))
    require_constant(cells, "a Sobol analysis")
    params = parameters_for(model, params)
    require_cells(cells)
    spans = by_input(model, ranges, "ranges")
    conditions, params = parted(model, cells, params)
    setting = Setting(model=model, params=params, options=options, cells=conditions, time_yr=time_yr)
    outputs = outputs_named(model, output)
    question = question_for(outputs.values(), time_yr, slab_points)
    question.require_effect(spans)
    given_age = [one.name for one in spans if one.kind is Kind.AGE and time_yr is not None]
    Receipt("params and options", setting.given(spans) + given_age, "it has a range").close()

    samples = checked_samples(samples, (len(ranges) + 2) * 100)
    if np.prod(cells.shape) != 1 or len(ranges) < 2:
        raise InputError("Sobol indices need one cell, and the ranges of two or more inputs")
    if samples < 8 or samples.bit_count() != 1:
        raise InputError(f"samples must be a power of two from 8 on, but is {samples}")

    def logarithms(points: np.ndarray) -> np.ndarray:
        moved = setting.replaced({one: from_unit_interval(one.name, spans[one], u) for one, u in zip(spans, points)})
        values = values_of(question, moved)
        return np.array([_logarithm(one, values[one]) for one in outputs.values()])

    results = dict(zip(outputs, _tables(logarithms, [one.name for one in spans], samples, seed)))
    return results[output] if isinstance(output, str) else results
