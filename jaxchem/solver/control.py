"""The step-size controller: it lands on output times and marks, and refuses negative abundances."""

from typing import Any, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .problem import Accuracy

_SAFETY = 0.85
_MOST_NEGATIVE = 5.0  # in units of atol
_LONGEST_FIRST_STEP = 1e-3  # s; the first stage is explicit, so a longer one would amplify rounding in derivatives
_KINK_WIDTH = 10.0  # relative, in units of rtol
_MARK_TOLERANCE = 1e-5  # relative; a Newton step outside squares it


class ControlState(NamedTuple):
    wanted: jax.Array  # the step size before it was cut to land somewhere
    last_error: jax.Array
    reached: jax.Array
    mark_times: jax.Array
    states: jax.Array  # at each mark or output time; diffrax's own saving would add a host callback
    stuck: jax.Array


class Controller(diffrax.AbstractStepSizeController):
    """For one cell, whose state is the pair (y, slope)."""

    accuracy: Accuracy
    times: jax.Array
    stops: jax.Array
    levels: jax.Array
    kinks: jax.Array
    kinked: int = eqx.field(static=True)  # the variable that has them
    marks: tuple[tuple[float, ...], ...] = eqx.field(static=True)

    def wrap(self, direction: Any) -> "Controller":
        return self

    def _distance(self, y: jax.Array) -> tuple[jax.Array, jax.Array]:
        """How far each mark lies ahead, and how close counts as on it."""
        marks = np.array(self.marks).reshape(-1, len(y))
        return self.levels - marks @ y, _MARK_TOLERANCE * (np.abs(marks) @ jnp.abs(y))

    def _landing(self, t: jax.Array, h: jax.Array) -> jax.Array:
        stop = jnp.min(jnp.where(self.stops > t, self.stops, jnp.inf))
        stop = jnp.where(stop < jnp.inf, stop, t)
        return jnp.where(t + 1.05 * h >= stop, stop, t + jnp.minimum(h, (stop - t) / 2))

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, dt0: Any, args: Any, func: Any, error_order: Any) -> Any:
        y, slope = y0
        fastest = jnp.max(jnp.abs(slope) / (self.accuracy.atol + self.accuracy.rtol * jnp.abs(y)))
        h = jnp.minimum(1e3 / fastest, _LONGEST_FIRST_STEP)
        count = len(self.marks)
        ahead, near = self._distance(y)
        state = ControlState(
            h,
            jnp.ones(()),
            ahead <= near,
            jnp.zeros(count),
            jnp.broadcast_to(y0, (count or len(self.times), *y0.shape)),
            jnp.array(False),
        )
        return self._landing(t0, h), state

    def adapt_step_size(
        self, t0: Any, t1: Any, y0: Any, y1: Any, args: Any, y_error: Any, error_order: Any, state: Any
    ) -> Any:
        (before, _), (after, _), h = y0, y1, t1 - t0
        rtol, atol, _ = self.accuracy
        error = jnp.sqrt(jnp.mean((y_error / (atol + rtol * jnp.maximum(jnp.abs(before), jnp.abs(after)))) ** 2))
        error = jnp.where(jnp.isnan(error), jnp.inf, jnp.maximum(error, 1e-12))
        negative = jnp.any((after < -_MOST_NEGATIVE * atol) & (after < before))
        keep = (error <= 1) & ~negative
        factor = _SAFETY * error ** (-1 / error_order)
        factor = jnp.where(
            keep, jnp.minimum(factor, jnp.where(state.last_error > 1, 1.0, 10.0)), jnp.clip(factor, 0.25, 0.7)
        )
        cut_short = keep & (h < 0.95 * state.wanted) & (factor > 1)
        wanted = jnp.where(cut_short, jnp.maximum(state.wanted, h * factor), h * factor)
        next_h, result = wanted, diffrax.RESULTS.successful
        if len(self.kinks):
            keep, limit = self._approach_kinks(h, y0, y1, keep)
            next_h = jnp.minimum(next_h, limit)
        if self.marks:
            keep, limit, state = self._approach_marks(t1, h, y0, y1, keep, state)
            next_h = jnp.minimum(next_h, limit)
            result = diffrax.RESULTS.where(jnp.all(state.reached), diffrax.RESULTS.event_occurred, result)
        else:
            state = state._replace(states=jnp.where((keep & (t0 < self.times))[:, None, None], y1, state.states))
        t = jnp.where(keep, t1, t0)
        t_next = self._landing(t, next_h)
        stuck = (~(t_next > t) | ~(next_h > 1e-200)) & (t < self.times[-1])
        result = diffrax.RESULTS.where(stuck, diffrax.RESULTS.dt_min_reached, result)
        return (
            keep,
            t,
            t_next,
            False,
            state._replace(wanted=wanted, last_error=jnp.where(keep, error, 2.0), stuck=stuck),
            result,
        )

    def _approach_kinks(self, h: Any, y0: Any, y1: Any, keep: Any) -> Any:
        """Cross a kink only in a short step. The Jacobian jumps there, so a long one would spoil the derivatives."""
        start, gap = self.kinks - y0[0, self.kinked], self.kinks - y1[0, self.kinked]
        width, speed = _KINK_WIDTH * self.accuracy.rtol * self.kinks + self.accuracy.atol, y1[1, self.kinked]
        jumped = keep & (start * gap < 0) & (jnp.abs(start - gap) > 4 * width)
        keep &= ~jnp.any(jumped)
        # Part of the way only, as a stage reaches beyond the end of its step.
        redone = h * jnp.maximum(0.6 * jnp.abs(start), width) / jnp.abs(start - gap)
        ahead = jnp.where(keep & (gap * speed > 0), jnp.maximum(0.7 * jnp.abs(gap), width) / jnp.abs(speed), jnp.inf)
        return keep, jnp.min(jnp.where(jumped, redone, ahead))

    def _approach_marks(self, t1: Any, h: Any, y0: Any, y1: Any, keep: Any, state: Any) -> Any:
        """Redo a step that passes a mark, with the secant's length; and never aim beyond one."""
        start, (ahead, near) = self._distance(y0[0])[0], self._distance(y1[0])
        passed = keep & ~state.reached & (ahead < -near)
        keep &= ~jnp.any(passed)
        landed = keep & ~state.reached & (ahead <= near)
        speed = np.array(self.marks) @ y1[1]
        aim = jnp.where(keep & ~state.reached & ~landed & (speed > 0), ahead / speed, jnp.inf)
        limit = jnp.min(jnp.where(passed, h * start / (start - ahead), aim))
        follow = keep & ~state.reached
        return (
            keep,
            limit,
            state._replace(
                reached=state.reached | landed,
                mark_times=jnp.where(follow, t1, state.mark_times),
                states=jnp.where(follow[:, None, None], y1, state.states),
            ),
        )
