"""Diffrax's Kvaerno methods, with Newton's iteration judged on the state."""

from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .linearised import push, transposed
from .method import Attempt, LaneSolver, Span, weighted, with_row
from .sums import kernel, mean_of_rows, take
from .tableau import Tableau, tableau_of
from .target import on_accelerator

_MAX_ITERATIONS = 8
PASSES_PER_CHECK = 3  # on an accelerator, where asking whether all lanes are done waits for the host
_JACOBIAN_AT = 0.65  # of the step: amid the stages, where one matrix suits them all best


class _Newton(NamedTuple):
    stage: jax.Array
    slopes: jax.Array
    explicit: jax.Array  # the part of the stage's change of state that earlier stages give
    change: jax.Array  # of the state since the start of the step
    leak: jax.Array  # the same for the conserved totals
    update: jax.Array  # Newton's last
    move: jax.Array  # the one that was made in its place
    size: jax.Array
    rate: jax.Array  # of convergence
    number: jax.Array  # of iterations in this stage
    converged: jax.Array


def _extrapolated(y: jax.Array, change: jax.Array) -> jax.Array:
    """y + change to first order, but a fall never passes zero."""
    return jnp.where(change > 0, y + change, y * jnp.abs(y) / (jnp.abs(y) - change + 1e-300))


def _accelerated(update: jax.Array, last: _Newton, inverse_scale: jax.Array) -> jax.Array:
    """Anderson's secant correction, which removes the slowest mode of the error. It keeps the conserved totals."""
    difference = (update - last.update) * inverse_scale
    share = mean_of_rows(lambda: update * inverse_scale * difference) / (mean_of_rows(lambda: difference**2) + 1e-300)
    share = kernel(lambda: jnp.where(last.number > 0, jnp.clip(share, -2.0, 1.0), 0.0))
    return kernel(lambda: update - share * (last.move + update - last.update))


def _step(tableau: Tableau, span: Span, y: jax.Array, slope: jax.Array, persist: bool) -> Attempt:
    """Each lane goes through the stages at its own pace. It gives up at one that fails, unless it is to `persist`."""
    scheme, drive, accuracy, _, h, live = span
    system, shift, scale, count = scheme.system, 1 / (tableau.gamma * h), span.scale(y), len(tableau.nodes)
    y_mid = kernel(lambda: _extrapolated(y, _JACOBIAN_AT * h * slope))
    k_mid = span.coefficients(drive, _JACOBIAN_AT)
    turnover = system.turnover(y_mid, k_mid)
    replaced = system.laws.rows_to_replace(turnover, h, accuracy.totals)
    grid = system.laws.rounding_grid(turnover, h, accuracy.totals)
    factors = system.lu.factor(matrix := system.matrix(y_mid, k_mid, shift, replaced), scale)

    def at(table: np.ndarray, stage: jax.Array) -> jax.Array:
        return jnp.take(table.T, stage, axis=-1, mode="clip")

    def combined(table: np.ndarray, stage: jax.Array, slopes: jax.Array) -> jax.Array:
        weights = kernel(lambda: at(table[:, :-1], stage) * h)
        return kernel(lambda: weighted(weights, slopes[:-1]))

    def iterate(last: _Newton) -> _Newton:
        busy, number = last.stage < count, last.number + 1
        state = kernel(lambda: y + last.change)
        f = system.rhs(state, span.coefficients(drive, at(tableau.nodes, last.stage)), grid)
        mismatch = system.mass * (last.change - last.explicit) * shift
        residual = kernel(lambda: jnp.where(replaced, -take(last.leak, system.laws.law_of_row), f - mismatch))
        update = system.lu.solve(factors, residual)
        inverse_scale = kernel(lambda: 1 / jnp.maximum(scale, accuracy.rtol * jnp.abs(state)))
        move = _accelerated(update, last, inverse_scale)
        change = kernel(lambda: jnp.where(busy, last.change + move, last.change))
        size = jnp.sqrt(mean_of_rows(lambda: (update * inverse_scale) ** 2))
        rate = jnp.where(number > 1, jnp.maximum(size / (last.size + 1e-300), 0.3 * last.rate), last.rate)
        done = size * jnp.minimum(1.0, rate) < at(tableau.tolerance, last.stage)
        done &= system.laws.kept_by(change, accuracy.totals)
        hopeless = ~(size < 1e30) | (number >= _MAX_ITERATIONS) | (number > 2) & (rate > 1) & (size > 1)
        ended, failed = kernel(lambda: busy & (done | hopeless)), busy & ~done & hopeless
        # The slope comes from the stage equation. Evaluating f would multiply the Newton error by the stiffness.
        filled = ended & (np.arange(count)[:, None, None] == last.stage)
        slopes = kernel(lambda: jnp.where(filled, (change - last.explicit) * shift, last.slopes))
        stage = kernel(lambda: jnp.where(failed & (not persist), count, last.stage + ended))
        guess, fresh = combined(tableau.guess, stage, slopes), ended & (stage < count)
        start = kernel(lambda: jnp.where(fresh, guess, change))
        counts = jnp.where(ended, 0, number), last.converged & ~failed
        explicit = combined(tableau.lower, stage, slopes)
        return _Newton(stage, slopes, explicit, start, system.laws.totals(start), update, move, size, rate, *counts)

    slopes, none, first = jnp.zeros((count, *y.shape)).at[0].set(slope), jnp.zeros_like(y), jnp.where(live, 1, count)
    explicit, guess = (h * table[1, 0] * slope for table in (tableau.lower, tableau.guess))
    start = first, slopes, explicit, guess, system.laws.totals(guess), none, none, none[0], none[0] + 1, 0 * first, live
    passes = PASSES_PER_CHECK if on_accelerator() else 1
    with jax.named_scope("newton"):
        end = jax.lax.while_loop(
            lambda state: jnp.any(state.stage < count),
            iterate if passes == 1 else partial(jax.lax.fori_loop, 0, passes, lambda _, state: iterate(state)),
            _Newton(*start),
        )
    whole = tableau.lower + tableau.gamma * np.eye(count)
    error = jnp.where(end.converged, h * weighted(whole[-1] - whole[-2], end.slopes), jnp.inf)
    stages = jnp.stack([*(y + h * weighted(weights, end.slopes) for weights in whole[1:-1]), y + end.change])
    return Attempt(stages[-1] + span.restoring(stages[-1], matrix), end.slopes[-1], error, stages)


class Kvaerno(LaneSolver):
    """The method of `diffrax.Kvaerno3`, `Kvaerno4` or `Kvaerno5`.

    Differentiating a stage equation gives (shift E - J) (dY - dy) = J dy + (df/dk) dk + shift E h sum_j a_j dF_j.
    `push` solves that, and `pull` its transpose, with J at the stage itself. Solving for dY whole would be cheaper, but
    the rounding in J would then leak a share of all of dY in every step, and no iteration mends that here.
    """

    source: Any = eqx.field(static=True)

    @property
    def _tableau(self) -> Tableau:
        return tableau_of(self.source)

    @property
    def stage_count(self) -> int:
        return len(self._tableau.nodes) - 1

    def order(self, terms: Any) -> int:
        return self.source().order(terms)

    def attempt(self, span: Span, y: jax.Array, slope: jax.Array, again: bool) -> Attempt:
        return _step(self._tableau, span, y, slope, again)

    def _matrix(self, span: Span, y: jax.Array, k: jax.Array) -> tuple[jax.Array, jax.Array]:
        system, totals = span.scheme.system, span.accuracy.totals
        replaced = system.laws.rows_to_replace(system.turnover(y, k), span.h, totals)
        return system.matrix(y, k, 1 / (self._tableau.gamma * span.h), replaced), replaced

    def push(self, span: Span, stages: jax.Array, d_drive: Any, dy: jax.Array, d_slope: jax.Array) -> Any:
        system, h, shift = span.scheme.system, span.h, 1 / (self._tableau.gamma * span.h)
        lower, nodes = jnp.asarray(self._tableau.lower), jnp.asarray(self._tableau.nodes)

        def stage(i: jax.Array, carry: Any) -> Any:
            k, dk = jax.jvp(lambda drive: span.coefficients(drive, nodes[i]), (span.drive,), (d_drive,))
            y, base = stages[i - 1], h * weighted(lower[i], carry[1])
            matrix, replaced = self._matrix(span, y, k)
            source = system.exact_net(push(system, (y, k), (dy, dk))) + system.mass * shift * base
            moved = system.lu.solver(matrix, span.scale(y))(jnp.where(replaced, 0.0, source))
            return with_row(carry[0], i - 1, dy + moved), with_row(carry[1], i, system.mass * (moved - base) * shift)

        start = jnp.zeros_like(stages), jnp.zeros((len(nodes), *dy.shape)).at[0].set(d_slope)
        d_stages, d_slopes = jax.lax.fori_loop(1, len(nodes), stage, start)
        return d_stages[-1], d_slopes[-1], d_stages

    def pull(self, span: Span, stages: jax.Array, on_drive: Any, on_y: jax.Array, on_slope: jax.Array) -> Any:
        system, h, shift = span.scheme.system, span.h, 1 / (self._tableau.gamma * span.h)
        lower, nodes, back = jnp.asarray(self._tableau.lower), jnp.asarray(self._tableau.nodes), transposed(system)

        def stage(count: jax.Array, carry: Any) -> Any:
            (on_drive, on_start, on_slopes), i = carry, len(nodes) - count
            y, (k, pull) = stages[i - 1], jax.vjp(lambda drive: span.coefficients(drive, nodes[i]), span.drive)
            matrix, replaced = self._matrix(span, y, k)
            solve = system.transposed_lu.solver(matrix, 1 / span.scale(y))
            weights = solve(shift * on_slopes[i] + jnp.where(count == 1, on_y, 0.0))
            weights = kernel(lambda: jnp.where(replaced, 0.0, weights))
            on_base = system.mass * shift * (weights - on_slopes[i])
            on_state, on_k = back.pull(y, k, back.on_fluxes(weights))
            on_drive = span.added(on_drive, pull(on_k)[0])
            return on_drive, on_start + on_state, on_slopes + lower[i][:, None, None] * (h * on_base)

        start = on_drive, on_y, jnp.zeros((len(nodes), *on_y.shape)).at[-1].set(on_slope)
        on_drive, on_start, on_slopes = jax.lax.fori_loop(1, len(nodes), stage, start)
        return on_drive, on_start, on_slopes[0]
