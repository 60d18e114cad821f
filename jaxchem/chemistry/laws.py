"""Rate laws as values that can be compared, so that each is evaluated once, and like ones together as an array."""

from collections.abc import Callable, Hashable, Sequence
from functools import wraps
from typing import Concatenate, ParamSpec, TypeAlias

import jax.numpy as jnp
import numpy as np

from ..inputs.packed import gathered
from ..physics.constants import Quantity
from .environment import Environment

Arguments = ParamSpec("Arguments")


def shared(
    quantity: Callable[Concatenate[Environment, Arguments], Quantity],
) -> Callable[Concatenate[Environment, Arguments], Quantity]:
    """Compute `quantity(cell, *args)` once per cell, however many laws ask for it. That keeps compilation short."""

    @wraps(quantity)
    def remembered(cell: Environment, /, *args: Arguments.args, **named: Arguments.kwargs) -> Quantity:
        key = quantity, args, tuple(named.items())
        if key not in cell.memory:
            cell.memory[key] = quantity(cell, *args, **named)
        return cell.memory[key]

    return remembered


class Law:
    """The quantity `function(cell, *args)`."""

    def __init__(self, function: Callable[..., Quantity], *args: Hashable) -> None:
        self.function = function
        self.args = args

    def __call__(self, cell: Environment) -> Quantity:
        return self.function(cell, *self.args)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash((self.function, self.args))

    def __repr__(self) -> str:
        return f"{self.function.__module__}.{self.function.__name__}{self.args}"


class Member(Law):
    """The law of one `item` in a family. `function(cell, *args, items)` gives an array with a value for each item."""

    def __init__(self, function: Callable[..., Quantity], *args: Hashable, item: Hashable) -> None:
        super().__init__(function, *args)
        self.item = item

    @property
    def family(self) -> Law:
        return Law(self.function, *self.args)

    def __call__(self, cell: Environment) -> Quantity:
        return self.function(cell, *self.args, (self.item,))[0]

    def __hash__(self) -> int:
        return hash((self.function, self.item))

    def __repr__(self) -> str:
        return f"{super().__repr__()}[{self.item}]"


# A number, the name of a parameter, or a function of a cell.
Term: TypeAlias = float | str | Callable[[Environment], Quantity]


def value_of(cell: Environment, term: Term) -> Quantity:
    if isinstance(term, str):
        return getattr(cell.params, term)
    return term(cell) if callable(term) else term


def values_of(cell: Environment, terms: Sequence[Term]) -> Quantity:
    """An array with the value of each term. All the members of a family are evaluated in one call."""
    numbers: list[float] = []
    names: list[str] = []
    single: list[Callable[[Environment], Quantity]] = []
    families: dict[Law, list[Member]] = {}
    for term in dict.fromkeys(terms):
        if isinstance(term, Member):
            families.setdefault(term.family, []).append(term)
        elif isinstance(term, str):
            names.append(term)
        elif callable(term):
            single.append(term)
        else:
            numbers.append(term)
    if not (names or single or families):
        return np.array(terms, float)

    order: list[Term] = [*numbers, *names, *single]
    parts: list[Quantity] = [np.array(numbers, float)] if numbers else []
    if names:
        parts.append(gathered(cell.params, names))
    if single:
        parts.append(jnp.stack([jnp.asarray(law(cell), dtype=float) for law in single]))
    for family, members in families.items():
        order += members
        parts.append(family.function(cell, *family.args, tuple(member.item for member in members)))

    values = jnp.concatenate(parts)
    place = {term: i for i, term in enumerate(order)}
    places = np.array([place[term] for term in terms])
    is_in_order = np.array_equal(places, np.arange(len(order)))
    return values if is_in_order else values[places]
