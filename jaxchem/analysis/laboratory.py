"""Experiments in the laboratory, solved with a model's own surface laws."""

from collections.abc import Sequence
from typing import Unpack, cast

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from ..calculations.dispatch import execute
from ..calculations.found import LEAST_DIVISOR
from ..calculations.laboratory import DESORBED, PEAK, SampleReadout, kind_of, table_of
from ..calls.experiments import experiment_request
from ..calls.setting import Setting
from ..chemistry.laboratory.kinetics import sample_kinetics
from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.experiment import Experiment, stacked
from ..inputs.keywords import Value
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.times import checked_times
from ..inputs.values import numpy_for
from ..network.species import in_all_places
from ..observables.laboratory import AtPeak, is_absent, measurement_named
from ..physics.constants import YEAR
from ..receipt import counted
from ..results.record import Record
from ..results.result import Overview, Result
from ..results.status import Array
from ..results.variables import Description, Variables

_USUAL_POINTS = 128


class LaboratoryResult(Result):
    """`result[name]` is shaped (*batch, time). For CO, and alike for any other species, the names are these:

    - `"CO#"` and `"CO$"`: the coverage of the top layers and of the whole ice, in monolayers.
    - `"desorption_CO"`, in monolayers per second, and `"desorption_per_K_CO"`, which is NaN without heating.
    - `"desorbed_CO"`: the monolayers that have left so far.
    - `"T_peak_CO"`: the temperature at which the most desorbs per kelvin, shaped like the batch. It is found by
      further solves when you ask for it, and is NaN if the heating does not pass through a peak.
    - `"efficiency"`: the atoms of H and D that pair, per atom that hits the surface. It is NaN while no atoms come.
      `"efficiency_total"` counts both from the start.
    """

    times_s: Array  # (time,), or (*batch, time)
    values: Array  # (*batch, time, column)
    max_steps: int = eqx.field(static=True)

    @property
    def _experiment(self) -> Experiment:
        return cast(Experiment, self.record.cells)

    @property
    def names(self) -> list[str]:
        """Of all that is not zero throughout, but for the single classes of sites."""
        columns = table_of(sample_kinetics(self.model, self._experiment._supplies)).columns
        has_mantle = any("##" in name for name in columns)
        return [name for name in columns if in_all_places(name) == name and (has_mantle or not name.endswith("$"))]

    @property
    def T(self) -> Array:
        """The temperature of the surface at each time, in K."""
        experiment = self._experiment
        knots, history = jnp.broadcast_arrays(experiment.time_s, experiment.conditions.T)
        found = jnp.vectorize(jnp.interp, signature="(t),(k),(k)->(t)")(self.times_s, knots, history)
        return numpy_for(found).broadcast_to(found, self.values.shape[:-1])

    def _peak(self, name: str) -> Array:
        record = self.record
        output = measurement_named(self.model, self._experiment, name)
        options = dict(multipliers=record.multipliers, rtol=record.rtol, atol=record.atol, solver=record.solver)
        setting = Setting(
            model=self.model,
            params=record.params,
            options=cast(OptionKeywords, options | dict(max_steps=self.max_steps, progress=False)),
            cells=self._experiment,
        )
        method = AtPeak(name.removeprefix(PEAK))
        request = method.refined(method.request(setting, audit=False))
        values = execute(method.readout(request), request).values
        peak = values.reshape(*request.shape, -1)[..., output.terms[0].place(self.model)]
        return numpy_for(peak).broadcast_to(peak, self.shape)

    def __getitem__(self, name: str) -> Array:
        xp = numpy_for(self.values)
        if isinstance(name, str) and "/" in name and PEAK not in name:
            above, below = (self[term.strip()] for term in name.split("/", 1))
            return xp.where(below > LEAST_DIVISOR, above / xp.where(below > LEAST_DIVISOR, below, 1.0), np.nan)
        if str(name).startswith(PEAK):
            return self._peak(name)
        columns = table_of(sample_kinetics(self.model, self._experiment._supplies)).columns
        if name not in columns and is_absent(self.model, str(name)):
            return 0 * self.values[..., 0]  # a failed experiment stays NaN
        return self.values[..., measurement_named(self.model, self._experiment, name).terms[0].place(self.model)]

    @property
    def _saved_names(self) -> list[str]:
        is_heated = np.any(np.diff(np.atleast_1d(self._experiment.conditions.T)) > 0)
        return [name for name in self.names if is_heated or not name.startswith((PEAK, "desorption_per_K"))]

    def _variables(self) -> Variables:
        variables = dict(
            time_s=Description("s", "time").of(self.times_s, "time"),
            T=Description("K", "temperature of the surface").of(self.T, "time"),
        )
        for name in self._saved_names:
            axes = () if name.startswith(PEAK) else ("time",)
            variables[name] = Description(*kind_of(name)).of(self[name], *axes)
        return variables

    def _overview(self) -> Overview:
        amounts = [name for name in self.names if name.endswith("#") or name.startswith(DESORBED)]
        at_the_end = {name: self[name][..., -1] for name in amounts}
        leading = sorted(amounts, key=lambda name: -np.nan_to_num(at_the_end[name]).max())[:5]
        return Overview(
            words=f", {counted(self.values.shape[-2], 'time')}",
            columns={"time_s": self.times_s[..., -1], **{name: at_the_end[name] for name in leading}},
        )


def one_batch(experiments: Experiment | Sequence[Experiment]) -> Experiment:
    if isinstance(experiments, Experiment):
        return experiments
    is_list = isinstance(experiments, list | tuple) and len(experiments) > 0
    if not is_list or not all(isinstance(one, Experiment) for one in experiments):
        raise InputError(f"experiment must be a jaxchem.Experiment or a list of them, but is {experiments!r:.60}")
    return stacked(experiments)


@with_options
def laboratory(
    model: Model,
    experiment: Experiment | Sequence[Experiment],
    times_s: Value | None = None,
    params: Parameters | None = None,
    **options: Unpack[OptionKeywords],
) -> LaboratoryResult:
    """Solve an `experiment`, a batch or a list of them to the ascending `times_s`, by default 128 in even steps.

    The surface follows the model's own laws and parameters. It is the model's first bin if that has several.
    It works under `jax.jit`, `vmap`, `grad` and `jacfwd`. For `atol`, a monolayer counts as an abundance of 1e-6.
    """
    batch = one_batch(experiment)
    if times_s is None:
        first = batch.time_s[..., :1]
        times_s = first + (batch.time_s[..., -1:] - first) * np.linspace(0, 1, _USUAL_POINTS)
    times = checked_times(times_s, "times_s", "s")
    request = experiment_request(model, batch, params, times / YEAR, options)
    found = execute(SampleReadout.for_request(request), request)
    return LaboratoryResult(
        record=Record.of(request, found),
        times_s=times,
        values=found.values[..., : times.shape[-1], :],
        max_steps=int(request.options.max_steps),
    )
