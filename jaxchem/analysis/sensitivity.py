"""Local sensitivities d ln(output)/d ln(input), and the error bars that follow from them."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, overload

import equinox as eqx
import numpy as np

from ..calculations.laboratory import kind_of
from ..calculations.slab import SLAB_POINTS
from ..calls.arguments import elements_of, parameters_for, require_cells
from ..calls.inputs import AGE, Kind, input_named
from ..calls.setting import Setting
from ..chemistry.model import Model
from ..errors import InputError, require_known
from ..inputs.conditions import Conditions
from ..inputs.experiment import Experiment
from ..inputs.keywords import Value
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters, with_defaults
from ..inputs.times import Time
from ..inputs.trajectory import Trajectory
from ..inputs.values import checked
from ..observables.laboratory import OnSample, SampleQuestion, measurement_named
from ..observables.measuring import Asked, Measured, measure, no_age_in, question_for
from ..observables.outputs import OutputNames, outputs_named, parse_output
from ..physics.constants import YEAR
from ..physics.radiation import COLUMN_PER_MAGNITUDE
from ..results.record import Record
from ..results.result import Overview, Result
from ..results.variables import Description, Variables, labels
from ..runtime.tracing import require_untraced
from .uncertainties import spreads_of

if TYPE_CHECKING:
    import pandas as pd


class Sensitivity(Result):
    """d ln(output)/d ln(input) per cell. `result["R24"]` takes any input.

    `parameters`, `conditions` and `elements` are by name, and `reactions` in the model's order. `age` is the
    sensitivity to `time_yr`, or None if the output has no time.
    """

    output: str = eqx.field(static=True)
    value: np.ndarray
    parameters: dict[str, np.ndarray]
    conditions: dict[str, np.ndarray]
    reactions: np.ndarray  # (*grid, reaction)
    elements: dict[str, np.ndarray] = eqx.field(default_factory=dict)
    age: np.ndarray | None = None

    def __getitem__(self, key: str | int) -> np.ndarray:
        if key in self.conditions:
            return self.conditions[str(key)]
        one = input_named(self.model, AGE if key == "time_s" else key)
        if one.kind is Kind.REACTION:
            return self.reactions[..., one.reactions].sum(-1)
        if one.kind is Kind.AGE and self.age is None:
            raise no_age_in(self.output)
        of_its_kind = self.by_input(one.kind)
        if one.name not in of_its_kind:
            raise InputError(f"there is no slope in {one.name} unless it is given a value")
        return of_its_kind[one.name]

    def by_input(self, kind: str | None = None) -> dict[str, np.ndarray]:
        """The sensitivities to one kind of input (parameter, condition, reaction, element or age), or to all."""
        reactions = (reaction.label for reaction in self.model.reactions)
        groups: dict[str, dict[str, np.ndarray]] = {
            Kind.PARAMETER.value: self.parameters,
            Kind.CONDITION.value: self.conditions,
            Kind.REACTION.value: dict(zip(reactions, np.moveaxis(self.reactions, -1, 0))),
            Kind.ELEMENT.value: self.elements,
            Kind.AGE.value: {} if self.age is None else {AGE: self.age},
        }
        if not kind:
            return {name: slope for group in groups.values() for name, slope in group.items()}
        require_known("kind of input", kind, groups)
        return groups[kind]

    def table(self, kind: str | None = None, top: int | None = None) -> "pd.DataFrame":
        """The inputs that matter, ranked by their largest effect in any cell, with a column for each cell."""
        from ..frames import Frame

        table = Frame({name: np.ravel(slope) for name, slope in self.by_input(kind).items()}).T
        size = table.abs().max(axis=1).sort_values(ascending=False, kind="stable")
        return table.loc[size[size > 0].index[:top]].rename_axis(index=kind or "input", columns="cell")

    def relative_error(self, uncertainties: Mapping[Any, float] | None = None) -> np.ndarray:
        """The linear estimate of the standard deviation of ln(output), for independent inputs.

        `uncertainties` gives the standard deviation of the logarithm of any input, in place of the assumed one.
        """
        spreads = spreads_of(self.model, self.record.params, uncertainties)
        variance = sum((self.parameters[name] * spread) ** 2 for name, spread in spreads.parameters.items())
        variance += sum((self[one.name] * spread) ** 2 for one, spread in spreads.others.items())
        return np.sqrt(variance + np.sum((self.reactions * spreads.reactions) ** 2, axis=-1))

    def _variables(self) -> Variables:
        about = Description(*kind_of(self.output))
        if not isinstance(self.record.cells, Experiment):
            about = Description(parse_output(self.output).unit, parse_output(self.output).meaning)
        inputs = self.by_input()
        slopes = np.stack(list(inputs.values()), axis=-1)
        return dict(
            value=about.of(self.value),
            relative_error=Description("1", "standard deviation of ln(value)").of(self.relative_error()),
            input=labels("input", np.array(list(inputs))),
            sensitivity=Description("1", f"d ln({self.output})/d ln(input)").of(slopes, "input"),
        )

    def _overview(self) -> Overview:
        named = self.parameters | self.conditions
        leading = sorted(named, key=lambda name: -np.nan_to_num(np.abs(named[name])).max())[:4]
        slopes = {f"by {name}": named[name] for name in leading}
        return Overview(words=f", of {self.output}", columns={self.output: self.value, **slopes})


def _result(name: str, measured: Measured) -> Sensitivity:
    slopes = measured.logarithmic_slopes()
    grid = measured.request.shape
    return Sensitivity(
        record=Record.of(measured.request, measured.found),
        output=name,
        value=measured.value,
        parameters=slopes.params.as_dict(),
        # Along a trajectory, that sums over the times of its table.
        conditions={name: x.reshape(*grid, -1).sum(-1) for name, x in slopes.conditions.as_dict().items()},
        reactions=slopes.multipliers,
        elements=slopes.elements,
        age=slopes.times_yr.sum(-1) if measured.method.has_age or measured.method == OnSample() else None,
    )


@overload
def sensitivity(
    model: Model,
    cells: Conditions | Trajectory,
    output: str = "R",
    params: Parameters | None = None,
    *,
    time_yr: Time | None = None,
    time_s: Value | None = None,
    slab_points: int = SLAB_POINTS,
    **options: Unpack[OptionKeywords],
) -> Sensitivity: ...


@overload
def sensitivity(
    model: Model,
    cells: Conditions | Trajectory,
    output: OutputNames,
    params: Parameters | None = None,
    *,
    time_yr: Time | None = None,
    time_s: Value | None = None,
    slab_points: int = SLAB_POINTS,
    **options: Unpack[OptionKeywords],
) -> dict[str, Sensitivity]: ...


@with_options
def sensitivity(
    model: Model,
    cells: Conditions | Trajectory,
    output: str | OutputNames = "R",
    params: Parameters | None = None,
    *,
    time_yr: Time | None = None,
    time_s: Value | None = None,
    slab_points: int = SLAB_POINTS,
    **options: Unpack[OptionKeywords],
) -> Sensitivity | dict[str, Sensitivity]:
    """The sensitivity of an `output` to every input, from one reverse pass per cell. A list gives a dict of results.

    An output is a quantity of `formation`; a species at `time_yr`, which may be `"steady"`; a column such as
    `"column_HD"`, through a `slab` of `slab_points` depths; or a ratio of two of a kind, such as `"HD/H2"`.

    A condition that was left out moves with those that it is estimated from. Along a trajectory, a condition is scaled
    at all times at once.

    For an `Experiment`, an output is any of `laboratory`, at `time_s`.
    """
    require_untraced("sensitivity", (cells, params, time_yr, time_s, options))
    setting = Setting(model=model, params=parameters_for(model, params), options=options, cells=cells, time_yr=time_yr)
    question: Asked
    if isinstance(cells, Experiment):
        if time_yr is not None:
            raise InputError("an experiment takes time_s, and not time_yr")
        outputs = outputs_named(model, output, partial(measurement_named, experiment=cells))
        question = SampleQuestion(outputs.values())
        if time_s is not None:
            setting = setting._replace(time_yr=checked("time_s", time_s, unit="s")[..., None] / YEAR)
    else:
        if time_s is not None:
            raise InputError("time_s is for an Experiment; give time_yr")
        require_cells(cells)
        outputs = outputs_named(model, output)
        question = question_for(outputs.values(), time_yr, slab_points)
        setting = setting.with_elements(name for name in elements_of(model) if name != "H")
        if question.has_columns and "column_per_magnitude" not in setting.params.as_dict():
            setting = setting._replace(
                params=with_defaults(setting.params, dict(column_per_magnitude=COLUMN_PER_MAGNITUDE))
            )
    measured = measure(question, setting, gradients=True)
    results = {name: _result(name, measured[one]) for name, one in outputs.items()}
    return results[output] if isinstance(output, str) else results
