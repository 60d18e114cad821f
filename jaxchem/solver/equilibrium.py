"""Newton's method for f(y) = 0 with dense, pivoted factors. It is slow, but also serves where species are frozen."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from .arrays import Counter, LaneFlags, PerLane, State, Totals
from .continuation import LONGEST_STEP, MOST_FALL, TRACE, Balance, Root, Start
from .dense import each_matrix
from .system import System

_ITERATIONS = 150
# Factors on the length of the step.
_AFTER_OVERSHOOT = 0.1
_AFTER_SMALL_CHANGE = 100.0
_OTHERWISE = 3.0


class Bordered(NamedTuple):
    """The LU factors of E/h - J, bordered by the conservation laws and scaled. Here the lanes are the first axis."""

    lu: tuple[jax.Array, jax.Array]
    row_scale: jax.Array  # (lane, variable + law)
    column_scale: jax.Array  # (lane, variable)

    @classmethod
    def at(cls, system: System, y: State, balance: Balance, h: PerLane) -> "Bordered":
        laws = system.equations.composition

        def factor_one(jacobian: jax.Array, y: jax.Array, h: jax.Array, atol: jax.Array) -> Bordered:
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
            return cls(lu=jax.scipy.linalg.lu_factor(bordered), row_scale=row_scale, column_scale=size)

        return each_matrix(factor_one, jnp.moveaxis(system.dense_jacobian(y, balance.k), -1, 0), y.T, h, balance.atol)

    def solve(self, on_rows: State, on_laws: Totals) -> State:
        residual = jnp.vstack([on_rows, on_laws])
        scaled = each_matrix(jax.scipy.linalg.lu_solve, self.lu, self.row_scale * residual.T)
        return (scaled[:, : len(on_rows)] * self.column_scale).T


class _Iterate(NamedTuple):
    y: State
    h: PerLane
    found: LaneFlags
    number: Counter


def polish(system: System, balance: Balance, start: Start, wanted: LaneFlags) -> Root:
    """Each iteration is a linearised backward Euler step. They lengthen to Newton steps. No guess is used."""
    laws = system.equations.composition

    def iterate(last: _Iterate) -> _Iterate:
        y = last.y
        f = system.exact_net(system.fluxes(y, balance.k))
        change = Bordered.at(system, y, balance, last.h).solve(f, balance.totals - laws @ y)
        is_small = jnp.all(jnp.abs(change) <= balance.rtol * jnp.abs(y) + balance.atol, axis=0)
        # Damping keeps an iterate positive. The last one is not damped, so the totals hold.
        moved = jnp.where(is_small, y + change, jnp.maximum(y + change, y / MOST_FALL))
        overshot = ~jnp.all(y + change >= -jnp.abs(y) - TRACE * balance.atol, axis=0)
        growth = jnp.select([overshot, is_small], [_AFTER_OVERSHOOT, _AFTER_SMALL_CHANGE], _OTHERWISE)
        return _Iterate(
            y=jnp.where(last.found | overshot, y, moved),
            h=jnp.minimum(growth * last.h, LONGEST_STEP),
            found=last.found | (wanted & is_small & (last.h >= LONGEST_STEP)),
            number=last.number + 1,
        )

    first = _Iterate(y=start.state, h=start.first_step, found=jnp.zeros_like(wanted), number=0)
    last = jax.lax.while_loop(lambda now: jnp.any(wanted & ~now.found) & (now.number < _ITERATIONS), iterate, first)
    return Root.unverified(jnp.where(last.found, last.y, start.state), found=last.found)
