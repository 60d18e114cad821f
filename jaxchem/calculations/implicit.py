"""Steady states and slabs as outputs. Their derivatives are implicit, so the integration is only a first guess."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial

import jax
import jax.numpy as jnp

from ..autodiff.rules import solve
from ..calls.arrays import CellArrays
from ..inputs.values import numpy_for
from ..runtime.compilation import Compiled
from ..runtime.devices import Work
from ..solver.problem import Outcome, Status
from . import stages
from .found import Flags, Found, Selection
from .readouts import SteadyReadout
from .slab import SLAB_POINTS, Descent, columns
from .stages import finish, prepare

Task = tuple[CellArrays, Selection]


class RootReadout(SteadyReadout):
    """As `SteadyReadout`, but a cell that finds no steady state holds NaN."""

    @property
    def plain(self) -> SteadyReadout:
        """Whose compiled stages it shares."""
        return SteadyReadout(**{field.name: getattr(self, field.name) for field in fields(SteadyReadout)})


@dataclass(frozen=True)
class ColumnReadout(RootReadout):
    """The columns through a slab of so many `points`. They are NaN unless every depth is steady."""

    points: int = SLAB_POINTS


def _masked(found: Found) -> Found:
    xp = numpy_for(found)
    return found._replace(values=found.values + xp.where(found.flags.steady, 0.0, xp.nan))


def _steady(readout: RootReadout, arrays: CellArrays) -> Found:
    problem = prepare(readout.preparation, arrays)
    return finish(readout.plain, problem, solve(readout.scheme, jax.lax.stop_gradient(problem)))


def _with_gradients(values_of: Callable[[CellArrays], Found], arrays: CellArrays, selection: Selection) -> Found:
    """The slots of a cell share its solve."""

    def solved(arrays: CellArrays) -> tuple[jax.Array, Found]:
        found = _masked(values_of(arrays.with_tied_slopes()))
        return found.values, found

    values, to_inputs, found = jax.vjp(solved, arrays, has_aux=True)

    def gradient_of(slot: Selection) -> CellArrays:
        (gradient,) = to_inputs(jax.grad(lambda values: slot.taken_from(values).sum())(values))
        return gradient.inputs_only()

    return found._replace(gradient=jax.lax.map(gradient_of, selection))


def _steady_values_traced(readout: RootReadout, arrays: CellArrays) -> Found:
    return _masked(_steady(readout, arrays))


def _steady_values_on_host(readout: RootReadout, arrays: CellArrays) -> Found:
    return _masked(stages.VALUES.on_host(readout.plain, arrays))


def _steady_gradients_traced(readout: RootReadout, task: Task) -> Found:
    return _with_gradients(partial(_steady, readout), *task)


@Compiled
def _gradients_near(readout: SteadyReadout, task: Task, guess: Outcome) -> Found:
    return _with_gradients(lambda arrays: finish(readout, prepare(readout.preparation, arrays), guess), *task)


def _steady_gradients_on_host(readout: RootReadout, task: Task) -> Found:
    arrays, _ = task
    ((_, guess),) = stages.integrated_on_host(readout.plain, arrays)
    return _gradients_near(readout.plain, task, guess)


def _through_slab(readout: ColumnReadout, arrays: CellArrays) -> Found:
    def steady(arrays: CellArrays) -> Found:
        return jax.tree.map(jnp.transpose, _steady(readout, arrays))

    layers = Descent(readout.model, arrays, len(arrays.rtol), readout.points, steady).traced()
    found = layers.found
    first_fault = jnp.argmax(found.status != Status.OK, axis=0)
    return Found(
        values=columns(layers.N_H.T, found.values.T)[..., -1],
        flags=Flags(steady=jnp.all(found.flags.steady, axis=0)),  # type: ignore[arg-type]
        status=jnp.take_along_axis(found.status, first_fault[None], axis=0)[0],
        accepted=found.accepted.sum(0),
        rejected=found.rejected.sum(0),
        caveats=jnp.bitwise_or.reduce(found.caveats, axis=0),
    )


@Compiled
def _column_values(readout: ColumnReadout, arrays: CellArrays) -> Found:
    return _masked(_through_slab(readout, arrays))


@Compiled
def _column_gradients(readout: ColumnReadout, task: Task) -> Found:
    return _with_gradients(partial(_through_slab, readout), *task)


STEADY_VALUES = Work(traced=_steady_values_traced, on_host=_steady_values_on_host)
STEADY_GRADIENTS = Work(traced=_steady_gradients_traced, on_host=_steady_gradients_on_host)
# A slab is one program on the host too, as a call for each depth would cost more than its solve.
COLUMN_VALUES = Work(traced=_column_values, on_host=_column_values)
COLUMN_GRADIENTS = Work(traced=_column_gradients, on_host=_column_gradients)
