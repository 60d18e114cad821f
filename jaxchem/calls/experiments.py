"""Checks the arguments of a call on experiments, and lays them out as those of any other."""

import numpy as np

from ..chemistry.laboratory.kinetics import sample_kinetics
from ..chemistry.laboratory.selection import tell_stand_ins
from ..chemistry.model import Model, as_called
from ..chemistry.thi.measured import tell_broken_pairs
from ..chemistry.usage import tell_unused_on_sample
from ..errors import InputError
from ..inputs.experiment import Experiment, is_outside
from ..inputs.options import OptionKeywords, Options
from ..inputs.parameters import Parameters, given_names
from ..inputs.values import is_traced, numpy_for, refusing
from ..physics.constants import YEAR, Quantity
from ..receipt import Receipt
from ..runtime.compilation import require_float64
from ..runtime.tracing import under_transformation
from . import arguments
from .arrays import CellArrays
from .request import Request, checked_grid, flattened, padded_times


def _within(experiment: Experiment, times_yr: Quantity) -> Quantity:
    def refusal() -> str:
        span = f"{experiment.time_s[..., 0].max():g} to {experiment.time_s[..., -1].min():g} s"
        stray = np.broadcast_to(times_yr, outside.shape)[outside][0] * YEAR
        return f"the times must lie within the experiment, {span}, but one is {stray:g} s"

    outside = is_outside(experiment, times_yr)
    first = experiment.times_yr[..., :1]
    times_yr = refusing(times_yr, outside, refusal)
    is_early = times_yr < first  # by rounding
    if not is_traced(is_early) and not is_early.any():
        return times_yr
    return numpy_for(is_early).where(is_early, first, times_yr)


def _tell_idle_multipliers(model: Model, options: Options, positions: np.ndarray) -> None:
    keys = options.multipliers if isinstance(options.multipliers, dict) else ()
    idle = [str(key) for key in keys if not np.isin(model.find(key), positions).any()]
    Receipt("multipliers", idle, "that reaction cannot take place in the experiment").close()


def experiment_request(
    model: Model,
    experiment: Experiment,
    params: Parameters | None,
    times_yr: Quantity,
    given: OptionKeywords,
    audit: bool = True,
) -> Request:
    """`times_yr` rise along their last axis. With `audit`, the user is told of inputs that have no effect."""
    require_float64()
    params = arguments.parameters_for(model, params)
    model, captured = as_called(model)
    options = Options.of(given)
    if options.initial is not None or options.elements:
        raise InputError("an experiment starts from its coverage, so it takes neither initial nor elements")
    arguments.check_parameters(model, params)
    kinetics = sample_kinetics(model, experiment._supplies)
    multipliers = arguments.multipliers_of(model, options.multipliers, {})
    shapes = dict(
        experiments=experiment.shape, params=params.shape, times=times_yr.shape[:-1], multipliers=multipliers.shape[:-1]
    )
    grid = checked_grid(shapes)
    times_yr = _within(experiment, times_yr)
    arrays = CellArrays(
        conditions=flattened(experiment.conditions, grid, has_own_axis=True),
        params=flattened(params, grid),
        multipliers=flattened(multipliers, grid, has_own_axis=True),
        initial={},
        elements={},
        times_yr=flattened(padded_times(times_yr), grid, has_own_axis=True),
        knots_yr=flattened(experiment.times_yr, grid, has_own_axis=True),
        rtol=flattened(options.rtol, grid),
        atol=flattened(options.atol, grid),
        captured=flattened(captured, grid, has_own_axis=True),
    )
    if audit:
        tell_stand_ins(kinetics.model.species)
        tell_unused_on_sample(kinetics, params)
        _tell_idle_multipliers(model, options, kinetics.positions)
        if model.switches.measured_ices:
            tell_broken_pairs(model.catalogue, given_names(params) or ())
    return Request(
        model=model,
        cells=experiment,
        params=params,
        times_yr=times_yr,
        options=options,
        shape=grid,
        arrays=arrays,
        is_traced=under_transformation(arrays),
    )
