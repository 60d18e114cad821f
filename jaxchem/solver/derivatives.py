"""Derivatives of the integration, in forward and reverse mode, along the steps that the solver accepted.

The sweeps redo those steps from their recorded times, so the states need not be stored.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from .problem import Outcome, Problem, Scheme, Status
from .tape import Tape


class _Path:
    """The steps of a batch up to its outputs. A failed lane has none."""

    def __init__(self, scheme: Scheme, problem: Problem, outcome: Outcome) -> None:
        self._scheme, self._drive, self._ends = scheme, problem.drive, outcome.steps
        self._accuracy = problem.accuracy(scheme)
        before_output = jnp.sum(outcome.steps < outcome.times[:, None], axis=1)
        self.before_output = jnp.where(outcome.status == Status.OK, before_output, 0)[:, None]
        self.length = self.before_output.max((0, 1))

    def span(self, n: jax.Array) -> Any:
        from .method import Span

        start, end = (jnp.where(n < self.length, self._ends[n + i], 0.0) for i in (0, 1))
        return Span.between(self._scheme, self._drive, self._accuracy, start, end)

    def redo(self, n: jax.Array, y: jax.Array, slope: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        span = self.span(n)
        found = self._scheme.solver.attempt(span, y, slope, True)
        return jnp.where(span.live, found.y, y), jnp.where(span.live, found.slope, slope), found.stages


def forward_sweep(scheme: Scheme, problem: Problem, outcome: Outcome, tangents: Any) -> jax.Array:
    """Push tangents of the drive, the initial state and the initial slope on to `outcome.y`."""
    path, (d_drive, dy0, d_slope0) = _Path(scheme, problem, outcome), tangents

    def advance(n: jax.Array, carry: Any) -> Any:
        (y, slope, changes, outputs), span = carry, path.span(n)
        y, slope, stages = path.redo(n, y, slope)
        moved = scheme.solver.push(span, stages, d_drive, *changes)
        changes = jax.tree.map(partial(jnp.where, span.live), moved, changes)
        return y, slope, changes, jnp.where(path.before_output == n + 1, changes[0], outputs)

    start = problem.y0, problem.slope, (dy0, d_slope0), jnp.broadcast_to(dy0, outcome.y.shape)
    return jnp.where(outcome.status == Status.OK, jax.lax.fori_loop(0, path.length.max(), advance, start)[-1], jnp.nan)


def reverse_sweep(scheme: Scheme, problem: Problem, outcome: Outcome, seeds: jax.Array) -> Any:
    """Pull `seeds` on `outcome.y` back to the drive, the initial state and the initial slope."""
    wanted = jnp.any(seeds != 0, axis=1)
    path = _Path(scheme, problem, outcome._replace(times=jnp.where(wanted, outcome.times, 0.0)))
    last, tape = path.length.max(), outcome.tape
    if tape is None:
        tape, end = Tape.blank(scheme, problem).with_step(0, problem.y0, problem.slope, 0.0), jnp.zeros((), int)
    else:
        end = jnp.sum(outcome.steps[1:, 0] < jnp.inf)
    capacity = tape.capacity

    def seeds_after(steps: Any) -> jax.Array:
        return jnp.sum(jnp.where(path.before_output == steps, seeds, 0.0), axis=0)

    def store(n: jax.Array, carry: Any) -> Any:
        y, slope, stages = path.redo(n, *carry[:2])
        return y, slope, carry[2].with_step(n, *carry[:2], stages)

    def segment(carry: Any) -> Any:
        """Go back from step `upto` as far as the tape reaches. It ends at the step `end`."""
        upto, end, tape, sums = carry
        missing = (upto > end) | (upto <= end - capacity)
        first = jnp.minimum(upto - 1, end) // capacity
        tape = jax.lax.fori_loop(first * capacity, upto * missing, store, (*tape.checkpoints[first], tape))[2]
        lowest = jnp.maximum(jnp.where(missing, jnp.maximum(upto - capacity, first * capacity), end - capacity), 0)

        def retreat(count: jax.Array, sums: Any) -> Any:
            n = upto - 1 - count
            span, on_end = path.span(n), (sums[1] + seeds_after(n + 1), sums[2])
            on_drive, *on_start = scheme.solver.pull(span, tape.stages[n % capacity], sums[0], *on_end)
            return on_drive, *map(partial(jnp.where, span.live), on_start, on_end)

        return lowest, lowest + capacity, tape, jax.lax.fori_loop(0, upto - lowest, retreat, sums)

    zeros = jax.tree.map(jnp.zeros_like, (problem.drive, problem.y0, problem.slope))
    on_drive, on_start, on_slope = jax.lax.while_loop(lambda carry: carry[0] > 0, segment, (last, end, tape, zeros))[-1]
    # A failed lane gives NaN if the result depends on it, and nothing if it was masked out.
    poisoned = (outcome.status != Status.OK) & jnp.any(wanted, axis=0)
    return jax.tree.map(lambda x: jnp.where(poisoned, jnp.nan, x), (on_drive, on_start + seeds_after(0), on_slope))
