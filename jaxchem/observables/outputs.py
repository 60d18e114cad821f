"""An output is anything that can be asked of a cell: an abundance, a column, a rate and so on, or a ratio of two."""

import abc
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..calculations.features import FEATURES, require_feature
from ..calculations.formation import is_quantity, place_of, quantities_of, quantity_in, quantity_info
from ..calculations.found import LEAST_DIVISOR, Found, Selection
from ..calculations.readouts import table_width
from ..chemistry.model import Model
from ..chemistry.validity import bits_affecting
from ..errors import InputError, require_known
from ..inputs.conditions import TEMPERATURE
from ..network.groups import groups_of
from ..network.species import canonical

COLUMN = "column_"  # before the name of a species

OutputNames: TypeAlias = list[str] | tuple[str, ...]


class Output(abc.ABC):
    @property
    @abc.abstractmethod
    def name(self) -> str:
        """As users write it."""

    @property
    @abc.abstractmethod
    def unit(self) -> str: ...

    @property
    @abc.abstractmethod
    def meaning(self) -> str: ...

    @property
    @abc.abstractmethod
    def terms(self) -> tuple["Simple", ...]:
        """The simple outputs that it is made of. They are all of one class."""

    @abc.abstractmethod
    def value_in(self, model: Model, found: Found, time: int = 0) -> np.ndarray:
        """Shaped like the grid, at the output time of this number. It is NaN or infinite where it is undefined."""

    def is_of(self, kind: type["Simple"]) -> bool:
        return isinstance(self.terms[0], kind)

    @property
    def is_of_the_state(self) -> bool:
        """Whether it is read at a time, or in the steady state."""
        return isinstance(self.terms[0], Abundance | Temperature)

    @property
    def is_of_a_slab(self) -> bool:
        return isinstance(self.terms[0], OfSlab)

    @property
    def caveat_bits(self) -> int:
        """Of the caveats that can affect it."""
        return bits_affecting(name for term in self.terms for name in term.subjects)

    @property
    def needs(self) -> set[str | None]:
        """The fields of `Flags` without which a rate in it is undefined."""
        return {quantity_info(term.subject).needs for term in self.terms if isinstance(term, Rate)}


@dataclass(frozen=True)
class Simple(Output):
    """An output that is one entry of a cell's table of values."""

    subject: str  # a species, a whole ice, or a quantity of formation

    @property
    def name(self) -> str:
        return self.subject

    @property
    def terms(self) -> tuple["Simple", ...]:
        return (self,)

    @property
    def subjects(self) -> tuple[str, ...]:
        """As the caveats know them."""
        return (self.subject,)

    def place(self, model: Model, time: int = 0) -> int:
        """In the flattened table."""
        return time * table_width(model) + groups_of(model.species).column(self.subject)

    def value_in(self, model: Model, found: Found, time: int = 0) -> np.ndarray:
        value = found.values.reshape(*found.status.shape, -1)[..., self.place(model, time)]
        return value if found.flags.steady is None else np.where(found.flags.steady, value, np.nan)


class Abundance(Simple):
    """Relative to n_H, at a time or in the steady state."""

    @property
    def unit(self) -> str:
        return "1"

    @property
    def meaning(self) -> str:
        return f"abundance of {self.subject}"


class Temperature(Simple):
    """Of the gas, at a time or in the steady state."""

    @property
    def unit(self) -> str:
        return "K"

    @property
    def meaning(self) -> str:
        return "solved gas temperature"

    def place(self, model: Model, time: int = 0) -> int:
        return (time + 1) * table_width(model) - 1


class OfSlab(Simple):
    """Of a slab in its steady state."""


class Feature(OfSlab):
    """The depth of a front, the intensity of a line, or the excitation of H2."""

    @property
    def unit(self) -> str:
        return FEATURES[self.subject].unit

    @property
    def meaning(self) -> str:
        return FEATURES[self.subject].meaning

    @property
    def subjects(self) -> tuple[str, ...]:
        return FEATURES[self.subject].species

    def place(self, model: Model, time: int = 0) -> int:
        return groups_of(model.species).column_count + list(FEATURES).index(self.subject)


class Column(OfSlab):
    """Through a slab in its steady state, from its irradiated face down to the cell's A_V."""

    @property
    def name(self) -> str:
        return COLUMN + self.subject

    @property
    def unit(self) -> str:
        return "cm-2"

    @property
    def meaning(self) -> str:
        return f"column of {self.subject} through the slab"


class Rate(Simple):
    """One of the quantities of `formation`."""

    @property
    def unit(self) -> str:
        return quantity_info(self.subject).unit

    @property
    def meaning(self) -> str:
        return quantity_info(self.subject).meaning

    def place(self, model: Model, time: int = 0) -> int:
        return place_of(self.subject)

    def value_in(self, model: Model, found: Found, time: int = 0) -> np.ndarray:
        return quantity_in(found.values, self.subject, found.flags)


@dataclass(frozen=True)
class Ratio(Output):
    above: Simple
    below: Simple

    @property
    def name(self) -> str:
        return f"{self.above.name}/{self.below.name}"

    @property
    def unit(self) -> str:
        return "1" if self.above.unit == self.below.unit else f"({self.above.unit})/({self.below.unit})"

    @property
    def meaning(self) -> str:
        return f"ratio of {self.above.name} to {self.below.name}"

    @property
    def terms(self) -> tuple[Simple, ...]:
        return self.above, self.below

    def value_in(self, model: Model, found: Found, time: int = 0) -> np.ndarray:
        above = self.above.value_in(model, found, time)
        below = self.below.value_in(model, found, time)
        is_defined = np.isfinite(above) & np.isfinite(below) & (below > LEAST_DIVISOR)
        return np.where(is_defined, above / np.where(is_defined, below, 1.0), np.nan)


def _parse_simple(text: str) -> Simple:
    if is_quantity(text):
        return Rate(text)
    if text == TEMPERATURE:
        return Temperature(text)
    if text in FEATURES:
        return Feature(text)
    if text.startswith(COLUMN):
        return Column(canonical(text.removeprefix(COLUMN)))
    return Abundance(canonical(text))


def parse_output(text: str) -> Output:
    """What a name stands for, before it is known whether a model has it."""
    above, slash, below = text.replace(" ", "").partition("/")
    return Ratio(above=_parse_simple(above), below=_parse_simple(below)) if slash else _parse_simple(above)


def output_named(model: Model, text: str) -> Output:
    if not isinstance(text, str):
        raise InputError(f"an output is a name such as 'R', 'HD', 'HD/H2' or 'column_HD', but got {text!r:.60}")
    output = parse_output(text)
    if text.count("/") > 1 or len({type(term) for term in output.terms}) > 1:
        raise InputError(
            f"the output {text} must be a ratio of two abundances, two columns, two intensities or two rates"
        )
    groups = groups_of(model.species)
    for term in output.terms:
        if isinstance(term, Column):
            groups.named(term.subject)
        elif isinstance(term, Feature):
            require_feature(model, term.subject)
        elif isinstance(term, Temperature):
            if not model.switches.thermal_balance:
                raise InputError(f"{TEMPERATURE} is an output only of a model with thermal_balance=True")
        else:
            require_known("output", term.subject, [*quantities_of(model), *groups.names, *FEATURES, TEMPERATURE])
    return output


def outputs_named(
    model: Model, given: str | Iterable[str], named: Callable[..., Output] = output_named
) -> dict[str, Output]:
    """By the names that the user gave them."""
    texts = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not texts:
        raise InputError("give at least one output")
    outputs = [named(model, text=text) for text in texts]
    return dict(zip(map(str, texts), outputs))


def selection_of(model: Model, outputs: Sequence[Output], time: int | np.ndarray = 0) -> Selection:
    """With a slot for each output. `time` is the number of the output time, for all or for each."""
    timed = list(zip(outputs, np.broadcast_to(time, len(outputs)).tolist()))
    return Selection(
        above=np.array([output.terms[0].place(model, number) for output, number in timed], np.int64),
        below=np.array([output.terms[-1].place(model, number) for output, number in timed], np.int64),
        is_ratio=np.array([isinstance(output, Ratio) for output in outputs]),
    )
