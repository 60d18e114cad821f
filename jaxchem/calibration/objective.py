"""The free inputs as a vector x, and the residuals and Jacobian of several such vectors in one batch."""

import re
import warnings
from collections.abc import Mapping
from functools import cache, partial
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..calls.arguments import parameters_for
from ..calls.inputs import InputKey, Kind
from ..calls.setting import Setting
from ..chemistry.model import Model
from ..chemistry.usage import tell_unused
from ..errors import InputError, JaxchemWarning
from ..inputs.experiment import Experiment
from ..inputs.options import OptionKeywords
from ..inputs.parameters import Parameters
from ..inputs.trajectory import conditions_of
from ..physics.constants import Quantity
from ..receipt import Receipt
from ..runtime.tracing import require_untraced
from .evaluation import Evaluation
from .free import LOG_UNIFORM, Free, FreeInputs, Settings, expanded, of_signal
from .likelihood import Likelihood, Linearised
from .model_errors import uncertain_inputs
from .prediction import Predicted, Prediction
from .signals import SCALE
from .targets import Targets, require_targets


class Counted(NamedTuple):
    """The model's errors, as they were found at a point."""

    x: np.ndarray
    effects: np.ndarray  # (target, uncertain input); NaN if the model failed there
    likelihood: Likelihood


class Objective:
    def __init__(
        self,
        model: Model,
        targets: Targets,
        free: FreeInputs,
        params: Parameters | None,
        options: OptionKeywords,
        lenient: bool = False,
        model_errors: bool = False,
        uncertainties: Mapping[InputKey, float] | None = None,
    ) -> None:
        require_untraced("a fit", (params, options))
        require_targets(targets)
        self.model = model
        self.targets = targets
        self.params = parameters_for(model, params)
        if self.params.shape:
            raise InputError("a fit needs one value for each of the parameters that are not free")

        listed = expanded(model, targets, free)
        named = [one.named for one in listed]
        self.prediction_for = partial(
            Prediction, model, params=self.params, options=options, named=named, lenient=lenient
        )
        self.prediction = self.prediction_for(targets)
        setting = self.prediction.setting
        self.options = setting.options
        self.placed = self.prediction.placed
        self.free = self._free([one.settings for one in listed])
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
        self._unit = np.where(start > 0, start, np.maximum(self._most, -self._least) / 10)
        self.start = self.vector(start)
        self.low = self.vector(self._least)
        self.high = self.vector(self._most)
        self.uniform_precision = 12 / (self.high - self.low) ** 2  # of x between its bounds
        # A prior that is stated for the value gains the factor d(value)/dx.
        self.tilt = (self.logarithmic & np.array([one.shape != LOG_UNIFORM for one in self.free])).astype(float)

        self.requests = self.prediction.requests_apart(start)
        assert setting.cells is not None
        if isinstance(setting.cells, Experiment):
            self.prediction.requests(start, audit=True)
        else:
            tell_unused(model, conditions_of(setting.cells), setting.params)
        self._check_bounds(start)

        self.is_scatter = np.array([one.input.kind is Kind.SCATTER for one in self.placed])
        self.uncertain = uncertain_inputs(self.prediction, model_errors, uncertainties)
        self._of_starts: list[Counted] = []
        self.counted: Counted | None = None
        self.likelihood: Likelihood | None = None  # unless each target stands by itself
        if self.is_scatter.any() or self.uncertain or targets._shared_dex is not None:
            self.likelihood = self._of_data()

    def _free(self, settings: list[Settings]) -> list[Free]:
        """The signals come last, as a scale starts from what the model gives at the starts of the others."""
        prediction = self.prediction
        free = {
            place: Free.of(one, settings[place], prediction.setting_for(one.input))
            for place, one in enumerate(self.placed)
            if one.input.kind is not Kind.SIGNAL
        }
        starts = [
            free[place].start if place in free else float(one.input == SCALE) for place, one in enumerate(self.placed)
        ]

        @cache
        def unscaled() -> np.ndarray:
            with warnings.catch_warnings(action="ignore", category=JaxchemWarning):
                return prediction(starts).values

        for place, one in enumerate(self.placed):
            if place not in free:
                free[place] = Free.of(one, of_signal(one, settings[place], self.targets, unscaled), prediction.setting)
        return [free[place] for place in range(len(self.placed))]

    def _of_data(self) -> Likelihood:
        return Likelihood.of(self.targets, [one.rows for one in self.placed if one.input.kind is Kind.SCATTER])

    def _errors_at(self, x: np.ndarray) -> Counted:
        assert self.uncertain is not None
        for counted in self._of_starts:
            if np.array_equal(counted.x[~self.is_scatter], x[~self.is_scatter]):
                return counted
        with warnings.catch_warnings(action="ignore", category=JaxchemWarning), self.prediction.provisional():
            effects = self.uncertain.effects(self.prediction, self.values(x))
        known = np.nan_to_num(effects)
        counted = Counted(x=x.copy(), effects=effects, likelihood=self._of_data().adding(known @ known.T))
        self._of_starts.append(counted)
        return counted

    def count_errors_at(self, x: np.ndarray) -> None:
        """The model's errors at a point for each start hold for that start from now on."""
        self._of_starts = [self._errors_at(point) for point in x]
        self.adopt_errors_of(start=0)

    def adopt_errors_of(self, start: int) -> None:
        """For all the points that belong to no start."""
        if self._of_starts:
            self.counted = self._of_starts[start]
            self.likelihood = self.counted.likelihood

    def scatters(self, x: Quantity) -> Quantity:
        return self.values(x)[..., self.is_scatter]

    def whitening(self, x: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        assert self.likelihood is not None
        return np.asarray(self.likelihood.weigh(self.targets._distances_dex(predicted), self.scatters(x)).whitening)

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

    def shared(self, values: Quantity) -> Setting:
        """With the parameters, multipliers and elements that all the targets share.

        It takes the values and not x, as a value may come back from its logarithm with another last digit.
        """
        pairs = zip(self.placed, values.T)
        chosen = {one.input: value for one, value in pairs if not one.source and not one.input.is_local}
        return self.prediction.setting._replace(params=self.params).replaced(chosen)

    def parameters(self, x: Quantity) -> Parameters:
        return self.shared(self.values(x)).params

    def prior_residuals(self, x: Quantity) -> Quantity:
        chosen = self._has_prior
        return (self.values(x)[..., chosen] - self._prior[chosen]) / self._prior_sigma[chosen]

    def half_cost(self, x: jax.Array) -> jax.Array:
        """As a JAX function, for optimisers that search along lines by themselves."""
        x = jnp.clip(x, self.low, self.high)
        if self.likelihood is None:
            return jnp.sum(self.residuals(x) ** 2) / 2
        of_targets = self.likelihood.cost(self.targets._distances_dex(self._predicted(x)), self.scatters(x))
        return (of_targets + jnp.sum(self.prior_residuals(x) ** 2)) / 2

    def _predicted(self, x: Quantity) -> Quantity:
        with warnings.catch_warnings(action="ignore", category=JaxchemWarning):
            return self.prediction(list(self.values(x).T)).values

    def residuals(self, x: Quantity) -> jax.Array:
        """Each by itself, and without their Jacobian."""
        return jnp.concatenate([self.targets.residuals(self._predicted(x)), self.prior_residuals(x)], axis=-1)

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

    def _solved(self, x: np.ndarray, gradient: bool, retry: bool) -> Predicted:
        with warnings.catch_warnings(action="ignore", category=JaxchemWarning):  # a failed trial is just rejected
            return self.prediction(self.values(x).T, gradient=gradient, retry=retry)

    def evaluate(self, x: np.ndarray, gradient: bool = True, retry: bool = True) -> Evaluation:
        """`x` is (point, input). Without the `gradient`, the Jacobian has no columns."""
        return self._judged(x, self._solved(x, gradient, retry), self.likelihood)

    def evaluate_ages(self, x: np.ndarray, position: int) -> Evaluation:
        """`x` is (point, age, input), and its ages differ only at that `position`. The result has a row for each."""
        values = self.values(x)
        with warnings.catch_warnings(action="ignore", category=JaxchemWarning):
            predicted = self.prediction.at_ages(values[:, -1].T, values[..., position])
        return self._judged(x.reshape(-1, x.shape[-1]), predicted, self.likelihood)

    def evaluate_starts(self, x: np.ndarray) -> Evaluation:
        """Each has its own errors of the model, and pays for them by their determinant."""
        if not self._of_starts:
            return self.evaluate(x)
        predicted = self._solved(x, gradient=True, retry=True)
        parts = []
        for start, counted in enumerate(self._of_starts):
            own = jax.tree.map(itemgetter([start]), predicted)
            parts.append(self._judged(x[[start]], own, counted.likelihood))
        found = jax.tree.map(lambda *values: np.concatenate(values), *parts)
        determinants = np.array([counted.likelihood.log_determinant() for counted in self._of_starts])
        return found._replace(normalisation=found.normalisation + determinants - determinants.min())

    def _judged(self, x: np.ndarray, predicted: Predicted, likelihood: Likelihood | None) -> Evaluation:
        gradient = predicted.slopes is not None
        of_targets = self._linearised(x, predicted, likelihood)
        of_priors = self.prior_residuals(x)
        residuals = np.hstack([of_targets.residuals, of_priors, of_targets.scatter_residuals])
        return Evaluation(
            predicted=predicted.values,
            undefined=predicted.undefined,
            residuals=residuals,
            jacobian=self._jacobian(x, of_targets) if gradient else np.zeros((*residuals.shape, 0)),
            caveats=predicted.caveats,
            misfit=np.sum(np.hstack([of_targets.residuals, of_priors]) ** 2, axis=-1),
            normalisation=of_targets.normalisation.sum(-1),
        )

    def _linearised(self, x: np.ndarray, predicted: Predicted, likelihood: Likelihood | None) -> Linearised:
        shape = len(x), len(self.targets)
        measure = self.targets.residuals if likelihood is None else self.targets._distances_dex
        distances, steepness = map(np.asarray, jax.jvp(measure, (predicted.values,), (np.ones(shape),)))
        slopes = np.zeros((*shape, 0)) if predicted.slopes is None else steepness[..., None] * predicted.slopes
        if likelihood is not None:
            return likelihood.linearised(distances, slopes, self.scatters(x))
        nothing = np.zeros((len(x), 0))
        return Linearised(
            residuals=distances,
            normalisation=nothing,
            jacobian=slopes,
            scatter_residuals=nothing,
            scatter_slopes=nothing,
        )

    def _jacobian(self, x: np.ndarray, of_targets: Linearised) -> np.ndarray:
        of_priors = np.tile(np.diag(1 / self._prior_sigma)[self._has_prior], (len(x), 1, 1))
        of_scatters = of_targets.scatter_slopes[..., None] * np.eye(len(self.free))[self.is_scatter]
        return np.concatenate([of_targets.jacobian, of_priors, of_scatters], axis=1) * self.slopes(x)[:, None]
