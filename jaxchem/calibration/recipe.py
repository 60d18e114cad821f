"""The TOML file that describes a fit."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from ..analysis.nautilus import read_folder
from ..calculations.slab import SLAB_POINTS
from ..calls.inputs import AGE, Kind, by_input
from ..calls.setting import Setting
from ..chemistry.database import BUILT_IN
from ..chemistry.model import Model
from ..chemistry.switches import SWITCHES
from ..errors import InputError, warn
from ..inputs.conditions import REQUIRED
from ..inputs.options import OF_GEOMETRY, OptionKeywords
from ..inputs.parameters import Parameters, given_names, read_fit
from ..io.settings import build_model, entries, numbers, read_toml
from ..io.text import number
from ..receipt import Receipt
from .experiment_files import Listed, experiments_in
from .fit import Plan
from .free import settings_of
from .target_table import TableOptions, as_titles, targets_in
from .targets import joined_targets

_SAMPLING_NUMBERS = ("draws", "warmup", "chains", "target_acceptance")
SAMPLING = ("method", *_SAMPLING_NUMBERS)
_SCALARS = ("rtol", "atol", "slab_points", *Plan._fields, *_SAMPLING_NUMBERS)
_OF_TABLE = ("targets", "trajectory", "keep", "sources", "per", "error_dex")
_OF_NUMBERS = ("initial", "uncertainties")
_SECTIONS = ("free", "fixed", "conditions", *_OF_NUMBERS)
_OF_MODEL = ("model", "network", "only_elements", "edits")
_OTHERS = (*_OF_MODEL, "solver", "model_errors", "experiment", *_OF_TABLE, *_SECTIONS)
_SETTINGS = (*_OTHERS, "method", *_SCALARS, *OF_GEOMETRY, *SWITCHES)
_OF_SOLVES = (*_OF_MODEL, "solver", "rtol", "atol", "fixed", "experiment", *SWITCHES)


def _model(given: Mapping[str, Any], folder: Path, other_network: str | None) -> Model:
    network = str(given.get("network", "full"))
    if other_network:
        network = other_network if other_network in BUILT_IN else str(Path(other_network).absolute())
    elif not network:
        raise InputError("it needs a network, such as a Nautilus folder; name one with --network")
    switches = {name: given[name] for name in SWITCHES if name in given}
    edits = folder / str(given["edits"]) if "edits" in given else None
    if network not in BUILT_IN and (folder / network).is_dir():
        nautilus = read_folder(folder / network, network=None, fixed={})
        nautilus.tell_cells_unused()
        return nautilus.edited_model([*switches, *given.keys() & {"model", "only_elements"}], edits)
    if (folder / network).is_file():
        network = str(folder / network)
    elements = as_titles(np.ravel(given["only_elements"])) if "only_elements" in given else None
    return build_model(given.get("model", "phys-chem-pah"), network, switches, elements=elements, edits=edits)


def _starts(free: Mapping[str, object]) -> dict[str, float]:
    """Of the conditions that every cell needs."""
    given = {name: settings_of(name, free[name]) for name in REQUIRED if name in free}
    return numbers({name: settings["start"] for name, settings in given.items() if "start" in settings}, "[free]")


def _table_options(given: Mapping[str, Any]) -> TableOptions:
    errors = numbers({name: given[name] for name in given.keys() & {"error_dex"}}, "the recipe")
    return TableOptions(
        keep=as_titles(np.ravel(given.get("keep", []))),
        sources=as_titles(np.ravel(given.get("sources", []))),
        per=given.get("per"),
        error_dex=errors.get("error_dex"),
    )


def read_recipe(
    path: str | Path,
    changes: Mapping[str, str] | None = None,
    earlier: str | Path | None = None,
    network: str | None = None,
) -> dict[str, Any]:
    """The arguments of `fit` or `posterior` from a TOML file. Files that it names lie beside it.

    Its fixed inputs replace those of an `earlier` result, and `changes` replace both. `network` replaces its own.
    """
    stored = read_toml(path)
    folder = Path(path).parent
    params, earlier_options = read_fit(earlier) if earlier else (Parameters(), {})
    try:
        given = entries(stored, "the recipe", _SETTINGS)
        if not (given.get("targets") or given.get("experiment")) or "free" not in given:
            raise InputError("a recipe needs targets or an [[experiment]], and a [free] table")
        model = _model(given, folder, network)
        free = entries(given["free"], "free")
        fixed = by_input(model, entries(given.get("fixed", {}), "fixed"), "[fixed]")
        conditions = by_input(model, entries(given.get("conditions", {}), "conditions"), "[conditions]")
        scalars = numbers({name: given[name] for name in _SCALARS if name in given}, "the recipe")
        starts = _starts(free)
        of_table = _table_options(given)
        tables = {name: numbers(entries(given[name], name), f"[{name}]") for name in _OF_NUMBERS if name in given}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

    fixed = conditions | fixed | by_input(model, changes or {}, "--set")
    of_cells = {one.name: value for one, value in fixed.items() if one.is_local}
    of_cells |= numbers({name: x for name, x in of_cells.items() if name != AGE}, str(path))  # that may be "steady"
    of_chemistry = [one for one in fixed if not one.is_local]
    values = numbers({one.name: fixed[one] for one in of_chemistry}, str(path))
    options = {name: table for name, table in earlier_options.items() if table}
    if "solver" in given:
        options["solver"] = given["solver"]
    setting = Setting(model=model, params=params, options=cast(OptionKeywords, options))
    setting = setting.replaced({one: values[one.name] for one in of_chemistry})

    arguments: dict[str, Any] = {name: int(x) if x.is_integer() else x for name, x in scalars.items()}
    arguments |= tables | {name: given[name] for name in ("method", "model_errors", *OF_GEOMETRY) if name in given}
    read = partial(
        targets_in,
        model=model,
        given=of_table,
        fixed=of_cells,
        starts=starts,
        trajectory=folder / str(given["trajectory"]) if given.get("trajectory") else None,
        slab_points=arguments.pop("slab_points", SLAB_POINTS),
    )
    parts = [read(folder / name) for name in as_titles(np.ravel(given.get("targets", [])))]
    if not parts:
        of_clouds = [*of_cells, *given.keys() & {*_OF_TABLE, "slab_points"} - {"targets"}]
        Receipt(path, of_clouds, "that is for targets in clouds, and there are none").close()
    for listed in experiments_in(given.get("experiment", []), path):
        if not listed.measured:
            warn(f"{path}: the experiment {listed.name} is not used, as it has nothing measured")
        parts += listed.measured
    if not parts:
        raise InputError(f"{path}: there is nothing to fit; give an experiment what was measured in it")
    targets = joined_targets(parts)
    return arguments | dict(model=model, targets=targets, free=free, params=setting.params, **setting.options)


class Laboratory(NamedTuple):
    """What a recipe says of its experiments. It needs nothing that only a fit would."""

    setting: Setting
    listed: list[Listed]


def read_laboratory(
    path: str | Path, changes: Mapping[str, str], earlier: str | Path | None, network: str | None
) -> Laboratory:
    """The values of an `earlier` fit replace the fixed ones, and `changes` replace both."""
    stored = read_toml(path)
    fitted, of_fit = read_fit(earlier) if earlier else (Parameters(), {})
    try:
        given = entries(stored, "the file", _SETTINGS)
        if not given.get("experiment"):
            raise InputError("it needs at least one [[experiment]]")
        model = _model(given, Path(path).parent, network)
        fixed = by_input(model, entries(given.get("fixed", {}), "fixed"), "[fixed]")
        options = numbers({name: given[name] for name in ("rtol", "atol") if name in given}, "the file")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    Receipt(path, [name for name in given if name not in _OF_SOLVES], "that is for jaxchem fit").close()
    of_fits = {name: getattr(fitted, name) for name in given_names(fitted) or ()} | of_fit.get("multipliers", {})
    fixed |= by_input(model, of_fits, str(earlier)) | by_input(model, changes, "--set")
    used = {one: number(str(x), one.name) for one, x in fixed.items() if one.kind in (Kind.PARAMETER, Kind.REACTION)}
    Receipt(path, [one.name for one in fixed if one not in used], "that is for clouds").close()
    solver = {name: given[name] for name in given.keys() & {"solver"}}
    setting = Setting(model=model, params=Parameters(), options=cast(OptionKeywords, options | solver))
    return Laboratory(setting=setting.replaced(used), listed=experiments_in(given["experiment"], path))
