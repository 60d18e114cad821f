"""Fluxes in which opposite reactions are netted, so that a fast exchange does not hide the real routes.

Reactions form a pair if each undoes the other, and they either move a species between phases or states, such as
adsorption and desorption, or are both collisions. Dissociation by light and formation are not a pair.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..chemistry.model import Model
from ..inputs.elements import ATOMIC_MASSES
from ..network.reaction import Reaction, driver_of
from ..network.species import Role, parse

_RESOLVED = 10  # in units of rtol: a smaller share of a pair's flux is lost in the error of the solution
_LEAST_FLUX = 1e-100  # in 1/s; the inverse of a smaller one could overflow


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

    fluxes: np.ndarray  # (reaction,)
    drift: np.ndarray  # (reaction,): how fast the fluxes change with the conditions alone, in 1/s2
    slopes_of: Callable[[np.ndarray], np.ndarray]  # of sums of fluxes: (sum, reaction) weights give (sum, species)


def _in_partial_equilibrium(
    changes: np.ndarray, others: np.ndarray, slopes: np.ndarray, drift: np.ndarray
) -> np.ndarray:
    """The net fluxes u that keep these pairs in equilibrium while the `others` change the species.

    The logarithm of each pair's forward over its backward flux has the `slopes` L in the abundances, and a `drift`.
    With the pairs' `changes` N, it stays at zero if L (others + N u) + drift = 0.
    """
    matrix = slopes @ changes
    scales = 1 / np.sqrt(np.abs(np.diag(matrix)) + np.finfo(float).tiny)
    # Pairs that form a cycle make the matrix singular.
    scaled, *_ = np.linalg.lstsq(scales[:, None] * matrix * scales, -scales * (slopes @ others + drift))
    return scales * scaled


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
        is_noise &= forward > _LEAST_FLUX
        if not is_noise.any():
            return nets
        unpaired = (now.fluxes * ~self.is_paired)[self._reactions] * self._counts
        others = np.bincount(self._species, unpaired, len(self._pair_changes)) + self._pair_changes @ (nets * ~is_noise)
        weights = np.zeros((len(self.pairs), len(now.fluxes)))
        for row in np.flatnonzero(is_noise):
            weights[row, self.pairs[row].forward] = 1 / forward[row]
            weights[row, self.pairs[row].backward] = -1 / backward[row]
        nets[is_noise] = _in_partial_equilibrium(
            changes=self._pair_changes[:, is_noise],
            others=others,
            slopes=now.slopes_of(weights)[is_noise],
            drift=weights[is_noise] @ now.drift,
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
