"""The plan by which a sparse matrix of known pattern is eliminated. It is made once, in NumPy.

Weakly coupled variables are eliminated first, in a few rounds. Those of one round do not touch each other, so a
round is a handful of gathers. What remains, the tail, is treated as dense.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .arrays import Indices
from .device import on_accelerator
from .sums import RowSum, kernel, take

_ROUNDS = 5  # and as many again while the rest is too large to go unpivoted
_FEWEST_PIVOTS = 3  # a smaller round costs more in kernel calls than it saves
_DEAREST_PIVOT = 6000  # products; a dearer one is cheaper in the dense block
# Beyond it LAPACK is about as fast, and compiles in half the time. It admits `ices` with a mantle, whose hot and dense
# cells stall with LAPACK's pivots.
LARGEST_UNPIVOTED = 104
_NOT_STORED = -1

Entry = tuple[int, int]  # a row and a column


def joined(pool: jax.Array | None, values: jax.Array) -> jax.Array:
    if pool is None:
        return values
    return kernel(lambda: jnp.concatenate([pool, values]))


class Products:
    """Sums of left[a] right[b] into rows, from a list of (row, a, b)."""

    def __init__(self, triples: list[tuple[int, int, int]], size: int) -> None:
        rows, self._left, self._right = np.array(triples, dtype=int).reshape(-1, 3).T
        self._sum = RowSum(rows, size)

    def subtract_from(
        self,
        source: jax.Array,
        rows: Indices,
        left: jax.Array | None,
        right: jax.Array | None,
        times: jax.Array | float = 1.0,
        after: jax.Array | None = None,
    ) -> jax.Array:
        """(source[rows] less the sums) `times`, appended to `after`. The first round has no `left` or `right` yet."""
        # On a CPU, a kernel that also appends is slow.
        head = after if on_accelerator() else None

        def products(positions: Indices) -> jax.Array:
            assert left is not None and right is not None
            return take(left, self._left[positions]) * take(right, self._right[positions])

        def finish(total: jax.Array) -> jax.Array:
            values = (take(source, rows) - total) * times
            return values if head is None else jnp.concatenate([head, values])

        found = self._sum(products, finish)
        return joined(after, found) if head is None else found


class Round(NamedTuple):
    pivots: Indices
    places: Indices  # of the pivots, in the order of elimination
    gather: Indices  # positions in the matrix of the round's entries: pivots, then L, then U
    update: Products  # of earlier L and U, to subtract from those entries
    divisor: Indices  # the pivot of each U entry
    forward: Products
    backward: Products


class Tail(NamedTuple):
    variables: Indices
    gather: Indices  # positions in the matrix of its entries, column by column
    update: Products
    forward: Products


class Plan(NamedTuple):
    rounds: list[Round]
    tail: Tail
    unsort: Indices  # where back substitution leaves each variable


def _independent_pivots(pattern: np.ndarray, left: np.ndarray) -> list[int]:
    """Of the variables that are `left`, a set that do not touch each other, cheapest first by Markowitz's count."""
    cost = (pattern[:, left].sum(1) - 1) * (pattern[left].sum(0) - 1)
    free = left & (cost <= min(left.sum() ** 2 / 2, _DEAREST_PIVOT))
    chosen: list[int] = []
    for pivot in np.argsort(cost, kind="stable"):
        if free[pivot] and len(chosen) < left.sum() - 1:
            chosen.append(int(pivot))
            free &= ~(pattern[pivot] | pattern[:, pivot])
    return chosen


def _fill_in(pattern: np.ndarray, pivots: list[int], left: np.ndarray) -> None:
    for pivot in pivots:
        pattern |= np.outer(pattern[:, pivot] & left, pattern[pivot] & left)


def _choose_rounds(pattern: np.ndarray) -> list[list[int]]:
    pattern = pattern.copy()
    left = np.ones(len(pattern), bool)
    rounds: list[list[int]] = []
    while len(rounds) < _ROUNDS * (2 if left.sum() > LARGEST_UNPIVOTED else 1):
        pivots = _independent_pivots(pattern, left)
        if len(pivots) < _FEWEST_PIVOTS:
            break
        left[pivots] = False
        _fill_in(pattern, pivots, left)
        rounds.append(pivots)
    return rounds


def _places(order: Sequence[int]) -> dict[int, int]:
    return {variable: place for place, variable in enumerate(order)}


class _Planner:
    """Follows the elimination symbolically. The entries of L and U are stored round by round in one pool."""

    def __init__(self, position: np.ndarray, filled: np.ndarray, rounds: list[list[int]], tail: list[int]) -> None:
        self._position = position
        self._filled = filled
        self._tail = tail
        self._forward_place = _places([*(pivot for pivots in rounds for pivot in pivots), *tail])
        self.backward_place = _places([*tail, *(pivot for pivots in reversed(rounds) for pivot in pivots)])
        self._stored = np.full(filled.shape, _NOT_STORED)  # where each entry lies in the pool
        self._pool_size = 0
        self._done = np.zeros(len(filled), bool)

    def _updates(self, entries: list[Entry]) -> Products:
        is_stored = self._stored != _NOT_STORED
        lower = is_stored & self._done
        upper = (is_stored & self._done[:, None]).T.copy()
        triples = [
            (slot, self._stored[row, pivot], self._stored[pivot, column])
            for slot, (row, column) in enumerate(entries)
            for pivot in np.flatnonzero(lower[row] & upper[column])
        ]
        return Products(triples, len(entries))

    def _substitution(
        self, variables: list[int], known: np.ndarray, place: Mapping[int, int], pool_start: int = 0
    ) -> Products:
        triples = [
            (slot, self._stored[row, column] - pool_start, place[column])
            for slot, row in enumerate(variables)
            for column in np.flatnonzero((self._stored[row] != _NOT_STORED) & known).tolist()
        ]
        return Products(triples, len(variables))

    def next_round(self, pivots: list[int]) -> Round:
        left = ~self._done
        left[pivots] = False
        diagonal = [(pivot, pivot) for pivot in pivots]
        lower = [(row, pivot) for pivot in pivots for row in np.flatnonzero(self._filled[:, pivot] & left).tolist()]
        upper = [(pivot, column) for pivot in pivots for column in np.flatnonzero(self._filled[pivot] & left).tolist()]
        entries = diagonal + lower + upper
        update = self._updates(entries)
        forward = self._substitution(pivots, self._done, self._forward_place)

        where = tuple(np.array(entries).T)
        self._stored[where] = self._pool_size + np.arange(len(entries))
        backward = self._substitution(pivots, left, self.backward_place, self._pool_size)
        _fill_in(self._filled, pivots, left)
        self._done[pivots] = True
        self._pool_size += len(entries)

        undivided = [len(pivots)] * (len(diagonal) + len(lower))  # the place of a 1 that follows the pivots' inverses
        return Round(
            pivots=np.array(pivots),
            places=np.array([self._forward_place[pivot] for pivot in pivots]),
            gather=self._position[where],
            update=update,
            divisor=np.array(undivided + [pivots.index(pivot) for pivot, _ in upper]),
            forward=forward,
            backward=backward,
        )

    def tail(self) -> Tail:
        tail = self._tail
        return Tail(
            variables=np.array(tail),
            gather=self._position[np.ix_(tail, tail)].T.ravel(),
            update=self._updates([(row, column) for column in tail for row in tail]),
            forward=self._substitution(tail, self._done, self._forward_place),
        )


def plan_for(rows: Indices, columns: Indices, is_late: np.ndarray, all_dense: bool) -> Plan:
    """`rows` and `columns` list the entries, diagonal included. The position after the last holds a zero.

    `is_late` has an entry for each variable, and marks those that come last in the tail.
    """
    size = len(is_late)
    zero = len(rows)
    position = np.full((size, size), zero)
    position[rows, columns] = np.arange(len(rows))
    filled = position != zero
    rounds = [] if all_dense else _choose_rounds(filled)
    tail = np.setdiff1d(np.arange(size), [pivot for pivots in rounds for pivot in pivots])
    # Eliminating the least coupled first keeps cancellation for the last few pivots.
    coupling = filled.sum(0) * filled.sum(1)
    tail = tail[np.lexsort((coupling[tail], is_late[tail]))]

    planner = _Planner(position, filled, rounds, tail.tolist())
    planned_rounds = [planner.next_round(pivots) for pivots in rounds]
    unsort = np.array([planner.backward_place[variable] for variable in range(size)])
    return Plan(rounds=planned_rounds, tail=planner.tail(), unsort=unsort)
