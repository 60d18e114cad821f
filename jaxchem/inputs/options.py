"""The keywords that every solving function shares."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, TypedDict, cast, get_args

import numpy as np

from ..errors import InputError, require_known
from ..receipt import Receipt
from .keywords import Value
from .signatures import Keyword, spelt_out
from .values import checked, is_traced, refusing

SolverName = Literal["kvaerno3", "kvaerno4", "kvaerno5", "rosenbrock"]
SOLVERS = get_args(SolverName)
Illumination = Literal["beam", "isotropic"]
OF_GEOMETRY = ("sides", "illumination", "constant_pressure")


class Geometry(NamedTuple):
    """Of a slab."""

    sides: int = 1
    is_isotropic: bool = False
    constant_pressure: bool = False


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
    sides: int
    illumination: Illumination
    constant_pressure: bool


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
    sides: int = _option(1, "of a slab: how many of its faces are lit, each by the field `chi`")
    illumination: str = _option("beam", "of a slab: a `beam` along its normal, or `isotropic` light")
    constant_pressure: bool = _option(False, "of a slab: whether its density keeps the pressure of its first face")

    @property
    def geometry(self) -> Geometry:
        is_isotropic = self.illumination == "isotropic"
        return Geometry(sides=self.sides, is_isotropic=is_isotropic, constant_pressure=self.constant_pressure)

    @property
    def chosen_geometry(self) -> dict[str, object]:
        """The options of a slab that differ from their defaults."""
        return {name: getattr(self, name) for name in OF_GEOMETRY if getattr(self, name) != getattr(Options, name)}

    def _with_geometry_checked(self) -> "Options":
        require_known("illumination", self.illumination, get_args(Illumination))
        if is_traced(self.sides) or np.ndim(self.sides) or self.sides not in (1, 2):
            raise InputError(f"sides must be 1 or 2, but is {self.sides!r:.60}")
        if not isinstance(self.constant_pressure, bool | np.bool_):
            raise InputError(f"constant_pressure must be true or false, but is {self.constant_pressure!r:.60}")
        return replace(self, sides=int(self.sides), constant_pressure=bool(self.constant_pressure))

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
        return options._with_geometry_checked()


def tell_unused_geometry(given: Mapping[str, Any], reason: str) -> None:
    of_geometry = {name: given[name] for name in OF_GEOMETRY if name in given}
    Receipt("the options", Options.of(of_geometry).chosen_geometry, reason).close()


def without_geometry(given: OptionKeywords) -> OptionKeywords:
    return cast(OptionKeywords, {name: value for name, value in given.items() if name not in OF_GEOMETRY})


with_options = spelt_out(
    "Options", {one.name: Keyword(one.default, one.metadata["meaning"]) for one in fields(Options)}
)
