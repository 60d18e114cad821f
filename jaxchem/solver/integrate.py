"""The integration of a queue of cells. A lane that has finished takes the next one.

`diffrax.diffeqsolve` has one clock for all that it solves, so the solvers are stepped from here.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from .arrays import Counter, LaneCounts, PerLane, Stages, State, Times
from .control import Controller, Lanes
from .point import Motion
from .problem import Outcome, Problem, Scheme, Status
from .span import Arguments
from .tape import Tape, has_room_for_all, usual_capacity

_IDLE_SHARE = 1 / 16  # of the lanes, at which they are refilled

Log = TypeVar("Log")


class Step(NamedTuple):
    before: Lanes
    after: Lanes
    stages: Stages


def _stepped(
    scheme: Scheme, problem: Problem, lanes: Lanes, log: Log, record: Callable[[Log, Step], Log], busy: Counter = 0
) -> tuple[Lanes, Log]:
    """Step while more than `busy` lanes run. `record` adds each step to the `log`."""
    solver = scheme.solver
    term = solver.term_for(scheme.system, scheme.schedule)
    order = solver.error_order(term)
    assert order is not None
    controller = Controller(scheme, problem)
    args = Arguments(drive=problem.drive, accuracy=problem.accuracy(scheme))

    def goes_on(carry: tuple[Lanes, Log]) -> jax.Array:
        now, _ = carry
        return jnp.sum(now.running) > busy

    def step(carry: tuple[Lanes, Log]) -> tuple[Lanes, Log]:
        now, log = carry
        y, error, dense_info, slope, _ = solver.step(term, now.t, now.t_next, now.y, args, now.slope, made_jump=False)
        after = controller.advance(now, y, slope, error, float(order))
        return after, record(log, Step(before=now, after=after, stages=dense_info["stages"]))

    with jax.named_scope("steps"):
        return jax.lax.while_loop(goes_on, step, (lanes, log))


class _Ending(NamedTuple):
    """The fields of `Lanes` that outlast a cell's turn in a lane."""

    states: jax.Array
    mark_times: jax.Array
    reached: jax.Array
    status: LaneCounts
    accepted: LaneCounts
    rejected: LaneCounts
    wanted: PerLane
    y: State

    @classmethod
    def of(cls, lanes: Lanes) -> "_Ending":
        return cls(**{name: getattr(lanes, name) for name in cls._fields})

    def outcome(self, scheme: Scheme, problem: Problem, steps: Times | None = None) -> Outcome:
        states = jnp.where(self.status == Status.OK, self.states, jnp.stack([problem.y0, problem.slope]))
        return Outcome(
            y=states[:, 0],
            slope=states[:, 1],
            times=self.mark_times if scheme.marks else problem.times,
            reached=self.reached,
            status=self.status,
            accepted=self.accepted,
            rejected=self.rejected,
            next_step=self.wanted,
            last_y=self.y,
            steps=steps,
        )


def _no_steps(scheme: Scheme, problem: Problem) -> Times:
    is_later = jnp.arange(problem.step_limit(scheme) + 1)[:, None] > 0
    # The zero comes from an input, as XLA would spend seconds on folding so large a constant.
    return jnp.where(is_later, jnp.inf, 0.0 * problem.valid)


def _with_end_of_step(cells: LaneCounts, steps: Times | None, step: Step) -> Times | None:
    if steps is None:
        return None
    return steps.at[step.after.accepted, cells].set(step.after.t, mode="drop")


class _Queue(NamedTuple):
    lanes: Lanes
    cells: LaneCounts  # which cell each lane holds
    taken: Counter  # cells so far
    endings: _Ending  # with the cells on the first axis
    steps: Times | None


def _worked_off(scheme: Scheme, problem: Problem, first: Lanes, steps: Times | None, width: int) -> _Queue:
    """`first` is the start of every cell, of which there are more than `width`."""
    count = len(problem.valid)
    needed = jnp.max(jnp.where(first.running, jnp.arange(1, count + 1), 0))  # the rest of the queue is padding

    def refill_and_step(queue: _Queue) -> _Queue:
        idle = ~queue.lanes.running
        cells = jnp.where(idle, queue.taken + jnp.cumsum(idle) - 1, queue.cells)

        def in_lanes(values: jax.Array) -> jax.Array:
            return values.take(cells, axis=-1, mode="clip")

        own_problem = jax.tree.map(in_lanes, problem._replace(scales=()))
        fresh = jax.tree.map(in_lanes, first)
        exists = cells < count
        fresh = fresh._replace(running=fresh.running & exists, t_next=jnp.where(exists, fresh.t_next, 0))
        lanes = jax.tree.map(partial(jnp.where, idle), fresh, queue.lanes)
        taken = queue.taken + jnp.sum(idle)

        busy = jnp.where(taken < needed, width - math.ceil(_IDLE_SHARE * width), 0)
        lanes, steps = _stepped(scheme, own_problem, lanes, queue.steps, partial(_with_end_of_step, cells), busy)

        def stored(of_all: jax.Array, of_lanes: jax.Array) -> jax.Array:
            return of_all.at[cells].set(jnp.moveaxis(of_lanes, -1, 0), mode="drop")

        endings = jax.tree.map(stored, queue.endings, _Ending.of(lanes))
        return _Queue(lanes=lanes, cells=cells, taken=taken, endings=endings, steps=steps)

    all_idle = _Queue(
        lanes=jax.tree.map(lambda x: jnp.zeros_like(x[..., :width]), first),
        cells=jnp.arange(width),
        taken=0,
        endings=jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), _Ending.of(first)),
        steps=steps,
    )
    return jax.lax.while_loop(lambda queue: queue.taken < needed, refill_and_step, all_idle)


def integrate(scheme: Scheme, problem: Problem, width: int, record: bool = False) -> Outcome:
    """Solve the cells in their order, `width` at a time. With `record`, keep the times of their steps."""
    count = len(problem.valid)
    first = Controller(scheme, problem).start()
    steps = _no_steps(scheme, problem) if record else None
    if count <= width:
        lanes, steps = _stepped(scheme, problem, first, steps, partial(_with_end_of_step, jnp.arange(count)))
        return _Ending.of(lanes).outcome(scheme, problem, steps)
    queue = _worked_off(scheme, problem, first, steps, width)
    endings = jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), queue.endings)
    return endings.outcome(scheme, problem, queue.steps)


def integrate_side_by_side(
    scheme: Scheme, problem: Problem, log: Log, record: Callable[[Log, Step], Log]
) -> tuple[Outcome, Log]:
    """Solve all the cells at once, each in a lane of its own. `record` adds each step to the `log`."""
    lanes, log = _stepped(scheme, problem, Controller(scheme, problem).start(), log, record)
    return _Ending.of(lanes).outcome(scheme, problem), log


class _Recording(NamedTuple):
    tried: Counter  # steps
    steps: Times
    tape: Tape

    def with_step(self, step: Step) -> "_Recording":
        start = Motion(y=step.before.y, slope=step.before.slope)
        return _Recording(
            steps=self.steps.at[self.tried + 1].set(step.after.t),
            tried=self.tried + 1,
            tape=self.tape.with_step(self.tried, start, step.stages),
        )


def blank_tape(scheme: Scheme, problem: Problem, more_stages: int = 0, whole: bool = False) -> Tape:
    """A `whole` tape has a slot for every step that may be tried."""
    stage_count = scheme.solver.stage_count + more_stages
    step_limit = problem.step_limit(scheme)
    return Tape.blank(
        problem.y0,
        stage_count=stage_count,
        step_limit=step_limit,
        keeps_slope=scheme.solver.reads_slope,
        capacity=step_limit if whole else usual_capacity(stage_count * len(problem.y0), scheme.is_brief),
    )


def integrate_on_tape(scheme: Scheme, problem: Problem) -> Outcome:
    """Solve all the cells side by side, and keep the latest stages so that the reverse sweep need not redo them."""
    whole = has_room_for_all(problem.y0, scheme.solver.stage_count, problem.step_limit(scheme))
    blank = _Recording(tried=0, steps=_no_steps(scheme, problem), tape=blank_tape(scheme, problem, whole=whole))
    outcome, recording = integrate_side_by_side(scheme, problem, blank, _Recording.with_step)
    return outcome._replace(steps=recording.steps, tape=recording.tape)
