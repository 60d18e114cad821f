"""The form of the equations, as index arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import jax
import numpy as np

from ..nonlinear import Nonlinear


def _smooth(k: jax.Array) -> tuple[np.ndarray, jax.Array]:
    return np.zeros(0, int), k[:0]


@dataclass(frozen=True)
class Equations:
    """E dy/dt = S flux, where flux j is k[j] times the three `factors[j]` out of [*y, *nonlinear factors, 1].

    S has the entries `counts` at (`rows`, `columns`), sorted by column. E is the diagonal `differential`, and each row
    of `composition` is conserved. `kinks(k)` gives variables, and a value of each at which the Jacobian jumps.
    Equations of one `name` are taken as equal, and share their compiled code.
    """

    name: str
    factors: np.ndarray = field(compare=False)  # (flux, 3)
    rows: np.ndarray = field(compare=False)  # (entry of S,)
    columns: np.ndarray = field(compare=False)  # (entry of S,)
    counts: np.ndarray = field(compare=False)  # (entry of S,)
    differential: np.ndarray = field(compare=False)  # (variable,)
    composition: np.ndarray = field(compare=False)  # (law, variable)
    nonlinear: Sequence[Nonlinear] = field(default=(), compare=False)
    kinks: Callable[[jax.Array], tuple[np.ndarray, jax.Array]] = field(default=_smooth, compare=False)
    early: Sequence[int] = field(default=(), compare=False)  # algebraic variables that are safe as pivots at any time

    @property
    def one(self) -> int:
        """The index that stands for an absent factor."""
        return len(self.differential) + len(self.nonlinear)
