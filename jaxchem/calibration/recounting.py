"""The model's errors depend on the free inputs, so each start of a search has its own.

They are held while it moves, so that it cannot gain by going where they are large, and are found again where it ends.
"""

import numpy as np

from .objective import Objective
from .search import Search

_FIRST_ROUNDS = 2  # at the user's start, and where each start began
_MOST_ROUNDS = _FIRST_ROUNDS + 4
_MOST_ROUNDS_OF_RIVALS = _FIRST_ROUNDS + 2  # for a start that is not the best
_NEAR_IN_SIGMA = 0.5  # from where the errors were found, for a start that has settled
_NEAR = 0.2  # in the logarithm of each input, which must hold too until the errors were found at a minimum


def count_first_errors(objective: Objective, search: Search) -> None:
    """At the user's start, or where an interrupted search had them."""
    if objective.uncertain is not None:
        search.errors_found_at = search.errors_found_at or [np.tile(objective.start, (len(search.best), 1))]
        objective.count_errors_at(search.errors_found_at[-1])


def count_errors_of_starts(objective: Objective, search: Search) -> None:
    """Before their first step."""
    if len(search.errors_found_at) == 1:
        search.errors_found_at.append(search.best.copy())
        objective.count_errors_at(search.best)


def _ways_from_errors(objective: Objective, search: Search) -> np.ndarray:
    return np.where(objective.is_scatter, 0.0, search.best - search.errors_found_at[-1])


def have_settled(objective: Objective, search: Search) -> np.ndarray:
    """For each start."""
    ways = _ways_from_errors(objective, search)
    of_residuals = np.einsum("sri,si->sr", search.evaluation(objective).jacobian, ways)
    squares = np.sum(of_residuals**2, axis=1) + ways**2 @ objective.uniform_precision
    was_minimum = len(search.errors_found_at) > _FIRST_ROUNDS
    return (squares < _NEAR_IN_SIGMA**2) & (was_minimum | (np.abs(ways).max(axis=1) < _NEAR))


def recount_errors(objective: Objective, search: Search) -> bool:
    """It returns whether the errors have changed, so that the search must go on."""
    places = search.errors_found_at
    if not 0 < len(places) < _MOST_ROUNDS:
        return False
    unsettled = ~have_settled(objective, search) & np.isfinite(search.evaluation(objective).cost)
    if len(places) >= _MOST_ROUNDS_OF_RIVALS:
        unsettled &= search.cost == search.cost.min()
    if not unsettled.any():
        return False
    ways = _ways_from_errors(objective, search) * unsettled[:, None]
    if len(places) > _FIRST_ROUNDS + 1:
        swings_back = np.sum(ways * (places[-1] - places[-2]), axis=1) < 0
        ways[swings_back] /= 2
    places.append(places[-1] + ways)
    objective.count_errors_at(places[-1])
    return True
