"""Checks a call's arguments, and lays them out with the cells on the last axis."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from ..chemistry.building import Call
from ..chemistry.initial import faults_of_start, tell_of_start
from ..chemistry.kinetics import environment_of
from ..chemistry.model import Model, as_called, with_parameters_known
from ..chemistry.usage import tell_unused, tell_unused_temperatures
from ..errors import InputError
from ..inputs.axes import Axes, Labelled, axes_of, joined, laid_out, without_last
from ..inputs.conditions import TEMPERATURE
from ..inputs.keywords import Value
from ..inputs.options import OptionKeywords, Options, tell_unused_geometry
from ..inputs.parameters import Parameters, given_names
from ..inputs.profile import Profile
from ..inputs.times import checked_times
from ..inputs.trajectory import Cells, Trajectory, conditions_of
from ..inputs.values import common_shape, numpy_for, refusing
from ..limits import MAX_CELLS, require_memory
from ..physics.constants import Quantity
from ..runtime.compilation import require_float64
from ..runtime.tracing import under_transformation
from . import arguments
from .arrays import CellArrays
from .slabs import check_geometry

Tree = TypeVar("Tree")


class Request(NamedTuple):
    """A call whose arguments have been checked."""

    model: Model
    cells: Cells
    params: Parameters
    times_yr: Quantity  # (*grid, time), or (time,) for all the cells
    options: Options
    shape: tuple[int, ...]  # of the grid
    arrays: CellArrays
    is_traced: bool  # whether it was made inside the user's `jax.jit`, `jax.grad` or `jax.vmap`

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def inputs(self) -> CellArrays:
        """The name that `arrays` had for the callers of `Targets.requests`."""
        return self.arrays

    def per_cell(self, values: Quantity) -> Quantity:
        """`on_grid` for an input, which keeps no axis for the cells if they all share it."""
        return values[..., 0] if values.shape[-1] == 1 else self.on_grid(values)

    def on_grid(self, values: Quantity) -> Quantity:
        """From (..., cell) to (*grid, ...)."""
        return values.transpose(-1, *range(values.ndim - 1)).reshape((*self.shape, *values.shape[:-1]))


def padded_times(times: Quantity) -> Quantity:
    """Repeat the last time up to one of a few standard counts, so that another list of times seldom compiles anew."""
    count = times.shape[-1]
    padded = next((size for size in (4, 32) if count <= size), 128 * math.ceil(count / 128))
    return times[..., np.minimum(np.arange(padded), count - 1)]


def _named_axes(cells: Cells, params: Parameters, times_yr: Value | Labelled, options: Options) -> Axes:
    """The axes of the grid that have names, because some input came from xarray."""
    of_cells = without_last(cells.conditions._axes) if isinstance(cells, Trajectory) else cells._axes
    of_arrays = [without_last(axes_of(times_yr)), without_last(axes_of(options.multipliers))]
    tables = [given for given in (options.initial, options.elements, options.multipliers) if isinstance(given, Mapping)]
    of_tables = [axes_of(value) for table in tables for value in table.values()]
    return joined([of_cells, params._axes, *of_arrays, *of_tables])


def flattened(values: Tree, grid: tuple[int, ...], has_own_axis: bool = False) -> Tree:
    """Each leaf from (*grid) to (cell,), or from (*grid, own) to (own, cell). What all cells share is not repeated."""

    def flatten(value: Quantity) -> Quantity:
        xp = numpy_for(value)
        value = xp.asarray(value, dtype=float)
        own = (value.shape[-1:] or (1,)) if has_own_axis else ()
        if value.size == math.prod(own):
            return value.reshape(*own, 1)
        return xp.broadcast_to(value, (*grid, *own)).reshape(-1, *own).T

    return jax.tree.map(flatten, values, is_leaf=lambda value: isinstance(value, list))


def _with_start_checked(model: Model, arrays: CellArrays) -> CellArrays:
    """A traced cell that would be refused gets a tolerance of NaN, and so the status of an invalid input."""
    conditions = arrays.conditions
    rtol = arrays.rtol
    knots = arrays.knots_yr
    if conditions.n_H.ndim == 2:
        conditions = jax.tree.map(lambda table: table[0], conditions)
    if knots is not None:
        outside = (arrays.times_yr < knots[0]) | (arrays.times_yr > knots[-1] * (1 + 1e-9))

        def refusal() -> str:
            return f"the output times must lie within the trajectory, {knots[0].max():g} to {knots[-1].min():g} yr"

        rtol = refusing(rtol, outside.any(axis=0), refusal)
    cell = environment_of(model, conditions, arrays.params)
    for fault in faults_of_start(model, cell, arrays.initial, arrays.elements):
        rtol = refusing(rtol, fault.cells, fault.refusal)
    tell_of_start(model, cell, arrays.initial, arrays.elements)
    return arrays._replace(rtol=rtol)


def checked_grid(shapes: dict[str, tuple[int, ...]]) -> tuple[int, ...]:
    grid = common_shape(shapes)
    if not 1 <= math.prod(grid) <= MAX_CELLS:
        raise InputError(f"a grid may have from 1 to {MAX_CELLS:,} cells, but has {math.prod(grid):,}")
    return grid


def make_request(
    model: Model,
    cells: Cells,
    params: Parameters | None,
    times_yr: Value | Labelled,
    given: OptionKeywords,
    audit: bool = True,
    slab_points: int | None = None,
) -> Request:
    """With `audit`, the user is told of inputs that the model does not read. Only slabs have `slab_points`."""
    require_float64()
    params = arguments.parameters_for(model, params)
    named = given_names(params) or frozenset()
    arguments.require_cells(cells)
    model, captured = as_called(model)
    options = arguments.options_for(model, given)

    axes = _named_axes(cells, params, times_yr, options)
    cells, params = arguments.parted(model, arguments.on_axes(cells, axes), params._laid_out(axes))
    arguments.check_parameters(model, params)
    model = with_parameters_known(model, params)
    if slab_points is not None:
        check_geometry(model, cells, options.geometry, slab_points)
    elif isinstance(cells, Profile):
        raise InputError("a Profile is for slab, and for the outputs of slabs; this call needs Conditions")
    elif audit:
        tell_unused_geometry(given, "only a slab has a geometry")
    times = laid_out(checked_times(times_yr), without_last(axes_of(times_yr)), axes, 1)
    multipliers = arguments.multipliers_of(model, options.multipliers, axes)
    initial = arguments.initial_of(model, options.initial, axes)
    cells = arguments.started_at(model, cells, initial.pop(TEMPERATURE, None))
    elements = arguments.abundances_of_elements(model, options.elements, axes)

    shapes = dict(cells=cells.shape, params=params.shape, times_yr=times.shape[:-1], multipliers=multipliers.shape[:-1])
    of_start = {f"initial {name}": np.shape(x) for name, x in [*initial.items(), *elements.items()]}
    grid = checked_grid(shapes | of_start)
    if multipliers.size > len(model.reactions):
        require_memory(8.0 * math.prod(grid) * len(model.reactions))

    conditions = conditions_of(cells)
    knots = cells.times_yr if isinstance(cells, Trajectory) and not isinstance(cells, Profile) else None
    arrays = CellArrays(
        conditions=flattened(conditions, grid, has_own_axis=isinstance(cells, Trajectory)),
        params=flattened(params, grid),
        multipliers=flattened(multipliers, grid, has_own_axis=True),
        initial=flattened(initial, grid),
        elements=flattened(elements, grid),
        times_yr=flattened(padded_times(times), grid, has_own_axis=True),
        knots_yr=flattened(knots, grid, has_own_axis=True),
        rtol=flattened(options.rtol, grid),
        atol=flattened(options.atol, grid),
        captured=flattened(captured, grid, has_own_axis=True),
    )
    arrays = _with_start_checked(model, arrays)
    call = Call(
        cells=conditions,
        params=params,
        catalogue=model.catalogue,
        initial=initial,
        elements=elements,
        has_multipliers=options.multipliers is not None,
        named_parameters=named,
    )
    model.origin.builder.check_call(call)
    if audit:
        tell_unused(model, conditions, params)
        tell_unused_temperatures(model, cells)
    return Request(
        model=model,
        cells=cells,
        params=params,
        times_yr=times,
        options=replace(options, elements=elements),
        shape=grid,
        arrays=arrays,
        is_traced=under_transformation(arrays),
    )
