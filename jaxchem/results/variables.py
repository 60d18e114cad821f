"""The variables of a labelled result."""

from collections.abc import Mapping
from typing import NamedTuple

from ..physics.constants import Quantity


class Variable(NamedTuple):
    axes: tuple[str, ...]  # that follow those of the grid
    values: Quantity
    attributes: Mapping[str, str]


Variables = dict[str, Variable]


class Description(NamedTuple):
    unit: str
    meaning: str

    def of(self, values: Quantity, *axes: str) -> Variable:
        return Variable(axes=axes, values=values, attributes=dict(units=self.unit, long_name=self.meaning))


def text_variable(values: Quantity, meaning: str) -> Variable:
    return Variable(axes=(), values=values, attributes=dict(long_name=meaning))


def labels(axis: str, names: Quantity) -> Variable:
    """The coordinate of an axis of names."""
    return Variable(axes=(axis,), values=names, attributes={})


ABUNDANCE = Description("1", "abundance relative to n_H")
MOLECULAR = Description("1", "whether n(H2) ever reaches n(H)")
STEADY = Description("1", "whether the steady state was reached")
TIME = Description("yr", "time")
TEMPERATURE_OF_GAS = Description("K", "solved gas temperature")
