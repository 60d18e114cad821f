"""Adaptive importance sampling, for a model so dear that the number of solves must be fixed in advance.

Each round draws from a guide that follows the weighted points of the rounds before it. Every point is weighed against
the mixture of all the guides, so that one which an early guide found by luck does not outweigh the rest (Cornuet et al.
2012).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import optimize, special

from ..errors import InputError
from .box import Box
from .mixtures import Mixture
from .particles import Posed, effective_number, failed_amid

_ROUNDS = 8
_AT_ONCE = 64  # points, after which the work so far can be saved
_LEAST_FOR_AN_INPUT = 8  # effective points that shape a guide; the weights are tempered until there are so many
_SHAPING = 256  # points that are resampled for a guide


@dataclass
class Weighted:
    """All that sampling needs to go on. Unfinished posteriors store these fields by name."""

    guides: list[Mixture]  # of each round that has begun
    count: int
    x: list[list[float]] = field(default_factory=list)
    rows: list[list[float]] = field(default_factory=list)  # what `evaluate` gave

    def log_weights(self, box: Box) -> np.ndarray:
        """At the end of a round."""
        x = np.array(self.x)
        of_guides = [guide.log_density(x, box) - np.log(guide.share_within(box)) for guide in self.guides]
        log_weights = np.array(self.rows)[:, 0] - special.logsumexp(of_guides, axis=0)
        if not np.isfinite(log_weights).any():
            raise InputError("the model could not be solved beside the best fit, so no point can be weighed")
        return log_weights


def resampled(log_weights: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Systematically, so the copies of a point lie side by side."""
    edges = np.cumsum(special.softmax(log_weights))
    return np.searchsorted(edges / edges[-1], (np.arange(count) + random.random()) / count)


def _next_guide(state: Weighted, box: Box, random: np.random.Generator) -> Mixture:
    log_weights = state.log_weights(box)
    is_solved = np.isfinite(log_weights)
    solved = log_weights[is_solved]
    least = _LEAST_FOR_AN_INPUT * len(box.low)
    if len(solved) <= least:
        return state.guides[-1]

    def excess(power: float) -> float:
        return effective_number(power * solved) - least

    power = 1.0 if excess(1.0) >= 0 else optimize.brentq(excess, 0.0, 1.0, xtol=1e-300, rtol=1e-3)
    points = np.array(state.x)[is_solved]
    return Mixture.following(points[resampled(power * solved, _SHAPING, random)], box)


def sample(state: Weighted, posed: Posed, seed: int) -> Iterator[int]:
    """It yields the size of each batch that it has evaluated."""
    edges = np.arange(_ROUNDS + 1) * state.count // _ROUNDS
    for number, (first, end) in enumerate(pairwise(edges)):
        if len(state.guides) == number:
            state.guides.append(_next_guide(state, posed.box, np.random.default_rng([seed, number, 0])))
        points = state.guides[number].draw(np.random.default_rng([seed, number, 1]), end - first, posed.box)
        while len(rest := points[len(state.x) - first :]):
            part = rest if len(rest) < 2 * _AT_ONCE else rest[:_AT_ONCE]
            state.rows += posed.evaluate(part).tolist()
            state.x += part.tolist()
            yield len(part)


def failures(state: Weighted, chosen: np.ndarray, box: Box) -> np.ndarray:
    """For each point, whether it failed amid those that were `chosen`."""
    x = np.array(state.x)
    cloud = Mixture.following(x[chosen], box)
    return failed_amid(np.array(state.rows), cloud.log_density(x, box), cloud.log_density(x[chosen], box))
