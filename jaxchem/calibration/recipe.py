"""The TOML file that describes a fit."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.nautilus import read_nautilus
from ..chemistry.database import BUILT_IN
from ..chemistry.model import Model
from ..chemistry.switches import SWITCHES
from ..errors import InputError
from ..inputs.conditions import REQUIRED
from ..inputs.parameters import Parameters, read_fit
from ..io.settings import build_model, entries, numbers, read_toml
from ..runtime.varying import Setting, by_input
from .fit import Plan
from .free import settings_of
from .target_table import targets_in

SAMPLING = ("draws", "warmup", "chains", "target_acceptance")
_SCALARS = ("rtol", "atol", "slab_points", *Plan._fields, *SAMPLING)
_OTHERS = ("model", "network", "edits", "solver", "targets", "trajectory", "keep", "free", "fixed", "conditions")


def _model(given: Mapping[str, Any], folder: Path) -> Model:
    network, switches = str(given.get("network", "full")), {name: given[name] for name in SWITCHES if name in given}
    edits = folder / str(given["edits"]) if "edits" in given else None
    if network not in BUILT_IN and (folder / network).is_dir():
        run = read_nautilus(folder / network)
        run._tell_cells_unused()
        return run._model([*switches, *given.keys() & {"model"}], edits)
    network = str(folder / network) if (folder / network).is_file() else network
    return build_model(given.get("model", "phys-chem-pah"), network, switches, edits=edits)


def _starts(free: Mapping[str, Any]) -> dict[str, float]:
    """Of the conditions that every cell needs."""
    given = {name: settings_of(name, free[name]) for name in REQUIRED if name in free}
    return numbers({name: settings["start"] for name, settings in given.items() if "start" in settings}, "[free]")


def read_recipe(path: str | Path, changes: Mapping[str, Any] | None = None, earlier: Any = None) -> dict[str, Any]:
    """The arguments of `fit` or `posterior` from a TOML file. Files that it names lie beside it.

    Its fixed inputs replace those of an `earlier` result, and `changes` replace both.
    """
    stored, folder = read_toml(path), Path(path).parent
    params, options = read_fit(earlier) if earlier else (Parameters(), {})
    try:
        given = entries(stored, "the recipe", [*_OTHERS, *_SCALARS, *SWITCHES])
        if not {"targets", "free"} <= given.keys():
            raise InputError("a recipe needs targets and a [free] table")
        model, free = _model(given, folder), entries(given["free"], "free")
        fixed, for_cells = (by_input(model, entries(given.get(n, {}), n), f"[{n}]") for n in ("fixed", "conditions"))
        scalars = numbers({name: given[name] for name in _SCALARS if name in given}, "the recipe")
        starts = _starts(free)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    fixed = for_cells | fixed | by_input(model, changes or {}, "--set")
    local = {one.name: fixed.pop(one) for one in list(fixed) if one.kind in ("condition", "age")}
    local |= numbers({name: x for name, x in local.items() if name != "time_yr"}, str(path))
    values = numbers({one.name: x for one, x in fixed.items()}, str(path))
    chosen = {name: x for name, x in options.items() if x} | {n: given[n] for n in ("solver",) if n in given}
    setting = Setting(model, (), params, None, chosen).replaced({one: values[one.name] for one in fixed})
    arguments: dict[str, Any] = {name: int(x) if x.is_integer() else x for name, x in scalars.items()}
    keep, along = (
        np.ravel(given.get("keep", [])).tolist(),
        given.get("trajectory") and folder / str(given["trajectory"]),
    )
    targets = targets_in(
        folder / str(given["targets"]), model, keep, local, starts, along, arguments.pop("slab_points", 100)
    )
    return arguments | dict(model=model, targets=targets, free=free, params=setting.params, **setting.options)
