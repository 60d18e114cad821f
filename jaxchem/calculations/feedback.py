"""What a march must know before it starts: the columns that shield it from behind, and densities at constant pressure.

Those are guessed, and the marches are repeated until they give the guess back. A guess is one array, shaped (number,
slab), with the logarithms of the columns of each march and then those of the densities. It is empty for a plain slab.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..calls.arrays import CellArrays
from ..network.species import parse
from ..runtime.compilation import Compiled, is_rehearsal, quickly_compiled
from ..solver.arrays import Counter, LaneFlags
from ..solver.problem import Status
from .descent import descended_on_host, descended_traced
from .layers import Layers, StateOf, for_each_march, layers_of, march_count
from .readouts import SlabReadout
from .slab import Marches, columns, followed_columns
from .steady import Sought

_MOST_PASSES = 60
_TOLERANCE = 0.1  # in units of rtol
_NO_COLUMN = 1e10  # per cm2; it shields nothing, and hides the noise of a species that is absent
_REMEMBERED = 5  # passes
_NEAR = 0.3  # the misfit below which passes are combined. Before that, they only follow each other to a stable state
_LONGEST_MOVE = 1.0


class Solved(NamedTuple):
    guess: jax.Array
    sought: Sought  # of the marches, with the depths first


def _column_count(readout: SlabReadout, arrays: CellArrays) -> int:
    if readout.layout.geometry.sides == 1:
        return 0
    return len(followed_columns(readout.model)) * march_count(readout.layout, arrays)


def has_feedback(readout: SlabReadout) -> bool:
    geometry = readout.layout.geometry
    return geometry.sides == 2 or geometry.constant_pressure


def _face_density(arrays: CellArrays) -> jax.Array:
    n_H = arrays.conditions.n_H
    return n_H.reshape(-1, n_H.shape[-1])[0]


def first_guess(readout: SlabReadout, arrays: CellArrays) -> jax.Array:
    layout = readout.layout
    depth_count = layout.points * march_count(layout, arrays) * layout.geometry.constant_pressure
    halves = jnp.full((_column_count(readout, arrays), len(arrays.rtol)), np.log(_NO_COLUMN))
    return jnp.concatenate([halves, jnp.tile(jnp.log(_face_density(arrays)), (depth_count, 1))])


@quickly_compiled
def marches_of(readout: SlabReadout, arrays: CellArrays, guess: jax.Array) -> Marches:
    layout = readout.layout
    count = march_count(layout, arrays)
    columns_of_all, densities = jnp.split(jnp.exp(guess), [_column_count(readout, arrays)])
    halves = jnp.split(columns_of_all, count)
    return Marches(
        arrays=for_each_march(layout, arrays, arrays),
        from_behind=jnp.repeat(jnp.arange(count) > 0, len(arrays.rtol)),
        own_half=jnp.concatenate(halves, axis=-1) if len(columns_of_all) else None,
        other_half=jnp.concatenate(halves[::-1], axis=-1) if len(columns_of_all) else None,
        densities=jnp.concatenate(jnp.split(densities, count), axis=-1) if len(densities) else None,
    )


def given_back(readout: SlabReadout, arrays: CellArrays, layers: Layers) -> jax.Array:
    """The guess that these layers call for."""
    model = readout.model
    layout = readout.layout
    values = layers.found.values
    parts = []
    if _column_count(readout, arrays):
        followed = values[:, np.array([model.index(species) for species in followed_columns(model).values()])]
        for inwards in (followed, followed[::-1])[: march_count(layout, arrays)]:
            from_face = columns(layers.N_H.T, jnp.moveaxis(inwards, 0, -1), sides=2)
            to_middle = from_face[..., layout.points - 1 : layout.points + 1].mean(-1)
            parts.append(jnp.log(to_middle + _NO_COLUMN))
    if layout.geometry.constant_pressure:
        particles = values[:, np.flatnonzero([parse(name).in_gas for name in model.species])].sum(1)
        pressure_per_nucleus = jnp.log(particles * layers.temperature(readout, arrays))
        densities = jnp.log(_face_density(arrays)) + pressure_per_nucleus[0] - pressure_per_nucleus
        parts += [densities[: layout.points], densities[: layout.points - 1 : -1]][: march_count(layout, arrays)]
    return jnp.concatenate(parts)


def _misfit(readout: SlabReadout, arrays: CellArrays, sought: Sought, state_of: StateOf, guess: jax.Array) -> jax.Array:
    layers = layers_of(readout, marches_of(readout, arrays, guess), sought, state_of)
    return given_back(readout, arrays, layers) - guess


def as_found(cells: CellArrays, sought: Sought) -> jax.Array:
    return sought.roots.root.y


class _Passes(NamedTuple):
    guess: jax.Array
    # Of the latest passes, with the newest first.
    guesses: jax.Array
    misfits: jax.Array
    remembered: jax.Array  # (slab,)
    is_careful: LaneFlags  # whether the next pass checks its depths against solves from the start
    is_open: LaneFlags
    number: Counter


def _before_any_pass(readout: SlabReadout, arrays: CellArrays) -> _Passes:
    guess = first_guess(readout, arrays)
    nothing = jnp.zeros((_REMEMBERED, *guess.shape))
    count = len(arrays.rtol)
    return _Passes(
        guess=guess,
        guesses=nothing,
        misfits=nothing,
        remembered=jnp.zeros(count, int),
        is_careful=jnp.zeros(count, bool),
        is_open=jnp.ones(count, bool),
        number=jnp.zeros((), int),
    )


def _anderson_move(guesses: jax.Array, misfits: jax.Array, remembered: jax.Array) -> jax.Array:
    """For one slab: the move from the newest guess to the mixture of the passes that has the least misfit."""
    is_known = (np.arange(1, _REMEMBERED) < remembered)[:, None]
    of_misfits = jnp.where(is_known, misfits[:-1] - misfits[1:], 0.0)
    of_guesses = jnp.where(is_known, guesses[:-1] - guesses[1:], 0.0)
    gram = of_misfits @ of_misfits.T
    shares = jnp.linalg.solve(gram + jnp.diag(1e-8 * jnp.diag(gram) + 1e-300), of_misfits @ misfits[0])
    return misfits[0] - shares @ (of_guesses + of_misfits)


@quickly_compiled
def _after_pass(readout: SlabReadout, arrays: CellArrays, last: _Passes, sought: Sought) -> _Passes:
    misfit = _misfit(readout, arrays, sought, as_found, last.guess)
    size = jnp.max(jnp.abs(misfit), axis=0)
    has_settled = size <= _TOLERANCE * arrays.rtol
    has_failed = jnp.isnan(size)

    guesses = jnp.concatenate([last.guess[None], last.guesses[:-1]])
    misfits = jnp.concatenate([misfit[None], last.misfits[:-1]])
    has_grown = size > 2 * jnp.max(jnp.abs(last.misfits[0]), axis=0)
    remembered = jnp.where((size < _NEAR) & ~has_grown, last.remembered + 1, 1)
    move = jax.vmap(_anderson_move, in_axes=-1, out_axes=-1)(guesses, misfits, remembered)
    move = jnp.where(remembered > 1, jnp.clip(move, -_LONGEST_MOVE, _LONGEST_MOVE), misfit)
    return _Passes(
        guess=jnp.where(has_settled | has_failed, last.guess, last.guess + move),
        guesses=guesses,
        misfits=misfits,
        remembered=jnp.where(has_settled | (size >= _NEAR), 0, remembered),
        is_careful=last.is_careful | has_settled,
        is_open=~has_failed & ~(has_settled & last.is_careful),
        number=last.number + 1,
    )


def _goes_on(passes: _Passes) -> jax.Array:
    return passes.is_open.any() & (passes.number < _MOST_PASSES)


def _one_pass(
    readout: SlabReadout, arrays: CellArrays, descend: Callable[..., Sought], last: _Passes
) -> tuple[_Passes, Sought]:
    """No slab is checked before all have settled, as a check costs as much for one lane as for all."""
    is_careful = last.is_careful & (last.is_careful | ~last.is_open).all()
    checked = for_each_march(readout.layout, arrays, is_careful)
    sought = descend(readout, marches_of(readout, arrays, last.guess), checked)
    return _after_pass(readout, arrays, last._replace(is_careful=is_careful), sought), sought


def _concluded(readout: SlabReadout, arrays: CellArrays, passes: _Passes, sought: Sought) -> Solved:
    is_open = for_each_march(readout.layout, arrays, passes.is_open)
    roots = sought.roots._replace(status=jnp.where(is_open, Status.UNSETTLED_SLAB.value, sought.roots.status))
    return Solved(guess=passes.guess, sought=sought._replace(roots=roots))


def _in_one_pass(readout: SlabReadout, arrays: CellArrays, descend: Callable[..., Sought]) -> Solved:
    guess = jnp.zeros((0, len(arrays.rtol)))
    marches = Marches(arrays=arrays, from_behind=jnp.zeros(len(arrays.rtol), bool))
    return Solved(guess=guess, sought=descend(readout, marches, np.ones(len(arrays.rtol), bool)))


def solved_on_host(readout: SlabReadout, arrays: CellArrays) -> Solved:
    if not has_feedback(readout):
        return _in_one_pass(readout, arrays, descended_on_host)
    passes, sought = _one_pass(readout, arrays, descended_on_host, _before_any_pass(readout, arrays))
    while _goes_on(passes) and not is_rehearsal():
        passes, sought = _one_pass(readout, arrays, descended_on_host, passes)
    return jax.device_get(_concluded(readout, arrays, passes, sought))


@Compiled
def solved_traced(readout: SlabReadout, arrays: CellArrays) -> Solved:
    if not has_feedback(readout):
        return _in_one_pass(readout, arrays, descended_traced)
    one_pass = partial(_one_pass, readout, arrays, descended_traced)
    first = _before_any_pass(readout, arrays)
    _, shapes = jax.eval_shape(one_pass, first)
    blank = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
    passes, sought = jax.lax.while_loop(lambda now: _goes_on(now[0]), lambda now: one_pass(now[0]), (first, blank))
    return _concluded(readout, arrays, passes, sought)


def _solved_linearly(change_of_misfit: Callable[[jax.Array], jax.Array], wanted: jax.Array) -> jax.Array:
    """Each slab has a small dense matrix of its own."""
    units = jnp.broadcast_to(jnp.eye(len(wanted))[..., None], (len(wanted), *wanted.shape))
    matrices = jax.vmap(change_of_misfit)(units).T  # (slab, misfit, guess)
    return jnp.einsum("sij,js->is", jnp.linalg.inv(matrices), wanted)


def differentiable_guess(readout: SlabReadout, arrays: CellArrays, solved: Solved, state_of: StateOf) -> jax.Array:
    """The guess that was found to be true, as the function of the `arrays` that it is."""
    misfit = partial(_misfit, readout, arrays, solved.sought, state_of)
    return jax.lax.custom_root(misfit, solved.guess, solve=lambda _, guess: guess, tangent_solve=_solved_linearly)
