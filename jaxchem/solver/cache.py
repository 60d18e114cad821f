"""Machine code kept on disk. It only saves time, so whatever goes wrong with it, the caller compiles."""

import contextlib
import hashlib
import os
import pickle
import platform
import tempfile
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
from jax.experimental import serialize_executable

_CACHED_FILES = 200


@cache
def _installation() -> str:
    """All that machine code depends on besides the function. A cluster's nodes may share a home but not a CPU."""
    folders = (Path(__file__).parents[1] / name for name in ("physics", "network", "solver", "analysis"))
    sources = [path.read_bytes() for folder in folders for path in sorted(folder.glob("*.py"))]
    cpu = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    features = next((line for line in cpu if line.startswith(("flags", "Features"))), platform.processor())
    versions = [version(package) for package in ("jax", "jaxlib", "diffrax", "equinox")]
    device = jax.local_devices()[0].device_kind
    return hashlib.sha256(repr((sources, features, versions, device, os.getenv("XLA_FLAGS"))).encode()).hexdigest()


def file_for(name: str, static: Any, signature: Any) -> Path | None:
    home = os.getenv("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = os.getenv("JAXCHEM_CACHE", os.path.join(home, "jaxchem"))
    if not folder or getattr(static, "fingerprint", None) is None or jax.device_count() > 1:
        return None
    digest = hashlib.sha256(repr((_installation(), name, static.fingerprint, signature)).encode()).hexdigest()
    return Path(folder) / f"{digest[:32]}.xla"


def store(path: Path, executable: Any) -> None:
    with contextlib.suppress(Exception):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        content = pickle.dumps(serialize_executable.serialize(executable))
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(content)
        os.replace(file.name, path)
        for old in sorted(path.parent.glob("*.xla"), key=os.path.getmtime)[:-_CACHED_FILES]:
            old.unlink()


@cache
def _load_lapack() -> None:
    """JAX loads LAPACK when it lowers a call to it. A stored executable skips that, and would crash."""
    jax.jit(jax.numpy.linalg.inv).lower(jax.ShapeDtypeStruct((2, 2), float))


def load(path: Path) -> Any:
    """The stored function, or None."""
    with contextlib.suppress(Exception):
        content = path.read_bytes()
        if b"lapack_" in content:
            _load_lapack()
        executable = serialize_executable.deserialize_and_load(*pickle.loads(content))
        # As NumPy: on JAX 0.12, its own arrays have an unpickled type that breaks whatever is traced with them.
        return lambda *args: jax.device_get(executable(*args))
