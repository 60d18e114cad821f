"""The compiled solver, with the rules by which JAX differentiates it twice."""

from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient

from ..runtime.compilation import Compiled
from ..runtime.lanes import lane_count, vmap_into_lanes
from ..solver.arrays import States, Times
from ..solver.integrate import integrate
from ..solver.point import Point
from ..solver.problem import Outcome, Problem, Scheme, Status
from .primitive import pushed_forward

Tree = TypeVar("Tree")


@Compiled
def _integrated(static: tuple[Scheme, bool], problem: Problem) -> Outcome:
    scheme, records_steps = static
    in_lanes = partial(integrate, scheme, width=lane_count(scheme.system), record=records_steps)
    return vmap_into_lanes(in_lanes)(problem)


def _zero_tangent(tree: Tree) -> Tree:
    return jax.tree.map(lambda x: jnp.zeros_like(x) if x.dtype == float else np.zeros(x.shape, jax.dtypes.float0), tree)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _at_fixed_times(scheme: Scheme, problem: Problem) -> Outcome:
    return _integrated((scheme, True), problem)


@_at_fixed_times.defjvp
def _at_fixed_times_jvp(scheme: Scheme, primals: tuple[Problem], tangents: tuple[Problem]) -> tuple[Outcome, Outcome]:
    (problem,) = primals
    (change,) = tangents
    outcome = _at_fixed_times(scheme, problem)
    moved = pushed_forward(scheme, problem, outcome, change.point)
    return outcome, _zero_tangent(outcome)._replace(y=moved.y, slope=moved.slope)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _slope_gained(scheme: Scheme, problem: Problem, outcome: Outcome, delay: Times) -> States:
    """In a `delay` whose value is zero. Only a second derivative pays for the sweep that finds d2y/dt2."""
    return jnp.zeros_like(outcome.y)


@_slope_gained.defjvp
def _slope_gained_jvp(
    scheme: Scheme, primals: tuple[Problem, Outcome, Times], tangents: tuple[Problem, Outcome, Times]
) -> tuple[States, States]:
    problem, outcome, _ = stop_gradient(primals)
    _, _, d_delay = tangents
    # Quickening the whole problem by a share e turns the slope at t into (1 + e) slope((1 + e) t).
    quickening = Point(
        drive=scheme.schedule.quickening(scheme.system, problem.drive),
        y=jnp.zeros_like(problem.y0),
        slope=problem.slope,
    )
    gain = pushed_forward(scheme, problem, outcome, quickening).slope - outcome.slope
    t = outcome.times[:, None]
    curvature = jnp.where((outcome.status == Status.OK) & (t > 0), gain / t, 0.0)
    return jnp.zeros_like(outcome.y), curvature * d_delay[:, None]


def _delay_of_marks(scheme: Scheme, outcome: Outcome, dy: States) -> Times:
    """How much later each mark is reached if the state there changes by `dy`."""
    marks = np.array(scheme.marks)[..., None]
    speed = jnp.sum(marks * stop_gradient(outcome.slope), axis=1)
    usable = outcome.reached & (outcome.times > 0) & (speed > 1e-100)
    return jnp.where(usable, -jnp.sum(marks * dy, axis=1) / jnp.where(usable, speed, 1.0), 0.0)


def _with_tangent_of_y(scheme: Scheme, problem: Problem, change: Problem) -> tuple[Outcome, States]:
    """The terms whose value is zero complete the second derivative."""
    outcome, tangent = jax.jvp(partial(_at_fixed_times, scheme), (problem,), (change,))
    fixed = stop_gradient(outcome)
    if scheme.marks:
        # The caller moves y along the fixed slope, from these times to those of the marks.
        delay = _delay_of_marks(scheme, outcome, outcome.y - fixed.y)
        d_delay = _delay_of_marks(scheme, outcome, tangent.y)
        fixed_slope = jnp.zeros_like(fixed.slope)
    else:
        delay = problem.times - stop_gradient(problem.times)
        d_delay = change.times
        fixed_slope = fixed.slope
    slope = fixed_slope + (outcome.slope - fixed.slope) + _slope_gained(scheme, problem, outcome, delay)
    dy = tangent.y + slope * d_delay[:, None] + tangent.slope * delay[:, None]
    return fixed._replace(y=outcome.y + fixed_slope * delay[:, None], steps=None), dy


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def solve(scheme: Scheme, problem: Problem) -> Outcome:
    """`integrate`, whose y is differentiable in the drive, the start and the output times."""
    return _integrated((scheme, False), problem)


@solve.defjvp
def _solve_jvp(scheme: Scheme, primals: tuple[Problem], tangents: tuple[Problem]) -> tuple[Outcome, Outcome]:
    outcome, dy = _with_tangent_of_y(scheme, *primals, *tangents)
    return outcome, _zero_tangent(outcome)._replace(y=dy)
