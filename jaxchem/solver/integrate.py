"""The integration of a queue of cells. A lane that has finished takes the next one.

`diffrax.diffeqsolve` has one clock for all that it solves, so the solvers are stepped from here.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from .control import Controller, Lanes, step_limit
from .problem import Outcome, Problem, Scheme, Status
from .tape import Tape

_IDLE_SHARE = 1 / 16  # of the lanes, at which they are refilled


def _stepped(scheme: Scheme, problem: Problem, lanes: Lanes, kept: Any, keep: Callable[..., Any], busy: Any) -> Any:
    """Step while more than `busy` lanes run. `keep(kept, before, after, stages)` records each step."""
    from .method import Kinetic

    solver, term, control = scheme.solver, Kinetic(scheme), Controller(scheme, problem)
    args = problem.drive, problem.accuracy(scheme)

    def step(carry: Any) -> Any:
        now, kept = carry
        y, error, dense, slope, _ = solver.step(term, now.t, now.t_next, now.y, args, now.slope, False)
        after = control.advance(now, y, slope, error, solver.error_order(term))
        return after, keep(kept, now, after, dense["stages"])

    with jax.named_scope("steps"):
        return jax.lax.while_loop(lambda carry: jnp.sum(carry[0].running) > busy, step, (lanes, kept))


def _outcome(scheme: Scheme, problem: Problem, end: Lanes, *kept: Any) -> Outcome:
    states = jnp.where(end.status == Status.OK, end.states, jnp.stack([problem.y0, problem.slope]))
    times = end.mark_times if scheme.marks else problem.times
    return Outcome(states[:, 0], states[:, 1], times, end.reached, end.status, end.accepted, end.rejected, *kept)


def _no_steps(scheme: Scheme, problem: Problem) -> jax.Array:
    # From an input, as XLA would spend seconds on folding so large a constant.
    return jnp.where(jnp.arange(step_limit(scheme, problem) + 1)[:, None] > 0, jnp.inf, 0.0 * problem.valid)


def integrate(scheme: Scheme, problem: Problem, width: int, record: bool = False) -> Outcome:
    """Solve the cells in their order, `width` at a time. With `record`, keep the times of their steps."""
    count, first = len(problem.valid), Controller(scheme, problem).start()
    steps = _no_steps(scheme, problem) if record else None

    def recorder(cells: jax.Array) -> Callable[..., Any]:
        def keep(steps: Any, before: Lanes, after: Lanes, stages: jax.Array) -> Any:
            return steps.at[after.accepted, cells].set(after.t, mode="drop") if record else None

        return keep

    if count <= width:
        return _outcome(scheme, problem, *_stepped(scheme, problem, first, steps, recorder(jnp.arange(count)), 0))
    last = jnp.max(jnp.where(first.running, jnp.arange(1, count + 1), 0))

    def refilled(carry: Any) -> Any:
        lanes, cells, taken, ends, steps = carry
        idle = ~lanes.running
        cells = jnp.where(idle, taken + jnp.cumsum(idle) - 1, cells)
        own, fresh = jax.tree.map(lambda x: x.take(cells, axis=-1, mode="clip"), (problem._replace(scales=()), first))
        fresh = fresh._replace(
            running=fresh.running & (cells < count), t_next=jnp.where(cells < count, fresh.t_next, 0)
        )
        lanes, taken = jax.tree.map(partial(jnp.where, idle), fresh, lanes), taken + jnp.sum(idle)
        busy = jnp.where(taken < last, width - math.ceil(_IDLE_SHARE * width), 0)
        lanes, steps = _stepped(scheme, own, lanes, steps, recorder(cells), busy)
        ends = jax.tree.map(lambda x, part: x.at[cells].set(jnp.moveaxis(part, -1, 0), mode="drop"), ends, _kept(lanes))
        return lanes, cells, taken, ends, steps

    idle = jax.tree.map(lambda x: jnp.zeros_like(x[..., :width]), first)
    start = idle, jnp.arange(width), 0, jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), _kept(first)), steps
    *_, ends, steps = jax.lax.while_loop(lambda carry: carry[2] < last, refilled, start)
    return _outcome(scheme, problem, first._replace(**{n: jnp.moveaxis(x, 0, -1) for n, x in ends.items()}), steps)


def _kept(lanes: Lanes) -> dict[str, jax.Array]:
    return {
        name: getattr(lanes, name) for name in ("states", "mark_times", "reached", "status", "accepted", "rejected")
    }


def integrate_on_tape(scheme: Scheme, problem: Problem) -> Outcome:
    """Solve all the cells side by side, and keep the latest stages so that the reverse sweep need not redo them."""

    def keep(kept: Any, before: Lanes, after: Lanes, stages: jax.Array) -> Any:
        n, steps, tape = kept
        steps = steps.at[n + 1].set(after.t)
        return n + 1, steps, tape.with_step(n, before.y, before.slope, stages)

    kept = 0, _no_steps(scheme, problem), Tape.blank(scheme, problem)
    end, (_, steps, tape) = _stepped(scheme, problem, Controller(scheme, problem).start(), kept, keep, 0)
    return _outcome(scheme, problem, end, steps, tape)
