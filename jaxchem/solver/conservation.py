"""The conservation laws, as a check on Newton's iteration and as stand-ins for rows of its matrix.

Once a species turns over 1e16 times in a step, 1/h is lost in rounding and the matrix is singular along the
conservation laws. The law, which is a sum of rows, then takes the place of that species' row. In exact arithmetic
this changes nothing.
"""

import jax.numpy as jnp
import numpy as np

from .arrays import LaneFlags, PerLane, RowFlags, State, Totals
from .dense import BlockLU
from .sums import RowSum, kernel, take

EPSILON = float(np.finfo(float).eps)
_CANDIDATES = 2  # rows for each law
_TOLERABLE_ROUNDING = 1e-5  # of a total, in one row over one step; iteration mends less
LEAK_PER_STEP = 2e-13  # of a conserved total
MOST_DRIFT = 5e-13  # over all steps


def scale_of(totals: Totals, atol: PerLane) -> Totals:
    """The totals as a scale, which is never zero."""
    return totals + 1e3 * atol


class Laws:
    """`composition` is (law, variable). `term_counts` says how many fluxes change each variable."""

    def __init__(self, composition: np.ndarray, term_counts: np.ndarray) -> None:
        law_count, size = composition.shape
        self._law, self._variable = np.nonzero(composition)
        counts = composition[self._law, self._variable]
        self._to_laws = RowSum(self._law, law_count, counts)
        self._to_variables = RowSum(self._variable, size, counts)

        self.law_of_row = np.zeros(size, int)
        self.stand_ins = np.zeros((size, size))  # for each candidate, the row that would replace it
        self._rival = np.arange(size)  # the other candidate of the same law
        # A law may replace only a row that no other law holds, which keeps the rows independent.
        in_one_law = np.count_nonzero(composition, axis=0) == 1
        for law, atoms in enumerate(composition):
            pure = np.flatnonzero((atoms > 0) & in_one_law)
            candidates = pure[np.argsort(-term_counts[pure], kind="stable")[:_CANDIDATES]]
            self.law_of_row[candidates] = law
            self.stand_ins[candidates] = atoms
            self._rival[candidates] = candidates[::-1]
        self._is_candidate = np.asarray(self.stand_ins.any(1))

        first, second, self._shared = np.nonzero(composition[:, None] * composition)
        weights = composition[first, self._shared] * composition[second, self._shared]
        self._to_pairs = RowSum(first * law_count + second, law_count**2, weights)

    def totals(self, y: State) -> Totals:
        return self._to_laws(lambda terms: take(y, self._variable[terms]))

    def kept_by(self, change: State, totals: Totals) -> LaneFlags:
        """The lanes in which `change` moves no total by more than a step may."""
        kept = self._to_laws(
            lambda terms: take(change, self._variable[terms]),
            finish=lambda leak: jnp.abs(leak) < LEAK_PER_STEP * totals,
        )
        return jnp.all(kept, axis=0)

    def rows_to_replace(self, turnover: State, h: PerLane, totals: Totals) -> RowFlags:
        """The busiest candidate of each law, if it would round away too much of the total."""
        of_rival = take(turnover, self._rival)
        wins_ties = (np.arange(len(self._rival)) <= self._rival)[:, None]
        is_busier = jnp.where(wins_ties, turnover >= of_rival, turnover > of_rival) & self._is_candidate[:, None]

        def replaced() -> RowFlags:
            rounds_too_much = turnover * h * EPSILON > _TOLERABLE_ROUNDING * take(totals, self.law_of_row)
            return jnp.logical_and(is_busier, rounds_too_much)

        return kernel(replaced)

    def rounding_grid(self, turnover: State, h: PerLane, totals: Totals) -> State:
        """A bound on each row's terms for `System.net`, or zero in lanes where plain sums lose nothing that matters."""
        matters = jnp.max(self.totals(turnover) / totals, axis=0) * h * EPSILON > LEAK_PER_STEP
        return kernel(lambda: jnp.where(matters, 1e3 * turnover, 0.0))

    def restoring(self, leak: Totals, size: State) -> State:
        """The change that takes `leak` off the totals, and is least in sum(change^2 / size)."""
        gram = self._to_pairs(lambda terms: take(size, self._shared[terms])).reshape(len(leak), *leak.shape)
        shares = BlockLU.of(gram).solve(leak)
        return self._to_variables(lambda terms: take(shares, self._law[terms]), finish=lambda total: -total * size)
