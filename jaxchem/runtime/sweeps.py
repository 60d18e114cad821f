"""The solver's sweeps as one JAX primitive, which is how JAX learns that each is the other's transpose.

With J and H for the first and second derivative of the outputs in the point, it computes J v or w J, and with a
`direction` u, H[u, v] or w H[u, .].
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from ..solver.derivatives import forward_sweep, reverse_sweep, second_order
from ..solver.problem import Outcome, Problem, Scheme
from ..solver.target import ACCELERATOR, on_accelerator
from .compilation import Compiled
from .lanes import into_lanes, lane_count, map_in_batches, out_of_lanes

_primitive = Primitive("jaxchem_sweep")
_primitive.multiple_results = True


def _shaped_like(problem: Problem, outcome: Outcome, backward: bool) -> Any:
    return problem.point if backward else (outcome.y, outcome.slope)


def swept(
    scheme: Scheme, problem: Problem, outcome: Outcome, vector: Any, backward: bool = False, direction: Any = None
) -> Any:
    leaves, tree = jax.tree.flatten((problem, outcome, vector, direction))
    results = _primitive.bind(*leaves, tree=tree, scheme=scheme, backward=backward, accelerator=on_accelerator())
    return jax.tree.unflatten(jax.tree.structure(_shaped_like(problem, outcome, backward)), results)


@Compiled
def _run(static: tuple[Scheme, bool], problem: Problem, outcome: Outcome, vector: Any, direction: Any) -> Any:
    scheme, sweep = static[0], reverse_sweep if static[1] else forward_sweep
    work, more = (sweep, ()) if direction is None else (partial(second_order, sweep), (direction,))
    return map_in_batches(partial(work, scheme), lane_count(scheme.system), problem, outcome, vector, *more)


def _evaluate(*leaves: Any, tree: Any, scheme: Scheme, backward: bool, accelerator: bool) -> list[jax.Array]:
    with ACCELERATOR(accelerator):
        results = _run((scheme, backward), *tree.unflatten(map(jnp.asarray, leaves)))
    return [*map(jnp.asarray, jax.tree.leaves(results))]


def _abstract(*leaves: Any, tree: Any, backward: bool, **_: Any) -> list[Any]:
    problem, outcome, *_vectors = tree.unflatten(leaves)
    return [x.update(weak_type=False) for x in jax.tree.leaves(_shaped_like(problem, outcome, backward))]


def _is_zero(x: Any) -> bool:
    return isinstance(x, ad.Zero)


def _filled(tree: Any) -> Any:
    return jax.tree.map(ad.instantiate_zeros, tree, is_leaf=_is_zero)


def _jvp(leaves: Any, tangents: Any, *, tree: Any, scheme: Scheme, backward: bool, **_: Any) -> Any:
    (problem, outcome, vector, direction), (moved, _, d_vector, _) = tree.unflatten(leaves), tree.unflatten(tangents)
    if direction is not None:
        raise NotImplementedError("jaxchem gives first and second derivatives only")
    sweep = partial(swept, scheme, problem, outcome, backward=backward)
    result = sweep(vector)
    change = jax.tree.map(jnp.zeros_like, result)
    if not all(map(_is_zero, jax.tree.leaves(d_vector, _is_zero))):
        change = sweep(_filled(d_vector))
    if not all(map(_is_zero, jax.tree.leaves(moved.point, _is_zero))):
        change = jax.tree.map(jnp.add, change, sweep(vector, direction=_filled(moved.point)))
    return jax.tree.leaves(result), jax.tree.leaves(change)


def _transpose(seeds: Any, *leaves: Any, tree: Any, scheme: Scheme, backward: bool, **_: Any) -> list[Any]:
    problem, outcome, vector, direction = tree.unflatten(leaves)
    seeds = jax.tree.unflatten(jax.tree.structure(_shaped_like(problem, outcome, backward)), _filled(seeds))
    sweep, before = partial(swept, scheme, problem, outcome), len(jax.tree.leaves((problem, outcome)))
    if any(map(ad.is_undefined_primal, jax.tree.leaves(vector, ad.is_undefined_primal))):
        found = sweep(seeds, not backward, direction)
    else:  # linear in the direction, and H is symmetric
        found = sweep(vector, True, seeds) if backward else sweep(seeds, True, vector)
        before += len(jax.tree.leaves(vector))
    found = dict(enumerate(jax.tree.leaves(found), before))
    return [found[i] if ad.is_undefined_primal(x) else None for i, x in enumerate(leaves)]


def _batched(leaves: Any, axes: Any, **params: Any) -> Any:
    size = next(x.shape[axis] for x, axis in zip(leaves, axes) if axis is not None)
    results = _primitive.bind(*(into_lanes(x, axis, size) for x, axis in zip(leaves, axes)), **params)
    return [out_of_lanes(x, size) for x in results], [0] * len(results)


_primitive.def_impl(_evaluate)
_primitive.def_abstract_eval(_abstract)
ad.primitive_jvps[_primitive] = _jvp
ad.primitive_transposes[_primitive] = _transpose
batching.primitive_batchers[_primitive] = _batched
mlir.register_lowering(_primitive, mlir.lower_fun(_evaluate, multiple_results=True))
