"""Solvers for the dense block that remains after sparse elimination. Matrices are indexed [column, row, lane]."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .sums import kernel
from .target import on_accelerator

_PANEL = 12


def _combine(columns: jax.Array, weights: jax.Array) -> jax.Array:
    """sum_j columns[j] weights[..., j], unrolled so that it fuses into one vectorised kernel."""
    if on_accelerator():  # whose compiler would copy out each column
        return jnp.sum(columns * weights[..., None, :], axis=-3)
    terms = [columns[j] * weights[..., j, None, :] for j in range(len(columns))]
    return sum(terms[1:], terms[0])


@jax.jit
def _invert(block: jax.Array) -> jax.Array:
    index = np.arange(len(block))

    def eliminate(j: jax.Array, block: jax.Array) -> jax.Array:
        on_row, on_column = (index == j)[:, None], (index == j)[:, None, None]
        multipliers = kernel(lambda: jnp.where(on_row, 1.0, -block[j]) / block[j, j])
        row = kernel(lambda: block[:, j])
        return jnp.where(on_column, multipliers, jnp.where(on_row, 0.0, block) + multipliers * row[:, None])

    def in_one_kernel(j: int, block: jax.Array) -> jax.Array:
        on_row, on_column = (index == j)[:, None], (index == j)[:, None, None]
        outer = jnp.where(on_row, 1.0, -block[j]) * jnp.where(on_column, 1.0, block[:, j, None])
        return jnp.where(on_row | on_column, 0.0, block) + outer / block[j, j]

    if not on_accelerator():
        return jax.lax.fori_loop(0, len(block), eliminate, block)
    for j in range(len(block)):
        block = kernel(partial(in_one_kernel, j, block))
    return block


def _eliminate_panel(matrix: jax.Array) -> tuple[tuple[jax.Array, jax.Array, jax.Array], jax.Array]:
    inverse, lower = _invert(kernel(lambda: matrix[:_PANEL, :_PANEL])), matrix[:_PANEL, _PANEL:]
    upper = kernel(lambda: _combine(inverse, matrix[_PANEL:, :_PANEL]))
    return (inverse, lower, upper), kernel(lambda: matrix[_PANEL:, _PANEL:] - _combine(lower, upper))


class BlockLU:
    """LU by panels, without pivoting, across the lanes. The diagonal blocks are inverted."""

    @staticmethod
    def factor(matrix: jax.Array, scale: jax.Array) -> Any:
        panels = []
        while len(matrix):
            panel, matrix = _eliminate_panel(matrix)
            panels.append(panel)
        # The solve wants U by columns, each with all the rows above its block.
        above = [
            jnp.concatenate([panels[p][2][(q - p - 1) * _PANEL : (q - p) * _PANEL] for p in range(q)], axis=1)
            for q in range(1, len(panels))
        ]
        return [panel[:2] for panel in panels], above

    @staticmethod
    def solve(factors: Any, vector: jax.Array) -> jax.Array:
        (panels, above), parts = factors, []
        for inverse, lower in panels:
            parts.append(kernel(lambda: _combine(inverse, vector[:_PANEL])))  # noqa: B023
            vector = kernel(lambda: vector[_PANEL:] - _combine(lower, parts[-1]))  # noqa: B023
        vector, parts = kernel(lambda: jnp.concatenate(parts)), []
        for upper in reversed(above):
            parts.append(vector[upper.shape[1] :])
            vector = kernel(lambda: vector[: upper.shape[1]] - _combine(upper, vector[upper.shape[1] :]))  # noqa: B023
        return jnp.concatenate([vector, *reversed(parts)])


def each_matrix(function: Callable[..., Any], *args: Any) -> Any:
    """`function` over the first axis. On a CPU, batched LAPACK calls from two threads can deadlock."""
    if not on_accelerator():
        return jax.lax.map(lambda one: function(*one), args)
    return jax.vmap(function)(*args)


class PivotedLU:
    """The platform's LU with partial pivoting, after scaling each variable by its size."""

    @staticmethod
    def factor(matrix: jax.Array, scale: jax.Array) -> Any:
        def one(columns: jax.Array) -> Any:
            lu, swaps, _ = jax.lax.linalg.lu(columns.T)
            return lu.T, swaps  # by columns, as LAPACK wants it, or each solve would transpose it

        lu, swaps = each_matrix(one, jnp.moveaxis(matrix * scale[:, None] / scale, -1, 0))
        return lu, jax.lax.linalg.lu_pivots_to_permutation(swaps, len(matrix)), scale

    @staticmethod
    def solve(factors: Any, vector: jax.Array) -> jax.Array:
        def one(lu: jax.Array, vector: jax.Array) -> jax.Array:
            lower = jax.scipy.linalg.solve_triangular(lu.T, vector, lower=True, unit_diagonal=True)
            return jax.scipy.linalg.solve_triangular(lu.T, lower)

        lu, order, scale = factors
        return each_matrix(one, lu, jnp.take_along_axis((vector / scale).T, order, axis=1)).T * scale
