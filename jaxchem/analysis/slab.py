"""A column of gas, lit from one side, that shields itself."""

from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np

from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.conditions import Conditions
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.times import MAX_TIME_YR
from ..inputs.trajectory import require_constant
from ..inputs.values import checked, is_traced
from ..physics.radiation import COLUMN_PER_MAGNITUDE
from ..progress import progress_bar
from ..runtime.compilation import under_transformation
from ..runtime.dispatch import execute
from ..runtime.readouts import SteadyReadout
from ..runtime.record import Array, Record, Variables, described
from ..runtime.request import make_request
from .steady_state import SteadyState

_SHIELDING = ("H2", "HD", "CO", "C")
_FIRST_COLUMN = 1e14  # H nuclei per cm2; nothing shields yet


class Slab(SteadyState):
    """The steady state at each depth, which is the last axis of the grid. `N_H` is the depth in nuclei per cm2."""

    N_H: Array

    @property
    def A_V(self) -> Array:
        """The extinction at each depth."""
        return self.N_H / COLUMN_PER_MAGNITUDE

    def column(self, species: str) -> Array:
        """The column of a species from the surface to each depth, in 1/cm2."""
        x = self[species]
        layers = _layer(self.N_H[..., :-1], x[..., :-1], self.N_H[..., 1:], x[..., 1:])
        return jnp.cumsum(jnp.concatenate([self.N_H[..., :1] * x[..., :1], layers], axis=-1), axis=-1)

    def _variables(self) -> Variables:
        depth = described("cm-2", "column of H nuclei from the surface")
        return super()._variables() | dict(N_nuclei=((), self.N_H, depth))


@jax.jit
def _layer(N0: Any, x0: Any, N1: Any, x1: Any) -> jax.Array:
    """The integral of x over N, for a power law between two points."""
    start, end = N0 * jnp.maximum(x0, 1e-40), N1 * jnp.maximum(x1, 1e-40)
    growth = jnp.log(end / start)
    flat = jnp.abs(growth) < 1e-6
    return jnp.log(N1 / N0) * jnp.where(flat, (start + end) / 2, (end - start) / jnp.where(flat, 1.0, growth))


def _depths(A_V: Any, points: int) -> Any:
    """Even in the logarithm deep down, and wider near the surface, where little changes."""
    last = jnp.log(A_V * COLUMN_PER_MAGNITUDE / _FIRST_COLUMN)[..., None]
    u = np.linspace(0, 1, points)
    return _FIRST_COLUMN * jnp.exp(last * (0.55 * u + 0.45 * (1 - (1 - u) ** 6)))


@with_options
def slab(
    model: Model,
    cells: Conditions,
    params: Parameters | None = None,
    *,
    points: int = 100,
    **options: Unpack[OptionKeywords],
) -> Slab:
    """A slab for each cell, from its lit face down to the cell's `A_V`, in `points` steps.

    The columns of H2, HD, CO and C above each depth shield it.
    """
    require_constant(cells, "a slab")
    shown = options.pop("progress", None)
    request = make_request(model, cells, params, [MAX_TIME_YR], {**options, "progress": False})
    cells = request.cells
    if given := [f"N_{name}" for name in _SHIELDING if f"N_{name}" in cells.as_dict()]:
        raise InputError(f"a slab computes its own shielding columns; leave {given[0]} out")
    if not 8 <= checked("points", points) <= 10_000 or not is_traced(cells.A_V) and np.any(cells.A_V < 1e-5):
        raise InputError("a slab needs from 8 to 10,000 points, and an A_V (its depth) of 1e-5 or more")
    shielding = [name for name in _SHIELDING if name in model.species]
    positions, shape = np.array([model.index(name) for name in shielding]), request.shape
    depths = _depths(jnp.broadcast_to(cells.A_V, shape), int(points))
    traced = under_transformation(request.arrays)

    def deeper(above: Any, N: Any) -> Any:
        """Predict the columns from the trend above, solve, and correct them."""
        N0, x0, trend, columns = above
        step = (N / N0)[..., None]
        guess = columns + _layer(N0[..., None], x0, N[..., None], jnp.minimum(x0 * step**trend, 0.5))
        local = {f"N_{name}": guess[..., i] for i, name in enumerate(shielding)} | dict(A_V=N / COLUMN_PER_MAGNITUDE)
        # A failed depth leaves NaN columns, which flag all that lie behind it.
        values = request.arrays.conditions.as_dict() | {
            n: (x if traced else np.asarray(x)).reshape(-1) for n, x in local.items()
        }
        conditions = Conditions.tree_unflatten(values, values.values())
        results = execute(SteadyReadout, request._replace(arrays=request.arrays._replace(conditions=conditions)))
        x = jnp.maximum(results["values"][..., positions], 1e-40)
        columns += _layer(N0[..., None], x0, N[..., None], x)
        return (N, x, jnp.clip(jnp.log(x / x0) / jnp.log(step), -5, 5), columns), (results, local)

    nothing = jnp.zeros((*shape, len(shielding)))
    state = depths[..., 0] / 2, nothing + 1e-40, nothing, nothing
    if traced:
        layers = jax.lax.scan(deeper, state, jnp.moveaxis(depths, -1, 0))[1]
    else:
        found = []
        with progress_bar(shown, int(points), "depths") as advance:
            for N in jnp.moveaxis(depths, -1, 0):
                state, layer = deeper(state, N)
                found.append(layer)
                advance(1)
        layers = jax.tree.map(lambda *x: np.stack(x), *found)
    results, local = jax.tree.map(lambda x: (jnp if traced else np).moveaxis(x, 0, len(shape)), layers)
    cells, params = jax.tree.map(lambda x: x[..., None] if np.ndim(x) else x, (cells, request.params))
    values = cells.as_dict() | local
    record = Record.of(
        request._replace(cells=Conditions.tree_unflatten(values, values.values()), params=params), results
    )
    return Slab(record, results["values"], results["steady"], depths)
