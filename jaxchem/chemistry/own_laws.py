"""Rate laws that users write: what they really compute, whatever they are called."""

import hashlib
import re
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import InputError
from ..inputs.conditions import CONDITIONS, Conditions
from ..inputs.elements import ATOMIC_MASSES
from ..inputs.parameters import OPTIONAL_PARAMETERS, Parameters, is_parameter
from ..inputs.values import checked, is_traced, require_names
from ..network.reaction import Constant, Reaction
from ..physics.constants import Quantity
from .environment import Environment, Law
from .switches import SWITCHES, Switches

_LATER_NAMES = {"phases", "ice_chemistry", "charged_grains"}


def is_users(law: Any) -> bool:
    return not isinstance(law, Law | Constant | None)


def declared(parameters: Mapping[str, float]) -> dict[str, float]:
    """The user's own parameters with their defaults, under names that mean nothing else."""
    require_names("parameters", parameters)
    taken = {*CONDITIONS, *ATOMIC_MASSES, *SWITCHES, *dir(Parameters), "time_yr", "G0", "own"}
    for name, value in parameters.items():
        # What later releases added stays free, as older programs may have declared it.
        used = name in taken - _LATER_NAMES or is_parameter(name) and name not in OPTIONAL_PARAMETERS
        if not re.fullmatch(r"[A-Za-z]\w*", name) or re.fullmatch(r"R\d+", name) or used:
            raise InputError(f"a parameter of your own needs a new name of letters, digits and _, not {name!r}")
        if is_traced(value) or np.ndim(checked(name, value)):
            raise InputError(f"the default of {name} must be one fixed number; vary it with Parameters(own=...)")
    return {name: float(value) for name, value in parameters.items()}


def from_parameters(cell: Environment, alpha: str | None, gamma: str | None) -> Quantity:
    """alpha exp(-gamma/T_gas), with each named as a parameter or left out."""
    barrier = jnp.exp(-getattr(cell.params, gamma) / cell.T_gas) if gamma else 1.0
    return barrier * (getattr(cell.params, alpha) if alpha else 1.0)


def law_digest(reaction: Reaction, switches: Switches, own: Mapping[str, float]) -> str:
    """A digest of the law's operations and constants. Refuses a law that JAX cannot follow for one cell."""
    sites = [
        f"{kind}_{i + 1}"
        for kind in ("E_bind_site", "E_act_site", "site_weight")
        for i in range(switches.site_populations)
    ]
    params = Parameters(own, **dict.fromkeys(sites, 1.0))
    inputs = Conditions.tree_unflatten(CONDITIONS, np.ones(len(CONDITIONS))), params
    try:
        traced = jax.jit(lambda cell, params: 1.0 * reaction.law(Environment(cell, params, switches))).trace(*inputs)
    except Exception as error:
        advice = "write it with jax.numpy, and jnp.where in place of if; " * isinstance(
            error, jax.errors.JAXTypeError | jax.errors.TracerArrayConversionError
        )
        advice += "declare your own parameters with edit(parameters=...); " * ("Parameters has no" in str(error))
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]:.120}"
        raise InputError(f"the law of {reaction.equation} fails for a cell; {advice}{cause}") from error
    if getattr(traced.out_info, "shape", None) != ():
        raise InputError(f"the law of {reaction.equation} must give one number for a cell")
    constants = [np.asarray(x).tobytes() for x in traced.jaxpr.consts if not isinstance(x, jax.core.Tracer)]
    return hashlib.sha256(repr((str(traced.jaxpr), constants)).encode()).hexdigest()
