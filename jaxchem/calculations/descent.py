"""Finding the steady state at every depth of a slab. No derivative passes through here.

Each depth is continued from the one above. That could follow a branch which the integration would not reach, so a few
depths are also solved from the start: the last, and those above the sharpest changes, where a branch may have ended.
If one of them disagrees, every depth is solved from the start. So are those below a depth where continuation fails.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ..calls.arrays import CellArrays
from ..runtime.compilation import Compiled, is_rehearsal, quickly_compiled
from ..runtime.lanes import lane_count, map_in_batches, vmap_into_lanes
from ..solver.arrays import LaneCounts, LaneFlags, PerLane, State
from ..solver.continuation import Start, settle, with_totals
from .equations import completed
from .readouts import SlabReadout
from .roots import FIRST_STEP_NEARBY, Roots, balance_of
from .slab import Above, Depth, Depths, Marches
from .stages import prepare
from .steady import Sought, caveats_at, sought_in_lanes, sought_on_host

_FIRST_STEP = 100.0  # s, from the initial abundances
_SIGNIFICANT = 1e-12  # the least abundance whose changes count
_STEEPEST_TREND = 10.0  # the factor by which a guess may differ from the depth above
_JUMP = 0.5  # by which the change of some ln(abundance) exceeds that at the depth above
_MOST_JUMPS = 2  # that are checked in a slab
_AGREEMENT = 1e-3

Tree = TypeVar("Tree")


class _Descent(NamedTuple):
    """Every leaf has the depths on its first axis."""

    above: Above
    sought: Sought
    is_continued: jax.Array  # (depth, lane)
    is_pending: jax.Array  # (depth, lane): whether it has yet to be solved from the start


class _Trail(NamedTuple):
    above: Above
    last: State
    before_last: State
    solved: jax.Array  # the number of depths so far
    goes_on: LaneFlags


def _guess(trail: _Trail, atol: PerLane) -> State:
    """The depth above, times the ratio of the last two."""
    has_trend = (trail.solved > 1) & (trail.last > atol) & (trail.before_last > atol)
    trend = jnp.clip(trail.last / trail.before_last, 1 / _STEEPEST_TREND, _STEEPEST_TREND)
    return trail.last * jnp.where(has_trend, trend, 1.0)


def _above_jumps(abundances: jax.Array, is_continued: jax.Array) -> jax.Array:
    """The depths just above the largest jumps, as (depth, lane). `abundances` is (depth, species, lane)."""
    changes = jnp.abs(jnp.diff(jnp.log(jnp.abs(abundances) + _SIGNIFICANT), axis=0))
    sizes = jnp.max(jnp.diff(changes, axis=0, prepend=0.0), axis=1)
    sizes = jnp.where(is_continued[1:], sizes, 0.0)
    least = jnp.maximum(jnp.sort(sizes, axis=0)[-_MOST_JUMPS], _JUMP)
    return jnp.pad(sizes >= least, ((0, 1), (0, 0)))


def _continued_batch(readout: SlabReadout, marches: Marches, is_checked: LaneFlags) -> _Descent:
    arrays = marches.arrays
    system = readout.scheme.system
    depths = Depths(readout.model, marches, readout.layout)

    def deeper(trail: _Trail, depth: Depth) -> tuple[_Trail, tuple[Above, Sought]]:
        problem = prepare(readout.preparation, depths.cells_at(trail.above, depth))
        is_top = trail.solved == 0
        balance = balance_of(system, problem)
        guess = with_totals(system, _guess(trail, problem.atol), balance)
        start = Start(
            state=jnp.where(is_top, problem.y0, trail.last),
            first_step=jnp.full_like(depth.N_H, jnp.where(is_top, _FIRST_STEP, FIRST_STEP_NEARBY)),
            guess=completed(readout.kinetics, guess[: len(readout.kinetics.leading)], problem.drive),
            has_guess=trail.goes_on & ~is_top,
        )
        root = settle(system, balance, start, wanted=trail.goes_on & problem.valid)
        roots = Roots.of(root)
        onward = _Trail(
            above=depths.passed(trail.above, depth, root.y),
            last=root.y,
            before_last=trail.last,
            solved=trail.solved + 1,
            goes_on=root.is_regular,
        )
        return onward, (trail.above, Sought(roots=roots, caveats=caveats_at(readout.plain, problem, roots)))

    nothing = jnp.zeros((system.size, len(arrays.rtol)))
    top = _Trail(
        above=depths.top,
        last=nothing,
        before_last=nothing,
        solved=jnp.zeros((), int),
        goes_on=jnp.ones(len(arrays.rtol), bool),
    )
    _, by_depth = jax.lax.scan(deeper, top, depths.all)
    above, sought = by_depth
    root = sought.roots.root
    is_last_or_lost = ~jnp.pad(root.is_regular[1:], ((0, 1), (0, 0)))
    is_pending = is_last_or_lost | _above_jumps(root.y[:, : len(readout.model.species)], root.is_regular)
    is_pending &= is_checked | ~root.is_regular
    return _Descent(above=above, sought=sought, is_continued=root.is_regular, is_pending=is_pending)


@Compiled
def _continued(readout: SlabReadout, marches: Marches, is_checked: LaneFlags) -> _Descent:
    return map_in_batches(partial(_continued_batch, readout), lane_count(readout.scheme.system), marches, is_checked)


def _at(depth: LaneCounts, by_depth: Tree) -> Tree:
    """Each lane's own depth."""

    def taken(leaf: jax.Array) -> jax.Array:
        return jnp.take_along_axis(leaf, jnp.broadcast_to(depth, (1, *leaf.shape[1:])), axis=0)[0]

    return jax.tree.map(taken, by_depth)


def _written(places: jax.Array, new: Tree, by_depth: Tree) -> Tree:
    """`places` is (depth, lane)."""

    def with_new(new: jax.Array, old: jax.Array) -> jax.Array:
        return jnp.where(places[:, None] if old.ndim == 3 else places, new, old)

    return jax.tree.map(with_new, new, by_depth)


@quickly_compiled
def _next_cells(readout: SlabReadout, marches: Marches, descent: _Descent) -> CellArrays:
    """At the first pending depth of each slab. One that has none gets an invalid cell, which costs nothing."""
    depths = Depths(readout.model, marches, readout.layout)
    depth = jnp.argmax(descent.is_pending, axis=0)
    cells = depths.cells_at(*_at(depth, (descent.above, depths.all)))
    return cells._replace(rtol=jnp.where(jnp.any(descent.is_pending, axis=0), cells.rtol, jnp.nan))


@quickly_compiled
def _entered(readout: SlabReadout, marches: Marches, descent: _Descent, sought: Sought) -> _Descent:
    """With what was `sought` in the `_next_cells`."""
    depths = Depths(readout.model, marches, readout.layout)
    depth = jnp.argmax(descent.is_pending, axis=0)
    is_visited = descent.is_pending & (np.arange(readout.layout.points)[:, None] == depth)

    root = sought.roots.root
    leading = slice(len(readout.kinetics.leading))
    continued = _at(depth, descent.sought.roots.root.y)
    is_close = jnp.abs(root.y - continued) <= _AGREEMENT * jnp.abs(root.y) + 1e3 * marches.arrays.atol
    agrees = root.found & jnp.all(is_close[leading], axis=0)
    starts_anew = jnp.any(is_visited & descent.is_continued, axis=0) & ~agrees

    is_solved = is_visited & ~descent.is_continued
    # A failed depth leaves NaN columns, which flag all that lie behind it.
    below = depths.passed(*_at(depth, (descent.above, depths.all)), sought.found(readout, root.y).values)
    return _Descent(
        above=_written(jnp.pad(is_solved[:-1], ((1, 0), (0, 0))), below, descent.above),
        sought=_written(is_solved, sought, descent.sought),
        is_continued=descent.is_continued & ~starts_anew,
        is_pending=(descent.is_pending & ~is_visited) | starts_anew,
    )


def _visited(
    readout: SlabReadout, marches: Marches, seek: Callable[[SlabReadout, CellArrays], Sought], descent: _Descent
) -> _Descent:
    return _entered(readout, marches, descent, seek(readout, _next_cells(readout, marches, descent)))


@Compiled
def descended_traced(readout: SlabReadout, marches: Marches, is_checked: LaneFlags) -> Sought:
    """Each leaf has the depths on its first axis. Unless a march `is_checked`, its continuation is taken on trust."""

    def in_lanes(task: tuple[Marches, LaneFlags]) -> Sought:
        marches, is_checked = task
        visit = partial(_visited, readout, marches, sought_in_lanes)
        continued = _continued(readout, marches, is_checked)
        return jax.lax.while_loop(lambda now: jnp.any(now.is_pending), visit, continued).sought

    return vmap_into_lanes(in_lanes)((marches, is_checked))


def descended_on_host(readout: SlabReadout, marches: Marches, is_checked: LaneFlags) -> Sought:
    def seek(readout: SlabReadout, cells: CellArrays) -> Sought:
        return sought_on_host(readout, jax.device_get(cells))

    descent = _continued(readout, marches, is_checked)
    if is_rehearsal():
        descent = _visited(readout, marches, seek, descent)
    while np.any(descent.is_pending):
        descent = _visited(readout, marches, seek, descent)
    return jax.device_get(descent.sought)
