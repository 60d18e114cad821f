"""Solvers for the dense block that remains after sparse elimination. Matrices are indexed [column, row, lane]."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .sums import kernel

PANEL = 8


def _combine(columns: jax.Array, weights: jax.Array) -> jax.Array:
    """sum_j columns[j] weights[..., j], unrolled so that it fuses into one vectorised kernel."""
    terms = [columns[j] * weights[..., j, None, :] for j in range(len(columns))]
    return sum(terms[1:], terms[0])


@jax.jit
def _invert(block: jax.Array) -> jax.Array:
    index = np.arange(PANEL)

    def eliminate(j: jax.Array, block: jax.Array) -> jax.Array:
        on_row, on_column = (index == j)[:, None], (index == j)[:, None, None]
        multipliers = kernel(lambda: jnp.where(on_row, 1.0, -block[j]) / block[j, j])
        row = kernel(lambda: block[:, j])
        return jnp.where(on_column, multipliers, jnp.where(on_row, 0.0, block) + multipliers * row[:, None])

    return jax.lax.fori_loop(0, PANEL, eliminate, block)


def _eliminate_panel(matrix: jax.Array, start: int) -> tuple[jax.Array, jax.Array, jax.Array]:
    rows = slice(start, start + PANEL)
    inverse = _invert(matrix[:PANEL, rows])
    inside = np.zeros((matrix.shape[1], 1), bool)
    inside[rows] = True
    # With -I in the pivot rows, one formula both clears the other rows and stores the solved ones.
    panel = kernel(lambda: jnp.where(inside, -np.eye(PANEL, matrix.shape[1], start)[..., None], matrix[:PANEL]))
    if len(matrix) == PANEL:
        return panel, inverse, matrix
    solved = kernel(lambda: _combine(inverse, matrix[PANEL:, rows]))
    return panel, inverse, kernel(lambda: matrix[PANEL:] * (~inside).astype(float) - _combine(panel, solved))


class GaussJordan:
    """Blocked Gauss-Jordan elimination without pivoting, across the lanes. Its size is a multiple of `PANEL`."""

    @staticmethod
    def factor(matrix: jax.Array, scale: jax.Array) -> Any:
        panels, inverses = [], []
        for start in range(0, len(matrix), PANEL):
            panel, inverse, matrix = _eliminate_panel(matrix, start)
            panels.append(panel)
            inverses.append(inverse)
        return jnp.stack(panels), jnp.stack(inverses)

    @staticmethod
    def solve(factors: Any, vector: jax.Array) -> jax.Array:
        panels, inverses = factors
        owner = np.arange(len(vector))[:, None] // PANEL

        def apply(i: jax.Array, vector: jax.Array) -> jax.Array:
            solved = kernel(lambda: _combine(inverses[i], jax.lax.dynamic_slice_in_dim(vector, i * PANEL, PANEL)))
            return jnp.where(owner == i, 0.0, vector) - _combine(panels[i], solved)

        return jax.lax.fori_loop(0, len(panels), apply, vector)


def each_matrix(function: Callable[..., Any], *args: Any) -> Any:
    """`function` over the first axis. On a CPU, batched LAPACK calls from two threads can deadlock."""
    if jax.default_backend() == "cpu":
        return jax.lax.map(lambda one: function(*one), args)
    return jax.vmap(function)(*args)


class PivotedLU:
    """The platform's LU with partial pivoting, after scaling each variable by its size."""

    @staticmethod
    def factor(matrix: jax.Array, scale: jax.Array) -> Any:
        return each_matrix(jax.scipy.linalg.lu_factor, (matrix * scale[:, None] / scale).T), scale

    @staticmethod
    def solve(factors: Any, vector: jax.Array) -> jax.Array:
        lu, scale = factors
        return each_matrix(jax.scipy.linalg.lu_solve, lu, (vector / scale).T).T * scale
