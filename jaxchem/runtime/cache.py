"""Machine code kept on disk. It only saves time, so whatever goes wrong with it, the caller compiles."""

import contextlib
import hashlib
import os
import platform
import tempfile
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple, TypeAlias

import jax
from jax import stages
from jax.experimental import serialize_executable

from ..digests import digests_are_sound, program_digest
from ..errors import InputError, warn

_KEY_VERSION = 2  # the keys of version 1 left out large constants, so none of its entries may be found again
_DEFAULT_GB = 2.0  # of all the entries together
_CHECKSUM = 32  # bytes

Settings: TypeAlias = dict[str, str | int]  # XLA's, by name


class Entry(NamedTuple):
    """Where the code of one program is kept."""

    path: Path
    devices: list[jax.Device]  # that it runs on


@cache
def _compiler(device: jax.Device) -> str:
    """All that machine code depends on besides the program. A cluster's nodes may share a home but not a CPU."""
    cpu = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    features = next((line for line in cpu if line.startswith(("flags", "Features"))), platform.processor())
    versions = version("jax"), version("jaxlib"), device.client.platform_version, platform.python_version()
    numbers = [one.id for one in (device, *jax.local_devices())]
    return repr((features, versions, device.device_kind, numbers, os.getenv("XLA_FLAGS")))


def _most_bytes() -> float:
    given = os.getenv("JAXCHEM_CACHE_GB")
    if not given:
        return _DEFAULT_GB * 1e9
    with contextlib.suppress(ValueError):
        if float(given) > 0:
            return float(given) * 1e9
    raise InputError(f"JAXCHEM_CACHE_GB must be a positive number of gigabytes, such as 0.5, and not {given!r}")


def folder() -> Path | None:
    """Where code is kept, or None if the cache is off."""
    home = os.getenv("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.getenv("JAXCHEM_CACHE", os.path.join(home, "jaxchem"))
    if not chosen:
        return None
    if not digests_are_sound():
        warn(
            f"the cache of compiled code is off, as JAX {jax.__version__} hides constants that tell programs apart; "
            "results are right, but each start compiles anew. Set JAXCHEM_CACHE to nothing to hide this"
        )
        return None
    _most_bytes()  # refuses a bad limit here, since `store` keeps quiet about all errors
    return Path(chosen)


def entry_for(folder: Path, lowered: stages.Lowered, settings: Settings, device: jax.Device) -> Entry | None:
    """The key is the very program that XLA is given, with its constants, so no name or source file can mislead it."""
    with contextlib.suppress(Exception):
        text = lowered.as_text()
        # A call into Python is known to the program only by its place in this process.
        if "callback" not in text:
            key = repr((_KEY_VERSION, _compiler(device), settings, program_digest(lowered, text)))
            name = f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.xla"
            return Entry(path=folder / name, devices=jax.local_devices() if "sdy.mesh" in text else [device])
    return None


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _remove_oldest(folder: Path) -> None:
    """Entries differ a thousandfold in size, so it is their bytes that are limited, and not their number."""
    most_bytes = _most_bytes()
    kept_bytes = 0
    for entry in sorted(folder.glob("*.xla"), key=os.path.getmtime, reverse=True):
        kept_bytes += entry.stat().st_size
        if kept_bytes > most_bytes:
            entry.unlink()


def store(path: Path, executable: stages.Compiled) -> None:
    with contextlib.suppress(Exception):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        content, *_ = serialize_executable.serialize(executable)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:  # a full disk leaves nothing behind
            whole = Path(scratch) / path.name
            whole.write_bytes(_checksum(path, content) + content)
            os.replace(whole, path)
        _remove_oldest(path.parent)


def load(entry: Entry, lowered: stages.Lowered) -> stages.Compiled | None:
    """The stored function, or None."""
    path = entry.path
    with contextlib.suppress(Exception):
        stored = path.read_bytes()
        checksum = stored[:_CHECKSUM]
        content = stored[_CHECKSUM:]
        if checksum == _checksum(path, content):
            with contextlib.suppress(OSError):
                path.touch()  # so that what is in use is the last to go
            trees = lowered.in_tree, lowered.out_tree
            return serialize_executable.deserialize_and_load(
                content, *trees, backend=entry.devices[0].client, execution_devices=entry.devices
            )
    return None
