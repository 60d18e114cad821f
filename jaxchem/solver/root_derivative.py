"""The implicit derivative of a root of f(y, k) = 0 under the conservation laws."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .arrays import State, Totals
from .continuation import LONGEST_STEP, Balance, Root, StepMatrix
from .equilibrium import Bordered
from .system import System


class _Sides(NamedTuple):
    """Of the linearised equations. Their unknown has the same form, with the change of the root in `rows`."""

    rows: State
    laws: Totals


class _Linearised:
    """Solves -J dy = rows and L dy = laws. It factors within each solve, so a reverse pass has no factors to keep."""

    def __init__(self, system: System, root: Root, balance: Balance) -> None:
        self._system = system
        self._root = root
        self._balance = balance
        self._h = jnp.where(root.found, LONGEST_STEP, 1.0)
        self._scale = jnp.abs(root.y) + balance.atol

    def _matrix(self) -> StepMatrix:
        return StepMatrix.at(self._system, self._root.y, self._balance, self._h)

    def _bordered(self, sides: _Sides) -> _Sides:
        factors = Bordered.at(self._system, self._root.y, self._balance, self._h)
        return _Sides(rows=factors.solve(sides.rows, sides.laws), laws=jnp.zeros_like(sides.laws))

    def _merged(self, sparse: _Sides, dense: Callable[[], _Sides]) -> _Sides:
        """A lane without a root gets zeros."""
        needs_dense = self._root.found & ~self._root.is_well_factored
        regular = jax.tree.map(lambda x: jnp.where(self._root.found & self._root.is_well_factored, x, 0.0), sparse)

        def with_dense() -> _Sides:
            return jax.tree.map(partial(jnp.where, needs_dense), dense(), regular)

        return jax.lax.cond(jnp.any(needs_dense), with_dense, lambda: regular)

    def solve(self, sides: _Sides) -> _Sides:
        system = self._system
        matrix = self._matrix()
        factors = system.lu.factor(matrix.entries, self._scale)
        change = system.lu.solve(factors, matrix.side(system, sides.rows, sides.laws))
        return self._merged(_Sides(rows=change, laws=jnp.zeros_like(sides.laws)), lambda: self._bordered(sides))

    def solve_transposed(self, weights: _Sides) -> _Sides:
        system = self._system
        matrix = self._matrix()
        factors = system.transposed_lu.factor(matrix.entries, 1 / self._scale)
        on_side = system.transposed_lu.solve(factors, weights.rows)
        is_of_law = np.arange(len(weights.laws))[:, None] == system.laws.law_of_row
        sparse = _Sides(
            rows=jnp.where(matrix.replaced, 0.0, on_side),
            laws=is_of_law.astype(float) @ jnp.where(matrix.replaced, on_side, 0.0),
        )

        def dense() -> _Sides:
            _, pull = jax.vjp(self._bordered, weights)
            (on_sides,) = pull(weights)
            return on_sides

        return self._merged(sparse, dense)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def differentiable_root(system: System, root: Root, balance: Balance) -> State:
    """`root.y`, as the function of k and of the totals that it is. This is right to any order."""
    return root.y


@differentiable_root.defjvp
def _differentiable_root_jvp(
    system: System, primals: tuple[Root, Balance], tangents: tuple[Root, Balance]
) -> tuple[State, State]:
    root, balance = primals
    _, d_balance = tangents
    y = differentiable_root(system, root, balance)
    _, df = jax.jvp(partial(system.plain_rhs, y), (balance.k,), (d_balance.k,))

    def left_sides(change: _Sides) -> _Sides:
        """JAX reads these only for a higher derivative."""
        _, of_f = jax.jvp(lambda y: system.plain_rhs(y, balance.k), (y,), (change.rows,))
        return _Sides(rows=-of_f, laws=system.equations.composition @ change.rows)

    def on_one_array(function: Callable[[_Sides], _Sides], stacked: jax.Array) -> jax.Array:
        """JAX cannot transpose a solve of several arrays if one of them is known to be zero."""
        return jnp.concatenate(function(_Sides(rows=stacked[: system.size], laws=stacked[system.size :])))

    linearised = _Linearised(system, *jax.lax.stop_gradient((root, balance)))
    change = jax.lax.custom_linear_solve(
        partial(on_one_array, left_sides),
        jnp.concatenate([df, d_balance.totals]),
        solve=lambda _, sides: on_one_array(linearised.solve, sides),
        transpose_solve=lambda _, weights: on_one_array(linearised.solve_transposed, weights),
    )
    return y, change[: system.size]
