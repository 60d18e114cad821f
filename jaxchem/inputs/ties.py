"""Conditions of which some follow from others, as a Nautilus folder's dust temperature may follow its extinction."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, NamedTuple, Self

import jax

from ..errors import warn
from ..physics.constants import Quantity
from ..receipt import listing
from .conditions import Conditions


class Tie(NamedTuple):
    """The condition `name` stays proportional to `rule` of the conditions `sources`."""

    name: str
    rule: Callable[..., Quantity]
    sources: tuple[str, ...]

    def at(self, cells: Conditions) -> Quantity:
        return self.rule(*(getattr(cells, source) for source in self.sources))


class Ties(NamedTuple):
    """`column` says that the cells shield each other. That was worked out as they were read, and cannot follow."""

    rules: tuple[Tie, ...] = ()
    column: Literal["dark", "irradiated"] | None = None


class _Layout(NamedTuple):
    names: tuple[str, ...]
    ties: Ties


# What sets the layers of a column, and whether light reaches them. In the dark, nothing else changes its shielding.
_OF_LAYERS = ("n_H", "A_V", "chi", "zeta", "dust_to_gas")


def tell_shielding_held(changed: Iterable[str]) -> None:
    if names := list(changed):
        held = f"the shielding by the cells above stays that of the folder, and does not follow {listing(names)}"
        warn(f"{held}; `jaxchem run FOLDER --set` finds it anew")


class TiedConditions(Conditions):
    """`replace` changes what follows from the new values too. A value that is itself replaced follows no longer."""

    _ties: Ties

    def _replaced(self, changes: Mapping[str, Any]) -> Any:
        if self._ties.column:
            tell_shielding_held(name for name in changes if self._ties.column == "irradiated" or name in _OF_LAYERS)
        changed = Conditions(**{**self._labelled(), **changes})
        before = self._laid_out(changed._axes)
        values = changed.as_dict()
        kept = tuple(tie for tie in self._ties.rules if tie.name not in changes)
        for tie in kept:
            if changes.keys() & set(tie.sources):
                values[tie.name] = values[tie.name] * (tie.at(changed) / tie.at(before))
        changed._store(values)
        return tied(Conditions(**changed._labelled()), self._ties._replace(rules=kept))

    def _with_tied_slopes(self) -> Self:
        values = self.as_dict()
        for tie in self._ties.rules:
            rule = tie.at(self)
            values[tie.name] += jax.lax.stop_gradient(values[tie.name] / rule) * (rule - jax.lax.stop_gradient(rule))
        return self.tree_unflatten(_Layout(tuple(values), self._ties), values.values())

    def tree_flatten_with_keys(self) -> Any:
        leaves, names = super().tree_flatten_with_keys()
        return leaves, _Layout(names, self._ties)

    @classmethod
    def tree_unflatten(cls, names: Any, leaves: Iterable[Any]) -> Self:
        layout = names if isinstance(names, _Layout) else _Layout(tuple(names), Ties())
        cells = super().tree_unflatten(layout.names, leaves)
        object.__setattr__(cells, "_ties", layout.ties)
        return cells


def ties_of(cells: Conditions) -> Ties:
    return cells._ties if isinstance(cells, TiedConditions) else Ties()


def tied(cells: Conditions, ties: Ties) -> Conditions:
    """`cells` with these ties in place of their own."""
    if ties == ties_of(cells):
        return cells
    values = cells.as_dict()
    found = TiedConditions.tree_unflatten(_Layout(tuple(values), ties), values.values())
    object.__setattr__(found, "_axes", cells._axes)
    return found
