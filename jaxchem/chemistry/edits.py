"""The changes that users make to a model with `Model.edit`."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..inputs.values import checked, require_names
from ..network.reaction import Reaction, split_equation
from ..network.species import Phase, formula_in, parse
from . import joining
from .own_laws import declared, is_users
from .thermal.own_terms import OwnRate, OwnTerm, with_terms

_USUAL_WIDTH = 1.0  # Å


class SurfaceReaction(NamedTuple):
    equation: str
    barrier: float  # K
    width: float  # Å


class Change(NamedTuple):
    """The reactions of one call of `edit`. It removes first, and then adds."""

    add: tuple[Reaction, ...]
    remove: tuple[str | int, ...]


def _checked_ices(ices: Mapping[str, float | None]) -> dict[str, float | None]:
    return {
        formula_in(name): None if energy is None else float(checked(f"ice {name}", energy, positive=True))
        for name, energy in ices.items()
    }


def _checked_surface_reaction(equation: str, value: float | tuple[float, float]) -> SurfaceReaction:
    reactants, _ = split_equation(equation)
    on_top = [parse(name).phase is Phase.SURFACE and parse(name).is_physisorbed for name in reactants]
    if len(reactants) != 2 or not all(on_top):
        raise InputError(f"a surface reaction joins two ices, as in 'H# + S# -> HS#', unlike {equation!r}")
    numbers = np.ravel(checked(f"the barrier of {equation}", value)).tolist()
    if len(numbers) not in (1, 2):
        raise InputError(f"give {equation} its barrier in K, or its barrier and its width in Å")
    width = numbers[1] if len(numbers) == 2 else _USUAL_WIDTH
    return SurfaceReaction(equation=equation, barrier=numbers[0], width=width)


def _checked_change(add: Reaction | Iterable[Reaction], remove: str | int | Iterable[str | int]) -> Change:
    added = (add,) if isinstance(add, Reaction) else tuple(add)
    for new in added:
        if not isinstance(new, Reaction):
            raise InputError(f"add takes Reaction objects, but got {new!r:.60}")
    return Change(add=added, remove=(remove,) if isinstance(remove, str | int) else tuple(remove))


class Edits(NamedTuple):
    """All that has been asked of a model so far."""

    changes: tuple[Change, ...] = ()
    ices: Mapping[str, float | None] = {}  # binding energies in K, or None for a species that must not freeze
    surface: tuple[SurfaceReaction, ...] = ()
    parameters: Mapping[str, float] = {}  # the user's own, with their defaults
    terms: tuple[OwnTerm, ...] = ()  # of heating and cooling

    def followed_by(
        self,
        add: Iterable[Reaction],
        remove: Iterable[str | int],
        ices: Mapping[str, float | None],
        parameters: Mapping[str, float],
        surface: Mapping[str, float | tuple[float, float]],
        heating: Mapping[str, OwnRate],
        cooling: Mapping[str, OwnRate],
    ) -> "Edits":
        """With the arguments of one more call of `Model.edit`."""
        require_names("surface", surface)
        terms = with_terms(with_terms(self.terms, "heating", heating), "cooling", cooling)
        multipliers = {term.multiplier: 1.0 for term in terms if not term.replaces}
        return Edits(
            terms=terms,
            parameters={**multipliers, **self.parameters, **declared(parameters)},
            ices={**self.ices, **_checked_ices(ices)},
            surface=(*self.surface, *(_checked_surface_reaction(*entry) for entry in surface.items())),
            changes=(*self.changes, _checked_change(add, remove)),
        )

    @property
    def added(self) -> list[Reaction]:
        return [reaction for change in self.changes for reaction in change.add]

    def with_added_mapped(self, function: Callable[[Reaction], Reaction]) -> "Edits":
        changes = (change._replace(add=tuple(map(function, change.add))) for change in self.changes)
        return self._replace(changes=tuple(changes))

    def applied_to(self, reactions: Iterable[Reaction]) -> list[Reaction]:
        edited = list(reactions)
        for change in self.changes:
            dropped = {position for key in change.remove for position in joining.find(edited, key)}
            kept = [reaction for position, reaction in enumerate(edited) if position not in dropped]
            edited = joining.with_additions(kept, change.add)
        return edited

    def record(self) -> dict[str, object]:
        """As results store it. Unfinished jobs are recognised by it too, so its form must not change."""

        def described(reaction: Reaction) -> list[str]:
            has_plain_law = reaction.law is not None and not is_users(reaction.law)
            return [reaction.label, *map(repr, reaction.fits), *([repr(reaction.law)] if has_plain_law else [])]

        record: dict[str, object] = dict(
            add=[described(reaction) for reaction in self.added],
            remove=[key for change in self.changes for key in change.remove],
            ices=dict(self.ices),
        )
        if self.surface:
            record["surface"] = {one.equation: [one.barrier, one.width] if one.barrier else [] for one in self.surface}
        if self.parameters:
            record["parameters"] = dict(self.parameters)
        if self.terms:
            record["terms"] = [[term.side, term.name] for term in self.terms]
        return record
