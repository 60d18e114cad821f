"""Newton's method for f(y) = 0 under the conservation laws."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from .arrays import Coefficients, Counter, LaneFlags, PerLane, State, Totals
from .dense import each_matrix
from .system import System

_ITERATIONS = 150
_TRACE = 1e6  # in units of atol; a species below it may overshoot zero
_LONGEST_STEP = 1e32  # s; what changes more slowly counts as frozen, which keeps the matrix regular
_MOST_FALL = 100  # the factor by which one iteration may lower a species
# Factors on the length of the step.
_AFTER_OVERSHOOT = 0.1
_AFTER_SMALL_CHANGE = 100.0
_OTHERWISE = 3.0


class _Bordered(NamedTuple):
    """The LU factors of E/h - J, bordered by the conservation laws and scaled. Here the lanes are the first axis."""

    lu: tuple[jax.Array, jax.Array]
    row_scale: jax.Array  # (lane, variable + law)
    column_scale: jax.Array  # (lane, variable)

    def solve(self, on_rows: State, on_laws: Totals) -> State:
        residual = jnp.vstack([on_rows, on_laws])
        scaled = each_matrix(jax.scipy.linalg.lu_solve, self.lu, self.row_scale * residual.T)
        return (scaled[:, : len(on_rows)] * self.column_scale).T


def _factor(system: System, y: State, k: Coefficients, h: PerLane, atol: PerLane) -> _Bordered:
    laws = system.equations.composition

    def factor_one(jacobian: jax.Array, y: jax.Array, h: jax.Array, atol: jax.Array) -> _Bordered:
        size = jnp.abs(y) + atol
        matrix = (jnp.diag(system.mass[:, 0]) / h - jacobian) * size
        with_laws = jnp.vstack([matrix, laws * size])
        row_scale = 1 / jnp.abs(with_laws).max(1)
        # Each law frees one combination of rows, weighted towards those with the most turnover and thus rounding.
        turnover = laws * jnp.abs(jnp.diag(matrix))
        weights = turnover * turnover * row_scale[: len(y)]
        weights = weights / (weights.max(1, keepdims=True) + 1e-300)
        border = jnp.vstack([weights.T, jnp.zeros((len(laws), len(laws)))])
        bordered = jnp.hstack([row_scale[:, None] * with_laws, border])
        return _Bordered(lu=jax.scipy.linalg.lu_factor(bordered), row_scale=row_scale, column_scale=size)

    return each_matrix(factor_one, jnp.moveaxis(system.dense_jacobian(y, k), -1, 0), y.T, h, atol)


class _Iterate(NamedTuple):
    y: State
    h: PerLane
    found: LaneFlags
    number: Counter


class Root(NamedTuple):
    y: State
    found: LaneFlags


def _search(
    system: System, start: State, k: Coefficients, totals: Totals, age: PerLane, rtol: PerLane, atol: PerLane
) -> Root:
    """Each iteration is a linearised backward Euler step. They lengthen from `age` until they are Newton steps."""
    laws = system.equations.composition

    def iterate(last: _Iterate) -> _Iterate:
        y = last.y
        f = system.exact_net(system.fluxes(y, k))
        change = _factor(system, y, k, last.h, atol).solve(f, totals - laws @ y)
        is_small = jnp.all(jnp.abs(change) <= rtol * jnp.abs(y) + atol, axis=0)
        # Damping keeps an iterate positive. The last one is not damped, so the totals hold.
        moved = jnp.where(is_small, y + change, jnp.maximum(y + change, y / _MOST_FALL))
        overshot = ~jnp.all(y + change >= -jnp.abs(y) - _TRACE * atol, axis=0)
        growth = jnp.select([overshot, is_small], [_AFTER_OVERSHOOT, _AFTER_SMALL_CHANGE], _OTHERWISE)
        return _Iterate(
            y=jnp.where(last.found | overshot, y, moved),
            h=jnp.minimum(growth * last.h, _LONGEST_STEP),
            found=last.found | (is_small & (last.h >= _LONGEST_STEP)),
            number=last.number + 1,
        )

    first = _Iterate(y=start, h=age, found=jnp.zeros(age.shape, bool), number=0)
    last = jax.lax.while_loop(lambda now: ~jnp.all(now.found) & (now.number < _ITERATIONS), iterate, first)
    return Root(y=jnp.where(last.found, last.y, start), found=last.found)


def polish(
    system: System, y: State, k: Coefficients, totals: Totals, age: PerLane, rtol: PerLane, atol: PerLane
) -> Root:
    """The steady state near `y`, with its implicit derivative in `k` and `totals`."""
    y, fixed_k, fixed_totals, age, rtol, atol = jax.lax.stop_gradient((y, k, totals, age, rtol, atol))
    root = _search(system, y, fixed_k, fixed_totals, age, rtol, atol)
    factors = _factor(system, root.y, fixed_k, jnp.where(root.found, _LONGEST_STEP, 1.0), atol)
    return root._replace(y=_implicit(system, root.y, factors, k, totals))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _implicit(system: System, root: State, factors: _Bordered, k: Coefficients, totals: Totals) -> State:
    """`root`, as the function of `k` and `totals` that it is. This is right to second order."""
    return root


_ImplicitArguments = tuple[State, _Bordered, Coefficients, Totals]


@_implicit.defjvp
def _implicit_jvp(system: System, primals: _ImplicitArguments, tangents: _ImplicitArguments) -> tuple[State, State]:
    _, factors, k, _ = primals
    _, _, dk, d_totals = tangents
    y = _implicit(system, *primals)
    _, df = jax.jvp(partial(system.plain_rhs, y), (k,), (dk,))
    dy = factors.solve(df, d_totals)

    # The correction below is zero, but its derivative is that of the Jacobian, which the factors lack.
    away = y - jax.lax.stop_gradient(y), k - jax.lax.stop_gradient(k)

    def change_of_f(y: State) -> State:
        _, change = jax.jvp(system.plain_rhs, (y, k), away)
        return change

    _, bent = jax.jvp(change_of_f, (y,), (dy,))
    return y, dy + factors.solve(bent, jnp.zeros_like(d_totals))
