"""Adaptive importance sampling, for a model so dear that the number of solves must be fixed in advance.

Each round draws from a guide that follows the weighted points of the rounds before it. A point is weighed against the
guide that it came from, and its round counts as the square root of its number (Owen & Zhou 2019).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, special

from ..errors import InputError
from .box import Box
from .mixtures import Mixture
from .particles import Posed, effective_number, failed_amid

_ROUNDS = 6
_AT_ONCE = 64  # points, after which the work so far can be saved
_LEAST_FOR_AN_INPUT = 8  # effective points that shape a guide; the weights are tempered until there are so many
_SHAPING = 256  # points that are resampled for a guide


@dataclass
class Weighted:
    """All that sampling needs to go on. Unfinished posteriors store these fields by name."""

    first_guide: Mixture
    count: int
    x: list[list[float]] = field(default_factory=list)
    rows: list[list[float]] = field(default_factory=list)  # what `evaluate` gave
    log_guide: list[float] = field(default_factory=list)  # the density from which each point was drawn

    @property
    def round_ends(self) -> np.ndarray:
        return np.arange(1, _ROUNDS + 1) * self.count // _ROUNDS

    def log_weights(self, count: int) -> np.ndarray:
        """Of the first points."""
        rounds = np.searchsorted(self.round_ends, np.arange(count), side="right") + 1
        log_weights = np.array(self.rows)[:count, 0] - np.array(self.log_guide[:count]) + np.log(rounds) / 2
        if not np.isfinite(log_weights).any():
            raise InputError("the model could not be solved beside the best fit, so no point can be weighed")
        return log_weights


def resampled(log_weights: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Systematically, so the copies of a point lie side by side."""
    edges = np.cumsum(special.softmax(log_weights))
    return np.searchsorted(edges / edges[-1], (np.arange(count) + random.random()) / count)


def _guide(state: Weighted, earlier: int, box: Box, random: np.random.Generator) -> Mixture:
    """From so many of the first points."""
    if not earlier:
        return state.first_guide
    log_weights = state.log_weights(earlier)
    is_solved = np.isfinite(log_weights)
    solved = log_weights[is_solved]
    least = _LEAST_FOR_AN_INPUT * len(box.low)
    if len(solved) <= least:
        return state.first_guide
    power = 1.0
    if effective_number(solved) < least:
        power = optimize.brentq(
            lambda power: effective_number(power * solved) - least, 0.0, 1.0, xtol=1e-300, rtol=1e-3
        )
    points = np.array(state.x)[:earlier][is_solved]
    return Mixture.following(points[resampled(power * solved, _SHAPING, random)], box)


def sample(state: Weighted, posed: Posed, seed: int) -> Iterator[int]:
    """It yields the size of each batch that it has evaluated."""
    for first, end in zip([0, *state.round_ends], state.round_ends):
        if len(state.x) >= end:
            continue
        random = np.random.default_rng([seed, first])
        guide = _guide(state, first, posed.box, random)
        points = guide.draw(random, end - first, posed.box)
        while len(rest := points[len(state.x) - first :]):
            part = rest if len(rest) < 2 * _AT_ONCE else rest[:_AT_ONCE]
            state.rows += posed.evaluate(part).tolist()
            state.x += part.tolist()
            state.log_guide += guide.log_density(part, posed.box).tolist()
            yield len(part)


def failures(state: Weighted, chosen: np.ndarray, box: Box) -> np.ndarray:
    """For each point, whether it failed amid those that were `chosen`."""
    x = np.array(state.x)
    cloud = Mixture.following(x[chosen], box)
    return failed_amid(np.array(state.rows), cloud.log_density(x, box), cloud.log_density(x[chosen], box))
