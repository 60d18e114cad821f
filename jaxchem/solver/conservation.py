"""The conservation laws, as a check on Newton's iteration and as stand-ins for rows of its matrix.

Once a species turns over 1e16 times in a step, 1/h is lost in rounding and the matrix is singular along the
conservation laws. The law, which is a sum of rows, then takes the place of that species' row. In exact arithmetic
this changes nothing.
"""

import jax
import jax.numpy as jnp
import numpy as np

from .dense import BlockLU
from .sums import RowSum, kernel, take

EPSILON = float(np.finfo(float).eps)
_CANDIDATES = 2  # rows for each law
_TOLERABLE_ROUNDING = 1e-5  # of a total, in one row over one step; iteration mends less
LEAK_PER_STEP = 2e-13  # of a conserved total
MOST_DRIFT = 5e-13  # over all steps


class Laws:
    """`composition` is (law, variable). `links` counts each variable's terms."""

    def __init__(self, composition: np.ndarray, links: np.ndarray) -> None:
        size = composition.shape[1]
        self._law, self._variable = np.nonzero(composition)
        counts = composition[self._law, self._variable]
        self._to_laws, self._to_variables = (
            RowSum(self._law, len(composition), counts),
            RowSum(self._variable, size, counts),
        )
        # A law may replace only a row that no other law holds, which keeps the rows independent.
        self.law_of_row, self._rival = np.zeros(size, int), np.arange(size)
        self.stand_ins = np.zeros((size, size))
        for law, atoms in enumerate(composition):
            pure = np.flatnonzero((atoms > 0) & (np.count_nonzero(composition, axis=0) == 1))
            rows = pure[np.argsort(-links[pure], kind="stable")[:_CANDIDATES]]
            self.law_of_row[rows], self._rival[rows], self.stand_ins[rows] = law, rows[::-1], atoms
        self._candidate = np.asarray(self.stand_ins.any(1))
        first, second, self._shared = np.nonzero(composition[:, None] * composition)
        weights = composition[first, self._shared] * composition[second, self._shared]
        self._to_pairs = RowSum(first * len(composition) + second, len(composition) ** 2, weights)

    def totals(self, y: jax.Array) -> jax.Array:
        return self._to_laws(lambda i: take(y, self._variable[i]))

    def kept_by(self, change: jax.Array, totals: jax.Array) -> jax.Array:
        """The lanes in which `change` moves no total by more than a step may."""
        kept = self._to_laws(lambda i: take(change, self._variable[i]), lambda x: jnp.abs(x) < LEAK_PER_STEP * totals)
        return jnp.all(kept, axis=0)

    def rows_to_replace(self, turnover: jax.Array, h: jax.Array, totals: jax.Array) -> jax.Array:
        """The busiest candidate of each law, if it would round away too much of the total."""
        rival, first = take(turnover, self._rival), (np.arange(len(self._rival)) <= self._rival)[:, None]
        busier = jnp.where(first, turnover >= rival, turnover > rival) & self._candidate[:, None]
        return kernel(
            lambda: jnp.logical_and(
                busier, turnover * h * EPSILON > _TOLERABLE_ROUNDING * take(totals, self.law_of_row)
            )
        )

    def rounding_grid(self, turnover: jax.Array, h: jax.Array, totals: jax.Array) -> jax.Array:
        """A bound on each row's terms for `System.net`, or zero in lanes where plain sums lose nothing that matters."""
        matters = jnp.max(self.totals(turnover) / totals, axis=0) * h * EPSILON > LEAK_PER_STEP
        return kernel(lambda: jnp.where(matters, 1e3 * turnover, 0.0))

    def restoring(self, leak: jax.Array, size: jax.Array) -> jax.Array:
        """The change that takes `leak` off the totals, and is least in sum(change^2 / size)."""
        gram = self._to_pairs(lambda i: take(size, self._shared[i])).reshape(len(leak), *leak.shape)
        shares = BlockLU.solve(BlockLU.factor(gram, leak), leak)
        return self._to_variables(lambda i: take(shares, self._law[i]), lambda total: -total * size)
