"""Control of the step size in each lane. It lands on output times and marks, and refuses negative abundances."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .arrays import LaneCounts, LaneFlags, PerLane, State
from .device import if_any
from .problem import Problem, Scheme, Status
from .sums import mean_of_rows

_SAFETY = 0.85
_MOST_GROWTH = 100.0  # of the step size, after a step that was kept
_AFTER_REJECTION = 0.25, 0.7  # the least and the most of its size that a rejected step keeps
_MOST_NEGATIVE = 5.0  # in units of atol
_LONGEST_FIRST_STEP = 1e-3  # s; the first stage is explicit, so a longer one would amplify rounding in derivatives
_SHORTEST_STEP = 1e-200  # s
_KINK_WIDTH = 10.0  # relative, in units of rtol
_MARK_TOLERANCE = 1e-5  # relative; a Newton step outside squares it


class Lanes(NamedTuple):
    """Where each lane stands."""

    t: PerLane
    t_next: PerLane
    y: State
    slope: State
    wanted: PerLane  # the step size before it was cut to land somewhere
    last_error: PerLane  # above 1 if the last step was rejected
    reached: jax.Array  # (mark, lane)
    mark_times: jax.Array  # (mark, lane)
    states: jax.Array  # (mark or output time, 2, variable, lane): y and the slope
    accepted: LaneCounts
    rejected: LaneCounts
    running: LaneFlags
    status: LaneCounts  # once it has stopped


class _Verdict(NamedTuple):
    keep: LaneFlags
    error: PerLane  # in units of the tolerance
    wanted: PerLane  # the size of the next step


class _Approach(NamedTuple):
    """What kinks or marks make of a step."""

    keep: LaneFlags
    longest: PerLane  # that the next step may be


class _Distance(NamedTuple):
    ahead: jax.Array  # (mark, lane): how far each mark lies ahead
    near: jax.Array  # (mark, lane): how close counts as on it


def _along(marks: np.ndarray, y: State) -> jax.Array:
    """g.y for each mark g, without the products by zero."""
    rows = [sum(mark[i] * y[i] for i in np.flatnonzero(mark)) for mark in marks]
    return jnp.stack(rows) if rows else y[:0]


class Controller:
    def __init__(self, scheme: Scheme, problem: Problem) -> None:
        self._problem = problem
        self._end = problem.times[-1]
        self._step_limit = problem.step_limit(scheme)
        self._marks = np.array(scheme.marks).reshape(-1, scheme.system.size)
        initial_k = scheme.coefficients(problem.drive, jnp.zeros_like(self._end))
        self._kinked_variables, self._kinks = scheme.system.equations.kinks(initial_k)

    def _distance(self, y: State) -> _Distance:
        near = _MARK_TOLERANCE * _along(np.abs(self._marks), jnp.abs(y))
        return _Distance(ahead=self._problem.levels - _along(self._marks, y), near=near)

    def _landing(self, t: PerLane, h: PerLane) -> PerLane:
        """The end of a step of about h. It is on the next stop, or at most half of the way there."""
        stops = self._problem.stops
        stop = jnp.min(jnp.where(stops > t, stops, jnp.inf), axis=0)
        stop = jnp.where(stop < jnp.inf, stop, t)
        return jnp.where(t + 1.05 * h >= stop, stop, t + jnp.minimum(h, (stop - t) / 2))

    def start(self) -> Lanes:
        problem = self._problem
        t = jnp.zeros_like(self._end)
        no_steps = jnp.zeros(t.shape, int)
        fastest = jnp.max(jnp.abs(problem.slope) / (problem.atol + problem.rtol * jnp.abs(problem.y0)), axis=0)
        h = jnp.minimum(1e3 / fastest, _LONGEST_FIRST_STEP)
        if problem.first_steps is not None:
            h = jnp.where(problem.first_steps.hopeful > 0, problem.first_steps.hopeful, h)
        distance = self._distance(problem.y0)
        output_count = len(self._marks) or len(problem.times)
        state = jnp.stack([problem.y0, problem.slope])
        running = problem.valid & (self._end > 0)
        return Lanes(
            t=t,
            t_next=jnp.where(running, self._landing(t, h), t),
            y=problem.y0,
            slope=problem.slope,
            wanted=h,
            last_error=jnp.ones_like(t),
            reached=distance.ahead <= distance.near,
            mark_times=jnp.zeros_like(distance.ahead),
            states=jnp.broadcast_to(state, (output_count, *state.shape)),
            accepted=no_steps,
            rejected=no_steps,
            running=running,
            status=jnp.where(problem.valid, no_steps, Status.INVALID_INPUT),
        )

    def _judged(self, now: Lanes, y: State, y_error: State, order: float) -> _Verdict:
        rtol = self._problem.rtol
        atol = self._problem.atol
        h = now.t_next - now.t

        def squared_errors() -> State:
            return (y_error / (atol + rtol * jnp.maximum(jnp.abs(now.y), jnp.abs(y)))) ** 2

        error = jnp.sqrt(mean_of_rows(squared_errors))
        error = jnp.where(jnp.isnan(error), jnp.inf, jnp.maximum(error, 1e-12))
        turns_negative = jnp.any((y < -_MOST_NEGATIVE * atol) & (y < now.y), axis=0)
        keep = (error <= 1) & ~turns_negative

        ideal_factor = _SAFETY * error ** (-1 / order)
        most_growth = jnp.where(now.last_error > 1, 1.0, _MOST_GROWTH)
        factor = jnp.where(keep, jnp.minimum(ideal_factor, most_growth), jnp.clip(ideal_factor, *_AFTER_REJECTION))
        was_cut_short = keep & (h < 0.95 * now.wanted) & (factor > 1)
        wanted = jnp.where(was_cut_short, jnp.maximum(now.wanted, h * factor), h * factor)
        if self._problem.first_steps is not None:
            has_not_begun = ~keep & (now.accepted == 0)
            wanted = jnp.where(has_not_begun, jnp.minimum(wanted, self._problem.first_steps.cautious), wanted)
        return _Verdict(keep=keep, error=error, wanted=wanted)

    def outputs_saved(self, now: Lanes, keep: LaneFlags) -> jax.Array:
        """The outputs that take the state after this step, as (output, lane). A mark does until it is reached."""
        if len(self._marks):
            return keep & ~now.reached
        return keep & (now.t < self._problem.times) & (now.t_next >= self._problem.times)

    def advance(self, now: Lanes, y: State, slope: State, y_error: State, order: float) -> Lanes:
        """The lanes after the step to `now.t_next` was tried."""
        verdict = self._judged(now, y, y_error, order)
        keep = verdict.keep & now.running
        next_h = verdict.wanted
        if len(self._kinks):
            keep, longest = self._approach_kinks(now, y, slope, keep)
            next_h = jnp.minimum(next_h, longest)

        if len(self._marks):
            (keep, longest), landed = self._approach_marks(now, y, slope, keep)
            next_h = jnp.minimum(next_h, longest)
            saved = self.outputs_saved(now, keep)
            reached = now.reached | landed
            mark_times = jnp.where(saved, now.t_next, now.mark_times)
        else:
            saved = self.outputs_saved(now, keep)
            reached = now.reached
            mark_times = now.mark_times

        def with_this_state() -> jax.Array:
            return jnp.where(saved[:, None, None], jnp.stack([y, slope]), now.states)

        states = if_any(saved, with_this_state, lambda: now.states)
        t = jnp.where(keep, now.t_next, now.t)
        t_next = self._landing(t, next_h)
        accepted = now.accepted + keep
        rejected = now.rejected + (now.running & ~keep)

        done = t >= self._end
        if len(self._marks):
            done |= jnp.all(reached, axis=0)
        rounds_back_to_same_step = ~keep & (t_next == now.t_next)
        stuck = ~(t_next > t) | ~(next_h > _SHORTEST_STEP) | rounds_back_to_same_step
        running = now.running & ~done & ~stuck & (accepted + rejected < self._step_limit)
        status = jnp.where(done, Status.OK, jnp.where(stuck, Status.STEP_TOO_SMALL, Status.STEP_LIMIT))
        return Lanes(
            t=t,
            t_next=jnp.where(running, t_next, t),
            y=jnp.where(keep, y, now.y),
            slope=jnp.where(keep, slope, now.slope),
            wanted=verdict.wanted,
            last_error=jnp.where(keep, verdict.error, 2.0),
            reached=reached,
            mark_times=mark_times,
            states=states,
            accepted=accepted,
            rejected=rejected,
            running=running,
            status=jnp.where(now.running, status, now.status),
        )

    def _approach_kinks(self, now: Lanes, y: State, slope: State, keep: LaneFlags) -> _Approach:
        """Cross a kink only in a short step. The Jacobian jumps there, so a long one would spoil the derivatives."""
        gap_before = self._kinks - now.y[self._kinked_variables]
        gap = self._kinks - y[self._kinked_variables]
        speed = slope[self._kinked_variables]
        width = _KINK_WIDTH * self._problem.rtol * self._kinks + self._problem.atol
        moved = jnp.abs(gap_before - gap)
        jumped = keep & (gap_before * gap < 0) & (moved > 4 * width)
        keep &= ~jnp.any(jumped, axis=0)
        # Go part of the way only, as a stage reaches beyond the end of its step.
        redone = (now.t_next - now.t) * jnp.maximum(0.6 * jnp.abs(gap_before), width) / moved
        is_nearing = keep & (gap * speed > 0)
        onward = jnp.where(is_nearing, jnp.maximum(0.7 * jnp.abs(gap), width) / jnp.abs(speed), jnp.inf)
        return _Approach(keep=keep, longest=jnp.min(jnp.where(jumped, redone, onward), axis=0))

    def _approach_marks(self, now: Lanes, y: State, slope: State, keep: LaneFlags) -> tuple[_Approach, jax.Array]:
        """Redo a step that passes a mark, with the secant's length, and never aim beyond one.

        The second result says which marks the step has landed on.
        """
        ahead_before = self._distance(now.y).ahead
        ahead, near = self._distance(y)
        passed = keep & ~now.reached & (ahead < -near)
        keep &= ~jnp.any(passed, axis=0)
        landed = keep & ~now.reached & (ahead <= near)
        speed = _along(self._marks, slope)
        is_nearing = keep & ~now.reached & ~landed & (speed > 0)
        onward = jnp.where(is_nearing, ahead / speed, jnp.inf)
        redone = (now.t_next - now.t) * ahead_before / (ahead_before - ahead)
        return _Approach(keep=keep, longest=jnp.min(jnp.where(passed, redone, onward), axis=0)), landed
