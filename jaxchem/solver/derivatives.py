"""Derivatives of the integration, in forward and reverse mode, along the steps that the solver accepted.

The sweeps redo those steps from their recorded times, so the states need not be stored. They map between changes of
the initial `Point` and changes of the `Motion` at the outputs.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from .arrays import Counter, States
from .integrate import blank_tape
from .path import Path, where_live
from .point import Motion, Point
from .problem import Outcome, Problem, Scheme, Status
from .tape import Tape

Vector = TypeVar("Vector")
Swept = TypeVar("Swept")


def _motion_of(point: Point) -> Motion:
    return Motion(y=point.y, slope=point.slope)


class _Forward(NamedTuple):
    state: Motion
    tangent: Motion
    at_outputs: Motion  # the tangents at the outputs that have been passed


def forward_sweep(scheme: Scheme, problem: Problem, outcome: Outcome, tangent: Point, kicks: bool = False) -> Motion:
    """Push a tangent of the initial point on to the outputs."""
    path = Path(scheme, problem, outcome, kicks)

    def advance(n: Counter, now: _Forward) -> _Forward:
        span = path.span(n)
        state, stages = path.redo(span, now.state)
        pushed = path.push(span, stages, Point(drive=tangent.drive, y=now.tangent.y, slope=now.tangent.slope))
        moved = where_live(span, pushed, now.tangent)
        at_outputs = jax.tree.map(partial(jnp.where, path.steps_to_output == n + 1), moved, now.at_outputs)
        return _Forward(state=state, tangent=moved, at_outputs=at_outputs)

    start = _Forward(
        state=_motion_of(problem.point),
        tangent=_motion_of(tangent),
        at_outputs=jax.tree.map(lambda x: jnp.broadcast_to(x, outcome.y.shape), _motion_of(tangent)),
    )
    end = jax.lax.fori_loop(0, path.lengths.max(), advance, start)
    return jax.tree.map(lambda x: jnp.where(outcome.status == Status.OK, x, jnp.nan), end.at_outputs)


class _Backward(NamedTuple):
    remaining: Counter  # steps that are still to be pulled through
    tape_end: Counter  # the step before which the tape's slots end
    tape: Tape
    weights: Point  # on the drive, and on the state after the remaining steps


class _ReverseSweep:
    """Pulls `seeds` on the outputs back through the steps. `wanted[output, lane]` says where any is not zero."""

    def __init__(
        self, scheme: Scheme, problem: Problem, outcome: Outcome, seeds: Motion, wanted: jax.Array, kicks: bool
    ) -> None:
        self._scheme = scheme
        self._problem = problem
        self._outcome = outcome
        self._seeds = seeds
        self._wanted = wanted
        self._path = Path(scheme, problem, outcome._replace(times=jnp.where(wanted, outcome.times, 0.0)), kicks)

    def _with_seeds(self, steps: Counter, weights: Point) -> Point:
        """Add the seeds of the outputs that lie after so many steps."""

        def seeded(weight: jax.Array, seed: States) -> jax.Array:
            return weight + jnp.sum(jnp.where(self._path.steps_to_output == steps, seed, 0.0), axis=0)

        return weights._replace(y=seeded(weights.y, self._seeds.y), slope=seeded(weights.slope, self._seeds.slope))

    def _refilled(self, tape: Tape, round_number: Counter, until: Counter) -> Tape:
        """Redo the steps from a checkpoint on."""

        def store(n: Counter, carry: tuple[Motion, Tape]) -> tuple[Motion, Tape]:
            start, tape = carry
            end, stages = self._path.redo(self._path.span(n), start)
            return end, tape.with_step(n, start, stages)

        start = tape.start_of_round(round_number)
        _, tape = jax.lax.fori_loop(round_number * tape.capacity, until, store, (start, tape))
        return tape

    def _pulled_back(self, tape: Tape, weights: Point, last: Counter, first: Counter) -> Point:
        """From the state after `last` steps to that after `first`."""

        def retreat(count: Counter, weights: Point) -> Point:
            n = last - 1 - count
            span = self._path.span(n)
            on_end = self._with_seeds(n + 1, weights)
            on_start = self._path.pull(span, tape.stages[n % tape.capacity], on_end)
            on_motion = where_live(span, _motion_of(on_start), _motion_of(on_end))
            return Point(drive=on_start.drive, y=on_motion.y, slope=on_motion.slope)

        return jax.lax.fori_loop(0, last - first, retreat, weights)

    def _one_tape_back(self, now: _Backward) -> _Backward:
        """Go back as far as the tape reaches, after filling it if it lacks the last remaining step."""
        capacity = now.tape.capacity
        is_missing = (now.remaining > now.tape_end) | (now.remaining <= now.tape_end - capacity)
        round_number = jnp.minimum(now.remaining - 1, now.tape_end) // capacity
        tape = self._refilled(now.tape, round_number, until=now.remaining * is_missing)
        first_refilled = jnp.maximum(now.remaining - capacity, round_number * capacity)
        first = jnp.maximum(jnp.where(is_missing, first_refilled, now.tape_end - capacity), 0)
        weights = self._pulled_back(tape, now.weights, last=now.remaining, first=first)
        return _Backward(remaining=first, tape_end=first + capacity, tape=tape, weights=weights)

    def _through_all_steps(self) -> Point:
        point = self._problem.point
        nothing = jax.tree.map(jnp.zeros_like, point)
        step_count = self._path.lengths.max()
        tape = self._outcome.tape
        if tape is not None and tape.capacity >= self._problem.step_limit(self._scheme):
            return self._pulled_back(tape, nothing, last=step_count, first=0)
        if tape is None:
            tape = blank_tape(self._scheme, self._problem, self._path.added_stages).with_step(0, _motion_of(point), 0.0)
            tape_end = jnp.zeros((), int)
        else:
            tape_end = jnp.sum(self._path.ends[1:, 0] < jnp.inf)
        end = _Backward(remaining=step_count, tape_end=tape_end, tape=tape, weights=nothing)
        return jax.lax.while_loop(lambda now: now.remaining > 0, self._one_tape_back, end).weights

    def weights_on_start(self) -> Point:
        weights = self._with_seeds(0, self._through_all_steps())
        # A failed lane gives NaN if the result depends on it, and nothing if it was masked out.
        is_poisoned = (self._outcome.status != Status.OK) & jnp.any(self._wanted, axis=0)
        return jax.tree.map(lambda x: jnp.where(is_poisoned, jnp.nan, x), weights)


def reverse_sweep(scheme: Scheme, problem: Problem, outcome: Outcome, seeds: Motion, kicks: bool = False) -> Point:
    """Pull weights on the outputs back to the initial point."""
    wanted = jnp.any((seeds.y != 0) | (seeds.slope != 0), axis=1)
    return _ReverseSweep(scheme, problem, outcome, seeds, wanted, kicks).weights_on_start()


def reverse_sweeps(scheme: Scheme, problem: Problem, outcome: Outcome, on_y: jax.Array) -> Point:
    """One for each seed on the first axis of `on_y`. They share the steps' matrices, which are most of the cost."""
    wanted = jnp.any(on_y != 0, axis=(0, 2))

    def sweep(seed: States) -> Point:
        seeds = Motion(y=seed, slope=jnp.zeros_like(seed))
        return _ReverseSweep(scheme, problem, outcome, seeds, wanted, kicks=False).weights_on_start()

    return jax.vmap(sweep)(on_y)


def _has_kinks(scheme: Scheme, problem: Problem) -> bool:
    def kinks(problem: Problem) -> jax.Array:
        _, values = scheme.system.equations.kinks(scheme.coefficients(problem.drive, problem.times[0]))
        return values

    return bool(len(jax.eval_shape(kinks, problem)))


def second_order(
    sweep: Callable[[Scheme, Problem, Outcome, Vector, bool], Swept],
    scheme: Scheme,
    problem: Problem,
    outcome: Outcome,
    vector: Vector,
    direction: Point,
) -> Swept:
    """How the result of a sweep of `vector` changes as the point moves in `direction`."""
    kicks = _has_kinks(scheme, problem)

    def swept_at(point: Point) -> Swept:
        return sweep(scheme, problem.at(point), outcome, vector, kicks)

    first, second = jax.jvp(swept_at, (problem.point,), (direction,))
    return jax.tree.map(lambda first, second: jnp.where(jnp.isnan(first), jnp.nan, second), first, second)
