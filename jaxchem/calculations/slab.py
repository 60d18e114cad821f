"""The depths of a slab, where the gas above each depth shields it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..calls.arrays import CellArrays
from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.conditions import Conditions
from ..inputs.trajectory import Cells, require_constant
from ..inputs.values import checked, is_traced, refusing
from ..physics.constants import Quantity
from ..physics.radiation import COLUMN_PER_MAGNITUDE
from ..solver.arrays import PerLane

SLAB_POINTS = 100  # unless the user says otherwise
SHIELDING = dict(N_H2="H2", N_HD="HD", N_CO="CO", N_C="C")
_FIRST_COLUMN = 1e14  # H nuclei per cm2; nothing shields yet
_LEAST_ABUNDANCE = 1e-40
_STEEPEST_TREND = 5  # d ln(abundance)/d ln(depth)


def checked_slab(cells: Cells, points: int) -> Conditions:
    cells = require_constant(cells, "a slab")
    if given := [name for name in SHIELDING if name in cells.as_dict()]:
        raise InputError(f"a slab computes its own shielding columns; leave {given[0]} out")
    needs = "a slab needs from 8 to 10,000 points, and an A_V (its depth) of 1e-5 or more"
    if is_traced(points) or not 8 <= checked("points", points) <= 10_000:
        raise InputError(needs)
    depth = refusing(cells.A_V, cells.A_V < 1e-5, needs)
    return cells.replace(A_V=depth) if is_traced(depth) else cells


@jax.jit
def _layer(N_above: Quantity, x_above: Quantity, N_below: Quantity, x_below: Quantity) -> jax.Array:
    """The integral of x over N, for a power law between two points."""
    start = N_above * jnp.maximum(x_above, _LEAST_ABUNDANCE)
    end = N_below * jnp.maximum(x_below, _LEAST_ABUNDANCE)
    growth = jnp.log(end / start)
    is_flat = jnp.abs(growth) < 1e-6
    mean = jnp.where(is_flat, (start + end) / 2, (end - start) / jnp.where(is_flat, 1.0, growth))
    return jnp.log(N_below / N_above) * mean


def columns(N_H: Quantity, x: Quantity) -> jax.Array:
    """The integral of abundances from the surface to each depth, which is their last axis."""
    layers = _layer(N_H[..., :-1], x[..., :-1], N_H[..., 1:], x[..., 1:])
    return jnp.cumsum(jnp.concatenate([N_H[..., :1] * x[..., :1], layers], axis=-1), axis=-1)


class Above(NamedTuple):
    """The last depth that was solved. The arrays but the first are (shielding species, lane)."""

    N_H: PerLane
    abundances: jax.Array
    trend: jax.Array  # d ln(abundance)/d ln(N_H)
    columns: jax.Array

    def columns_down_to(self, N_H: PerLane, abundances: jax.Array) -> jax.Array:
        return self.columns + _layer(self.N_H, self.abundances, N_H, abundances)


class Depths:
    """Of the slabs of a batch. The trend above a depth predicts its shielding."""

    def __init__(self, model: Model, arrays: CellArrays, points: int) -> None:
        self._arrays = arrays
        self._shielding = {
            name: model.index(species) for name, species in SHIELDING.items() if species in model.species
        }
        # The depths are even in the logarithm deep down, and wider near the surface, where little changes.
        A_V = jnp.broadcast_to(arrays.conditions.A_V, arrays.rtol.shape)
        span = jnp.log(A_V * COLUMN_PER_MAGNITUDE / _FIRST_COLUMN)
        u = np.linspace(0, 1, points)[:, None]
        self.N_H = _FIRST_COLUMN * jnp.exp(span * (0.55 * u + 0.45 * (1 - (1 - u) ** 6)))  # (depth, lane)
        nothing = jnp.zeros((len(self._shielding), len(A_V)))
        self.top = Above(N_H=self.N_H[0] / 2, abundances=nothing + _LEAST_ABUNDANCE, trend=nothing, columns=nothing)

    def conditions_at(self, above: Above, N_H: PerLane) -> dict[str, jax.Array]:
        """Those that change with depth."""
        expected = jnp.minimum(above.abundances * (N_H / above.N_H) ** above.trend, 0.5)
        return dict(zip(self._shielding, above.columns_down_to(N_H, expected))) | dict(A_V=N_H / COLUMN_PER_MAGNITUDE)

    def cells_at(self, above: Above, N_H: PerLane) -> CellArrays:
        values = self._arrays.conditions.as_dict() | self.conditions_at(above, N_H)
        return self._arrays._replace(conditions=Conditions.tree_unflatten(values, values.values()))

    def passed(self, above: Above, N_H: PerLane, state: jax.Array) -> Above:
        """What lies above the next depth. `state` has a row for each species, and may have more."""
        abundances = jnp.maximum(state[np.array([*self._shielding.values()], int)], _LEAST_ABUNDANCE)
        trend = jnp.log(abundances / above.abundances) / jnp.log(N_H / above.N_H)
        return Above(
            N_H=N_H,
            abundances=abundances,
            trend=jnp.clip(trend, -_STEEPEST_TREND, _STEEPEST_TREND),
            columns=above.columns_down_to(N_H, abundances),
        )
