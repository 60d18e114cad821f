"""Digests of JAX programs, by which stored code and unfinished work are told from others."""

import hashlib
import uuid
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax.stages import Lowered

_PROBE_SIZE = 2**17  # numbers in the constant of a trial program; far more than JAX writes into a program's text


def _lifted_constants(lowered: Lowered) -> list[np.ndarray]:
    """Newer JAX keeps large arrays out of a program's text, and stores them beside the executable."""
    return [np.asarray(constant) for constant in getattr(getattr(lowered, "_lowering", None), "const_args", ())]


def _contents(lowered: Lowered, text: str | None = None) -> str:
    digest = hashlib.sha256((text or lowered.as_text()).encode())
    for constant in _lifted_constants(lowered):
        digest.update(repr((constant.dtype, constant.shape)).encode())
        digest.update(constant.tobytes())
    return digest.hexdigest()


def _trial(constant: np.ndarray | jax.Array) -> Lowered:
    """A program that holds its constant inside a loop, as the solver does."""

    def program(x: jax.Array) -> jax.Array:
        return jax.lax.while_loop(lambda x: x[0] < 1, lambda x: x + constant, x)

    return jax.jit(program).lower(jax.ShapeDtypeStruct(constant.shape, constant.dtype))


@cache
def digests_are_sound() -> bool:
    """Whether this JAX lets us tell apart two programs that differ in one number of one large constant."""
    first = np.arange(_PROBE_SIZE, dtype=np.float32)
    second = np.where(first == _PROBE_SIZE // 2, np.nextafter(first, np.inf), first)
    with jax.ensure_compile_time_eval():
        on_device = jnp.asarray(first), jnp.asarray(second)
    try:
        return all(_contents(_trial(one)) != _contents(_trial(other)) for one, other in ((first, second), on_device))
    except (AttributeError, TypeError, ValueError):  # the constants have a form that we cannot read
        return False


def program_digest(lowered: Lowered, text: str | None = None) -> str:
    """Of a program's operations and all its constants. If those cannot be seen, no two programs count as equal.

    A caller that has the program's `text` passes it, as a long program is slow to print.
    """
    return _contents(lowered, text) if digests_are_sound() else uuid.uuid4().hex
