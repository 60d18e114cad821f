"""Abundances against time."""

from typing import Unpack

import numpy as np

from ..calculations.dispatch import execute
from ..calculations.readouts import Readout, temperature_in
from ..calls.request import make_request
from ..chemistry.initial import restart_from
from ..chemistry.model import Model
from ..inputs.conditions import Conditions
from ..inputs.keywords import Value
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.times import tell_if_in_seconds
from ..inputs.trajectory import Trajectory
from ..network.groups import groups_of
from ..receipt import counted
from ..results.record import Record
from ..results.result import Overview, Result
from ..results.status import Array
from ..results.thermal import WithTemperature
from ..results.variables import ABUNDANCE, TIME, Variables, labels


class Solution(WithTemperature, Result):
    """`solution["H2"]` is an abundance relative to n_H, shaped (*grid, time). `abundances` adds the species."""

    times_yr: Array  # (time,), or (*grid, time)
    abundances: Array  # (*grid, time, species)
    _solved_temperature: Array | None = None

    def __getitem__(self, species: str) -> Array:
        return groups_of(self.model.species).abundance(self.abundances, species)

    def final_state(self) -> dict[str, Array]:
        """The last abundances, and the temperature if it was solved, as the `initial` of another call."""
        T_gas = None if self._solved_temperature is None else self.T_gas[..., -1]
        return restart_from(self.model.species, self.abundances[..., -1, :], T_gas)

    def _moments_yr(self) -> Array:
        return self.times_yr

    def _variables(self) -> Variables:
        return dict(
            time_yr=TIME.of(self.times_yr, "time"),
            species=labels("species", np.array(self.model.species)),
            abundance=ABUNDANCE.of(self.abundances, "time", "species"),
            **self._thermal_variables("time"),
        )

    def _overview(self) -> Overview:
        solved = {} if self._solved_temperature is None else {"T_gas": self.T_gas[..., -1]}
        return Overview(
            words=f", {counted(self.abundances.shape[-2], 'time')}, {len(self.model.species)} species",
            columns={"time_yr": self.times_yr[..., -1], **solved, **self._leading(self.abundances[..., -1, :])},
        )


@with_options
def evolve(
    model: Model,
    cells: Conditions | Trajectory,
    times_yr: Value,
    params: Parameters | None = None,
    **options: Unpack[OptionKeywords],
) -> Solution:
    """Integrate every cell to the ascending `times_yr`. It works under `jax.jit`, `vmap`, `grad` and `jacfwd`."""
    request = make_request(model, cells, params, times_yr, options)
    times = request.times_yr
    tell_if_in_seconds(times)
    found = execute(Readout.for_request(request), request)
    return Solution(
        record=Record.of(request, found),
        times_yr=times,
        abundances=found.values[..., : times.shape[-1], : len(model.species)],
        _solved_temperature=temperature_in(model, found.values[..., : times.shape[-1], :]),
    )
