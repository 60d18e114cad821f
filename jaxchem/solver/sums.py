"""Sparse sums as gathers. XLA vectorises these over the lanes, and scatters it does not."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata

from .target import on_accelerator

_WIDTH = 8  # terms added in one kernel
_ONE_REDUCTION = 12_000  # terms and padding, up to which an accelerator sums in one kernel
_LONGEST_REDUCTION = 31  # from the width of a warp on, XLA stores the terms to transpose them
Terms = Callable[[np.ndarray], jax.Array]  # positions in a list of terms -> their values, one row each


def take(values: jax.Array, rows: np.ndarray) -> jax.Array:
    numbers = jax.lax.GatherDimensionNumbers(tuple(range(1, values.ndim)), (0,), (0,))
    index = np.asarray(rows, dtype=np.uint32)[:, None]  # unsigned, which XLA clamps in one instruction
    return jax.lax.gather(values, index, numbers, (1, *values.shape[1:]), mode="promise_in_bounds")


def kernel(compute: Callable[[], jax.Array]) -> jax.Array:
    """Have XLA store `compute()` rather than recompute it, unvectorised, inside every gather that reads it.

    The CPU backend drops `optimization_barrier` before it fuses, but keeps a call that may not be inlined.
    """
    if on_accelerator():
        return jax.lax.optimization_barrier(compute())
    return set_xla_metadata(jax.jit(compute)(), inlineable="false")


def appended(head: jax.Array, compute: Callable[[], jax.Array]) -> jax.Array:
    """The rows of `head` and then those of `compute()`. On a CPU, one kernel that did both would be slow."""
    tail = compute() if on_accelerator() else kernel(compute)
    return kernel(lambda: jnp.concatenate([head, tail]))


def _padded(groups: list[np.ndarray], width: int) -> np.ndarray:
    table = np.full((len(groups), width), -1)
    for row, group in zip(table, groups):
        row[: len(group)] = group
    return table


def _add(table: np.ndarray, terms: Terms, weights: np.ndarray | None = None) -> jax.Array:
    if table.shape[1] > _WIDTH:  # on an accelerator, whose compiler would not fuse so many gathers
        count = -(-table.shape[1] // _LONGEST_REDUCTION)
        parts = np.split(np.pad(table, ((0, 0), (0, -table.shape[1] % count)), constant_values=-1), count, axis=1)
        values = []
        for part in parts:
            found = terms(np.where(part >= 0, part, np.maximum(table[:, :1], 0)).ravel())
            factors = (part >= 0) * (1.0 if weights is None else weights[part])
            values.append(found.reshape(*part.shape, found.shape[-1]) * factors[..., None])
        return jnp.sum(sum(values[1:], values[0]), axis=1)
    values = []
    for column in table.T:
        factor = (column >= 0) * (1.0 if weights is None else weights[column])
        # Padding repeats a term of the same row, with weight zero, so that it reads from cache.
        term = terms(np.where(column >= 0, column, np.maximum(table[:, 0], 0)))
        values.append(term if np.all(factor == 1) else term * factor[:, None])
    return sum(values[1:], values[0])


class RowSum:
    """Adds term i, times `weights[i]`, to row `rows[i]`. Long rows are summed as a tree."""

    def __init__(self, rows: np.ndarray, size: int, weights: np.ndarray | None = None) -> None:
        lengths = np.bincount(np.asarray(rows, dtype=int), minlength=size)
        groups = np.split(np.argsort(rows, kind="stable"), np.cumsum(lengths)[:-1])

        def cost(width: int) -> float:
            pieces = np.ceil(np.maximum(lengths - width, 0) / _WIDTH).sum()
            return size * width + (pieces * (_WIDTH + 2) + size + 200 if pieces else 0)

        width = min(range(1, _WIDTH + 1), key=cost)
        self._weights, self._empty = weights, not len(rows)
        self._head = _padded([group[:width] for group in groups], width)
        short = 0 < size * lengths.max(initial=0) <= _ONE_REDUCTION
        self._whole = _padded(groups, lengths.max()) if short else None
        long = np.flatnonzero(lengths > width)
        self._rest: RowSum | None = None
        if len(long):
            pieces = [np.split(groups[row][width:], range(_WIDTH, lengths[row] - width, _WIDTH)) for row in long]
            self._pieces = _padded([piece for row in pieces for piece in row], min(_WIDTH, lengths.max() - width))
            self._rest = RowSum(np.repeat(np.arange(len(long)), [len(row) for row in pieces]), len(long))
            self._slot = np.full((size, 1), -1)
            self._slot[long, 0] = np.arange(len(long))

    def __call__(self, terms: Terms, finish: Callable[[jax.Array], jax.Array] = lambda total: total) -> jax.Array:
        """The sums, passed through `finish` in the same kernel."""
        if self._empty:
            return kernel(lambda: finish(jnp.zeros(())))
        if on_accelerator() and self._whole is not None:
            return kernel(lambda: finish(_add(self._whole, terms, self._weights)))  # type: ignore[arg-type]
        if self._rest is None:
            return kernel(lambda: finish(_add(self._head, terms, self._weights)))
        pieces = kernel(lambda: _add(self._pieces, terms, self._weights))
        rest = pieces if len(pieces) == self._slot.max() + 1 else self._rest(lambda i: take(pieces, i))
        return kernel(
            lambda: finish(_add(self._head, terms, self._weights) + _add(self._slot, lambda i: take(rest, i)))
        )


def mean_of_rows(compute: Callable[[], jax.Array]) -> jax.Array:
    """On a CPU, XLA hands its own reductions to a library that is slow for so few values."""
    if on_accelerator():
        return jnp.mean(compute(), axis=0)
    values = kernel(compute)
    return RowSum(np.zeros(len(values), int), 1)(lambda i: take(values, i))[0] / len(values)
