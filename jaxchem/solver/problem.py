"""What the integrator is given, and what it returns."""

from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np
from jaxtyping import PyTree

from ..memo import KeepsMemo, Memo
from .arrays import Coefficients, Drive, LaneCounts, LaneFlags, PerLane, State, States, Times
from .point import Motion, Point
from .schedule import ConstantRates, Schedule
from .span import Accuracy
from .system import System
from .tape import Tape

if TYPE_CHECKING:
    from .method import LaneSolver


class Status(IntEnum):
    OK = 0
    STEP_LIMIT = 1
    STEP_TOO_SMALL = 2
    INVALID_INPUT = 3
    UNSETTLED_SLAB = 4


STATUS_TEXT = np.array(["ok", "step limit reached", "step size underflow", "invalid input", "slab did not settle"])


@jax.tree_util.register_static
@dataclass(frozen=True)
class Scheme(KeepsMemo):
    """The part of a problem that is known when the code is compiled.

    `marks` are rows g. The integrator lands on the first time that each g.y rises to its level, and then stops.
    """

    system: System
    method: str
    max_steps: int
    schedule: Schedule = ConstantRates()
    marks: tuple[tuple[float, ...], ...] = ()
    is_brief: bool = False  # whether most solves take only a few steps, so that a long tape would be wasted

    @property
    def _memo(self) -> Memo:
        return self.schedule.memo_for_code(self.system)

    @property
    def solver(self) -> "LaneSolver":
        from .methods import solver_named  # diffrax takes a second to import, and error messages need not wait for it

        return solver_named(self.method)

    def coefficients(self, drive: Drive, t: PerLane) -> Coefficients:
        return self.schedule.coefficients(drive, t, t)


class FirstSteps(NamedTuple):
    """For a solve that goes on from another. Where `hopeful` is zero, the controller chooses as it does without."""

    hopeful: PerLane
    cautious: PerLane  # the most that is tried once that has been rejected


class Problem(NamedTuple):
    """Every leaf has the lanes on its last axis. Times are in s."""

    drive: Drive
    y0: State
    slope: State  # dy/dt there
    times: Times  # of output, ascending
    stops: Times  # that no step may cross: the output times and any kinks in the drive
    levels: jax.Array  # (mark, lane)
    rtol: PerLane
    atol: PerLane
    valid: LaneFlags
    scales: PyTree = ()  # whatever the caller needs to read the outcome
    first_steps: FirstSteps | None = None

    @property
    def point(self) -> Point:
        return Point(drive=self.drive, y=self.y0, slope=self.slope)

    def at(self, point: Point) -> "Problem":
        return self._replace(drive=point.drive, y0=point.y, slope=point.slope)

    def accuracy(self, scheme: Scheme) -> Accuracy:
        return Accuracy(rtol=self.rtol, atol=self.atol, initial_totals=scheme.system.laws.totals(self.y0))

    def step_limit(self, scheme: Scheme) -> int:
        return scheme.max_steps + len(self.stops)


class Outcome(NamedTuple):
    """The state at each output time, or at each mark if there are any. A failed lane holds its initial state."""

    y: States
    slope: States
    times: Times
    reached: jax.Array  # (mark, lane); one that is not reached holds the last output time
    status: LaneCounts
    accepted: LaneCounts
    rejected: LaneCounts
    next_step: PerLane  # the size that the controller would try next
    last_y: State  # where the lane has stopped, also if it failed
    # The ends of the steps from t = 0, padded with infinity. A step that was rejected may repeat an end.
    steps: Times | None = None
    tape: Tape | None = None

    @property
    def motion(self) -> Motion:
        return Motion(y=self.y, slope=self.slope)
