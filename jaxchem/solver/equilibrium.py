"""Newton's method for f(y) = 0 under the conservation laws."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from .dense import each_matrix
from .system import System

_ITERATIONS = 150
_TRACE = 1e6  # in units of atol; a species below it may overshoot zero
_LONGEST_STEP = 1e32  # s; what changes more slowly counts as frozen, which keeps the matrix regular


def _factor(system: System, y: jax.Array, k: jax.Array, h: jax.Array, atol: jax.Array) -> Any:
    """E/h - J for each lane, bordered by the conservation laws and scaled."""
    laws = system.equations.composition

    def one(jacobian: jax.Array, y: jax.Array, h: jax.Array, atol: jax.Array) -> Any:
        size = jnp.abs(y) + atol
        matrix = (jnp.diag(system.mass[:, 0]) / h - jacobian) * size
        # Each law frees one combination of rows, weighted towards those with the most turnover and thus rounding.
        border = laws * jnp.abs(jnp.diag(matrix))
        rows = 1 / jnp.abs(jnp.vstack([matrix, laws * size])).max(1)
        border = border * border * rows[: len(y)]
        border = border / (border.max(1, keepdims=True) + 1e-300)
        bordered = jnp.hstack(
            [rows[:, None] * jnp.vstack([matrix, laws * size]), jnp.vstack([border.T, 0 * laws @ laws.T])]
        )
        return jax.scipy.linalg.lu_factor(bordered), rows, size

    return each_matrix(one, jnp.moveaxis(system.dense_jacobian(y, k), -1, 0), y.T, h, atol)


def _correction(factors: Any, residual: jax.Array) -> jax.Array:
    lu, rows, size = factors
    return (each_matrix(jax.scipy.linalg.lu_solve, lu, rows * residual.T)[:, : size.shape[1]] * size).T


def polish(
    system: System, y: jax.Array, k: jax.Array, totals: jax.Array, age: jax.Array, rtol: jax.Array, atol: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The steady state near `y`, with its implicit derivative in `k` and `totals`, and whether it was found.

    Each iteration is a linearised backward Euler step. They lengthen from `age` until they are Newton steps, and one
    that overshoots is redone shorter.
    """
    laws = system.equations.composition
    start, fixed_k, fixed_totals, age, rtol, atol = jax.lax.stop_gradient((y, k, totals, age, rtol, atol))

    def iterate(state: Any) -> Any:
        y, h, found, count = state
        f = system.rhs(y, fixed_k, 1e3 * system.turnover(y, fixed_k))
        change = _correction(_factor(system, y, fixed_k, h, atol), jnp.vstack([f, fixed_totals - laws @ y]))
        small = jnp.all(jnp.abs(change) <= rtol * jnp.abs(y) + atol, axis=0)
        # Damping keeps an iterate positive. The last one is not damped, so the totals hold.
        moved = jnp.where(small, y + change, jnp.maximum(y + change, y / 100))
        overshot = ~jnp.all(y + change >= -jnp.abs(y) - _TRACE * atol, axis=0)
        return (
            jnp.where(found | overshot, y, moved),
            jnp.minimum(jnp.select([overshot, small], [0.1, 100.0], 3.0) * h, _LONGEST_STEP),
            found | small & (h >= _LONGEST_STEP),
            count + 1,
        )

    state = start, age, jnp.zeros(age.shape, bool), 0
    root, _, found, _ = jax.lax.while_loop(lambda s: ~jnp.all(s[2]) & (s[3] < _ITERATIONS), iterate, state)
    root = jnp.where(found, root, start)
    factors = _factor(system, root, fixed_k, jnp.where(found, _LONGEST_STEP, 1.0), atol)
    return _implicit(system, root, factors, k, totals), found


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _implicit(system: System, root: jax.Array, factors: Any, k: jax.Array, totals: jax.Array) -> jax.Array:
    """`root`, as the function of `k` and `totals` that it is. Right to second order."""
    return root


@_implicit.defjvp
def _implicit_jvp(system: System, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    (_, factors, k, _), (*_, dk, d_totals), y = primals, tangents, _implicit(system, *primals)
    dy = _correction(factors, jnp.vstack([jax.jvp(partial(system.plain_rhs, y), (k,), (dk,))[1], d_totals]))
    # Zero, but its derivative is that of the Jacobian, which the factors lack.
    away = y - jax.lax.stop_gradient(y), k - jax.lax.stop_gradient(k)
    bent = jax.jvp(lambda y: jax.jvp(system.plain_rhs, (y, k), away)[1], (y,), (dy,))[1]
    return y, dy + _correction(factors, jnp.vstack([bent, jnp.zeros_like(d_totals)]))
