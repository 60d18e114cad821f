"""Fluxes in which opposite reactions are netted, so that a fast exchange does not hide the real routes.

Reactions form a pair if each undoes the other, and they either move a species between phases or states, such as
adsorption and desorption, or are both collisions. Dissociation by light and formation are not a pair.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..chemistry.model import Model
from ..inputs.elements import ATOMIC_MASSES
from ..network.reaction import Reaction, driver_of
from ..network.species import Role, parse

_RESOLVED = 10  # in units of rtol: a smaller share of a pair's flux is lost in the error of the solution
_LEAST_ABUNDANCE = 1e-25


def _is_transfer(reaction: Reaction) -> bool:
    """Whether one species turns into another of the same atoms and charge."""
    changed = [one for one in map(parse, reaction.changes) if one.role is not Role.FREE_SITE]
    forms = {(frozenset(x for x in one.elements.items() if x[0] in ATOMIC_MASSES), one.charge) for one in changed}
    return len(changed) == 2 and len(forms) == 1


class Pair(NamedTuple):
    """Positions in the model's reactions."""

    forward: list[int]
    backward: list[int]


def pairs_of(reactions: Sequence[Reaction]) -> list[Pair]:
    by_change: dict[frozenset[tuple[str, int]], list[int]] = {}
    for position, reaction in enumerate(reactions):
        if reaction.changes and (driver_of(reaction) is None or _is_transfer(reaction)):
            by_change.setdefault(frozenset(reaction.changes.items()), []).append(position)
    pairs = []
    for change, forward in by_change.items():
        backward = by_change.get(frozenset((name, -count) for name, count in change))
        if backward and forward[0] < backward[0]:
            pairs.append(Pair(forward=forward, backward=backward))
    return pairs


class Fluxes(NamedTuple):
    """One cell at one time."""

    abundances: np.ndarray  # (species,)
    fluxes: np.ndarray  # (reaction,)
    drift: np.ndarray  # (reaction,): how fast the fluxes change with the conditions alone, in 1/s2


def _in_partial_equilibrium(changes: np.ndarray, others: np.ndarray, y: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """The net fluxes u that keep these pairs in equilibrium while the `others` change the species.

    With the pairs' `changes` N, equilibrium lasts if N^T (others + N u)/y equals the `drift` of the logarithm of each
    equilibrium constant. Those are the normal equations of the least-squares problem that is solved here.
    """
    relative_change, *_ = np.linalg.lstsq(changes.T, drift)
    weights = 1 / np.sqrt(y)
    matrix = changes * weights[:, None]
    sizes = np.linalg.norm(matrix, axis=0)
    scaled, *_ = np.linalg.lstsq(matrix / sizes, (y * relative_change - others) * weights)
    return scaled / sizes


class Netting:
    def __init__(self, model: Model, rtol: float) -> None:
        self._rtol = rtol
        self.pairs = pairs_of(model.reactions)
        place = {name: i for i, name in enumerate(model.species)}
        entries = [
            (place[name], position, count)
            for position, reaction in enumerate(model.reactions)
            for name, count in reaction.changes.items()
        ]
        self._species, self._reactions, self._counts = np.array(entries).T
        self._pair_changes = np.zeros((len(place), len(self.pairs)))
        for column, pair in zip(self._pair_changes.T, self.pairs):
            for name, count in model.reactions[pair.forward[0]].changes.items():
                column[place[name]] = count
        self.is_paired = np.zeros(len(model.reactions), bool)
        self.is_paired[[position for pair in self.pairs for position in pair.forward + pair.backward]] = True

    def _by_direction(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        forward = np.array([values[pair.forward].sum() for pair in self.pairs])
        backward = np.array([values[pair.backward].sum() for pair in self.pairs])
        return forward, backward

    def _nets(self, now: Fluxes) -> np.ndarray:
        """Where a pair cancels within the error of the solution, its difference is noise, and must be inferred."""
        forward, backward = self._by_direction(now.fluxes)
        nets = forward - backward
        is_noise = np.abs(nets) < _RESOLVED * self._rtol * np.minimum(forward, backward)
        if not is_noise.any():
            return nets
        unpaired = (now.fluxes * ~self.is_paired)[self._reactions] * self._counts
        others = np.bincount(self._species, unpaired, len(now.abundances)) + self._pair_changes @ (nets * ~is_noise)
        forward_drift, backward_drift = self._by_direction(now.drift)
        drift = forward_drift[is_noise] / forward[is_noise] - backward_drift[is_noise] / backward[is_noise]
        involved = self._pair_changes[:, is_noise].any(axis=1)
        nets[is_noise] = _in_partial_equilibrium(
            changes=self._pair_changes[np.ix_(involved, is_noise)],
            others=others[involved],
            y=np.maximum(now.abundances[involved], _LEAST_ABUNDANCE),
            drift=drift,
        )
        return nets

    def net_fluxes(self, now: Fluxes) -> np.ndarray:
        """The reactions of a pair's stronger direction share its net flux, and the others get none."""
        netted = now.fluxes.copy()
        for pair, net in zip(self.pairs, self._nets(now)):
            stronger, weaker = (pair.forward, pair.backward) if net > 0 else (pair.backward, pair.forward)
            gross = now.fluxes[stronger].sum()
            netted[stronger] *= abs(net) / gross if gross > 0 else 0.0
            netted[weaker] = 0.0
        return netted
