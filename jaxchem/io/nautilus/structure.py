"""The physical conditions: one cell, a static column (`1D_static.dat`) or a history (`structure_evolution.dat`)."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...inputs.conditions import Conditions
from ...inputs.trajectory import Trajectory
from ...physics.constants import MICRON
from ...receipt import Receipt, counted
from ..text import number
from .lines import lines_of
from .settings import Settings

_AU = 1.49597871e13  # cm
_RAMP = 1e-8  # of a row's duration, in which the conditions change to it; radicals in ice notice 1e-6
_LEAST_RAMP = 1e-10  # of the time itself, so that steps can still be told apart within it
_STATIC = ("z_au", "n_H", "T_gas", "A_V", "T_dust", "H_per_grain", "A_V_per_column", "grain_radius", "zeta")
_EVOLVING = ("time_yr", "A_V", "n_H", "T_gas", "T_dust")
_IN_SETTINGS = dict(
    n_H="initial_gas_density",
    T_gas="initial_gas_temperature",
    A_V="initial_visual_extinction",
    zeta="initial_cr_ionisation_rate",
)


class Structure(NamedTuple):
    cells: Conditions | Trajectory
    times_yr: np.ndarray
    z_au: np.ndarray | None = None
    layers: np.ndarray | None = None  # the column of H nuclei in each cell of a column


def _table(path: Path, titles: Sequence[str], least: int) -> dict[str, np.ndarray]:
    rows: list[list[float]] = []
    for place, text in lines_of(path):
        if re.search(r"\d,\d", text) and re.search(r"\d\s+[-+.\d]|;", text):
            raise InputError(f"{place} seems to have decimal commas; write points, and spaces between the numbers")
        fields = text.replace(",", " ").split()
        if not least <= len(fields) <= len(titles) or rows and len(fields) != len(rows[0]):
            wanted = len(rows[0]) if rows else " or ".join(map(str, range(least, len(titles) + 1)))
            raise InputError(f"{place} has {counted(len(fields), 'field')}, and needs {wanted}: {', '.join(titles)}")
        rows.append([number(field, f"{place}: {title}") for title, field in zip(titles, fields)])
    if len(rows) < 2:
        raise InputError(f"{path} needs at least two rows")
    return dict(zip(titles, np.array(rows).T))


def _dust_temperature(settings: Settings, values: dict[str, Any], table: str) -> Any:
    match kind := settings["grain_temperature_type"]:
        case "fixed":
            return settings["initial_dust_temperature"]
        case "gas":
            return None
        case "computed_hocuk":  # Hocuk et al. (2017)
            return (11 + 5.7 * np.tanh(0.61 - np.log10(np.maximum(values["A_V"], 1e-30)))) * values["chi"] ** (1 / 5.9)
    if kind != table or "T_dust" not in values:
        raise InputError(f"{settings.path}: grain_temperature_type = {kind}, but no such table gives T_dust")
    return values["T_dust"]


def _conditions(settings: Settings, given: dict[str, Any], source: Path, table: str = "") -> dict[str, Any]:
    """`given` comes from the file `source`, and the settings complete it. What follows from others follows changes."""
    values = {name: settings[setting] for name, setting in _IN_SETTINGS.items() if name not in given} | given
    values.setdefault("grain_radius_um", round(settings["grain_radius"] / MICRON, 12))
    values |= dict(chi=settings["uv_flux"]) | (
        {} if "n_dust" in given else dict(dust_to_gas=settings["initial_dtg_mass_ratio"])
    )
    values |= settings.changes
    unread = {"T_dust": settings["grain_temperature_type"] != table, "zeta": settings["is_compute_zeta"]}
    Receipt(source, (name for name in unread if unread[name] and name in given), f"{settings.path} says so").close()
    values["T_dust"] = _dust_temperature(settings, values, table)
    if settings["is_compute_zeta"]:  # Clément et al. (2023)
        values["zeta"] = np.where(values["A_V"] < 0.5, 4.22e-16, 10**-15.6 * np.maximum(values["A_V"], 0.5) ** -0.7)
    try:
        return Conditions(**values | settings.changes).as_dict()
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _column(path: Path, settings: Settings, column_per_magnitude: float) -> Structure:
    given = _table(path, _STATIC, len(_STATIC) - settings["is_compute_zeta"])
    if len(z := given.pop("z_au")) != settings["spatial_resolution"]:
        raise InputError(f"{path} has {len(z)} rows, but spatial_resolution = {settings['spatial_resolution']}")
    if not (np.all(np.diff(z) > 0) or np.all(np.diff(z) < 0)):
        raise InputError(f"{path}: the distances must rise or fall from row to row")
    per_grain, ratio, radius = (given.pop(name) for name in _STATIC[5:8])
    if settings["is_dust_1D"]:
        if min(per_grain.min(), ratio[0]) <= 0:
            raise InputError(f"{path}: with is_dust_1D = 1, columns 6 and 7 must be positive")
        given |= dict(n_dust=given["n_H"] / per_grain, grain_radius_um=radius / MICRON)
        column_per_magnitude = 1 / ratio[0]
    else:
        Receipt(path, _STATIC[5:8], "is_dust_1D = 0").close()
    values = _conditions(settings, given, path, "table_1D")
    values["n_H"], A_V = (np.broadcast_to(values[name], z.shape) for name in ("n_H", "A_V"))
    layers = np.append(A_V[0] * column_per_magnitude, values["n_H"][1:] * np.abs(np.diff(z)) * _AU)
    return Structure(Conditions(**values), settings.output_times(), z, layers)


def _history(path: Path, settings: Settings) -> Structure:
    """Nautilus holds each row until the next one's time, and the first one from time 0."""
    given = _table(path, _EVOLVING, len(_EVOLVING) - 1)
    if (times := given.pop("time_yr"))[0] < 0 or np.any(np.diff(times) <= 0):
        raise InputError(f"{path}: the times must start at 0 or later, and increase")
    if large := [name for name, x in given.items() if x.max() > (25 if name == "n_H" else 6)]:
        raise InputError(f"{path}: the column of {large[0]} must hold its log10")
    changes, durations = times[1:-1], np.diff(times)[1:]
    ramps = np.clip(_LEAST_RAMP * changes, _RAMP * durations, durations / 2)
    knots = np.array([0.0, *np.ravel([changes, changes + ramps], "F"), times[-1]])
    held = {name: np.repeat(10 ** x[:-1], 2) for name, x in given.items()}
    return Structure(Trajectory(knots, **_conditions(settings, held, path, "table_evolv")), times[times > 0])


def read_structure(folder: Path, settings: Settings, column_per_magnitude: float) -> Structure:
    static, evolving = folder / "1D_static.dat", folder / "structure_evolution.dat"
    in_column, in_time = settings["structure_type"] != "0D", settings["is_structure_evolution"]
    if in_column and in_time or not in_column and (settings["spatial_resolution"] > 1 or settings["is_dust_1D"]):
        clash = "is_structure_evolution = 1" if in_column else "spatial_resolution or is_dust_1D"
        raise InputError(f"{settings.path}: structure_type = {settings['structure_type']} contradicts {clash}")
    idle = [path.name for path, used in ((static, in_column), (evolving, in_time)) if path.exists() and not used]
    Receipt(folder, idle, "parameters.in does not ask for it").close()
    if in_column or in_time:
        return _column(static, settings, column_per_magnitude) if in_column else _history(evolving, settings)
    return Structure(Conditions(**_conditions(settings, {}, settings.path)), settings.output_times())
