"""Where the starts of a fit begin: at the best distinct points of one batch that fills the bounds."""

import numpy as np

from ..inputs.ranges import sobol_points
from .objective import Objective

_POINTS_FOR_A_START = 64
_MOST_POINTS = 2048


def _ranked(places: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """First come the points that beat all their neighbours, as each stands for a basin (Törn & Viitanen 1992)."""
    from scipy.spatial import KDTree

    neighbour_count = min(2 * places.shape[1] + 2, len(places) - 1)
    _, neighbours = KDTree(places).query(places, k=np.arange(neighbour_count + 1) + 1)
    leads = np.isfinite(costs) & (costs <= costs[neighbours].min(axis=1))
    return np.lexsort((costs, ~leads))


def screened(objective: Objective, starts: np.ndarray, seed: int) -> np.ndarray:
    """The first of the `starts` is the user's, and stays. The others compete with the points of the batch."""
    if len(starts) == 1:
        return starts
    count = min(_POINTS_FOR_A_START * len(starts), _MOST_POINTS)
    width = objective.high - objective.low
    spread = objective.low + width * sobol_points(count, len(width), seed)
    points = np.vstack([starts[1:], objective.allowed(spread)])
    points[:, objective.is_scatter] = starts[0, objective.is_scatter]  # so that the model's own points compete
    costs = objective.evaluate(points, gradient=False, retry=False).cost
    places = (points - objective.low) / width
    return np.vstack([starts[:1], points[_ranked(places, costs)[: len(starts) - 1]]])
