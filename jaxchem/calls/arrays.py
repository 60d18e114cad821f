"""The part of a call that JAX sees."""

from typing import NamedTuple

from ..inputs.conditions import Conditions
from ..inputs.parameters import Parameters
from ..physics.constants import Quantity


class CellArrays(NamedTuple):
    """Every leaf has the cells on its last axis, or one entry for all. A gradient in these inputs has the same form.

    Unfinished jobs are recognised by the names of these fields, so those must not change.
    """

    conditions: Conditions  # (cell,), or (knot, cell) along a trajectory
    params: Parameters  # (cell,)
    multipliers: Quantity  # (reaction, cell)
    initial: dict[str, Quantity]  # (cell,)
    elements: dict[str, Quantity]  # (cell,)
    times_yr: Quantity  # (time, cell)
    knots_yr: Quantity | None  # (knot, cell), along a trajectory
    rtol: Quantity  # (cell,)
    atol: Quantity  # (cell,)
    captured: Quantity | None = None  # (value, cell): the traced values that the user's laws close over
    guess: Quantity | None = None  # (variable, cell): the steady state of nearby inputs, to go on from

    def with_tied_slopes(self) -> "CellArrays":
        return self._replace(conditions=self.conditions._with_tied_slopes())

    def inputs_only(self) -> "CellArrays":
        """Without the leaves in which no gradient is reported."""
        return self._replace(initial={}, knots_yr=None, rtol=None, atol=None, guess=None)
