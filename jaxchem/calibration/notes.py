"""What to be wary of in a fit, in words."""

from typing import NamedTuple

import numpy as np

from ..receipt import listing
from .evaluation import Evaluation
from .minima import RIVAL, Minimum
from .model_errors import ModelErrors
from .objective import Objective
from .targets import Targets

_DEGENERATE = 0.99  # correlation
_UNLIKELY = 1e-3  # chance of so large a chi-square
_MINIMA_TOLD = 3
_FEWEST_IN_CURVE = 20  # points
_CORRELATED = 0.7  # of the misses of neighbouring points
_DISAGREEING = 2.0  # errors
_POOR_RATIO = 1.5  # of an error by Monte Carlo to that in the linear form, or its inverse
_POOR_CHI_SQUARE = 0.25  # for each target, of what the linear form leaves out of a draw
BAD_FIT = "The fit is bad"
_MODEL_ERRORS = "The model's errors"


class Errors(NamedTuple):
    """Of the vector x, from the Gauss-Newton matrix."""

    curvature: np.ndarray  # (input,): its diagonal
    spread: np.ndarray  # (input,): standard deviations
    correlation: np.ndarray  # (input, input)

    @classmethod
    def at(cls, found: Evaluation) -> "Errors":
        matrix = found.jacobian.T @ found.jacobian
        curvature = np.diag(matrix)
        covariance = np.linalg.inv(matrix + np.diag(1e-12 * curvature + 1e-12))
        spread = np.sqrt(np.diag(covariance))
        return cls(curvature=curvature, spread=spread, correlation=covariance / np.outer(spread, spread))


def _on_constraint(names: list[str], i: int, errors: Errors) -> list[str]:
    is_felt = errors.curvature > 1  # alone, a change by its own size would move chi-square by one
    if not is_felt[i]:
        return [f"{names[i]} is unconstrained: the targets hardly depend on it."]
    is_loose = errors.spread[i] > 1
    with_others = np.abs(errors.correlation[i]) * is_felt * (np.arange(len(names)) != i)
    if with_others.max() > (0.5 if is_loose else _DEGENERATE):
        other = with_others.argmax()
        partner = f"{names[other]} (correlation {errors.correlation[i, other]:+.3f})"
        return [f"{names[i]} is degenerate with {partner}{', and so unconstrained' if is_loose else ''}."]
    return [f"{names[i]} is unconstrained: its error exceeds its value."] if is_loose else []


def on_inputs(objective: Objective, x: np.ndarray, errors: Errors) -> list[str]:
    notes = []
    for i, name in enumerate(objective.names):
        notes += _on_constraint(objective.names, i, errors)
        for side, bound in ("lower", objective.low), ("upper", objective.high):
            if abs(x[i] - bound[i]) < 1e-4:
                notes.append(f"{name} is on its {side} bound, so its error means little.")
    return notes


def on_fit(found: Evaluation, residuals: np.ndarray, freedom: int, converged: bool) -> list[str]:
    from scipy.stats import chi2

    notes = [] if converged else ["The fit did not converge; give it more steps or other starts."]
    if chi2.sf(found.misfit, max(freedom, 1)) < _UNLIKELY:
        notes.append(f"{BAD_FIT}: the model misses a target by {np.abs(residuals).max():.1f} times its error.")
    if found.undefined.any():
        listed = ", ".join(map(str, np.flatnonzero(found.undefined)[:10] + 1))
        advice = "fit R_instant instead"
        notes.append(f"The gas of target {listed} never turns molecular, so its rate is undefined; {advice}.")
    return notes


def on_minima(others: list[Minimum], excess_costs: list[float]) -> list[str]:
    notes = []
    for minimum, excess in zip(others[:_MINIMA_TOLD], excess_costs):
        place = listing(f"{name} = {value:.4g}" for name, value in minimum.values.items())
        verdict = " It fits about as well, and the errors leave it out." if excess < RIVAL else ""
        notes.append(f"Another minimum has a chi-square of {minimum.chi_square:.4g}, at {place}.{verdict}")
    return notes


def on_curves(targets: Targets, predicted: np.ndarray) -> list[str]:
    notes = []
    for (source, quantity), rows in targets._curves().items():
        if len(rows) < _FEWEST_IN_CURVE:
            continue
        in_time = rows[np.argsort(targets.time_s[rows])]  # type: ignore[index]
        misses = (predicted[in_time] - targets.value[in_time]) / np.abs(targets.value[rows]).max()
        typical = f"{100 * np.sqrt(np.mean(misses**2)):.2g} % of its peak in the root mean square"
        note = (
            f"The curve {quantity} [{source}] is missed by {typical}, and {100 * np.abs(misses).max():.2g} % at most."
        )
        if misses[1:] @ misses[:-1] > _CORRELATED * misses @ misses:
            note += " Neighbouring points are missed alike, which is no noise, so the fitted errors may be too small."
        notes.append(note)
    return notes


def on_misses(objective: Objective, predicted: np.ndarray) -> list[str]:
    """A scatter would hide them."""
    if objective.likelihood is None:
        return []
    distances = np.asarray(objective.targets._distances_dex(predicted))
    misses = np.abs(distances) / objective.likelihood.errors_towards(distances)
    worst = [i for i in np.argsort(-misses) if misses[i] > _DISAGREEING]
    if not worst:
        return []
    listed = listing((f"{objective.targets._names[i]} ({distances[i]:+.1f})" for i in worst), most=20)
    before = ", before the scatter" * bool(objective.is_scatter.any())
    return [f"The model misses these targets by more than twice their errors{before} (in dex): {listed}."]


def _on_spreads(targets: Targets, errors: ModelErrors) -> list[str]:
    own = targets._whole_errors_in_dex().mean(axis=0)
    linear, drawn = errors.spread_dex, errors.drawn_spread_dex
    doubts = np.abs(np.log(np.hypot(own, drawn) / np.hypot(own, linear)))
    poor = [i for i in np.argsort(-doubts) if doubts[i] > np.log(_POOR_RATIO)]
    listed = listing(f"{targets._names[i]} ({linear[i]:.2g}, {drawn[i]:.2g})" for i in poor)
    note = f"{_MODEL_ERRORS} are far from linear for these targets (in dex, linear and by Monte Carlo): {listed}."
    return [note] if poor else []


def on_model_errors(targets: Targets, errors: ModelErrors, whitening: np.ndarray, has_settled: bool) -> list[str]:
    notes = []
    if not has_settled:
        notes.append(f"{_MODEL_ERRORS} did not settle: they move the best fit away from where they were found.")
    if not errors.spread_dex.any():
        notes.append(f"{_MODEL_ERRORS} are zero, as nothing that acts on the targets is uncertain; give uncertainties.")
    if errors.failed_draws:
        count = errors.failed_draws + len(errors.draws_dex)
        notes.append(f"{_MODEL_ERRORS} were checked without {errors.failed_draws} of {count} draws, which failed.")
    if not len(errors.draws_dex):
        return notes
    left_out = np.median(np.sum(((errors.draws_dex - errors.linear_draws_dex) @ whitening.T) ** 2, axis=1))
    if left_out > _POOR_CHI_SQUARE * len(targets):
        size = f"a chi-square of {left_out:.2g} in a typical Monte Carlo draw"
        notes.append(f"{_MODEL_ERRORS} are not all linear: the rest has {size}, so the fit may be too sure.")
    return notes + _on_spreads(targets, errors)
