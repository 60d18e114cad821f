"""One step of a Kvaerno method for a batch of lanes, with Newton's iteration judged on the state."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from .conservation import EPSILON
from .problem import Accuracy, Scheme
from .sums import kernel, take
from .system import System
from .tableau import tableau_of

_MAX_ITERATIONS = 8
_JACOBIAN_AT = 0.65  # of the step: amid the stages, where one matrix suits them all best
_LEAK_PER_STEP = 2e-13  # of a conserved total, so that thousands of steps hold it to 1e-9


class Step(NamedTuple):
    stages: jax.Array  # the state at each; the last is the result
    slope: jax.Array
    converged: jax.Array


class _Iteration(NamedTuple):
    change: jax.Array  # of the state since the start of the step
    leak: jax.Array  # the same for the conserved totals
    update: jax.Array  # Newton's last
    move: jax.Array  # the one that was made in its place
    size: jax.Array
    rate: jax.Array  # of convergence
    busy: jax.Array
    converged: jax.Array
    number: Any


def weighted(weights: jax.Array, arrays: jax.Array) -> jax.Array:
    terms = [weights[j] * arrays[j] for j in range(len(arrays))]
    return sum(terms[1:], terms[0])


def _rounding_grid(system: System, turnover: jax.Array, h: jax.Array, totals: jax.Array) -> jax.Array:
    """A bound on each row's terms for `System.rhs`, or zero in lanes where plain sums lose nothing that matters."""
    matters = jnp.max(system.laws.totals(turnover) / totals, axis=0) * h * EPSILON > _LEAK_PER_STEP
    return kernel(lambda: jnp.where(matters, 1e3 * turnover, 0.0))


def _extrapolated(y: jax.Array, change: jax.Array) -> jax.Array:
    """y + change to first order, but a fall never passes zero."""
    return jnp.where(change > 0, y + change, y * jnp.abs(y) / (jnp.abs(y) - change + 1e-300))


def _accelerated(update: jax.Array, last: _Iteration, inverse_scale: jax.Array) -> jax.Array:
    """Anderson's secant correction, which removes the slowest mode of the error. It keeps the conserved totals."""
    difference = (update - last.update) * inverse_scale
    share = jnp.sum(update * inverse_scale * difference, axis=0) / (jnp.sum(difference**2, axis=0) + 1e-300)
    share = kernel(lambda: jnp.where(last.number > 0, jnp.clip(share, -2.0, 1.0), 0.0))
    return kernel(lambda: update - share * (last.move + update - last.update))


@partial(jax.jit, static_argnums=(0, 8))  # so that it is traced once
def kvaerno_step(
    scheme: Scheme,
    drive: Any,
    accuracy: Accuracy,
    t: jax.Array,
    h: jax.Array,
    y: jax.Array,
    slope: jax.Array,
    live: jax.Array,
    persist: bool = False,
) -> Step:
    """Lanes that are not `live` do not hold up the others. A lane's result never depends on its neighbours.

    A lane gives up at the first stage that does not converge, unless it is to `persist`.
    """
    system, tableau = scheme.system, tableau_of(scheme.method)
    shift = 1 / (tableau.gamma * h)
    scale = accuracy.atol + accuracy.rtol * jnp.abs(y)
    y_mid = kernel(lambda: _extrapolated(y, _JACOBIAN_AT * h * slope))
    k_mid = scheme.coefficients(drive, t + _JACOBIAN_AT * h, t)
    turnover = system.turnover(y_mid, k_mid)
    replaced = system.laws.rows_to_replace(turnover, h, accuracy.totals)
    grid = _rounding_grid(system, turnover, h, accuracy.totals)
    factors = system.lu.factor(system.matrix(y_mid, k_mid, shift, replaced), scale)

    def solve_stage(stage: jax.Array, carry: Any) -> Any:
        changes, slopes, converged, rate = carry
        k = scheme.coefficients(drive, t + jnp.asarray(tableau.nodes)[stage] * h, t)
        explicit = kernel(lambda: h * weighted(jnp.asarray(tableau.lower)[stage], slopes))
        guess = kernel(lambda: h * weighted(jnp.asarray(tableau.guess)[stage], slopes))
        inverse_scale = kernel(lambda: 1 / jnp.maximum(scale, accuracy.rtol * jnp.abs(y + guess)))

        def iterate(last: _Iteration) -> _Iteration:
            f, busy, number = system.rhs(y + last.change, k, grid), last.busy, last.number + 1
            residual = kernel(
                lambda: jnp.where(
                    replaced,
                    -take(last.leak, system.laws.law_of_row),
                    f - system.mass * (last.change - explicit) * shift,
                )
            )
            update = system.lu.solve(factors, residual)
            move = _accelerated(update, last, inverse_scale)
            change = kernel(lambda: jnp.where(busy, last.change + move, last.change))
            size, leak = jnp.sqrt(jnp.mean((update * inverse_scale) ** 2, axis=0)), system.laws.totals(change)
            rate = jnp.where(busy & (number > 1), jnp.maximum(size / (last.size + 1e-300), 0.3 * last.rate), last.rate)
            done = size * jnp.minimum(1.0, rate) < jnp.asarray(tableau.tolerance)[stage]
            done &= jnp.all(jnp.abs(leak) < _LEAK_PER_STEP * accuracy.totals, axis=0)
            hopeless = ~(size < 1e30) | (number >= _MAX_ITERATIONS) | (number > 2) & (rate > 1) & (size > 1)
            converged = last.converged & ~(busy & ~done & hopeless)
            return _Iteration(change, leak, update, move, size, rate, busy & ~done & ~hopeless, converged, number)

        busy, none = live if persist else converged, jnp.zeros_like(y)
        start = _Iteration(guess, system.laws.totals(guess), none, none, none[0], rate, busy, converged, 0)
        end = jax.lax.while_loop(lambda state: jnp.any(state.busy), iterate, start)
        # The slope comes from the stage equation. Evaluating f would multiply the Newton error by the stiffness.
        slopes = slopes.at[stage].set((end.change - explicit) * shift)
        return changes.at[stage].set(end.change), slopes, end.converged, end.rate

    empty = jnp.zeros((len(tableau.nodes), *y.shape))
    start = (empty, empty.at[0].set(slope), live, jnp.ones_like(h))
    changes, slopes, converged, _ = jax.lax.fori_loop(1, len(tableau.nodes), solve_stage, start)
    return Step(y + changes, slopes[-1], converged)
