"""The physical conditions: one cell, a static column (`1D_static.dat`) or a history (`structure_evolution.dat`)."""

import operator
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...inputs.conditions import Conditions
from ...inputs.ties import Tie, Ties, tied, ties_of
from ...inputs.times import doubt_of_unit
from ...inputs.trajectory import Trajectory
from ...inputs.values import numpy_for
from ...physics.constants import MICRON, Quantity
from ...receipt import Receipt, counted
from ..text import number
from .lines import lines_of
from .settings import Settings, column_per_magnitude

_AU = 1.49597871e13  # cm
_FARTHEST_AU = 1e10  # 50 kpc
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
    values["chi"] = settings["uv_flux"]
    values |= settings.changes
    ties = []
    if "H_per_grain" in values:
        values["n_dust"] = values["n_H"] / values.pop("H_per_grain")
        ties.append(_GRAINS_PER_H)
    else:
        values["dust_to_gas"] = settings["initial_dtg_mass_ratio"]
    unread = {"T_dust": settings["grain_temperature_type"] != table, "zeta": settings["is_compute_zeta"]}
    Receipt(source, (name for name in unread if unread[name] and name in given), f"{settings.path} says so").close()
    values["T_dust"] = _dust_temperature(settings, values, table)
    if settings["grain_temperature_type"] == "computed_hocuk":
        ties.append(_HOCUK)
    if settings["is_compute_zeta"]:
        values["zeta"] = _clement_zeta(values["A_V"])
        ties.append(_CLEMENT)
    try:
        cells = Conditions(**values | settings.changes)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return tied(cells, Ties(rules=tuple(tie for tie in ties if tie.name not in settings.changes)))


def _refuse_older_columns(path: Path, given: dict[str, np.ndarray]) -> None:
    """Version 1 has one column more before the dust's, so its H nuclei per grain stand where A_V/N_H should."""
    if given["A_V_per_column"].min() > 1:
        older = "z, n_H, T_gas, A_V, the diffusion coefficient, T_dust, H per grain, A_V/N_H and the grain radius"
        remedy = "delete the fifth, and add zeta as the last"
        raise InputError(f"{path} has the columns of Nautilus 1 ({older}), which jaxchem does not read; {remedy}")


def _column(path: Path, settings: Settings) -> Structure:
    given = _table(path, _STATIC, len(_STATIC) - settings["is_compute_zeta"])
    _refuse_older_columns(path, given)
    if len(z := given.pop("z_au")) != settings["spatial_resolution"]:
        raise InputError(f"{path} has {len(z)} rows, but spatial_resolution = {settings['spatial_resolution']}")
    if not (np.all(np.diff(z) > 0) or np.all(np.diff(z) < 0)):
        raise InputError(f"{path}: the distances must rise or fall from row to row")
    if np.abs(z).max() > _FARTHEST_AU:
        raise InputError(f"{path}: the distances cannot reach {np.abs(z).max():g}: are they in cm? Give them in au")
    per_grain, ratio, radius = (given.pop(name) for name in _STATIC[5:8])
    if settings["is_dust_1D"]:
        if per_grain.min() < 1 or not 0 < ratio[0] < 1e-15:
            raise InputError(
                f"{path}: column 6 must hold H nuclei per grain, such as 1e12, and 7 A_V/N_H, such as 5e-22"
            )
        given |= dict(H_per_grain=per_grain, grain_radius_um=radius / MICRON)
    else:
        Receipt(path, _STATIC[5:8], "is_dust_1D = 0").close()
    cells = _conditions(settings, given, path, "table_1D")
    n_H, A_V, dust_to_gas = (np.broadcast_to(x, z.shape) for x in (cells.n_H, cells.A_V, cells.dust_to_gas))
    ahead = A_V[0] * (1 / ratio[0] if settings["is_dust_1D"] else column_per_magnitude(dust_to_gas[0]))
    layers = np.append(ahead, n_H[1:] * np.abs(np.diff(z)) * _AU)
    return Structure(cells.replace(n_H=n_H), settings.output_times(), z, layers)


def _history(path: Path, settings: Settings) -> Structure:
    """Nautilus holds each row until the next one's time, and the first one from time 0."""
    given = _table(path, _EVOLVING, len(_EVOLVING) - 1)
    if (times := given.pop("time_yr"))[0] < 0 or np.any(np.diff(times) <= 0):
        raise InputError(f"{path}: the times must start at 0 or later, and increase")
    if doubt := doubt_of_unit(times):
        raise InputError(f"{path}: the times must be in years, but {doubt}")
    if large := [name for name, x in given.items() if x.max() > (25 if name == "n_H" else 6)]:
        raise InputError(f"{path}: the column of {large[0]} must hold its log10")
    changes = times[1:-1]
    durations = np.diff(times)[1:]
    ramps = np.clip(_LEAST_RAMP * changes, _RAMP * durations, durations / 2)
    knots = np.array([0.0, *np.ravel([changes, changes + ramps], "F"), times[-1]])
    held = {name: np.repeat(10 ** x[:-1], 2) for name, x in given.items()}
    cells = _conditions(settings, held, path, "table_evolv")
    return Structure(Trajectory(knots, **cells.as_dict())._tied(ties_of(cells)), times[times > 0])


def read_structure(folder: Path, settings: Settings) -> Structure:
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
        return _column(static, settings) if in_column else _history(evolving, settings)
    return Structure(_conditions(settings, {}, settings.path), settings.output_times())
