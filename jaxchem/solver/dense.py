"""LU factors of the dense block that remains after sparse elimination."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from .arrays import Block, Counter, State
from .device import on_accelerator
from .sums import kernel, slice_at, summed

_PANEL = 12  # columns that are eliminated together

Found = TypeVar("Found")


def _combine(columns: Block, weights: jax.Array) -> jax.Array:
    """sum_j columns[j] weights[..., j]."""
    return summed(columns * jnp.expand_dims(weights, -2), axis=-3)


@jax.jit
def _invert(block: Block) -> Block:
    """Gauss-Jordan elimination in place."""
    index = np.arange(len(block))

    def eliminate(j: Counter, block: Block) -> Block:
        on_row = (index == j)[:, None]
        on_column = (index == j)[:, None, None]

        def scaled_column() -> jax.Array:
            column = slice_at(block, j, axis=0)
            return jnp.where(on_row, 1.0, -column) / slice_at(column, j, axis=0)

        multipliers = kernel(scaled_column)
        row = kernel(lambda: slice_at(block, j, axis=1))
        return jnp.where(on_column, multipliers, jnp.where(on_row, 0.0, block) + multipliers * row[:, None])

    def eliminate_in_one_kernel(j: int, block: Block) -> Block:
        on_row = (index == j)[:, None]
        on_column = (index == j)[:, None, None]
        outer = jnp.where(on_row, 1.0, -block[j]) * jnp.where(on_column, 1.0, block[:, j, None])
        return jnp.where(on_row | on_column, 0.0, block) + outer / block[j, j]

    if not on_accelerator():
        return jax.lax.fori_loop(0, len(block), eliminate, block)
    for j in range(len(block)):
        block = kernel(partial(eliminate_in_one_kernel, j, block))
    return block


def _times(matrix: Block, vector: State, rows: slice) -> State:
    return kernel(lambda: _combine(matrix, vector[rows]))


def _less_product(vector: State, rows: slice, matrix: Block, factor: State, factor_rows: slice = slice(None)) -> State:
    """vector[rows] - matrix factor[factor_rows]. The slices are taken inside the kernel, where they cost nothing."""
    return kernel(lambda: vector[rows] - _combine(matrix, factor[factor_rows]))


class _Panel(NamedTuple):
    inverse: Block  # of its diagonal block
    lower: Block  # the rows below that


def _eliminate_panel(matrix: Block) -> tuple[_Panel, Block, Block]:
    """The first panel, its rows of U, and the matrix that remains."""
    inverse = _invert(kernel(lambda: matrix[:_PANEL, :_PANEL]))
    lower = matrix[:_PANEL, _PANEL:]
    upper = kernel(lambda: _combine(inverse, matrix[_PANEL:, :_PANEL]))
    remaining = kernel(lambda: matrix[_PANEL:, _PANEL:] - _combine(lower, upper))
    return _Panel(inverse=inverse, lower=lower), upper, remaining


class BlockLU(NamedTuple):
    """LU by panels, without pivoting, across the lanes."""

    panels: list[_Panel]
    above: list[Block]  # U by columns: for each panel but the first, all the rows above its diagonal block

    @classmethod
    def of(cls, matrix: Block) -> "BlockLU":
        panels = []
        uppers = []
        while len(matrix):
            panel, upper, matrix = _eliminate_panel(matrix)
            panels.append(panel)
            uppers.append(upper)

        def block_of_u(row: int, column: int) -> Block:
            first = (column - row - 1) * _PANEL
            return uppers[row][first : first + _PANEL]

        above = [
            jnp.concatenate([block_of_u(row, column) for row in range(column)], axis=1)
            for column in range(1, len(panels))
        ]
        return cls(panels=panels, above=above)

    def solve(self, vector: State) -> State:
        return self._backward(self._forward(vector))

    def _forward(self, vector: State) -> State:
        parts = []
        for panel in self.panels:
            part = _times(panel.inverse, vector, slice(_PANEL))
            vector = _less_product(vector, slice(_PANEL, None), panel.lower, part)
            parts.append(part)
        return kernel(lambda: jnp.concatenate(parts))

    def _backward(self, vector: State) -> State:
        parts = []
        for upper in reversed(self.above):
            unsolved = slice(upper.shape[1])
            solved = slice(upper.shape[1], None)
            parts.append(vector[solved])
            vector = _less_product(vector, unsolved, upper, vector, solved)
        return jnp.concatenate([vector, *reversed(parts)])


def each_matrix(function: Callable[..., Found], *args: object) -> Found:
    """`function` over the first axis. On a CPU, batched LAPACK calls from two threads can deadlock."""
    if on_accelerator():
        return jax.vmap(function)(*args)
    return jax.lax.map(lambda one: function(*one), args)


class PivotedLU(NamedTuple):
    """The platform's LU with partial pivoting, after scaling each variable by its size."""

    lu: jax.Array  # (lane, column, row): as LAPACK wants it, or each solve would transpose it
    order: jax.Array  # (lane, row)
    scale: State

    @classmethod
    def of(cls, matrix: Block, scale: State) -> "PivotedLU":
        def factor_one(columns: jax.Array) -> tuple[jax.Array, jax.Array]:
            lu, swaps, _ = jax.lax.linalg.lu(columns.T)
            return lu.T, swaps

        scaled = matrix * scale[:, None] / scale
        lu, swaps = each_matrix(factor_one, jnp.moveaxis(scaled, -1, 0))
        return cls(lu=lu, order=jax.lax.linalg.lu_pivots_to_permutation(swaps, len(matrix)), scale=scale)

    def solve(self, vector: State) -> State:
        def solve_one(lu: jax.Array, vector: jax.Array) -> jax.Array:
            forward = jax.scipy.linalg.solve_triangular(lu.T, vector, lower=True, unit_diagonal=True)
            return jax.scipy.linalg.solve_triangular(lu.T, forward)

        permuted = jnp.take_along_axis((vector / self.scale).T, self.order, axis=1)
        return each_matrix(solve_one, self.lu, permuted).T * self.scale
