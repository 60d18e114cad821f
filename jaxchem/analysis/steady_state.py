"""The steady state."""

from typing import Unpack, cast

import equinox as eqx
import numpy as np

from ..calculations.dispatch import execute
from ..calculations.readouts import SteadyReadout, temperature_in
from ..calls.request import make_request
from ..chemistry.initial import restart_from
from ..chemistry.model import Model
from ..inputs.conditions import Conditions
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.times import MAX_TIME_YR, one_time
from ..inputs.trajectory import require_constant
from ..network.groups import groups_of
from ..results.record import Record
from ..results.result import Overview, Result
from ..results.status import Array
from ..results.thermal import WithTemperature
from ..results.variables import ABUNDANCE, STEADY, Variables, labels


class SteadyState(WithTemperature, Result):
    """`state["H2"]` is an abundance, shaped like the grid. Where `steady` is False, it is taken at `max_time_yr`."""

    abundances: Array  # (*grid, species)
    steady: Array  # (*grid,)
    _solved_temperature: Array | None = eqx.field(default=None, kw_only=True)

    def __getitem__(self, species: str) -> Array:
        return groups_of(self.model.species).abundance(self.abundances, species)

    def final_state(self) -> dict[str, Array]:
        """The abundances, and the temperature if it was solved, as the `initial` of another call."""
        return restart_from(self.model.species, self.abundances, self._solved_temperature)

    def _variables(self) -> Variables:
        return dict(
            steady=STEADY.of(self.steady),
            species=labels("species", np.array(self.model.species)),
            abundance=ABUNDANCE.of(self.abundances, "species"),
            **self._thermal_variables(),
        )

    def _overview(self) -> Overview:
        solved = {} if self._solved_temperature is None else {"T_gas": self.T_gas}
        return Overview(
            words=f", {np.sum(self.steady)} steady",
            columns={**solved, **self._leading(self.abundances), "steady": np.where(self.steady, "yes", "no")},
        )


@with_options
def steady_state(
    model: Model,
    cells: Conditions,
    params: Parameters | None = None,
    *,
    max_time_yr: float = MAX_TIME_YR,
    **options: Unpack[OptionKeywords],
) -> SteadyState:
    """The solution of dy/dt = 0 that an integration to `max_time_yr` leads to. Its derivatives are implicit.

    An unstable solution does not count as steady, and gets a warning.
    """
    require_constant(cells, "a steady state")
    request = make_request(model, cells, params, one_time(max_time_yr), options)
    found = execute(SteadyReadout.for_request(request), request)
    return SteadyState(
        record=Record.of(request, found),
        abundances=found.values[..., : len(model.species)],
        steady=cast(Array, found.flags.steady),
        _solved_temperature=temperature_in(model, found.values),
    )
