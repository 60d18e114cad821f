"""One step of a Kvaerno method for a batch of lanes, with Newton's iteration judged on the state."""

from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .conservation import EPSILON
from .problem import KVAERNO, Accuracy, Scheme
from .sums import kernel, take
from .system import System

_MAX_ITERATIONS = 8
_NEWTON_TOLERANCE = 0.03  # of the error tolerance
_LEAK_PER_STEP = 2e-13  # of a conserved total, so that thousands of steps hold it to 1e-9


class Tableau(NamedTuple):
    lower: np.ndarray
    gamma: float
    nodes: np.ndarray
    predictor: np.ndarray


@cache
def tableau_of(method: str) -> Tableau:
    """Diffrax's tableau as square arrays. Stage 0 is explicit, and the last two are the two solutions."""
    source: Any = KVAERNO[method].tableau
    lower, predictor = np.zeros((2, source.num_stages, source.num_stages))
    for stage, (row, guess) in enumerate(zip(source.a_lower, source.a_predictor), 1):
        lower[stage, :stage], predictor[stage, :stage] = row, guess
    return Tableau(lower, float(source.a_diagonal[-1]), np.concatenate([[0.0], source.c]), predictor)


class Step(NamedTuple):
    stages: jax.Array  # the state at each; the last is the result
    slope: jax.Array
    converged: jax.Array


def weighted(weights: jax.Array, arrays: jax.Array) -> jax.Array:
    terms = [weights[j] * arrays[j] for j in range(len(arrays))]
    return sum(terms[1:], terms[0])


def _rounding_grid(system: System, turnover: jax.Array, h: jax.Array, totals: jax.Array) -> jax.Array:
    """A bound on each row's terms for `System.rhs`, or zero in lanes where plain sums lose nothing that matters."""
    matters = jnp.max(system.laws.totals(turnover) / totals, axis=0) * h * EPSILON > _LEAK_PER_STEP
    return kernel(lambda: jnp.where(matters, 1e3 * turnover, 0.0))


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
    k_start = scheme.coefficients(drive, t, t)
    turnover = system.turnover(y, k_start)
    replaced, grid = (
        system.laws.rows_to_replace(turnover, h, accuracy.totals),
        _rounding_grid(system, turnover, h, accuracy.totals),
    )
    factors = system.lu.factor(system.matrix(y, k_start, shift, replaced), scale)

    def solve_stage(stage: jax.Array, carry: Any) -> Any:
        changes, slopes, converged, rate = carry
        k = scheme.coefficients(drive, t + jnp.asarray(tableau.nodes)[stage] * h, t)
        explicit = kernel(lambda: h * weighted(jnp.asarray(tableau.lower)[stage], slopes))
        guess = kernel(lambda: explicit + weighted(jnp.asarray(tableau.predictor)[stage], slopes) / shift)
        inverse_scale = kernel(lambda: 1 / jnp.maximum(scale, accuracy.rtol * jnp.abs(y + guess)))

        def iterate(state: Any) -> Any:
            change, busy, converged, last_size, rate, count, leak = state
            f = system.rhs(y + change, k, grid)
            residual = kernel(
                lambda: jnp.where(
                    replaced, -take(leak, system.laws.law_of_row), f - system.mass * (change - explicit) * shift
                )
            )
            update = system.lu.solve(factors, residual)
            change = kernel(lambda: jnp.where(busy, change + update, change))
            size = jnp.sqrt(jnp.mean((update * inverse_scale) ** 2, axis=0))
            rate = jnp.where(busy & (count > 0), jnp.maximum(size / (last_size + 1e-300), 0.3 * rate), rate)
            remaining = size * jnp.minimum(1.0, 2 * rate)
            leak = system.laws.totals(change)
            done = (remaining < _NEWTON_TOLERANCE) & jnp.all(jnp.abs(leak) < _LEAK_PER_STEP * accuracy.totals, axis=0)
            hopeless = ~(size < 1e30) | (count + 1 >= _MAX_ITERATIONS) | (count > 1) & (rate > 1) & (size > 1)
            converged &= ~(busy & ~done & hopeless)
            return change, busy & ~done & ~hopeless, converged, size, rate, count + 1, leak

        start = (
            guess,
            live if persist else converged,
            converged,
            jnp.zeros_like(h),
            rate,
            0,
            system.laws.totals(guess),
        )
        change, _, converged, _, rate, _, _ = jax.lax.while_loop(lambda state: jnp.any(state[1]), iterate, start)
        # The slope comes from the stage equation. Evaluating f would multiply the Newton error by the stiffness.
        return (changes.at[stage].set(change), slopes.at[stage].set((change - explicit) * shift), converged, rate)

    empty = jnp.zeros((len(tableau.nodes), *y.shape))
    start = (empty, empty.at[0].set(slope), live, jnp.ones_like(h))
    changes, slopes, converged, _ = jax.lax.fori_loop(1, len(tableau.nodes), solve_stage, start)
    return Step(y + changes, slopes[-1], converged)
