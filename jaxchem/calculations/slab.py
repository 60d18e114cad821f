"""Stepping into a slab, where the gas above each depth shields it."""

from collections.abc import Callable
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
from ..progress import Advance
from .found import Found

SLAB_POINTS = 100  # unless the user says otherwise
SHIELDING = dict(N_H2="H2", N_HD="HD", N_CO="CO", N_C="C")
_FIRST_COLUMN = 1e14  # H nuclei per cm2; nothing shields yet
_LEAST_ABUNDANCE = 1e-40
_STEEPEST_TREND = 5  # d ln(abundance)/d ln(depth)

SteadySolver = Callable[[CellArrays], Found]  # whose results have the cells on their first axis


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


class _Above(NamedTuple):
    """The last depth that was solved. The arrays but the first are (cell, shielding species)."""

    N_H: jax.Array  # (cell,)
    abundances: jax.Array
    trend: jax.Array  # d ln(abundance)/d ln(N_H)
    columns: jax.Array


class Layers(NamedTuple):
    """The arrays are (depth, cell, ...), or lack the first axis for one depth."""

    N_H: Quantity
    found: Found
    conditions: dict[str, Quantity]  # A_V and the shielding columns


class Descent:
    """Through the slabs of `count` cells, in `points` depths. The trend above a depth predicts its shielding."""

    def __init__(self, model: Model, arrays: CellArrays, count: int, points: int, solve: SteadySolver) -> None:
        self._arrays = arrays
        self._solve = solve
        self._shielding = {
            name: model.index(species) for name, species in SHIELDING.items() if species in model.species
        }
        # The depths are even in the logarithm deep down, and wider near the surface, where little changes.
        span = jnp.log(jnp.broadcast_to(arrays.conditions.A_V, count) * COLUMN_PER_MAGNITUDE / _FIRST_COLUMN)
        u = np.linspace(0, 1, points)[:, None]
        self._depths = _FIRST_COLUMN * jnp.exp(span * (0.55 * u + 0.45 * (1 - (1 - u) ** 6)))
        nothing = jnp.zeros((count, len(self._shielding)))
        self._top = _Above(
            N_H=self._depths[0] / 2, abundances=nothing + _LEAST_ABUNDANCE, trend=nothing, columns=nothing
        )

    def _deeper(self, above: _Above, N_H: jax.Array) -> tuple[_Above, Layers]:
        step = (N_H / above.N_H)[:, None]

        def columns_with(abundances: jax.Array) -> jax.Array:
            return above.columns + _layer(above.N_H[:, None], above.abundances, N_H[:, None], abundances)

        predicted = columns_with(jnp.minimum(above.abundances * step**above.trend, 0.5))
        # A failed depth leaves NaN columns, which flag all that lie behind it.
        local = dict(zip(self._shielding, predicted.T)) | dict(A_V=N_H / COLUMN_PER_MAGNITUDE)
        values = self._arrays.conditions.as_dict() | local
        found = self._solve(self._arrays._replace(conditions=Conditions.tree_unflatten(values, values.values())))
        abundances = jnp.maximum(found.values[:, np.array([*self._shielding.values()])], _LEAST_ABUNDANCE)
        trend = jnp.clip(jnp.log(abundances / above.abundances) / jnp.log(step), -_STEEPEST_TREND, _STEEPEST_TREND)
        here = _Above(N_H=N_H, abundances=abundances, trend=trend, columns=columns_with(abundances))
        return here, Layers(N_H=N_H, found=found, conditions=local)

    def traced(self) -> Layers:
        _, layers = jax.lax.scan(self._deeper, self._top, self._depths)
        return layers

    def on_host(self, advance: Advance) -> Layers:
        above = self._top
        layers = []
        for N_H in self._depths:
            above, layer = self._deeper(above, N_H)
            layers.append(layer)
            advance(1)
        return jax.tree.map(lambda *depths: np.stack(depths), *layers)
