"""Sparse sums as gathers. XLA vectorises these over the lanes, but it does not vectorise scatters."""

from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata

from .arrays import Counter, Indices, PerLane
from .device import on_accelerator

_WIDTH = 8  # terms added in one kernel
_KERNEL_COST = 200  # of calling one more kernel, in terms
_ONE_REDUCTION = 12_000  # terms and padding, up to which an accelerator sums in one kernel
_LONGEST_REDUCTION = 31  # from the width of a warp on, XLA stores the terms to transpose them
_PADDING = -1  # in a table of terms

Terms = Callable[[Indices], jax.Array]  # from positions in a list of terms to their values, one row each


def take(values: jax.Array, rows: Indices) -> jax.Array:
    """values[rows], without a check of the bounds."""
    numbers = jax.lax.GatherDimensionNumbers(
        offset_dims=tuple(range(1, values.ndim)), collapsed_slice_dims=(0,), start_index_map=(0,)
    )
    index = np.array(rows, np.uint32).reshape(-1, 1)  # unsigned, which XLA clamps in one instruction
    return jax.lax.gather(values, index, numbers, slice_sizes=(1, *values.shape[1:]), mode="promise_in_bounds")


def slice_at(values: jax.Array | np.ndarray, i: Counter, axis: int) -> jax.Array:
    """The values at place i of an axis, without the checks that would each be a kernel."""
    return jax.lax.dynamic_index_in_dim(values, i, axis, keepdims=False, allow_negative_indices=False)


def kernel(compute: Callable[[], jax.Array]) -> jax.Array:
    """Have XLA store `compute()` rather than recompute it, unvectorised, inside every gather that reads it.

    The CPU backend drops `optimization_barrier` before it fuses, but keeps a call that may not be inlined.
    `compute` is called at once, so it may read the variables of a loop.
    """
    if on_accelerator():
        return jax.lax.optimization_barrier(compute())
    return set_xla_metadata(jax.jit(compute)(), inlineable="false")


def appended(head: jax.Array, compute: Callable[[], jax.Array]) -> jax.Array:
    """The rows of `head` and then those of `compute()`. On a CPU, one kernel that did both would be slow."""
    tail = compute() if on_accelerator() else kernel(compute)
    return kernel(lambda: jnp.concatenate([head, tail]))


def added_up(terms: Sequence[jax.Array]) -> jax.Array:
    """Their sum, without the leading zero of Python's `sum`."""
    first, *others = terms
    return sum(others, first)


@partial(jax.jit, static_argnames="axis")
def summed(terms: jax.Array, axis: int) -> jax.Array:
    """The sum over one short axis, which XLA does in the kernel that makes the terms.

    On a CPU it is written out. JAX 0.12 would hand `jnp.sum` to a library, which makes a step six times as slow. A
    reduction of our own is no better, as it is not vectorised inside a loop that also holds a scatter.
    """
    if on_accelerator():  # whose compiler would copy out each slice
        return jnp.sum(terms, axis)
    slices = jax.lax.split(terms, [1] * terms.shape[axis], axis % terms.ndim)
    return jnp.squeeze(added_up(slices), axis)


def _padded(groups: Sequence[Indices], width: int) -> np.ndarray:
    """A table with a row for each group."""
    table = np.full((len(groups), width), _PADDING)
    for row, group in zip(table, groups):
        row[: len(group)] = group
    return table


def _weights_in(table: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    return (table != _PADDING) * (1.0 if weights is None else weights[table])


def _weighted_terms(table: np.ndarray, padding: Indices, terms: Terms, weights: np.ndarray | None) -> jax.Array:
    """Shaped (row, column of `table`, lane)."""
    values = terms(np.where(table != _PADDING, table, padding).ravel())
    values = values.reshape(*table.shape, values.shape[-1])
    factors = _weights_in(table, weights).reshape(*table.shape, 1)
    return values if np.all(factors == 1) else values * factors


def _add(table: np.ndarray, terms: Terms, weights: np.ndarray | None = None) -> jax.Array:
    """The weighted sum of the terms that each row of `table` lists."""
    # Padding repeats a term of the same row, with weight zero, so that it reads from the cache.
    first_terms = np.maximum(table[:, :1], 0)
    part_count = -(-table.shape[1] // _LONGEST_REDUCTION)
    padded = np.pad(table, ((0, 0), (0, -table.shape[1] % part_count)), constant_values=_PADDING)
    parts = [_weighted_terms(part, first_terms, terms, weights) for part in np.split(padded, part_count, axis=1)]
    return summed(added_up(parts), axis=1)


def _cheapest_width(lengths: np.ndarray) -> int:
    """How many terms of every row to add in the last kernel."""

    def cost(width: int) -> float:
        padded_terms = len(lengths) * width
        pieces = np.ceil(np.maximum(lengths - width, 0) / _WIDTH).sum()
        if not pieces:
            return padded_terms
        return padded_terms + pieces * (_WIDTH + 2) + len(lengths) + _KERNEL_COST

    return min(range(1, _WIDTH + 1), key=cost)


class _Overflow:
    """The terms of long rows beyond the first `width`. They are added in pieces, and the pieces as a tree."""

    def __init__(self, groups: list[Indices], width: int) -> None:
        long_rows = [row for row, group in enumerate(groups) if len(group) > width]
        tails = [groups[row][width:] for row in long_rows]
        pieces_by_row = [np.split(tail, range(_WIDTH, len(tail), _WIDTH)) for tail in tails]
        pieces = [piece for of_row in pieces_by_row for piece in of_row]
        self._pieces = _padded(pieces, min(_WIDTH, max(map(len, tails))))
        self._to_rows = None
        if len(pieces) > len(long_rows):
            row_of_piece = np.repeat(np.arange(len(long_rows)), [len(of_row) for of_row in pieces_by_row])
            self._to_rows = RowSum(row_of_piece, len(long_rows))
        self.slots = np.full((len(groups), 1), _PADDING)  # where each row finds its sum
        self.slots[long_rows, 0] = np.arange(len(long_rows))

    def sums(self, terms: Terms, weights: np.ndarray | None) -> jax.Array:
        pieces = kernel(lambda: _add(self._pieces, terms, weights))
        if self._to_rows is None:
            return pieces
        return self._to_rows(lambda positions: take(pieces, positions))


class RowSum:
    """Adds term i, times `weights[i]`, to row `rows[i]`."""

    def __init__(self, rows: Indices, size: int, weights: np.ndarray | None = None) -> None:
        lengths = np.bincount(np.asarray(rows, dtype=int), minlength=size)
        groups = np.split(np.argsort(rows, kind="stable"), np.cumsum(lengths)[:-1])
        longest = lengths.max(initial=0)
        width = _cheapest_width(lengths)
        self._weights = weights
        self._is_empty = not len(rows)
        self._head = _padded([group[:width] for group in groups], width)
        self._overflow = _Overflow(groups, width) if longest > width else None
        self._whole = _padded(groups, longest) if 0 < size * longest <= _ONE_REDUCTION else None

    def __call__(self, terms: Terms, finish: Callable[[jax.Array], jax.Array] = lambda total: total) -> jax.Array:
        """The sums, passed through `finish` in the same kernel."""
        if self._is_empty:
            return kernel(lambda: finish(jnp.zeros(())))
        whole = self._whole
        if on_accelerator() and whole is not None:
            return kernel(lambda: finish(_add(whole, terms, self._weights)))
        overflow = self._overflow
        if overflow is None:
            return kernel(lambda: finish(_add(self._head, terms, self._weights)))
        rest = overflow.sums(terms, self._weights)

        def total() -> jax.Array:
            head = _add(self._head, terms, self._weights)
            return head + _add(overflow.slots, lambda positions: take(rest, positions))

        return kernel(lambda: finish(total()))


def mean_of_rows(compute: Callable[[], jax.Array]) -> PerLane:
    """On a CPU, XLA hands its own reductions to a library that is slow for so few values."""
    if on_accelerator():
        return jnp.mean(compute(), axis=0)
    values = kernel(compute)
    into_one_row = RowSum(np.zeros(len(values), int), 1)
    return into_one_row(lambda positions: take(values, positions))[0] / len(values)
