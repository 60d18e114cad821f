"""`jax.jit` with the compiler settings that suit this solver on a CPU, and a cache on disk."""

import functools
import os
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from pathlib import Path
from typing import Concatenate, Generic, NamedTuple, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import stages

from ..errors import InputError
from ..memo import KeepsMemo, Memo, memo_of
from ..solver.device import current_device, on_accelerator
from . import cache
from .cache import Settings
from .notice import compiling, note_traced
from .tracing import under_transformation

# For the loops too. This has not been tried on a device.
CUDA_GRAPHS: Settings = dict(xla_gpu_enable_command_buffer="FUSION,CONDITIONAL,WHILE")
_NEWER_EMITTERS = "xla_cpu_use_fusion_emitters"  # the older ones compile faster, but JAX 0.12 lacks them

Static = TypeVar("Static", bound=Hashable)
Arrays = ParamSpec("Arrays")
Results = TypeVar("Results")
Tree = TypeVar("Tree")


@functools.cache
def _accepted(name: str, value: str | int) -> bool:
    """XLA drops settings between versions, and ours affect only speed."""
    try:
        jax.jit(jnp.negative, compiler_options={name: value}).lower(0.0).compile()
    except (jax.errors.JaxRuntimeError, ValueError, TypeError):
        return False
    return True


def _is_optimisation_off() -> bool:
    return bool(jax.config.values.get("jax_disable_most_optimizations"))


def compiler_settings(quick_start: bool, one_cell: bool) -> Settings:
    """They are part of the key of stored code. So they repeat JAX's own switch, or slow code would outlast it."""
    unoptimised: Settings = {"xla_backend_optimization_level": 0} if _is_optimisation_off() else {}
    if current_device().platform != "cpu":
        return unoptimised | (CUDA_GRAPHS if os.getenv("JAXCHEM_CUDA_GRAPHS", "0") not in ("", "0") else {})
    skipped = ["cpu-parallel-task-assigner"]  # each core has a batch of its own, so XLA should not split the kernels
    if one_cell and not quick_start:
        skipped.append("small-while-loop-hoisting")  # on JAX 0.12 it saves 0.2 s a solve, but takes 20 s to compile
    if one_cell and quick_start and not _accepted(_NEWER_EMITTERS, False):
        skipped.append("fusion")  # the newer emitters are slow on many unlike kernels
    settings: Settings = {_NEWER_EMITTERS: False, "xla_disable_hlo_passes": ",".join(skipped), **unoptimised}
    if quick_start:
        settings["xla_backend_optimization_level"] = 0
    else:
        settings["xla_cpu_prefer_vector_width"] = 512
    return {name: value for name, value in settings.items() if _accepted(name, value)}


def _in_background(work: Callable[[], Results]) -> Future[Results]:
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future


def require_float64() -> None:
    if jax.dtypes.canonicalize_dtype(float) != jnp.float64:
        raise InputError("jaxchem needs float64, but jax_enable_x64 has been turned off since it was imported")


def is_out_of_memory(error: Exception) -> bool:
    return "RESOURCE_EXHAUSTED" in str(error) or "out of memory" in str(error).lower()


def memory_of(code: stages.Compiled) -> int:
    """The bytes that one run takes on each device."""
    sizes = code.memory_analysis()
    return sizes.argument_size_in_bytes + sizes.output_size_in_bytes + sizes.temp_size_in_bytes if sizes else 0


class Program(Generic[Results]):
    """Machine code, from the disk if it is there and sound."""

    def __init__(self, lowered: stages.Lowered, settings: Settings, folder: Path | None, device: jax.Device) -> None:
        self._lowered = lowered
        self._settings = settings
        self._entry = cache.entry_for(folder, lowered, settings, device) if folder else None
        stored = cache.load(self._entry, lowered) if self._entry else None
        self._is_stored = stored is not None
        self._code = self._compiled() if stored is None else stored

    def _compiled(self) -> stages.Compiled:
        with compiling():
            code = self._lowered.compile(dict(self._settings))  # type: ignore[arg-type]
        if self._entry:
            cache.store(self._entry.path, code)
        return code

    @property
    def memory(self) -> int:
        return memory_of(self._code)

    def __call__(self, *args: object) -> Results:
        if self._is_stored:
            try:
                # As NumPy: on JAX 0.12, its own arrays have an unpickled type that breaks whatever is traced with them.
                return jax.device_get(self._code(*args))
            except Exception as error:
                if is_out_of_memory(error):
                    raise
                self._code = self._compiled()
                self._is_stored = False
        return self._code(*args)


class Started(NamedTuple, Generic[Results]):
    """A program that has been traced, and may still be compiling."""

    program: Future[Program[Results]]
    shapes: Results

    def result(self) -> Program[Results]:
        return self.program.result()


_is_rehearsal = ContextVar("is_rehearsal", default=False)


def is_rehearsal() -> bool:
    return _is_rehearsal.get()


def rehearse(stages: Callable[[Static, Tree], object], static: Static, arrays: Tree) -> None:
    """Have XLA compile the `stages` side by side, while Python traces the later ones. Each gives zeros at once."""

    def run() -> None:
        token = _is_rehearsal.set(True)
        try:
            with np.errstate(all="ignore"):
                stages(static, arrays)
        finally:
            _is_rehearsal.reset(token)

    if isinstance(static, KeepsMemo):
        leaves, structure = jax.tree.flatten(arrays)
        memo_of(static).get((rehearse, stages, static, structure, tuple(leaf.shape for leaf in leaves)), run)


class Compiled(KeepsMemo, Generic[Static, Arrays, Results]):
    """`function(static, *arrays)`, compiled once however many threads call it, and kept on disk.

    Like `jax.jit`, it becomes part of the caller's program if that is being traced. In memory, the code lies in the
    memo of `static` or of one of its parts, and so goes with the model.
    """

    def __init__(self, function: Callable[Concatenate[Static, Arrays], Results], quick_start: bool = False) -> None:
        self._function: Callable[..., Results] = function
        self._quick_start = quick_start

    def _memo_for(self, static: Static) -> Memo:
        parts = static if isinstance(static, tuple) else (static,)
        return memo_of(next((part for part in parts if isinstance(part, KeepsMemo)), self))

    def _jitted(self, static: Static, keep_unused: bool) -> stages.Wrapped:
        """JAX would hold on to a static argument, but it forgets a function once nothing else refers to that."""

        def with_static(*args: object) -> Results:
            return self._function(static, *args)

        with_static.__name__ = self._function.__name__
        return jax.jit(with_static, keep_unused=keep_unused)

    def __call__(self, static: Static, *args: Arrays.args, **_: Arrays.kwargs) -> Results:
        if under_transformation(args):
            note_traced()
            traceable = self._memo_for(static).get((self, static), lambda: self._jitted(static, keep_unused=False))
            return traceable(*args)
        started = self.start(static, *args)
        if _is_rehearsal.get():
            return jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), started.shapes)
        return started.result()(*args)

    def start(self, static: Static, *args: object) -> Started[Results]:
        """Trace now, and compile while the caller goes on. Only the shapes of `args` matter."""
        require_float64()
        leaves, structure = jax.tree.flatten(args)
        device = current_device()

        def begin() -> Started[Results]:
            one_cell = all(leaf.shape[-1:] == (1,) for leaf in leaves)
            settings = compiler_settings(self._quick_start, one_cell)
            folder = cache.folder()
            # With all its arguments kept, the program alone says how it is called.
            with compiling():
                lowered = self._jitted(static, keep_unused=True).lower(*args)
            program: Future[Program[Results]] = _in_background(lambda: Program(lowered, settings, folder, device))
            return Started(program=program, shapes=lowered.out_info)

        shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        is_optimised = not (self._quick_start or _is_optimisation_off())
        key = self, static, device, on_accelerator(), is_optimised, structure, shapes
        return self._memo_for(static).get(key, begin)


def quickly_compiled(function: Callable[Concatenate[Static, Arrays], Results]) -> Compiled[Static, Arrays, Results]:
    """For what runs once per cell, where compiling takes longer than running."""
    return Compiled(function, quick_start=True)
