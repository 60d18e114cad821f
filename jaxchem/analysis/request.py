"""Checks a call's arguments, and lays them out with the cells on the last axis."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from ..errors import InputError, require_known, warn
from ..limits import MAX_CELLS, MAX_TIMES
from ..network.conditions import Conditions, warn_outside_paper
from ..network.environment import Environment
from ..network.initial import carrier, check_initial
from ..network.model import Model
from ..network.parameters import SITE_PARAMETER, Parameters
from ..network.species import ATOMIC_MASSES, canonical, parse
from ..network.trajectory import Trajectory
from ..network.values import checked, common_shape, is_traced
from ..solver.tableau import METHODS

MAX_TIME_YR = 1e9  # how long gas is given to turn molecular, or to come near its steady state


@dataclass(frozen=True)
class Options:
    """The keywords that every solving function shares; `evolve` describes them."""

    initial: Any = None
    elements: Mapping[str, Any] = field(default_factory=dict)
    multipliers: Any = None
    rtol: float = 1e-5
    atol: float = 1e-18
    solver: str = "kvaerno5"
    max_steps: int = 4096
    retry: bool = True
    progress: Any = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        for name in given:
            require_known("option", name, [option.name for option in fields(cls)])
        options = cls(**{name: value for name, value in given.items() if value is not None})
        require_known("solver", options.solver, METHODS)
        for name, low, high in ("rtol", 1e-13, 0.1), ("atol", 1e-60, 1e-3), ("max_steps", 1, 1e6):
            value = checked(name, getattr(options, name), positive=True)
            if np.ndim(value) or not is_traced(value) and not low <= value <= high:
                raise InputError(f"{name} must be one number from {low:g} to {high:g}, but is {value}")
        return options


class Inputs(NamedTuple):
    """With `knots_yr`, the conditions are tables against them."""

    conditions: Conditions
    params: Parameters
    multipliers: Any
    initial: dict[str, Any]
    elements: dict[str, Any]
    times_yr: Any
    knots_yr: Any
    rtol: Any
    atol: Any


class Request(NamedTuple):
    model: Model
    cells: Conditions | Trajectory
    params: Parameters
    options: Options
    shape: tuple[int, ...]
    inputs: Inputs

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def on_grid(self, values: Any) -> Any:
        """From (..., cell) to (*grid, ...)."""
        return values.transpose(-1, *range(values.ndim - 1)).reshape((*self.shape, *values.shape[:-1]))


def _numpy_for(value: Any) -> Any:
    return jnp if is_traced(value) else np


def checked_times(times_yr: Any) -> Any:
    times = checked("times_yr", times_yr)
    times = times.reshape(np.shape(times) or 1)
    if not 1 <= times.shape[-1] <= MAX_TIMES:
        raise InputError(f"give from 1 to {MAX_TIMES} output times, not {times.shape[-1]}")
    if not is_traced(times) and np.any(np.diff(times) < 0):
        *row, i = np.argwhere(np.diff(times) < 0)[0]
        raise InputError(f"times must be in ascending order, but {times[*row, i + 1]:g} follows {times[*row, i]:g}")
    return times


def _padded_times(times: Any) -> Any:
    """Repeat the last time up to a few standard counts, so that another list of times seldom compiles anew."""
    count = times.shape[-1]
    padded = next((size for size in (4, 32) if count <= size), 128 * -(-count // 128))
    return times[..., np.minimum(np.arange(padded), count - 1)]


def multipliers_of(model: Model, given: Any) -> Any:
    count = len(model.reactions)
    if given is None or isinstance(given, Mapping):
        factors = np.ones(count)
        for key, value in (given or {}).items():
            value, chosen = checked(f"the multiplier of {key}", value), np.isin(np.arange(count), model.find(key))
            factors = factors * _numpy_for(value).where(chosen, value[..., None], 1.0)
        return factors
    factors = checked("multipliers", given)
    if np.shape(factors)[-1:] != (count,):
        raise InputError(f"multipliers needs {count} entries on its last axis, but has the shape {np.shape(factors)}")
    return factors


def _initial(model: Model, given: Any) -> dict[str, Any]:
    if hasattr(given, "final_state"):
        values = given.final_state()
    elif given is None or isinstance(given, Mapping):
        values = {canonical(name): checked(f"initial {name}", value) for name, value in (given or {}).items()}
    else:
        raise InputError(f"initial must be a dict of abundances or an earlier result, but is {given!r:.60}")
    for name in values:
        model.index(name)
    return values


def _elements(model: Model, given: Mapping[str, Any]) -> dict[str, Any]:
    for element in given:
        require_known("element", element, [name for name in ATOMIC_MASSES if carrier(model, name)])
    return {element: checked(f"the abundance of {element}", value) for element, value in given.items()}


def _check_start(model: Model, inputs: Inputs) -> None:
    start = inputs.conditions
    if inputs.knots_yr is not None:
        start = Conditions(**{name: table[0] for name, table in start.as_dict().items()})
        if np.any(inputs.times_yr < inputs.knots_yr[0]) or np.any(inputs.times_yr > inputs.knots_yr[-1] * (1 + 1e-9)):
            span = f"{inputs.knots_yr[0].max():g} to {inputs.knots_yr[-1].min():g} yr"
            raise InputError(f"the output times must lie within the trajectory, {span}")
    check_initial(model, Environment(start, inputs.params, model.switches), inputs.initial)
    hydrogen = sum(parse(name).elements.get("H", 0) * value for name, value in inputs.initial.items())
    if "H" not in inputs.elements and np.any((hydrogen > 1.02) | ("H" in inputs.initial) & (hydrogen < 0.98)):
        warn("the initial abundances do not hold one H nucleus per n_H; fully molecular gas has H2 = 0.5")


def _check_kinds(model: Any, cells: Any, params: Any) -> None:
    for name, value, kind in ("model", model, Model), ("cells", cells, Conditions), ("params", params, Parameters):
        if not isinstance(value, kind | Trajectory if name == "cells" else kind):
            raise InputError(f"{name} must be a jaxchem.{kind.__name__}, but is {value!r:.60}")
    for name in params.as_dict():
        if (match := SITE_PARAMETER.fullmatch(name)) and int(match[2]) > model.switches.site_populations:
            raise InputError(f"the parameter {name} needs a model with site_populations={match[2]} or more")


def make_request(
    model: Model, cells: Any, params: Parameters | None, times_yr: Any, given: Mapping[str, Any]
) -> Request:
    params = Parameters() if params is None else params
    _check_kinds(model, cells, params)
    options, times = Options.of(given), checked_times(times_yr)
    multipliers = multipliers_of(model, options.multipliers)
    initial, elements = _initial(model, options.initial), _elements(model, options.elements)
    shapes = {
        "cells": cells.shape,
        "params": params.shape,
        "times_yr": times.shape[:-1],
        "multipliers": multipliers.shape[:-1],
    }
    shape = common_shape(shapes | {f"initial {name}": np.shape(x) for name, x in [*initial.items(), *elements.items()]})
    if not 1 <= math.prod(shape) <= MAX_CELLS:
        raise InputError(f"a grid may have from 1 to {MAX_CELLS:,} cells, but has {math.prod(shape):,}")

    def flat(value: Any, own_axes: int = 0) -> Any:
        xp = _numpy_for(value)
        value = xp.asarray(value, dtype=float)
        own = (value.shape[-1:] or (1,)) if own_axes else ()
        if value.size == math.prod(own):
            return value.reshape(*own, 1)
        return xp.broadcast_to(value, (*shape, *own)).reshape(-1, *own).T

    def each(values: Any, own_axes: int = 0) -> Any:
        named = values.as_dict()
        return type(values).tree_unflatten(named, [flat(value, own_axes) for value in named.values()])

    varying = isinstance(cells, Trajectory)
    inputs = Inputs(
        each(cells.conditions, 1) if varying else each(cells),
        each(params),
        flat(multipliers, 1),
        {name: flat(value) for name, value in initial.items()},
        {name: flat(value) for name, value in elements.items()},
        flat(_padded_times(times), 1),
        flat(cells.times_yr, 1) if varying else None,
        flat(options.rtol),
        flat(options.atol),
    )
    if not is_traced(inputs):
        _check_start(model, inputs)
    warn_outside_paper(cells.conditions if varying else cells)
    return Request(model, cells, params, options, shape, inputs)
