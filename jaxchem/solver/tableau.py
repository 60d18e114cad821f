"""Diffrax's Kvaerno tableaus as square arrays, with a first guess and a Newton tolerance for each stage."""

from functools import cache
from typing import NamedTuple

import diffrax
import numpy as np

_ERROR_FROM_NEWTON = 0.08  # that one stage may pass on to the result, in units of the error tolerance
_LOOSEST_STAGE = 0.3

KvaernoMethod = type[diffrax.Kvaerno3] | type[diffrax.Kvaerno4] | type[diffrax.Kvaerno5]


class Tableau(NamedTuple):
    """Stage 0 is explicit, and the last two are the two solutions."""

    lower: np.ndarray  # (stage, stage)
    gamma: float  # on the diagonal
    nodes: np.ndarray  # (stage,)
    guess: np.ndarray  # (stage, stage); a stage's change of state is near h guess . slopes
    tolerance: np.ndarray  # (stage,)


def _interpolation(nodes: np.ndarray, stage: int) -> np.ndarray:
    """Weights on the earlier stages: the parabola through the start and the two that are nearest in time."""
    nearest = 1 + np.argsort(np.abs(nodes[1:stage] - nodes[stage]))[:2]
    powers = np.array([1, 2])
    weights = np.zeros(len(nodes))
    weights[nearest] = np.linalg.solve(nodes[nearest] ** powers[:, None], nodes[stage] ** powers)
    return weights


@cache
def tableau_of(method: KvaernoMethod) -> Tableau:
    source = method.tableau
    assert source.a_diagonal is not None and source.a_predictor is not None
    gamma = float(source.a_diagonal[-1])
    nodes = np.concatenate([[0.0], source.c])
    lower = np.zeros((len(nodes), len(nodes)))
    for stage, row in enumerate(source.a_lower, 1):
        lower[stage, :stage] = row
    whole = lower + np.diag(source.a_diagonal)

    guess = np.zeros_like(lower)
    for stage, predictor in enumerate(source.a_predictor, 1):
        # Interpolating states beats predicting the slope, which is all that the first stages can do.
        if stage > 2:
            guess[stage] = _interpolation(nodes, stage) @ whole
        else:
            guess[stage, :stage] = lower[stage, :stage] + gamma * predictor

    influence = np.abs(whole[-2:]).max(0) / gamma
    tolerance = _ERROR_FROM_NEWTON / np.maximum(influence, _ERROR_FROM_NEWTON / _LOOSEST_STAGE)
    return Tableau(lower=lower, gamma=gamma, nodes=nodes, guess=guess, tolerance=tolerance)
