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
from ..solver.arrays import Coefficients, LaneCounts, PerLane, State
from ..solver.conservation import EPSILON, scale_of
from ..solver.linearised import exact_slope
from ..solver.problem import FirstSteps, Outcome, Problem, Scheme, Status
from ..solver.schedule import Ramp, RampedRates
from .equations import completed
from .found import Found
from .readouts import Readout
from .stages import finish, prepare

_FIRST_CHANGE = 0.3  # relative, that a jump of the conditions would make in a cautious first step, if it lasted
_ROUNDING = 1e-14  # relative
_ROUNDING_OF_DERIVATIVES = 1e-6  # of a total, in the explicit stage of the first step


class Warmth(NamedTuple):
    """What a solved temperature adds to the state."""

    T_gas: PerLane
    n_H: PerLane  # up to which the work of compression has been done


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
    k: Coefficients | None  # under the last conditions, if the next step is to ramp from them
    warmth: Warmth | None = None


def _pools(readout: Readout, arrays: CellArrays) -> dict[str, PerLane]:
    def of_one_cell(arrays: CellArrays) -> dict[str, jax.Array]:
        return pool_sizes(readout.model, readout.kinetics.environment(arrays.conditions, arrays.params))

    return jax.vmap(of_one_cell, in_axes=-1)(arrays)


@quickly_compiled
def started(static: tuple[Readout, bool], arrays: CellArrays) -> Carried:
    readout, ramps = static
    problem = prepare(readout.preparation, arrays)
    count = len(readout.model.species)
    y0 = problem.y0 + jnp.where(problem.valid, 0.0, jnp.nan)
    return Carried(
        abundances=y0[:count],
        warmth=Warmth(T_gas=y0[count], n_H=problem.scales.n_H) if readout.model.switches.thermal_balance else None,
        status=jnp.where(problem.valid, Status.OK.value, Status.INVALID_INPUT.value).astype(int),
        pools=_pools(readout, arrays),
        next_step=jnp.zeros_like(problem.rtol),
        slope=jnp.zeros_like(problem.y0),
        f=jnp.zeros_like(problem.y0),
        k=problem.drive if ramps else None,
    )


def _unless_rounding(new: PerLane, old: PerLane) -> PerLane:
    """`new`, but with the value of `old` if only rounding parts them."""
    change = jax.lax.stop_gradient(new - old)
    return new - jnp.where(jnp.abs(change) <= _ROUNDING * old, change, 0.0)


def _first_steps(scheme: Scheme, problem: Problem, carried: Carried, jump: State, turnover: State) -> FirstSteps:
    """A large `jump` of f starts a transient in the fastest species, which the steps must then follow."""
    size = jnp.abs(problem.y0) + problem.atol / problem.rtol
    cautious = _FIRST_CHANGE / jnp.max(jnp.abs(jump) / size, axis=0)
    if not scheme.solver.reads_slope:
        return FirstSteps(hopeful=carried.next_step, cautious=cautious)
    system = scheme.system
    totals = scale_of(system.laws.totals(problem.y0), problem.atol)
    longest = _ROUNDING_OF_DERIVATIVES / (EPSILON * jnp.max(system.laws.totals(turnover) / totals, axis=0))
    return FirstSteps(hopeful=jnp.minimum(carried.next_step, longest), cautious=cautious)


def _compression(problem: Problem, warmth: Warmth) -> PerLane:
    """A change of density is spread evenly over the step. One that takes no time is left to the next."""
    duration = problem.times[-1]
    growth = jnp.log(problem.scales.n_H / warmth.n_H)
    return jnp.where(duration > 0, growth / jnp.where(duration > 0, duration, 1.0), 0.0)


class _Resumed(NamedTuple):
    problem: Problem
    pools: dict[str, PerLane]
    first_k: Coefficients


@quickly_compiled
def _resumed(readout: Readout, arrays: CellArrays, carried: Carried) -> _Resumed:
    scheme = readout.scheme
    fresh = prepare(readout.preparation, arrays)
    pools = jax.tree.map(_unless_rounding, _pools(readout, arrays), carried.pools)
    abundances = with_pools(readout.model, carried.abundances, carried.pools, pools)
    k = fresh.drive if carried.k is None else carried.k
    leading = abundances
    valid = fresh.valid
    if carried.warmth is not None:
        leading = jnp.concatenate([abundances, carried.warmth.T_gas[None]])
        valid &= carried.warmth.T_gas > 0
        rate = _compression(fresh, carried.warmth)
        k = readout.kinetics.compressed(k, rate)
        fresh = fresh._replace(drive=readout.kinetics.compressed(fresh.drive, rate))
    valid &= jnp.all(jnp.isfinite(leading), axis=0)
    usable = jnp.where(valid, leading, fresh.y0[: len(leading)])
    y0 = completed(readout.kinetics, usable, k)

    f = exact_slope(scheme.system, y0, k)
    carried = jax.lax.stop_gradient(carried)
    # In the fastest species, even the rounding of f times a long step would be far more than there is of them.
    turnover = scheme.system.turnover(*jax.lax.stop_gradient((y0, k)))
    is_rounding = jnp.all(jnp.abs(f - carried.f) <= _ROUNDING * turnover, axis=0)
    jump = f - jnp.where(is_rounding, jax.lax.stop_gradient(f), carried.f)
    problem = fresh._replace(y0=y0, slope=carried.slope + jump, valid=valid)
    first_steps = _first_steps(scheme, *jax.lax.stop_gradient((problem, carried, jump, turnover)))
    return _Resumed(problem=problem._replace(first_steps=first_steps), pools=pools, first_k=k)


@quickly_compiled
def _left(readout: Readout, problem: Problem, outcome: Outcome, pools: dict[str, PerLane], last: Carried) -> Found:
    scheme = readout.scheme
    outcome = outcome._replace(status=jnp.where(last.status == Status.OK, outcome.status, last.status))
    found = finish(readout, problem, outcome)
    abundances = found.values[0, : len(readout.model.species)]

    warmth = None
    if last.warmth is not None:
        n_H = jnp.where(problem.times[-1] > 0, problem.scales.n_H, last.warmth.n_H)
        warmth = Warmth(T_gas=found.values[0, -1], n_H=n_H)

    leading = outcome.y[0, : len(readout.kinetics.leading)]
    end, k, slope = jax.lax.stop_gradient((leading, problem.drive, outcome.slope[0]))
    carried = Carried(
        warmth=warmth,
        abundances=abundances,
        status=outcome.status,
        pools=pools,
        next_step=jax.lax.stop_gradient(outcome.next_step),
        slope=slope,
        k=None if last.k is None else problem.drive,
        f=exact_slope(scheme.system, completed(readout.kinetics, end, k), k),
    )
    return found._replace(details=carried)


def _step(readout: Readout, task: tuple[CellArrays, Carried]) -> Found:
    arrays, carried = task
    problem, pools, first_k = _resumed(readout, arrays, carried)
    scheme = replace(readout.scheme, is_brief=True)
    if carried.k is None:
        outcome = solve(scheme, problem)
    else:
        ramp = Ramp.between(first_k, problem.drive, problem.times[-1])
        outcome = solve(replace(scheme, schedule=RampedRates()), problem._replace(drive=ramp))
    return _left(readout, problem, outcome, pools, carried)


def _step_traced(readout: Readout, task: tuple[CellArrays, Carried]) -> Found:
    """A reverse pass solves it again, so that a long loop keeps only its states."""
    return jax.checkpoint(lambda task: _step(readout, task))(task)


STEP = Work(traced=_step_traced, on_host=_step)
