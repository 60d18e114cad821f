"""What the stepping methods share: each is a diffrax solver that advances all the lanes at once."""

import abc
from typing import Any, ClassVar, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp

from .conservation import MOST_DRIFT
from .problem import Accuracy, Scheme
from .sums import kernel
from .target import if_any


class Kinetic(diffrax.AbstractTerm):
    """The equations as diffrax's term. Its `args` are the drive and an `Accuracy`, and y is (variable, lane)."""

    scheme: Scheme = eqx.field(static=True)

    def vf(self, t: Any, y: jax.Array, args: Any) -> jax.Array:
        system, t = self.scheme.system, jnp.broadcast_to(t, y.shape[1:])
        return system.mass * system.plain_rhs(y, self.scheme.coefficients(args[0], t, t))

    def contr(self, t0: Any, t1: Any, **kwargs: Any) -> Any:
        return t1 - t0

    def prod(self, vf: Any, control: Any) -> Any:
        return vf * control


class Span(NamedTuple):
    """A step of each lane, from `t` to `t + h`. A lane that is not `live` is computed, but holds up no other."""

    scheme: Scheme
    drive: Any
    accuracy: Accuracy
    t: jax.Array
    h: jax.Array
    live: jax.Array

    @classmethod
    def between(cls, scheme: Scheme, drive: Any, accuracy: Accuracy, start: jax.Array, end: jax.Array) -> "Span":
        return cls(scheme, drive, accuracy, start, jnp.where(end > start, end - start, 1e-30), end > start)

    def coefficients(self, drive: Any, share: Any) -> jax.Array:
        """k at this share of the step."""
        return self.scheme.coefficients(drive, self.t + share * self.h, self.t)

    def scale(self, y: jax.Array) -> jax.Array:
        return self.accuracy.atol + self.accuracy.rtol * jnp.abs(y)

    def restoring(self, y: jax.Array, matrix: jax.Array) -> jax.Array:
        """What takes `y` back to the initial totals, in the lanes where rounding has carried one too far from them."""
        system, totals = self.scheme.system, self.accuracy.totals
        drift = system.laws.totals(y) - self.accuracy.initial_totals
        drifted = jnp.any(jnp.abs(drift) > MOST_DRIFT * totals, axis=0)

        def shift() -> jax.Array:
            least = system.laws.restoring(drift, kernel(lambda: jnp.abs(y) + self.accuracy.atol))
            return jnp.where(drifted, system.consistent(least, matrix), 0.0)

        return if_any(drifted, shift, lambda: jnp.zeros_like(y))

    def added(self, total: Any, more: Any) -> Any:
        return jax.tree.map(lambda total, more: total + jnp.where(self.live, more, 0.0), total, more)


class Attempt(NamedTuple):
    y: jax.Array
    slope: jax.Array
    error: jax.Array  # infinite in a lane whose step failed
    stages: jax.Array  # all that the derivatives need


def row(table: Any, i: Any) -> jax.Array:
    """table[i], without the checks that would each be a kernel."""
    return jax.lax.dynamic_index_in_dim(table, i, keepdims=False, allow_negative_indices=False)


def with_row(table: jax.Array, i: Any, values: jax.Array) -> jax.Array:
    return jax.lax.dynamic_update_index_in_dim(table, values, i, 0, allow_negative_indices=False)


def weighted(weights: Any, arrays: jax.Array) -> jax.Array:
    terms = [weights[j] * arrays[j] for j in range(len(arrays))]
    return sum(terms[1:], terms[0])


class _Ends(diffrax.LocalLinearInterpolation):
    """Only ever read at the end of a step. The stages come with it, for the tape."""

    stages: jax.Array


class LaneSolver(diffrax.AbstractAdaptiveSolver):
    """Its solver state is the slope dy/dt. `t0` and `t1` may differ between the lanes, whose results never mix."""

    term_structure: ClassVar = Kinetic
    interpolation_cls: ClassVar = _Ends
    reads_slope: ClassVar[bool] = True  # at the start of a step

    @property
    @abc.abstractmethod
    def stage_count(self) -> int:
        """The length of `Attempt.stages`."""

    @abc.abstractmethod
    def attempt(self, span: Span, y: jax.Array, slope: jax.Array, again: bool) -> Attempt:
        """`again` is for a step that was accepted before, and so must not be given up."""

    @abc.abstractmethod
    def push(self, span: Span, stages: jax.Array, d_drive: Any, dy: jax.Array, d_slope: jax.Array) -> Any:
        """The tangents of y and the slope at the end, and of the stages, from those at the start."""

    @abc.abstractmethod
    def pull(self, span: Span, stages: jax.Array, on_drive: Any, on_y: jax.Array, on_slope: jax.Array) -> Any:
        """The transpose of `push` for y and the slope. It adds to `on_drive`."""

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def step(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: Any, made_jump: Any) -> Any:
        scheme = getattr(terms, "term", terms).scheme  # diffeqsolve wraps its terms
        span = Span.between(scheme, *args, *(jnp.broadcast_to(t, y0.shape[1:]) for t in (t0, t1)))
        found = self.attempt(span, y0, solver_state, False)
        dense = dict(y0=y0, y1=found.y, stages=found.stages)
        return found.y, found.error, dense, found.slope, diffrax.RESULTS.successful
