"""`jax.jit` with the compiler settings that suit this solver on a CPU, and a cache that also spares the tracing."""

import contextlib
import hashlib
import os
import pickle
import platform
import tempfile
import threading
from collections.abc import Callable
from functools import cache, partial, wraps
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental import serialize_executable

from ..network.values import is_traced

# Each core has a batch of its own, so XLA should not also split the kernels. The older emitters compile faster.
_COMMON = dict(xla_disable_hlo_passes="cpu-parallel-task-assigner", xla_cpu_use_fusion_emitters=False)
_FOR_SPEED = _COMMON | dict(xla_cpu_prefer_vector_width=512)
_FOR_QUICK_START = _COMMON | dict(xla_backend_optimization_level=0)
_CACHED_FILES = 200


def under_transformation(args: Any) -> bool:
    """Whether we run inside the user's `jax.jit`, `jax.grad` or `jax.vmap`."""
    return is_traced(args) or is_traced(jnp.negative(0.0))


@cache
def _accepted(name: str, value: Any) -> bool:
    """XLA drops settings between versions, and ours affect only speed."""
    try:
        jax.jit(jnp.negative, compiler_options={name: value}).lower(0.0).compile()
    except (jax.errors.JaxRuntimeError, ValueError, TypeError):
        return False
    return jax.default_backend() == "cpu"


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


def _cache_file(name: str, static: Any, signature: Any) -> Path | None:
    home = os.getenv("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = os.getenv("JAXCHEM_CACHE", os.path.join(home, "jaxchem"))
    if not folder or getattr(static, "fingerprint", None) is None or jax.device_count() > 1:
        return None
    digest = hashlib.sha256(repr((_installation(), name, static.fingerprint, signature)).encode()).hexdigest()
    return Path(folder) / f"{digest[:32]}.xla"


def _store(path: Path, executable: Any) -> None:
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
    jax.jit(jnp.linalg.inv).lower(jax.ShapeDtypeStruct((2, 2), float))


def _executable(path: Path | None, build: Callable[[], Any]) -> Any:
    """The cache only saves time, so whatever goes wrong with it, we compile."""
    if path is None:
        return build()
    with contextlib.suppress(Exception):
        _load_lapack()
        return serialize_executable.deserialize_and_load(*pickle.loads(path.read_bytes()))
    executable = build()
    with contextlib.suppress(Exception):
        _store(path, executable)
    return executable


def compiled(function: Callable[..., Any], settings: dict[str, Any] = _FOR_SPEED) -> Callable[..., Any]:
    """Compile `function(static, *arrays)` once, however many threads call it.

    It is also kept on disk if `static.fingerprint` is a string that identifies `static`.
    """
    nested = jax.jit(function, static_argnums=0)
    locks: dict[Any, threading.Lock] = {}
    executables: dict[Any, Any] = {}

    def build(static: Any, args: Any) -> Any:
        options = {name: value for name, value in settings.items() if _accepted(name, value)}
        return nested.lower(static, *args).compile(options)

    @wraps(function)
    def call(static: Any, *args: Any) -> Any:
        if under_transformation(args):
            return nested(static, *args)
        leaves, structure = jax.tree.flatten(args)
        key = static, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        if key not in executables:
            with locks.setdefault(key, threading.Lock()):
                if key not in executables:
                    path = _cache_file(function.__qualname__, static, key[1:])
                    executables[key] = _executable(path, partial(build, static, args))
        return executables[key](*args)

    return call


quickly_compiled = partial(compiled, settings=_FOR_QUICK_START)  # for what runs once per cell
