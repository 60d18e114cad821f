"""How well some points fit, and how that changes around them."""

from typing import NamedTuple

import jax
import numpy as np


class Evaluation(NamedTuple):
    """Priors follow the targets as further residuals, and then those that `Linearised` has for each scatter."""

    predicted: np.ndarray  # (start, target)
    undefined: np.ndarray  # (start, target)
    residuals: np.ndarray  # (start, residual)
    jacobian: np.ndarray  # (start, residual, input)
    caveats: np.ndarray  # (start, target)
    misfit: np.ndarray  # (start,): chi-square, of the targets and the priors
    normalisation: np.ndarray  # (start,): what wider errors add to the cost

    @property
    def cost(self) -> np.ndarray:
        usable = np.isfinite(self.residuals).all(-1) & np.isfinite(self.jacobian).all((-2, -1))
        return np.where(usable, self.misfit + self.normalisation, np.inf)

    @property
    def kept(self) -> np.ndarray:
        """What a sampler keeps of each point: the predictions, and whether any is undefined."""
        return np.column_stack([self.predicted, self.undefined.any(-1)])

    @property
    def gradient(self) -> np.ndarray:
        """Of half the cost."""
        return np.einsum("...n,...np->...p", self.residuals, self.jacobian)

    def moved_by(self, step: np.ndarray) -> "Evaluation":
        """Of one start, with the residuals taken as linear."""
        residuals = self.residuals + self.jacobian @ step
        return self._replace(residuals=residuals, misfit=self.misfit + np.sum(residuals**2 - self.residuals**2))

    def of_start(self, start: int) -> "Evaluation":
        return jax.tree.map(lambda values: values[start], self)
