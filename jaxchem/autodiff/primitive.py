"""The solver's sweeps as one JAX primitive, which is how JAX learns that each is the other's transpose.

Let J and H be the first and the second derivative of the outputs in the initial point. The primitive computes J v
forwards, or w J backwards. With a `direction` u, it computes H[u, v] or w H[u, .].
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias, cast

import jax
import jax.numpy as jnp
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.tree_util import PyTreeDef

from ..runtime.compilation import Compiled
from ..runtime.lanes import into_lanes, lane_count, map_in_batches, out_of_lanes
from ..solver.derivatives import forward_sweep, reverse_sweep, second_order
from ..solver.device import ACCELERATOR, on_accelerator
from ..solver.point import Motion, Point
from ..solver.problem import Outcome, Problem, Scheme

Vector: TypeAlias = Point | Motion  # a tangent of the point, or weights on the outputs

_primitive = Primitive("jaxchem_sweep")
_primitive.multiple_results = True


class _Operands(NamedTuple):
    problem: Problem
    outcome: Outcome
    vector: Vector
    direction: Point | None = None

    @property
    def is_backward(self) -> bool:
        return isinstance(self.vector, Motion)

    @property
    def like_result(self) -> Vector:
        """Arrays of the result's shapes."""
        return self.problem.point if self.is_backward else self.outcome.motion

    def as_result(self, leaves: Sequence[object]) -> Vector:
        return jax.tree.unflatten(jax.tree.structure(self.like_result), leaves)


def _swept(scheme: Scheme, operands: _Operands) -> Vector:
    leaves, tree = jax.tree.flatten(operands)
    return operands.as_result(_primitive.bind(*leaves, tree=tree, scheme=scheme, accelerator=on_accelerator()))


def pushed_forward(scheme: Scheme, problem: Problem, outcome: Outcome, tangent: Point) -> Motion:
    """J times `tangent`, in a form that JAX can transpose and differentiate once more."""
    return cast(Motion, _swept(scheme, _Operands(problem=problem, outcome=outcome, vector=tangent)))


@Compiled
def _run(scheme: Scheme, operands: _Operands) -> Vector:
    sweep: Callable[..., Vector] = reverse_sweep if operands.is_backward else forward_sweep

    def on_batch(batch: _Operands) -> Vector:
        if batch.direction is None:
            return sweep(scheme, batch.problem, batch.outcome, batch.vector)
        return second_order(sweep, scheme, batch.problem, batch.outcome, batch.vector, batch.direction)

    return map_in_batches(on_batch, lane_count(scheme.system), operands)


def _evaluate(*leaves: jax.Array, tree: PyTreeDef, scheme: Scheme, accelerator: bool) -> list[jax.Array]:
    with ACCELERATOR(accelerator):
        result = _run(scheme, tree.unflatten(map(jnp.asarray, leaves)))
    return [jnp.asarray(leaf) for leaf in jax.tree.leaves(result)]


def _abstract(*leaves: ShapedArray, tree: PyTreeDef, **_: object) -> list[ShapedArray]:
    operands: _Operands = tree.unflatten(leaves)
    return [leaf.update(weak_type=False) for leaf in jax.tree.leaves(operands.like_result)]


def _is_zero(leaf: object) -> bool:
    return isinstance(leaf, ad.Zero)


def _is_all_zero(vector: Vector) -> bool:
    return all(map(_is_zero, jax.tree.leaves(vector, _is_zero)))


def _with_zeros_filled(vector: Vector) -> Vector:
    return jax.tree.map(ad.instantiate_zeros, vector, is_leaf=_is_zero)


def _jvp(
    leaves: Sequence[jax.Array], tangents: Sequence[jax.Array], *, tree: PyTreeDef, scheme: Scheme, **_: object
) -> tuple[list[jax.Array], list[jax.Array]]:
    operands: _Operands = tree.unflatten(leaves)
    moved: _Operands = tree.unflatten(tangents)
    if operands.direction is not None:
        raise NotImplementedError("jaxchem gives first and second derivatives only")
    result = _swept(scheme, operands)
    if _is_all_zero(moved.vector):
        change = jax.tree.map(jnp.zeros_like, result)
    else:
        change = _swept(scheme, operands._replace(vector=_with_zeros_filled(moved.vector)))
    if not _is_all_zero(moved.problem.point):
        direction = cast(Point, _with_zeros_filled(moved.problem.point))
        change = jax.tree.map(jnp.add, change, _swept(scheme, operands._replace(direction=direction)))
    return jax.tree.leaves(result), jax.tree.leaves(change)


def _transpose(
    cotangents: Sequence[jax.Array], *leaves: jax.Array, tree: PyTreeDef, scheme: Scheme, **_: object
) -> list[jax.Array | None]:
    """The primitive is linear in the vector and in the direction. JAX has left one of the two undefined."""
    operands: _Operands = tree.unflatten(leaves)
    seeds = _with_zeros_filled(operands.as_result(cotangents))
    first_found = len(jax.tree.leaves((operands.problem, operands.outcome)))
    vector_leaves = jax.tree.leaves(operands.vector, ad.is_undefined_primal)
    if any(map(ad.is_undefined_primal, vector_leaves)):
        transposed = operands._replace(vector=seeds)
    else:
        # H is symmetric, so the direction can change places with the tangent.
        weights, tangent = (operands.vector, seeds) if operands.is_backward else (seeds, operands.vector)
        transposed = operands._replace(vector=weights, direction=cast(Point, tangent))
        first_found += len(vector_leaves)
    found = dict(enumerate(jax.tree.leaves(_swept(scheme, transposed)), first_found))
    return [found[place] if ad.is_undefined_primal(leaf) else None for place, leaf in enumerate(leaves)]


def _batched(
    leaves: Sequence[jax.Array], axes: Sequence[int | None], **params: object
) -> tuple[list[jax.Array], list[int]]:
    size = next(leaf.shape[axis] for leaf, axis in zip(leaves, axes) if axis is not None)
    results = _primitive.bind(*(into_lanes(leaf, axis, size) for leaf, axis in zip(leaves, axes)), **params)
    return [out_of_lanes(result, size) for result in results], [0] * len(results)


_primitive.def_impl(_evaluate)
_primitive.def_abstract_eval(_abstract)
ad.primitive_jvps[_primitive] = _jvp
ad.primitive_transposes[_primitive] = _transpose
batching.primitive_batchers[_primitive] = _batched
mlir.register_lowering(_primitive, mlir.lower_fun(_evaluate, multiple_results=True))
