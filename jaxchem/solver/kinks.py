"""What a second derivative gains where a step crosses a kink.

There df/dg jumps by a, where g is the distance from the kink. So d2f/dg2 holds a delta function, which no stage sees.
Its integral over time moves the state by a dg^2 / (2 |dg/dt|).
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from .linearised import push
from .method import Span

_BESIDE = 1e-9  # of the kink's value: where the slope on either side is read


def kick(span: Span, start: jax.Array, end: jax.Array) -> Callable[[jax.Array, Any], jax.Array]:
    """That move and the slope's, from the step's end and the drive. Its value and its first derivative are zero."""
    system = span.scheme.system
    start, end, k = jax.lax.stop_gradient((start, end, span.coefficients(span.drive, 1.0)))
    variables, kinks = system.equations.kinks(k)

    def flux_slopes(variable: jax.Array, at: jax.Array) -> jax.Array:
        return jax.jvp(lambda x: system.plain_fluxes(end.at[variable].set(x), k), (at,), (jnp.ones_like(at),))[1]

    def size(variable: jax.Array, kink: jax.Array) -> jax.Array:
        crossed = span.live & ((start[variable] < kink) != (end[variable] < kink))
        above, below = (flux_slopes(variable, kink * (1 + side)) for side in (_BESIDE, -_BESIDE))
        jump = system.exact_net(above - below)
        jump = system.consistent(jump, system.matrix(end, k, jnp.zeros_like(span.h), jnp.zeros(end.shape, bool)))
        both = jnp.stack([jump, system.mass * system.exact_net(push(system, (end, k), (jump, None)))])
        return jnp.where(crossed, both * span.h / jnp.abs(end[variable] - start[variable]), 0.0)

    sizes = jax.lax.map(lambda pair: size(*pair), (variables, kinks))

    def move(y: jax.Array, drive: Any) -> jax.Array:
        distance = y[variables] - system.equations.kinks(span.coefficients(drive, 1.0))[1]
        return jnp.sum(sizes * (distance - jax.lax.stop_gradient(distance))[:, None, None] ** 2, axis=0) / 2

    return move
