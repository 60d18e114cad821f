"""The model's errors depend on the free inputs. They are held in a search, and found again where it has ended."""

import numpy as np

from .objective import Objective
from .search import Search

_MOST_ROUNDS = 6
# The best point has settled if it lies this near to where the errors were found.
_NEAR_IN_SIGMA = 0.5
_NEAR = 0.2  # in the logarithm of each input


def count_first_errors(objective: Objective, search: Search) -> None:
    """At the user's start, or where an interrupted search had them."""
    if objective.uncertain is not None:
        search.errors_found_at = search.errors_found_at or [search.best[0].copy()]
        objective.count_errors_at(search.errors_found_at[-1])


def _way_from_errors(objective: Objective, search: Search) -> np.ndarray:
    return np.where(objective.is_scatter, 0.0, search.best[search.cost.argmin()] - search.errors_found_at[-1])


def errors_have_settled(objective: Objective, search: Search) -> bool:
    if objective.effects is None:
        return True
    way = _way_from_errors(objective, search)
    jacobian = search.evaluation(objective).jacobian[search.cost.argmin()]
    is_near = np.abs(way).max() < _NEAR and np.linalg.norm(jacobian @ way) < _NEAR_IN_SIGMA
    return bool(is_near and np.isfinite(objective.effects).all())


def recount_errors(objective: Objective, search: Search) -> bool:
    """It returns whether the errors have changed, so that the search must go on."""
    places = search.errors_found_at
    if len(places) == _MOST_ROUNDS or not np.isfinite(search.cost).any() or errors_have_settled(objective, search):
        return False
    way = _way_from_errors(objective, search)
    swings_back = len(places) > 2 and way @ (places[-1] - places[-2]) < 0
    places.append(places[-1] + (way / 2 if swings_back else way))
    objective.count_errors_at(places[-1])
    return True
