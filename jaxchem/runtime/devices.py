"""Spreading cells over cores, devices and hosts. A leaf has the cells on its last axis, or one entry for all."""

from collections.abc import Callable, Generator, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import cache, partial
from typing import Generic, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import AbstractMesh, Mesh
from threadpoolctl import ThreadpoolController

from ..errors import InputError
from ..progress import Advance
from ..solver.device import chosen_device, current_device, on_accelerator
from .compilation import Compiled, is_out_of_memory, rehearse
from .lanes import CPU_LANES, Queue, batches_for, core_count, device_memory, lanes_of, map_in_batches
from .placement import FEW_CELLS, WIDEST_ON_ACCELERATOR, devices_for, width_for

_RECOMPUTED_BEYOND = 1024  # cells; reverse mode then solves each block again instead of keeping its residuals
_USABLE_MEMORY = 0.6

Static = TypeVar("Static", bound=Hashable)
Arrays = TypeVar("Arrays")
Results = TypeVar("Results")

Cells: TypeAlias = np.ndarray  # their positions on the last axis
Devices: TypeAlias = tuple[jax.Device, ...]
Parts: TypeAlias = Generator[tuple[Cells, Results], None, None]  # some cells, and results whose first lanes are theirs


@dataclass(frozen=True)
class Work(Generic[Static, Arrays, Results]):
    """One calculation on a batch of cells, in two forms that give the same results."""

    traced: Callable[[Static, Arrays], Results]  # plain JAX, for the user's transformations and for accelerators
    on_host: Callable[[Static, Arrays], Results]  # steered from Python, so that its stages share compiled code


def select(arrays: Arrays, cells: Cells) -> Arrays:
    return jax.tree.map(lambda x: x if x.shape[-1] == 1 else x[..., cells], arrays)


def _batch(arrays: Arrays, cells: Cells, size: int) -> Arrays:
    """These cells, filled up to `size` with copies of the last."""
    padded = select(arrays, np.pad(cells, (0, size - len(cells)), mode="edge"))
    return jax.tree.map(lambda x: np.ascontiguousarray(np.broadcast_to(x, (*x.shape[:-1], size))), padded)


def _moved(arrays: Arrays, source: int, to: int) -> Arrays:
    return jax.tree.map(lambda x: jnp.moveaxis(x, source, to), arrays)


def _sharded(function: Callable[[Arrays], Results], mesh: Mesh | AbstractMesh, arrays: Arrays) -> Results:
    def on_one_device(share: Arrays) -> Results:
        return _moved(function(_moved(share, 0, -1)), -1, 0)

    by_cell = jax.sharding.PartitionSpec(mesh.axis_names)
    spread = jax.shard_map(on_one_device, mesh=mesh, in_specs=by_cell, out_specs=by_cell, check_vma=False)
    return _moved(spread(_moved(arrays, -1, 0)), 0, -1)


def map_traced(work: Work[Static, Arrays, Results], static: Static, arrays: Arrays, count: int) -> Results:
    """Within the user's transformation, the devices are those of `jax.set_mesh`.

    Taking all of them unasked would clash with any argument that the user has placed on one.
    """
    mesh = jax.sharding.get_abstract_mesh()
    device_count = mesh.size if not mesh.empty and mesh.are_all_axes_auto else 1
    per_device = batches_for(count, device_count)
    function: Callable[[Arrays], Results] = partial(work.traced, static)
    largest_block = WIDEST_ON_ACCELERATOR if on_accelerator() else _RECOMPUTED_BEYOND
    if per_device > largest_block:
        block_count = batches_for(per_device, largest_block)
        block = CPU_LANES * batches_for(per_device, CPU_LANES * block_count)
        function = partial(map_in_batches, jax.checkpoint(function), block)

    arrays = jax.tree.map(lambda x: jnp.broadcast_to(x, (*x.shape[:-1], count)), arrays)
    if device_count == 1 or count == 1:
        return function(arrays)
    padded = select(arrays, np.minimum(np.arange(per_device * device_count), count - 1))
    return jax.tree.map(lambda x: x[..., :count], _sharded(function, mesh, padded))


@Compiled
def _whole_program(task: tuple[Work, Hashable, Devices], arrays: object) -> object:
    """All the stages in one, so that nothing returns to the host between them."""
    work, static, devices = task
    if len(devices) == 1:
        return work.traced(static, arrays)
    return _sharded(partial(work.traced, static), Mesh(np.array(devices), ("cells",)), arrays)


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (JAX calls its LAPACK)

    return ThreadpoolController().select(user_api="blas")


def _on_cores(
    work: Work[Static, Arrays, Results], static: Static, arrays: Arrays, cells: Cells, queue: Queue
) -> Parts[Results]:
    batches = np.split(cells, range(queue.lanes, len(cells), queue.lanes))
    cores = core_count()
    rounds = batches_for(len(batches), cores * queue.batches)
    queue_count = min(len(batches), cores * rounds)
    # They are dealt like cards, so that the queues are equally hard and each starts with its hardest.
    queues = [np.concatenate(batches[first::queue_count]) for first in range(queue_count)]

    device = chosen_device()  # it holds for this thread alone

    def run(cells: Cells) -> Results:
        whole_batches = queue.lanes * batches_for(len(cells), queue.lanes)
        batch = _batch(arrays, cells, whole_batches)
        with jax.default_device(device):
            rehearse(work.on_host, static, lanes_of(batch, slice(queue.lanes)))
            return jax.device_get(work.on_host(static, batch))

    pool = ThreadPoolExecutor(cores)
    try:
        with _blas().limit(limits=1):  # each core has cells of its own, and LAPACK's threads would fight for them
            yield from zip(queues, pool.map(run, queues))
    finally:
        pool.shutdown(cancel_futures=True)


def _on_devices(
    work: Work[Static, Arrays, Results], static: Static, arrays: Arrays, cells: Cells, queue: Queue, devices: Devices
) -> Parts[Results]:
    """As wide as the compiled program's own memory figure allows, and narrower if the device still runs out."""
    width = width_for(len(cells), len(devices), WIDEST_ON_ACCELERATOR if on_accelerator() else queue.length)
    while len(cells):
        taken = cells[: width * len(devices)]
        # They are dealt like cards, so that the shares are equally hard and hold equal padding.
        dealt = np.arange(width * len(devices)).reshape(width, -1).T.ravel()
        batch = _batch(arrays, taken[np.minimum(dealt, len(taken) - 1)], len(dealt))
        try:
            program = _whole_program.start((work, static, devices), batch).result()
            excess = program.memory / (_USABLE_MEMORY * device_memory())
            if excess > 1 and width > 1:
                width = width_for(len(cells), len(devices), max(int(width / excess), 1))
                continue
            results = jax.device_get(program(batch))
        except jax.errors.JaxRuntimeError as error:
            if not is_out_of_memory(error):
                raise
            if width == 1:
                raise InputError("the device has no memory for even one cell; ask for fewer output times") from None
            width = width_for(len(cells), len(devices), width // 2)
            continue
        yield taken, select(results, np.argsort(dealt))
        cells = cells[len(taken) :]


def cells_at_once() -> int:
    """The most that all the devices of all the hosts take in one go."""
    if on_accelerator():
        return WIDEST_ON_ACCELERATOR * jax.device_count()
    workers = core_count() if jax.device_count() == 1 else jax.device_count()
    return 8 * CPU_LANES * workers


def _collected(parts: Parts[Results], cells: Cells, advance: Advance) -> Results:
    """The results in the order of `cells`, which ascend. Those that no part holds stay zero."""
    collected: list[np.ndarray] = []
    with closing(parts):
        for done, results in parts:
            leaves, structure = jax.tree.flatten(results)
            if not collected:
                collected = [np.zeros((*leaf.shape[:-1], len(cells)), leaf.dtype) for leaf in leaves]
            places = np.searchsorted(cells, done)
            for whole, leaf in zip(collected, leaves):
                whole[..., places] = leaf[..., : len(done)]
            advance(len(done) * jax.process_count())
    return jax.tree.unflatten(structure, collected)


def _from_their_hosts(results: Results, hosts: np.ndarray) -> Results:
    """Take each cell from the host that has solved it."""
    cells = np.arange(len(hosts))
    of_all_hosts = multihost_utils.process_allgather(results)
    return jax.tree.map(lambda x: np.moveaxis(np.asarray(x)[hosts, ..., cells], 0, -1), of_all_hosts)


def map_concrete(
    work: Work[Static, Arrays, Results], static: Static, arrays: Arrays, order: Cells, queue: Queue, advance: Advance
) -> Results:
    """Solve the cells in this `order`, and give their results by ascending cell."""
    hosts = np.arange(len(order)) // CPU_LANES % jax.process_count()
    mine = order[hosts == jax.process_index()]
    if not len(mine):  # a host without work repeats a cell, to learn the shapes that it will receive
        mine = order[:1]
    devices = tuple(devices_for(len(order)))
    is_current = devices[0] == current_device()
    with nullcontext() if is_current else jax.default_device(devices[0]):
        if on_accelerator() or len(devices) > 1:
            parts = _on_devices(work, static, arrays, mine, queue, devices)
        else:
            are_few = len(order) <= min(FEW_CELLS, queue.lanes)
            parts = _on_cores(work, static, arrays, mine, Queue(lanes=1) if are_few else queue)
        results = _collected(parts, np.sort(order), advance)
    if jax.process_count() > 1:
        return _from_their_hosts(results, hosts[np.argsort(order)])
    return results
