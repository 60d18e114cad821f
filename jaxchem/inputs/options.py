"""The keywords that every solving function shares."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Protocol, TypeAlias, TypedDict, get_args

import numpy as np

from ..errors import InputError, require_known
from .keywords import Value
from .signatures import Keyword, spelt_out
from .values import checked, is_traced, refusing

SolverName = Literal["kvaerno3", "kvaerno4", "kvaerno5", "rosenbrock"]
SOLVERS = get_args(SolverName)


class EarlierResult(Protocol):
    def final_state(self) -> Mapping[str, Any]: ...


Initial: TypeAlias = Mapping[str, Value] | EarlierResult
Multipliers: TypeAlias = Mapping[Any, Value] | Value  # by reaction, or an array with one for each


class OptionKeywords(TypedDict, total=False):
    initial: Initial | None
    elements: Mapping[str, Value] | None
    multipliers: Multipliers | None
    rtol: float
    atol: float
    solver: SolverName
    max_steps: int
    retry: bool
    progress: bool | None


def _option(default: Any, meaning: str) -> Any:
    return field(default=default, metadata=dict(meaning=meaning))


@dataclass(frozen=True)
class Options:
    initial: Initial | None = _option(
        None, "abundances by species, or an earlier result. The rest of each element starts as atoms"
    )
    elements: Mapping[str, Value] = _option(None, 'elemental abundances per H nucleus, such as `{"C": 1e-4}`, or `C/O`')
    multipliers: Multipliers | None = _option(
        None, 'factors on rates: `{24: 2, "H + e- -> H-": 0.5}`, or one for each reaction'
    )
    rtol: float = _option(1e-5, "relative tolerance")
    atol: float = _option(1e-18, "absolute tolerance on abundances; 1e-22 where ices react on `small_grains`")
    solver: str = _option("kvaerno5", f"one of {', '.join(SOLVERS)}")
    max_steps: int = _option(4096, "steps after which a cell is given up")
    retry: bool = _option(True, "solve failed cells again with pivoting, more steps and less atol; not under `jax.jit`")
    progress: bool | None = _option(None, "whether to show a bar; by default, on a terminal")

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        for name in given:
            require_known("option", name, [option.name for option in fields(cls)])
        options = replace(cls(elements={}), **{name: value for name, value in given.items() if value is not None})
        require_known("solver", options.solver, SOLVERS)
        for name, low, high in ("rtol", 1e-13, 0.1), ("atol", 1e-60, 1e-3), ("max_steps", 1, 1e6):
            value = checked(name, getattr(options, name), positive=True)
            reason = f"{name} must be one number from {low:g} to {high:g}, but is {value}"
            if np.ndim(value):
                raise InputError(reason)
            if is_traced(value) and name == "max_steps":
                raise InputError("max_steps cannot be traced, as it sets the size of the compiled program")
            value = refusing(value, (value < low) | (value > high), reason)
            if is_traced(value):
                options = replace(options, **{name: value})
        return options


with_options = spelt_out(
    "Options", {one.name: Keyword(one.default, one.metadata["meaning"]) for one in fields(Options)}
)
