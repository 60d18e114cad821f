"""Local sensitivities d ln(output)/d ln(input), and the error bars that follow from them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import equinox as eqx
import numpy as np

from ..chemistry.model import Model
from ..errors import require_known
from ..inputs.conditions import Conditions
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters, describe
from ..inputs.trajectory import require_constant
from ..inputs.values import checked
from ..runtime.conversion import QUANTITIES
from ..runtime.quantities import logarithmic, measure, request_for
from ..runtime.record import Record, Result, Variables, described

if TYPE_CHECKING:
    import pandas as pd

KINDS = ("parameter", "condition", "reaction")


def spreads(model: Model, params: Parameters, given: Mapping[str, float] | None) -> tuple[dict[str, float], np.ndarray]:
    """Standard deviations of the logarithm of each parameter and reaction. A database's factor counts as one sigma."""
    by_parameter = {name: describe(name).uncertainty for name in params.as_dict()}
    for name, value in (given or {}).items():
        require_known("parameter", name, by_parameter)
        by_parameter[name] = float(checked(f"the uncertainty of {name}", value))
    return by_parameter, np.log([reaction.uncertainty or 1.0 for reaction in model.reactions])


class Sensitivity(Result):
    """d ln(output)/d ln(input) per cell: `parameters` and `conditions` by name, `reactions` in the model's order."""

    output: str = eqx.field(static=True)
    value: np.ndarray
    parameters: dict[str, np.ndarray]
    conditions: dict[str, np.ndarray]
    reactions: np.ndarray

    def by_input(self, kind: str | None = None) -> dict[str, np.ndarray]:
        """The sensitivities to one kind of input ("parameter", "condition" or "reaction"), or to all."""
        labels = (reaction.label for reaction in self.model.reactions)
        groups = dict(
            zip(KINDS, (self.parameters, self.conditions, dict(zip(labels, np.moveaxis(self.reactions, -1, 0)))))
        )
        require_known("kind of input", kind or KINDS[0], KINDS)
        return groups[kind] if kind else {name: x for group in groups.values() for name, x in group.items()}

    def table(self, kind: str | None = None, top: int | None = None) -> "pd.DataFrame":
        """The inputs that matter, ranked by their largest effect in any cell, with a column for each cell."""
        import pandas as pd

        table = pd.DataFrame({name: np.ravel(x) for name, x in self.by_input(kind).items()}).T
        size = table.abs().max(axis=1).sort_values(ascending=False, kind="stable")
        return table.loc[size[size > 0].index[:top]].rename_axis(index=kind or "input", columns="cell")

    def relative_error(self, uncertainties: Mapping[str, float] | None = None) -> np.ndarray:
        """The linear estimate of the standard deviation of ln(output), for independent inputs.

        `uncertainties` replaces the assumed standard deviation of the logarithm of some parameters.
        """
        by_parameter, by_reaction = spreads(self.model, self.record.params, uncertainties)
        variance = sum((self.parameters[name] * spread) ** 2 for name, spread in by_parameter.items())
        return np.sqrt(variance + np.sum((self.reactions * by_reaction) ** 2, axis=-1))

    def _variables(self) -> Variables:
        inputs = self.by_input()
        slopes = np.stack(list(inputs.values()), axis=-1)
        return dict(
            value=((), self.value, QUANTITIES.get(self.output, described("1", f"abundance of {self.output}"))),
            relative_error=((), self.relative_error(), described("1", "standard deviation of ln(value)")),
            input=(("input",), np.array(list(inputs)), {}),
            sensitivity=(("input",), slopes, described("1", f"d ln({self.output})/d ln(input)")),
        )

    def _overview(self) -> tuple[str, Mapping[str, Any]]:
        named = self.parameters | self.conditions
        leading = sorted(named, key=lambda name: -np.nan_to_num(np.abs(named[name])).max())[:4]
        return f", of {self.output}", {self.output: self.value, **{f"by {name}": named[name] for name in leading}}


@with_options
def sensitivity(
    model: Model,
    cells: Conditions,
    output: str = "R",
    params: Parameters | None = None,
    *,
    time_yr: float | None = None,
    **options: Unpack[OptionKeywords],
) -> Sensitivity:
    """The sensitivity of `output` to every parameter, condition and reaction, from one reverse pass per cell.

    `output` is a quantity of `formation`, or a species with `time_yr`. A condition that was left out moves with
    those that it is estimated from.
    """
    require_constant(cells, "a table of sensitivities")
    request = request_for(model, cells, params, output, time_yr, options)
    results = measure(request, output, gradient=True)
    value, conditions, parameters, reactions = logarithmic(request, results, output)
    return Sensitivity(Record.of(request, results), output, value, parameters, conditions, reactions)
