"""Rodas5P (Steinebach 2023, BIT 63, 27), a Rosenbrock method of order 5. It needs no Newton iteration.

    (E/(gamma h) - J) K_i = f(t + alpha_i h, y + sum_j a_ij K_j) + E sum_j c_ij K_j / h + gamma_i h df/dt

The result is the last stage's state plus its K, which is also the estimate of the error.
"""

from collections.abc import Callable
from functools import partial
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .arrays import Coefficients, Counter, Drive, Entries, Fluxes, RowFlags, Stages, State
from .linearised import flux_tangent, transposed
from .method import Attempt, Kinetic, LaneSolver, RoughPath, row, weighted, with_row
from .point import Motion, Point
from .span import Span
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


def _below_diagonal(rows: list[list[float]]) -> np.ndarray:
    matrix = np.zeros((_STAGES, _STAGES))
    for stage, weights in enumerate(rows, 1):
        matrix[stage, :stage] = weights
    return matrix


_A = _below_diagonal(_A_ROWS)
_C = _below_diagonal(_C_ROWS)
_LAST = np.eye(_STAGES)[-1]
_RESULT = _A[-1] + _LAST
_SLOPE = _LAST / _GAMMA - _C[-1]  # from the last stage's equation, as f would multiply the error by the stiffness
# The stages of time itself, whose slope is 1.
_GAMMAS = np.linalg.solve(np.eye(_STAGES) / _GAMMA - _C, np.ones(_STAGES))
_NODES = _A @ _GAMMAS


def _drift(span: Span, drive: Drive) -> Coefficients:
    """h dk/dt at the start of the step."""
    _, drift = jax.jvp(lambda share: span.coefficients(drive, share), (0.0,), (1.0,))
    return drift


class _Start(NamedTuple):
    """What all the stages take from the start of the step."""

    k: Coefficients
    turnover: State
    replaced: RowFlags  # by a conservation law
    matrix: Entries

    @classmethod
    def of(cls, span: Span, y: State) -> "_Start":
        system = span.system
        k = span.coefficients(span.drive, 0.0)
        turnover = system.turnover(y, k)
        replaced = system.laws.rows_to_replace(turnover, span.h, span.accuracy.totals)
        matrix = system.matrix(y, k, 1 / (_GAMMA * span.h), replaced)
        return cls(k=k, turnover=turnover, replaced=replaced, matrix=matrix)


class _Pulled(NamedTuple):
    on_drive: Drive
    on_y: State  # at the start of the step
    on_increments: Stages
    on_fluxes: jax.Array  # (stage, flux, lane)


def _increments(span: Span, y: State, start: _Start, source: Callable[[Counter, State], State]) -> Stages:
    """The K of the stages whose right-hand side is `source(i, sum_j a_ij K_j)`."""
    system = span.system
    inverse_h = 1 / span.h
    solve = system.lu.solver(start.matrix, span.scale(y))

    def solve_stage(i: Counter, found: Stages) -> Stages:
        f = source(i, weighted(row(_A, i), found[:-1]))
        memory = system.mass * inverse_h * weighted(row(_C, i), found[:-1])
        return with_row(found, i, solve(kernel(lambda: jnp.where(start.replaced, 0.0, f + memory))))

    return jax.lax.fori_loop(0, _STAGES, solve_stage, jnp.zeros((_STAGES, *y.shape)))


def _pulled_through_drift(span: Span, y: State, on_fluxes: jax.Array) -> tuple[State, Drive]:
    """The weights on y and on the drive that pass through the terms gamma_i h df/dt."""

    def drift_of_fluxes(y: State, drive: Drive) -> Fluxes:
        k = span.coefficients(drive, 0.0)
        _, drift = jax.jvp(partial(span.system.plain_fluxes, y), (k,), (_drift(span, drive),))
        return drift

    _, pull = jax.vjp(drift_of_fluxes, y, span.drive)
    return pull(weighted(_GAMMAS, on_fluxes))


class Rosenbrock(LaneSolver):
    """Its stages are y and then each increment K."""

    reads_slope: ClassVar[bool] = False
    # Any looser, and many of its steps are lost to negative abundances.
    rough_path: ClassVar[RoughPath] = RoughPath(rtol_factor=1e2, atol_factor=1e2, most_rtol=1e-3, most_atol=1e-16)

    @property
    def stage_count(self) -> int:
        return 1 + _STAGES

    def order(self, terms: Kinetic) -> int:
        return 5

    def attempt(self, span: Span, y: State, slope: State, again: bool) -> Attempt:
        system = span.system
        start = _Start.of(span, y)
        totals = span.accuracy.totals
        grid = system.laws.rounding_grid(start.turnover, span.h, totals)
        drift = None
        if span.schedule.varies:
            drift = flux_tangent(system, y, start.k, jnp.zeros_like(y), _drift(span, span.drive))

        def source(i: Counter, change: State) -> State:
            flux = system.fluxes(kernel(lambda: y + change), span.coefficients(span.drive, row(_NODES, i)))
            if drift is None:
                return system.net(flux, grid)
            return system.net(kernel(lambda: flux + row(_GAMMAS, i) * drift), grid)

        increments = _increments(span, y, start, source)
        change = kernel(lambda: weighted(_RESULT, increments))
        # No iteration mends what the stages round away beside fast rates. It is put back, and counts as an error.
        leaks = ~system.laws.kept_by(change, totals)
        mend = span.restoring(kernel(lambda: y + change), start.matrix)
        return Attempt(
            error=jnp.abs(increments[-1]) + 10 * leaks * jnp.abs(mend),
            slope=weighted(_SLOPE, increments) / span.h,
            y=y + change + mend,
            stages=jnp.concatenate([y[None], increments]),
        )

    def push(self, span: Span, stages: Stages, d_start: Point) -> tuple[Motion, Stages]:
        system = span.system
        y = stages[0]
        increments = stages[1:]

        def source(i: Counter, d_change: State) -> State:
            def fluxes(y: State, change: State, drive: Drive) -> Fluxes:
                """Those of the right-hand side, and those of the J K on the left."""
                increment = increments[i]
                drift = row(_GAMMAS, i) * _drift(span, drive)
                linear = flux_tangent(system, y, span.coefficients(drive, 0.0), increment, drift)
                return system.fluxes(y + change, span.coefficients(drive, row(_NODES, i))) + linear

            change = weighted(row(_A, i), increments[:-1])

            def d_fluxes() -> Fluxes:
                _, tangent = jax.jvp(fluxes, (y, change, span.drive), (d_start.y, d_change, d_start.drive))
                return tangent

            return system.exact_net(kernel(d_fluxes))

        d_increments = _increments(span, y, _Start.of(span, y), source)
        d_end = Motion(y=d_start.y + weighted(_RESULT, d_increments), slope=weighted(_SLOPE, d_increments) / span.h)
        return d_end, jnp.concatenate([d_start.y[None], d_increments])

    def pull(self, span: Span, stages: Stages, on_end: Point) -> Point:
        system = span.system
        y = stages[0]
        increments = stages[1:]
        start = _Start.of(span, y)
        backwards = transposed(system)
        solve = system.transposed_lu.solver(start.matrix, 1 / span.scale(y))

        def to_drive(share: jax.Array | float, on_k: Coefficients) -> Drive:
            _, pull = jax.vjp(lambda drive: span.coefficients(drive, share), span.drive)
            (on_drive,) = pull(on_k)
            return on_drive

        def pull_stage(count: Counter, later: _Pulled) -> _Pulled:
            i = _STAGES - 1 - count
            solved = solve(later.on_increments[i])
            on_source = kernel(lambda: jnp.where(start.replaced, 0.0, solved))
            on_flux = backwards.on_fluxes(on_source)
            state = kernel(lambda: y + weighted(row(_A, i), increments[:-1]))
            on_state, on_k = backwards.pull(state, span.coefficients(span.drive, row(_NODES, i)), on_flux)
            on_increments = later.on_increments + row(_A, i)[:, None, None] * on_state
            on_increments += row(_C, i)[:, None, None] * (system.mass * on_source / span.h)
            return _Pulled(
                on_drive=span.added(later.on_drive, to_drive(row(_NODES, i), on_k)),
                on_y=later.on_y + on_state,
                on_increments=on_increments,
                on_fluxes=with_row(later.on_fluxes, i, on_flux),
            )

        last = _Pulled(
            on_drive=on_end.drive,
            on_y=on_end.y,
            on_increments=_RESULT[:, None, None] * on_end.y + _SLOPE[:, None, None] * (on_end.slope / span.h),
            on_fluxes=jnp.zeros((_STAGES, system.flux_count, len(span.h))),
        )
        pulled = jax.lax.fori_loop(0, _STAGES, pull_stage, last)

        # The Jacobian on the left of each stage's equation depends on the start too.
        more_on_y, on_k = backwards.pull_jacobian(y, start.k, pulled.on_fluxes, increments)
        on_y = pulled.on_y + more_on_y
        on_drive = span.added(pulled.on_drive, to_drive(0.0, on_k))
        if span.schedule.varies:
            more_on_y, more_on_drive = _pulled_through_drift(span, y, pulled.on_fluxes)
            on_y += more_on_y
            on_drive = span.added(on_drive, more_on_drive)
        return Point(drive=on_drive, y=on_y, slope=jnp.zeros_like(on_end.slope))
