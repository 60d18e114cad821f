"""Joining lists of reactions, and finding one in them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ..errors import unknown, warn
from ..network.reaction import Reaction, equation_of
from . import gas


def find(reactions: Iterable[Reaction], key: str | int) -> list[int]:
    reactions = list(reactions)
    if found := [position for position, reaction in enumerate(reactions) if reaction.matches(key)]:
        return found
    raise unknown("reaction", key, (reaction.equation for reaction in reactions))


def _inheriting(new: Reaction, old: Reaction) -> Reaction:
    """`new` in the place of `old`: it keeps the paper's number, the route and any shielding."""
    names = "number", "route", "modifier"
    new = replace(new, **{name: getattr(new, name) or getattr(old, name) for name in names})
    return gas.annotated(new) if new.fits else new


def with_database(standard: list[Reaction], listed: list[Reaction]) -> tuple[list[Reaction], tuple[str, ...]]:
    """Where both have a reaction, the database's wins. The labels of the losers follow."""
    theirs = {reaction.identity for reaction in listed}
    ours = {reaction.identity: reaction for reaction in standard}
    kept = [reaction for reaction in standard if reaction.identity not in theirs]
    replaced = tuple(reaction.label for reaction in standard if reaction.identity in theirs)
    return kept + [gas.with_exact_zeta(_inheriting(new, ours.get(new.identity, new))) for new in listed], replaced


def with_additions(reactions: list[Reaction], additions: Iterable[Reaction]) -> list[Reaction]:
    for new in additions:
        sides = new.sides
        same = [old for old in reactions if old.process == new.process and old.sides == sides]
        kept = [old for old in reactions if old not in same]
        reactions = [*kept, _inheriting(new, same[0] if same else gas.annotated(new))]
    return reactions


def tell_twins(added: tuple[Reaction, ...], reactions: tuple[Reaction, ...]) -> None:
    for (sides, _), count in Counter((new.sides, new.process) for new in added).items():
        if count > 1:
            warn(f"{equation_of(*sides)} is added {count} times, and only the last is used")
    processes = {new.identity: new.process for new in added}
    for old in reactions:
        if processes.get(old.identity, old.process) != old.process:
            warn(f"the added reaction runs beside {old.label}; remove that, or give its process, to replace it")


def distinct(reactions: Iterable[Reaction]) -> Iterator[Reaction]:
    """Rate files list some reactions twice, as two terms of one rate. Each needs a label of its own."""
    seen: Counter[str] = Counter()
    for reaction in reactions:
        seen[reaction.label] += 1
        count = seen[reaction.label]
        yield reaction if count == 1 else replace(reaction, process=f"{reaction.process} {count}")
