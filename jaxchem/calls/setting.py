"""The arguments of a call, through which any input can be read and set."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

import numpy as np

from ..chemistry.initial import fixes
from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.conditions import Conditions
from ..inputs.elements import CARBON_TO_OXYGEN
from ..inputs.options import Multipliers, OptionKeywords
from ..inputs.parameters import Parameters
from ..inputs.trajectory import Cells, Trajectory, conditions_of
from ..inputs.values import checked, numpy_for
from ..physics.constants import Quantity
from ..physics.radiation import COLUMN_PER_MAGNITUDE
from .arguments import multipliers_of
from .inputs import AGE, Input, InputKey, Kind, input_named


def _of_kind(values: Mapping[Input, Quantity], kind: Kind) -> dict[str, Quantity]:
    return {one.name: value for one, value in values.items() if one.kind is kind}


class Setting(NamedTuple):
    model: Model
    params: Parameters
    options: OptionKeywords
    cells: Cells | None = None  # until the conditions are set
    time_yr: Quantity | None = None

    @property
    def _elements(self) -> Mapping[str, Quantity]:
        return self.options.get("elements") or {}

    def value_of(self, one: Input) -> Quantity:
        """It is NaN if it has none."""
        match one.kind:
            case Kind.CONDITION:
                return self._condition(one.name)
            case Kind.REACTION:
                return multipliers_of(self.model, self.options.get("multipliers"), {})[..., one.reactions[0]]
            case Kind.ELEMENT:
                return np.asarray(self._element(one.name))
            case Kind.AGE:
                return np.nan if self.time_yr is None else self.time_yr
        usual = COLUMN_PER_MAGNITUDE if one.name == "column_per_magnitude" else np.nan
        return self.model.catalogue.completed(self.params).as_dict().get(one.name, usual)

    def _element(self, name: str) -> Quantity:
        amounts = {**self.model.start.elements, **self._elements}
        if name == "O" and CARBON_TO_OXYGEN in amounts:
            return np.asarray(amounts["C"]) / amounts[CARBON_TO_OXYGEN]
        if name == CARBON_TO_OXYGEN and name not in amounts:
            with np.errstate(divide="ignore", invalid="ignore"):
                return np.divide(amounts["C"], amounts["O"])
        return amounts.get(name, 0.0)

    def _condition(self, name: str) -> Quantity:
        value = None if self.cells is None else getattr(conditions_of(self.cells), name)
        if value is None:
            return np.nan
        if not isinstance(self.cells, Trajectory) or not np.ndim(value):
            return value
        if np.ptp(value, axis=-1).any():
            raise InputError(f"{name} changes along the trajectory, so it cannot be one input")
        return value[..., 0]

    def replaced(self, values: Mapping[Input, Quantity]) -> Self:
        """With these values, which broadcast against the cells."""
        options = self.options.copy()
        if elements := _of_kind(values, Kind.ELEMENT):
            options["elements"] = {**self._elements, **elements}
        if factors := {one: value for one, value in values.items() if one.kind is Kind.REACTION}:
            options["multipliers"] = self._multipliers_with(factors)
        parameters = _of_kind(values, Kind.PARAMETER)
        return self._replace(
            params=self.params.replace(parameters) if parameters else self.params,
            options=options,
            cells=self._cells_with(_of_kind(values, Kind.CONDITION)),
            time_yr=_of_kind(values, Kind.AGE).get(AGE, self.time_yr),
        )

    def _cells_with(self, changes: dict[str, Quantity]) -> Cells | None:
        if not changes:
            return self.cells
        if self.cells is None:
            return Conditions(**changes)
        if isinstance(self.cells, Trajectory):
            return self.cells._replaced({name: checked(name, value)[..., None] for name, value in changes.items()})
        return self.cells.replace(**changes)

    def _multipliers_with(self, values: Mapping[Input, Quantity]) -> Multipliers:
        given = self.options.get("multipliers")
        if given is None or isinstance(given, Mapping):
            replaced = {position for one in values for position in one.reactions}
            return self._without(given or {}, replaced) | {one.name: value for one, value in values.items()}
        factors = multipliers_of(self.model, given, {})
        for one, value in values.items():
            factors = numpy_for(value, factors).where(one.mask(self.model), one.checked(value)[..., None], factors)
        return factors

    def _without(self, given: Mapping[InputKey, Quantity], replaced: set[int]) -> dict[InputKey, Quantity]:
        """A key that also covers replaced reactions is split into the labels of the others."""
        kept: dict[InputKey, Quantity] = {}
        for key, factor in given.items():
            covered = set(self.model.find(key))
            names = [self.model.reactions[i].label for i in covered - replaced] if covered & replaced else [key]
            for name in names:
                kept[name] = kept[name] * factor if name in kept else factor
        return kept

    def given(self, inputs: Iterable[Input]) -> list[str]:
        """The names of those `inputs` to which the parameters or the options give a value."""
        multipliers = self.options.get("multipliers")
        keys = multipliers if isinstance(multipliers, Mapping) else ()
        scaled = {position for key in keys for position in self.model.find(key)}
        named = {*self.model.catalogue.changed(self.params), *self._elements}
        return [one.name for one in inputs if one.name in named or scaled.intersection(one.reactions)]

    def with_elements(self, names: Iterable[str]) -> Self:
        """With these elements spelt out, so that a gradient has them. One that `initial` fixes is left out."""
        initial = self.options.get("initial")
        held = initial.final_state() if initial is not None and hasattr(initial, "final_state") else initial

        def is_decided(name: str) -> bool:
            if name == CARBON_TO_OXYGEN:
                return held is not None or "O" in self._elements
            return fixes(self.model, held, name) or (name == "O" and CARBON_TO_OXYGEN in self._elements)

        unset = [name for name in names if name not in self._elements and not is_decided(name)]
        inputs = [input_named(self.model, name) for name in unset]
        return self.replaced({one: self.value_of(one) for one in inputs})
