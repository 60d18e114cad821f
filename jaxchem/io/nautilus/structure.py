"""The physical conditions: one cell, a static column (`1D_static.dat`) or a history (`structure_evolution.dat`)."""

import operator
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...chemistry.nautilus.inputs import Version
from ...errors import InputError, warn
from ...inputs.conditions import Conditions
from ...inputs.ties import Tie, Ties, tied, ties_of
from ...inputs.times import doubt_of_unit
from ...inputs.trajectory import Trajectory
from ...inputs.values import numpy_for
from ...physics.constants import MICRON, Quantity
from ...problems import AlreadyNoted, Problems, by_reason
from ...receipt import Receipt, counted
from ..text import number
from .lines import lines_of
from .settings import Settings, column_per_magnitude

_AU = 1.49597871e13  # cm
_FARTHEST_AU = 1e10  # 50 kpc
_RAMP = 1e-8  # of a row's duration, in which the conditions change to it; radicals in ice notice 1e-6
_LEAST_RAMP = 1e-10  # of the time itself, so that steps can still be told apart within it
_OF_GAS = ("z_au", "n_H", "T_gas", "A_V")
_OF_GRAINS = ("H_per_grain", "A_V_per_column", "grain_radius")
_STATIC = {
    Version.ONE_ZERO: (*_OF_GAS, "diffusion"),
    Version.ONE_ONE: (*_OF_GAS, "diffusion", "T_dust", *_OF_GRAINS),
    Version.NMGC: (*_OF_GAS, "diffusion", "T_dust", *_OF_GRAINS, "chi"),
    Version.TWO: (*_OF_GAS, "T_dust", *_OF_GRAINS, "zeta"),
}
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


class _Table(NamedTuple):
    places: list[str]
    rows: np.ndarray

    def columns(self, titles: Sequence[str], least: int) -> dict[str, np.ndarray]:
        count = self.rows.shape[1]
        if not least <= count <= len(titles):
            wanted = " or ".join(map(str, range(least, len(titles) + 1)))
            raise InputError(f"{self.places[0]} has {counted(count, 'field')}, and needs {wanted}: {', '.join(titles)}")
        return dict(zip(titles, self.rows.T))


def _table(path: Path, problems: Problems) -> _Table:
    rows: dict[str, list[float]] = {}
    lines = dict(lines_of(path))
    for place, text in lines.items():
        with problems.noting(place):
            if re.search(r"\d,\d", text) and re.search(r"\d\s+[-+.\d]|;", text):
                raise InputError("it seems to have decimal commas; write points, and spaces between the numbers")
            row = [number(field, f"column {i}") for i, field in enumerate(text.replace(",", " ").split(), 1)]
            first = next(iter(rows.values()), row)
            if len(row) != len(first):
                raise InputError(f"it has {counted(len(row), 'field')}, and needs {len(first)}")
            rows[place] = row
    if len(rows) < len(lines):
        raise AlreadyNoted(path)
    if len(rows) < 2:
        raise InputError(f"{path} needs at least two rows")
    return _Table(places=list(rows), rows=np.array(list(rows.values())))


def _hocuk_temperature(A_V: Quantity, chi: Quantity) -> Quantity:
    """T_dust = (11 + 5.7 tanh(0.61 - log10 A_V)) chi^(1/5.9), in K (Hocuk et al. 2017)."""
    xp = numpy_for(A_V, chi)
    return (11 + 5.7 * xp.tanh(0.61 - xp.log10(xp.maximum(A_V, 1e-30)))) * chi ** (1 / 5.9)


def _clement_zeta(A_V: Quantity) -> Quantity:
    """zeta = 10^-15.6 A_V^-0.7 in 1/s, and a constant below A_V = 0.5 (Clément et al. 2023)."""
    xp = numpy_for(A_V)
    return xp.where(A_V < 0.5, 4.22e-16, 10**-15.6 * xp.maximum(A_V, 0.5) ** -0.7)


_HOCUK = Tie(name="T_dust", rule=_hocuk_temperature, sources=("A_V", "chi"))
_CLEMENT = Tie(name="zeta", rule=_clement_zeta, sources=("A_V",))
_GRAINS_PER_H = Tie(name="n_dust", rule=operator.pos, sources=("n_H",))


def _dust_temperature(settings: Settings, values: dict[str, Any], table: str) -> Any:
    match kind := settings["grain_temperature_type"]:
        case "fixed":
            return settings["initial_dust_temperature"]
        case "gas":
            return None
        case "computed_hocuk":
            return _hocuk_temperature(values["A_V"], values["chi"])
    if kind != table or "T_dust" not in values:
        raise InputError(f"{settings.path}: grain_temperature_type = {kind}, but no such table gives T_dust")
    return values["T_dust"]


def _conditions(settings: Settings, given: dict[str, Any], source: Path, table: str = "") -> Conditions:
    """`given` comes from the file `source`, and the settings complete it. What follows from others follows changes."""
    values = {name: settings[setting] for name, setting in _IN_SETTINGS.items() if name not in given} | given
    values.setdefault("grain_radius_um", round(settings["grain_radius"] / MICRON, 12))
    values.setdefault("chi", settings["uv_flux"])
    if settings.given.get("x_ionisation_rate"):
        values["zeta_X"] = settings["x_ionisation_rate"]
    values |= settings.changes
    ties = []
    if "H_per_grain" in values:
        values["n_dust"] = values["n_H"] / values.pop("H_per_grain")
        ties.append(_GRAINS_PER_H)
    else:
        values["dust_to_gas"] = settings["initial_dtg_mass_ratio"]
    unread = {"T_dust": settings["grain_temperature_type"] != table, "zeta": settings.switch("is_compute_zeta")}
    Receipt(source, (name for name in unread if unread[name] and name in given), f"{settings.path} says so").close()
    values["T_dust"] = _dust_temperature(settings, values, table)
    if settings["grain_temperature_type"] == "computed_hocuk":
        ties.append(_HOCUK)
    if settings.switch("is_compute_zeta"):
        values["zeta"] = _clement_zeta(values["A_V"])
        ties.append(_CLEMENT)
    try:
        cells = Conditions(**values | settings.changes)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return tied(cells, Ties(rules=tuple(tie for tie in ties if tie.name not in settings.changes)))


def _static_columns(path: Path, settings: Settings, table: _Table) -> dict[str, np.ndarray]:
    """Files pass between the versions, so one may have the columns of 1.1. Its seventh is then H nuclei per grain."""
    version = settings.version
    has_nine = table.rows.shape[1] == len(_STATIC[Version.ONE_ONE])
    if version is not Version.ONE_ONE and has_nine and table.rows[:, 6].min() > 1:
        version = Version.ONE_ONE
        warn(f"{path} is read with the columns of {version}, which {settings.version} would misread")
    titles = _STATIC[version]
    may_lack_zeta = version is Version.TWO and settings.switch("is_compute_zeta")
    given = table.columns(titles, len(titles) - may_lack_zeta)
    if np.any(given.pop("diffusion", 0.0)):
        Receipt(path, ["the diffusion coefficient"], "structure_type = 1D_no_diff").close()
    if version is Version.ONE_ZERO:
        warn(f"{path}: the distances are taken in au, as the file's heading says; {version} would take them in cm")
    return given


def _column(path: Path, settings: Settings, problems: Problems) -> Structure:
    given = _static_columns(path, settings, _table(path, problems))
    if len(z := given.pop("z_au")) != settings["spatial_resolution"]:
        raise InputError(f"{path} has {len(z)} rows, but spatial_resolution = {settings['spatial_resolution']}")
    if not (np.all(np.diff(z) > 0) or np.all(np.diff(z) < 0)):
        raise InputError(f"{path}: the distances must rise or fall from row to row")
    if np.abs(z).max() > _FARTHEST_AU:
        raise InputError(f"{path}: the distances cannot reach {np.abs(z).max():g}: are they in cm? Give them in au")
    grains = {name: given.pop(name) for name in _OF_GRAINS if name in given}
    is_nmgc = settings.version is Version.NMGC
    if settings["is_dust_1D"] or is_nmgc:
        if not grains or grains["H_per_grain"].min() < 1 or not 0 < grains["A_V_per_column"][0] < 1e-15:
            raise InputError(f"{path} must give H nuclei per grain, such as 1e12, and then A_V/N_H, such as 5e-22")
        given |= dict(H_per_grain=grains["H_per_grain"], grain_radius_um=grains["grain_radius"] / MICRON)
    else:
        Receipt(path, grains, "is_dust_1D = 0").close()
    cells = _conditions(settings, given, path, "table_1D")
    n_H, A_V, dust_to_gas = (np.broadcast_to(x, z.shape) for x in (cells.n_H, cells.A_V, cells.dust_to_gas))
    if is_nmgc:
        Receipt(path, ["A_V_per_column"], "NMGC takes it from initial_dtg_mass_ratio").close()
        ahead = A_V[0] * column_per_magnitude(settings["initial_dtg_mass_ratio"])
    elif settings["is_dust_1D"]:
        ahead = A_V[0] * (1 / grains["A_V_per_column"][0])
    else:
        ahead = A_V[0] * column_per_magnitude(dust_to_gas[0])
    layers = np.append(ahead, n_H[1:] * np.abs(np.diff(z)) * _AU)
    return Structure(cells.replace(n_H=n_H), settings.output_times(), z, layers)


def _in_order_of_time(table: _Table, problems: Problems) -> _Table:
    """Without the rows that repeat the one above."""
    is_repeat = np.append(False, np.all(table.rows[1:] == table.rows[:-1], axis=1))
    places = np.array(table.places)
    for message in by_reason([f"{place}: left out, as it repeats the row above" for place in places[is_repeat]]):
        warn(message)
    times = table.rows[:, 0]
    is_early = np.append(times[0] < 0, np.diff(times) <= 0) & ~is_repeat
    for place in places[is_early]:
        problems.note(f"{place}: the times must start at 0 or later, and increase")
    if is_early.any():
        raise AlreadyNoted(places[0])
    if np.count_nonzero(~is_repeat) < 2:
        raise InputError(f"{places[0]}: a history needs at least two different rows")
    return _Table(places=list(places[~is_repeat]), rows=table.rows[~is_repeat])


def _history(path: Path, settings: Settings, problems: Problems) -> Structure:
    """Nautilus holds each row until the next one's time, and the first one from time 0."""
    given = _in_order_of_time(_table(path, problems), problems).columns(_EVOLVING, len(_EVOLVING) - 1)
    times = given.pop("time_yr")
    if doubt := doubt_of_unit(times):
        raise InputError(f"{path}: the times must be in years, but {doubt}")
    if large := [name for name, x in given.items() if x.max() > (25 if name == "n_H" else 6)]:
        raise InputError(f"{path}: the column of {large[0]} must hold its log10")
    changes = times[1:-1]
    durations = np.diff(times)[1:]
    ramps = np.clip(_LEAST_RAMP * changes, _RAMP * durations, durations / 2)
    knots = np.array([0.0, *np.ravel([changes, changes + ramps], "F"), times[-1]])
    held = {name: np.repeat(10 ** x[:-1], 2) for name, x in given.items()}
    cells = _conditions(settings, held, path, "table" if settings.version is Version.ONE_ZERO else "table_evolv")
    return Structure(Trajectory(knots, **cells.as_dict())._tied(ties_of(cells)), times[times > 0])


def read_structure(folder: Path, settings: Settings, problems: Problems) -> Structure:
    static = folder / "1D_static.dat"
    evolving = folder / "structure_evolution.dat"
    in_column = settings["structure_type"] != "0D"
    in_time = settings["is_structure_evolution"]
    if in_column and in_time or not in_column and (settings["spatial_resolution"] > 1 or settings["is_dust_1D"]):
        clash = "is_structure_evolution = 1" if in_column else "spatial_resolution or is_dust_1D"
        raise InputError(f"{settings.path}: structure_type = {settings['structure_type']} contradicts {clash}")
    idle = [path.name for path, used in ((static, in_column), (evolving, in_time)) if path.exists() and not used]
    Receipt(folder, idle, "parameters.in does not ask for it").close()
    if in_column or in_time:
        return _column(static, settings, problems) if in_column else _history(evolving, settings, problems)
    return Structure(_conditions(settings, {}, settings.path), settings.output_times())
