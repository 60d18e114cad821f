"""One step of each lane: where it starts and ends, and what it must keep."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from .arrays import Coefficients, Drive, Entries, LaneFlags, PerLane, State, Totals
from .conservation import MOST_DRIFT, scale_of
from .device import if_any
from .schedule import Schedule
from .sums import kernel
from .system import System

_IDLE_STEP = 1e-30  # s; any length would do that can be divided by


class Accuracy(NamedTuple):
    rtol: PerLane
    atol: PerLane
    initial_totals: Totals

    @property
    def totals(self) -> Totals:
        return scale_of(self.initial_totals, self.atol)


class Arguments(NamedTuple):
    """What diffrax calls `args`."""

    drive: Drive
    accuracy: Accuracy


class Span(eqx.Module):
    """The step from `t` to `t + h`. A lane that is not `live` is computed, but holds up no other."""

    system: System = eqx.field(static=True)
    schedule: Schedule = eqx.field(static=True)
    drive: Drive
    accuracy: Accuracy
    t: PerLane
    h: PerLane
    live: LaneFlags

    @classmethod
    def between(
        cls, system: System, schedule: Schedule, drive: Drive, accuracy: Accuracy, start: PerLane, end: PerLane
    ) -> "Span":
        live = end > start
        h = jnp.where(live, end - start, _IDLE_STEP)
        return cls(system=system, schedule=schedule, drive=drive, accuracy=accuracy, t=start, h=h, live=live)

    def coefficients(self, drive: Drive, share: jax.Array | float) -> Coefficients:
        """k at this share of the step."""
        return self.schedule.coefficients(drive, self.t + share * self.h, self.t)

    def scale(self, y: State) -> State:
        """The error that each variable may have."""
        return self.accuracy.atol + self.accuracy.rtol * jnp.abs(y)

    def restoring(self, y: State, matrix: Entries) -> State:
        """What takes `y` back to the initial totals, in the lanes where rounding has carried one too far from them."""
        laws = self.system.laws
        totals = self.accuracy.totals
        drift = laws.totals(y) - self.accuracy.initial_totals
        has_drifted = jnp.any(jnp.abs(drift) > MOST_DRIFT * totals, axis=0)

        def shift() -> State:
            least = laws.restoring(drift, kernel(lambda: jnp.abs(y) + self.accuracy.atol))
            return jnp.where(has_drifted, self.system.consistent(least, matrix), 0.0)

        return if_any(has_drifted, shift, lambda: jnp.zeros_like(y))

    def added(self, total: Drive, more: Drive) -> Drive:
        """Their sum in the live lanes, and `total` in the others."""
        return jax.tree.map(lambda total, more: total + jnp.where(self.live, more, 0.0), total, more)
