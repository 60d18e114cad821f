"""The free parameters as a vector, and the residuals and Jacobian of several such vectors in one batch."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..chemistry.model import Model
from ..chemistry.usage import tell_unused
from ..errors import InputError, JaxchemWarning
from ..inputs.parameters import Parameters, describe
from ..io.settings import entries, numbers
from ..runtime.conversion import NEEDS
from ..runtime.quantities import measure
from .targets import Targets, log_likelihood


class Free(NamedTuple):
    """A free parameter. One that is bounded away from zero is fitted in its logarithm."""

    name: str
    start: float
    min: float
    max: float
    prior: float = np.nan
    prior_sigma: float = np.nan

    @classmethod
    def of(cls, name: str, settings: Any, params: Parameters) -> "Free":
        info = describe(name)
        given = numbers(
            entries(settings if isinstance(settings, Mapping) else {"start": settings}, name, cls._fields[1:]), name
        )
        start = given.setdefault("start", float(params.as_dict().get(name, np.nan)))
        if np.isnan(start) or start == 0 and "max" not in given:
            raise InputError(f"{name} needs a start and, if that is zero, a max")
        free = cls(name, **(dict(min=start / 1000, max=0.99 if name == "albedo" else start * 1000) | given))
        if not 0 <= free.min < free.max < np.inf or info.positive and free.min == 0:
            raise InputError(f"the bounds of {name} must be positive and rise, but are {free.min:g} and {free.max:g}")
        if not free.min <= start <= free.max:
            raise InputError(f"the start of {name}, {start:g}, lies outside its bounds {free.min:g} to {free.max:g}")
        if np.isnan(free.prior) != np.isnan(free.prior_sigma) or free.prior_sigma <= 0:
            raise InputError(f"a prior on {name} needs both prior and a positive prior_sigma")
        return free


class Evaluation(NamedTuple):
    """The first axis is the start. Priors follow the targets as further residuals."""

    predicted: np.ndarray
    undefined: np.ndarray
    residuals: np.ndarray
    jacobian: np.ndarray

    @property
    def cost(self) -> np.ndarray:
        usable = np.isfinite(self.residuals).all(-1) & np.isfinite(self.jacobian).all((-2, -1))
        return np.where(usable, np.sum(self.residuals**2, axis=-1), np.inf)

    @property
    def gradient(self) -> np.ndarray:
        """Of half the cost."""
        return np.einsum("...n,...np->...p", self.residuals, self.jacobian)

    def of_start(self, start: Any) -> "Evaluation":
        return Evaluation(*(x[start] for x in self))


class Objective:
    def __init__(self, model: Model, targets: Targets, free: list[Free], params: Parameters, options: Any) -> None:
        self.model, self.targets, self.free, self.params = model, targets, free, params
        self.options, self.names = options | dict(progress=False), [one.name for one in free]
        start, self._low, self._high, self._prior, self._prior_sigma = np.array([one[1:] for one in free]).T
        self._logarithmic, self._has_prior = self._low > 0, ~np.isnan(self._prior)
        self._unit = np.where(start > 0, start, self._high / 10)
        self.start, self.low, self.high = map(self._to_vector, (start, self._low, self._high))
        if both := [name for name in self.names if name in targets.cells.as_dict()]:
            raise InputError(f"{both[0]} is a column of the targets, so it cannot also be free")
        self.requests = [
            request for _, request in targets.requests(model, self.parameters(self.start), self.options, False)
        ]
        for request in self.requests:
            tell_unused(model, request.cells, request.params, self.names)

    def _to_vector(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._logarithmic, np.log(np.maximum(values / self._unit, 1e-300)), values / self._unit)

    def values(self, x: Any) -> Any:
        xp = np if isinstance(x, np.ndarray) else jnp
        return self._unit * xp.where(self._logarithmic, xp.exp(x * self._logarithmic), x)

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """d(value)/dx."""
        return np.where(self._logarithmic, self.values(x), self._unit)

    def parameters(self, x: Any) -> Parameters:
        return self.params.replace(**{name: self.values(x)[..., i] for i, name in enumerate(self.names)})

    def _prior_residuals(self, x: Any) -> Any:
        return (self.values(x)[..., self._has_prior] - self._prior[self._has_prior]) / self._prior_sigma[
            self._has_prior
        ]

    def half_cost(self, x: jax.Array) -> jax.Array:
        """As a JAX function, for optimisers that search along lines by themselves."""
        x = jnp.clip(x, self.low, self.high)
        return jnp.sum(self._prior_residuals(x) ** 2) / 2 - log_likelihood(
            self.model, self.targets, self.parameters(x), **self.options
        )

    def evaluate(self, x: np.ndarray) -> Evaluation:
        """Every cell has its own copy of the parameters, so one reverse pass gives the whole Jacobian."""
        targets, shape = self.targets, (len(x), len(self.targets))
        predicted, undefined, slopes = np.zeros(shape), np.zeros(shape, bool), np.zeros((*shape, len(self.names)))
        with warnings.catch_warnings(action="ignore", category=JaxchemWarning):  # a failed trial is just rejected
            for rows, request in targets.requests(self.model, self.parameters(x[:, None]), self.options, audit=False):
                results = measure(request, targets.quantity[rows], gradient=True)
                predicted[:, rows] = results["values"]
                slopes[:, rows] = np.stack([getattr(results["gradient"][1], name) for name in self.names], axis=-1)
                for i, name in enumerate(targets.quantity[rows]):
                    undefined[:, rows[i]] = name in NEEDS and ~results[NEEDS[name]][:, i]
        residuals, steepness = jax.jvp(targets.residuals, (predicted,), (np.ones(shape),))
        priors = np.diag(1 / self._prior_sigma)[self._has_prior]
        jacobian = np.concatenate([np.asarray(steepness)[..., None] * slopes, np.tile(priors, (len(x), 1, 1))], axis=1)
        return Evaluation(
            predicted, undefined, np.hstack([residuals, self._prior_residuals(x)]), jacobian * self.slopes(x)[:, None]
        )
