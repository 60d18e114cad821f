"""Long jobs, kept on disk block by block so that they can be resumed."""

import json
import math
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from ..errors import InputError, warn
from ..io.results import atomically, check_target
from ..limits import require_disk
from ..receipt import LOG
from .unfinished import Identity, owning, refusal

Layout = Mapping[str, tuple[tuple[int, ...], Any]]  # name: (shape for one cell, dtype)


def _wait_for_all_hosts(stage: str) -> None:
    if jax.process_count() > 1:
        multihost_utils.sync_global_devices(stage)


def _from_first_host(count: int) -> int:
    return int(multihost_utils.broadcast_one_to_all(np.int64(count))) if jax.process_count() > 1 else count


class Checkpoint:
    """The folder `OUT.partial`: a NumPy file for each result, and `job.json`, which counts the cells that are done.

    The count is written after the cells, so a job that is killed in between redoes the block. Only the first host
    writes.
    """

    def __init__(self, output: Path, identity: Identity, count: int, layout: Layout) -> None:
        self.folder, self._output = output.with_name(output.name + ".partial"), output
        self._identity, self._count, self._layout = identity, count, layout
        self._job = identity.record() | dict(done=0)
        self.is_writer = jax.process_index() == 0

    @contextmanager
    def opened(self, overwrite: bool) -> Iterator["Checkpoint"]:
        """Own the folder, and take up the work in it. With `overwrite`, another job's is discarded."""
        with ExitStack() as stack:
            try:
                if self.is_writer:
                    self.folder.mkdir(exist_ok=True)
                    stack.callback(self._remove_if_empty)
                    stack.enter_context(owning(self.folder / "lock", self.folder, "job"))
                    check_target(self._output, overwrite)  # the last owner may have just finished
                    self._take_up(overwrite)
            except (InputError, OSError):
                _from_first_host(-1)
                raise
            self._job["done"] = _from_first_host(self.done)
            if self.done < 0:
                raise InputError(f"the first host could not open {self.folder}")
            yield self

    def _remove_if_empty(self) -> None:
        with suppress(OSError):
            self.folder.rmdir()

    def _holds_these_arrays(self, own_axes: bool) -> bool:
        try:
            shapes = [np.load(self._file(name), mmap_mode="r").shape for name in self._layout]
        except (OSError, ValueError, EOFError):
            return False
        wanted = [(self._count, *shape) for shape, _ in self._layout.values()]
        return (
            shapes == wanted if own_axes else [shape[:-1] or shape for shape in shapes] == [x[:-1] or x for x in wanted]
        )

    def _take_up(self, overwrite: bool) -> None:
        stored = self._stored()
        ours = self._identity.could_continue(stored) and ("physics" in stored or self._holds_these_arrays(False))
        if stored and not ours and not overwrite:
            raise refusal(self.folder, stored, "job", "use --overwrite to start anew")
        if ours and self._identity.has_same_physics(stored) and self._holds_these_arrays(True):
            self._job = stored
            LOG.info("%s: resuming after %d of %d cells", self.folder, self.done, self._count)
            return
        if ours:
            cause = (
                "damaged"
                if self._identity.has_same_physics(stored)
                else "solved with other physics or by another release"
            )
            warn(f"{self.folder}: its {stored.get('done')} finished cells were {cause}, so they are solved again")
        size = self._count * sum(math.prod(shape) * np.dtype(kind).itemsize for shape, kind in self._layout.values())
        require_disk(size * (4 if self._output.suffix.lower() == ".csv" else 2), self._output.parent)
        (self.folder / "job.json").unlink(missing_ok=True)
        for name, (shape, kind) in self._layout.items():
            np.lib.format.open_memmap(self._file(name), "w+", kind, (self._count, *shape)).flush()

    def _stored(self) -> dict[str, Any]:
        try:
            return dict(json.loads((self.folder / "job.json").read_text()))
        except (OSError, ValueError, TypeError):
            return {}

    def _file(self, name: str) -> Path:
        return self.folder / f"{list(self._layout).index(name)}.npy"

    @property
    def done(self) -> int:
        return self._job["done"]

    def append(self, block: Mapping[str, np.ndarray]) -> None:
        start = self.done
        self._job["done"] += len(block["status"])
        if not self.is_writer:
            return
        for name in self._layout:
            stored = np.load(self._file(name), mmap_mode="r+")
            stored[start : self.done] = block[name]
            stored.flush()
        with atomically(self.folder / "job.json") as partial:
            partial.write_text(json.dumps(self._job))

    def arrays(self) -> dict[str, np.ndarray]:
        _wait_for_all_hosts("written")
        return {name: np.load(self._file(name), mmap_mode="r") for name in self._layout}

    def finish(self, write: Callable[[], None]) -> None:
        _wait_for_all_hosts("opened")
        if self.is_writer:
            write()
            shutil.rmtree(self.folder, ignore_errors=True)  # Windows and NFS keep files that are still mapped
        _wait_for_all_hosts("finished")


class InMemory:
    """The same for a job without a file."""

    done = 0

    def __init__(self) -> None:
        self._blocks: list[Mapping[str, np.ndarray]] = []

    def append(self, block: Mapping[str, np.ndarray]) -> None:
        self._blocks.append(block)

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: np.concatenate([block[name] for block in self._blocks]) for name in self._blocks[0]}
