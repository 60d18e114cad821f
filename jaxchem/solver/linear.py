"""LU factors of a sparse matrix whose pattern is known in advance, by the plan of `elimination.py`."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .arrays import Entries, Indices, State
from .dense import BlockLU, PivotedLU
from .elimination import LARGEST_UNPIVOTED, Round, joined, plan_for
from .sums import RowSum, kernel, take


class _RoundFactors(NamedTuple):
    entries: jax.Array  # (entry, lane): the pivots, L and U
    inverses: jax.Array  # (pivot + 1, lane): of the pivots, and then 1


class LUFactors(NamedTuple):
    pool: jax.Array | None  # (entry, lane): the entries of all the rounds, if there are any
    rounds: list[_RoundFactors]
    tail: BlockLU | PivotedLU


def _factor_round(step: Round, values: Entries, pool: jax.Array | None) -> _RoundFactors:
    entries = step.update.subtract_from(values, step.gather, pool, pool)
    inverses = kernel(lambda: jnp.concatenate([1 / entries[: len(step.pivots)], jnp.ones_like(entries[:1])]))
    return _RoundFactors(entries=kernel(lambda: entries * take(inverses, step.divisor)), inverses=inverses)


class SparseLU:
    """The arguments are those of `plan_for`. `safe` factors the whole matrix with pivoting."""

    def __init__(self, rows: Indices, columns: Indices, is_late: np.ndarray, safe: bool) -> None:
        self.rows = rows
        self.columns = columns
        self._plan = plan_for(rows, columns, is_late, all_dense=safe)
        self._is_pivoted = safe or len(self._plan.tail.variables) > LARGEST_UNPIVOTED

    def factor(self, values: Entries, scale: State) -> LUFactors:
        """A = L U with a unit diagonal in U. `scale` is the size of each variable, which guides pivoting."""
        pool = None
        rounds = []
        for step in self._plan.rounds:
            factors = _factor_round(step, values, pool)
            rounds.append(factors)
            pool = joined(pool, factors.entries)
        tail = self._plan.tail
        width = len(tail.variables)
        block = tail.update.subtract_from(values, tail.gather, pool, pool).reshape(width, width, -1)
        dense = PivotedLU.of(block, take(scale, tail.variables)) if self._is_pivoted else BlockLU.of(block)
        return LUFactors(pool=pool, rounds=rounds, tail=dense)

    def solve(self, factors: LUFactors, vector: State) -> State:
        rounds = list(zip(self._plan.rounds, factors.rounds))
        tail = self._plan.tail
        known = None  # L^-1 vector, so far
        for step, own in rounds:
            known = step.forward.subtract_from(
                vector, step.pivots, factors.pool, known, times=own.inverses[:-1], after=known
            )
        solution = factors.tail.solve(tail.forward.subtract_from(vector, tail.variables, factors.pool, known))
        for step, own in reversed(rounds):
            assert known is not None
            solution = step.backward.subtract_from(known, step.places, own.entries, solution, after=solution)
        return take(solution, self._plan.unsort)

    def solver(self, values: Entries, scale: State) -> Callable[[State], State]:
        """The function from a vector to A^-1 vector. Its derivative in A reuses the factors."""
        factors = self.factor(jax.lax.stop_gradient(values), jax.lax.stop_gradient(scale))
        return partial(_solution, self, factors, values)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solution(lu: SparseLU, factors: LUFactors, values: Entries, vector: State) -> State:
    return lu.solve(factors, vector)


@_solution.defjvp
def _solution_jvp(
    lu: SparseLU, primals: tuple[LUFactors, Entries, State], tangents: tuple[LUFactors, Entries, State]
) -> tuple[State, State]:
    """dx = A^-1 (d vector - dA x)."""
    factors, _, vector = primals
    _, d_values, d_vector = tangents
    x = lu.solve(factors, vector)
    moved = RowSum(lu.rows, len(x))(
        lambda entries: take(d_values, entries) * take(x, lu.columns[entries]),
        finish=lambda total: d_vector - total,
    )
    return x, lu.solve(factors, moved)
