"""An input is anything that can vary: a parameter, a condition, the age, a reaction's multiplier or an element."""

import re
from collections.abc import Iterable, Mapping
from enum import StrEnum
from numbers import Integral
from typing import NamedTuple, TypeAlias, TypeVar

import jax
import numpy as np

from ..chemistry.model import Model
from ..errors import InputError, unknown
from ..inputs.conditions import CONDITIONS, checked_input, experiment_info
from ..inputs.declarations import PARAMETERS
from ..inputs.elements import ATOMIC_MASSES, CARBON_TO_OXYGEN
from ..inputs.keywords import Value
from ..inputs.values import checked
from ..physics.constants import Quantity
from .arguments import elements_of, require_carbon_and_oxygen
from .arrays import CellArrays

AGE = "time_yr"

InputKey: TypeAlias = str | int  # a name, an equation, or the number of a reaction in Thi et al.
Key = TypeVar("Key", bound=InputKey)
Given = TypeVar("Given")


class Kind(StrEnum):
    PARAMETER = "parameter"
    CONDITION = "condition"
    REACTION = "reaction"
    ELEMENT = "element"
    AGE = "age"
    SCATTER = "scatter"  # of a fit's targets; no model has it
    SIGNAL = "signal"  # the scale or the baseline of an instrument; no model has those either


class Input(NamedTuple):
    name: str
    kind: Kind
    unit: str
    meaning: str
    positive: bool = False
    reactions: tuple[int, ...] = ()  # positions in the model
    is_of_experiments: bool = False  # and not of clouds

    @property
    def is_read_by_laws(self) -> bool:
        """Whether it acts only through the rate laws, which may not read it."""
        return self.kind in (Kind.PARAMETER, Kind.CONDITION)

    @property
    def is_local(self) -> bool:
        """Whether it describes a cell, and not the chemistry."""
        return self.kind in (Kind.CONDITION, Kind.AGE, Kind.SIGNAL)

    @property
    def is_solved_for(self) -> bool:
        """Whether a solve takes it. The others act on what it gives."""
        return self.kind not in (Kind.SCATTER, Kind.SIGNAL)

    def checked(self, value: Value) -> Quantity:
        if self.kind is Kind.CONDITION:
            return checked_input(self.name, value)
        is_abundance = self.kind is Kind.ELEMENT and self.name != CARBON_TO_OXYGEN
        return checked(self.name, value, self.positive, self.unit, "abundance" if is_abundance else "")

    def mask(self, model: Model) -> np.ndarray:
        """Which of the model's reactions it scales."""
        return np.isin(np.arange(len(model.reactions)), self.reactions)

    def _leaves_in(self, arrays: CellArrays) -> Mapping[str, Quantity]:
        match self.kind:
            case Kind.PARAMETER:
                return arrays.params.as_dict()
            case Kind.CONDITION:
                return arrays.conditions.as_dict()
            case Kind.ELEMENT:
                return arrays.elements
        return {AGE: arrays.times_yr}

    def require_value(self, arrays: CellArrays) -> None:
        if self.kind is not Kind.REACTION and self.name not in self._leaves_in(arrays):
            raise InputError(f"there is no slope in {self.name} unless it is given a value")

    def direction(self, arrays: CellArrays, logarithmic: bool) -> CellArrays:
        """The change of the `arrays` for a unit change of this input, or of its logarithm."""
        self.require_value(arrays)
        still = jax.tree.map(lambda leaf: np.zeros((*leaf.shape[:-1], 1)), arrays._replace(guess=None))

        def moved(leaf: Quantity) -> Quantity:
            return leaf if logarithmic else np.ones((*leaf.shape[:-1], 1))

        if self.kind is Kind.REACTION:
            is_scaled = np.isin(np.arange(len(arrays.multipliers)), self.reactions)
            return still._replace(multipliers=moved(arrays.multipliers) * is_scaled[:, None])
        own = self._leaves_in(still)[self.name]
        change = moved(self._leaves_in(arrays)[self.name])
        return jax.tree.map(lambda leaf: change if leaf is own else leaf, still)

    def slope(self, gradient: CellArrays, cell_axes: int) -> np.ndarray:
        """This input's part of a gradient whose first axes are the cells'."""
        self.require_value(gradient)
        if self.kind is Kind.REACTION:
            found = gradient.multipliers[..., self.reactions]
        else:
            found = self._leaves_in(gradient)[self.name]
        return found.reshape(*found.shape[:cell_axes], -1).sum(-1)


def names_a_reaction(key: InputKey) -> bool:
    return isinstance(key, Integral) or bool(re.fullmatch(r"R?\d+|.*(->|→).*", str(key).strip()))


def input_named(model: Model, key: InputKey) -> Input:
    name = str(key).strip()
    if names_a_reaction(key):
        name = f"R{name}" if name.isdigit() else name
        reactions = tuple(model.find(name))
        return Input(name=name, kind=Kind.REACTION, unit="1", meaning=f"multiplier of {name}", reactions=reactions)
    if model.catalogue.accepts(name):
        info = model.catalogue.info(name)
        return Input(name=name, kind=Kind.PARAMETER, unit=info.unit, meaning=info.meaning, positive=info.positive)
    if name in CONDITIONS:
        about = CONDITIONS[name]
        return Input(name=name, kind=Kind.CONDITION, unit=about.unit, meaning=about.meaning, positive=about.positive)
    if name in (AGE, "age"):
        return Input(name=AGE, kind=Kind.AGE, unit="yr", meaning="time")
    if name in elements_of(model):
        return Input(name=name, kind=Kind.ELEMENT, unit="1", meaning=f"{name} nuclei per H nucleus")
    if name == CARBON_TO_OXYGEN:
        require_carbon_and_oxygen(model)
        return Input(name=name, kind=Kind.ELEMENT, unit="1", meaning="C nuclei per O nucleus", positive=True)
    if name in ATOMIC_MASSES:
        raise InputError(f"{name} cannot affect anything, as this model has no such element")
    if name == "G0":
        checked_input(name, 1.0)  # refuses it, and says how to convert it
    raise unknown(
        "input", key, [*PARAMETERS, *model.catalogue, *CONDITIONS, AGE, *elements_of(model), CARBON_TO_OXYGEN]
    )


def input_of_experiment(key: InputKey) -> Input | None:
    about = experiment_info(str(key))
    if about is None:
        return None
    return Input(
        name=str(key),
        kind=Kind.CONDITION,
        unit=about.unit,
        meaning=about.meaning,
        positive=about.positive,
        is_of_experiments=True,
    )


def require_distinct(inputs: Iterable[Input]) -> None:
    owners: dict[str | int, str] = {}
    for one in inputs:
        for part in one.reactions or (one.name,):
            if part in owners:
                raise InputError(f"{owners[part]} and {one.name} name the same input")
            owners[part] = one.name


def by_input(model: Model, given: Mapping[Key, Given], what: str) -> dict[Input, Given]:
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dict from inputs to values, but is {given!r:.60}")
    inputs = [input_named(model, key) for key in given]
    require_distinct(inputs)
    return dict(zip(inputs, given.values()))
