"""The distinct places at which the starts of a fit have ended."""

from typing import NamedTuple

import numpy as np

from .objective import Evaluation, Objective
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


def other_minima(objective: Objective, search: Search) -> list[Minimum]:
    """Besides the best. A start that was still on its way does not count."""
    found = search.evaluation(objective)
    return [
        Minimum(
            values=dict(zip(objective.names, map(float, objective.values(search.best[start])))),
            chi_square=float(np.sum(found.residuals[start, : len(objective.targets)] ** 2)),
        )
        for start in distinct_starts(search, found)[1:]
        if has_converged(objective, search.best[start], found.of_start(start))
    ]
