"""What to be wary of in a fit, in words."""

from typing import NamedTuple

import numpy as np

from ..receipt import listing
from .minima import RIVAL, Minimum
from .objective import Evaluation, Objective

_DEGENERATE = 0.99  # correlation
_UNLIKELY = 1e-3  # chance of so large a chi-square
_MINIMA_TOLD = 3
BAD_FIT = "The fit is bad"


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


def on_fit(found: Evaluation, freedom: int, converged: bool) -> list[str]:
    from scipy.stats import chi2

    notes = [] if converged else ["The fit did not converge; give it more steps or other starts."]
    if chi2.sf(found.cost, max(freedom, 1)) < _UNLIKELY:
        notes.append(f"{BAD_FIT}: the model misses a target by {np.abs(found.residuals).max():.1f} times its error.")
    if found.undefined.any():
        listed = ", ".join(map(str, np.flatnonzero(found.undefined)[:10] + 1))
        advice = "fit R_instant instead"
        notes.append(f"The gas of target {listed} never turns molecular, so its rate is undefined; {advice}.")
    return notes


def on_minima(others: list[Minimum], least: float) -> list[str]:
    notes = []
    for minimum in others[:_MINIMA_TOLD]:
        place = listing(f"{name} = {value:.4g}" for name, value in minimum.values.items())
        verdict = " It fits about as well, and the errors leave it out." if minimum.chi_square < least + RIVAL else ""
        notes.append(f"Another minimum has a chi-square of {minimum.chi_square:.4g}, at {place}.{verdict}")
    return notes
