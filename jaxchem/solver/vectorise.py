"""`jax.vmap` for functions that already take several cells on their last axis."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp


def vmap_into_lanes(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make `jax.vmap` widen the last axis of every array, where by default it would add a first one."""
    wrapped = jax.custom_batching.custom_vmap(function)

    @wrapped.def_vmap
    def rule(size: int, batched: Any, *args: Any) -> Any:
        def merge(x: jax.Array, is_batched: bool) -> jax.Array:
            x = jnp.moveaxis(x, 0, -1) if is_batched else jnp.broadcast_to(x[..., None], (*x.shape, size))
            return x.reshape(*x.shape[:-2], x.shape[-2] * size)

        def split(x: jax.Array) -> jax.Array:
            return jnp.moveaxis(x.reshape(*x.shape[:-1], x.shape[-1] // size, size), -1, 0)

        results = jax.tree.map(split, wrapped(*jax.tree.map(merge, list(args), list(batched))))
        return results, jax.tree.map(lambda _: True, results)

    return wrapped
