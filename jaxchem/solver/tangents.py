"""An integration that carries tangents along, which suits a few inputs and many outputs."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from .control import Controller
from .device import if_any
from .integrate import Step, integrate_side_by_side
from .point import Motion, Point
from .problem import Outcome, Problem, Scheme
from .span import Span


class _Tangents(NamedTuple):
    """Every leaf has the directions on its first axis."""

    now: Motion
    at_outputs: jax.Array  # (direction, output, variable, lane): those of y


def integrate_with_tangents(scheme: Scheme, problem: Problem, directions: Point) -> tuple[Outcome, jax.Array]:
    """Also the change of `Outcome.y` in each of the `directions`, which share the factors of every stage."""
    controller = Controller(scheme, problem)
    accuracy = problem.accuracy(scheme)

    def pushed_on(tangents: _Tangents, step: Step) -> _Tangents:
        before = step.before
        span = Span.between(scheme.system, scheme.schedule, problem.drive, accuracy, before.t, before.t_next)
        start = Point(drive=directions.drive, y=tangents.now.y, slope=tangents.now.slope)
        end, _ = jax.vmap(lambda one: scheme.solver.push(span, step.stages, one))(start)
        is_kept = step.after.accepted > before.accepted
        saved = controller.outputs_saved(before, is_kept)

        def with_this_step() -> jax.Array:
            return jnp.where(saved[:, None], end.y[:, None], tangents.at_outputs)

        return _Tangents(
            now=jax.tree.map(lambda new, old: jnp.where(is_kept, new, old), end, tangents.now),
            at_outputs=if_any(saved, with_this_step, lambda: tangents.at_outputs),
        )

    first = _Tangents(
        now=Motion(y=directions.y, slope=directions.slope),
        at_outputs=jnp.repeat(directions.y[:, None], len(scheme.marks) or len(problem.times), axis=1),
    )
    outcome, tangents = integrate_side_by_side(scheme, problem, first, pushed_on)
    return outcome, tangents.at_outputs
