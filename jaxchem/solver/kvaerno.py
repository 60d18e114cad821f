"""Diffrax's Kvaerno methods: a step, and its derivatives."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from .arrays import Coefficients, Counter, Drive, Entries, RowFlags, Stages, State
from .linearised import flux_tangent, transposed
from .method import Attempt, Kinetic, LaneSolver, weighted, with_row
from .newton import Newton
from .point import Motion, Point
from .span import Span
from .sums import kernel
from .tableau import KvaernoMethod, Tableau, tableau_of


class _Pushed(NamedTuple):
    """The tangents of the stages so far."""

    d_stages: Stages
    d_slopes: Stages  # with the explicit stage


class _Pulled(NamedTuple):
    on_drive: Drive
    on_y: State  # at the start of the step
    on_slopes: Stages  # with the explicit stage


class Kvaerno(LaneSolver):
    """The method of `diffrax.Kvaerno3`, `Kvaerno4` or `Kvaerno5`.

    Differentiating a stage equation gives (shift E - J) (dY - dy) = J dy + (df/dk) dk + shift E h sum_j a_j dF_j.
    `push` solves that, and `pull` its transpose, with J at the stage itself. Solving for dY whole would be cheaper, but
    the rounding in J would then leak a share of all of dY in every step, and no iteration mends that here.
    """

    source: KvaernoMethod = eqx.field(static=True)

    @property
    def _tableau(self) -> Tableau:
        return tableau_of(self.source)

    @property
    def stage_count(self) -> int:
        return len(self._tableau.nodes) - 1

    def order(self, terms: Kinetic) -> int:
        return self.source().order(terms)

    def attempt(self, span: Span, y: State, slope: State, again: bool) -> Attempt:
        tableau = self._tableau
        newton = Newton(tableau, span, y, slope, persists=again)
        found = newton.solved()
        whole = tableau.lower + tableau.gamma * np.eye(len(tableau.nodes))
        error = jnp.where(found.converged, span.h * weighted(whole[-1] - whole[-2], found.slopes), jnp.inf)
        inner_stages = [y + span.h * weighted(weights, found.slopes) for weights in whole[1:-1]]
        stages = jnp.stack([*inner_stages, y + found.change])
        return Attempt(
            y=stages[-1] + span.restoring(stages[-1], newton.matrix),
            slope=found.slopes[-1],
            error=error,
            stages=stages,
        )

    def _matrix(self, span: Span, y: State, k: Coefficients) -> tuple[Entries, RowFlags]:
        """shift E - J at a stage, and the rows in which a conservation law stands."""
        system = span.system
        replaced = system.laws.rows_to_replace(system.turnover(y, k), span.h, span.accuracy.totals)
        return system.matrix(y, k, 1 / (self._tableau.gamma * span.h), replaced), replaced

    def push(self, span: Span, stages: Stages, d_start: Point) -> tuple[Motion, Stages]:
        system = span.system
        shift = 1 / (self._tableau.gamma * span.h)
        lower = jnp.asarray(self._tableau.lower)
        nodes = jnp.asarray(self._tableau.nodes)

        def push_stage(i: Counter, earlier: _Pushed) -> _Pushed:
            k, dk = jax.jvp(lambda drive: span.coefficients(drive, nodes[i]), (span.drive,), (d_start.drive,))
            y = stages[i - 1]
            explicit = span.h * weighted(lower[i], earlier.d_slopes)
            matrix, replaced = self._matrix(span, y, k)
            source = system.exact_net(flux_tangent(system, y, k, d_start.y, dk)) + system.mass * shift * explicit
            solve = system.lu.solver(matrix, span.scale(y))
            moved = solve(jnp.where(replaced, 0.0, source))
            return _Pushed(
                d_stages=with_row(earlier.d_stages, i - 1, d_start.y + moved),
                d_slopes=with_row(earlier.d_slopes, i, system.mass * (moved - explicit) * shift),
            )

        first = _Pushed(
            d_stages=jnp.zeros_like(stages),
            d_slopes=jnp.zeros((len(nodes), *d_start.y.shape)).at[0].set(d_start.slope),
        )
        pushed = jax.lax.fori_loop(1, len(nodes), push_stage, first)
        return Motion(y=pushed.d_stages[-1], slope=pushed.d_slopes[-1]), pushed.d_stages

    def pull(self, span: Span, stages: Stages, on_end: Point) -> Point:
        system = span.system
        backwards = transposed(system)
        shift = 1 / (self._tableau.gamma * span.h)
        lower = jnp.asarray(self._tableau.lower)
        nodes = jnp.asarray(self._tableau.nodes)

        def pull_stage(count: Counter, later: _Pulled) -> _Pulled:
            i = len(nodes) - count
            y = stages[i - 1]
            k, to_drive = jax.vjp(lambda drive: span.coefficients(drive, nodes[i]), span.drive)
            matrix, replaced = self._matrix(span, y, k)
            solve = system.transposed_lu.solver(matrix, 1 / span.scale(y))
            solved = solve(shift * later.on_slopes[i] + jnp.where(count == 1, on_end.y, 0.0))
            on_source = kernel(lambda: jnp.where(replaced, 0.0, solved))
            on_explicit = system.mass * shift * (on_source - later.on_slopes[i])
            on_y, on_k = backwards.pull(y, k, backwards.on_fluxes(on_source))
            (on_drive,) = to_drive(on_k)
            return _Pulled(
                on_drive=span.added(later.on_drive, on_drive),
                on_y=later.on_y + on_y,
                on_slopes=later.on_slopes + lower[i][:, None, None] * (span.h * on_explicit),
            )

        last = _Pulled(
            on_drive=on_end.drive,
            on_y=on_end.y,
            on_slopes=jnp.zeros((len(nodes), *on_end.y.shape)).at[-1].set(on_end.slope),
        )
        pulled = jax.lax.fori_loop(1, len(nodes), pull_stage, last)
        return Point(drive=pulled.on_drive, y=pulled.on_y, slope=pulled.on_slopes[0])
