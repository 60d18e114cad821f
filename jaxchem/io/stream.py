"""Long jobs, kept on disk block by block so that they can be resumed."""

import json
import math
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from ..errors import InputError
from ..limits import require_disk
from .results import atomically

FORMAT_VERSION = 1
Layout = Mapping[str, tuple[tuple[int, ...], Any]]  # name: (shape for one cell, dtype)


def _wait_for_all_hosts(stage: str) -> None:
    if jax.process_count() > 1:
        multihost_utils.sync_global_devices(stage)


class Checkpoint:
    """The folder `OUT.partial`: a NumPy file for each result, and `job.json`, which counts the cells that are done.

    The count is written after the cells, so a job that is killed in between redoes the block. Only the first host
    writes.
    """

    def __init__(self, output: Path, digest: str, count: int, layout: Layout, restart: bool) -> None:
        self.folder, self._layout = output.with_name(output.name + ".partial"), layout
        self._job: dict[str, Any] = dict(format_version=FORMAT_VERSION, inputs=digest, done=0)
        self.is_writer = jax.process_index() == 0
        stored = self._stored()
        if stored and stored | dict(done=0) != self._job and not restart:
            advice = "repeat them to resume it, or use --overwrite to start anew"
            raise InputError(f"{self.folder} holds an unfinished job with other inputs; {advice}")
        resumed = bool(stored) and stored | dict(done=0) == self._job
        self._job = stored if resumed else self._job
        if jax.process_count() > 1:
            self._job["done"] = int(multihost_utils.broadcast_one_to_all(np.int64(self.done)))
        if not resumed:
            size = count * sum(math.prod(shape) * np.dtype(kind).itemsize for shape, kind in layout.values())
            require_disk(size * (4 if output.suffix.lower() == ".csv" else 2), output.parent)
        if self.is_writer and not resumed:
            self.folder.mkdir(exist_ok=True)
            (self.folder / "job.json").unlink(missing_ok=True)
            for name, (shape, kind) in layout.items():
                np.lib.format.open_memmap(self._file(name), "w+", kind, (count, *shape)).flush()

    def _stored(self) -> dict[str, Any]:
        try:
            return json.loads((self.folder / "job.json").read_text())
        except (OSError, ValueError):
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
