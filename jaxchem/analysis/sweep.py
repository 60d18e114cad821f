"""Grids and Sobol samples over any inputs."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ..calculations.slab import SLAB_POINTS
from ..calls.arguments import parameters_for
from ..calls.inputs import Input, InputKey, Kind, by_input, input_named, require_distinct
from ..calls.request import make_request
from ..calls.setting import Setting
from ..chemistry.model import Model
from ..chemistry.usage import tell_unused
from ..errors import InputError
from ..inputs.conditions import TEMPERATURE, Conditions
from ..inputs.keywords import Value
from ..inputs.options import OptionKeywords, tell_unused_geometry, with_options
from ..inputs.parameters import Parameters
from ..inputs.ranges import Range, from_unit_interval, sobol_points
from ..inputs.times import MAX_TIME_YR, Time, checked_times, is_steady, one_time, tell_if_in_seconds
from ..inputs.trajectory import Cells, Trajectory, conditions_of
from ..inputs.values import checked_count
from ..io.writing import check_target
from ..jobs.blocks import Job
from ..limits import MAX_CELLS, MAX_SEED, require_disk, require_memory
from ..observables.measuring import Question
from ..observables.outputs import outputs_named
from ..receipt import Receipt
from ..results.result import START
from ..runtime.tracing import require_untraced

if TYPE_CHECKING:
    import xarray as xr


def _require_count(count: int) -> None:
    if not 1 <= count <= MAX_CELLS:
        raise InputError(
            f"the sweep has {count:,} cells ({count * 100 / 1e9:,.0f} GB or more), and may have {MAX_CELLS:,}"
        )


def _grid(over: Mapping[Input, Value]) -> dict[Input, np.ndarray]:
    axes = {one: np.atleast_1d(one.checked(values)) for one, values in over.items()}
    for one, values in axes.items():
        if values.ndim > 1 or len(np.unique(values)) < len(values):
            raise InputError(f"the values of {one.name} must be one list, without repeats")
    _require_count(math.prod(map(len, axes.values())))
    return dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij", sparse=True)))


def _sample(over: Mapping[Input, Range], samples: int, seed: int) -> dict[Input, np.ndarray]:
    samples = checked_count("samples", samples, 1, 10**15)
    _require_count(samples)
    require_memory(16.0 * samples * len(over))
    points = sobol_points(samples, len(over), checked_count("seed", seed, 0, MAX_SEED)).T
    return {one: from_unit_interval(one.name, over[one], u) for one, u in zip(over, points)}


def _held(model: Model, fixed: Mapping[Any, float] | Cells | None, swept: Iterable[Input]) -> dict[Input, float]:
    """The inputs that have one value in the whole sweep, unless they come as cells."""
    if isinstance(fixed, Conditions | Trajectory):
        if len(fixed.shape) > 1:
            raise InputError(f"fixed must be one cell or one row of cells, but has the shape {fixed.shape}")
        return {}
    held = by_input(model, fixed or {}, "fixed")
    for one, value in held.items():
        if one in swept or np.ndim(value):
            raise InputError(f"{one.name} is fixed, so it must be one number and cannot also be swept")
    require_distinct([*swept, *held])
    return held


def _times_of_abundances(question: Question, times_yr: Time | None) -> np.ndarray | None:
    if question.timed:
        if times_yr is None:
            advice = 'give times_yr (on the command line, --times), which may be "steady"'
            raise InputError(f"the abundance of {question.timed[0].name} needs times: {advice}")
        return checked_times(times_yr)
    is_used = question.steady and (question.has_abundances or question.has_columns)
    if times_yr is not None and not is_used:
        Receipt("the sweep", ["times_yr"], "no output is a species").close()
    return None


def _require_room(values_each: int, count: int, path: str | Path | None, overwrite: bool) -> None:
    """It is checked before the inputs of every cell are laid out."""
    size = 8.0 * count * values_each
    if path is None:
        require_memory(size)
    else:
        require_disk(size, check_target(path, overwrite).parent)


@with_options
def sweep(
    model: Model,
    over: Mapping[Any, Any],
    fixed: Mapping[Any, float] | Conditions | Trajectory | None = None,
    params: Parameters | None = None,
    *,
    outputs: str | Iterable[str] = "R",
    times_yr: Time | None = None,
    gradients: InputKey | Iterable[InputKey] = (),
    samples: int | None = None,
    seed: int = 0,
    path: str | Path | None = None,
    overwrite: bool = False,
    slab_points: int = SLAB_POINTS,
    **options: Unpack[OptionKeywords],
) -> "xr.Dataset":
    """Solve every combination of the values in `over`, whose keys are inputs.

    An input is a parameter, a condition, `time_yr`, an element, or a reaction (`"R24"` or its equation), which stands
    for its multiplier.

    With `samples`, `over` holds ranges, `(low, high)` or `(low, high, "log")`, and a Sobol sequence fills them.
    `fixed` holds the other conditions, and any other inputs. It may also be a cell or a `Trajectory`, whose values the
    swept ones replace. What follows from those in a Nautilus folder then follows them. A row of cells, such as a
    folder's column, adds the last axis `place`.

    `outputs` are as for `sensitivity`. The abundances are taken at `times_yr`, which may be `"steady"`, and share the
    variable `abundance`. Every other output has a variable of its own name. `gradients` names inputs, and adds
    d ln(output)/d ln(input). With `path` (.nc or .csv), the sweep is streamed to disk, and it resumes if it was
    interrupted.
    """
    require_untraced("sweep", (params, options))
    params = parameters_for(model, params)
    swept = by_input(model, over, "a sweep")
    if not swept:
        raise InputError("a sweep needs at least one input to vary")
    held = _held(model, fixed, swept)
    keys = [gradients] if isinstance(gradients, str | int) else gradients
    slopes = tuple(dict.fromkeys(input_named(model, key) for key in keys))
    varied = _grid(swept) if samples is None else _sample(swept, samples, seed)
    if seed and samples is None:
        Receipt("the sweep", ["seed"], "it draws samples, and this is a grid").close()
    if overwrite and not path:
        Receipt("the sweep", ["overwrite"], "there is no path").close()

    given_cells = fixed if isinstance(fixed, Conditions | Trajectory) else None
    places = () if given_cells is None else given_cells.shape
    if places:
        varied = {one: values[..., None] for one, values in varied.items()}
    setting = Setting(model=model, params=params, options=options, cells=given_cells)
    Receipt("params and options", setting.given(held | varied), "the sweep sets its own values").close()
    setting = setting.replaced(held | varied).with_elements(one.name for one in slopes if one.kind is Kind.ELEMENT)
    cells = setting.cells or Conditions()  # which says what is missing
    if setting.time_yr is not None and times_yr is not None:
        raise InputError("the sweep has time_yr among its inputs, so it takes no other times")
    has_own_ages = any(one.kind is Kind.AGE for one in varied)
    if times_yr is None:
        times_yr = [0.0] if has_own_ages else setting.time_yr  # the first stands for the one age of each cell

    question = Question(outputs_named(model, outputs).values(), is_steady(times_yr), slab_points)
    question.tell_unused_points()
    question.require_effect([*varied, *slopes])
    times = _times_of_abundances(question, times_yr)
    count = math.prod(np.broadcast_shapes(setting.params.shape, places, *(x.shape for x in varied.values())))
    values_each = len(question.outputs) + len(varied)
    if times is not None:
        values_each += (times.size - 1) * len(question.timed)
    _require_room(values_each * (1 + len(slopes)), count, path, overwrite)

    for method in question.by_method:
        method.checked_cells(setting, cells)
    until = MAX_TIME_YR if times is None else times
    tell_if_in_seconds(setting.time_yr if has_own_ages else until)
    if not question.has_columns:
        tell_unused_geometry(options, "no output is of a slab")
    request = make_request(
        model,
        cells,
        setting.params,
        one_time(setting.time_yr) if has_own_ages else until,
        setting.options,
        audit=False,
        slab_points=question.slab_points if question.has_columns else None,
    )
    for one in slopes:
        one.require_value(request.arrays)
    read_by_laws = [one.name for one in [*varied, *slopes] if one.is_read_by_laws]
    tell_unused(request.model, conditions_of(request.cells), request.params, read_by_laws)

    job = Job(request=request, question=question, times_yr=times, gradients=slopes, varied=varied)
    names = [one.name for one in varied]
    dims = tuple(names) if samples is None else ("cell",)
    if places:
        dims += ("place",)
    numbered = {"place": np.arange(*places)} if places else {}
    coordinates = [START if name == TEMPERATURE and model.switches.thermal_balance else name for name in names]
    return job.run(dims, lambda data: data.set_coords(coordinates).assign_coords(numbered), path, overwrite)
