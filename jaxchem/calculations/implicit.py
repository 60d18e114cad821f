"""Steady states, slabs and columns as work for a batch. Their derivatives are implicit, so no search is redone."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import jax
import jax.numpy as jnp

from ..calls.arrays import CellArrays
from ..chemistry.environment import column_per_magnitude
from ..inputs.values import numpy_for
from ..network.groups import groups_of
from ..physics.constants import Quantity
from ..runtime.compilation import Compiled
from ..runtime.devices import Work
from ..solver.problem import Status
from .features import Structure, all_features
from .feedback import (
    Solved,
    as_found,
    differentiable_guess,
    given_back,
    has_feedback,
    marches_of,
    solved_on_host,
    solved_traced,
)
from .found import Directions, Flags, Found, Selection
from .layers import Layers, StateOf, layers_of
from .readouts import ColumnReadout, RootReadout, SlabReadout, SteadyReadout
from .slab import columns
from .steady import Sought, differentiable_state, sought_on_host, sought_traced

Search: TypeAlias = Sought | Solved  # what was found of cells, or of slabs


def _features(readout: SlabReadout, arrays: CellArrays, layers: Layers) -> jax.Array:
    def at_every_depth(value: Quantity) -> jax.Array:
        return jnp.broadcast_to(value, layers.N_H.shape).T

    structure = Structure(
        N_H=layers.N_H.T,
        n_H=layers.condition("n_H", arrays).T,
        T_gas=layers.temperature(readout, arrays).T,
        abundances=jnp.moveaxis(layers.found.values, 0, -1),
        turbulence_km_s=at_every_depth(arrays.params.doppler_width),
        per_magnitude=at_every_depth(column_per_magnitude(arrays.params)),
    )
    return all_features(readout.model, readout.layout.geometry.sides, structure)


def _through_slab(readout: SlabReadout, arrays: CellArrays, layers: Layers) -> Found:
    found = layers.found
    first_fault = jnp.argmax(found.status != Status.OK, axis=0)
    abundances = jnp.moveaxis(found.values[:, : groups_of(readout.model.species).column_count], 0, -1)
    values = columns(layers.N_H.T, abundances, readout.layout.geometry.sides)[..., -1]
    is_whole = isinstance(readout, ColumnReadout)
    return Found(
        values=jnp.concatenate([values, _features(readout, arrays, layers)]) if is_whole else values,
        flags=Flags(steady=jnp.all(found.flags.steady, axis=0)),  # type: ignore[arg-type]
        status=jnp.take_along_axis(found.status, first_fault[None], axis=0)[0],
        accepted=found.accepted.sum(0),
        rejected=found.rejected.sum(0),
        caveats=jnp.bitwise_or.reduce(found.caveats, axis=0),
        details=None if is_whole else layers,
    )


def _read(readout: SteadyReadout, arrays: CellArrays, search: Search, state_of: StateOf) -> Found:
    if isinstance(search, Solved):
        assert isinstance(readout, SlabReadout)
        marches = marches_of(readout.whole, arrays, search.guess)
        found = _through_slab(readout, arrays, layers_of(readout, marches, search.sought, state_of))
    else:
        found = search.found(readout, state_of(arrays, search))._replace(details=search.roots.root.y)
    return _only_if_steady(readout, found)


def _only_if_steady(readout: SteadyReadout, found: Found) -> Found:
    if not isinstance(readout, RootReadout | ColumnReadout):
        return found
    xp = numpy_for(found)
    return found._replace(values=found.values + xp.where(found.flags.steady, 0.0, xp.nan))


def _read_plainly(readout: SteadyReadout, arrays: CellArrays, search: Search) -> Found:
    return _read(readout, arrays, search, as_found)


_read_slab_plainly = Compiled(_read_plainly)


def _replayed(readout: SteadyReadout, arrays: CellArrays, search: Search, through_time: bool = False) -> Found:
    """What was sought, as a function of the `arrays`."""

    def state_of(cells: CellArrays, sought: Sought, through_time: bool = False) -> jax.Array:
        return differentiable_state(readout, cells, sought.roots, through_time)

    if isinstance(search, Solved) and isinstance(readout, SlabReadout) and has_feedback(readout):
        search = search._replace(guess=differentiable_guess(readout.whole, arrays, search, state_of))
    return _read(readout, arrays, search, partial(state_of, through_time=through_time))


def _sought_traced(readout: SteadyReadout, arrays: CellArrays) -> Search:
    fixed = jax.lax.stop_gradient(arrays)
    return solved_traced(readout.whole, fixed) if isinstance(readout, SlabReadout) else sought_traced(readout, fixed)


def _sought_on_host(readout: SteadyReadout, arrays: CellArrays) -> Search:
    if isinstance(readout, SlabReadout):
        return solved_on_host(readout.whole, arrays)
    return sought_on_host(readout, arrays)


def _values_traced(readout: SteadyReadout, arrays: CellArrays) -> Found:
    keeps_unsettled = not isinstance(readout, RootReadout | ColumnReadout)
    return _replayed(readout, arrays, _sought_traced(readout, arrays), through_time=keeps_unsettled)


def _values_on_host(readout: SteadyReadout, arrays: CellArrays) -> Found:
    read = _read_slab_plainly if isinstance(readout, SlabReadout) else _read_plainly
    return read(readout, arrays, _sought_on_host(readout, arrays))


def _values_and_rest(readout: SteadyReadout, sought: Search, arrays: CellArrays) -> tuple[jax.Array, Found]:
    """The function that is differentiated."""
    found = _replayed(readout, arrays.with_tied_slopes(), sought)
    return found.values, found


def _gradients_with_feedback(readout: SlabReadout, arrays: CellArrays, selection: Selection, solved: Solved) -> Found:
    """One reverse pass gives the slopes of the slots and of the misfit, and the guess is then eliminated.

    `differentiable_guess` would put three passes into the program, and the time to compile grows as its size squared.
    """

    def state_of(cells: CellArrays, sought: Sought) -> jax.Array:
        return differentiable_state(readout, cells, sought.roots, False)

    def values_and_misfit(arrays: CellArrays, guess: jax.Array) -> tuple[tuple[jax.Array, jax.Array], Found]:
        tied = arrays.with_tied_slopes()
        layers = layers_of(readout, marches_of(readout.whole, tied, guess), solved.sought, state_of)
        found = _only_if_steady(readout, _through_slab(readout, tied, layers))
        return (found.values, given_back(readout, tied, layers) - guess), found

    outputs, pull, found = jax.vjp(values_and_misfit, arrays, solved.guess, has_aux=True)
    values, misfit = outputs

    def pulled(on_values: jax.Array, on_misfit: jax.Array) -> tuple[CellArrays, jax.Array]:
        in_arrays, in_guess = pull((on_values, on_misfit))
        return in_arrays.inputs_only(), in_guess

    of_slots = jax.vmap(lambda slot: jax.grad(lambda values: slot.taken_from(values).sum())(values))(selection)
    slots = len(of_slots)
    on_values = jnp.concatenate([of_slots, jnp.zeros((len(misfit), *values.shape))])
    on_misfit = jnp.eye(len(on_values), len(misfit), -slots)[..., None] * jnp.ones_like(misfit)
    in_arrays, in_guess = jax.vmap(pulled)(on_values, on_misfit)
    inverses = jnp.linalg.inv(jnp.moveaxis(in_guess[slots:], -1, 0))  # (slab, guess, misfit)
    shares = jnp.einsum("sgl,lgm->sml", in_guess[:slots], inverses)

    def eliminated(rows: jax.Array) -> jax.Array:
        return rows[:slots] - jnp.einsum("sml,m...l->s...l", shares, rows[slots:])

    return found._replace(gradient=jax.tree.map(eliminated, in_arrays))


@Compiled
def _gradients(readout: SteadyReadout, arrays: CellArrays, selection: Selection, sought: Search) -> Found:
    """The slots of a cell share its factors."""
    if isinstance(sought, Solved) and isinstance(readout, SlabReadout) and has_feedback(readout):
        return _gradients_with_feedback(readout, arrays, selection, sought)
    values, to_inputs, found = jax.vjp(partial(_values_and_rest, readout, sought), arrays, has_aux=True)

    def gradient_of(slot: Selection) -> CellArrays:
        (gradient,) = to_inputs(jax.grad(lambda values: slot.taken_from(values).sum())(values))
        return gradient.inputs_only()

    return found._replace(gradient=jax.vmap(gradient_of)(selection))


@Compiled
def _slopes(readout: SteadyReadout, arrays: CellArrays, directions: Directions, sought: Search) -> Found:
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
