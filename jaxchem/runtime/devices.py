"""Spreading cells over cores, devices and hosts. A leaf has the cells on its last axis, or one entry for all."""

import math
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache, partial
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import multihost_utils
from threadpoolctl import ThreadpoolController

from ..errors import InputError
from ..solver.target import on_accelerator
from .compilation import Compiled, is_out_of_memory
from .lanes import CPU_LANES, Queue, core_count, device_memory, map_in_batches

_FEW_CELLS = 16  # up to here, one at a time is faster than a batch that is mostly padding
_RECOMPUTED_BEYOND = 1024  # cells; reverse mode then solves each block again instead of keeping its residuals
ACCELERATOR_WIDTHS = (256, 1024, 4096, 16384)  # few, as each is compiled; a narrower batch would be no quicker
_USABLE_MEMORY = 0.6
Function = Callable[[Any, Any], Any]  # (static, arrays) -> results
Parts = Generator[tuple[np.ndarray, Any], None, None]  # cells, and results whose first lanes are theirs


def select(arrays: Any, cells: np.ndarray) -> Any:
    return jax.tree.map(lambda x: x if x.shape[-1] == 1 else x[..., cells], arrays)


def _batch(arrays: Any, cells: np.ndarray, size: int) -> Any:
    padded = select(arrays, np.pad(cells, (0, size - len(cells)), mode="edge"))
    return jax.tree.map(lambda x: np.ascontiguousarray(np.broadcast_to(x, (*x.shape[:-1], size))), padded)


def _sharded(function: Callable[[Any], Any], mesh: Any, arrays: Any) -> Any:
    def moved(tree: Any, source: int, to: int) -> Any:
        return jax.tree.map(lambda x: jnp.moveaxis(x, source, to), tree)

    def on_one(share: Any) -> Any:
        return moved(function(moved(share, 0, -1)), -1, 0)

    by_cell = jax.sharding.PartitionSpec(mesh.axis_names)
    spread = jax.shard_map(on_one, mesh=mesh, in_specs=by_cell, out_specs=by_cell, check_vma=False)
    return moved(spread(moved(arrays, -1, 0)), 0, -1)


def map_traced(function: Function, static: Any, arrays: Any, count: int) -> Any:
    """Within the user's transformation, the devices are those of `jax.set_mesh`.

    Taking all of them unasked would clash with any argument that the user has placed on one.
    """
    mesh, work = jax.sharding.get_abstract_mesh(), partial(function, static)
    devices = mesh.size if not mesh.empty and mesh.are_all_axes_auto else 1
    share = -(-count // devices)
    block = ACCELERATOR_WIDTHS[-1] if on_accelerator() else _RECOMPUTED_BEYOND
    if share > block:
        work = partial(map_in_batches, jax.checkpoint(work), CPU_LANES * -(-share // (CPU_LANES * -(-share // block))))
    arrays = jax.tree.map(lambda x: jnp.broadcast_to(x, (*x.shape[:-1], count)), arrays)
    if devices == 1:
        return work(arrays)
    padded = select(arrays, np.minimum(np.arange(share * devices), count - 1)) if count > 1 else None
    return jax.tree.map(lambda x: x[..., :count], _sharded(work, mesh, padded)) if padded else work(arrays)


@Compiled
def whole_program(work: tuple[Function, Any], arrays: Any) -> Any:
    """All the stages in one, so that nothing returns to the host between them."""
    if jax.local_device_count() == 1:
        return work[0](work[1], arrays)
    return _sharded(partial(work[0], work[1]), jax.sharding.Mesh(np.array(jax.local_devices()), ("cells",)), arrays)


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (JAX calls its LAPACK)

    return ThreadpoolController().select(user_api="blas")


def _on_cores(function: Function, static: Any, arrays: Any, cells: np.ndarray, queue: Queue, few: bool) -> Parts:
    lanes, queued = (1, 1) if few else queue
    batches, cores = np.split(cells, range(lanes, len(cells), lanes)), core_count()
    count = min(len(batches), cores * -(-len(batches) // (cores * queued)))
    # Dealt like cards, so that the queues are equally hard and each starts with its hardest.
    queues = [np.concatenate(batches[first::count]) for first in range(count)]

    def run(cells: np.ndarray) -> Any:
        return jax.device_get(function(static, _batch(arrays, cells, lanes * -(-len(cells) // lanes))))

    pool = ThreadPoolExecutor(cores)
    try:
        with _blas().limit(limits=1):  # each core has cells of its own, and LAPACK's threads would fight for them
            yield from zip(queues, pool.map(run, queues))
    finally:
        pool.shutdown(cancel_futures=True)


def _on_devices(function: Function, static: Any, arrays: Any, cells: np.ndarray, queue: Queue) -> Parts:
    """As wide as the compiled program's own memory figure allows, and narrower if the device still runs out."""
    devices = jax.local_device_count()
    widths = ACCELERATOR_WIDTHS if on_accelerator() else (queue.lanes, queue.lanes * queue.batches)
    width = next((width for width in widths if width * devices >= len(cells)), widths[-1])
    while len(cells):
        batch = _batch(arrays, cells[: width * devices], width * devices)
        try:
            program = whole_program.start((function, static), batch).result()
            excess = program.memory / (_USABLE_MEMORY * device_memory())
            if excess > 1 and width > 1:
                width = max(width >> math.ceil(math.log2(excess)), 1)
                continue
            results = jax.device_get(program(batch))
        except jax.errors.JaxRuntimeError as error:
            if not is_out_of_memory(error):
                raise
            if width == 1:
                raise InputError("the device has no memory for even one cell; ask for fewer output times") from None
            width //= 2
            continue
        yield cells[: width * devices], results
        cells = cells[width * devices :]


def cells_at_once() -> int:
    """The most that all the devices of all the hosts take in one go."""
    if on_accelerator():
        return ACCELERATOR_WIDTHS[-1] * jax.device_count()
    return 8 * CPU_LANES * jax.device_count() * (core_count() if jax.device_count() == 1 else 1)


def map_concrete(
    function: Function, static: Any, arrays: Any, order: np.ndarray, queue: Queue, advance: Callable[[int], None]
) -> dict[str, np.ndarray]:
    """The results for the cells in `order`, by ascending cell."""
    hosts, ascending, results = jax.process_count(), np.sort(order), cast(Any, None)
    owner = np.arange(len(order)) // CPU_LANES % hosts
    mine = order[owner == jax.process_index()]
    # A host without work repeats a cell, to learn the shapes that it will receive.
    work = function, static, arrays, mine if len(mine) else order[:1], queue
    on_cores = not on_accelerator() and jax.local_device_count() == 1
    with closing(_on_cores(*work, len(order) <= _FEW_CELLS) if on_cores else _on_devices(*work)) as parts:
        for cells, done in parts:
            if results is None:
                results = jax.tree.map(lambda x: np.zeros((*x.shape[:-1], len(order)), x.dtype), done)
            for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(done)):
                whole[..., np.searchsorted(ascending, cells)] = part[..., : len(cells)]
            advance(len(cells) * hosts)
    if hosts > 1:
        gathered, where = multihost_utils.process_allgather(results), (owner[np.argsort(order)], ..., range(len(order)))
        results = jax.tree.map(lambda x: np.moveaxis(np.asarray(x)[where], 0, -1), gathered)
    return results
