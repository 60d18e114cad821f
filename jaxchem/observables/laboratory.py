"""What can be asked of an experiment, and how each is solved for."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import jax
import numpy as np

from ..calculations import peaks
from ..calculations.dispatch import execute
from ..calculations.laboratory import DESORBED, EFFICIENCIES, OF_GASES, PEAK, SampleReadout, kind_of, table_of
from ..calls.experiments import experiment_request
from ..calls.inputs import Input, Kind
from ..calls.request import Request
from ..calls.setting import Setting
from ..chemistry.laboratory.kinetics import sample_kinetics
from ..chemistry.model import Model
from ..chemistry.validity import FEW_CLASSES, THICK_ICE
from ..errors import InputError, JaxchemWarning, unknown
from ..inputs.experiment import Experiment
from ..inputs.trajectory import Cells
from ..inputs.values import is_traced
from ..network.groups import groups_of
from ..receipt import Receipt
from .methods import Method
from .outputs import Output, Ratio, Simple

_NARROWINGS = 2  # solves that close in on a peak


@dataclass(frozen=True)
class Measurement(Simple):
    """An output of an experiment, in a column of its table."""

    column: int
    width: int  # of that table

    @property
    def unit(self) -> str:
        return kind_of(self.subject).unit

    @property
    def meaning(self) -> str:
        return kind_of(self.subject).meaning

    @property
    def caveat_bits(self) -> int:
        return THICK_ICE | FEW_CLASSES

    def place(self, model: Model, time: int = 0) -> int:
        return time * self.width + self.column


def is_absent(model: Model, name: str) -> bool:
    """Whether it is an amount or a rate of a species that the model has, for an experiment that lacks it."""
    start = next((start for start in OF_GASES if name.startswith(start)), "")
    names = groups_of(model.species).names
    if start:
        return start != PEAK and name.removeprefix(start) in names
    return name in names and name.endswith(("#", "$")) and "@" not in name


def _measurement(model: Model, experiment: Experiment, name: str) -> Measurement:
    table = table_of(sample_kinetics(model, experiment._supplies))
    if name in table.columns:
        return Measurement(subject=name, column=table.columns[name], width=table.width)
    if name in EFFICIENCIES:
        raise InputError(f"{name} needs a beam of H or D")
    if is_absent(model, name.replace(PEAK, DESORBED)):
        raise InputError(f"{name} has no value, as that species cannot arise in this experiment")
    if name in model.species:
        raise InputError(f"the gas is pumped away; ask for {name}#, desorption_{name} or {DESORBED}{name}")
    raise unknown("output of the experiment", name, table.columns)


def measurement_named(model: Model, experiment: Experiment, text: str) -> Output:
    if not isinstance(text, str):
        raise InputError(f"an output is a name such as 'CO#' or 'desorption_CO', but got {text!r:.60}")
    above, slash, below = text.replace(" ", "").partition("/")
    if not slash:
        return _measurement(model, experiment, above)
    if PEAK in text:
        raise InputError(f"the output {text} cannot be a ratio, as each peak is found by itself")
    return Ratio(above=_measurement(model, experiment, above), below=_measurement(model, experiment, below))


@dataclass(frozen=True)
class OnSample(Method):
    """At the times of the setting, which are on the last axis of its `time_yr`. They all share one solve."""

    def readout(self, request: Request) -> SampleReadout:
        return SampleReadout.for_request(request)

    def checked_cells(self, setting: Setting, cells: Cells) -> Experiment:
        assert isinstance(cells, Experiment)
        return cells

    def depends_on(self, one: Input) -> bool:
        return one.is_of_experiments or one.kind in (Kind.PARAMETER, Kind.REACTION, Kind.SCATTER)

    def request(self, setting: Setting, audit: bool = True) -> Request:
        assert setting.cells is not None
        experiment = self.checked_cells(setting, setting.cells)
        times_yr = experiment.times_yr[..., -1:] if setting.time_yr is None else setting.time_yr
        return experiment_request(setting.model, experiment, setting.params, times_yr, setting.options, audit)


@dataclass(frozen=True)
class AtPeak(OnSample):
    """The temperature at which a gas desorbs fastest."""

    gas: str

    def checked_cells(self, setting: Setting, cells: Cells) -> Experiment:
        experiment = super().checked_cells(setting, cells)
        history = experiment.conditions.T
        if not is_traced(history) and not np.any(np.diff(np.atleast_1d(history)) > 0):
            raise InputError(f"{PEAK}{self.gas} needs an experiment that is heated")
        return experiment

    def depends_on(self, one: Input) -> bool:
        return super().depends_on(one) and one.kind is not Kind.SIGNAL

    def refined(self, request: Request) -> Request:
        readout = self.readout(request)
        column = readout.table.columns[DESORBED + self.gas]
        held = jax.lax.stop_gradient(request.arrays) if request.is_traced else request.arrays

        def times_within(window: jax.Array | np.ndarray) -> jax.Array | np.ndarray:
            times = peaks.times_within(held.knots_yr, held.conditions.T, window)
            return times if request.is_traced else np.asarray(times)

        window = np.repeat([[0.0], [1.0]], request.size, axis=1)
        for _ in range(_NARROWINGS):
            with warnings.catch_warnings(action="ignore", category=JaxchemWarning):  # the last solve tells of failures
                found = execute(readout, request._replace(arrays=held._replace(times_yr=times_within(window))))
            window = peaks.narrowed(window, found.values[..., column].reshape(request.size, -1).T)
        return request._replace(arrays=request.arrays._replace(times_yr=times_within(window)))


def method_on_sample(output: Output) -> OnSample:
    return AtPeak(output.name.removeprefix(PEAK)) if output.name.startswith(PEAK) else OnSample()


class SampleQuestion:
    """Some outputs of experiments at one time, each with its method."""

    def __init__(self, outputs: Iterable[Output]) -> None:
        self.by_method: dict[Method, list[Output]] = {}
        for output in dict.fromkeys(outputs):
            self.by_method.setdefault(method_on_sample(output), []).append(output)

    def requests(self, setting: Setting, audit: bool = True) -> Iterator[tuple[Method, Request]]:
        timed = self.by_method.get(OnSample())
        if timed and setting.time_yr is None:
            raise InputError(f"{timed[0].name} needs a time: give time_s")
        if not timed and setting.time_yr is not None:
            Receipt("the call", ["time_s"], "a peak has no time of its own").close()
        for method in self.by_method:
            yield method, method.request(setting if method == OnSample() else setting._replace(time_yr=None), audit)
            audit = False  # it would say the same again
