"""A fit's result as the JSON that `Parameters.load` and `--params` read."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..calls.arguments import multipliers_of
from ..calls.inputs import Kind
from ..chemistry.model import Model
from ..inputs.declarations import is_parameter
from ..inputs.grains import Grains
from ..inputs.options import OptionKeywords
from ..inputs.parameters import FIT_FORMAT_VERSION, Parameters
from ..inputs.trajectory import Trajectory
from .objective import Objective
from .targets import Targets

Json: TypeAlias = dict[str, object]


def plain(value: object) -> object:
    """For strict JSON, which has neither arrays nor infinity."""
    if isinstance(value, Grains):
        value = asdict(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def write_json(record: Json, path: str | Path, overwrite: bool) -> None:
    from ..io.writing import atomically, check_target

    with atomically(check_target(path, overwrite, (".json",))) as partial:
        partial.write_text(json.dumps(plain(record), indent=1) + "\n")


def _shared_multipliers(model: Model, options: OptionKeywords) -> dict[str, float]:
    """Those that are not 1, and that all the targets share."""
    by_reaction = multipliers_of(model, options.get("multipliers"), {}).reshape(-1, len(model.reactions)).T
    return {
        reaction.label: factors[0]
        for reaction, factors in zip(model.reactions, by_reaction)
        if factors[0] != 1 and not np.ptp(factors)
    }


def of_inputs(
    objective: Objective,
    values: Mapping[str, float],
    sigma: Mapping[str, float],
    params: Parameters,
    options: OptionKeywords,
) -> Json:
    """Format 1 knows only jaxchem's parameters, and serves wherever those are all that changed."""
    model = objective.model
    parameters = {}
    inputs = {}
    for one, placed in zip(objective.free, objective.placed):
        settings = {name: value for name, value in one._asdict().items() if name != "name"}
        entry = dict(value=values[one.name], sigma=sigma[one.name], unit=placed.input.unit, **settings)
        if placed.input.kind is Kind.PARAMETER and not placed.source:
            parameters[one.name] = entry
        else:
            inputs[one.name] = entry | dict(kind=placed.input.kind.value, source=placed.source)
    fixed = {name: getattr(params, name) for name in model.catalogue.changed(params) if name not in values}
    since_format_2: Json = dict(
        inputs=inputs,
        multipliers=_shared_multipliers(model, options),
        elements={name: x for name, x in (options.get("elements") or {}).items() if not np.ndim(x)},
        own_parameters=[name for name in [*parameters, *fixed] if not is_parameter(name)],
    )
    needed = {name: entries for name, entries in since_format_2.items() if entries}
    version = FIT_FORMAT_VERSION if needed else 1
    return dict(format_version=version, parameters=parameters, fixed=fixed, free=list(values), **needed)


def of_targets(targets: Targets, predicted: np.ndarray, residuals: np.ndarray) -> Json:
    conditions = {} if isinstance(targets.cells, Trajectory) else targets.cells.as_dict()
    if targets.time_s is not None:
        conditions = {name: np.where(targets._is_measured, np.nan, x) for name, x in conditions.items()}
        conditions["time_s"] = targets.time_s
    return dict(
        quantity=targets.quantity,
        **conditions,
        time_yr=targets.time_yr,
        value=targets.value,
        error=targets.error,
        error_in_dex=targets.in_dex,
        upper_limit=targets.upper_limit,
        error_below=targets.error_below,
        lower_limit=targets.lower_limit,
        source=targets.source,
        steady=targets.time_yr == np.inf,
        predicted=predicted,
        residual=residuals,
        **({} if targets._shared_dex is None else dict(further_covariance_dex=targets._shared_dex)),
    )
