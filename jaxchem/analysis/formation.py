"""How fast atomic gas turns molecular, and by which routes."""

from typing import Unpack, cast

import numpy as np

from ..calculations.dispatch import execute
from ..calculations.formation import (
    QUANTITIES,
    FormationReadout,
    check_formation,
    place_of,
    quantities_of,
    quantity_in,
    quantity_info,
)
from ..calculations.found import Flags
from ..calls.request import make_request
from ..chemistry.model import Model
from ..errors import require_known
from ..inputs.conditions import Conditions
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.times import MAX_TIME_YR, one_time
from ..network.reaction import ROUTES
from ..results.record import Record
from ..results.result import Overview, Result
from ..results.status import Array
from ..results.variables import MOLECULAR, Description, Variables


class Formation(Result):
    """Formation times, rates and routes, each shaped like the grid.

    Where the gas never turns molecular, `molecular` is False, `t_H2_yr` infinite and `R` NaN. The cell has not
    failed, and `R_instant`, `efficiency` and `shares` still hold. `bin_shares` is each bin's share of that H2, as
    (*grid, bin). The PAHs and the gas made the rest.
    """

    values: Array  # (*grid, quantity)
    molecular: Array
    deuterated: Array
    bin_shares: Array | None = None

    def __getitem__(self, name: str) -> Array:
        require_known("quantity", name, quantities_of(self.model))
        if name not in QUANTITIES:
            return cast(Array, self.bin_shares)[..., place_of(name) - len(QUANTITIES)]
        return quantity_in(self.values, name, Flags(molecular=self.molecular, deuterated=self.deuterated))

    @property
    def t_H2_yr(self) -> Array:
        """The time at which n(H2) first equals n(H)."""
        return self["t_H2_yr"]

    @property
    def R(self) -> Array:
        """The rate coefficient ln 3/(2 n_H t_H2), in cm3/s."""
        return self["R"]

    @property
    def R_paper(self) -> Array:
        """The rate 1/(n_H t_H2) as Thi et al. define it, in cm3/s."""
        return self["R_paper"]

    @property
    def t_HD_yr(self) -> Array:
        """The time at which n(HD) first equals n(D)."""
        return self["t_HD_yr"]

    @property
    def R_HD(self) -> Array:
        """The rate coefficient ln 2/(n_H t_HD), in cm3/s."""
        return self["R_HD"]

    @property
    def R_instant(self) -> Array:
        """H2 formed per time over n_H n(H) at 1 % conversion, in cm3/s."""
        return self["R_instant"]

    @property
    def efficiency(self) -> Array:
        """At that moment, the atoms that leave grains in H2 per atom that the sticking law gives."""
        return self["efficiency"]

    @property
    def shares(self) -> dict[str, Array]:
        """Each route's share of the H2 that was made until `t_H2_yr`."""
        return {route: self[f"share_{route}"] for route in ROUTES}

    def _variables(self) -> Variables:
        infos = {name: quantity_info(name) for name in quantities_of(self.model)}
        quantities = {name: Description(info.unit, info.meaning).of(self[name]) for name, info in infos.items()}
        return quantities | dict(molecular=MOLECULAR.of(self.molecular))

    def _overview(self) -> Overview:
        return Overview(
            words=f", {np.sum(self.molecular)} turn molecular",
            columns={name: self[name] for name in ("t_H2_yr", "R", "R_HD", "R_instant", "efficiency")},
        )


@with_options
def formation(
    model: Model,
    cells: Conditions,
    params: Parameters | None = None,
    *,
    max_time_yr: float = MAX_TIME_YR,
    **options: Unpack[OptionKeywords],
) -> Formation:
    """H2 and HD formation rates, from atomic gas and bare grains."""
    check_formation(model, cells, options)
    request = make_request(model, cells, params, one_time(max_time_yr), options)
    found = execute(FormationReadout.for_request(request), request)
    return Formation(
        record=Record.of(request, found),
        values=found.values[..., : len(QUANTITIES)],
        bin_shares=found.values[..., len(QUANTITIES) :],
        molecular=cast(Array, found.flags.molecular),
        deuterated=cast(Array, found.flags.deuterated),
    )
