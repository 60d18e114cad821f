"""Control of the step size in each lane. It lands on output times and marks, and refuses negative abundances."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .problem import Problem, Scheme, Status
from .sums import mean_of_rows
from .target import if_any

_SAFETY = 0.85
_MOST_NEGATIVE = 5.0  # in units of atol
_LONGEST_FIRST_STEP = 1e-3  # s; the first stage is explicit, so a longer one would amplify rounding in derivatives
_KINK_WIDTH = 10.0  # relative, in units of rtol
_MARK_TOLERANCE = 1e-5  # relative; a Newton step outside squares it


class Lanes(NamedTuple):
    """Where each lane stands."""

    t: jax.Array
    t_next: jax.Array
    y: jax.Array
    slope: jax.Array
    wanted: jax.Array  # the step size before it was cut to land somewhere
    last_error: jax.Array
    reached: jax.Array  # each mark
    mark_times: jax.Array
    states: jax.Array  # y and the slope, at each mark or output time
    accepted: jax.Array
    rejected: jax.Array
    running: jax.Array
    status: jax.Array  # once it has stopped


class Controller:
    def __init__(self, scheme: Scheme, problem: Problem) -> None:
        self._scheme, self._problem, self._end = scheme, problem, problem.times[-1]
        self._marks = np.array(scheme.marks).reshape(-1, scheme.system.size)
        zero = jnp.zeros_like(self._end)
        self._kinked, self._kinks = scheme.system.equations.kinks(scheme.coefficients(problem.drive, zero, zero))

    def _along_marks(self, y: jax.Array, marks: np.ndarray) -> jax.Array:
        rows = [sum(mark[i] * y[i] for i in np.flatnonzero(mark)) for mark in marks]
        return jnp.stack(rows) if rows else y[:0]

    def _distance(self, y: jax.Array) -> tuple[jax.Array, jax.Array]:
        """How far each mark lies ahead, and how close counts as on it."""
        near = _MARK_TOLERANCE * self._along_marks(jnp.abs(y), np.abs(self._marks))
        return self._problem.levels - self._along_marks(y, self._marks), near

    def _landing(self, t: jax.Array, h: jax.Array) -> jax.Array:
        stop = jnp.min(jnp.where(self._problem.stops > t, self._problem.stops, jnp.inf), axis=0)
        stop = jnp.where(stop < jnp.inf, stop, t)
        return jnp.where(t + 1.05 * h >= stop, stop, t + jnp.minimum(h, (stop - t) / 2))

    def start(self) -> Lanes:
        problem, t = self._problem, jnp.zeros_like(self._end)
        y, slope, none = problem.y0, problem.slope, jnp.zeros(t.shape, int)
        fastest = jnp.max(jnp.abs(slope) / (problem.atol + problem.rtol * jnp.abs(y)), axis=0)
        h = jnp.minimum(1e3 / fastest, _LONGEST_FIRST_STEP)
        ahead, near = self._distance(y)
        states = jnp.broadcast_to(jnp.stack([y, slope]), (len(ahead) or len(problem.times), 2, *y.shape))
        running, status = problem.valid & (self._end > 0), jnp.where(problem.valid, none, Status.INVALID_INPUT)
        marks = ahead <= near, jnp.zeros_like(ahead)
        t_next = jnp.where(running, self._landing(t, h), t)
        return Lanes(t, t_next, y, slope, h, t + 1, *marks, states, none, none, running, status)

    def _judged(self, now: Lanes, y: jax.Array, y_error: jax.Array, order: float) -> tuple[Any, Any, Any]:
        """Whether to keep the step, its error, and the size that is wanted next."""
        rtol, atol, h = self._problem.rtol, self._problem.atol, now.t_next - now.t
        error = jnp.sqrt(mean_of_rows(lambda: (y_error / (atol + rtol * jnp.maximum(jnp.abs(now.y), jnp.abs(y)))) ** 2))
        error = jnp.where(jnp.isnan(error), jnp.inf, jnp.maximum(error, 1e-12))
        negative = jnp.any((y < -_MOST_NEGATIVE * atol) & (y < now.y), axis=0)
        keep = (error <= 1) & ~negative
        factor = _SAFETY * error ** (-1 / order)
        most = jnp.where(now.last_error > 1, 1.0, 10.0)
        factor = jnp.where(keep, jnp.minimum(factor, most), jnp.clip(factor, 0.25, 0.7))
        cut_short = keep & (h < 0.95 * now.wanted) & (factor > 1)
        return keep, error, jnp.where(cut_short, jnp.maximum(now.wanted, h * factor), h * factor)

    def advance(self, now: Lanes, y: jax.Array, slope: jax.Array, y_error: jax.Array, order: float) -> Lanes:
        """The lanes after the step to `now.t_next` was tried."""
        keep, error, wanted = self._judged(now, y, y_error, order)
        keep, next_h, reached = keep & now.running, wanted, now.reached
        if len(self._kinks):
            keep, limit = self._approach_kinks(now, y, slope, keep)
            next_h = jnp.minimum(next_h, limit)
        if len(self._marks):
            keep, limit, landed = self._approach_marks(now, y, slope, keep)
            next_h, saved, reached = jnp.minimum(next_h, limit), keep & ~reached, reached | landed
            now = now._replace(mark_times=jnp.where(saved, now.t_next, now.mark_times))
        else:
            saved = keep & (now.t < self._problem.times) & (now.t_next >= self._problem.times)
        states = if_any(
            saved, lambda: jnp.where(saved[:, None, None], jnp.stack([y, slope]), now.states), lambda: now.states
        )
        t, accepted = jnp.where(keep, now.t_next, now.t), now.accepted + keep
        t_next, rejected = self._landing(t, next_h), now.rejected + (now.running & ~keep)
        done = (t >= self._end) | jnp.all(reached, axis=0) & bool(len(self._marks))
        stuck = ~(t_next > t) | ~(next_h > 1e-200) | ~keep & (t_next == now.t_next)  # rounded back to the same step
        running = now.running & ~done & ~stuck & (accepted + rejected < step_limit(self._scheme, self._problem))
        status = jnp.where(done, Status.OK, jnp.where(stuck, Status.STEP_TOO_SMALL, Status.STEP_LIMIT))
        return Lanes(
            *(t, jnp.where(running, t_next, t), jnp.where(keep, y, now.y), jnp.where(keep, slope, now.slope)),
            *(wanted, jnp.where(keep, error, 2.0), reached, now.mark_times, states, accepted, rejected, running),
            jnp.where(now.running, status, now.status),
        )

    def _approach_kinks(self, now: Lanes, y: jax.Array, slope: jax.Array, keep: jax.Array) -> Any:
        """Cross a kink only in a short step. The Jacobian jumps there, so a long one would spoil the derivatives."""
        start, gap, speed = self._kinks - now.y[self._kinked], self._kinks - y[self._kinked], slope[self._kinked]
        width = _KINK_WIDTH * self._problem.rtol * self._kinks + self._problem.atol
        jumped = keep & (start * gap < 0) & (jnp.abs(start - gap) > 4 * width)
        keep &= ~jnp.any(jumped, axis=0)
        # Part of the way only, as a stage reaches beyond the end of its step.
        redone = (now.t_next - now.t) * jnp.maximum(0.6 * jnp.abs(start), width) / jnp.abs(start - gap)
        ahead = jnp.where(keep & (gap * speed > 0), jnp.maximum(0.7 * jnp.abs(gap), width) / jnp.abs(speed), jnp.inf)
        return keep, jnp.min(jnp.where(jumped, redone, ahead), axis=0)

    def _approach_marks(self, now: Lanes, y: jax.Array, slope: jax.Array, keep: jax.Array) -> Any:
        """Redo a step that passes a mark, with the secant's length; and never aim beyond one."""
        start, (ahead, near) = self._distance(now.y)[0], self._distance(y)
        passed = keep & ~now.reached & (ahead < -near)
        keep &= ~jnp.any(passed, axis=0)
        landed, speed = keep & ~now.reached & (ahead <= near), self._along_marks(slope, self._marks)
        aim = jnp.where(keep & ~now.reached & ~landed & (speed > 0), ahead / speed, jnp.inf)
        return keep, jnp.min(jnp.where(passed, (now.t_next - now.t) * start / (start - ahead), aim), axis=0), landed


def step_limit(scheme: Scheme, problem: Problem) -> int:
    return scheme.max_steps + len(problem.stops)
