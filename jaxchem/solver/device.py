"""Whether code is shaped for a CPU or for an accelerator."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

# `with ACCELERATOR(True):` takes the accelerator's branch on any device. JAX keys its traces on it.
ACCELERATOR = jax.make_user_context(None)


def chosen_device() -> jax.Device | None:
    """That of `jax.default_device`, if the user has set it."""
    chosen = jax.config.values.get("jax_default_device")
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str) else chosen


def current_device() -> jax.Device:
    return chosen_device() or jax.local_devices()[0]


def on_accelerator() -> bool:
    if ACCELERATOR.value is None:
        return current_device().platform != "cpu"
    return ACCELERATOR.value


def if_any(needed: jax.Array, work: Callable[[], jax.Array], otherwise: Callable[[], jax.Array]) -> jax.Array:
    """Skip `work` unless a lane needs it. An accelerator always does it, as a branch would wait for the host."""
    if on_accelerator():
        return work()
    return jax.lax.cond(jnp.any(needed), work, otherwise)
