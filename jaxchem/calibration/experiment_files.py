"""The `[[experiment]]` tables of a TOML file, with what was measured in each."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, cast

import jax
import numpy as np

from ..errors import InputError
from ..inputs.experiment import Experiment
from ..io.settings import entries
from ..io.text import number
from .curves import OF_SUPPLIES, read_curve
from .targets import Targets

_OF_HISTORY = ("time_s", "T")
_OF_FILE = ("file", "quantity", "error", "column", "columns")
_OF_VALUES = ("quantity", "value", "error", "error_dex", "time_s")


class Listed(NamedTuple):
    name: str
    experiment: Experiment
    measured: list[Targets]


def _numbers(given: object, what: str) -> object:
    """The same tables and lists, with a number for each entry."""
    if isinstance(given, Mapping):
        return {name: _numbers(value, f"{what} of {name}") for name, value in given.items()}
    if isinstance(given, list):
        return [number(str(value), what) for value in given]
    return number(str(given), what)


def _as_list(given: object) -> list[object]:
    return given if isinstance(given, list) else [given]


def _from_file(table: object, experiment: Experiment | dict[str, object], folder: Path, source: str) -> Targets:
    given = entries(table, "measured", _OF_FILE)
    if "quantity" not in given:
        raise InputError("each measured file needs its quantity")
    path = folder / str(given.pop("file"))
    return read_curve(path, experiment, str(given.pop("quantity")), source=source, **given)


def _from_values(table: object, experiment: Experiment, source: str) -> Targets:
    given = entries(table, "measured", _OF_VALUES)
    if not {"quantity", "value"} <= given.keys():
        raise InputError("each entry of measured needs a quantity, and a value or a file")
    quantity = str(given.pop("quantity"))
    return Targets(experiment, quantity, source=source, **cast(dict, _numbers(given, "measured")))


def _listed(table: object, place: int, folder: Path) -> Listed:
    given = entries(table, "[[experiment]]", ["name", "measured", *_OF_HISTORY, *OF_SUPPLIES])
    name = str(given.pop("name", place))
    measured = _as_list(given.pop("measured", []))
    values = {key: _numbers(value, key) for key, value in given.items()}
    in_files = [one for one in measured if "file" in map(str.lower, entries(one, "measured"))]
    has_history = values.keys() >= set(_OF_HISTORY)
    if not has_history and (not in_files or values.keys() & set(_OF_HISTORY)):
        raise InputError("it needs both time_s and T, or else a measured file that has them")
    experiment = Experiment(**values) if has_history else values  # type: ignore[arg-type]
    targets = [_from_file(one, experiment, folder, name) for one in in_files]
    if not isinstance(experiment, Experiment):
        experiment = cast(Experiment, jax.tree.map(lambda table: np.asarray(table)[0], targets[0].cells))
    if experiment.shape:
        raise InputError("it must be a single experiment; give each member of a batch its own [[experiment]]")
    targets += [_from_values(one, experiment, name) for one in measured if one not in in_files]
    return Listed(name=name, experiment=experiment, measured=targets)


def experiments_in(tables: object, path: str | Path) -> list[Listed]:
    """Files that they name lie beside the one at `path`."""
    found = []
    for place, table in enumerate(_as_list(tables), 1):
        try:
            found.append(_listed(table, place, Path(path).parent))
        except InputError as error:
            raise InputError(f"{path}, experiment {place}: {error}") from None
    names = [one.name for one in found]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{path}: two experiments are named {repeated[0]}")
    return found
