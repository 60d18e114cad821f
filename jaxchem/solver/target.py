"""Whether code is shaped for a CPU or for an accelerator."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

# `with ACCELERATOR(True):` takes the accelerator's branch on any device. JAX keys its traces on it.
ACCELERATOR = jax.make_user_context(None)


def on_accelerator() -> bool:
    return jax.default_backend() != "cpu" if ACCELERATOR.value is None else ACCELERATOR.value


def if_any(needed: jax.Array, work: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
    """Skip `work` unless a lane needs it. An accelerator always does it, as a branch would wait for the host."""
    return work() if on_accelerator() else jax.lax.cond(jnp.any(needed), work, otherwise)
