"""One solve passes through every age, so a sampler can sum over a free age at almost no cost."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..calls.inputs import Kind
from .box import Box
from .objective import Objective
from .particles import Posed

_AGES = 32  # for each solve. They are evenly spaced from a random first one, so their sum has no bias


@dataclass(frozen=True)
class OverAges:
    objective: Objective
    position: int  # of the age among the free inputs
    seed: int

    @classmethod
    def of(cls, objective: Objective, seed: int) -> Self | None:
        """It needs one free age that all the targets share, and some other input."""
        ages = [i for i, one in enumerate(objective.placed) if one.input.kind is Kind.AGE and one.rows.all()]
        return cls(objective, ages[0], seed) if ages and len(objective.placed) > 1 else None

    def _evaluate(self, others: np.ndarray) -> np.ndarray:
        objective = self.objective
        # A point has its own random numbers, so that an interruption changes nothing.
        generators = (np.random.default_rng([self.seed, *x.copy().view(np.uint64)]) for x in others)
        offsets, choices = np.array([random.random(2) for random in generators]).T
        low, high = objective.low[self.position], objective.high[self.position]
        ages = low + (high - low) * (np.arange(_AGES) + offsets[:, None]) / _AGES
        x = np.insert(np.repeat(others[:, None], _AGES, axis=1), [self.position], ages[..., None], axis=-1)
        found = objective.evaluate_ages(x, self.position)
        log_densities = objective.log_prior(x) - found.cost.reshape(ages.shape) / 2
        sums = np.logaddexp.accumulate(log_densities, axis=1)
        chosen = np.arange(len(x)), np.argmax(sums >= sums[:, -1:] + np.log(choices)[:, None], axis=1)
        kept = found.kept.reshape(*ages.shape, -1)
        return np.column_stack([sums[:, -1], ages[chosen], log_densities[chosen], kept[chosen]])

    @property
    def posed(self) -> Posed:
        """In the other inputs. Each point also draws an age of its own, which `completed` puts back."""
        bounds = self.objective.low, self.objective.high
        return Posed(evaluate=self._evaluate, box=Box(*np.delete(bounds, self.position, axis=1)))

    def completed(self, others: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points and their rows, as they would be without the sum."""
        return np.insert(others, self.position, rows[:, 1], axis=1), rows[:, 2:]
