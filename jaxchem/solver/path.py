"""The steps that the solver accepted, redone from their recorded times, with the derivatives of each."""

from functools import partial

import jax
import jax.numpy as jnp

from .arrays import Counter, Stages
from .kinks import kick
from .point import Motion, Point
from .problem import Outcome, Problem, Scheme, Status
from .span import Span


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _redone(scheme: Scheme, span: Span, start: Motion) -> tuple[Motion, Stages]:
    found = scheme.solver.attempt(span, start.y, start.slope, again=True)
    return Motion(y=found.y, slope=found.slope), found.stages


@_redone.defjvp
def _redone_jvp(
    scheme: Scheme, primals: tuple[Span, Motion], tangents: tuple[Span, Motion]
) -> tuple[tuple[Motion, Stages], tuple[Motion, Stages]]:
    span, start = primals
    d_span, d_start = tangents
    end, stages = _redone(scheme, span, start)
    d_point = Point(drive=d_span.drive, y=d_start.y, slope=d_start.slope)
    return (end, stages), scheme.solver.push(span, stages, d_point)


def where_live(span: Span, moved: Motion, unmoved: Motion) -> Motion:
    return jax.tree.map(partial(jnp.where, span.live), moved, unmoved)


class Path:
    """The steps of a batch up to its outputs. A failed lane has none.

    With `kicks`, each step's stages are followed by its two ends, and it passes on what a kink in it adds.
    """

    def __init__(self, scheme: Scheme, problem: Problem, outcome: Outcome, kicks: bool) -> None:
        assert outcome.steps is not None
        self._scheme = scheme
        self._drive = problem.drive
        self._accuracy = problem.accuracy(scheme)
        self._kicks = kicks
        self.ends = outcome.steps
        self.added_stages = 2 if kicks else 0
        steps_to_output = jnp.sum(self.ends < outcome.times[:, None], axis=1)
        self.steps_to_output = jnp.where(outcome.status == Status.OK, steps_to_output, 0)[:, None]  # (output, 1, lane)
        self.lengths = self.steps_to_output.max((0, 1))

    def span(self, n: Counter) -> Span:
        start = jnp.where(n < self.lengths, self.ends[n], 0.0)
        end = jnp.where(n < self.lengths, self.ends[n + 1], 0.0)
        return Span.between(self._scheme.system, self._scheme.schedule, self._drive, self._accuracy, start, end)

    def redo(self, span: Span, start: Motion) -> tuple[Motion, Stages]:
        end, stages = _redone(self._scheme, span, start)
        if self._kicks:
            stages = jnp.concatenate([stages, start.y[None], end.y[None]])
        return where_live(span, end, start), stages

    def push(self, span: Span, stages: Stages, d_start: Point) -> Motion:
        solver = self._scheme.solver
        d_end, _ = solver.push(span, stages[: solver.stage_count], d_start)
        if not self._kicks:
            return d_end
        start, end = stages[-2:]
        _, d_kick = jax.jvp(kick(span, start, end), (end, span.drive), (d_end.y, d_start.drive))
        return jax.tree.map(jnp.add, d_end, d_kick)

    def pull(self, span: Span, stages: Stages, on_end: Point) -> Point:
        if self._kicks:
            start, end = stages[-2:]
            _, pull_kick = jax.vjp(kick(span, start, end), end, span.drive)
            more_on_y, more_on_drive = pull_kick(Motion(y=on_end.y, slope=on_end.slope))
            on_end = on_end._replace(y=on_end.y + more_on_y, drive=span.added(on_end.drive, more_on_drive))
            stages = stages[:-2]
        return self._scheme.solver.pull(span, stages, on_end)
