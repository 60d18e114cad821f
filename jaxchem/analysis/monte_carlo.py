"""Uncertainty by Monte Carlo over the inputs' errors."""

from collections.abc import Mapping
from typing import Any, Unpack, overload

import numpy as np

from ..calculations.slab import SLAB_POINTS
from ..calls.arguments import parameters_for
from ..calls.inputs import Kind
from ..calls.request import Request
from ..calls.setting import Setting
from ..chemistry.initial import fixes
from ..chemistry.model import Model
from ..inputs.conditions import Conditions
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.ranges import checked_samples
from ..inputs.times import Time
from ..inputs.trajectory import require_constant
from ..inputs.values import checked_count
from ..limits import MAX_SEED
from ..observables.measuring import question_for, values_of
from ..observables.outputs import OutputNames, outputs_named
from ..runtime.tracing import require_untraced
from .uncertainties import Spreads, scaled_parameters, spreads_of


class _Draws:
    """Log-normal factors, with the samples on an axis before those of the grid."""

    def __init__(self, shape: tuple[int, ...], seed: int, scale: float) -> None:
        self._shape = shape
        self._random = np.random.default_rng(seed)
        self._scale = scale

    def factors(self, spread: float | np.ndarray) -> np.ndarray:
        return np.exp(self._scale * spread * self._random.normal(size=self._shape + np.shape(spread)))


def _drawn_setting(given: Setting, request: Request, spreads: Spreads, draws: _Draws) -> Setting:
    """`request` holds the checked values of the setting that was `given`."""
    factors = {name: draws.factors(spreads.parameters[name]) for name in request.params.as_dict()}
    params = scaled_parameters(request.params, factors)
    multipliers = draws.factors(spreads.reactions) * request.per_cell(request.arrays.multipliers)
    initial = {name: request.per_cell(x) for name, x in request.arrays.initial.items()} or None
    options = given.options.copy()
    options["elements"] = request.options.elements
    options["initial"] = initial
    setting = given._replace(params=params, options=options, cells=request.cells)

    moved = {}
    for one, spread in spreads.others.items():
        factor = draws.factors(spread)
        if one.kind is Kind.REACTION:  # each of its reactions keeps its own multiplier
            multipliers = multipliers * np.where(one.mask(given.model), factor[..., None], 1.0)
            continue
        value = setting.value_of(one)
        is_fixed_by_start = one.kind is Kind.ELEMENT and fixes(given.model, initial, one.name)
        if is_fixed_by_start or np.isnan(value).any():
            one.require_value(request.arrays)
        moved[one] = value * factor
    options["multipliers"] = multipliers
    return setting.replaced(moved)


@overload
def monte_carlo(
    model: Model,
    cells: Conditions,
    output: str = "R",
    params: Parameters | None = None,
    *,
    samples: int = 256,
    seed: int = 0,
    uncertainties: Mapping[Any, float] | None = None,
    scale: float = 1.0,
    time_yr: Time | None = None,
    slab_points: int = SLAB_POINTS,
    **options: Unpack[OptionKeywords],
) -> np.ndarray: ...


@overload
def monte_carlo(
    model: Model,
    cells: Conditions,
    output: OutputNames,
    params: Parameters | None = None,
    *,
    samples: int = 256,
    seed: int = 0,
    uncertainties: Mapping[Any, float] | None = None,
    scale: float = 1.0,
    time_yr: Time | None = None,
    slab_points: int = SLAB_POINTS,
    **options: Unpack[OptionKeywords],
) -> dict[str, np.ndarray]: ...


@with_options
def monte_carlo(
    model: Model,
    cells: Conditions,
    output: str | OutputNames = "R",
    params: Parameters | None = None,
    *,
    samples: int = 256,
    seed: int = 0,
    uncertainties: Mapping[Any, float] | None = None,
    scale: float = 1.0,
    time_yr: Time | None = None,
    slab_points: int = SLAB_POINTS,
    **options: Unpack[OptionKeywords],
) -> np.ndarray | dict[str, np.ndarray]:
    """Samples of an `output`, shaped (samples, *grid), with every parameter and database rate drawn log-normally.

    Outputs are as for `sensitivity`. A list gives a dict, and all its outputs come from the same draws.
    The spreads are those of `Sensitivity.relative_error`, times `scale`. `uncertainties` adds any other input.
    """
    require_untraced("monte_carlo", (cells, params, time_yr, options))
    require_constant(cells, "a Monte Carlo run")
    params = parameters_for(model, params)
    outputs = outputs_named(model, output)
    question = question_for(outputs.values(), time_yr, slab_points)
    setting = Setting(model=model, params=params, options=options, cells=cells, time_yr=time_yr)
    requests = dict(question.requests(setting))
    timed = [request for method, request in requests.items() if question.takes_the_time(method)]
    request, *_ = *timed, *requests.values()
    if timed and time_yr is not None:
        setting = setting._replace(time_yr=request.times_yr[..., 0])

    spreads = spreads_of(model, request.params, uncertainties)
    question.require_effect(spreads.others)
    count = checked_samples(samples, request.size * len(model.reactions))
    draws = _Draws((count, *[1] * len(request.shape)), checked_count("seed", seed, 0, MAX_SEED), scale)
    values = values_of(question, _drawn_setting(setting, request, spreads, draws), audit=False)
    results = {name: values[one] for name, one in outputs.items()}
    return results[output] if isinstance(output, str) else results
