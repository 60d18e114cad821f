"""The depths of a slab, where the gas above each depth shields it.

A slab is solved in marches. Each goes inwards from a face that is lit, to the other face or, if that is lit too, to
the middle. Two faces of a uniform slab share one march.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..calls.arrays import CellArrays
from ..chemistry.environment import column_per_magnitude
from ..chemistry.model import Model
from ..inputs.conditions import BEHIND, COLUMNS, ISOTROPIC
from ..inputs.elements import ELEMENT_ABUNDANCES
from ..inputs.options import Geometry
from ..inputs.profile import at_depth
from ..physics.constants import Quantity
from ..solver.arrays import LaneFlags, PerLane

SLAB_POINTS = 100  # for each face that is lit, unless the user says otherwise
_ONLY_TRAPPING = ("N_Cplus", "N_O")  # these columns shield nothing
_AT_A_LIT_FACE = dict(N_Cplus=ELEMENT_ABUNDANCES["C"], N_O=ELEMENT_ABUNDANCES["O"])
_FIRST_COLUMN = 1e14  # H nuclei per cm2; nothing shields yet
_LEAST_ABUNDANCE = 1e-40
_STEEPEST_TREND = 5  # d ln(abundance)/d ln(depth)


class Layout(NamedTuple):
    """What is known of a slab when the code is compiled."""

    points: int = SLAB_POINTS
    geometry: Geometry = Geometry()
    has_local_field: bool = False


def followed_columns(model: Model) -> dict[str, str]:
    """The conditions that a slab computes, each with its species."""
    needed = (name for name in COLUMNS if model.switches.thermal_balance or name not in _ONLY_TRAPPING)
    return {name: COLUMNS[name] for name in needed if COLUMNS[name] in model.species}


def is_profile(arrays: CellArrays) -> bool:
    return arrays.conditions.n_H.ndim == 2


@jax.jit
def _layer(N_above: Quantity, x_above: Quantity, N_below: Quantity, x_below: Quantity) -> jax.Array:
    """The integral of x over N, for a power law between two points."""
    start = N_above * jnp.maximum(x_above, _LEAST_ABUNDANCE)
    end = N_below * jnp.maximum(x_below, _LEAST_ABUNDANCE)
    growth = jnp.log(end / start)
    is_flat = jnp.abs(growth) < 1e-6
    mean = jnp.where(is_flat, (start + end) / 2, (end - start) / jnp.where(is_flat, 1.0, growth))
    return jnp.log(N_below / N_above) * mean


def _from_one_face(N_H: Quantity, x: Quantity) -> jax.Array:
    layers = _layer(N_H[..., :-1], x[..., :-1], N_H[..., 1:], x[..., 1:])
    return jnp.cumsum(jnp.concatenate([N_H[..., :1] * x[..., :1], layers], axis=-1), axis=-1)


def columns(N_H: Quantity, x: Quantity, sides: int = 1) -> jax.Array:
    """The integral of abundances from the first face to each depth, which is their last axis."""
    if sides == 1:
        return _from_one_face(N_H, x)
    half = N_H.shape[-1] // 2
    inwards = N_H[..., :half]  # from either face
    front = _from_one_face(inwards, x[..., :half])
    back = _from_one_face(inwards, x[..., : half - 1 : -1])
    middle = (N_H[..., -1:] - 2 * inwards[..., -1:]) * (x[..., half - 1 : half] + x[..., half : half + 1]) / 2
    total = front[..., -1:] + middle + back[..., -1:]
    return jnp.concatenate([front, total - back[..., :0:-1], total], axis=-1)


class Marches(NamedTuple):
    """Each lane is one march. The last three fields are guesses, which `feedback.py` makes true."""

    arrays: CellArrays
    from_behind: LaneFlags  # whether it starts from the second face
    own_half: jax.Array | None = None  # (followed column, lane): from its face to the middle of a slab with two faces
    other_half: jax.Array | None = None
    densities: jax.Array | None = None  # (depth, lane): at constant pressure


class Depth(NamedTuple):
    N_H: PerLane  # from the face of the march
    n_H: PerLane | None  # at constant pressure


class Above(NamedTuple):
    """The last depth that was solved. The arrays but the first are (followed column, lane)."""

    N_H: PerLane
    abundances: jax.Array
    trend: jax.Array  # d ln(abundance)/d ln(N_H)
    columns: jax.Array

    def columns_down_to(self, N_H: PerLane, abundances: jax.Array) -> jax.Array:
        return self.columns + _layer(self.N_H, self.abundances, N_H, abundances)


class Depths:
    """Of the marches of a batch. The trend above a depth predicts its shielding."""

    def __init__(self, model: Model, marches: Marches, layout: Layout) -> None:
        self._marches = marches
        self._layout = layout
        self._traps_lines = model.switches.thermal_balance
        arrays = marches.arrays
        self._followed = {name: model.index(species) for name, species in followed_columns(model).items()}
        self._per_magnitude = column_per_magnitude(arrays.params)
        A_V = arrays.conditions.A_V[-1] if is_profile(arrays) else arrays.conditions.A_V
        self.thickness = jnp.broadcast_to(A_V, arrays.rtol.shape) * self._per_magnitude

        # The depths are even in the logarithm deep down, and wider near the surface, where little changes.
        sides = layout.geometry.sides
        reach = self.thickness / sides
        first = jnp.minimum(_FIRST_COLUMN, reach / 50)
        u = np.linspace(0, 1, layout.points) if sides == 1 else np.arange(layout.points) / (layout.points - 0.5)
        N_H = first * jnp.exp(jnp.log(reach / first) * (0.55 * u + 0.45 * (1 - (1 - u) ** 6))[:, None])
        self.all = Depth(N_H=N_H, n_H=marches.densities)  # (depth, lane)
        nothing = jnp.zeros((len(self._followed), len(reach)))
        self.top = Above(N_H=N_H[0] / 2, abundances=nothing + _LEAST_ABUNDANCE, trend=nothing, columns=nothing)

    def _given_at(self, depth: Depth) -> dict[str, jax.Array]:
        """What a profile or a constant pressure says of a depth."""
        arrays = self._marches.arrays
        given = {}
        if is_profile(arrays):
            position = jnp.where(self._marches.from_behind, self.thickness - depth.N_H, depth.N_H)
            given = at_depth(arrays.conditions, position / self._per_magnitude)
        if depth.n_H is None:
            return given
        uncompressed = arrays.conditions.as_dict() | given
        if "n_dust" in uncompressed:
            given["n_dust"] = uncompressed["n_dust"] * depth.n_H / uncompressed["n_H"]
        return given | dict(n_H=depth.n_H)

    def _estimates_behind(self, above: Above, N_H: PerLane) -> dict[str, jax.Array]:
        """Towards a face that is not lit, the gas is taken to go on as it is. At the lit face it is C+ and O."""
        at_face = np.array([[_AT_A_LIT_FACE.get(name, 0.0)] for name in self._followed])
        abundances = jnp.where(above.N_H > self.top.N_H, above.abundances, at_face)
        remaining = jnp.maximum(self.thickness - N_H, 0.0)
        return {name + BEHIND: x * remaining for name, x in zip(self._followed, abundances) if name != "N_H2"}

    def conditions_at(self, above: Above, depth: Depth) -> dict[str, jax.Array]:
        """Those that change with depth."""
        N_H = depth.N_H
        expected = jnp.minimum(above.abundances * (N_H / above.N_H) ** above.trend, 0.5)
        ahead = above.columns_down_to(N_H, expected)
        A_V = jnp.zeros_like(N_H) if self._layout.has_local_field else N_H / self._per_magnitude
        conditions = self._given_at(depth) | dict(zip(self._followed, ahead)) | dict(A_V=A_V)
        own_half, other_half = self._marches.own_half, self._marches.other_half
        if own_half is not None and other_half is not None:
            # A prediction that overshoots must not take from the other half, or a false solution would sustain itself.
            behind = other_half + jnp.maximum(own_half - ahead, 0.0)
            conditions |= {name + BEHIND: column for name, column in zip(self._followed, behind)}
            conditions["A_V" + BEHIND] = (self.thickness - N_H) / self._per_magnitude
        elif self._traps_lines:
            conditions |= self._estimates_behind(above, N_H)
        if self._layout.geometry.is_isotropic:
            conditions[ISOTROPIC] = jnp.ones_like(N_H)
        return conditions

    def cells_at(self, above: Above, depth: Depth) -> CellArrays:
        arrays = self._marches.arrays
        return arrays._replace(conditions=arrays.conditions._unchecked(self.conditions_at(above, depth)))

    def passed(self, above: Above, depth: Depth, state: jax.Array) -> Above:
        """What lies above the next depth. `state` has a row for each species, and may have more."""
        abundances = jnp.maximum(state[np.array([*self._followed.values()], int)], _LEAST_ABUNDANCE)
        trend = jnp.log(abundances / above.abundances) / jnp.log(depth.N_H / above.N_H)
        return Above(
            N_H=depth.N_H,
            abundances=abundances,
            trend=jnp.clip(trend, -_STEEPEST_TREND, _STEEPEST_TREND),
            columns=above.columns_down_to(depth.N_H, abundances),
        )
