"""Rate laws that users write: what they really compute, whatever they are called."""

import hashlib
from typing import Any

import jax
import numpy as np

from ..errors import InputError
from ..inputs.conditions import CONDITIONS, Conditions
from ..inputs.parameters import Parameters
from ..network.reaction import Constant, Reaction
from .environment import Environment, Law
from .switches import Switches


def is_users(law: Any) -> bool:
    return not isinstance(law, Law | Constant | None)


def law_digest(reaction: Reaction, switches: Switches) -> str:
    """A digest of the law's operations and constants. Refuses a law that JAX cannot follow for one cell."""
    sites = [
        f"{kind}_{i + 1}"
        for kind in ("E_bind_site", "E_act_site", "site_weight")
        for i in range(switches.site_populations)
    ]
    inputs = Conditions.tree_unflatten(CONDITIONS, np.ones(len(CONDITIONS))), Parameters(**dict.fromkeys(sites, 1.0))
    try:
        traced = jax.jit(lambda cell, params: 1.0 * reaction.law(Environment(cell, params, switches))).trace(*inputs)
    except Exception as error:
        advice = "write it with jax.numpy, and jnp.where in place of if; " * isinstance(
            error, jax.errors.JAXTypeError | jax.errors.TracerArrayConversionError
        )
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]:.120}"
        raise InputError(f"the law of {reaction.equation} fails for a cell; {advice}{cause}") from error
    if getattr(traced.out_info, "shape", None) != ():
        raise InputError(f"the law of {reaction.equation} must give one number for a cell")
    constants = [np.asarray(x).tobytes() for x in traced.jaxpr.consts if not isinstance(x, jax.core.Tracer)]
    return hashlib.sha256(repr((str(traced.jaxpr), constants)).encode()).hexdigest()
