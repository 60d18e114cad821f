"""The likelihood of targets as a JAX function, for the user's own sampler or optimiser."""

from collections.abc import Mapping
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np

from ..calculations.dispatch import report_caveats
from ..calls.arguments import parameters_for
from ..calls.inputs import Kind
from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.values import checked
from .likelihood import Likelihood
from .placement import Named
from .prediction import Prediction
from .targets import Targets, require_targets


@with_options
def log_likelihood(
    model: Model, targets: Targets, params: Parameters | Mapping[Any, Any], **options: Unpack[OptionKeywords]
) -> jax.Array:
    """-chi^2/2, or NaN if a cell fails. `jax.jit`, `grad`, `hessian` and `vmap` accept it as a function of `params`.

    `params` may also be a dict of any inputs, such as `{"zeta": 2e-16, "R24": 1.5, "n_H[Oph A]": 300}`. With
    `scatter_dex` among them, the likelihood also falls as that widens the errors. Where the gas never turns molecular,
    R counts as its upper bound, that of a conversion at 1e9 yr.
    """
    require_targets(targets)
    inputs = params if isinstance(params, Mapping) else {}
    fixed = parameters_for(model, None if isinstance(params, Mapping) else params)
    for key, value in inputs.items():
        if np.ndim(value):
            raise InputError(f"{key} must be one number; use jax.vmap for many")
    prediction = Prediction(model, targets, fixed, options, (Named.by_key(model, targets, key) for key in inputs))
    predicted = prediction(list(inputs.values()), audit=True)
    report_caveats(predicted.caveats, "targets")
    scatters = [(one.rows, x) for one, x in zip(prediction.placed, inputs.values()) if one.input.kind is Kind.SCATTER]
    if not scatters and targets._shared_dex is None:
        return -0.5 * jnp.sum(targets.residuals(predicted.values) ** 2)
    likelihood = Likelihood.of(targets, [rows for rows, _ in scatters])
    scatter = jnp.array([checked("scatter_dex", x) for _, x in scatters])
    distances = targets._distances_dex(predicted.values).reshape(-1, len(targets))
    return -0.5 * jax.vmap(likelihood.cost, (0, None))(distances, scatter).sum()
