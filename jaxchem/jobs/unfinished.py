"""What an unfinished job or fit shares: one owner at a time, and a record of whose work it holds."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from filelock import FileLock, Timeout

from ..errors import InputError, warn
from ..io.writing import WriteError

FORMAT_VERSION = 2

Stored: TypeAlias = dict[str, Any]  # a record as JSON gives it


class Identity(NamedTuple):
    """Digests of what the user asked for, and of the code and data that answer it."""

    inputs: str
    physics: str

    def record(self) -> Stored:
        return dict(format_version=FORMAT_VERSION, **self._asdict())

    def could_continue(self, stored: Stored) -> bool:
        """Version 1 mixed the inputs with the physics in one digest, so there the caller must judge by the shapes."""
        version = stored.get("format_version")
        return version == 1 or (version == FORMAT_VERSION and stored.get("inputs") == self.inputs)

    def has_same_physics(self, stored: Stored) -> bool:
        return stored.get("physics") == self.physics


def read_record(path: Path) -> Stored | None:
    """What `Identity.record` began and the work has added to, or None if the file is damaged."""
    try:
        stored = json.loads(path.read_bytes())
    except ValueError:
        return None
    version = stored.get("format_version") if isinstance(stored, dict) else None
    if not isinstance(version, int):
        return None
    is_newer = version > FORMAT_VERSION  # and so may hold anything
    return stored if is_newer or "inputs" in stored else None


def refusal(path: Path, stored: Stored, what: str, restart: str) -> InputError:
    if stored.get("format_version", 0) > FORMAT_VERSION:
        return InputError(f"{path} holds an unfinished {what} of a newer jaxchem; resume it with that, or {restart}")
    return InputError(f"{path} holds an unfinished {what} with other inputs; repeat them to resume it, or {restart}")


@contextmanager
def owning(lock: Path, state: Path, what: str) -> Iterator[None]:
    """Be the only one to work on `state`. The system frees the lock however the process ends."""
    try:
        held = FileLock(lock).acquire(timeout=0)
    except Timeout:
        raise InputError(f"another {what} is working on {state}; wait for it, or choose another output") from None
    kept = f"{state} keeps the work so far, and the same command resumes the {what}"
    with held:
        try:
            yield
        except KeyboardInterrupt:
            warn(f"interrupted; {kept}")
            raise
        except WriteError as error:
            if not (state / "job.json" if state.is_dir() else state).exists():
                raise
            raise WriteError(error.errno, f"{error}; {kept}") from None
        finally:
            with suppress(OSError):
                lock.unlink()
