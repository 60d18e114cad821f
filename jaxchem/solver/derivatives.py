"""Derivatives of the integration, in forward and reverse mode, along the steps that the solver accepted.

Differentiating a stage equation gives (shift E - J) dY = (df/dk) dk + shift E (dy + h sum_j a_j dF_j). The sweeps
below solve that, or its transpose, with J at the stage itself. They redo the steps from the recorded times, so the
states need not be stored.
"""

from typing import Any

import jax
import jax.numpy as jnp

from .integrate import accuracy_of
from .problem import Outcome, Problem, Scheme, Status
from .step import kvaerno_step, weighted
from .sums import take
from .tableau import tableau_of

_STORED_VALUES = 500_000  # per lane, of stages; the reverse sweep redoes the steps that do not fit


class _Path:
    """The accepted steps of a batch. A failed lane has none."""

    def __init__(self, scheme: Scheme, problem: Problem, outcome: Outcome) -> None:
        self.scheme, self.problem, self.ends = scheme, problem, outcome.steps
        self.accuracy, self.tableau = accuracy_of(scheme, problem), tableau_of(scheme.method)
        self.lower, self.nodes = jnp.asarray(self.tableau.lower), jnp.asarray(self.tableau.nodes)
        before_output = jnp.sum(outcome.steps < outcome.times[:, None], axis=1)
        self.before_output = jnp.where(outcome.status == Status.OK, before_output, 0)[:, None]
        self.length = self.before_output.max((0, 1))

    def step(self, n: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        live = n < self.length
        return jnp.where(live, self.ends[n], 0.0), jnp.where(live, self.ends[n + 1] - self.ends[n], 1.0), live

    def redo(self, n: jax.Array, y: jax.Array, slope: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        t, h, live = self.step(n)
        step = kvaerno_step(self.scheme, self.problem.drive, self.accuracy, t, h, y, slope, live, True)
        return jnp.where(live, step.stages[-1], y), jnp.where(live, step.slope, slope), step.stages

    def coefficients_at(self, t: jax.Array, h: jax.Array, stage: jax.Array) -> Any:
        return lambda drive: self.scheme.coefficients(drive, t + self.nodes[stage] * h, t)

    def matrix(self, y: jax.Array, k: jax.Array, h: jax.Array) -> tuple[jax.Array, jax.Array]:
        system = self.scheme.system
        replaced = system.laws.rows_to_replace(system.turnover(y, k), h, self.accuracy.totals)
        return system.matrix(y, k, 1 / (self.tableau.gamma * h), replaced), replaced

    def scale(self, y: jax.Array) -> jax.Array:
        return self.accuracy.atol + self.accuracy.rtol * jnp.abs(y)


def forward_sweep(scheme: Scheme, problem: Problem, outcome: Outcome, tangents: Any) -> jax.Array:
    path, system = _Path(scheme, problem, outcome), scheme.system
    d_drive, dy0, d_slope0 = tangents

    def advance(n: jax.Array, carry: Any) -> Any:
        y, slope, dy, d_slope, outputs = carry
        t, h, live = path.step(n)
        shift = 1 / (path.tableau.gamma * h)
        y, slope, stages = path.redo(n, y, slope)

        def stage(i: jax.Array, carry: Any) -> Any:
            k, dk = jax.jvp(path.coefficients_at(t, h, i), (problem.drive,), (d_drive,))
            base = dy + h * weighted(path.lower[i], carry[1])
            matrix, replaced = path.matrix(stages[i], k, h)
            source = system.push_coefficients(stages[i], k, dk) + system.mass * shift * base
            source = jnp.where(replaced, take(system.laws.totals(dy), system.laws.law_of_row), source)
            moved = system.lu.solve(system.lu.factor(matrix, path.scale(stages[i])), source)
            return moved, carry[1].at[i].set(system.mass * (moved - base) * shift)

        moved, d_slopes = jax.lax.fori_loop(1, len(stages), stage, (dy, jnp.zeros_like(stages).at[0].set(d_slope)))
        outputs = jnp.where(path.before_output == n + 1, moved, outputs)
        return y, slope, jnp.where(live, moved, dy), jnp.where(live, d_slopes[-1], d_slope), outputs

    start = problem.y0, problem.slope, dy0, d_slope0, jnp.broadcast_to(dy0, outcome.y.shape)
    return jnp.where(outcome.status == Status.OK, jax.lax.fori_loop(0, path.length.max(), advance, start)[-1], jnp.nan)


def reverse_sweep(scheme: Scheme, problem: Problem, outcome: Outcome, seeds: jax.Array) -> Any:
    """Pull `seeds` on `outcome.y` back to the drive, the initial state and the initial slope."""
    wanted = jnp.any(seeds != 0, axis=1)
    path, system = _Path(scheme, problem, outcome._replace(times=jnp.where(wanted, outcome.times, 0.0))), scheme.system
    stage_count, last = len(path.nodes), path.length.max()
    capacity = min(max(_STORED_VALUES // (stage_count * system.size), 64), 1024)

    def seeds_after(steps: Any) -> jax.Array:
        return jnp.sum(jnp.where(path.before_output == steps, seeds, 0.0), axis=0)

    def store(n: jax.Array, carry: Any) -> Any:
        y, slope, stages = path.redo(n, *carry[:2])
        return y, slope, carry[2].at[n % capacity].set(stages)

    def retreat(n: jax.Array, stages: jax.Array, carry: Any) -> Any:
        on_drive, on_end, on_slope = carry
        t, h, live = path.step(n)
        shift, on_end = 1 / (path.tableau.gamma * h), on_end + seeds_after(n + 1)

        def stage(count: jax.Array, carry: Any) -> Any:
            (on_drive, on_start, on_slopes), i = carry, stage_count - count
            k, pull = jax.vjp(path.coefficients_at(t, h, i), problem.drive)
            matrix, replaced = path.matrix(stages[i], k, h)
            factors = system.transposed_lu.factor(matrix, 1 / path.scale(stages[i]))
            weights = system.transposed_lu.solve(factors, shift * on_slopes[i] + jnp.where(count == 1, on_end, 0.0))
            on_start += system.laws.pull(jnp.where(replaced, weights, 0.0))
            weights = jnp.where(replaced, 0.0, weights)
            on_base = system.mass * shift * (weights - on_slopes[i])
            (gained,) = pull(system.pull_coefficients(stages[i], k, weights))
            on_drive = jax.tree.map(lambda total, more: total + jnp.where(live, more, 0.0), on_drive, gained)
            return on_drive, on_start + on_base, on_slopes + path.lower[i][:, None, None] * (h * on_base)

        start = on_drive, jnp.zeros_like(on_end), jnp.zeros_like(stages).at[-1].set(on_slope)
        on_drive, on_start, on_slopes = jax.lax.fori_loop(1, stage_count, stage, start)
        return on_drive, jnp.where(live, on_start, on_end), jnp.where(live, on_slopes[0], on_slope)

    def segment(count: jax.Array, carry: Any) -> Any:
        end = last - count * capacity
        stored = jax.lax.fori_loop(0, end, store, (problem.y0, problem.slope, carry[0]))[2]

        def back(i: jax.Array, sums: Any) -> Any:
            return retreat(end - 1 - i, stored[(end - 1 - i) % capacity], sums)

        return stored, jax.lax.fori_loop(0, jnp.minimum(end, capacity), back, carry[1])

    zeros = jax.tree.map(jnp.zeros_like, (problem.drive, problem.y0, problem.slope))
    start = jnp.zeros((capacity, stage_count, *problem.y0.shape)), zeros
    on_drive, on_start, on_slope = jax.lax.fori_loop(0, -(-last // capacity), segment, start)[1]
    # A failed lane gives NaN if the result depends on it, and nothing if it was masked out.
    poisoned = (outcome.status != Status.OK) & jnp.any(wanted, axis=0)
    return jax.tree.map(lambda x: jnp.where(poisoned, jnp.nan, x), (on_drive, on_start + seeds_after(0), on_slope))
