"""The physical conditions in a grid of cells."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self, Unpack

import numpy as np

from ..errors import InputError, require_known, warn
from ..physics import surface
from ..physics.constants import MICRON, Quantity
from ..physics.radiation import COLUMN_PER_MAGNITUDE
from .axes import as_data_array, axes_of, joined, laid_out
from .declarations import ParameterInfo, describe, is_parameter
from .elements import ELEMENT_ABUNDANCES
from .keywords import ConditionKeywords, OptionalConditions, Value
from .named import NamedValues
from .signatures import Keyword, spelt_out
from .values import checked, is_traced, refusing


class ConditionInfo(NamedTuple):
    unit: str
    meaning: str
    default: float | None = None
    positive: bool = False
    is_linear: bool = False  # in time, between those of a table. Else a positive one is so in its logarithm


CONDITIONS = dict(
    n_H=ConditionInfo("cm-3", "density of hydrogen nuclei", positive=True),
    T_gas=ConditionInfo("K", "gas temperature", positive=True),
    T_dust=ConditionInfo("K", "dust temperature", positive=True),
    A_V=ConditionInfo("mag", "visual extinction", 10.0),
    chi=ConditionInfo("1", "ultraviolet field before extinction, in Draine units", 1.0),
    zeta=ConditionInfo("s-1", "cosmic-ray ionisation rate of H2", 1.7e-17),
    zeta_X=ConditionInfo("s-1", "X-ray ionisation rate of H2"),
    grain_radius_um=ConditionInfo("um", "grain radius", 0.1, positive=True),
    dust_to_gas=ConditionInfo("1", "dust-to-gas mass ratio", 0.01, positive=True),
    n_dust=ConditionInfo("cm-3", "number density of grains; overrides dust_to_gas", positive=True),
    f_PAH=ConditionInfo("1", "PAH abundance in units of 3e-7", 1.0),
    N_H2=ConditionInfo("cm-2", "shielding column of H2"),
    N_HD=ConditionInfo("cm-2", "shielding column of HD"),
    N_CO=ConditionInfo("cm-2", "shielding column of CO"),
    N_C=ConditionInfo("cm-2", "shielding column of C"),
    N_N2=ConditionInfo("cm-2", "shielding column of N2, in models from Nautilus"),
    N_Cplus=ConditionInfo("cm-2", "column of C+ that traps its line, with thermal balance"),
    N_O=ConditionInfo("cm-2", "column of O that traps its lines, with thermal balance"),
)
TEMPERATURE = "T_gas"  # with thermal balance, it is also a variable and an output
COLUMNS = dict(N_H2="H2", N_HD="HD", N_CO="CO", N_C="C", N_Cplus="C+", N_O="O")  # that a slab computes

# Only a slab gives its depths these conditions.
BEHIND = "_behind"  # after A_V or a column: the same towards the second face
ISOTROPIC = "isotropic"
OF_SLABS = {
    **{
        name + BEHIND: ConditionInfo(CONDITIONS[name].unit, f"as {name}, towards the second face")
        for name in ("A_V", *COLUMNS)
    },
    ISOTROPIC: ConditionInfo("1", "whether the light comes from all directions"),
}
REQUIRED = ("n_H", "T_gas")
_PAPER_RANGE = dict(n_H=(1e4, np.inf), T_gas=(10.0, 700.0), T_dust=(10.0, 700.0))


# Those of an experiment. The names that end in an underscore are followed by a formula.
_OF_EXPERIMENTS = dict(
    T=ConditionInfo("K", "temperature of the surface", positive=True, is_linear=True),
    lamp=ConditionInfo("cm-2 s-1", "ultraviolet photons that hit the surface"),
    flux_=ConditionInfo("cm-2 s-1", "flux of "),
    T_beam_=ConditionInfo("K", "temperature of the beam of ", positive=True),
    coverage_=ConditionInfo("ML", "starting coverage of "),
)


def experiment_info(name: str) -> ConditionInfo | None:
    """It is None for a name that is no condition of an experiment."""
    for start, info in _OF_EXPERIMENTS.items():
        if name == start or (start.endswith("_") and name.startswith(start) and not is_parameter(name)):
            return info._replace(meaning=info.meaning + name.removeprefix(start))
    return None


def condition_info(name: str) -> ConditionInfo:
    return experiment_info(name) or OF_SLABS.get(name) or CONDITIONS[name]


def input_info(name: str) -> ConditionInfo | ParameterInfo:
    return CONDITIONS.get(name) or OF_SLABS.get(name) or describe(name)


def checked_input(name: str, value: Any) -> Quantity:
    """The value of a condition or a parameter."""
    if name == "G0":
        raise InputError("G0 is in Habing units, but jaxchem takes chi in Draine units: pass chi = G0/1.71")
    return checked(name, value, input_info(name).positive, input_info(name).unit, kind=name)


@spelt_out("Conditions", {name: Keyword(info.default, info.meaning, info.unit) for name, info in CONDITIONS.items()})
class Conditions(NamedValues):
    """Conditions in cells. Arrays broadcast to any grid shape, and those from xarray are paired by dimension name.

    `n_H` and `T_gas` are required. `T_dust` follows `T_gas`, `zeta_X` is 0, and the shielding columns are estimated
    from `A_V`, unless they are given. With thermal balance, `T_gas` is only where the gas starts, and `T_dust` is
    estimated from `chi` and `A_V` unless it is given.
    """

    def __init__(
        self, n_H: Value | None = None, T_gas: Value | None = None, **others: Unpack[OptionalConditions]
    ) -> None:
        given = {name: value for name, value in dict(n_H=n_H, T_gas=T_gas, **others).items() if value is not None}
        for name in others:
            if name not in ("G0", *OF_SLABS) and not (isinstance(self, CellsWithParameters) and is_parameter(name)):
                require_known("condition", name, CONDITIONS)
        for name in REQUIRED:
            if name not in given:
                raise InputError(f"the condition {name} is required")
        values = {name: info.default for name, info in CONDITIONS.items() if info.default is not None} | given
        self._store_checked(values, checked_input)
        self.shape  # noqa: B018 (raises if the arrays do not broadcast)

    def replace(self, **changes: Unpack[ConditionKeywords]) -> Self:
        """A copy with some conditions changed."""
        return self._replaced(changes)

    def _unchecked(self, changes: Mapping[str, Quantity]) -> "Conditions":
        """With values that jaxchem has computed."""
        values = self.as_dict() | dict(changes)
        return Conditions.tree_unflatten(values, values.values())

    def _with_tied_slopes(self) -> Self:
        """The same values, where one that follows from others also has its derivative in those."""
        return self

    def __getattr__(self, name: str) -> Quantity:
        """A condition that was left out reads as its estimate, so that it follows those it is estimated from."""
        if name in self.__dict__.get("_values", (name,)):
            return super().__getattr__(name)
        match name:
            case "T_dust":
                return self.T_gas
            case "n_dust":
                return None
            case "N_H2":
                return COLUMN_PER_MAGNITUDE * self.A_V / 2
            case "N_HD":
                return 2 * ELEMENT_ABUNDANCES["D"] * self.N_H2
            case "N_CO":  # carbon turns into CO around A_V = 1
                return ELEMENT_ABUNDANCES["C"] * COLUMN_PER_MAGNITUDE * self.A_V**3 / (1 + self.A_V**2)
            case "N_Cplus":
                return ELEMENT_ABUNDANCES["C"] * COLUMN_PER_MAGNITUDE * self.A_V / (1 + self.A_V**2)
            case "N_O":
                in_monoxide = ELEMENT_ABUNDANCES["C"] * self.A_V**2 / (1 + self.A_V**2)
                return (ELEMENT_ABUNDANCES["O"] - in_monoxide) * COLUMN_PER_MAGNITUDE * self.A_V
            case "N_C" | "N_N2" | "zeta_X":
                return 0 * self.A_V
        return super().__getattr__(name)


class CellsWithParameters(Conditions):
    """The cells of a table that also has columns of parameters. They travel together, so none is left behind."""


def cells_of(values: Mapping[str, Any]) -> Conditions:
    return (CellsWithParameters if any(map(is_parameter, values)) else Conditions)(**values)


def power_law_grains(
    n_H: Any,
    a_min_um: Any = 0.005,
    a_max_um: Any = 0.25,
    slope: Any = 3.5,
    dust_to_gas: Any = 0.01,
    density: Any = 3.0,
) -> dict[str, Quantity]:
    """`grain_radius_um` and `n_dust` that give the number and the area of grains with dn/da ~ a^-slope.

    Those are what the chemistry depends on. `dust_to_gas` is the mass of the whole distribution. One radius cannot
    give that too: as many grains of this radius, sqrt(<a^2>), weigh less (29 % for the default sizes).

    Use it as `Conditions(n_H=n, T_gas=T, **power_law_grains(n, 0.05, 3000))`. `density` is in g/cm3.
    """
    given = dict(n_H=n_H, a_min_um=a_min_um, a_max_um=a_max_um, slope=slope, dust_to_gas=dust_to_gas, density=density)
    units = dict(n_H="cm-3", a_min_um="um", a_max_um="um", dust_to_gas="1", density="g cm-3")
    axes = joined(map(axes_of, given.values()))
    values = {name: checked(name, given[name], True, unit, name) for name, unit in units.items()}
    values["slope"] = slope if is_traced(slope) else np.asarray(slope, float)
    n_H, *sizes, slope, dust_to_gas, density = (laid_out(values[n], axes_of(x), axes) for n, x in given.items())
    sizes[0] = refusing(sizes[0], sizes[0] > sizes[1], "a_min_um must not exceed a_max_um")
    mass_radius = surface.size_moment(3, sizes[0], sizes[1], slope) ** (1 / 3) * MICRON
    grains = dict(
        grain_radius_um=surface.size_moment(2, sizes[0], sizes[1], slope) ** 0.5,
        n_dust=n_H * surface.dust_abundance(mass_radius, dust_to_gas, density),
    )
    return {name: as_data_array(x, axes) for name, x in grains.items()}


def warn_outside_paper(cells: Conditions) -> None:
    """One warning for all the cells that lie outside what Thi et al. modelled."""
    if is_traced(cells):
        return
    outside = []
    for name, (low, high) in _PAPER_RANGE.items():
        values = np.asarray(getattr(cells, name))
        if name in cells.as_dict() and np.any((values < low * (1 - 1e-9)) | (values > high * (1 + 1e-9))):
            outside.append(f"{name} reaches {values.min() if values.min() < low else values.max():.3g}")
    if outside:
        message = "conditions lie outside the paper's range (n_H from 1e4 cm-3, 10-700 K), so rates are extrapolated: "
        warn(message + ", ".join(outside))
