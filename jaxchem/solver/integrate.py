"""The compiled integration of a batch of cells."""

from functools import partial

import jax
import jax.numpy as jnp

from .compilation import Compiled
from .lanes import in_lanes
from .problem import Accuracy, Outcome, Problem, Scheme


def accuracy_of(scheme: Scheme, problem: Problem) -> Accuracy:
    return Accuracy(
        problem.rtol, problem.atol, jnp.matmul(scheme.system.kinetics.composition, problem.y0) + 1e3 * problem.atol
    )


@Compiled
@in_lanes
def integrate(scheme: Scheme, problem: Problem, slope: jax.Array) -> Outcome:
    """Solve every lane from `problem.y0`, where dy/dt is `slope`."""
    from .cell import solve_cell  # importing diffrax takes a second, which --help and error messages need not wait

    solve = jax.vmap(partial(solve_cell, scheme), in_axes=-1, out_axes=-1)
    return solve(problem, accuracy_of(scheme, problem), slope)
