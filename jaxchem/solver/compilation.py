"""`jax.jit` with the compiler settings that suit this solver on a CPU, and a cache that also spares the tracing."""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp

from ..network.values import is_traced
from . import cache

# Each core has a batch of its own, so XLA should not also split the kernels. The older emitters compile faster.
_COMMON = dict(xla_disable_hlo_passes="cpu-parallel-task-assigner", xla_cpu_use_fusion_emitters=False)
_FOR_SPEED = _COMMON | dict(xla_cpu_prefer_vector_width=512)
_FOR_QUICK_START = _COMMON | dict(xla_backend_optimization_level=0)
# JAX 0.12 makes one kernel of a single cell's whole loop. That saves 0.2 s a solve, but takes 20 s more to compile.
_FOR_ONE_CELL = dict(xla_disable_hlo_passes=f"{_COMMON['xla_disable_hlo_passes']},small-while-loop-hoisting")


def under_transformation(args: Any) -> bool:
    """Whether we run inside the user's `jax.jit`, `jax.grad` or `jax.vmap`."""
    return is_traced(args) or is_traced(jnp.negative(0.0))


@functools.cache
def _accepted(name: str, value: Any) -> bool:
    """XLA drops settings between versions, and ours affect only speed."""
    try:
        jax.jit(jnp.negative, compiler_options={name: value}).lower(0.0).compile()
    except (jax.errors.JaxRuntimeError, ValueError, TypeError):
        return False
    return jax.default_backend() == "cpu"


def _in_background(work: Callable[[], Any]) -> Future:
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future


class Compiled:
    """`function(static, *arrays)`, compiled once however many threads call it.

    It is also kept on disk if `static.fingerprint` is a string that identifies `static`.
    """

    def __init__(self, function: Callable[..., Any], settings: dict[str, Any] = _FOR_SPEED) -> None:
        self._name, self._settings, self._nested = function.__qualname__, settings, jax.jit(function, static_argnums=0)
        self._locks: dict[Any, threading.Lock] = {}
        self._executables: dict[Any, Future] = {}

    def __call__(self, static: Any, *args: Any) -> Any:
        if under_transformation(args):
            return self._nested(static, *args)
        return self.start(static, *args).result()(*args)

    def start(self, static: Any, *args: Any) -> Future:
        """Trace now, and compile while the caller goes on. Only the shapes of `args` matter."""
        leaves, structure = jax.tree.flatten(args)
        key = static, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._executables:
                self._executables[key] = self._obtain(cache.file_for(self._name, static, key[1:]), static, args)
        return self._executables[key]

    def _obtain(self, path: Any, static: Any, args: Any) -> Future:
        one_cell = all(leaf.shape[-1:] == (1,) for leaf in jax.tree.leaves(args))
        settings = self._settings | (_FOR_ONE_CELL if one_cell else {})

        def finish(lowered: Any) -> Any:
            executable = lowered.compile({name: x for name, x in settings.items() if _accepted(name, x)})
            if path:
                cache.store(path, executable)
            return executable

        if path and path.exists():
            return _in_background(lambda: cache.load(path) or finish(self._nested.lower(static, *args)))
        return _in_background(functools.partial(finish, self._nested.lower(static, *args)))


quickly_compiled = functools.partial(Compiled, settings=_FOR_QUICK_START)  # for what runs once per cell
