"""The likelihood of targets whose errors are correlated, or have a scatter that is fitted. All of it is in dex.

A prediction misses its target by d. That is the sum of a shared error, which is Gaussian, and the target's own, which
may differ on its two sides and is free on the kept side of a limit. Once it is known on which side each own error
falls, chi-square is d K^-1 d for the whole covariance K. The sides are those that make it least, so it is smooth.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve, solve_triangular

from ..physics.constants import Quantity
from .targets import Targets

_ALL_AT_ONCE = 12  # passes that turn every wrong side. Later ones turn only the first, which cannot cycle (Murty 1974)
_LARGEST_SCORE = 100.0  # standard deviations, of the scatter from its best value


class Weighed(NamedTuple):
    """The cost is the sum of the squares of the `residuals`, and of the `normalisation`."""

    residuals: jax.Array  # (target,): each given those before it
    normalisation: jax.Array  # (target,): the growth of ln(variance) that the scatter brings
    whitening: jax.Array  # (target, target): from distances to residuals
    precision: jax.Array  # (target, target): K^-1 among the detections


class Linearised(NamedTuple):
    """A scatter has a further residual, whose Jacobian gives its gradient and its Fisher information."""

    residuals: Quantity  # (target,)
    normalisation: Quantity  # (target,)
    jacobian: Quantity  # (target, input)
    scatter_residuals: Quantity  # (scatter,)
    scatter_slopes: Quantity  # (scatter,)


class Likelihood(NamedTuple):
    shared: np.ndarray  # (target, target), in dex^2
    above: np.ndarray  # (target,): own errors, for a prediction above the target; infinite where that is free
    below: np.ndarray
    scattered: np.ndarray  # (scatter, target): those to which each scatter belongs

    @classmethod
    def of(cls, targets: Targets, scattered: list[np.ndarray]) -> Self:
        count = len(targets)
        below, above = targets._errors_in_dex()
        return cls(
            shared=np.zeros((count, count)) if targets._shared_dex is None else targets._shared_dex,
            above=np.where(targets.lower_limit, np.inf, above),
            below=np.where(targets.upper_limit, np.inf, below),
            scattered=np.array(scattered, float).reshape(-1, count),
        )

    def adding(self, covariance: np.ndarray) -> Self:
        return self._replace(shared=self.shared + covariance)

    def errors_towards(self, distance: np.ndarray, scatter: np.ndarray | None = None) -> np.ndarray:
        """Of each target by itself, on the side of its prediction."""
        scattered = 0.0 if scatter is None else scatter**2 @ self.scattered
        return np.sqrt(np.where(distance > 0, self.above, self.below) ** 2 + np.diag(self.shared) + scattered)

    def _factor(self, shared: jax.Array, own: jax.Array) -> jax.Array:
        """Cholesky's of K. A target whose own error is infinite has a row of the identity."""
        counts = jnp.isfinite(own)
        variances = jnp.diag(jnp.where(counts, own, 1.0) ** 2)
        return jnp.linalg.cholesky(jnp.where(counts & counts[:, None], shared, 0.0) + variances)

    def _own_errors(self, shared: jax.Array, distance: jax.Array) -> jax.Array:
        def own_on(is_above: jax.Array) -> jax.Array:
            return jnp.where(is_above, self.above, self.below)

        def wrong_sides(is_above: jax.Array) -> jax.Array:
            own = own_on(is_above)
            pulls = cho_solve((self._factor(shared, own), True), jnp.where(jnp.isfinite(own), distance, 0.0))
            left = distance - shared @ pulls
            return jnp.where(is_above, left < 0, left > 0) & (self.above != self.below)

        def turn(state: tuple[int, jax.Array, jax.Array]) -> tuple[int, jax.Array, jax.Array]:
            count, is_above, wrong = state
            is_above ^= wrong & ((count < _ALL_AT_ONCE) | (jnp.cumsum(wrong) == 1))
            return count + 1, is_above, wrong_sides(is_above)

        most = _ALL_AT_ONCE + 10 * len(distance)
        first = (0, distance > 0, wrong_sides(distance > 0))
        _, is_above, _ = jax.lax.while_loop(lambda state: state[2].any() & (state[0] < most), turn, first)
        return own_on(is_above)

    def _of_detections(self, shared: Quantity) -> jax.Array:
        """A limit is a bound and no density, so it has no normalisation."""
        return self._factor(shared, (self.above + self.below) / 2)

    def weigh(self, distance: Quantity, scatter: Quantity) -> Weighed:
        """For one prediction of each target. JAX can transform it."""
        shared = self.shared + jnp.diag(scatter**2 @ self.scattered)
        own = self._own_errors(*jax.lax.stop_gradient((shared, distance)))
        whitening = solve_triangular(self._factor(shared, own), jnp.diag(jnp.isfinite(own) * 1.0), lower=True)
        factor = self._of_detections(shared)
        return Weighed(
            residuals=whitening @ distance,
            normalisation=2 * jnp.log(jnp.diag(factor) / jnp.diag(self._of_detections(self.shared))),
            whitening=whitening,
            precision=cho_solve((factor, True), jnp.diag(jnp.isfinite(self.above + self.below) * 1.0)),
        )

    def cost(self, distance: Quantity, scatter: Quantity) -> jax.Array:
        """-2 ln(likelihood), less what that is for a perfect match without scatter."""
        weighed = self.weigh(distance, scatter)
        return jnp.sum(weighed.residuals**2 + weighed.normalisation)

    def log_determinant(self) -> float:
        """What `cost` leaves out, and must be added to compare likelihoods that differ in their errors."""
        return float(2 * jnp.log(jnp.diag(self._of_detections(self.shared))).sum())

    def linearised(self, distances: np.ndarray, slopes: np.ndarray, scatters: np.ndarray) -> Linearised:
        """Every argument and result has a first axis of points. `slopes` are those of the distances."""
        return jax.tree.map(np.asarray, _linearise_each(self, distances, slopes, scatters))


@jax.jit
def _linearise_each(
    likelihood: Likelihood, distances: np.ndarray, slopes: np.ndarray, scatters: np.ndarray
) -> Linearised:
    def one(point: tuple[Quantity, Quantity, Quantity]) -> Linearised:
        distance, slope, scatter = point
        weighed = likelihood.weigh(distance, scatter)
        masks = likelihood.scattered
        pulls = weighed.residuals @ weighed.whitening
        gradient = scatter * (masks @ (jnp.diag(weighed.precision) - pulls**2))
        information = 2 * scatter**2 * jnp.sum(masks @ weighed.precision**2 * masks, axis=1)
        steepness = jnp.maximum(jnp.sqrt(information), jnp.abs(gradient) / _LARGEST_SCORE + 1e-100)
        return Linearised(
            residuals=weighed.residuals,
            normalisation=weighed.normalisation,
            jacobian=weighed.whitening @ slope,
            scatter_residuals=gradient / steepness,
            scatter_slopes=steepness,
        )

    return jax.lax.map(one, (distances, slopes, scatters))
