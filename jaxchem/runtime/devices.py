"""Spreading cells over cores, devices and hosts. A leaf has the cells on its last axis, or one entry for all."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import multihost_utils

from .compilation import Compiled
from .lanes import CPU_LANES, lane_count, map_in_batches

_FEW_CELLS = 16  # up to here, one at a time is faster than a batch that is mostly padding
_RECOMPUTED_BEYOND = 1024  # cells; reverse mode then solves each block again instead of keeping its residuals
Function = Callable[[Any, Any], Any]  # (static, inputs) -> results


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def select(inputs: Any, cells: np.ndarray) -> Any:
    return jax.tree.map(lambda x: x if x.shape[-1] == 1 else x[..., cells], inputs)


def map_traced(function: Function, static: Any, inputs: Any, count: int) -> Any:
    inputs = jax.tree.map(lambda x: jnp.broadcast_to(x, (*x.shape[:-1], count)), inputs)
    if count <= _RECOMPUTED_BEYOND:
        return function(static, inputs)
    size = CPU_LANES * -(-count // (CPU_LANES * -(-count // _RECOMPUTED_BEYOND)))
    return map_in_batches(jax.checkpoint(partial(function, static)), size, inputs)


@Compiled
def _on_all_devices(work: tuple[Function, Any], inputs: Any) -> Any:
    def on_one(share: Any) -> Any:
        results = work[0](work[1], jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), share))
        return jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), results)

    mesh, by_cell = jax.sharding.Mesh(np.array(jax.local_devices()), ("cells",)), jax.sharding.PartitionSpec("cells")
    sharded = jax.shard_map(on_one, mesh=mesh, in_specs=by_cell, out_specs=by_cell, check_vma=False)
    return jax.tree.map(
        lambda x: jnp.moveaxis(x, 0, -1), sharded(jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), inputs))
    )


def _lanes_for(count: int, variables: int) -> int:
    if jax.default_backend() == "cpu":
        return 1 if count <= _FEW_CELLS else lane_count(variables)
    return min(lane_count(variables), max(CPU_LANES, 2 ** (count - 1).bit_length()))


def map_concrete(
    function: Function, static: Any, inputs: Any, order: np.ndarray, variables: int, advance: Callable[[int], None]
) -> dict[str, np.ndarray]:
    """The results for the cells in `order`, by ascending cell. Neighbours in `order` share a batch."""
    devices, hosts = jax.local_device_count(), jax.process_count()
    size = devices * _lanes_for(-(-len(order) // devices), variables)
    batches = [order[start : start + size] for start in range(0, len(order), size)]
    ascending = np.sort(order)

    def run(cells: np.ndarray) -> Any:
        batch = select(inputs, np.pad(cells, (0, size - len(cells)), mode="edge"))
        batch = jax.tree.map(lambda x: np.ascontiguousarray(np.broadcast_to(x, (*x.shape[:-1], size))), batch)
        return jax.device_get(_on_all_devices((function, static), batch) if devices > 1 else function(static, batch))

    # A host without work repeats a batch, to learn the shapes that it will receive.
    mine = batches[jax.process_index() :: hosts] or batches[:1]
    results: Any = None
    pool = ThreadPoolExecutor(core_count() if jax.default_backend() == "cpu" and devices == 1 else 1)
    try:
        for cells, done in zip(mine, pool.map(run, mine)):
            if results is None:
                results = jax.tree.map(lambda x: np.zeros((*x.shape[:-1], len(order)), x.dtype), done)
            for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(done)):
                whole[..., np.searchsorted(ascending, cells)] = part[..., : len(cells)]
            advance(len(cells) * hosts)
    finally:
        pool.shutdown(cancel_futures=True)
    if hosts > 1:
        owner = (np.arange(len(order)) // size % hosts)[np.argsort(order)]
        gathered = multihost_utils.process_allgather(results)
        results = jax.tree.map(lambda x: np.moveaxis(np.asarray(x)[owner, ..., np.arange(len(order))], 0, -1), gathered)
    return results
