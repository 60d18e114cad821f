"""Local sensitivities d ln(output)/d ln(input), and the error bars that follow from them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np

from ..errors import require_known
from ..network.conditions import Conditions
from ..network.model import Model
from ..network.parameters import Parameters, describe
from ..network.values import checked
from .evolve import require_constant
from .formation import QUANTITIES, masked
from .outputs import measure, request_for
from .request import Request
from .result import Record, Result, Variables, described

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
    value: Any
    parameters: dict[str, Any]
    conditions: dict[str, Any]
    reactions: Any

    def by_input(self, kind: str | None = None) -> dict[str, Any]:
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

    def relative_error(self, uncertainties: Mapping[str, float] | None = None) -> Any:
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

    def __repr__(self) -> str:
        return self._summary(f", of {self.output}")


def logarithmic(
    request: Request, results: Mapping[str, Any], output: str
) -> tuple[Any, dict[str, Any], dict[str, Any], Any]:
    """The value, and its gradient as logarithmic slopes by condition, parameter and reaction."""
    value = masked(output, results["values"], results)
    with np.errstate(divide="ignore"):
        inverse = np.where(np.isfinite(value) & (value != 0), 1 / value, np.nan)

    def given(x: np.ndarray) -> np.ndarray:
        return request.on_grid(np.broadcast_to(x, (*x.shape[:-1], request.size)))

    conditions, params = (
        {name: slopes.as_dict()[name] * given(x) * inverse for name, x in inputs.as_dict().items()}
        for slopes, inputs in zip(results["gradient"][:2], request.inputs[:2])
    )
    return value, conditions, params, results["gradient"][2] * given(request.inputs.multipliers) * inverse[..., None]


def sensitivity(
    model: Model,
    cells: Conditions,
    output: str = "R",
    params: Parameters | None = None,
    *,
    time_yr: float | None = None,
    **options: Any,
) -> Sensitivity:
    """The sensitivity of `output` to every parameter, condition and reaction, from one reverse pass per cell.

    `output` is a quantity of `formation`, or a species with `time_yr`. A condition that was left out moves with
    those that it is estimated from. `evolve` describes the options.
    """
    require_constant(cells, "a table of sensitivities")
    request = request_for(model, cells, params, output, time_yr, options)
    results = measure(request, output, gradient=True)
    value, conditions, parameters, reactions = logarithmic(request, results, output)
    return Sensitivity(Record.of(request, results), output, value, parameters, conditions, reactions)
