"""Which targets an input acts on, and the refusal of one that can act on none."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..calls.arguments import elements_of
from ..calls.inputs import Input, InputKey, Kind, input_named, input_of_experiment, require_distinct
from ..calls.setting import Setting
from ..chemistry.laboratory.kinetics import sample_kinetics
from ..chemistry.model import Model
from ..chemistry.usage import inputs_read, parameters_read_on_sample
from ..errors import InputError, require_known, warn
from ..inputs.conditions import COLUMNS, Conditions
from ..inputs.declarations import is_parameter
from ..inputs.experiment import Experiment
from ..inputs.trajectory import conditions_of
from ..inputs.values import is_traced
from ..network.reaction import supplied_elements
from ..network.species import parse
from ..observables.laboratory import measurement_named, method_on_sample
from ..observables.methods import Method, method_for
from ..observables.outputs import Output, output_named
from ..physics.constants import Quantity
from .signals import BASELINE, SCALE
from .targets import Targets

# A reaction's label has a space before its bracket.
_FOR_SOURCE = re.compile(r"(?P<input>.*?\S)\[(?P<source>.+)\]")
SCATTER = Input(name="scatter_dex", kind=Kind.SCATTER, unit="dex", meaning="what the model misses in each target")


def _input_of_fit(model: Model, targets: Targets, key: InputKey) -> Input:
    if key == SCATTER.name:
        return SCATTER
    if targets._experiments is None or model.catalogue.accepts(str(key)):
        return input_named(model, key)
    signal = {SCALE.name: SCALE, BASELINE.name: BASELINE}.get(str(key))
    return signal or input_of_experiment(key) or input_named(model, key)


class Named(NamedTuple):
    """An input as the user has named it: `n_H`, or `n_H[SOURCE]`."""

    input: Input
    source: str | None

    @classmethod
    def by_key(cls, model: Model, targets: Targets, key: InputKey) -> "Named":
        match = _FOR_SOURCE.fullmatch(str(key))
        if not match:
            return cls(input=_input_of_fit(model, targets, key), source=None)
        require_known("source", match["source"], dict.fromkeys(targets.source.tolist()))
        return cls(input=_input_of_fit(model, targets, match["input"]), source=match["source"])


class Placed(NamedTuple):
    """An input with one value for the targets in `rows`: those of a `source`, or else all that have no other."""

    input: Input
    source: str | None
    rows: np.ndarray  # (target,), of booleans

    @property
    def name(self) -> str:
        return self.input.name if self.source is None else f"{self.input.name}[{self.source}]"


def outputs_of(model: Model, targets: Targets) -> list[Output]:
    experiments = targets._experiments

    @cache
    def named(name: str, is_measured: bool) -> Output:
        return measurement_named(model, experiments, name) if experiments and is_measured else output_named(model, name)

    return list(map(named, targets.quantity.tolist(), targets._is_measured.tolist()))


def methods_of(model: Model, targets: Targets) -> list[Method]:
    """How each target is solved for."""
    outputs = zip(outputs_of(model, targets), targets.time_yr)
    return [
        method_on_sample(output) if is_measured else method_for(output, time_yr == np.inf, targets.slab_points)
        for (output, time_yr), is_measured in zip(outputs, targets._is_measured)
    ]


def within_reach(one: Input, methods: Sequence[Method]) -> np.ndarray:
    return np.array([method.depends_on(one) for method in methods])


def place(named: Iterable[Named], targets: Targets, methods: Sequence[Method]) -> list[Placed]:
    named = list(named)
    for first, second in combinations(named, 2):
        if first.source == second.source or first.input != second.input:
            require_distinct([first.input, second.input])

    def rows_of(one: Named) -> np.ndarray:
        if one.source is not None:
            return targets.source == one.source
        with_own_value = [other.source for other in named if other.input == one.input and other.source is not None]
        return ~np.isin(targets.source, with_own_value)

    return [
        Placed(input=one.input, source=one.source, rows=rows_of(one) & within_reach(one.input, methods))
        for one in named
    ]


def _is_zero(value: Quantity, rows: np.ndarray) -> bool:
    return not is_traced(value) and bool(np.all(np.broadcast_to(value, rows.shape)[rows] == 0))


def _cannot_run(setting: Setting, placed: Placed, free: set[str]) -> bool:
    """Whether each of the input's reactions needs an element, or PAHs, of which there is none."""
    if setting.options.get("initial") is not None:
        return False
    model = setting.model
    fixed = {*elements_of(model), "f_PAH"} - free
    zero = [name for name in fixed if _is_zero(setting.value_of(input_named(model, name)), placed.rows)]
    absent = {name.removeprefix("f_") for name in zero}
    absent -= supplied_elements(model.reactions)

    def lacks_a_reactant(position: int) -> bool:
        return any(absent & parse(name).elements.keys() for name in model.reactions[position].reactants)

    return all(map(lacks_a_reactant, placed.input.reactions))


def _is_read(setting: Setting, one: Input, free: set[str]) -> bool:
    assert setting.cells is not None
    counts_dust = "n_dust" in free or "n_dust" in conditions_of(setting.cells).as_dict()
    cells = Conditions(n_H=1e4, T_gas=10.0, n_dust=1e-8 if counts_dust else None)
    params = setting.params.replace({one.name: 0.5}) if one.kind is Kind.PARAMETER else setting.params
    return one.name in inputs_read(setting.model, cells, params)


def _why_idle_on_sample(setting: Setting, experiments: Experiment, one: Input) -> str | None:
    kinetics = sample_kinetics(setting.model, experiments._supplies)
    if one.kind is Kind.CONDITION and one.name not in experiments.conditions.as_dict():
        return "no experiment has it"
    if one.kind is Kind.REACTION and not np.isin(one.reactions, kinetics.positions).any():
        return "it cannot take place in the experiments"
    if one.kind is not Kind.PARAMETER:
        return None
    is_read = one.name in parameters_read_on_sample(kinetics, setting.params.replace({one.name: 0.5}))
    return None if is_read else "nothing in the experiments depends on it"


def _why_idle(setting: Setting, placed: Placed, free: set[str], targets: Targets) -> str | None:
    one = placed.input
    if targets._experiments is not None and placed.rows.any() and targets._is_measured[placed.rows].all():
        return _why_idle_on_sample(setting, targets._experiments, one)
    if not placed.rows.any():
        if targets._is_measured.all() and not one.is_of_experiments and one.kind in (Kind.CONDITION, Kind.ELEMENT):
            return "it belongs to clouds, and all the targets are of experiments"
        if one.kind is Kind.SIGNAL:
            return "none is a signal that lacks its own"
        if one.name in COLUMNS:
            return "a slab finds its own shielding"
        return "none is an abundance at a time" if one.kind is Kind.AGE else "each has a value of its own"
    if one.is_read_by_laws and not _is_read(setting, one, free):
        model = setting.model
        return f"nothing in the model {model.name} on {model.network} depends on it, with these settings"
    if one.kind is Kind.REACTION and _cannot_run(setting, placed, free):
        return "the gas has none of what it consumes"
    return None


def require_effect(setting: Setting, placed: Sequence[Placed], targets: Targets, lenient: bool) -> None:
    """`lenient` only warns of one of jaxchem's parameters beside inputs that work, which released fits may hold."""
    free = {one.input.name for one in placed}
    reasons = [_why_idle(setting, one, free, targets) for one in placed]
    for one, reason in zip(placed, reasons):
        if reason is None:
            continue
        if not lenient or not is_parameter(one.name) or all(reasons):
            raise InputError(f"{one.name} cannot affect any target: {reason}")
        warn(f"{one.name} is not used, as it cannot affect any target: {reason}")
