"""A fit's result: values, errors, and what to be wary of, in words."""

import json
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ..inputs.parameters import FIT_FORMAT_VERSION, Parameters, describe
from ..summary import Summarised, Summary
from .objective import Evaluation, Objective
from .search import Search, has_converged

_DEGENERATE = 0.99  # correlation
_UNLIKELY = 1e-3  # chance of so large a chi-square


def plain(value: Any) -> Any:
    """For strict JSON, which has neither arrays nor infinity."""
    if isinstance(value, dict):
        return {name: plain(x) for name, x in value.items()}
    if isinstance(value, list | tuple) or np.ndim(value):
        return [plain(x) for x in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not np.isfinite(value) else value


@dataclass(frozen=True, repr=False)
class FitResult(Summarised):
    """`params` is ready for any other call. `sigma` is infinite for a parameter that the targets do not constrain.

    Errors and `correlation` come from the Gauss-Newton matrix at the best point, and trust the targets' errors.
    """

    params: Parameters
    values: dict[str, float]
    sigma: dict[str, float]
    correlation: np.ndarray
    chi_square: float
    degrees_of_freedom: int
    predicted: np.ndarray
    residuals: np.ndarray
    converged: bool
    notes: tuple[str, ...]
    start_costs: np.ndarray
    objective: Objective

    @classmethod
    def of(cls, objective: Objective, search: Search) -> "FitResult":
        best = int(search.cost.argmin())
        x, count = search.best[best], len(objective.targets)
        found = objective.evaluate(search.best).of_start(best)
        curvature = found.jacobian.T @ found.jacobian
        covariance = np.linalg.inv(curvature + np.diag(1e-12 * np.diag(curvature) + 1e-12))
        spread = np.sqrt(np.diag(covariance))
        correlation = covariance / np.outer(spread, spread)
        sigma = np.where(spread < 1e3, spread * objective.slopes(x), np.inf)
        freedom = np.count_nonzero(found.jacobian.any(1) | (found.residuals != 0)) - np.linalg.matrix_rank(
            found.jacobian, tol=0.1
        )
        converged = has_converged(objective, x, found)
        notes = _on_parameters(objective, x, np.diag(curvature), spread, correlation) + _on_fit(
            found, max(int(freedom), 0), converged
        )
        values, errors = (dict(zip(objective.names, map(float, column))) for column in (objective.values(x), sigma))
        quality = (
            float(np.sum(found.residuals[:count] ** 2)),
            max(int(freedom), 0),
            found.predicted,
            found.residuals[:count],
        )
        return cls(
            objective.parameters(x),
            values,
            errors,
            correlation,
            *quality,
            converged,
            tuple(notes),
            search.cost,
            objective,
        )

    def _summary(self) -> Summary:
        rows = [
            (name, f"{value:.5g}", f"± {self.sigma[name]:.2g}", describe(name).unit.removeprefix("1"))
            for name, value in self.values.items()
        ]
        headline = f"chi-square {self.chi_square:.4g} for {self.degrees_of_freedom} degrees of freedom"
        return Summary(headline, ["parameter", "value", "error", "unit"], rows, self.notes)

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write JSON, which `Parameters.load` and `--params` read."""
        from ..io.results import atomically, check_target

        model, targets = self.objective.model, self.objective.targets
        rows = dict(quantity=targets.quantity, **targets.cells.as_dict(), time_yr=targets.time_yr, value=targets.value)
        rows |= dict(error=targets.error, error_in_dex=targets.in_dex, upper_limit=targets.upper_limit)
        stored = dict(
            format_version=FIT_FORMAT_VERSION,
            jaxchem_version=version("jaxchem"),
            model=dict(name=model.name, network=model.network, switches=model.changed_switches, edits=model.edits),
            parameters={
                one.name: dict(
                    value=self.values[one.name],
                    sigma=self.sigma[one.name],
                    unit=describe(one.name).unit,
                    **dict(zip(one._fields[1:], one[1:])),
                )
                for one in self.objective.free
            },
            fixed={name: getattr(self.params, name) for name in self.params.changed() if name not in self.values},
            **{
                name: getattr(self, name)
                for name in ("correlation", "chi_square", "degrees_of_freedom", "converged", "notes", "start_costs")
            },
            targets=rows | dict(predicted=self.predicted, residual=self.residuals),
        )
        with atomically(check_target(path, overwrite, (".json",))) as partial:
            partial.write_text(json.dumps(plain(stored), indent=1) + "\n")


def _on_parameters(
    objective: Objective, x: np.ndarray, curvature: np.ndarray, spread: np.ndarray, correlation: np.ndarray
) -> list[str]:
    notes, felt = [], curvature > 1  # alone, a change by its own size would move chi-square by one
    for i, name in enumerate(objective.names):
        partners = np.abs(correlation[i]) * felt * (np.arange(len(x)) != i)
        if not felt[i]:
            notes.append(f"{name} is unconstrained: the targets hardly depend on it.")
        elif partners.max() > _DEGENERATE or spread[i] > 1 and partners.max() > 0.5:
            other, effect = partners.argmax(), ", and so unconstrained" * bool(spread[i] > 1)
            partner = f"{objective.names[other]} (correlation {correlation[i, other]:+.3f})"
            notes.append(f"{name} is degenerate with {partner}{effect}.")
        elif spread[i] > 1:
            notes.append(f"{name} is unconstrained: its error exceeds its value.")
        for side, bound in ("lower", objective.low), ("upper", objective.high):
            if abs(x[i] - bound[i]) < 1e-4:
                notes.append(f"{name} is on its {side} bound, so its error means little.")
    return notes


def _on_fit(found: Evaluation, freedom: int, converged: bool) -> list[str]:
    from scipy.stats import chi2

    notes = [] if converged else ["The fit did not converge; give it more steps or other starts."]
    if chi2.sf(found.cost, max(freedom, 1)) < _UNLIKELY:
        notes.append(
            f"The fit is bad: the model misses a target by {np.abs(found.residuals).max():.1f} times its error."
        )
    if found.undefined.any():
        listed = ", ".join(map(str, np.flatnonzero(found.undefined)[:10] + 1))
        notes.append(
            f"The gas of target {listed} never turns molecular, so its rate is undefined; fit R_instant instead."
        )
    return notes
