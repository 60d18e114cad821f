"""Rodas5P (Steinebach 2023, BIT 63, 27), a Rosenbrock method of order 5. It needs no Newton iteration.

    (E/(gamma h) - J) K_i = f(t + alpha_i h, y + sum_j a_ij K_j) + E sum_j c_ij K_j / h + gamma_i h df/dt

The result is the last stage's state plus its K, which is also the estimate of the error.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .linearised import push, transposed
from .method import Attempt, LaneSolver, Span, row, weighted, with_row
from .sums import kernel

_GAMMA = 0.21193756319429014
_SIXTH = [-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946]
_A_ROWS = [
    [3.0],
    [2.849394379747939, 0.45842242204463923],
    [-6.954028509809101, 2.489845061869568, -10.358996098473584],
    [2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
    _SIXTH,
    [*_SIXTH, 1.0],
    [*_SIXTH, 1.0, 1.0],
]
_C_ROWS = [
    [-14.155112264123755],
    [-17.97296035885952, -2.859693295451294],
    [147.12150275711716, -1.41221402718213, 71.68940251302358],
    [165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
    [24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471],
    [30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662],
    [37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627],
]  # fmt: skip
_STAGES = 8
_A, _C = (np.array([row + [0.0] * (_STAGES - len(row)) for row in [[], *rows]]) for rows in (_A_ROWS, _C_ROWS))
_LAST = np.eye(_STAGES)[-1]
_RESULT = _A[-1] + _LAST
_SLOPE = _LAST / _GAMMA - _C[-1]  # from the last stage's equation, as f would multiply the error by the stiffness
# The stages of time itself, whose slope is 1.
_GAMMAS = np.linalg.solve(np.eye(_STAGES) / _GAMMA - _C, np.ones(_STAGES))
_NODES = _A @ _GAMMAS


def _drift(span: Span, drive: Any) -> jax.Array:
    """h dk/dt at the start of the step."""
    return jax.jvp(lambda share: span.coefficients(drive, share), (0.0,), (1.0,))[1]


class _Start(NamedTuple):
    k: jax.Array
    turnover: jax.Array
    replaced: jax.Array
    matrix: jax.Array

    @classmethod
    def of(cls, span: Span, y: jax.Array) -> "_Start":
        system, k = span.scheme.system, span.coefficients(span.drive, 0.0)
        turnover = system.turnover(y, k)
        replaced = system.laws.rows_to_replace(turnover, span.h, span.accuracy.totals)
        return cls(k, turnover, replaced, system.matrix(y, k, 1 / (_GAMMA * span.h), replaced))


class Rosenbrock(LaneSolver):
    """Its stages are y and then each K."""

    reads_slope: ClassVar[bool] = False

    @property
    def stage_count(self) -> int:
        return 1 + _STAGES

    def order(self, terms: Any) -> int:
        return 5

    def _solved(self, span: Span, y: jax.Array, start: _Start, source: Callable[..., jax.Array]) -> jax.Array:
        """The K of the stages whose right-hand side is `source(i, sum_j a_ij K_j)`."""
        system, inverse_h = span.scheme.system, 1 / span.h
        solve = system.lu.solver(start.matrix, span.scale(y))

        def stage(i: jax.Array, found: jax.Array) -> jax.Array:
            f = source(i, weighted(row(_A, i), found[:-1]))
            memory = system.mass * inverse_h * weighted(row(_C, i), found[:-1])
            return with_row(found, i, solve(kernel(lambda: jnp.where(start.replaced, 0.0, f + memory))))

        return jax.lax.fori_loop(0, _STAGES, stage, jnp.zeros((_STAGES, *y.shape)))

    def attempt(self, span: Span, y: jax.Array, slope: jax.Array, again: bool) -> Attempt:
        system, start, totals = span.scheme.system, _Start.of(span, y), span.accuracy.totals
        grid = system.laws.rounding_grid(start.turnover, span.h, totals)
        varying = span.scheme.schedule is not None
        drift = push(system, (y, start.k), (jnp.zeros_like(y), _drift(span, span.drive))) if varying else None

        def source(i: jax.Array, change: jax.Array) -> jax.Array:
            flux = system.fluxes(kernel(lambda: y + change), span.coefficients(span.drive, row(_NODES, i)))
            return system.net(flux if drift is None else kernel(lambda: flux + row(_GAMMAS, i) * drift), grid)

        found = self._solved(span, y, start, source)
        change = kernel(lambda: weighted(_RESULT, found))
        # No iteration mends what the stages round away beside fast rates. It is put back, and counts as an error.
        leaking = ~system.laws.kept_by(change, totals)
        mend = span.restoring(kernel(lambda: y + change), start.matrix)
        error, slope = jnp.abs(found[-1]) + 10 * leaking * jnp.abs(mend), weighted(_SLOPE, found) / span.h
        return Attempt(y + change + mend, slope, error, jnp.concatenate([y[None], found]))

    def push(self, span: Span, stages: jax.Array, d_drive: Any, dy: jax.Array, d_slope: jax.Array) -> Any:
        system, y, found = span.scheme.system, stages[0], stages[1:]

        def source(i: jax.Array, d_change: jax.Array) -> jax.Array:
            def fluxes(y: jax.Array, change: jax.Array, drive: Any) -> jax.Array:
                """Those of the right-hand side, and those of the J K on the left."""
                along = found[i], row(_GAMMAS, i) * _drift(span, drive)
                bent = push(system, (y, span.coefficients(drive, 0.0)), along)
                return system.fluxes(y + change, span.coefficients(drive, row(_NODES, i))) + bent

            point = y, weighted(row(_A, i), found[:-1]), span.drive
            d_flux = kernel(lambda: jax.jvp(fluxes, point, (dy, d_change, d_drive))[1])
            return system.exact_net(d_flux)

        moved = self._solved(span, y, _Start.of(span, y), source)
        return dy + weighted(_RESULT, moved), weighted(_SLOPE, moved) / span.h, jnp.concatenate([dy[None], moved])

    def pull(self, span: Span, stages: jax.Array, on_drive: Any, on_y: jax.Array, on_slope: jax.Array) -> Any:
        system, y, found = span.scheme.system, stages[0], stages[1:]
        start, back = _Start.of(span, y), transposed(system)
        solve = system.transposed_lu.solver(start.matrix, 1 / span.scale(y))

        def to_drive(share: Any, on_k: jax.Array) -> Any:
            return jax.vjp(lambda drive: span.coefficients(drive, share), span.drive)[1](on_k)[0]

        def stage(count: jax.Array, carry: Any) -> Any:
            (on_drive, on_start, on_found, on_fluxes), i = carry, _STAGES - 1 - count
            solved = solve(on_found[i])
            weights = kernel(lambda: jnp.where(start.replaced, 0.0, solved))
            on_flux, state = back.on_fluxes(weights), kernel(lambda: y + weighted(row(_A, i), found[:-1]))
            on_state, on_k = back.pull(state, span.coefficients(span.drive, row(_NODES, i)), on_flux)
            on_found += row(_A, i)[:, None, None] * on_state
            on_found += row(_C, i)[:, None, None] * (system.mass * weights / span.h)
            on_drive = span.added(on_drive, to_drive(row(_NODES, i), on_k))
            return on_drive, on_start + on_state, on_found, with_row(on_fluxes, i, on_flux)

        on_found = _RESULT[:, None, None] * on_y + _SLOPE[:, None, None] * (on_slope / span.h)
        carry = on_drive, on_y, on_found, jnp.zeros((_STAGES, system.flux_count, len(span.h)))
        on_drive, on_start, _, on_fluxes = jax.lax.fori_loop(0, _STAGES, stage, carry)
        bent, on_k = back.pull_jacobian(y, start.k, on_fluxes, found)
        on_start, on_drive = on_start + bent, span.added(on_drive, to_drive(0.0, on_k))
        if span.scheme.schedule is not None:

            def drifting(y: jax.Array, drive: Any) -> jax.Array:
                at_start = (span.coefficients(drive, 0.0),), (_drift(span, drive),)
                return jax.jvp(partial(system.plain_fluxes, y), *at_start)[1]

            moved, more = jax.vjp(drifting, y, span.drive)[1](weighted(_GAMMAS, on_fluxes))
            on_start, on_drive = on_start + moved, span.added(on_drive, more)
        return on_drive, on_start, jnp.zeros_like(on_slope)
