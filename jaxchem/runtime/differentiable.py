"""The compiled solver, with the rules by which JAX differentiates it twice."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient

from ..solver.integrate import integrate
from ..solver.problem import Outcome, Problem, Scheme, Status
from .compilation import Compiled
from .lanes import lane_count, vmap_into_lanes
from .sweeps import swept


@Compiled
def _integrated(static: tuple[Scheme, bool], problem: Problem) -> Outcome:
    scheme, record = static
    return vmap_into_lanes(partial(integrate, scheme, width=lane_count(scheme.system), record=record))(problem)


def _zero(x: jax.Array) -> Any:
    return jnp.zeros_like(x) if x.dtype == float else np.zeros(x.shape, jax.dtypes.float0)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _at_fixed_times(scheme: Scheme, problem: Problem) -> Outcome:
    return _integrated((scheme, True), problem)


@_at_fixed_times.defjvp
def _at_fixed_times_jvp(scheme: Scheme, primals: Any, tangents: Any) -> Any:
    outcome = _at_fixed_times(scheme, *primals)
    dy, d_slope = swept(scheme, primals[0], outcome, tangents[0].point)
    return outcome, jax.tree.map(_zero, outcome)._replace(y=dy, slope=d_slope)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _slope_gained(scheme: Scheme, problem: Problem, outcome: Outcome, delay: jax.Array) -> jax.Array:
    """In a `delay` whose value is zero. Only a second derivative pays for the sweep that finds d2y/dt2."""
    return jnp.zeros_like(outcome.y)


@_slope_gained.defjvp
def _slope_gained_jvp(scheme: Scheme, primals: Any, tangents: Any) -> Any:
    problem, outcome = stop_gradient(primals[:2])
    # Quickening the whole problem by a share e turns the slope at t into (1 + e) slope((1 + e) t).
    quickened = scheme.quickening(problem.drive), jnp.zeros_like(problem.y0), problem.slope
    gain, t = swept(scheme, problem, outcome, quickened)[1] - outcome.slope, outcome.times[:, None]
    curvature = jnp.where((outcome.status == Status.OK) & (t > 0), gain / t, 0.0)
    return jnp.zeros_like(outcome.y), curvature * tangents[2][:, None]


def _delay_of_marks(scheme: Scheme, outcome: Outcome, dy: jax.Array) -> jax.Array:
    marks = np.array(scheme.marks)[..., None]
    speed = jnp.sum(marks * stop_gradient(outcome.slope), axis=1)
    usable = outcome.reached & (outcome.times > 0) & (speed > 1e-100)
    return jnp.where(usable, -jnp.sum(marks * dy, axis=1) / jnp.where(usable, speed, 1.0), 0.0)


def _moved(scheme: Scheme, problem: Problem, change: Problem) -> tuple[Outcome, jax.Array]:
    """The outcome and the tangent of y. The terms whose value is zero complete its second derivative."""
    outcome, tangent = jax.jvp(partial(_at_fixed_times, scheme), (problem,), (change,))
    fixed = stop_gradient(outcome)
    if scheme.marks:  # the caller moves y along the fixed slope, from these times to those of the marks
        delay, d_delay = (_delay_of_marks(scheme, outcome, x) for x in (outcome.y - fixed.y, tangent.y))
        along = jnp.zeros_like(fixed.slope)
    else:
        delay, d_delay, along = problem.times - stop_gradient(problem.times), change.times, fixed.slope
    slope = along + (outcome.slope - fixed.slope) + _slope_gained(scheme, problem, outcome, delay)
    dy = tangent.y + slope * d_delay[:, None] + tangent.slope * delay[:, None]
    return fixed._replace(y=outcome.y + along * delay[:, None], steps=None), dy


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def solve(scheme: Scheme, problem: Problem) -> Outcome:
    """`integrate`, whose y is differentiable in the drive, the start and the output times."""
    return _integrated((scheme, False), problem)


@solve.defjvp
def _solve_jvp(scheme: Scheme, primals: Any, tangents: Any) -> Any:
    outcome, dy = _moved(scheme, *primals, *tangents)
    return outcome, jax.tree.map(_zero, outcome)._replace(y=dy)
