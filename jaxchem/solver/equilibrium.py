"""Newton's method for f(y) = 0 with dense, pivoted factors. It is slow, but also serves where species are frozen."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from .arrays import Counter, LaneFlags, PerLane, State, Totals
from .continuation import LONGEST_STEP, MOST_FALL, TRACE, Balance, Root, Start, has_faded, probe_for
from .dense import each_matrix
from .system import System

_ITERATIONS = 150
_AGREEMENT = 1e-3  # relative, of two searches for one root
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
    is_free: LaneFlags  # whether no species is frozen
    number: Counter


def _followed(system: System, balance: Balance, state: State, first_step: PerLane, wanted: LaneFlags) -> _Iterate:
    """Each iteration is a linearised backward Euler step. They lengthen to Newton steps."""
    laws = system.equations.composition

    def iterate(last: _Iterate) -> _Iterate:
        y = last.y
        f = system.exact_net(system.fluxes(y, balance.k))
        matrix = Bordered.at(system, y, balance, last.h)
        change = matrix.solve(f, balance.totals - laws @ y)
        response = matrix.solve(system.mass * probe_for(y) / last.h, jnp.zeros_like(balance.totals))
        is_small = jnp.all(jnp.abs(change) <= balance.rtol * jnp.abs(y) + balance.atol, axis=0)
        # Damping keeps an iterate positive. The last one is not damped, so the totals hold.
        moved = jnp.where(is_small, y + change, jnp.maximum(y + change, y / MOST_FALL))
        overshot = ~jnp.all(y + change >= -jnp.abs(y) - TRACE * balance.atol, axis=0)
        growth = jnp.select([overshot, is_small], [_AFTER_OVERSHOOT, _AFTER_SMALL_CHANGE], _OTHERWISE)
        return _Iterate(
            y=jnp.where(last.found | overshot, y, moved),
            h=jnp.minimum(growth * last.h, LONGEST_STEP),
            found=last.found | (wanted & is_small & (last.h >= LONGEST_STEP)),
            is_free=jnp.where(last.found, last.is_free, has_faded(response, y, balance.atol)),
            number=last.number + 1,
        )

    never = jnp.zeros_like(wanted)
    first = _Iterate(y=state, h=first_step, found=never, is_free=never, number=0)
    return jax.lax.while_loop(lambda now: jnp.any(wanted & ~now.found) & (now.number < _ITERATIONS), iterate, first)


class _Candidate(NamedTuple):
    y: State
    stands: LaneFlags
    is_free: LaneFlags


def polish(system: System, balance: Balance, start: Start, wanted: LaneFlags) -> Root:
    """The root that the state of the `start` leads to. No guess is used.

    Given 1e32 s, a trace below atol can decide where a frozen species ends. So such a root must be found twice more,
    with every species raised by atol: from the start, and from the root itself.
    """
    atol = balance.atol

    def seek(turn: Counter, candidate: _Candidate) -> _Candidate:
        is_first = turn == 0
        is_from_root = turn == 2
        state = jnp.where(is_from_root, candidate.y, start.state) + jnp.where(is_first, 0.0, atol)
        first_step = jnp.where(is_from_root, LONGEST_STEP, start.first_step)
        last = _followed(system, balance, state, first_step, candidate.stands & ~candidate.is_free)

        root = jnp.where(is_first, last.y, candidate.y)
        agrees = jnp.all(jnp.abs(last.y - root) <= _AGREEMENT * jnp.abs(root) + TRACE * atol, axis=0)
        is_free = jnp.where(is_first, last.found & last.is_free, candidate.is_free)
        return _Candidate(y=root, stands=is_free | (last.found & agrees), is_free=is_free)

    unsought = _Candidate(y=start.state, stands=wanted, is_free=jnp.zeros_like(wanted))
    root = jax.lax.fori_loop(0, 3, seek, unsought)
    return Root.unverified(jnp.where(root.stands, root.y, start.state), found=root.stands)
