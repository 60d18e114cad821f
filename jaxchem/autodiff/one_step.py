"""A single step of the solver that JAX can differentiate, for those who control the steps themselves."""

from functools import partial

import jax
import jax.numpy as jnp

from ..runtime.compilation import Compiled
from ..runtime.lanes import vmap_into_lanes
from ..solver.arrays import State
from ..solver.point import Motion
from ..solver.problem import Outcome, Problem, Scheme
from ..solver.span import Span
from .primitive import pushed_forward


@Compiled
def _attempted(scheme: Scheme, problem: Problem) -> tuple[Motion, State]:
    def in_lanes(problem: Problem) -> tuple[Motion, State]:
        (h,) = problem.times
        span = Span.between(scheme.system, scheme.schedule, problem.drive, problem.accuracy(scheme), 0 * h, h)
        found = scheme.solver.attempt(span, problem.y0, problem.slope, again=False)
        is_sound = span.live & problem.valid & jnp.all(jnp.isfinite(found.y + found.error), axis=0)
        end = Motion(y=jnp.where(is_sound, found.y, problem.y0), slope=jnp.where(is_sound, found.slope, problem.slope))
        return end, jnp.where(is_sound, found.error, jnp.inf)

    return vmap_into_lanes(in_lanes)(problem)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def stepped_once(scheme: Scheme, problem: Problem) -> tuple[Motion, State]:
    """The end of one step to the problem's one time, and its error. A step that fails stays where it was."""
    return _attempted(scheme, problem)


@stepped_once.defjvp
def _stepped_once_jvp(
    scheme: Scheme, primals: tuple[Problem], tangents: tuple[Problem]
) -> tuple[tuple[Motion, State], tuple[Motion, State]]:
    (problem,) = primals
    (change,) = tangents
    end, error = stepped_once(scheme, problem)
    times = jnp.where(jnp.isfinite(error[:1]), problem.times, 0.0)
    none = jnp.zeros(problem.valid.shape, int)
    outcome = Outcome(
        y=end.y[None],
        slope=end.slope[None],
        times=times,
        reached=problem.levels > 0,
        status=none,
        accepted=none,
        rejected=none,
        next_step=times[0],
        last_y=end.y,
        steps=jnp.concatenate([jnp.zeros_like(times), times]),
    )
    moved = pushed_forward(scheme, problem, jax.lax.stop_gradient(outcome), change.point)
    d_end = Motion(y=moved.y[0] + end.slope * change.times, slope=moved.slope[0])
    return (end, error), (d_end, jnp.zeros_like(error))
