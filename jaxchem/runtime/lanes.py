"""Keeping cells on the last axis, in batches of the size that suits the device."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import jax
import jax.numpy as jnp

from ..solver.vectorise import vmap_into_lanes

CPU_LANES = 32  # XLA vectorises from here on, and more would overflow the cache


def lane_count(variables: int) -> int:
    """How many cells to advance together. An accelerator takes as many as fit a quarter of its memory."""
    device = jax.local_devices()[0]
    if device.platform == "cpu":
        return CPU_LANES
    memory = (device.memory_stats() or {}).get("bytes_limit", 8e9)
    per_cell = 8 * (6 * variables**2 + 20_000)
    return int(min(max(memory / 4 / per_cell // CPU_LANES, 1), 256)) * CPU_LANES


def map_in_batches(function: Callable[..., Any], size: int, *args: Any) -> Any:
    """`function` on `size` lanes at a time. The last batch is filled up with copies of the last lane."""
    count = jax.tree.leaves(args)[0].shape[-1]
    if count <= size:
        return function(*args)
    batches = -(-count // size)

    def cut(x: jax.Array) -> jax.Array:
        x = jnp.concatenate([x, jnp.repeat(x[..., -1:], batches * size - count, axis=-1)], axis=-1)
        return jnp.moveaxis(x.reshape(*x.shape[:-1], batches, size), -2, 0)

    results = jax.lax.map(lambda batch: function(*batch), jax.tree.map(cut, args))
    return jax.tree.map(lambda x: jnp.moveaxis(x, 0, -2).reshape(*x.shape[1:-1], batches * size)[..., :count], results)


def in_lanes(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let `function(scheme, ...)` take any number of lanes, also from `jax.vmap`, in fixed working memory."""

    @wraps(function)
    def batched(scheme: Any, *args: Any) -> Any:
        return vmap_into_lanes(partial(map_in_batches, partial(function, scheme), lane_count(scheme.system.size)))(
            *args
        )

    return batched
