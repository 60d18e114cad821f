"""The integration of a batch of cells."""

from functools import partial

import jax
import jax.numpy as jnp

from .problem import Accuracy, Outcome, Problem, Scheme


def accuracy_of(scheme: Scheme, problem: Problem) -> Accuracy:
    return Accuracy(
        problem.rtol, problem.atol, jnp.matmul(scheme.system.equations.composition, problem.y0) + 1e3 * problem.atol
    )


def integrate(scheme: Scheme, problem: Problem) -> Outcome:
    from .cell import solve_cell  # importing diffrax takes a second, which --help and error messages need not wait

    solve = jax.vmap(partial(solve_cell, scheme), in_axes=-1, out_axes=-1)
    return solve(problem, accuracy_of(scheme, problem))
