"""Cells, tracer particles and initial abundances from users' files."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from ..network.conditions import CONDITIONS, REQUIRED, Conditions
from ..network.initial import restart_from
from ..network.model import Model
from ..network.species import canonical
from ..network.trajectory import Trajectory
from .columns import identify, meaning, simplified, unit_of, values_in
from .prodimo import is_prodimo, read_prodimo
from .tables import Table, is_netcdf, read_table, split_unit

_PARTICLE = ("particle", "particleid", "tracer", "tracerid", "id")


@dataclass
class Grid:
    """What a file of cells holds: `cells` to solve, and its `columns`, which are carried into the result."""

    cells: Conditions | Trajectory
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    dims: tuple[str, ...] = ("cell",)
    units: dict[str, str] = field(default_factory=dict)


def conditions_in(table: Table, titles: Mapping[str, str], fixed: Mapping[str, Any]) -> dict[str, Any]:
    for name in REQUIRED:
        if name not in titles and name not in fixed:
            raise InputError(f"{table.path} has no column {name}; it has {', '.join(table.columns):.200}")
    wanted = {name: title for name, title in titles.items() if name in CONDITIONS and name not in fixed}
    return {n: values_in(table, title, unit_of(n), CONDITIONS[n].positive) for n, title in wanted.items()} | dict(fixed)


def _trajectories(table: Table, titles: Mapping[str, str], values: dict[str, Any]) -> Grid:
    times = values_in(table, titles["time_yr"], "yr", False)
    label = next((title for title in table.columns if simplified(title) in _PARTICLE), None)
    tracks: dict[Any, list[int]] = {}
    for row, particle in enumerate(table.columns[label] if label else np.zeros(len(table))):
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
        into, back = (np.log, np.exp) if CONDITIONS[name].positive else (np.asarray, np.asarray)
        return np.array([back(np.interp(t, times[r], into(column[r]))) for t, r in zip(knots, tracks.values())])

    first = [rows[0] for rows in tracks.values()]
    others = [title for title in table.columns if title not in titles.values()]
    steady = [t for t in others if all(len(set(table.columns[t][rows])) == 1 for rows in tracks.values())]
    cells = Trajectory(knots, **{name: tabulated(name, column) for name, column in values.items()})
    return Grid(cells, {title: table.as_given(title)[first] for title in steady})


def read_cells(path: str | Path, keep: Iterable[str] = (), **fixed: Any) -> Grid:
    """Read a table (text, ECSV or NetCDF) or a ProDiMo model. With a time column, the rows are tracer particles.

    `keep` names columns to carry through unread. Conditions in `fixed` replace the file's.
    """
    if is_prodimo(path):
        grid = read_prodimo(path)
        return Grid(
            Conditions(**(grid["conditions"] | fixed)), grid["columns"], ("ix", "iz"), dict(x_au="au", z_au="au")
        )
    table = read_table(path, lambda title: meaning(title) is not None)
    titles = identify(table, list(keep), fixed)
    values = conditions_in(table, titles, fixed)
    if "time_yr" in titles:
        return _trajectories(table, titles, values)
    shape, names = tuple(table.grid.values()) or (len(table),), {title: name for name, title in titles.items()}
    values = {name: np.reshape(x, shape) if np.ndim(x) else x for name, x in values.items()}
    values["n_H"] = np.broadcast_to(values["n_H"], shape)
    columns = {
        names.get(title, title): np.broadcast_to(values[names[title]], shape)
        if title in names
        else table.as_given(title).reshape(shape)
        for title in table.columns
    }
    return Grid(Conditions(**values), columns, tuple(table.grid) or ("cell",), table.units)


@dataclass
class StoredState:
    """The last abundances of a result file, as a start."""

    abundances: dict[str, Any]

    def final_state(self) -> dict[str, Any]:
        return self.abundances


def species_named(text: str, model: Model) -> str | None:
    """The species that a title or a label names, in any letter case that leaves no doubt."""
    name = canonical(split_unit(text)[0].strip())
    matches = [s for s in model.species if s == name] or [s for s in model.species if s.lower() == name.lower()]
    return matches[0] if len(matches) == 1 else None


def read_initial(path: str | Path, model: Model) -> dict[str, Any] | StoredState:
    """Initial abundances: a table with the columns `species` and `abundance`, or an earlier NetCDF result."""
    if is_netcdf(path):
        from .results import load

        data = load(path)
        if "abundance" not in data or data.attrs.get("all_species", 1) == 0:
            raise InputError(f"{path} does not hold the abundances of all species")
        last = data.abundance.isel(time=-1, missing_dims="ignore")
        return StoredState(restart_from([str(name) for name in data.species.values], last.values))
    table = read_table(path, lambda title: simplified(title) in ("species", "abundance"))
    titles = {simplified(title): title for title in table.columns}
    if not {"species", "abundance"} <= titles.keys():
        raise InputError(f"{path} needs the columns species and abundance; it has {', '.join(table.columns):.200}")
    initial: dict[str, Any] = {}
    for row, value in enumerate(values_in(table, titles["abundance"], "1", False)):
        text = str(table.columns[titles["species"]][row])
        if (name := species_named(text, model)) is None or name in initial:
            problem = f"{name} is listed twice" if name else str(unknown("species", text, model.species))
            raise table.error(titles["species"], row, problem)
        initial[name] = value
    return initial
