"""The free inputs as a vector x, and the residuals and Jacobian of several such vectors in one batch."""

import re
import warnings
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..calls.arguments import parameters_for
from ..calls.setting import Setting
from ..chemistry.model import Model
from ..chemistry.usage import tell_unused
from ..errors import InputError, JaxchemWarning
from ..inputs.options import OptionKeywords
from ..inputs.parameters import Parameters
from ..inputs.trajectory import conditions_of
from ..physics.constants import Quantity
from ..receipt import Receipt
from ..runtime.tracing import require_untraced
from .free import LOG_UNIFORM, Free, FreeInputs, expanded
from .prediction import Predicted, Prediction, require_targets
from .targets import Targets


class Evaluation(NamedTuple):
    """Priors follow the targets as further residuals."""

    predicted: np.ndarray  # (start, target)
    undefined: np.ndarray  # (start, target)
    residuals: np.ndarray  # (start, residual)
    jacobian: np.ndarray  # (start, residual, input)
    caveats: np.ndarray  # (start, target)

    @property
    def cost(self) -> np.ndarray:
        usable = np.isfinite(self.residuals).all(-1) & np.isfinite(self.jacobian).all((-2, -1))
        return np.where(usable, np.sum(self.residuals**2, axis=-1), np.inf)

    @property
    def kept(self) -> np.ndarray:
        """What a sampler keeps of each point: the predictions, and whether any is undefined."""
        return np.column_stack([self.predicted, self.undefined.any(-1)])

    @property
    def gradient(self) -> np.ndarray:
        """Of half the cost."""
        return np.einsum("...n,...np->...p", self.residuals, self.jacobian)

    def of_start(self, start: int) -> "Evaluation":
        return jax.tree.map(lambda values: values[start], self)


class Objective:
    def __init__(
        self,
        model: Model,
        targets: Targets,
        free: FreeInputs,
        params: Parameters | None,
        options: OptionKeywords,
        lenient: bool = False,
    ) -> None:
        require_untraced("a fit", (params, options))
        require_targets(targets)
        self.model = model
        self.targets = targets
        self.params = parameters_for(model, params)
        if self.params.shape:
            raise InputError("a fit needs one value for each of the parameters that are not free")

        listed = expanded(model, targets, free)
        self.prediction = Prediction(model, targets, self.params, options, (one.named for one in listed), lenient)
        setting = self.prediction.setting
        self.options = setting.options
        self.placed = self.prediction.placed
        self.free = [Free.of(placed, one.settings, setting) for placed, one in zip(self.placed, listed)]
        self.names = [one.name for one in self.free]
        started = [one.named.input for one in listed if "start" in one.settings and not one.named.source]
        Receipt("the fixed values", setting.given(started), "it is free, with a start of its own").close()

        start = np.array([one.start for one in self.free])
        self._least = np.array([one.min for one in self.free])
        self._most = np.array([one.max for one in self.free])
        self._prior = np.array([one.prior for one in self.free])
        self._prior_sigma = np.array([one.prior_sigma for one in self.free])
        self._has_prior = ~np.isnan(self._prior)
        self.logarithmic = self._least > 0
        self._unit = np.where(start > 0, start, self._most / 10)
        self.start = self.vector(start)
        self.low = self.vector(self._least)
        self.high = self.vector(self._most)
        self.uniform_precision = 12 / (self.high - self.low) ** 2  # of x between its bounds
        # A prior that is stated for the value gains the factor d(value)/dx.
        self.tilt = (self.logarithmic & np.array([one.shape != LOG_UNIFORM for one in self.free])).astype(float)

        self.requests = self.prediction.requests_apart(start)
        assert setting.cells is not None
        tell_unused(model, conditions_of(setting.cells), setting.params)
        self._check_bounds(start)

    def _check_bounds(self, start: np.ndarray) -> None:
        """What the search may try must not be refused halfway."""
        for side, bounds in ("lower", self._least), ("upper", self._most):
            each_at_its_bound = np.where(np.eye(len(start)), bounds, start)
            try:
                with warnings.catch_warnings(action="ignore", category=JaxchemWarning):
                    self.prediction.requests(each_at_its_bound.T)
            except InputError as error:
                without_indices = re.sub(r"\[[\d, ]+\]", "", str(error))
                raise InputError(f"at the {side} bounds, {without_indices}") from None

    def vector(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.logarithmic, np.log(np.maximum(values / self._unit, 1e-300)), values / self._unit)

    def values(self, x: Quantity) -> Quantity:
        if not isinstance(x, np.ndarray):
            return self._unit * jnp.where(self.logarithmic, jnp.exp(x * self.logarithmic), x)
        values = self._unit * np.where(self.logarithmic, np.exp(x * self.logarithmic), x)
        return values.clip(self._least, self._most)  # rounding can pass a bound

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """d(value)/dx."""
        return np.where(self.logarithmic, self.values(x), self._unit)

    def shared(self, x: Quantity) -> Setting:
        """With the parameters, multipliers and elements that all the targets share."""
        values = zip(self.placed, self.values(x).T)
        chosen = {one.input: value for one, value in values if not one.source and not one.input.is_local}
        return self.prediction.setting._replace(params=self.params).replaced(chosen)

    def parameters(self, x: Quantity) -> Parameters:
        return self.shared(x).params

    def _prior_residuals(self, x: Quantity) -> Quantity:
        chosen = self._has_prior
        return (self.values(x)[..., chosen] - self._prior[chosen]) / self._prior_sigma[chosen]

    def half_cost(self, x: jax.Array) -> jax.Array:
        """As a JAX function, for optimisers that search along lines by themselves."""
        return jnp.sum(self.residuals(jnp.clip(x, self.low, self.high)) ** 2) / 2

    def residuals(self, x: Quantity) -> jax.Array:
        """Without their Jacobian."""
        with warnings.catch_warnings(action="ignore", category=JaxchemWarning):
            predicted = self.prediction(list(self.values(x).T))
        return jnp.concatenate([self.targets.residuals(predicted.values), self._prior_residuals(x)], axis=-1)

    def log_prior(self, x: np.ndarray) -> np.ndarray:
        """But for a constant, and for the Gaussian priors, which are among the residuals."""
        return np.sum(self.tilt * x, axis=-1)

    def _is_refused(self, x: np.ndarray) -> bool:
        try:
            with warnings.catch_warnings(action="ignore", category=JaxchemWarning):
                self.prediction.requests(self.values(x).T)
        except InputError:
            return True
        return False

    def allowed(self, x: np.ndarray) -> np.ndarray:
        """Those of the points that are not refused. Inputs that are each within their bounds may clash."""
        return x[[not self._is_refused(point) for point in x]] if self._is_refused(x) else x

    def evaluate(self, x: np.ndarray, gradient: bool = True, retry: bool = True) -> Evaluation:
        """`x` is (start, input). Without the `gradient`, the Jacobian has no columns."""
        with warnings.catch_warnings(action="ignore", category=JaxchemWarning):  # a failed trial is just rejected
            predicted = self.prediction(self.values(x).T, gradient=gradient, retry=retry)
        residuals = np.hstack([self.targets.residuals(predicted.values), self._prior_residuals(x)])
        return Evaluation(
            predicted=predicted.values,
            undefined=predicted.undefined,
            residuals=residuals,
            jacobian=self._jacobian(x, predicted) if gradient else np.zeros((*residuals.shape, 0)),
            caveats=predicted.caveats,
        )

    def _jacobian(self, x: np.ndarray, predicted: Predicted) -> np.ndarray:
        _, steepness = jax.jvp(self.targets.residuals, (predicted.values,), (np.ones(predicted.values.shape),))
        of_targets = np.asarray(steepness)[..., None] * predicted.slopes
        of_priors = np.tile(np.diag(1 / self._prior_sigma)[self._has_prior], (len(x), 1, 1))
        return np.concatenate([of_targets, of_priors], axis=1) * self.slopes(x)[:, None]
