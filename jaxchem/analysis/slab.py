"""A column of gas, irradiated from one side, that shields itself."""

from dataclasses import replace
from typing import Unpack, cast

import jax
import numpy as np

from ..calculations.dispatch import execute
from ..calculations.implicit import Layers
from ..calculations.readouts import SlabReadout
from ..calculations.slab import SLAB_POINTS, checked_slab, columns
from ..calls.arguments import require_cells
from ..calls.request import make_request
from ..chemistry.model import Model
from ..inputs.conditions import Conditions
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.times import MAX_TIME_YR
from ..physics.radiation import COLUMN_PER_MAGNITUDE
from ..results.record import Record
from ..results.status import Array
from ..results.variables import Description, Variables
from .steady_state import SteadyState


class Slab(SteadyState):
    """The steady state at each depth, which is the last axis of the grid. `N_H` is the depth in nuclei per cm2."""

    N_H: Array

    @property
    def A_V(self) -> Array:
        """The extinction at each depth."""
        return self.N_H / COLUMN_PER_MAGNITUDE

    def column(self, species: str) -> Array:
        """The column of a species from the surface to each depth, in 1/cm2."""
        return columns(self.N_H, self[species])

    def _variables(self) -> Variables:
        depth = Description("cm-2", "column of H nuclei from the surface")
        return super()._variables() | dict(N_nuclei=depth.of(self.N_H))


@with_options
def slab(
    model: Model,
    cells: Conditions,
    params: Parameters | None = None,
    *,
    points: int = SLAB_POINTS,
    **options: Unpack[OptionKeywords],
) -> Slab:
    """A slab for each cell, from its irradiated face down to the cell's `A_V`, in `points` steps.

    The columns of H2, HD, CO and C above each depth shield it.
    """
    require_cells(cells)
    request = make_request(model, checked_slab(cells, points), params, [MAX_TIME_YR], options)
    whole = execute(replace(SlabReadout.for_request(request), points=int(points)), request)
    layers: Layers = whole.details

    def at_every_depth(x: Array) -> Array:
        return x[..., None] if np.ndim(x) else x

    retried = np.broadcast_to(np.asarray(whole.retried)[..., None], layers.N_H.shape)
    conditions = jax.tree.map(at_every_depth, request.cells).as_dict() | layers.conditions
    by_depth = request._replace(
        cells=Conditions.tree_unflatten(conditions, conditions.values()),
        params=jax.tree.map(at_every_depth, request.params),
    )
    return Slab(
        record=Record.of(by_depth, layers.found._replace(retried=retried)),
        abundances=layers.found.values[..., : len(model.species)],
        steady=cast(Array, layers.found.flags.steady),
        N_H=layers.N_H,
    )
