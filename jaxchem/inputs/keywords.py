"""The conditions as typed keywords, for editors. A test holds them to their catalogue."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias, TypedDict


class HasArray(Protocol):
    """An array of NumPy or JAX, a variable of xarray, or a quantity with a unit."""

    def __array__(self) -> Any: ...


Value: TypeAlias = float | Sequence[Any] | HasArray


class OptionalConditions(TypedDict, total=False):
    T_dust: Value | None
    A_V: Value | None
    chi: Value | None
    zeta: Value | None
    zeta_X: Value | None
    grain_radius_um: Value | None
    dust_to_gas: Value | None
    n_dust: Value | None
    f_PAH: Value | None
    N_H2: Value | None
    N_HD: Value | None
    N_CO: Value | None
    N_C: Value | None
    N_N2: Value | None
    N_Cplus: Value | None
    N_O: Value | None


class ConditionKeywords(OptionalConditions, total=False):
    n_H: Value
    T_gas: Value
