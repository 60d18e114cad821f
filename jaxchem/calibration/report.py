"""A fit's result: values, errors, and what to be wary of, in words."""

from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..calculations.dispatch import report_caveats
from ..chemistry.validity import findings
from ..inputs.options import OptionKeywords
from ..inputs.parameters import Parameters
from ..summary import Summarised, Summary
from . import notes, records
from .minima import Minimum, other_minima
from .notes import Errors
from .objective import Evaluation, Objective
from .search import Search, has_converged

_UNCONSTRAINED = 1e3  # a standard deviation of x beyond which none is given
_CARRIED_ON = ("multipliers", "elements")


def _degrees_of_freedom(found: Evaluation) -> int:
    """A limit that is kept does not count as a target, and nor does a direction that no target feels as an input."""
    active = np.count_nonzero(found.jacobian.any(1) | (found.residuals != 0))
    return max(int(active - np.linalg.matrix_rank(found.jacobian, tol=0.1)), 0)


@dataclass(frozen=True, repr=False)
class FitResult(Summarised):
    """`values` holds every free input. `params` and `options` are ready for any other call.

    `sigma` and `correlation` come from the Gauss-Newton matrix at the best point, and trust the targets' errors.
    `sigma` is infinite for an input that the targets do not constrain. Where inputs are degenerate, use `posterior`.
    `other_minima` has the `values` and the `chi_square` of each other place at which a start converged.
    """

    params: Parameters
    values: dict[str, float]
    sigma: dict[str, float]
    correlation: np.ndarray  # (input, input)
    chi_square: float
    degrees_of_freedom: int
    predicted: np.ndarray  # (target,)
    residuals: np.ndarray  # (target,)
    converged: bool
    notes: tuple[str, ...]
    start_costs: np.ndarray  # (start,)
    objective: Objective
    other_minima: tuple[Minimum, ...] = ()

    @classmethod
    def of(cls, objective: Objective, search: Search) -> "FitResult":
        best = int(search.cost.argmin())
        x = search.best[best]
        found = search.evaluation(objective).of_start(best)
        errors = Errors.at(found)
        sigma = np.where(errors.spread < _UNCONSTRAINED, errors.spread * objective.slopes(x), np.inf)
        freedom = _degrees_of_freedom(found)
        converged = has_converged(objective, x, found)
        residuals = found.residuals[: len(objective.targets)]
        report_caveats(found.caveats, "targets")
        others = other_minima(objective, search)
        remarks = [
            *notes.on_inputs(objective, x, errors),
            *notes.on_fit(found, freedom, converged),
            *notes.on_minima(others, float(np.sum(residuals**2))),
            *(f"{finding}." for finding in findings(found.caveats, "targets")),
        ]
        return cls(
            params=objective.parameters(x),
            values=dict(zip(objective.names, map(float, objective.values(x)))),
            sigma=dict(zip(objective.names, map(float, sigma))),
            correlation=errors.correlation,
            chi_square=float(np.sum(residuals**2)),
            degrees_of_freedom=freedom,
            predicted=found.predicted,
            residuals=residuals,
            converged=converged,
            notes=tuple(remarks),
            start_costs=search.cost,
            objective=objective,
            other_minima=tuple(others),
        )

    @property
    def options(self) -> dict[str, Any]:
        """The `multipliers` and `elements`, as in `evolve(model, cells, times, fit.params, **fit.options)`."""
        shared = self.objective.shared(self.objective.vector(np.array([*self.values.values()]))).options
        return {name: given for name, given in shared.items() if name in _CARRIED_ON and given is not None}

    def _summary(self) -> Summary:
        rows = [
            (name, f"{value:.5g}", f"± {self.sigma[name]:.2g}", placed.input.unit.removeprefix("1"))
            for (name, value), placed in zip(self.values.items(), self.objective.placed)
        ]
        return Summary(
            headline=f"chi-square {self.chi_square:.4g} for {self.degrees_of_freedom} degrees of freedom",
            titles=["input", "value", "error", "unit"],
            rows=rows,
            notes=self.notes,
        )

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write JSON, which `Parameters.load` and `--params` read."""
        records.write_json(record_of(self), path, overwrite)


def record_of(fit: FitResult) -> records.Json:
    model = fit.objective.model
    return dict(
        **records.of_inputs(fit.objective, fit.values, fit.sigma, fit.params, cast(OptionKeywords, fit.options)),
        jaxchem_version=version("jaxchem"),
        model=dict(name=model.name, network=model.network, switches=model.changed_switches, edits=model.edits),
        correlation=fit.correlation,
        chi_square=fit.chi_square,
        degrees_of_freedom=fit.degrees_of_freedom,
        converged=fit.converged,
        notes=fit.notes,
        start_costs=fit.start_costs,
        other_minima=[minimum._asdict() for minimum in fit.other_minima],
        targets=records.of_targets(fit.objective.targets, fit.predicted, fit.residuals),
    )
