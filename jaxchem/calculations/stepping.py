"""An integration that goes on where the last one ended, under conditions that may have changed."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ..autodiff.rules import solve
from ..calls.arrays import CellArrays
from ..chemistry.initial import pool_sizes
from ..chemistry.pools import with_pools
from ..runtime.compilation import quickly_compiled
from ..runtime.devices import Work
from ..solver.arrays import LaneCounts, PerLane, State
from ..solver.conservation import EPSILON
from ..solver.linearised import exact_slope
from ..solver.problem import Outcome, Problem, Status
from ..solver.system import System
from .equations import completed
from .found import Found
from .readouts import Readout
from .stages import finish, prepare

_FIRST_CHANGE = 0.3  # relative, that a jump of the conditions may make in the explicit stage of the first step
_ROUNDING_OF_DERIVATIVES = 1e-6  # of a total, in that stage


class Carried(NamedTuple):
    """What one call leaves to the next. It is the `Found.details` of a step."""

    abundances: jax.Array  # (species, lane); NaN in a cell that has failed
    status: LaneCounts
    pools: dict[str, PerLane]  # `pool_sizes` under the last conditions
    next_step: PerLane  # in s, or zero at the start
    # f(y) multiplies the error of y by the stiffness, which the solver's own slope does not. So only the change of
    # f(y) between two calls is added to that slope.
    slope: State
    f: State


def _pools(readout: Readout, arrays: CellArrays) -> dict[str, PerLane]:
    def of_one_cell(arrays: CellArrays) -> dict[str, jax.Array]:
        return pool_sizes(readout.model, readout.kinetics.environment(arrays.conditions, arrays.params))

    return jax.vmap(of_one_cell, in_axes=-1)(arrays)


@quickly_compiled
def started(readout: Readout, arrays: CellArrays) -> Carried:
    problem = prepare(readout.preparation, arrays)
    return Carried(
        abundances=problem.y0[: len(readout.model.species)] + jnp.where(problem.valid, 0.0, jnp.nan),
        status=jnp.where(problem.valid, Status.OK.value, Status.INVALID_INPUT.value).astype(int),
        pools=_pools(readout, arrays),
        next_step=jnp.zeros_like(problem.rtol),
        slope=jnp.zeros_like(problem.y0),
        f=jnp.zeros_like(problem.y0),
    )


def _longest_explicit_stage(system: System, problem: Problem, jump: State) -> PerLane:
    size = jnp.abs(problem.y0) + problem.atol / problem.rtol
    after_jump = _FIRST_CHANGE / jnp.max(jnp.abs(jump) / size, axis=0)
    totals = system.laws.totals(problem.y0) + 1e3 * problem.atol
    turnover = system.laws.totals(system.turnover(problem.y0, problem.drive))
    return jnp.minimum(after_jump, _ROUNDING_OF_DERIVATIVES / (EPSILON * jnp.max(turnover / totals, axis=0)))


@quickly_compiled
def _resumed(readout: Readout, arrays: CellArrays, carried: Carried) -> tuple[Problem, dict[str, PerLane]]:
    scheme = readout.scheme
    fresh = prepare(readout.preparation, arrays)
    pools = _pools(readout, arrays)
    abundances = with_pools(readout.model, carried.abundances, carried.pools, pools)
    valid = fresh.valid & jnp.all(jnp.isfinite(abundances), axis=0)
    usable = jnp.where(valid, abundances, fresh.y0[: len(abundances)])
    y0 = completed(readout.kinetics, usable, fresh.drive)

    f = exact_slope(scheme.system, y0, fresh.drive)
    carried = jax.lax.stop_gradient(carried)
    problem = fresh._replace(y0=y0, slope=f, valid=valid, first_step=carried.next_step)
    if not scheme.solver.reads_slope:
        return problem, pools
    jump = f - carried.f
    longest = _longest_explicit_stage(scheme.system, *jax.lax.stop_gradient((problem, jump)))
    return problem._replace(slope=carried.slope + jump, first_step=jnp.minimum(carried.next_step, longest)), pools


@quickly_compiled
def _left(readout: Readout, problem: Problem, outcome: Outcome, pools: dict[str, PerLane], status: LaneCounts) -> Found:
    scheme = readout.scheme
    outcome = outcome._replace(status=jnp.where(status == Status.OK, outcome.status, status))
    found = finish(readout, problem, outcome)
    abundances = found.values[0, : len(readout.model.species)]

    end, k, slope = jax.lax.stop_gradient((outcome.y[0, : len(abundances)], problem.drive, outcome.slope[0]))
    f = slope
    if scheme.solver.reads_slope:
        f = exact_slope(scheme.system, completed(readout.kinetics, end, k), k)
    carried = Carried(
        abundances=abundances,
        status=outcome.status,
        pools=pools,
        next_step=jax.lax.stop_gradient(outcome.next_step),
        slope=slope,
        f=f,
    )
    return found._replace(details=carried)


def _step(readout: Readout, task: tuple[CellArrays, Carried]) -> Found:
    arrays, carried = task
    problem, pools = _resumed(readout, arrays, carried)
    outcome = solve(replace(readout.scheme, is_brief=True), problem)
    return _left(readout, problem, outcome, pools, carried.status)


def _step_traced(readout: Readout, task: tuple[CellArrays, Carried]) -> Found:
    """A reverse pass solves it again, so that a long loop keeps only its states."""
    return jax.checkpoint(lambda task: _step(readout, task))(task)


STEP = Work(traced=_step_traced, on_host=_step)
