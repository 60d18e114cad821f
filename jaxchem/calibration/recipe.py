"""The TOML file that describes a fit."""

from pathlib import Path
from typing import Any

import numpy as np

from ..chemistry.switches import SWITCHES
from ..errors import InputError
from ..inputs.parameters import Parameters
from ..io.settings import build_model, entries, numbers, read_toml
from .fit import COUNTS
from .target_table import read_targets


def read_recipe(path: str | Path) -> dict[str, Any]:
    """The arguments of `fit` from a TOML file. Files that it names lie beside it."""
    stored, folder = read_toml(path), Path(path).parent
    try:
        known = ["model", "network", "edits", "targets", "keep", "free", "fixed", "conditions", "rtol", "atol"]
        given = entries(stored, "the recipe", [*known, *COUNTS, *SWITCHES])
        if not {"targets", "free"} <= given.keys():
            raise InputError("a recipe needs targets and a [free] table")
        network, switches = str(given.get("network", "full")), {name: given[name] for name in SWITCHES if name in given}
        network = str(folder / network) if (folder / network).is_file() else network
        edits = folder / str(given["edits"]) if "edits" in given else None
        model = build_model(given.get("model", "phys-chem-pah"), network, switches, edits=edits)
        fixed, conditions = (
            numbers(entries(given.get(name, {}), name), f"[{name}]") for name in ("fixed", "conditions")
        )
        arguments = dict(model=model, free=entries(given["free"], "free"), params=Parameters(**fixed))
        scalars = numbers({name: given[name] for name in ("rtol", "atol", *COUNTS) if name in given}, "the recipe")
        arguments |= {name: int(x) if name in COUNTS and x.is_integer() else x for name, x in scalars.items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    targets = read_targets(
        folder / str(given["targets"]), model, np.ravel(given.get("keep", [])).tolist(), **conditions
    )
    return arguments | dict(targets=targets)
