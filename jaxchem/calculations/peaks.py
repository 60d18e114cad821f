"""The temperature at which a desorption curve is highest.

The output times close in on the peak in a few solves. Its place is then the mean temperature under a high power of the
curve, which is first smoothed over a few of those times. Unlike the vertex of a parabola, that has the right
derivatives also at the sharp peak of a thick ice.
"""

import jax
import jax.numpy as jnp
import numpy as np

POINTS = 128  # output times of each solve

_POWER = 64
_SMOOTHING = 3.0  # intervals, as a standard deviation
_MARGIN = 0.15  # of the width between the shoulders, that is added on either side for the smoothing
_SHOULDER = 0.8  # of the peak's height, below which that power leaves nothing
_CUT_OFF = 0.9  # of that height; a curve that is above it where the heating starts or ends has no peak
_LEAST_AMOUNT = 1e-9  # monolayers, that a peak must hold


def _per_kelvin(temperatures: jax.Array, desorbed: jax.Array) -> jax.Array:
    """The mean in each interval along the first axis. It is 0 where the temperature does not rise."""
    rises = jnp.diff(temperatures, axis=0)
    return jnp.where(rises > 0, jnp.diff(desorbed, axis=0) / jnp.where(rises > 0, rises, 1.0), 0.0)


def peak_temperatures(temperatures: jax.Array, desorbed: jax.Array) -> jax.Array:
    """From (time, lane) and (time, gas, lane), as (gas, lane). It is NaN where the curve has no peak."""
    temperatures = temperatures[:, None]
    curve = _per_kelvin(temperatures, desorbed)
    is_whole = jnp.maximum(curve[0], curve[-1]) < _CUT_OFF * curve.max(axis=0)
    has_peak = is_whole & (desorbed[-1] - desorbed[0] > _LEAST_AMOUNT)
    places = np.arange(len(curve))
    kernel = np.exp(-(((places[:, None] - places) / _SMOOTHING) ** 2) / 2)
    smoothed = jnp.tensordot(kernel, curve, axes=1)
    highest = jax.lax.stop_gradient(smoothed.max(axis=0))
    heights = jnp.where(has_peak, smoothed / jnp.where(has_peak, highest, 1.0), 1.0)
    middles = (temperatures[1:] + temperatures[:-1]) / 2

    def mean_under(power: int) -> jax.Array:
        return jnp.sum(middles * heights**power, axis=0) / jnp.sum(heights**power, axis=0)

    # The mean misses the peak in proportion to the inverse of the power.
    return jnp.where(has_peak, 2 * mean_under(2 * _POWER) - mean_under(_POWER), jnp.nan)


def _times_between(knots: jax.Array, temperatures: jax.Array, first: jax.Array, last: jax.Array) -> jax.Array:
    """For one experiment: in even steps of heating, between two shares of all its heating."""
    rises = jnp.maximum(jnp.diff(jnp.broadcast_to(temperatures, knots.shape)), 0.0)
    heated = jnp.cumsum(jnp.append(0.0, rises))
    shares = jnp.clip(jnp.linspace(first, last, POINTS), 1e-12, 1 - 1e-12)  # so that no hold at either end counts
    return jnp.interp(shares * heated[-1], heated, knots)


@jax.jit
def times_within(knots: jax.Array, temperatures: jax.Array, window: jax.Array) -> jax.Array:
    """The tables are (knot, lane), and `window` is (2, lane). The times are (time, lane)."""
    knots, temperatures = (jnp.broadcast_to(table, (len(table), window.shape[1])) for table in (knots, temperatures))
    return jax.vmap(_times_between, (1, 1, 0, 0), 1)(knots, temperatures, *window)


@jax.jit
def narrowed(window: jax.Array, desorbed: jax.Array) -> jax.Array:
    """To the shoulders of the highest peak, from the amounts (time, lane) at the `times_within` the window."""
    curve = jnp.nan_to_num(jnp.diff(desorbed, axis=0))
    places = jnp.arange(len(curve))[:, None]
    top = curve.argmax(axis=0)
    is_low = curve < _SHOULDER * curve.max(axis=0)
    first = jnp.max(jnp.where(is_low & (places < top), places - 1, 0), axis=0)
    last = jnp.min(jnp.where(is_low & (places > top), places + 2, len(curve)), axis=0)
    margin = _MARGIN * (last - first)
    shares = jnp.stack([first - margin, last + margin]) / len(curve)
    return jnp.clip(window[0] + shares * (window[1] - window[0]), 0.0, 1.0)
