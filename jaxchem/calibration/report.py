"""A fit's result: values, errors, and what to be wary of, in words."""

import warnings
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..calculations.dispatch import report_caveats
from ..chemistry.validity import findings
from ..errors import InputError, JaxchemWarning, warn
from ..inputs.options import OptionKeywords
from ..inputs.parameters import Parameters
from ..summary import Summarised, Summary
from . import notes, records
from .evaluation import Evaluation
from .minima import Minimum, excess_costs, minimum_at, rival_starts
from .model_errors import ModelErrors, checked_by_draws
from .notes import Errors
from .objective import Objective
from .recounting import have_settled
from .search import Search, has_converged
from .targets import Targets
from .worth import ranking

if TYPE_CHECKING:
    import pandas as pd

_UNCONSTRAINED = 1e3  # a standard deviation of x beyond which none is given
_CARRIED_ON = ("multipliers", "elements")


def _degrees_of_freedom(objective: Objective, found: Evaluation) -> int:
    """A limit that is kept does not count as a target, and nor does a direction that no target feels as an input."""
    is_active = found.jacobian.any(1) | (found.residuals != 0)
    count = np.count_nonzero(is_active[: len(is_active) - objective.is_scatter.sum()])
    return max(int(count - np.linalg.matrix_rank(found.jacobian, tol=0.1)), 0)


def _residuals_apart(objective: Objective, x: np.ndarray, found: Evaluation) -> np.ndarray:
    if objective.likelihood is None:
        return found.residuals[: len(objective.targets)]
    distances = np.asarray(objective.targets._distances_dex(found.predicted))
    return distances / objective.likelihood.errors_towards(distances, objective.scatters(x))


def _model_errors(objective: Objective, seed: int) -> ModelErrors | None:
    counted = objective.counted
    if objective.uncertain is None or counted is None:
        return None
    if not np.isfinite(counted.effects).all():
        raise InputError("the model's errors are unknown, as its gradients fail at the best fit; try other starts")
    values = objective.values(counted.x)
    with warnings.catch_warnings(action="ignore", category=JaxchemWarning):  # failed draws are counted
        return checked_by_draws(objective.uncertain, counted.effects, objective.prediction, values, seed)


@dataclass(frozen=True, repr=False)
class FitResult(Summarised):
    """`values` holds every free input. `params` and `options` are ready for any other call.

    `sigma` and `correlation` come from the Gauss-Newton matrix at the best point, and trust the targets' errors.
    `sigma` is infinite for an input that the targets do not constrain. Where inputs are degenerate, use `posterior`.
    `other_minima` has the `values` and the `chi_square` of each other place at which a start converged.
    Each of the `residuals` is in the whole error of its target. `model_errors` is None unless they were counted.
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
    model_errors: ModelErrors | None = None
    _at_best: Evaluation | None = None

    @classmethod
    def of(cls, objective: Objective, search: Search, seed: int = 0) -> "FitResult":
        best = int(search.cost.argmin())
        objective.adopt_errors_of(best)
        x = search.best[best]
        found = search.evaluation(objective).of_start(best)
        errors = Errors.at(found)
        sigma = np.where(errors.spread < _UNCONSTRAINED, errors.spread * objective.slopes(x), np.inf)
        freedom = _degrees_of_freedom(objective, found)
        converged = has_converged(objective, x, found)
        residuals = _residuals_apart(objective, x, found)
        report_caveats(found.caveats, "targets")
        rivals = rival_starts(objective, search)
        others = [minimum_at(objective, search, start) for start in rivals]
        model_errors = _model_errors(objective, seed)
        doubts = []
        if model_errors is not None:
            whitening = objective.whitening(x, found.predicted)
            has_settled = bool(have_settled(objective, search)[best])
            doubts = notes.on_model_errors(objective.targets, model_errors, whitening, has_settled)
        for doubt in doubts:
            warn(doubt)
        remarks = [
            *notes.on_inputs(objective, x, errors),
            *notes.on_fit(found, np.append(residuals, objective.prior_residuals(x)), freedom, converged),
            *notes.on_curves(objective.targets, found.predicted),
            *notes.on_misses(objective, found.predicted),
            *doubts,
            *notes.on_minima(others, excess_costs(objective, search, rivals)),
            *(f"{finding}." for finding in findings(found.caveats, "targets")),
        ]
        return cls(
            params=objective.parameters(x),
            values=dict(zip(objective.names, map(float, objective.values(x)))),
            sigma=dict(zip(objective.names, map(float, sigma))),
            correlation=errors.correlation,
            chi_square=minimum_at(objective, search, best).chi_square,
            degrees_of_freedom=freedom,
            predicted=found.predicted,
            residuals=residuals,
            converged=converged,
            notes=tuple(remarks),
            start_costs=search.cost,
            objective=objective,
            other_minima=tuple(others),
            model_errors=model_errors,
            _at_best=found,
        )

    @property
    def _values(self) -> np.ndarray:
        return np.array([*self.values.values()])

    @property
    def _x(self) -> np.ndarray:
        return self.objective.vector(self._values)

    @property
    def options(self) -> dict[str, Any]:
        """The `multipliers` and `elements`, as in `evolve(model, cells, times, fit.params, **fit.options)`."""
        shared = self.objective.shared(self._values).options
        return {name: given for name, given in shared.items() if name in _CARRIED_ON and given is not None}

    def table(self) -> "pd.DataFrame":
        """A row for each target, with its prediction, its own error, and the model's if those were counted."""
        from ..frames import Frame

        targets = self.objective.targets
        columns = dict(
            quantity=targets.quantity,
            source=targets.source,
            **({} if targets.time_s is None else dict(time_s=targets.time_s)),
            limit=np.where(targets.upper_limit, "<", np.where(targets.lower_limit, ">", "")),
            value=targets.value,
            predicted=self.predicted,
            miss_dex=np.asarray(targets._distances_dex(self.predicted)),
            error_dex=targets._whole_errors_in_dex().mean(axis=0),
        )
        if self.model_errors is not None:
            columns |= dict(model_dex=self.model_errors.spread_dex, drawn_dex=self.model_errors.drawn_spread_dex)
        return Frame(columns | dict(residual=self.residuals))

    def worth_measuring(
        self, top: int | None = 10, of: str | Targets | None = None, error: float = 0.0
    ) -> "pd.DataFrame":
        """The uncertain rates and parameters, ranked by the `gain` of measuring each alone. It needs `model_errors`.

        A gain of 0.1 shrinks an error by a tenth. That is the geometric mean over the fitted inputs, which also have a
        column each. `of` chooses one of them, or an output such as `"HC3N"`, or `Targets` with one entry. The columns
        `spread` and `spread_after` then give its error: in its own unit for an input, and in dex for a prediction.
        `error` is that of the measurement, and like `uncertainty` it is the standard deviation of a logarithm.
        """
        if self.model_errors is None or self._at_best is None:
            raise InputError("worth_measuring needs a fit with model_errors=True")
        return ranking(self.objective, self._x, self._at_best, top, of, error)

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


def _of_model_errors(fit: FitResult) -> records.Json:
    if fit.model_errors is None:
        return {}
    return dict(
        model_errors=dict(
            spread_dex=fit.model_errors.spread_dex,
            drawn_spread_dex=fit.model_errors.drawn_spread_dex,
            covariance_dex=fit.model_errors.covariance_dex,
            worth_measuring=fit.worth_measuring().reset_index().to_dict("records"),
        )
    )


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
        **_of_model_errors(fit),
    )
