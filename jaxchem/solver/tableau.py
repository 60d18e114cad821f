"""Diffrax's Kvaerno tableaus as square arrays, with a first guess and a Newton tolerance for each stage."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

_ERROR_FROM_NEWTON = 0.08  # that one stage may pass on to the result, in units of the error tolerance
_LOOSEST_STAGE = 0.3


class Tableau(NamedTuple):
    """Stage 0 is explicit, and the last two are the two solutions."""

    lower: np.ndarray
    gamma: float
    nodes: np.ndarray
    guess: np.ndarray  # a stage's change of state is near h guess . slopes
    tolerance: np.ndarray


def _interpolation(nodes: np.ndarray, stage: int) -> np.ndarray:
    """Weights on the earlier stages: the parabola through the start and the two that are nearest in time."""
    nearest = 1 + np.argsort(np.abs(nodes[1:stage] - nodes[stage]))[:2]
    weights, powers = np.zeros(len(nodes)), np.array([1, 2])
    weights[nearest] = np.linalg.solve(nodes[nearest] ** powers[:, None], nodes[stage] ** powers)
    return weights


@cache
def tableau_of(method: Any) -> Tableau:
    source = method.tableau
    gamma, nodes = float(source.a_diagonal[-1]), np.concatenate([[0.0], source.c])
    lower, guess = np.zeros((2, len(nodes), len(nodes)))
    for stage, row in enumerate(source.a_lower, 1):
        lower[stage, :stage] = row
    whole = lower + np.diag(source.a_diagonal)
    for stage, predictor in enumerate(source.a_predictor, 1):
        # Interpolating states beats predicting the slope, which is all that the first stages can do.
        if stage > 2:
            guess[stage] = _interpolation(nodes, stage) @ whole
        else:
            guess[stage, :stage] = lower[stage, :stage] + gamma * predictor
    influence = np.abs(whole[-2:]).max(0) / gamma
    tolerance = _ERROR_FROM_NEWTON / np.maximum(influence, _ERROR_FROM_NEWTON / _LOOSEST_STAGE)
    return Tableau(lower, gamma, nodes, guess, tolerance)
