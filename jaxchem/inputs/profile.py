"""Conditions that change with the depth in a slab."""

from collections.abc import Mapping
from typing import Any, Self, Unpack

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..errors import InputError, warn
from ..physics.constants import Quantity
from .axes import axes_of
from .conditions import CONDITIONS, Conditions, cells_of, condition_info
from .keywords import ConditionKeywords, Value
from .trajectory import Trajectory
from .values import is_traced, refusing

_FAINTEST = 1e-100  # of a field that is interpolated in its logarithm


def _varies(values: Quantity) -> Quantity:
    return np.ndim(values) and (values != values[..., :1]).any(-1, keepdims=True)


class Profile(Trajectory):
    """Conditions tabulated against `A_V`, the depth from the first face of a slab. The last `A_V` is its thickness.

    Every array has the depth on its last axis, after the grid of slabs. Densities, temperatures and the field are
    interpolated in their logarithm, and the rest linearly. `chi` is the field before extinction, as everywhere. Give
    `chi_local` in its place for a field that the dust has already weakened, as from a model of radiative transfer.
    """

    has_local_field: bool = eqx.field(static=True)

    def __init__(self, chi_local: Value | None = None, **conditions: Unpack[ConditionKeywords]) -> None:
        if chi_local is not None and conditions.get("chi") is not None:
            raise InputError("a profile takes either chi, the field before extinction, or chi_local")
        self.has_local_field = chi_local is not None
        if self.has_local_field:
            conditions["chi"] = chi_local
        self._tabulate(conditions)
        chi = self.conditions.chi
        if not self.has_local_field and not is_traced(chi) and np.any(_varies(chi)):
            warn("chi changes along the profile, and A_V weakens it further; give a local field as chi_local")

    def _tabulate(self, given: Mapping[str, Any]) -> None:
        cells = cells_of(given)
        depth = [*axes_of(given.get("A_V"))][-1:]
        axes = dict(sorted(cells._axes.items(), key=lambda axis: axis[0] in depth))
        values = cells._laid_out(axes).as_dict()
        A_V = values["A_V"]
        if not np.ndim(A_V) or np.shape(A_V)[-1] < 2:
            raise InputError("a profile needs at least two depths, on the last axis of A_V")
        falls = (A_V[..., 1:] <= A_V[..., :-1]).any(-1, keepdims=True)
        values["A_V"] = refusing(A_V, falls, "the A_V of a profile must increase; give a sudden change a short ramp")
        for name, value in values.items():
            if name not in CONDITIONS:
                reason = f"the parameter {name} cannot change with depth"
                values["A_V"] = refusing(values["A_V"], _varies(value), reason)
        self.conditions = type(cells).tree_unflatten(values, values.values())
        object.__setattr__(self.conditions, "_axes", axes)
        self.times_yr = np.zeros(np.shape(A_V)[-1])  # a slab is steady, so only the length of this matters

    def _with(self, times_yr: Quantity, values: Mapping[str, Quantity]) -> Self:
        if self.has_local_field:
            return type(self)(chi_local=values["chi"], **{name: x for name, x in values.items() if name != "chi"})
        return type(self)(**values)

    def _replaced(self, changes: Mapping[str, Any]) -> Self:
        return self._with(self.times_yr, self.conditions._replaced(changes).as_dict())


def at_depth(table: Conditions, A_V: jax.Array) -> dict[str, jax.Array]:
    """The conditions of profiles whose arrays are (depth, lane), at one `A_V` in each. The ends are held."""
    knots = table.A_V
    piece = jnp.clip(jnp.sum(knots <= A_V, axis=0) - 1, 0, len(knots) - 2)

    def ends(values: jax.Array) -> jax.Array:
        return jnp.take_along_axis(values, jnp.stack([piece, piece + 1]), axis=0)

    start, end = ends(knots)
    share = (jnp.where(start <= A_V, A_V, start) - start) / (end - start)

    def at(name: str, values: jax.Array) -> jax.Array:
        if len(values) == 1:
            return values[0]
        before, after = ends(values)
        if name == "chi":
            return (before + _FAINTEST) ** (1 - share) * (after + _FAINTEST) ** share
        if condition_info(name).positive:
            return before * (after / before) ** share
        return jnp.maximum(before + share * (after - before), 0.0)

    return {name: at(name, values) for name, values in table.as_dict().items() if name != "A_V"}
