"""The steady states of cells. They are sought without derivatives, and then made functions of the inputs."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ..autodiff.rules import solve
from ..calls.arrays import CellArrays
from ..chemistry.validity import UNSTABLE_ROOT
from ..inputs.values import numpy_for
from ..runtime.compilation import Compiled, quickly_compiled
from ..runtime.lanes import lane_count, lanes_of, map_in_batches, vmap_into_lanes
from ..solver.arrays import LaneCounts, State
from ..solver.problem import Problem, Scheme, Status
from ..solver.root_derivative import differentiable_root
from .found import Flags, Found
from .readouts import Readout, SteadyReadout, table_of
from .roots import Roots, balance_of, roots_on_host, roots_traced
from .stages import joined, prepare, queued_on_host


class Sought(NamedTuple):
    """All that the search has to say of each cell."""

    roots: Roots
    caveats: LaneCounts

    def found(self, readout: Readout, y: State) -> Found:
        """With the states `y`, which may carry derivatives. Any axes before the variables are kept."""
        roots = self.roots
        xp = numpy_for(self, y)
        # The NaN is added, and not selected, so that a derivative taken through a failed cell is NaN too.
        gaps = xp.where(roots.status == Status.OK, 0.0, xp.nan)
        return Found(
            values=table_of(readout.model, y) + gaps[..., None, :],
            flags=Flags(steady=roots.root.found),
            status=roots.status,
            accepted=roots.accepted,
            rejected=roots.rejected,
            caveats=self.caveats,
        )


@quickly_compiled
def caveats_at(readout: Readout, problem: Problem, roots: Roots) -> LaneCounts:
    of_model = readout.caveats(problem, roots.root.y[None], problem.times[-1:], roots.status)
    return of_model | (UNSTABLE_ROOT * roots.is_unstable).astype(of_model.dtype)


def _with_cycles_kept(readout: Readout, roots: Roots) -> Roots:
    """Heating and chemistry can drive each other round an unstable root, in more cycles than can be followed.

    Such a cell is not steady, and any moment of its cycle is as good as the last, so it keeps the one that it reached.
    """
    if not readout.model.switches.thermal_balance:
        return roots
    is_cycling = roots.is_unstable & (roots.status == Status.STEP_LIMIT)
    return roots._replace(status=numpy_for(roots).where(is_cycling, Status.OK.value, roots.status))


def sought_in_lanes(readout: Readout, arrays: CellArrays) -> Sought:
    problem = prepare(readout.preparation, arrays._replace(guess=None))
    roots = _with_cycles_kept(readout, roots_traced(readout.scheme, problem, arrays.guess))
    return Sought(roots=roots, caveats=caveats_at(readout.plain, problem, roots))


@Compiled
def sought_traced(readout: Readout, arrays: CellArrays) -> Sought:
    return vmap_into_lanes(partial(sought_in_lanes, readout))(arrays)


def sought_on_host(readout: Readout, arrays: CellArrays) -> Sought:
    queued = queued_on_host(readout, arrays._replace(guess=None))
    roots = roots_on_host(readout.scheme, queued.whole, queued.padded(arrays.guess))
    roots = _with_cycles_kept(readout, roots)
    parts = [lanes_of(roots, batch) for batch in queued.batches]
    caveats = [caveats_at(readout.plain, problem, part) for problem, part in zip(queued.problems, parts)]
    return Sought(roots=joined(parts), caveats=joined(caveats))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _as_integrated(scheme: Scheme, problem: Problem, end: State) -> State:
    """`end`, as the function of the problem that it is in the valid lanes. Only a derivative integrates again."""
    return end


@_as_integrated.defjvp
def _as_integrated_jvp(
    scheme: Scheme, primals: tuple[Problem, State], tangents: tuple[Problem, State]
) -> tuple[State, State]:
    problem, end = primals
    change, _ = tangents

    def integrated(problem: Problem) -> State:
        return jnp.where(problem.valid, solve(scheme, problem).y[-1], end)

    def where_needed(problem: Problem) -> State:
        return jax.lax.cond(jnp.any(problem.valid), integrated, lambda _: end, problem)

    return jax.jvp(where_needed, (problem,), (change,))


def differentiable_state(readout: SteadyReadout, arrays: CellArrays, roots: Roots, through_time: bool) -> State:
    """The state that was found, as a function of the `arrays`.

    With `through_time`, a cell without a steady state has the derivatives of its integration. Else it has none.
    """
    system = readout.scheme.system
    problem = prepare(readout.preparation, arrays._replace(guess=None))
    root = roots.root
    y = map_in_batches(partial(differentiable_root, system), lane_count(system), root, balance_of(system, problem))
    if not through_time:
        return y
    is_unsettled = ~root.found & (roots.status == Status.OK)
    return jnp.where(is_unsettled, _as_integrated(readout.scheme, problem._replace(valid=is_unsettled), root.y), y)
