"""Whether we run inside the user's `jax.jit`, `jax.grad` or `jax.vmap`."""

import jax.numpy as jnp

from ..errors import InputError
from ..inputs.values import is_traced


def under_transformation(args: object) -> bool:
    """Inside `jax.jit`, even an operation on plain numbers gives a tracer."""
    return is_traced(args) or is_traced(jnp.negative(0.0))


def require_untraced(what: str, args: object) -> None:
    """For the functions that steer their solves from Python."""
    if under_transformation(args):
        able = "evolve, formation, steady_state, slab and log_likelihood can"
        raise InputError(f"{what} cannot run inside jax.jit, jax.vmap or jax.grad; {able}")
