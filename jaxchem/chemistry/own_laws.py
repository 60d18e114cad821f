"""Rate laws that users write: what they really compute, whatever they are called."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Jaxpr

from ..digests import program_digest
from ..errors import InputError
from ..inputs.conditions import CONDITIONS, Conditions
from ..inputs.declarations import OPTIONAL_PARAMETERS, PARAMETERS, is_parameter, site_parameters
from ..inputs.elements import ATOMIC_MASSES
from ..inputs.parameters import Parameters
from ..inputs.values import checked, is_traced, require_names
from ..network.reaction import Constant, RateLaw
from ..physics.constants import Quantity
from .environment import Environment
from .laws import Law, Member
from .switches import SWITCHES, Switches

_LATER_NAMES = {"phases", "ice_chemistry", "charged_grains", "thermal_balance", "N_Cplus", "N_O"}


def is_users(law: object) -> bool:
    return not isinstance(law, Law | Constant | None)


def declared(parameters: Mapping[str, float]) -> dict[str, float]:
    """The user's own parameters with their defaults, under names that mean nothing else."""
    require_names("parameters", parameters)
    taken = {*CONDITIONS, *ATOMIC_MASSES, *SWITCHES, *dir(Parameters), "time_yr", "G0", "own"}
    for name, value in parameters.items():
        # What later releases added stays free, as older programs may have declared it.
        is_taken = name in taken - _LATER_NAMES or (is_parameter(name) and name not in OPTIONAL_PARAMETERS)
        names_a_reaction = re.fullmatch(r"R\d+", name)
        if not re.fullmatch(r"[A-Za-z]\w*", name) or names_a_reaction or is_taken:
            raise InputError(f"a parameter of your own needs a new name of letters, digits and _, not {name!r}")
        if is_traced(value) or np.ndim(checked(name, value)):
            raise InputError(f"the default of {name} must be one fixed number; vary it with Parameters(own=...)")
    return {name: float(value) for name, value in parameters.items()}


def from_parameters(cell: Environment, alpha: str | None, gamma: str | None) -> Quantity:
    """alpha exp(-gamma/T_gas), with each named as a parameter or left out."""
    barrier = jnp.exp(-getattr(cell.params, gamma) / cell.T_gas) if gamma else 1.0
    return barrier * (getattr(cell.params, alpha) if alpha else 1.0)


class HasLaw(Protocol):
    @property
    def equation(self) -> str: ...

    @property
    def law(self) -> RateLaw: ...


def _evaluated(reaction: HasLaw, cell: Environment) -> Quantity:
    """Refuses a law that JAX cannot follow for one cell."""
    try:
        value = jnp.asarray(1.0 * reaction.law(cell), dtype=float)
    except Exception as error:
        advice = ""
        if isinstance(error, jax.errors.JAXTypeError | jax.errors.TracerArrayConversionError):
            advice = "write it with jax.numpy, and jnp.where in place of if; "
        elif "Parameters has no" in str(error):
            advice = "declare your own parameters with edit(parameters=...); "
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]:.120}"
        raise InputError(f"the law of {reaction.equation} fails for a cell; {advice}{cause}") from error
    if value.shape:
        raise InputError(f"the law of {reaction.equation} must give one number for a cell")
    return value


@dataclass(frozen=True)
class TracedLaws:
    """The user's laws as one pure function, `program(conditions, parameters, captured)`, of lists of numbers.

    `captured` holds the traced values that they close over, such as weights that `jax.grad` is following.
    """

    digest: str
    parameter_names: tuple[str, ...]
    program: Callable[[list[Quantity], list[Quantity], Quantity], jax.Array] = field(compare=False, repr=False)

    def in_place_of(self, position: int) -> Member:
        """The law that stands for the user's at this position, and holds no traced value."""
        return Member(_from_program, self, item=position)


def _from_program(cell: Environment, laws: TracedLaws, positions: tuple[int, ...]) -> Quantity:
    conditions = [getattr(cell, name) for name in CONDITIONS]
    parameters = [getattr(cell.params, name, 1.0) for name in laws.parameter_names]
    return laws.program(conditions, parameters, cell.captured)[np.array(positions)]


def traced_laws(
    reactions: Sequence[HasLaw], switches: Switches, catalogue: Iterable[str]
) -> tuple[TracedLaws, Quantity]:
    """The laws of these reactions as they compute now, and the traced values that they close over."""
    names = tuple(dict.fromkeys([*PARAMETERS, *catalogue, *site_parameters(switches.site_populations)]))

    def all_laws(conditions: list[Quantity], parameters: list[Quantity]) -> jax.Array:
        cell = Environment(
            conditions=Conditions.tree_unflatten(CONDITIONS, conditions),
            params=Parameters.tree_unflatten(names, parameters),
            switches=switches,
        )
        values = [_evaluated(reaction, cell) for reaction in reactions]
        return jnp.stack(values) if values else jnp.zeros(0)

    number = jax.ShapeDtypeStruct((), float)
    inputs = [number] * len(CONDITIONS), [number] * len(names)
    closed = jax.make_jaxpr(all_laws)(*inputs)
    tracers = [constant for constant in closed.consts if is_traced(constant)]
    if any(jnp.iscomplexobj(x) or jax.dtypes.issubdtype(x.dtype, jax.dtypes.prng_key) for x in tracers):
        raise InputError("a rate law can close over traced real numbers, but not over complex ones or random keys")
    # The program keeps only the form of each traced constant.
    constants = [jax.ShapeDtypeStruct(x.shape, x.dtype) if is_traced(x) else x for x in closed.consts]
    operations = Jaxpr(
        constvars=(),
        invars=[*closed.jaxpr.constvars, *closed.jaxpr.invars],
        outvars=closed.jaxpr.outvars,
        eqns=closed.jaxpr.eqns,
        effects=closed.jaxpr.effects,
    )

    def program(conditions: list[Quantity], parameters: list[Quantity], captured: Quantity) -> jax.Array:
        numbers = [jnp.asarray(x, dtype=float) for x in (*conditions, *parameters)]
        return jax.core.eval_jaxpr(operations, (), *_filled_in(constants, captured), *numbers)[0]

    captured = jnp.concatenate([x.ravel().astype(float) for x in tracers]) if tracers else np.zeros(0)
    lowered = jax.jit(program, keep_unused=True).lower(*inputs, jax.ShapeDtypeStruct(captured.shape, float))
    return TracedLaws(digest=program_digest(lowered), parameter_names=names, program=program), captured


def _filled_in(constants: Iterable[Quantity | jax.ShapeDtypeStruct], captured: Quantity) -> Iterator[Quantity]:
    start = 0
    for constant in constants:
        if isinstance(constant, jax.ShapeDtypeStruct):
            yield captured[start : start + constant.size].reshape(constant.shape).astype(constant.dtype)
            start += constant.size
        else:
            yield constant
