"""The distinct places at which the starts of a fit have ended."""

from typing import NamedTuple

import numpy as np

from .evaluation import Evaluation
from .objective import Objective
from .search import Search, has_converged

RIVAL = 10.0  # chi-square above the best, within which another minimum matters
_APART = 3.0  # standard deviations


class Minimum(NamedTuple):
    values: dict[str, float]
    chi_square: float


def distinct_starts(search: Search, found: Evaluation) -> list[int]:
    """From the best on, those that lie beyond the errors of each better one."""

    def is_apart(start: int, other: int) -> bool:
        way = search.best[start] - search.best[other]
        return bool(max(np.linalg.norm(found.jacobian[one] @ way) for one in (start, other)) > _APART)

    chosen: list[int] = []
    for start in np.argsort(search.cost, kind="stable").tolist():
        if np.isfinite(search.cost[start]) and all(is_apart(start, other) for other in chosen):
            chosen.append(start)
    return chosen


def rival_starts(objective: Objective, search: Search) -> list[int]:
    """One for each minimum besides the best. A start that was still on its way does not count."""
    found = search.evaluation(objective)
    others = distinct_starts(search, found)[1:]
    return [start for start in others if has_converged(objective, search.best[start], found.of_start(start))]


def minimum_at(objective: Objective, search: Search, start: int) -> Minimum:
    return Minimum(
        values=dict(zip(objective.names, map(float, objective.values(search.best[start])))),
        chi_square=float(np.sum(search.evaluation(objective).residuals[start, : len(objective.targets)] ** 2)),
    )


def excess_costs(objective: Objective, search: Search, starts: list[int]) -> list[float]:
    """Over the best, without the priors."""
    found = search.evaluation(objective)
    costs = np.sum(found.residuals[:, : len(objective.targets)] ** 2, axis=1) + found.normalisation
    return [float(costs[start] - costs[search.cost.argmin()]) for start in starts]
