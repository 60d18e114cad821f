"""Derivatives of the integration, in forward and reverse mode, along the steps that the solver accepted.

The sweeps redo those steps from their recorded times, so the states need not be stored. They map between changes of
the `point` (the drive, the initial state and the initial slope) and changes of y and the slope at the outputs.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from .problem import Outcome, Problem, Scheme, Status
from .tape import Tape


@jax.custom_jvp
def _redone(span: Any, y: jax.Array, slope: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    found = span.scheme.solver.attempt(span, y, slope, True)
    return found.y, found.slope, found.stages


@_redone.defjvp
def _redone_jvp(primals: Any, tangents: Any) -> Any:
    span, found = primals[0], _redone(*primals)
    return found, span.scheme.solver.push(span, found[2], tangents[0].drive, *tangents[1:])


class _Path:
    """The steps of a batch up to its outputs. A failed lane has none.

    With `kicks`, each step's stages are followed by its two ends, and it passes on what a kink in it adds.
    """

    def __init__(self, scheme: Scheme, problem: Problem, outcome: Outcome, kicks: bool) -> None:
        self._scheme, self._drive, self._ends = scheme, problem.drive, outcome.steps
        self._accuracy, self._kicks = problem.accuracy(scheme), kicks
        before_output = jnp.sum(outcome.steps < outcome.times[:, None], axis=1)
        self.before_output = jnp.where(outcome.status == Status.OK, before_output, 0)[:, None]
        self.length = self.before_output.max((0, 1))

    def span(self, n: jax.Array) -> Any:
        from .method import Span

        start, end = (jnp.where(n < self.length, self._ends[n + i], 0.0) for i in (0, 1))
        return Span.between(self._scheme, self._drive, self._accuracy, start, end)

    def redo(self, n: jax.Array, y: jax.Array, slope: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        span = self.span(n)
        end, end_slope, stages = _redone(span, y, slope)
        stages = jnp.concatenate([stages, y[None], end[None]]) if self._kicks else stages
        return jnp.where(span.live, end, y), jnp.where(span.live, end_slope, slope), stages

    def push(self, span: Any, stages: jax.Array, d_drive: Any, dy: jax.Array, d_slope: jax.Array) -> Any:
        from .kinks import kick

        solver = self._scheme.solver
        dy, d_slope, _ = solver.push(span, stages[: solver.stage_count], d_drive, dy, d_slope)
        if self._kicks:
            more = jax.jvp(kick(span, *stages[-2:]), (stages[-1], span.drive), (dy, d_drive))[1]
            dy, d_slope = dy + more[0], d_slope + more[1]
        return dy, d_slope

    def pull(self, span: Any, stages: jax.Array, on_drive: Any, on_y: jax.Array, on_slope: jax.Array) -> Any:
        from .kinks import kick

        solver = self._scheme.solver
        if self._kicks:
            more, more_on_drive = jax.vjp(kick(span, *stages[-2:]), stages[-1], span.drive)[1](
                jnp.stack([on_y, on_slope])
            )
            on_y, on_drive, stages = on_y + more, span.added(on_drive, more_on_drive), stages[:-2]
        return solver.pull(span, stages, on_drive, on_y, on_slope)


def forward_sweep(scheme: Scheme, problem: Problem, outcome: Outcome, tangents: Any, kicks: bool = False) -> Any:
    """Push tangents of the point on to `outcome.y` and `outcome.slope`."""
    path, (d_drive, *d_start) = _Path(scheme, problem, outcome, kicks), tangents

    def advance(n: jax.Array, carry: Any) -> Any:
        (y, slope, changes, outputs), span = carry, path.span(n)
        y, slope, stages = path.redo(n, y, slope)
        changes = [*map(partial(jnp.where, span.live), path.push(span, stages, d_drive, *changes), changes)]
        return y, slope, changes, [*map(partial(jnp.where, path.before_output == n + 1), changes, outputs)]

    start = problem.y0, problem.slope, d_start, [jnp.broadcast_to(x, outcome.y.shape) for x in d_start]
    outputs = jax.lax.fori_loop(0, path.length.max(), advance, start)[-1]
    return tuple(jnp.where(outcome.status == Status.OK, x, jnp.nan) for x in outputs)


def reverse_sweep(scheme: Scheme, problem: Problem, outcome: Outcome, seeds: Any, kicks: bool = False) -> Any:
    """Pull `seeds` on `outcome.y` and `outcome.slope` back to the point."""
    return _pulled(scheme, problem, outcome, seeds, jnp.any((seeds[0] != 0) | (seeds[1] != 0), axis=1), kicks)


def reverse_sweeps(scheme: Scheme, problem: Problem, outcome: Outcome, on_y: jax.Array) -> Any:
    """One for each seed on the first axis of `on_y`. They share the steps' matrices, which are most of the cost."""
    wanted = jnp.any(on_y != 0, axis=(0, 2))
    return jax.vmap(lambda seed: _pulled(scheme, problem, outcome, (seed, jnp.zeros_like(seed)), wanted, False))(on_y)


def _pulled(scheme: Scheme, problem: Problem, outcome: Outcome, seeds: Any, wanted: jax.Array, kicks: bool) -> Any:
    path = _Path(scheme, problem, outcome._replace(times=jnp.where(wanted, outcome.times, 0.0)), kicks)
    last, tape = path.length.max(), outcome.tape
    if tape is None:
        tape = Tape.blank(scheme, problem, 2 * kicks).with_step(0, problem.y0, problem.slope, 0.0)
        end = jnp.zeros((), int)
    else:
        end = jnp.sum(outcome.steps[1:, 0] < jnp.inf)
    capacity = tape.capacity

    def with_seeds(steps: Any, sums: Any) -> list[jax.Array]:
        return [x + jnp.sum(jnp.where(path.before_output == steps, seed, 0.0), axis=0) for x, seed in zip(sums, seeds)]

    def store(n: jax.Array, carry: Any) -> Any:
        y, slope, stages = path.redo(n, *carry[:2])
        return y, slope, carry[2].with_step(n, *carry[:2], stages)

    def segment(carry: Any) -> Any:
        """Go back from step `upto` as far as the tape reaches. It ends at the step `end`."""
        upto, end, tape, sums = carry
        missing = (upto > end) | (upto <= end - capacity)
        first = jnp.minimum(upto - 1, end) // capacity
        state = tape.checkpoints[first]
        tape = jax.lax.fori_loop(first * capacity, upto * missing, store, (state[0], state[-1], tape))[2]
        lowest = jnp.maximum(jnp.where(missing, jnp.maximum(upto - capacity, first * capacity), end - capacity), 0)

        def retreat(count: jax.Array, sums: Any) -> Any:
            n = upto - 1 - count
            span, on_end = path.span(n), with_seeds(n + 1, sums[1:])
            on_drive, *on_start = path.pull(span, tape.stages[n % capacity], sums[0], *on_end)
            return on_drive, *map(partial(jnp.where, span.live), on_start, on_end)

        return lowest, lowest + capacity, tape, jax.lax.fori_loop(0, upto - lowest, retreat, sums)

    zeros = jax.tree.map(jnp.zeros_like, problem.point)
    on_drive, *on_start = jax.lax.while_loop(lambda carry: carry[0] > 0, segment, (last, end, tape, zeros))[-1]
    # A failed lane gives NaN if the result depends on it, and nothing if it was masked out.
    poisoned = (outcome.status != Status.OK) & jnp.any(wanted, axis=0)
    return jax.tree.map(lambda x: jnp.where(poisoned, jnp.nan, x), (on_drive, *with_seeds(0, on_start)))


def second_order(
    sweep: Callable[..., Any], scheme: Scheme, problem: Problem, outcome: Outcome, vector: Any, direction: Any
) -> Any:
    """How the result of a sweep of `vector` changes as the point moves in `direction`."""
    k = jax.eval_shape(scheme.coefficients, problem.drive, problem.rtol, problem.rtol)
    kicks = bool(len(jax.eval_shape(lambda k: scheme.system.equations.kinks(k)[1], k)))
    first, second = jax.jvp(
        lambda point: sweep(scheme, problem.at(point), outcome, vector, kicks), (problem.point,), (direction,)
    )
    return jax.tree.map(lambda first, second: jnp.where(jnp.isnan(first), jnp.nan, second), first, second)
