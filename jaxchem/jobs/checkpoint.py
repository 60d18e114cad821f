"""Long jobs, kept on disk block by block so that they can be resumed."""

import json
import math
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import jax
import numpy as np
from jax.experimental import multihost_utils

from ..errors import InputError, warn
from ..io.writing import atomically, check_target, naming_faults
from ..limits import require_disk
from ..receipt import LOG
from .contents import ArrayForm
from .unfinished import FORMAT_VERSION, Identity, Stored, owning, read_record, refusal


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

    def __init__(self, output: Path, identity: Identity, count: int, layout: Mapping[str, ArrayForm]) -> None:
        self.folder = output.with_name(output.name + ".partial")
        self._output = output
        self._identity = identity
        self._count = count
        self._layout = layout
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

    def _shape_stored(self, name: str) -> tuple[int, ...] | None:
        try:
            return np.load(self._file(name), mmap_mode="r").shape
        except (OSError, ValueError, EOFError):
            return None

    def _shape_wanted(self, name: str) -> tuple[int, ...]:
        return self._count, *self._layout[name].shape

    def _holds_these_arrays(self) -> bool:
        return all(self._shape_stored(name) == self._shape_wanted(name) for name in self._layout)

    def _has_these_cells(self) -> bool:
        """For format 1. A later release may have more species, and more arrays after those that it stored."""

        def without_species(shape: tuple[int, ...]) -> tuple[int, ...]:
            return shape[:-1] if len(shape) > 1 else shape

        names = [name for name in self._layout if self._file(name).exists()]
        for name in names:
            stored = self._shape_stored(name)
            if stored is None or without_species(stored) != without_species(self._shape_wanted(name)):
                return False
        return bool(names)

    def _take_up(self, overwrite: bool) -> None:
        stored = self._stored()
        is_ours = self._identity.could_continue(stored) and ("physics" in stored or self._has_these_cells())
        if is_ours:
            has_same_physics = self._identity.has_same_physics(stored)
            if has_same_physics and self._holds_these_arrays():
                self._job = stored
                LOG.info("%s: resuming after %d of %d cells", self.folder, self.done, self._count)
                return
            cause = "damaged" if has_same_physics else "solved with other physics or by another release"
            warn(f"{self.folder}: its {stored.get('done')} finished cells were {cause}, so they are solved again")
        elif stored and not overwrite:
            raise refusal(self.folder, stored, "job", "use --overwrite to start anew")
        self._start_anew()

    def _start_anew(self) -> None:
        per_cell = sum(math.prod(form.shape) * np.dtype(form.dtype).itemsize for form in self._layout.values())
        copies = 4 if self._output.suffix.lower() == ".csv" else 2  # these arrays, and then the result
        require_disk(copies * self._count * per_cell, self._output.parent)
        (self.folder / "job.json").unlink(missing_ok=True)
        with naming_faults(self.folder):
            for name, form in self._layout.items():
                np.lib.format.open_memmap(self._file(name), "w+", form.dtype, self._shape_wanted(name)).flush()

    def _stored(self) -> Stored:
        """It is empty for a new folder, and for one whose record is lost."""
        if not (self.folder / "job.json").exists():
            return {}
        stored = read_record(self.folder / "job.json")
        if stored is not None and (stored["format_version"] > FORMAT_VERSION or isinstance(stored.get("done"), int)):
            return stored
        warn(f"{self.folder} is damaged, so all the cells are solved again")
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
            self._write_rows(name, start, block[name])
        with atomically(self.folder / "job.json") as partial:
            partial.write_text(json.dumps(self._job))

    def _write_rows(self, name: str, start: int, rows: np.ndarray) -> None:
        """Not through the memory map, where a full disk would kill the process."""
        stored = np.load(self._file(name), mmap_mode="r")
        with naming_faults(self.folder), open(self._file(name), "r+b") as file:
            file.seek(stored.offset + start * stored.strides[0])
            file.write(np.ascontiguousarray(rows, stored.dtype).tobytes())
            file.flush()
            os.fsync(file.fileno())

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

    def finish(self, write: Callable[[], None]) -> None:
        write()
