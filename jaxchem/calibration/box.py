"""The bounds within which a sampler moves."""

from typing import NamedTuple

import numpy as np


class Box(NamedTuple):
    low: np.ndarray
    high: np.ndarray

    @property
    def width(self) -> np.ndarray:
        return self.high - self.low

    def holds(self, x: np.ndarray) -> np.ndarray:
        return np.all((x >= self.low) & (x <= self.high), axis=-1)
