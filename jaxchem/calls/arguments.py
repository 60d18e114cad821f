"""The checks of each argument of a call."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..chemistry.initial import carrier
from ..chemistry.model import Model
from ..chemistry.spread import require_ices
from ..chemistry.surfaces.few_reactants import ATOL_FOR_ICES, ices_react
from ..errors import InputError, require_known
from ..inputs.axes import Axes, axes_of, laid_out, without_last
from ..inputs.conditions import CONDITIONS, OF_SLABS, TEMPERATURE, Conditions, checked_input
from ..inputs.declarations import is_parameter, population_of
from ..inputs.elements import ATOMIC_MASSES, CARBON_TO_OXYGEN
from ..inputs.experiment import Experiment
from ..inputs.keywords import Value
from ..inputs.options import Initial, Multipliers, OptionKeywords, Options
from ..inputs.parameters import Parameters
from ..inputs.trajectory import Cells, Trajectory, conditions_of
from ..inputs.values import checked, common_shape, is_traced, numpy_for, require_names
from ..limits import require_memory
from ..network.groups import divided
from ..network.species import canonical, in_all_places
from ..physics.constants import Quantity
from ..receipt import Receipt

_STAND_IN_TEMPERATURE = 100.0  # K


def _require_kind(name: str, value: object, kind: type, *others: type) -> None:
    if not isinstance(value, (kind, *others)):
        raise InputError(f"{name} must be a jaxchem.{kind.__name__}, but is {value!r:.60}")


def require_cells(cells: Cells) -> None:
    if isinstance(cells, Experiment):
        raise InputError("an Experiment is for laboratory, sensitivity and Targets; this call needs Conditions")
    _require_kind("cells", cells, Conditions, Trajectory)


def parameters_for(model: Model, params: Parameters | None) -> Parameters:
    """All the model's parameters, with the user's values where there are any."""
    _require_kind("model", model, Model)
    if params is not None:
        _require_kind("params", params, Parameters)
    return model.catalogue.completed(params)


def options_for(model: Model, given: OptionKeywords) -> Options:
    options = Options.of(given)
    if given.get("atol") is None and model.switches.small_grains and ices_react(model.reactions):
        return replace(options, atol=ATOL_FOR_ICES)
    return options


def check_parameters(model: Model, params: Parameters) -> None:
    """What `Parameters` cannot check without the model, and what the model cannot check before its edits."""
    require_ices(model.switches.binding_sites, model.species)
    for name, value in params.as_dict().items():
        if name in model.catalogue and not is_parameter(name):
            checked(name, value, model.catalogue[name].positive)
        population = population_of(name)
        if population and population > model.switches.site_populations:
            raise InputError(f"the parameter {name} needs a model with site_populations={population} or more")


def on_axes(cells: Cells, axes: Axes) -> Cells:
    if not isinstance(cells, Trajectory):
        return cells._laid_out(axes)
    own_axes = without_last(cells.conditions._axes)
    if not own_axes:
        return cells
    return cells._with(laid_out(cells.times_yr, own_axes, axes, 1), cells.conditions._laid_out(axes, 1).as_dict())


def parted(model: Model, cells: Cells, params: Parameters) -> tuple[Cells, Parameters]:
    """Move the parameters that came as columns of the cells' table into `params`."""
    values = conditions_of(cells).as_dict()
    conditions = {name: x for name, x in values.items() if name in CONDITIONS or name in OF_SLABS}
    columns = {name: x for name, x in values.items() if name not in conditions}
    if not columns or isinstance(cells, Experiment):
        return cells, params
    overruled = [name for name in model.catalogue.changed(params) if name in columns]
    overruled = [name for name in overruled if not is_traced(getattr(params, name))]
    Receipt("params", overruled, "the cells have their own values").close()
    if not isinstance(cells, Trajectory):
        return Conditions(**conditions), params.replace(**columns)
    at_start = {name: x[..., 0] if np.ndim(x) else x for name, x in columns.items()}
    return cells._with(cells.times_yr, conditions), params.replace(**at_start)


def _checked_on(axes: Axes, what: str, value: Value, kind: str = "") -> Quantity:
    return laid_out(checked(what, value, unit="1", kind=kind), axes_of(value), axes)


def multipliers_of(model: Model, given: Multipliers | None, axes: Axes) -> Quantity:
    """A factor for each reaction, on the last axis."""
    count = len(model.reactions)
    if given is None:
        return np.ones(count)
    if not isinstance(given, Mapping):
        factors = checked("multipliers", given)
        if np.shape(factors)[-1:] != (count,):
            shape = np.shape(factors)
            raise InputError(f"multipliers needs {count} entries on its last axis, but has the shape {shape}")
        return laid_out(factors, without_last(axes_of(given)), axes, 1)

    factors = np.ones(count)
    for key, value in given.items():
        factor = _checked_on(axes, f"the multiplier of {key}", value)
        is_chosen = np.isin(np.arange(count), model.find(key))
        grid = common_shape({str(key): factor.shape, "others": factors.shape[:-1]})
        require_memory(8.0 * count * math.prod(grid))
        factors = factors * numpy_for(factor).where(is_chosen, factor[..., None], 1.0)
    return factors


def _checked_start(axes: Axes, name: str, value: Value) -> Quantity:
    if name == TEMPERATURE:
        return laid_out(checked_input(name, value), axes_of(value), axes)
    return _checked_on(axes, f"initial {name}", value, "abundance")


def started_at(model: Model, cells: Cells, T_gas: Quantity | None) -> Cells:
    """The cells with the temperature of an earlier result, if there is one, as that of their start."""
    if not model.switches.thermal_balance:
        Receipt("initial", [TEMPERATURE] * (T_gas is not None), "the model holds the gas at the cells' T_gas").close()
        return cells
    if T_gas is None:
        return cells
    # A cell that has failed holds NaN, for which its abundances will flag it.
    usable = numpy_for(T_gas).where(T_gas > 0, T_gas, _STAND_IN_TEMPERATURE)
    common_shape({"cells": cells.shape, "initial": np.shape(usable)})
    return cells._replaced({TEMPERATURE: usable[..., None] if isinstance(cells, Trajectory) else usable})


def initial_of(model: Model, given: Initial | None, axes: Axes) -> dict[str, Quantity]:
    if given is None:
        given = model.start.abundances or {}
    if hasattr(given, "final_state"):
        values = dict(given.final_state())
    elif isinstance(given, Mapping):
        values = {canonical(name): _checked_start(axes, name, x) for name, x in given.items()}
        if len(values) < len(given):
            raise InputError("initial gives one species twice, under two of its names")
    else:
        raise InputError(f"initial must be a dict of abundances or an earlier result, but is {given!r:.60}")
    known = [*model.species, *divided(model.species), TEMPERATURE]
    for name in values:
        if name not in known and name != in_all_places(name):
            raise InputError(f"the start has {name}, so its bins of grains or its binding_sites are not the model's")
        require_known("species", name, known)
    return values


def elements_of(model: Model) -> list[str]:
    return [name for name in ATOMIC_MASSES if carrier(model, name)]


def require_carbon_and_oxygen(model: Model) -> None:
    if not (carrier(model, "C") and carrier(model, "O")):
        raise InputError(f"{CARBON_TO_OXYGEN} cannot affect anything, as this model lacks carbon or oxygen")


def _ratio_of_elements(model: Model, given: Mapping[str, Value], axes: Axes) -> dict[str, Quantity]:
    if CARBON_TO_OXYGEN not in given:
        return {}
    require_carbon_and_oxygen(model)
    if "O" in given:
        raise InputError(f"{CARBON_TO_OXYGEN} sets the oxygen, so O cannot be given too; give C instead")
    ratio = given[CARBON_TO_OXYGEN]
    return {CARBON_TO_OXYGEN: laid_out(checked(CARBON_TO_OXYGEN, ratio, True, "1"), axes_of(ratio), axes)}


def abundances_of_elements(model: Model, given: Mapping[str, Value], axes: Axes) -> dict[str, Quantity]:
    require_names("elements", given)
    single = {name: x for name, x in given.items() if name != CARBON_TO_OXYGEN}
    for element in single:
        require_known("element", element, elements_of(model))
    abundances = {name: _checked_on(axes, f"the abundance of {name}", x, "abundance") for name, x in single.items()}
    return abundances | _ratio_of_elements(model, given, axes)
