"""The space in which NUTS samples a posterior, and its Gaussian approximation there."""

import numpy as np
from scipy import optimize, special

from .box import Box
from .evaluation import Evaluation
from .nuts import Density
from .objective import Objective

_CORRELATED = 3.0  # an input's error over its error with the others held
_LOGISTIC_PRECISION = 3 / np.pi**2  # of the logit of a uniform place
_EDGE = 1e-3  # of the range: how far inside a bound the search for the mode starts


class Coordinates:
    """z is the logit of an input's place between its bounds, or the fit's own x for one that is degenerate.

    Most degeneracies are straight in x. A logit would bend them, so those inputs meet their bounds as walls.
    """

    def __init__(self, objective: Objective, x: np.ndarray, found: Evaluation) -> None:
        self._objective = objective
        self._x = x
        self._found = found
        self._width = objective.high - objective.low
        curvature = found.jacobian.T @ found.jacobian + np.diag(objective.uniform_precision)
        self._walled = np.diag(np.linalg.inv(curvature)) * np.diag(curvature) > _CORRELATED**2
        walls = Box(
            low=np.where(self._walled, objective.low, -np.inf),
            high=np.where(self._walled, objective.high, np.inf),
        )
        self.density = Density(evaluate=self._evaluate, walls=walls)

    def to_x(self, z: np.ndarray) -> np.ndarray:
        return np.where(self._walled, z, self._objective.low + self._width * special.expit(z))

    def to_z(self, x: np.ndarray) -> np.ndarray:
        place = np.clip((x - self._objective.low) / self._width, _EDGE, 1 - _EDGE)
        return np.where(self._walled, x, special.logit(place))

    def _slopes(self, z: np.ndarray) -> np.ndarray:
        return np.where(self._walled, 1.0, self._width * special.expit(z) * special.expit(-z))

    def _log_density(self, z: np.ndarray, found: Evaluation) -> tuple[np.ndarray, np.ndarray]:
        volume = np.where(self._walled, 0.0, special.log_expit(z) + special.log_expit(-z))
        volume_slope = np.where(self._walled, 0.0, -np.tanh(z / 2))
        gradient = (self._objective.tilt - found.gradient) * self._slopes(z) + volume_slope
        return self._objective.log_prior(self.to_x(z)) + volume.sum(-1) - found.cost / 2, gradient

    def _evaluate(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        found = self._objective.evaluate(self.to_x(z))
        log_density, gradient = self._log_density(z, found)
        return log_density, np.where(np.isfinite(log_density)[:, None], gradient, 0.0), found.kept

    def covariance(self) -> np.ndarray:
        """At the mode in z, with the residuals taken as linear about the fit."""

        def falling(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value, gradient = self._log_density(z, self._found.moved_by(self.to_x(z) - self._x))
            return -value, -gradient

        bounds = optimize.Bounds(*self.density.walls)
        z = optimize.minimize(falling, self.to_z(self._x), jac=True, bounds=bounds).x
        jacobian = self._found.jacobian * self._slopes(z)
        prior = np.where(self._walled, self._objective.uniform_precision, _LOGISTIC_PRECISION)
        return np.linalg.inv(jacobian.T @ jacobian + np.diag(prior))
