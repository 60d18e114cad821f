"""Keeping cells on the last axis, in batches of the size that suits the device."""

import math
import os
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from ..solver.device import current_device, on_accelerator
from ..solver.system import System

CPU_LANES = 32  # XLA vectorises from here on, and more would overflow the cache
NARROW_LANES = 8  # a cell then takes a third longer, but a few cells reach more cores
_LARGE_SYSTEM = 250  # variables, beyond which half as many lanes are faster
_HUGE_SYSTEM = 600  # variables, beyond which a lane is no cheaper beside others than alone
_ACCELERATOR_LANES = 4096  # enough to fill one

Arrays = TypeVar("Arrays")
Results = TypeVar("Results")


class Queue(NamedTuple):
    """What a core takes at a time: up to `batches` of `lanes` cells."""

    lanes: int = CPU_LANES
    batches: int = 1

    @property
    def length(self) -> int:
        return self.lanes * self.batches


def batches_for(count: int, size: int) -> int:
    """How many batches of this size hold so many cells."""
    return -(-count // size)


def lanes_of(arrays: Arrays, lanes: slice) -> Arrays:
    return jax.tree.map(lambda leaf: leaf[..., lanes], arrays)


def cpu_lanes(system: System) -> int:
    return CPU_LANES // 2 if system.size > _LARGE_SYSTEM else CPU_LANES


def narrow_lanes(system: System) -> int:
    return 1 if system.size > _HUGE_SYSTEM else NARROW_LANES


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def device_memory() -> float:
    statistics = current_device().memory_stats() or {}
    return statistics.get("bytes_limit", 40e9)


def bytes_per_lane(system: System) -> int:
    """A bound on the working memory of a solve, a gradient or a steady state, which CI holds to XLA's figures."""
    return 8 * (60_000 + 5 * system.size**2 + 400 * system.size + 20 * system.flux_count)


def lane_count(system: System) -> int:
    """How many cells to advance together. On an accelerator they take at most a quarter of the memory."""
    if not on_accelerator():
        return cpu_lanes(system)
    fitting = max(device_memory() / 4 / bytes_per_lane(system), 1)
    return min(_ACCELERATOR_LANES, 2 ** int(math.log2(fitting)))


def into_lanes(x: jax.Array, axis: int | None, size: int) -> jax.Array:
    """Merge the `axis` of a `jax.vmap` into the lanes. None stands for an array that it does not map."""
    x = jnp.broadcast_to(x[..., None], (*x.shape, size)) if axis is None else jnp.moveaxis(x, axis, -1)
    return x.reshape(*x.shape[:-2], x.shape[-2] * size)


def out_of_lanes(x: jax.Array, size: int) -> jax.Array:
    return jnp.moveaxis(x.reshape(*x.shape[:-1], x.shape[-1] // size, size), -1, 0)


def vmap_into_lanes(function: Callable[[Arrays], Results]) -> Callable[[Arrays], Results]:
    """Make `jax.vmap` widen the last axis of every array, where by default it would add a first one."""
    wrapped = jax.custom_batching.custom_vmap(function)

    @wrapped.def_vmap
    def rule(size: int, are_mapped: list[Arrays], arrays: Arrays) -> tuple[Results, Results]:
        merged = jax.tree.map(lambda x, is_mapped: into_lanes(x, 0 if is_mapped else None, size), arrays, *are_mapped)
        results = jax.tree.map(partial(out_of_lanes, size=size), wrapped(merged))
        return results, jax.tree.map(lambda _: True, results)

    return wrapped


def map_in_batches(function: Callable[..., Results], size: int, *args: object) -> Results:
    """`function` on up to `size` lanes at a time. The last batch is filled up with copies of the last lane."""
    count = jax.tree.leaves(args)[0].shape[-1]
    if count <= size:
        return function(*args)
    batch_count = batches_for(count, size)
    if on_accelerator():  # where any width is as good, and equal batches need the least padding
        size = batches_for(count, batch_count)

    def split(x: jax.Array) -> jax.Array:
        padding = jnp.repeat(x[..., -1:], batch_count * size - count, axis=-1)
        padded = jnp.concatenate([x, padding], axis=-1)
        return jnp.moveaxis(padded.reshape(*x.shape[:-1], batch_count, size), -2, 0)

    def join(x: jax.Array) -> jax.Array:
        return jnp.moveaxis(x, 0, -2).reshape(*x.shape[1:-1], batch_count * size)[..., :count]

    results = jax.lax.map(lambda batch: function(*batch), jax.tree.map(split, args))
    return jax.tree.map(join, results)
