"""Newton's iteration through the stages of one Kvaerno step. It is judged on the state, and not on the slopes."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .arrays import LaneCounts, LaneFlags, PerLane, Stages, State, Totals
from .device import on_accelerator
from .method import weighted
from .span import Span
from .sums import kernel, mean_of_rows, take
from .tableau import Tableau

_MAX_ITERATIONS = 8
PASSES_PER_CHECK = 3  # on an accelerator, where asking whether all lanes are done waits for the host
_JACOBIAN_AT = 0.65  # of the step: amid the stages, where one matrix suits them all best
_TINY = 1e-300


class Iterate(NamedTuple):
    """Each lane goes through the stages at its own pace."""

    stage: LaneCounts
    slopes: Stages
    explicit: State  # the part of the stage's change of state that earlier stages give
    change: State  # of the state since the start of the step
    leak: Totals  # the same for the conserved totals
    update: State  # Newton's last
    move: State  # the one that was made in its place
    size: PerLane  # of that update, in units of the tolerance
    rate: PerLane  # of convergence
    number: LaneCounts  # of iterations in this stage
    converged: LaneFlags


def _extrapolated(y: State, change: State) -> State:
    """y + change to first order, but a fall never passes zero."""
    return jnp.where(change > 0, y + change, y * jnp.abs(y) / (jnp.abs(y) - change + _TINY))


def _accelerated(update: State, last: Iterate, inverse_scale: State) -> State:
    """Anderson's secant correction, which removes the slowest mode of the error. It keeps the conserved totals."""
    difference = (update - last.update) * inverse_scale
    overlap = mean_of_rows(lambda: update * inverse_scale * difference)
    best_share = overlap / (mean_of_rows(lambda: difference**2) + _TINY)
    share = kernel(lambda: jnp.where(last.number > 0, jnp.clip(best_share, -2.0, 1.0), 0.0))
    return kernel(lambda: update - share * (last.move + update - last.update))


def _of_stage(table: np.ndarray, stage: LaneCounts) -> jax.Array:
    """Each lane's row of a table, with the lanes last."""
    return jnp.take(table.T, stage, axis=-1, mode="clip")


class Newton:
    """One matrix serves all the stages. A lane gives up at a stage that fails, unless it `persists`."""

    def __init__(self, tableau: Tableau, span: Span, y: State, slope: State, persists: bool) -> None:
        self._tableau = tableau
        self._span = span
        self._y = y
        self._slope = slope
        self._persists = persists
        self._stage_count = len(tableau.nodes)
        self._shift = 1 / (tableau.gamma * span.h)
        self._scale = span.scale(y)

        system = span.system
        y_amid = kernel(lambda: _extrapolated(y, _JACOBIAN_AT * span.h * slope))
        k_amid = span.coefficients(span.drive, _JACOBIAN_AT)
        turnover = system.turnover(y_amid, k_amid)
        self._replaced = system.laws.rows_to_replace(turnover, span.h, span.accuracy.totals)
        self._grid = system.laws.rounding_grid(turnover, span.h, span.accuracy.totals)
        self.matrix = system.matrix(y_amid, k_amid, self._shift, self._replaced)
        self._factors = system.lu.factor(self.matrix, self._scale)

    def solved(self) -> Iterate:
        first = self._first_iterate()
        advance = self._next_iterate
        if on_accelerator():
            advance = partial(jax.lax.fori_loop, 0, PASSES_PER_CHECK, lambda _, last: self._next_iterate(last))
        with jax.named_scope("newton"):
            return jax.lax.while_loop(lambda last: jnp.any(last.stage < self._stage_count), advance, first)

    def _first_iterate(self) -> Iterate:
        span = self._span
        slopes = jnp.zeros((self._stage_count, *self._y.shape)).at[0].set(self._slope)
        no_change = jnp.zeros_like(self._y)
        stage = jnp.where(span.live, 1, self._stage_count)
        explicit = span.h * self._tableau.lower[1, 0] * self._slope
        guess = span.h * self._tableau.guess[1, 0] * self._slope
        return Iterate(
            stage=stage,
            slopes=slopes,
            explicit=explicit,
            change=guess,
            leak=span.system.laws.totals(guess),
            update=no_change,
            move=no_change,
            size=jnp.zeros_like(span.h),
            rate=jnp.ones_like(span.h),
            number=jnp.zeros_like(stage),
            converged=span.live,
        )

    def _combined(self, table: np.ndarray, stage: LaneCounts, slopes: Stages) -> State:
        """h sum_j table[stage, j] slopes[j]."""
        weights = kernel(lambda: _of_stage(table[:, :-1], stage) * self._span.h)
        return kernel(lambda: weighted(weights, slopes[:-1]))

    def _update(self, last: Iterate, state: State) -> State:
        """Newton's correction to the stage's equation. In a row that a law replaces, it takes back the leak."""
        span = self._span
        system = span.system
        k = span.coefficients(span.drive, _of_stage(self._tableau.nodes, last.stage))
        f = system.rhs(state, k, self._grid)
        mismatch = system.mass * (last.change - last.explicit) * self._shift
        residual = kernel(lambda: jnp.where(self._replaced, -take(last.leak, system.laws.law_of_row), f - mismatch))
        return system.lu.solve(self._factors, residual)

    def _next_iterate(self, last: Iterate) -> Iterate:
        laws = self._span.system.laws
        accuracy = self._span.accuracy
        count = self._stage_count
        busy = last.stage < count
        number = last.number + 1

        state = kernel(lambda: self._y + last.change)
        update = self._update(last, state)
        inverse_scale = kernel(lambda: 1 / jnp.maximum(self._scale, accuracy.rtol * jnp.abs(state)))
        move = _accelerated(update, last, inverse_scale)
        change = kernel(lambda: jnp.where(busy, last.change + move, last.change))

        size = jnp.sqrt(mean_of_rows(lambda: (update * inverse_scale) ** 2))
        rate = jnp.where(number > 1, jnp.maximum(size / (last.size + _TINY), 0.3 * last.rate), last.rate)
        is_accurate = size * jnp.minimum(1.0, rate) < _of_stage(self._tableau.tolerance, last.stage)
        done = is_accurate & laws.kept_by(change, accuracy.totals)
        out_of_range = ~(size < 1e30)
        diverges = (number > 2) & (rate > 1) & (size > 1)
        hopeless = out_of_range | (number >= _MAX_ITERATIONS) | diverges
        ended = kernel(lambda: busy & (done | hopeless))
        failed = busy & ~done & hopeless

        # The slope comes from the stage equation. Evaluating f would multiply the Newton error by the stiffness.
        filled = ended & (np.arange(count)[:, None, None] == last.stage)
        slopes = kernel(lambda: jnp.where(filled, (change - last.explicit) * self._shift, last.slopes))
        stage = kernel(lambda: jnp.where(failed & (not self._persists), count, last.stage + ended))
        guess = self._combined(self._tableau.guess, stage, slopes)
        starts_a_stage = ended & (stage < count)
        next_change = kernel(lambda: jnp.where(starts_a_stage, guess, change))
        return Iterate(
            stage=stage,
            slopes=slopes,
            explicit=self._combined(self._tableau.lower, stage, slopes),
            change=next_change,
            leak=laws.totals(next_change),
            update=update,
            move=move,
            size=size,
            rate=rate,
            number=jnp.where(ended, 0, number),
            converged=last.converged & ~failed,
        )
