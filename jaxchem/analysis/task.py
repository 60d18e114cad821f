"""The three stages of every calculation on a batch: rate coefficients, integration, and reading off the results."""

from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from ..network import grains
from ..network.conditions import CONDITIONS
from ..network.initial import initial_state
from ..network.kinetics import Kinetics, kinetics_of
from ..network.model import Model
from ..network.parameters import describe
from ..network.trajectory import interpolate
from ..physics.constants import YEAR
from ..solver.compilation import quickly_compiled, under_transformation
from ..solver.derivatives import reverse_sweep, solve
from ..solver.integrate import integrate
from ..solver.problem import Outcome, Problem, Scheme, Status
from ..solver.system import system_of
from .request import Inputs


class Setup(NamedTuple):
    problem: Problem
    slope: jax.Array
    n_H: jax.Array
    adsorption: jax.Array  # of one H atom, in 1/s


@dataclass(frozen=True)
class _Schedule:
    kinetics: Kinetics

    def __call__(self, drive: Any, t: jax.Array, start: jax.Array) -> jax.Array:
        knots, table, params, multipliers = drive
        return self.kinetics.coefficients(interpolate(knots, table, t, start), params, multipliers)


@dataclass(frozen=True)
class Task:
    """The static side of a calculation. This one gives abundances; subclasses give other results."""

    model: Model
    solver: str
    max_steps: int
    varying: bool
    safe: bool = False

    @property
    def kinetics(self) -> Kinetics:
        return kinetics_of(self.model, False)

    @property
    def marks(self) -> dict[tuple[float, ...], float]:
        """Rows of `Scheme.marks`, each with its level."""
        return {}

    @property
    def scheme(self) -> Scheme:
        schedule = _Schedule(self.kinetics) if self.varying else None
        return Scheme(system_of(self.kinetics, self.safe), self.solver, self.max_steps, schedule, tuple(self.marks))

    def read(self, setup: Setup, outcome: Outcome) -> dict[str, jax.Array]:
        """The differentiable results as "values", beside any flags."""
        return dict(values=outcome.y[:, : len(self.model.species)])


@jax.custom_jvp
def _replaced(value: jax.Array, stand_in: jax.Array) -> jax.Array:
    """`stand_in`, with the derivative of `value`. The NaN of a failed cell must reach the input that caused it."""
    return stand_in


_replaced.defjvp(lambda primals, tangents: (primals[1], tangents[0]))


def _sanitised(inputs: Inputs) -> tuple[Inputs, jax.Array]:
    """One cell's inputs with harmless stand-ins for bad values, which cannot be refused when they are traced."""
    checks = [jnp.all(jnp.diff(inputs.times_yr) >= 0)]

    def mended(value: jax.Array, positive: bool = False, stand_in: float = 1.0) -> jax.Array:
        good = jnp.isfinite(value) & (value > 0 if positive else value >= 0)
        checks.append(jnp.all(good))
        return _replaced(value, jnp.where(good, value, stand_in))

    conditions = {n: mended(x, CONDITIONS[n].positive, 100.0) for n, x in inputs.conditions.as_dict().items()}
    params = {n: mended(x, describe(n).positive, 0.5) for n, x in inputs.params.as_dict().items()}
    rest = jax.tree.map(mended, inputs[2:])
    return Inputs(inputs.conditions.replace(**conditions), inputs.params.replace(**params), *rest), jnp.stack(
        checks
    ).all()


@quickly_compiled
def prepare(task: Task, inputs: Inputs) -> Setup:
    kinetics, scheme = task.kinetics, task.scheme

    def one_cell(inputs: Inputs) -> Any:
        inputs, valid = _sanitised(inputs)
        conditions, params, drive = inputs.conditions, inputs.params, None
        stops = times = inputs.times_yr * YEAR
        if task.varying:
            origin = inputs.knots_yr[0]
            knots, times = (inputs.knots_yr - origin) * YEAR, (inputs.times_yr - origin) * YEAR
            drive, stops = (knots, conditions, params, inputs.multipliers), jnp.concatenate([times, knots])
            valid &= (times[0] >= 0) & jnp.all(jnp.diff(knots) > 0)
            conditions = jax.tree.map(lambda table: table[0], conditions)
        cell = kinetics.environment(conditions, params)
        k = kinetics.coefficients(conditions, params, inputs.multipliers)
        y0 = initial_state(kinetics, cell, inputs.initial, inputs.elements)
        valid &= jnp.all(jnp.isfinite(k) & (k >= 0)) & jnp.all(jnp.isfinite(y0))
        k, y0 = jnp.where(jnp.isfinite(k), k, 1.0), jnp.where(jnp.isfinite(y0), y0, 0.0)
        levels = jnp.array(list(task.marks.values()), float)
        problem = Problem(drive or k, y0, times, stops, levels, inputs.rtol, inputs.atol, valid)
        return problem, k, conditions.n_H, grains.sticking_rate(cell, task.model.name, "H")

    problem, k, n_H, adsorption = jax.vmap(one_cell, in_axes=-1, out_axes=-1)(inputs)
    return Setup(problem, scheme.system.plain_rhs(problem.y0, k) * scheme.system.mass, n_H, adsorption)


@quickly_compiled
def _finish(task: Task, setup: Setup, outcome: Outcome) -> dict[str, jax.Array]:
    results = task.read(setup, outcome)
    # Added, not selected, so that a derivative taken through a failed cell is NaN too.
    values = results["values"] + jnp.where(outcome.status == Status.OK, 0.0, jnp.nan)
    return results | dict(values=values, status=outcome.status, accepted=outcome.accepted, rejected=outcome.rejected)


def start_solver(task: Task, inputs: Inputs) -> Future | None:
    """Have XLA compile the solver while Python traces `prepare`, whose shapes are known for constant conditions."""
    if task.varying or under_transformation(inputs):
        return None

    def rows(*shape: int, kind: type = float) -> Any:
        return jax.ShapeDtypeStruct((*shape, inputs.rtol.shape[-1]), kind)

    kinetics, times = task.kinetics, rows(len(inputs.times_yr))
    k, y = rows(kinetics.coefficient_count), rows(len(kinetics.variables))
    problem = Problem(k, y, times, times, rows(len(task.marks)), rows(), rows(), rows(kind=bool))
    return integrate.start(task.scheme, problem, y)


def values_of(task: Task, inputs: Inputs) -> dict[str, Any]:
    start_solver(task, inputs)
    setup = prepare(task, inputs)
    return _finish(task, setup, solve(task.scheme, setup.problem, setup.slope))


def _differentiable(setup: Setup) -> Any:
    return setup.problem.drive, setup.problem.y0, setup.slope, setup.n_H, setup.adsorption


@quickly_compiled
def _pull_results(task: Task, setup: Setup, outcome: Outcome, picked: jax.Array) -> Any:
    def total(parts: Any, y: jax.Array) -> Any:
        moved = Setup(setup.problem._replace(drive=parts[0], y0=parts[1]), *parts[2:])
        values = task.read(moved, outcome._replace(y=y))["values"]
        value = jnp.take_along_axis(values.reshape(-1, len(picked)), picked[None], axis=0)[0]
        return value.sum(), value

    return jax.grad(total, argnums=(0, 1), has_aux=True)(_differentiable(setup), outcome.y)


@quickly_compiled
def _pull_inputs(task: Task, inputs: Inputs, direct: Any, through_solver: Any) -> Inputs:
    total = (*jax.tree.map(jnp.add, direct[:3], through_solver), *direct[3:])
    return jax.vjp(lambda inputs: _differentiable(prepare(task, inputs)), inputs)[1](total)[0]


def gradients_of(task: Task, inputs_and_pick: tuple[Inputs, jax.Array]) -> dict[str, Any]:
    """One of each cell's "values", picked by its flat index, with its gradient.

    This is `jax.grad` of `values_of` spelt out, so that each stage is compiled once for all the analyses.
    """
    inputs, picked = inputs_and_pick
    start_solver(task, inputs)
    setup = prepare(task, inputs)
    outcome = integrate(task.scheme, setup.problem, setup.slope)
    (direct, seeds), value = _pull_results(task, setup, outcome, picked)
    gradient = _pull_inputs(
        task, inputs, direct, reverse_sweep(task.scheme, setup.problem, setup.slope, outcome, seeds)
    )
    results = _finish(task, setup, outcome)
    return results | dict(values=jnp.where(outcome.status == Status.OK, value, jnp.nan), gradient=gradient[:3])
