"""The compiled solver, with its sweeps as the derivative rules that JAX uses."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..solver.derivatives import forward_sweep, reverse_sweep
from ..solver.integrate import integrate
from ..solver.problem import Outcome, Problem, Scheme
from .compilation import Compiled
from .lanes import in_lanes

_plain = Compiled(in_lanes(integrate, queued=True))
_recorded = Compiled(in_lanes(partial(integrate, record=True), queued=True))
_reverse = Compiled(in_lanes(reverse_sweep))


@partial(jax.jit, static_argnums=0)
def _linearised(scheme: Scheme, problem: Problem, outcome: Outcome, tangents: Any) -> jax.Array:
    """The forward sweep, with the reverse one as its transpose.

    `custom_linear_solve` is JAX's one way to name a transpose that also works under `vmap`. It wants a square map,
    so inputs and outputs share one vector.
    """
    leaves, structure = jax.tree.flatten((tangents, jnp.zeros_like(outcome.y)))
    shapes, lanes = [leaf.shape for leaf in leaves], problem.y0.shape[-1]

    def pack(*parts: Any) -> jax.Array:
        return jnp.concatenate([leaf.reshape(leaf.size // lanes, lanes) for leaf in jax.tree.leaves(parts)])

    def unpack(vector: jax.Array) -> Any:
        parts = jax.lax.split(vector, [int(np.prod(shape[:-1])) for shape in shapes])
        return jax.tree.unflatten(structure, [part.reshape(shape) for part, shape in zip(parts, shapes)])

    def forward(_: Any, vector: jax.Array) -> jax.Array:
        inputs = unpack(vector)[0]
        return pack(jax.tree.map(jnp.zeros_like, inputs), in_lanes(forward_sweep)(scheme, problem, outcome, inputs))

    def reverse(_: Any, vector: jax.Array) -> jax.Array:
        seeds = unpack(vector)[1]
        return pack(_reverse(scheme, problem, outcome, seeds), jnp.zeros_like(seeds))

    return unpack(jax.lax.custom_linear_solve(lambda vector: vector, pack(*leaves), forward, reverse))[1]


@jax.custom_jvp
def _first_order_only(values: Any) -> Any:
    return values


@_first_order_only.defjvp
def _refuse(primals: Any, tangents: Any) -> Any:
    raise NotImplementedError("jaxchem gives first derivatives only; use finite differences of the gradient")


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def solve(scheme: Scheme, problem: Problem) -> Outcome:
    """`integrate`, differentiable with respect to the drive, the start and the output times."""
    return _plain(scheme, problem)


@solve.defjvp
def _solve_jvp(scheme: Scheme, primals: Any, tangents: Any) -> Any:
    (problem,), (change,) = _first_order_only(primals), tangents
    outcome = _recorded(scheme, problem)
    dy = _linearised(scheme, problem, outcome, (change.drive, change.y0, change.slope))
    if not scheme.marks:
        dy += outcome.slope * change.times[:, None]

    def zero(x: jax.Array) -> Any:
        return jnp.zeros_like(x) if x.dtype == float else np.zeros(x.shape, jax.dtypes.float0)

    outcome = outcome._replace(steps=None)
    return outcome, jax.tree.map(zero, outcome)._replace(y=dy)
