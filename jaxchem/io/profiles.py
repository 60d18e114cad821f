"""Profiles from users' files: a table with a row for each depth, or the vertical columns of a disk."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..errors import InputError
from ..inputs.conditions import COLUMNS, Conditions
from ..inputs.parameter_keywords import InputKeywords
from ..inputs.profile import Profile
from ..physics.constants import Quantity
from ..receipt import Receipt
from .cells import Grid, read_grid
from .prodimo import is_prodimo, read_prodimo

_PARTS = 8  # of each interval between two heights of a disk


def _refined(values: np.ndarray) -> np.ndarray:
    """Between two heights, a disk's quantities change nearly exponentially, and its depth does too."""
    heights = np.arange(values.shape[-1])
    finer = np.linspace(0, heights[-1], _PARTS * heights[-1] + 1)
    logarithms = np.log(np.maximum(values, np.finfo(float).tiny))
    smooth = np.exp([np.interp(finer, heights, row) for row in logarithms])
    straight = np.array([np.interp(finer, heights, row) for row in values])
    touches_zero = np.array([np.interp(finer, heights, row <= 0) > 0 for row in values])
    return np.where(touches_zero, straight, smooth)


def _of_disk(path: str | Path, keep: list[str], fixed: Mapping[str, Any]) -> Grid:
    disk = read_prodimo(path)
    depths = disk["depths"]
    per_magnitude = depths["N_H"][:, :1] / depths["A_V"][:, :1]
    tables = {name: x for name, x in disk["conditions"].items() if name not in COLUMNS}
    tables["A_V"] = depths["N_H"] / per_magnitude
    values: dict[str, Quantity] = {name: _refined(x[:, ::-1]) if np.ndim(x) else x for name, x in tables.items()}
    values["column_per_magnitude"] = per_magnitude
    kept = [f"--keep {title}" for title in keep]
    with Receipt(path, [*values, *kept], "a ProDiMo model's columns are fixed") as receipt:
        receipt.ignore(*fixed, reason="it is set for all depths")
        receipt.use(*values)
    if "chi" not in fixed:
        values["chi_local"] = values.pop("chi")
    radii = disk["columns"]["x_au"][:, 0]
    return Grid(Profile(**values | dict(fixed)), columns=dict(x_au=radii), dims=("ix",), units=dict(x_au="au"))


def profiles_in(path: str | Path, keep: Iterable[str], fixed: Mapping[str, Any], set_apart: Iterable[str] = ()) -> Grid:
    """`read_profiles`, for a caller that gives the parameters in `set_apart` by other means."""
    keep = [keep] if isinstance(keep, str) else list(keep)
    if is_prodimo(path):
        return _of_disk(path, keep, fixed)
    table = read_grid(path, keep, fixed, set_apart)
    if not isinstance(table.cells, Conditions) or len(table.dims) > 1 or "A_V" not in table.columns:
        raise InputError(f"{path}: a profile needs a row for each depth, with a column A_V and none of times")
    others = [title for title in table.columns if title not in (*table.cells.as_dict(), *keep)]
    Receipt(path, others, "it is no condition, and a slab has other depths than the table").close()
    try:
        return Grid(Profile(**table.cells.as_dict()), dims=())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_profiles(path: str | Path, keep: Iterable[str] = (), **fixed: Unpack[InputKeywords]) -> Grid:
    """Read a table with a row for each depth as one `Profile`, or a ProDiMo model as one for each radius.

    A disk's profiles go from its surface to its midplane, and have its local field. The arguments are those of
    `read_cells`.
    """
    return profiles_in(path, keep, fixed)
