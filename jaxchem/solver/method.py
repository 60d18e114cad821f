"""What the stepping methods share: each is a diffrax solver that advances all the lanes at once."""

import abc
from typing import ClassVar, NamedTuple, cast

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .arrays import Counter, PerLane, Stages, State
from .point import Motion, Point
from .schedule import Schedule
from .span import Arguments, Span
from .sums import slice_at, summed
from .system import System


class Kinetic(diffrax.AbstractTerm):
    """The equations as diffrax's term."""

    system: System = eqx.field(static=True)
    schedule: Schedule = eqx.field(static=True)

    def vf(self, t: PerLane, y: State, args: Arguments) -> State:  # type: ignore[override]
        t = jnp.broadcast_to(t, y.shape[1:])
        return self.system.mass * self.system.plain_rhs(y, self.schedule.coefficients(args.drive, t, t))

    def contr(self, t0: PerLane, t1: PerLane, **options: object) -> PerLane:  # type: ignore[override]
        return t1 - t0

    def prod(self, vf: State, control: PerLane) -> State:
        return vf * control


class Attempt(NamedTuple):
    y: State
    slope: State
    error: State  # infinite in a lane whose step failed
    stages: Stages  # all that the derivatives need


class RoughPath(NamedTuple):
    """The tolerances at which a method still keeps to the basin of a root: factors on the user's, and their limits."""

    rtol_factor: float
    atol_factor: float
    most_rtol: float
    most_atol: float


def row(table: jax.Array | np.ndarray, i: Counter) -> jax.Array:
    return slice_at(table, i, axis=0)


def with_row(table: jax.Array, i: Counter, values: jax.Array) -> jax.Array:
    return jax.lax.dynamic_update_index_in_dim(table, values, i, 0, allow_negative_indices=False)


def weighted(weights: jax.Array | np.ndarray, arrays: jax.Array) -> jax.Array:
    """sum_j weights[j] arrays[j]. Each weight is a number, or has one for each lane."""
    used = weights[: len(arrays)]
    return summed(used.reshape(len(arrays), 1, -1) * arrays, axis=0)


class _Ends(diffrax.LocalLinearInterpolation):
    """It is only ever read at the end of a step. The stages come with it, for the tape."""

    stages: Stages


class LaneSolver(diffrax.AbstractAdaptiveSolver):
    """Its solver state is the slope dy/dt. `t0` and `t1` may differ between the lanes, whose results never mix."""

    term_structure: ClassVar = Kinetic
    interpolation_cls: ClassVar = _Ends
    reads_slope: ClassVar[bool] = True  # at the start of a step
    rough_path: ClassVar[RoughPath] = RoughPath(rtol_factor=1e3, atol_factor=1e4, most_rtol=1e-2, most_atol=1e-14)

    @property
    @abc.abstractmethod
    def stage_count(self) -> int:
        """The length of `Attempt.stages`."""

    @abc.abstractmethod
    def attempt(self, span: Span, y: State, slope: State, again: bool) -> Attempt:
        """`again` is for a step that was accepted before, and so must not be given up."""

    @abc.abstractmethod
    def push(self, span: Span, stages: Stages, d_start: Point) -> tuple[Motion, Stages]:
        """The tangents of the step's end and of its stages, from those of its start."""

    @abc.abstractmethod
    def pull(self, span: Span, stages: Stages, on_end: Point) -> Point:
        """The transpose of `push`: weights on the start from those on the end. Those on the drive add up."""

    def term_for(self, system: System, schedule: Schedule) -> Kinetic:
        return Kinetic(system=system, schedule=schedule)

    def init(self, terms: Kinetic, t0: PerLane, t1: PerLane, y0: State, args: Arguments) -> State:  # type: ignore[override]
        return terms.vf(t0, y0, args)

    def func(self, terms: Kinetic, t0: PerLane, y0: State, args: Arguments) -> State:  # type: ignore[override]
        return terms.vf(t0, y0, args)

    def step(  # type: ignore[override]
        self, terms: Kinetic, t0: PerLane, t1: PerLane, y0: State, args: Arguments, solver_state: State, made_jump: bool
    ) -> tuple[State, State, dict[str, jax.Array], State, diffrax.RESULTS]:
        term = getattr(terms, "term", terms)  # diffeqsolve wraps its terms
        start = jnp.broadcast_to(t0, y0.shape[1:])
        end = jnp.broadcast_to(t1, y0.shape[1:])
        span = Span.between(term.system, term.schedule, args.drive, args.accuracy, start, end)
        found = self.attempt(span, y0, solver_state, again=False)
        dense_info = dict(y0=y0, y1=found.y, stages=found.stages)
        return found.y, found.error, dense_info, found.slope, cast(diffrax.RESULTS, diffrax.RESULTS.successful)
