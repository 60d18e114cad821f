"""What a calculation gives for its cells, and how outputs are selected from that."""

from collections.abc import Iterable
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import PyTree

from ..calls.arrays import CellArrays
from ..inputs.values import numpy_for
from ..physics.constants import Quantity

LEAST_DIVISOR = 1e-100  # its square, in the derivative, must not underflow


class Flags(NamedTuple):
    """For each cell. A calculation gives those that its values depend on."""

    steady: Quantity | None = None  # whether the steady state was reached
    molecular: Quantity | None = None  # whether n(H2) ever reaches n(H)
    deuterated: Quantity | None = None  # whether n(HD) ever reaches n(D)


class Found(NamedTuple):
    """Within a batch, every leaf has the lanes last. `dispatch.execute` gives them as (*grid, ...)."""

    values: Quantity  # a table of all that the readout reads; NaN in a cell that failed
    flags: Flags
    status: Quantity
    accepted: Quantity  # steps
    rejected: Quantity
    caveats: Quantity  # a bit for each of `validity.CAVEATS`
    gradient: CellArrays | None = None  # of each slot of a `Selection`, which is the first of its own axes
    slopes: Quantity | None = None  # of the values in each of some `Directions`, which is the first of its own axes
    details: PyTree = None  # whatever else the kind of calculation gives
    retried: Quantity | None = None


class Selection(NamedTuple):
    """Outputs of each cell, as places in its flattened table of values.

    They are arrays, and not part of the compiled code, so that one program serves every output. A cell may have
    several slots, which then share its solve.
    """

    above: Quantity
    below: Quantity  # it is read only for a ratio
    is_ratio: Quantity

    def taken_from(self, values: Quantity) -> Quantity:
        """For one slot. `values` is (..., lane). A vanishing denominator gives a large but finite ratio."""
        xp = numpy_for(values, self)
        table = values.reshape(-1, values.shape[-1])
        above, below = xp.take_along_axis(table, xp.stack([self.above, self.below]), axis=0)
        return above / xp.where(self.is_ratio, xp.maximum(below, LEAST_DIVISOR), 1.0)

    def change_from(self, values: np.ndarray, changes: np.ndarray) -> np.ndarray:
        """Of `taken_from(values)`, to first order."""
        places = np.stack([self.above, self.below])
        above, below = np.take_along_axis(values.reshape(-1, values.shape[-1]), places, axis=0)
        d_above, d_below = np.take_along_axis(changes.reshape(-1, changes.shape[-1]), places, axis=0)
        divisor = np.where(self.is_ratio, np.maximum(below, LEAST_DIVISOR), 1.0)
        d_divisor = np.where(self.is_ratio & (below > LEAST_DIVISOR), d_below, 0.0)
        return (d_above - above / divisor * d_divisor) / divisor


class Directions(NamedTuple):
    """Changes of the inputs, in each of which the slopes of all the values are wanted."""

    changes: CellArrays  # with a first axis for the directions

    @classmethod
    def of(cls, changes: Iterable[CellArrays]) -> "Directions":
        return cls(changes=jax.tree.map(lambda *leaves: np.stack(np.broadcast_arrays(*leaves)), *changes))
