"""The slopes of all that a readout reads, in a few inputs. This is `jax.jvp` of the three stages, in one pass."""

from functools import partial

import jax
import jax.numpy as jnp

from ..calls.arrays import CellArrays
from ..runtime.compilation import Compiled, quickly_compiled
from ..runtime.devices import Work
from ..solver.arrays import States
from ..solver.problem import Outcome, Problem, Status
from ..solver.tangents import integrate_with_tangents
from .found import Directions, Found
from .readouts import Preparation, Readout
from .stages import finish, prepare
from .taped import Differentiable, EachSlot, each_slot_on_host, each_slot_traced, values_near

_integrate_with_tangents = Compiled(integrate_with_tangents)


@quickly_compiled
def _push_from_inputs(preparation: Preparation, arrays: CellArrays, direction: CellArrays) -> Differentiable:
    _, change = jax.jvp(partial(Differentiable.prepared, preparation), (arrays,), (direction,))
    return change


@quickly_compiled
def _push_to_values(
    readout: Readout, problem: Problem, outcome: Outcome, change: Differentiable, dy: States
) -> jax.Array:
    read = partial(values_near, readout, problem, outcome)
    _, slopes = jax.jvp(read, (Differentiable.of(problem), outcome.y), (change, dy))
    return jnp.where(outcome.status == Status.OK, slopes, jnp.nan)


def _slopes(readout: Readout, task: tuple[CellArrays, Directions], each: EachSlot) -> Found:
    arrays, directions = task
    problem = prepare(readout.preparation, arrays)
    changes = each(partial(_push_from_inputs, readout.preparation, arrays), directions.changes)
    outcome, dy = _integrate_with_tangents(readout.scheme, problem, changes.point)
    slopes = each(partial(_push_to_values, readout, problem, outcome), changes, dy)
    return finish(readout, problem, outcome)._replace(slopes=slopes)


SLOPES = Work(traced=partial(_slopes, each=each_slot_traced), on_host=partial(_slopes, each=each_slot_on_host))
