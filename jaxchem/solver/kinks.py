"""What a second derivative gains where a step crosses a kink.

There df/dg jumps by a, where g is the distance from the kink. So d2f/dg2 holds a delta function, which no stage sees.
Its integral over time moves the state by a dg^2 / (2 |dg/dt|). We call that move a kick.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from .arrays import Drive, Fluxes, PerLane, State
from .linearised import flux_tangent
from .point import Motion
from .span import Span

_BESIDE = 1e-9  # of the kink's value: where the slope on either side is read


def kick(span: Span, start: State, end: State) -> Callable[[State, Drive], Motion]:
    """The kick as a function of the step's end and of the drive. Its value and its first derivative are zero."""
    system = span.system
    start, end, k = jax.lax.stop_gradient((start, end, span.coefficients(span.drive, 1.0)))
    variables, kinks = system.equations.kinks(k)

    def flux_slopes(variable: jax.Array, at: PerLane) -> Fluxes:
        _, slopes = jax.jvp(lambda x: system.plain_fluxes(end.at[variable].set(x), k), (at,), (jnp.ones_like(at),))
        return slopes

    def strength(variable: jax.Array, kink: PerLane) -> jax.Array:
        """a/|dg/dt|, for y and for the slope."""
        crossed = span.live & ((start[variable] < kink) != (end[variable] < kink))
        above = flux_slopes(variable, kink * (1 + _BESIDE))
        below = flux_slopes(variable, kink * (1 - _BESIDE))
        jump = system.exact_net(above - below)
        matrix = system.matrix(end, k, shift=jnp.zeros_like(span.h), replaced=jnp.zeros(end.shape, bool))
        jump = system.consistent(jump, matrix)
        jump_of_slope = system.mass * system.exact_net(flux_tangent(system, end, k, jump))
        both = jnp.stack([jump, jump_of_slope])
        return jnp.where(crossed, both * span.h / jnp.abs(end[variable] - start[variable]), 0.0)

    strengths = jax.lax.map(lambda pair: strength(*pair), (variables, kinks))  # (kink, 2, variable, lane)

    def move(y: State, drive: Drive) -> Motion:
        _, moved_kinks = system.equations.kinks(span.coefficients(drive, 1.0))
        distance = y[variables] - moved_kinks
        change = distance - jax.lax.stop_gradient(distance)
        of_y, of_slope = jnp.sum(strengths * change[:, None, None] ** 2, axis=0) / 2
        return Motion(y=of_y, slope=of_slope)

    return move
