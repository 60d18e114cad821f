"""The steady states of marches, put together as whole slabs."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from ..calls.arrays import CellArrays
from ..inputs.conditions import BEHIND
from ..physics.constants import Quantity
from .found import Found
from .readouts import SlabReadout
from .slab import Above, Depth, Depths, Layout, Marches, is_profile
from .steady import Sought

StateOf = Callable[[CellArrays, Sought], jax.Array]  # the state that was found, with or without its derivatives
Tree = TypeVar("Tree")


class Layers(NamedTuple):
    """The `Found.details` of a slab. Every leaf has the depths on its first axis."""

    N_H: Quantity
    found: Found
    conditions: dict[str, Quantity]  # those that change with depth

    def condition(self, name: str, arrays: CellArrays) -> Quantity:
        given = self.conditions[name] if name in self.conditions else getattr(arrays.conditions, name)
        return jnp.broadcast_to(given, self.N_H.shape)

    def temperature(self, readout: SlabReadout, arrays: CellArrays) -> Quantity:
        return self.found.values[:, -1] if readout.model.switches.thermal_balance else self.condition("T_gas", arrays)


def march_count(layout: Layout, arrays: CellArrays) -> int:
    """For each slab."""
    return layout.geometry.sides if is_profile(arrays) else 1


def for_each_march(layout: Layout, arrays: CellArrays, of_slabs: Tree) -> Tree:
    """All those from the first face come first."""
    count = march_count(layout, arrays)
    return of_slabs if count == 1 else jax.tree.map(lambda leaf: jnp.concatenate([leaf] * count, axis=-1), of_slabs)


def _from_both_faces(marched: Layers, thickness: jax.Array, slab_count: int) -> Layers:
    front = jax.tree.map(lambda leaf: leaf[..., :slab_count], marched)
    back = jax.tree.map(lambda leaf: leaf[::-1, ..., -slab_count:], marched)
    exchanged = {name.removesuffix(BEHIND): name for name in back.conditions if name.endswith(BEHIND)}
    exchanged |= {behind: ahead for ahead, behind in exchanged.items()}
    back = back._replace(
        N_H=thickness - back.N_H.at[-1].set(0.0),  # the last depth stands for the face itself
        conditions={exchanged.get(name, name): values for name, values in back.conditions.items()},
    )
    return jax.tree.map(lambda *halves: jnp.concatenate(halves), front, back)


def layers_of(readout: SlabReadout, marches: Marches, sought: Sought, state_of: StateOf) -> Layers:
    """From the first face to the second, with a lane for each slab."""
    layout = readout.layout
    depths = Depths(readout.model, marches, layout)

    @jax.checkpoint  # the rate laws cost less to evaluate again than to keep for every depth
    def deeper(above: Above, given: tuple[Depth, Sought]) -> tuple[Above, Layers]:
        depth, here = given
        found = here.found(readout, state_of(depths.cells_at(above, depth), here))
        layer = Layers(N_H=depth.N_H, found=found, conditions=depths.conditions_at(above, depth))
        return depths.passed(above, depth, found.values), layer

    _, marched = jax.lax.scan(deeper, depths.top, (depths.all, sought))
    if layout.geometry.sides == 1:
        return marched
    slab_count = len(marches.from_behind) // march_count(layout, marches.arrays)
    return _from_both_faces(marched, depths.thickness[:slab_count], slab_count)
