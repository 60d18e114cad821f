"""The three stages of every calculation on a batch: rate coefficients, integration, and reading off the results."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ..autodiff.rules import solve
from ..calls.arrays import CellArrays
from ..chemistry.validity import Surroundings
from ..inputs.conditions import TEMPERATURE
from ..inputs.trajectory import compression_rate
from ..physics.constants import YEAR
from ..runtime.compilation import Compiled, quickly_compiled
from ..runtime.devices import Work
from ..runtime.lanes import Queue, cpu_lanes, lanes_of
from ..solver.integrate import integrate
from ..solver.problem import Outcome, Problem, Scheme, Status
from .equations import History, system_for
from .found import Found
from .readouts import Preparation, Readout, Scales
from .sanitising import sanitised

_MOST_TIMES_IN_QUEUE = 128

Tree = TypeVar("Tree")


def _prepare_one(preparation: Preparation, given: CellArrays) -> tuple[Problem, jax.Array]:
    """The problem of one cell, but for its slope, and its coefficients at the start."""
    model = preparation.model
    kinetics = preparation.kinetics
    arrays, valid = sanitised(model, given)
    conditions = arrays.conditions
    history = None
    if arrays.knots_yr is None:
        times = stops = arrays.times_yr * YEAR
    else:
        origin = arrays.knots_yr[0]
        knots = (arrays.knots_yr - origin) * YEAR
        times = (arrays.times_yr - origin) * YEAR
        stops = jnp.concatenate([times, knots])
        valid &= (times[0] >= 0) & jnp.all(jnp.diff(knots) > 0)
        history = History(
            knots=knots,
            conditions=conditions,
            params=arrays.params,
            multipliers=arrays.multipliers,
            captured=arrays.captured,
            pace=jnp.ones(()) if kinetics.model.switches.thermal_balance else None,
        )
        conditions = jax.tree.map(lambda table: table[0], conditions)

    cell = kinetics.environment(conditions, arrays.params)
    k = kinetics.coefficients(conditions, arrays.params, arrays.multipliers, arrays.captured)
    leading = preparation.start(kinetics, cell, arrays.initial, arrays.elements)
    if TEMPERATURE in kinetics.leading:
        leading = jnp.append(leading, cell.T_gas)
        if history is not None:
            k = kinetics.compressed(k, compression_rate(history.knots, history.conditions, history.knots[0]))
    y0 = kinetics.complete(leading, k)
    valid &= jnp.all(jnp.isfinite(k) & (k >= 0)) & jnp.all(jnp.isfinite(y0))
    k = jnp.where(jnp.isfinite(k), k, 1.0)
    y0 = jnp.where(jnp.isfinite(y0), y0, 0.0)

    sticking = model.conventions.hydrogen_sticking
    scales = Scales(
        n_H=cell.n_H,
        sticking_rate=jnp.zeros(()) if sticking is None else sticking(cell),
        surroundings=jax.lax.stop_gradient(Surroundings.of(model, cell)),
    )
    problem = Problem(
        drive=k if history is None else history,
        y0=y0,
        slope=y0,
        times=times,
        stops=stops,
        levels=jnp.array(preparation.levels, float),
        rtol=arrays.rtol,
        atol=arrays.atol,
        valid=valid,
        scales=scales,
    )
    return problem, k


@quickly_compiled
def prepare(preparation: Preparation, arrays: CellArrays) -> Problem:
    problem, k = jax.vmap(lambda one: _prepare_one(preparation, one), in_axes=-1, out_axes=-1)(arrays)
    system = system_for(preparation.kinetics)
    return problem._replace(slope=system.plain_rhs(problem.y0, k) * system.mass)


@quickly_compiled
def finish(readout: Readout, problem: Problem, outcome: Outcome) -> Found:
    reading = readout.read(problem, outcome)
    return Found(
        # The NaN is added, and not selected, so that a derivative taken through a failed cell is NaN too.
        values=reading.values + jnp.where(outcome.status == Status.OK, 0.0, jnp.nan),
        flags=reading.flags,
        status=outcome.status,
        accepted=outcome.accepted,
        rejected=outcome.rejected,
        caveats=readout.caveats(problem, outcome.y, outcome.times, outcome.status),
    )


@Compiled
def _integrate_queue(scheme: Scheme, problem: Problem) -> Outcome:
    return integrate(scheme, problem, cpu_lanes(scheme.system))


def _compile_ahead(readout: Readout, arrays: CellArrays, lanes: int) -> None:
    """Have XLA compile the solver while Python traces `prepare`, whose shapes are known for constant conditions."""
    if readout.varying:
        return

    def shaped(*rows: int, kind: type = float) -> jax.Array:
        return jax.ShapeDtypeStruct((*rows, lanes), kind)  # type: ignore[return-value]

    state = shaped(len(readout.kinetics.variables))
    times = shaped(len(arrays.times_yr))
    by_surface = tuple(shaped() for _ in readout.model.surfaces)
    surroundings = Surroundings(
        grains=by_surface, monolayers=by_surface, ion_capture=shaped(), carbon_electrons=shaped(), class_gap=shaped()
    )
    problem = Problem(
        drive=shaped(readout.kinetics.coefficient_count),
        y0=state,
        slope=state,
        times=times,
        stops=times,
        levels=shaped(len(readout.marks)),
        rtol=shaped(),
        atol=shaped(),
        valid=shaped(kind=bool),
        scales=Scales(n_H=shaped(), sticking_rate=shaped(), surroundings=surroundings),
    )
    _integrate_queue.start(readout.scheme, problem)


def queue_for(readout: Readout, arrays: CellArrays) -> Queue:
    """A longer queue idles less at its end, but holds all its results."""
    is_light = len(arrays.times_yr) <= _MOST_TIMES_IN_QUEUE
    return Queue(lanes=cpu_lanes(readout.scheme.system), batches=8 if is_light else 1)


def joined(parts: Sequence[Tree]) -> Tree:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves, axis=-1), *jax.device_get(parts))


class Queued(NamedTuple):
    """One cell, or whole batches. Those share a queue of fixed length, so that it is compiled once."""

    batches: list[slice]
    problems: list[Problem]  # of each batch
    length: int

    def padded(self, tree: Tree) -> Tree:
        """With zeros, which make a problem invalid."""
        count = self.batches[-1].stop
        padding = jax.tree.map(lambda leaf: np.zeros((*leaf.shape[:-1], self.length - count), leaf.dtype), tree)
        return joined([tree, padding])

    @property
    def whole(self) -> Problem:
        return self.padded(joined(self.problems))


def queued_on_host(readout: Readout, arrays: CellArrays) -> Queued:
    count = arrays.rtol.shape[-1]
    queue = queue_for(readout, arrays)
    length = 1 if count == 1 else queue.length
    _compile_ahead(readout, arrays, length)
    batches = [slice(start, min(start + queue.lanes, count)) for start in range(0, count, queue.lanes)]
    problems = [prepare(readout.preparation, lanes_of(arrays, batch)) for batch in batches]
    return Queued(batches=batches, problems=problems, length=length)


def integrate_on_host(scheme: Scheme, whole: Problem) -> Outcome:
    return jax.device_get(_integrate_queue(scheme, whole))


def _values_on_host(readout: Readout, arrays: CellArrays) -> Found:
    queued = queued_on_host(readout, arrays)
    outcome = integrate_on_host(readout.scheme, queued.whole)
    parts = zip(queued.problems, queued.batches)
    return joined([finish(readout, problem, lanes_of(outcome, batch)) for problem, batch in parts])


def _values_traced(readout: Readout, arrays: CellArrays) -> Found:
    problem = prepare(readout.preparation, arrays)
    return finish(readout, problem, solve(readout.scheme, problem))


VALUES = Work(traced=_values_traced, on_host=_values_on_host)
