"""A sum over one short axis, which XLA does in the kernel that makes the terms.

Written out term by term, such sums would double the solver's program. But on a CPU, JAX 0.12 hands `jnp.sum` to a
library, for which the terms must first be stored. That makes a step six times as slow.
"""

from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

# It is a primitive because JAX would differentiate a reduction of our own by cutting it into slices.
_primitive = Primitive("jaxchem_sum")


def summed(terms: jax.Array, axis: int) -> jax.Array:
    """`jnp.sum(terms, axis)`."""
    if terms.shape[axis] == 1:
        return jnp.squeeze(terms, axis)
    return _primitive.bind(terms, axis=axis % terms.ndim)


def _plus(first: jax.Array, second: jax.Array) -> jax.Array:
    """Exactly first + second, in a form that XLA does not know as the library's. It becomes one machine instruction."""
    return jax.lax.sub(first, jax.lax.neg(second))


def _on_cpu(terms: jax.Array, axis: int) -> jax.Array:
    return jax.lax.reduce(terms, 0.0, _plus, (axis,))


def _abstract(terms: ShapedArray, axis: int) -> ShapedArray:
    return ShapedArray(terms.shape[:axis] + terms.shape[axis + 1 :], terms.dtype)


def _batched(args: Sequence[jax.Array], mapped_axes: Sequence[int], axis: int) -> tuple[jax.Array, int]:
    (terms,) = args
    (mapped,) = mapped_axes
    if mapped <= axis:
        return summed(terms, axis + 1), mapped
    return summed(terms, axis), mapped - 1


_primitive.def_impl(jnp.sum)
_primitive.def_abstract_eval(_abstract)
ad.defjvp(_primitive, lambda tangent, _, axis: summed(tangent, axis))
batching.primitive_batchers[_primitive] = _batched
_lowered = partial(mlir.lower_fun, multiple_results=False)
mlir.register_lowering(_primitive, _lowered(jnp.sum))
mlir.register_lowering(_primitive, _lowered(_on_cpu), platform="cpu")
