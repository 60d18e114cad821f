"""The checks of a call that solves slabs."""

import numpy as np

from ..chemistry.kinetics import kinetics_of
from ..chemistry.model import Model
from ..chemistry.thermal.kinetics import ThermalKinetics
from ..errors import InputError
from ..inputs.conditions import COLUMNS
from ..inputs.options import Geometry
from ..inputs.profile import Profile
from ..inputs.trajectory import Cells, conditions_of, require_constant
from ..inputs.values import checked, is_traced, refusing

_THINNEST = 1e-5  # mag
_MOST_POINTS_AT_CONSTANT_PRESSURE = 1000  # their densities make a dense matrix


def checked_slab(cells: Cells, points: int) -> Cells:
    conditions = cells.conditions if isinstance(cells, Profile) else require_constant(cells, "a slab")
    if given := [name for name in COLUMNS if name in conditions.as_dict()]:
        raise InputError(f"a slab computes its own shielding columns; leave {given[0]} out")
    needs = "a slab needs from 8 to 10,000 points, and an A_V (its depth) of 1e-5 or more"
    if is_traced(points) or not 8 <= checked("points", points) <= 10_000:
        raise InputError(needs)
    thickness = conditions.A_V[..., -1:] if isinstance(cells, Profile) else conditions.A_V
    depth = refusing(conditions.A_V, thickness < _THINNEST, needs)
    return cells._replaced(dict(A_V=depth)) if is_traced(depth) else cells


def check_geometry(model: Model, cells: Cells, geometry: Geometry, points: int) -> None:
    if geometry.sides == 2 or geometry.is_isotropic:
        if not model.conventions.shields_by_laws:
            raise InputError("a Nautilus model shields its cells from one beam, so its slab has one side and a beam")
        kinetics = kinetics_of(model) if model.switches.thermal_balance else None
        if isinstance(kinetics, ThermalKinetics) and kinetics.mixes_light_and_temperature:
            cause = "a law that reads the solved T_gas and also chi, A_V or a column holds only for one beam"
            raise InputError(f"{cause}; let it read cell.ultraviolet, the local field")
    if geometry.sides == 2 and isinstance(cells, Profile) and cells.has_local_field:
        raise InputError("chi_local does not say how much light comes from each face, so it needs sides=1")
    if not geometry.constant_pressure:
        return
    if points > _MOST_POINTS_AT_CONSTANT_PRESSURE:
        raise InputError(f"a slab at constant pressure may have up to {_MOST_POINTS_AT_CONSTANT_PRESSURE} points")
    n_H = conditions_of(cells).n_H
    has_one_for_each_depth = isinstance(cells, Profile) and np.size(n_H) > 1 and np.shape(n_H)[-1] > 1
    if has_one_for_each_depth and (is_traced(n_H) or np.ptp(n_H, axis=-1).any()):
        raise InputError("at constant pressure, n_H is that at the first face, so a profile must have one n_H")
