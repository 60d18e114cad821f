"""Cells and tracer particles from users' files."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..errors import InputError
from ..inputs.conditions import REQUIRED, Conditions, cells_of, input_info
from ..inputs.parameter_keywords import InputKeywords
from ..inputs.trajectory import Trajectory
from ..receipt import Receipt
from .columns import identify, meaning, simplified, unit_of, values_in
from .prodimo import is_prodimo, read_prodimo
from .table_files import read_table
from .tables import Table

_PARTICLE = ("particle", "particleid", "tracer", "tracerid", "id", "point")


@dataclass
class Grid:
    """What a file of cells holds: `cells` to solve, and its `columns`, which are carried into the result."""

    cells: Conditions | Trajectory
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    dims: tuple[str, ...] = ("cell",)
    units: dict[str, str] = field(default_factory=dict)


def receipt_for(table: Table, keep: Iterable[str], otherwise: str) -> Receipt:
    absent = [f"--keep {title}" for title in keep if title not in table.columns]
    receipt = Receipt(table.path, [*table.columns, *table.elsewhere, *absent], otherwise)
    receipt.ignore(*absent, reason="there is no such column")
    receipt.ignore(*table.elsewhere, reason="it has other dimensions than the conditions")
    return receipt


def inputs_in(table: Table, titles: Mapping[str, str], fixed: Mapping[str, Any], receipt: Receipt) -> dict[str, Any]:
    """The conditions and parameters among `titles`, and the `fixed` ones."""
    for name in REQUIRED:
        if name not in titles and name not in fixed:
            raise InputError(f"{table.path} has no column {name}; it has {', '.join(table.columns):.200}")
    values = {}
    for name, title in titles.items():
        if name != "time_yr" and name not in fixed:
            values[name] = values_in(table, title, unit_of(name), input_info(name).positive, kind=name)
            receipt.use(title, meaning=name)
    return values | dict(fixed)


def particle_column(titles: Iterable[str]) -> str:
    """The title of the column that names the particles, or an empty one."""
    found = [title for title in titles if simplified(title) in _PARTICLE]
    return min(found, key=lambda title: _PARTICLE.index(simplified(title)), default="")


def _trajectories(table: Table, titles: Mapping[str, str], values: dict[str, Any], receipt: Receipt) -> Grid:
    times = values_in(table, titles["time_yr"], "yr", False)
    receipt.use(titles["time_yr"], meaning="time_yr")
    label = particle_column(table.columns)
    receipt.use(label, meaning="particle")
    tracks: dict[Any, list[int]] = {}
    for row, particle in enumerate(table.labels(label) if label else np.zeros(len(table))):
        tracks.setdefault(particle, []).append(row)
    for rows in tracks.values():
        if len(rows) < 2 or np.any(np.diff(times[rows]) <= 0):
            row = rows[np.argmax(np.diff(times[rows]) <= 0) + 1] if len(rows) > 1 else rows[0]
            advice = f"name particles in a column 'particle', or use --keep {titles['time_yr']!r} if these are cells"
            raise table.error(titles["time_yr"], row, f"a particle needs two or more increasing times; {advice}")
    # Shorter tracks are filled up with points on their last piece, which changes nothing.
    longest = max(map(len, tracks.values()))
    knots = np.array(
        [[*times[r[:-2]], *np.linspace(times[r[-2]], times[r[-1]], longest - len(r) + 2)] for r in tracks.values()]
    )

    def tabulated(name: str, column: Any) -> Any:
        if not np.ndim(column):
            return column
        into, back = (np.log, np.exp) if input_info(name).positive else (np.asarray, np.asarray)
        return np.array([back(np.interp(t, times[r], into(column[r]))) for t, r in zip(knots, tracks.values())])

    first = [rows[0] for rows in tracks.values()]
    others = {title: table.as_given(title) for title in table.columns if title not in titles.values()}
    steady = {t: x[first] for t, x in others.items() if all(len(set(x[rows])) == 1 for rows in tracks.values())}
    if label:  # its spaces may differ along a track
        steady[label] = table.as_given(label)[first]
    receipt.carry(*steady)
    return Grid(Trajectory(knots, **{name: tabulated(name, column) for name, column in values.items()}), steady)


def _cells(table: Table, titles: Mapping[str, str], values: dict[str, Any], receipt: Receipt) -> Grid:
    shape = tuple(table.grid.values()) or (len(table),)
    names = {title: name for name, title in titles.items()}
    values = {name: np.reshape(x, shape) if np.shape(x) == (len(table),) else x for name, x in values.items()}
    values["n_H"] = np.broadcast_to(values["n_H"], shape)
    cells = cells_of(values)
    columns = {
        names.get(title, title): np.broadcast_to(getattr(cells, names[title]), shape)
        if title in names
        else table.as_given(title).reshape(shape)
        for title in table.columns
    }
    receipt.carry(*table.columns)
    return Grid(cells, columns, tuple(table.grid) or ("cell",), table.units)


def _disk(path: str | Path, keep: list[str], fixed: Mapping[str, Any]) -> Grid:
    disk = read_prodimo(path)
    kept = [f"--keep {title}" for title in keep]
    with Receipt(
        path, [*disk["conditions"], *disk["columns"], *kept], "a ProDiMo model's columns are fixed"
    ) as receipt:
        receipt.ignore(*fixed, reason="it is set for all cells")
        receipt.use(*disk["conditions"])
        receipt.carry(*disk["columns"])
    return Grid(cells_of(disk["conditions"] | dict(fixed)), disk["columns"], ("ix", "iz"), dict(x_au="au", z_au="au"))


def read_cells(path: str | Path, keep: Iterable[str] = (), **fixed: Unpack[InputKeywords]) -> Grid:
    """Read a table (text, ECSV or NetCDF) or a ProDiMo model. With a time column, the rows are tracer particles.

    A column named as a parameter sets it cell by cell, in any call that is given these cells. `keep` names columns to
    carry through unread. Conditions and parameters in `fixed` replace the file's.
    """
    return read_grid(path, keep, fixed)


def read_grid(path: str | Path, keep: Iterable[str], fixed: Mapping[str, Any], set_apart: Iterable[str] = ()) -> Grid:
    """`read_cells`, for a caller that gives the parameters in `set_apart` by other means."""
    keep = [keep] if isinstance(keep, str) else list(keep)
    if is_prodimo(path):
        return _disk(path, keep, fixed)
    table = read_table(path, lambda title: meaning(title) is not None)
    with receipt_for(table, keep, "it changes along a particle's path, and is no condition") as receipt:
        titles = identify(table, receipt, keep, [*fixed, *set_apart])
        titles = {name: title for name, title in titles.items() if name not in set_apart}
        values = inputs_in(table, titles, fixed, receipt)
        return (_trajectories if "time_yr" in titles else _cells)(table, titles, values, receipt)
