"""How a result was obtained."""

from collections.abc import Mapping

import equinox as eqx

from ..calculations.dispatch import report_caveats
from ..calculations.found import Found
from ..calls.request import Request
from ..chemistry.model import Model
from ..inputs.options import Geometry
from ..inputs.parameters import Parameters
from ..inputs.trajectory import Cells
from ..physics.constants import Quantity


class Record(eqx.Module):
    """How a result was obtained."""

    model: Model
    cells: Cells
    params: Parameters
    multipliers: Quantity  # (reaction,), or (*grid, reaction)
    elements: Mapping[str, Quantity]
    rtol: Quantity
    atol: Quantity
    solver: str = eqx.field(static=True)
    # These are shaped like the grid.
    status: Quantity
    accepted: Quantity
    rejected: Quantity
    retried: Quantity
    caveats: Quantity = 0  # a bit for each of `validity.CAVEATS`
    captured: Quantity | None = None  # the traced values that the user's laws closed over
    geometry: Geometry = eqx.field(static=True, default=Geometry())

    @classmethod
    def of(cls, request: Request, results: Found) -> "Record":
        """The user is told of its caveats."""
        report_caveats(results.caveats)
        options = request.options
        captured = request.arrays.captured
        return cls(
            model=request.model,
            cells=request.cells,
            params=request.params,
            multipliers=request.per_cell(request.arrays.multipliers),
            elements=dict(options.elements),
            rtol=options.rtol,
            atol=options.atol,
            solver=options.solver,
            geometry=options.geometry,
            status=results.status,
            accepted=results.accepted,
            rejected=results.rejected,
            retried=results.retried,
            caveats=results.caveats,
            captured=None if captured is None else request.per_cell(captured),
        )
