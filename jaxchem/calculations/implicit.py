"""Steady states, slabs and columns as work for a batch. Their derivatives are implicit, so no search is redone."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ..calls.arrays import CellArrays
from ..inputs.values import numpy_for
from ..physics.constants import Quantity
from ..runtime.compilation import Compiled
from ..runtime.devices import Work
from ..solver.arrays import PerLane
from ..solver.problem import Status
from .descent import descended_on_host, descended_traced
from .found import Directions, Flags, Found, Selection
from .readouts import ColumnReadout, RootReadout, SlabReadout, SteadyReadout
from .slab import Above, Depths, columns
from .steady import Sought, differentiable_state, sought_on_host, sought_traced


class Layers(NamedTuple):
    """The `Found.details` of a slab. Every leaf has the depths on its first axis."""

    N_H: Quantity
    found: Found
    conditions: dict[str, Quantity]  # A_V and the shielding columns


StateOf = Callable[[CellArrays, Sought], jax.Array]  # the state that was found, with or without its derivatives


def _layers(readout: SlabReadout, arrays: CellArrays, sought: Sought, state_of: StateOf) -> Layers:
    depths = Depths(readout.model, arrays, readout.points)

    @jax.checkpoint  # the rate laws cost less to evaluate again than to keep for every depth
    def deeper(above: Above, depth: tuple[PerLane, Sought]) -> tuple[Above, Layers]:
        N_H, here = depth
        found = here.found(readout, state_of(depths.cells_at(above, N_H), here))
        layer = Layers(N_H=N_H, found=found, conditions=depths.conditions_at(above, N_H))
        return depths.passed(above, N_H, found.values), layer

    _, layers = jax.lax.scan(deeper, depths.top, (depths.N_H, sought))
    return layers


def _through_slab(readout: SlabReadout, layers: Layers) -> Found:
    found = layers.found
    first_fault = jnp.argmax(found.status != Status.OK, axis=0)
    return Found(
        values=columns(layers.N_H.T, jnp.moveaxis(found.values, 0, -1))[..., -1],
        flags=Flags(steady=jnp.all(found.flags.steady, axis=0)),  # type: ignore[arg-type]
        status=jnp.take_along_axis(found.status, first_fault[None], axis=0)[0],
        accepted=found.accepted.sum(0),
        rejected=found.rejected.sum(0),
        caveats=jnp.bitwise_or.reduce(found.caveats, axis=0),
        details=None if isinstance(readout, ColumnReadout) else layers,
    )


def _read(readout: SteadyReadout, arrays: CellArrays, sought: Sought, state_of: StateOf) -> Found:
    if isinstance(readout, SlabReadout):
        found = _through_slab(readout, _layers(readout, arrays, sought, state_of))
    else:
        found = sought.found(readout, state_of(arrays, sought))._replace(details=sought.roots.root.y)
    if not isinstance(readout, RootReadout | ColumnReadout):
        return found
    xp = numpy_for(found)
    return found._replace(values=found.values + xp.where(found.flags.steady, 0.0, xp.nan))


def _read_plainly(readout: SteadyReadout, arrays: CellArrays, sought: Sought) -> Found:
    return _read(readout, arrays, sought, lambda _, sought: sought.roots.root.y)


_read_slab_plainly = Compiled(_read_plainly)


def _replayed(readout: SteadyReadout, arrays: CellArrays, sought: Sought, through_time: bool = False) -> Found:
    """What was sought, as a function of the `arrays`."""

    def state_of(cells: CellArrays, sought: Sought) -> jax.Array:
        return differentiable_state(readout, cells, sought.roots, through_time)

    return _read(readout, arrays, sought, state_of)


def _sought_traced(readout: SteadyReadout, arrays: CellArrays) -> Sought:
    fixed = jax.lax.stop_gradient(arrays)
    return descended_traced(readout.whole, fixed) if isinstance(readout, SlabReadout) else sought_traced(readout, fixed)


def _sought_on_host(readout: SteadyReadout, arrays: CellArrays) -> Sought:
    if isinstance(readout, SlabReadout):
        return descended_on_host(readout.whole, arrays)
    return sought_on_host(readout, arrays)


def _values_traced(readout: SteadyReadout, arrays: CellArrays) -> Found:
    keeps_unsettled = not isinstance(readout, RootReadout | ColumnReadout)
    return _replayed(readout, arrays, _sought_traced(readout, arrays), through_time=keeps_unsettled)


def _values_on_host(readout: SteadyReadout, arrays: CellArrays) -> Found:
    read = _read_slab_plainly if isinstance(readout, SlabReadout) else _read_plainly
    return read(readout, arrays, _sought_on_host(readout, arrays))


def _values_and_rest(readout: SteadyReadout, sought: Sought, arrays: CellArrays) -> tuple[jax.Array, Found]:
    """The function that is differentiated."""
    found = _replayed(readout, arrays.with_tied_slopes(), sought)
    return found.values, found


@Compiled
def _gradients(readout: SteadyReadout, arrays: CellArrays, selection: Selection, sought: Sought) -> Found:
    """The slots of a cell share its factors."""
    values, to_inputs, found = jax.vjp(partial(_values_and_rest, readout, sought), arrays, has_aux=True)

    def gradient_of(slot: Selection) -> CellArrays:
        (gradient,) = to_inputs(jax.grad(lambda values: slot.taken_from(values).sum())(values))
        return gradient.inputs_only()

    return found._replace(gradient=jax.vmap(gradient_of)(selection))


@Compiled
def _slopes(readout: SteadyReadout, arrays: CellArrays, directions: Directions, sought: Sought) -> Found:
    """The directions share the factors."""

    def along(direction: CellArrays) -> tuple[jax.Array, Found]:
        _, change, found = jax.jvp(partial(_values_and_rest, readout, sought), (arrays,), (direction,), has_aux=True)
        return change, found

    slopes, found = jax.vmap(along, out_axes=(0, None))(directions.changes)
    return found._replace(slopes=jnp.where(found.flags.steady, slopes, jnp.nan))  # type: ignore[arg-type]


def _with_derivatives(derivatives: Callable[..., Found]) -> Work:
    def traced(readout: SteadyReadout, task: tuple[CellArrays, Selection | Directions]) -> Found:
        arrays, wanted = task
        return derivatives(readout, arrays._replace(guess=None), wanted, _sought_traced(readout, arrays))

    def on_host(readout: SteadyReadout, task: tuple[CellArrays, Selection | Directions]) -> Found:
        arrays, wanted = task
        return derivatives(readout, arrays._replace(guess=None), wanted, _sought_on_host(readout, arrays))

    return Work(traced=traced, on_host=on_host)


VALUES = Work(traced=_values_traced, on_host=_values_on_host)
GRADIENTS = _with_derivatives(_gradients)
SLOPES = _with_derivatives(_slopes)
