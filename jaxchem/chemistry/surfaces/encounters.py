"""Reactions between species that meet by hopping: the Langmuir-Hinshelwood mechanism (Hasegawa et al. 1992)."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...network.species import parse
from ...physics import surface as formulas
from ...physics.constants import Quantity
from ..environment import Environment
from ..laws import Law, Member, Term, values_of
from . import desorption, hopping
from .adsorbates import Adsorbate, Adsorbates, binding_energies, frequencies, in_a_name
from .options import Competition, SurfaceOptions
from .surface import Surface


class Ejection(NamedTuple):
    """A product that may leave the surface as it forms."""

    product: Adsorbate
    heat: float  # K, that its formation releases
    modes: int  # of vibration, which share that heat

    @classmethod
    def of(cls, name: str, product: Adsorbate, heat: float) -> "Ejection":
        atom_count = sum(parse(name).elements.values())
        return cls(product=product, heat=heat, modes=max(3 * atom_count - 6, 1))


class Channel(NamedTuple):
    """One way in which an encounter can end in a reaction."""

    mass: float  # amu, that tunnels through the barrier
    barrier: Term | None = None  # K
    width: Term = "width_reaction"  # Å
    share: float = 1.0  # of the attempts
    bond: float = np.inf  # K, that the new bond releases; it must pay for lifting the reactants from their sites
    is_certain: bool = False  # whether every encounter reacts, whatever the barrier
    ejection: Ejection | None = None


class Encounter(NamedTuple):
    movers: Adsorbates  # the two partners, or one that meets a site
    channels: tuple[Channel, ...]


class Outcome(NamedTuple):
    encounter: Encounter
    channel: int = 0
    desorbs: bool = False  # whether this is the part of the channel whose product leaves the surface


def reduced_mass(first: float, second: float) -> float:
    return 1 / (1 / first + 1 / second) if first and second else 0.0


class _Table:
    """All the channels of some encounters in one cell. Its arrays have an entry for each channel."""

    def __init__(
        self, cell: Environment, surface: Surface, options: SurfaceOptions, encounters: Sequence[Encounter]
    ) -> None:
        self._cell = cell
        self._surface = surface
        self._options = options
        self._channels = [channel for encounter in encounters for channel in encounter.channels]
        self._encounter = np.repeat(np.arange(len(encounters)), [len(one.channels) for one in encounters])

        self._movers = tuple(dict.fromkeys(mover for encounter in encounters for mover in encounter.movers))
        place = {mover: i for i, mover in enumerate(self._movers)}
        self._first = np.array([place[one.movers[0]] for one in encounters])[self._encounter]
        self._last = np.array([place[one.movers[-1]] for one in encounters])[self._encounter]
        self._is_pair = np.array([len(one.movers) == 2 for one in encounters])[self._encounter]

        self._frequency = frequencies(cell, surface, self._movers)
        self._hop_chance = hopping.chances(cell, surface, options, self._movers)
        self._barrier = values_of(cell, [channel.barrier or 0.0 for channel in self._channels])
        self.meeting = self._over_movers(self._frequency * self._hop_chance)  # hops per second

    def _each(self, field: str) -> np.ndarray:
        return np.array([getattr(channel, field) for channel in self._channels])

    def _over_movers(self, values: Quantity) -> Quantity:
        """The sum over the partners."""
        if self._is_pair.all():
            return values[self._first] + values[self._last]
        return values[self._first] + self._is_pair * values[self._last]

    def _crossing(self) -> Quantity:
        """Q: the chance per attempt to pass the barrier, and to pay for the reaction if it is endothermic."""
        cell = self._cell
        temperature = self._surface.temperature(cell)
        width = values_of(cell, [channel.width for channel in self._channels])
        chance = self._options.crossing.chance(self._barrier, width, self._each("mass"), temperature)
        bond = self._each("bond")
        if np.isfinite(bond).any():
            cost = self._over_movers(binding_energies(cell, self._movers)) - np.where(np.isfinite(bond), bond, 0.0)
            chance *= cell.uphill(cost * np.isfinite(bond), temperature)
        return chance * self._each("share")

    def _against_hopping(self, crossing: Quantity) -> Quantity:
        """P = Q/(Q + q_1 + q_2), where q is the chance of a hop (Thi et al.)."""
        cell = self._cell
        if not cell.switches.competition:
            return crossing * self._frequency[self._first] if cell.printed("no-competition") else crossing
        hop_chance = self._over_movers(self._hop_chance)
        if cell.printed("competition"):
            hop_chance *= self._surface.grains_per_site(cell)
        return formulas.reaction_probability(crossing, hop_chance)

    def _against_parting(self, crossing: Quantity) -> Quantity:
        """P = nu Q/(nu Q + h_1 + h_2 + d_1 + d_2), with the rates h of hopping and d of desorption.

        That is Garrod & Pauly (2011). With rivals, the Q below the line is summed over the channels of the pair.
        """
        if not self._cell.switches.competition:
            return crossing
        attempts = jnp.maximum(self._frequency[self._first], self._frequency[self._last])
        leaving = desorption.during_encounters(self._cell, self._surface, self._options, self._movers)
        parting = self.meeting + self._over_movers(leaving)
        if self._options.competition is Competition.PARTING_AND_RIVALS:
            of_all_channels = jax.ops.segment_sum(crossing, self._encounter, len(self._encounter))[self._encounter]
            return crossing * attempts / (attempts * of_all_channels + parting + 1e-150)  # both can underflow
        has_barrier = np.array([channel.barrier is not None for channel in self._channels])
        return jnp.where(has_barrier, formulas.reaction_probability(attempts * crossing, parting), self._each("share"))

    def probability(self) -> Quantity:
        """P: the chance that the partners react before they part."""
        against_hopping = self._options.competition is Competition.HOPPING
        chance = (self._against_hopping if against_hopping else self._against_parting)(self._crossing())
        is_certain = self._each("is_certain")
        return jnp.where(is_certain, 1.0, chance) if is_certain.any() else chance

    def ejected_share(self) -> Quantity:
        """Of the products, by the heat of their formation (Garrod et al. 2007)."""
        if not any(channel.ejection for channel in self._channels):
            return np.zeros(len(self._channels))
        nothing = Ejection(product=self._movers[0], heat=0.0, modes=1)
        ejections = [channel.ejection or nothing for channel in self._channels]
        return formulas.reactive_desorption(
            binding=binding_energies(self._cell, tuple(one.product for one in ejections)),
            heat=np.array([one.heat for one in ejections]) + self._options.barrier_in_heat * self._barrier,
            modes=np.array([one.modes for one in ejections], float),
            ratio=self._cell.params.dissipation_ratio,
        )


def _coefficients(
    cell: Environment, surface: Surface, options: SurfaceOptions, outcomes: tuple[Outcome, ...]
) -> Quantity:
    """k = P (h_1 + h_2)/n_sites in cm3/s, where h is the rate at which a partner hops."""
    first_row: dict[Encounter, int] = {}
    row_count = 0
    for outcome in outcomes:
        if outcome.encounter not in first_row:
            first_row[outcome.encounter] = row_count
            row_count += len(outcome.encounter.channels)
    table = _Table(cell, surface, options, list(first_row))
    rate = table.probability() * table.meeting / surface.n_sites(cell)
    ejected = table.ejected_share()
    staying_then_leaving = jnp.concatenate([rate * (1 - ejected), rate * ejected])
    rows = [first_row[one.encounter] + one.channel + one.desorbs * row_count for one in outcomes]
    return staying_then_leaving[np.array(rows)]


def reaction(surface: Surface, options: SurfaceOptions, outcome: Outcome) -> Member:
    return Member(_coefficients, surface, options, item=outcome)


def _encounter_desorption_rates(cell: Environment, surface: Surface, meetings: tuple[Law, ...]) -> Quantity:
    """H2 that has hopped on top of another desorbs, unless it hops on first (Hincelin et al. 2015). In cm3/s."""
    params = cell.params
    hops_per_desorption = jnp.exp((1 - params.diffusion_ratio) * params.E_bind_H2_on_H2 / surface.temperature(cell))
    return values_of(cell, meetings) / (1 + hops_per_desorption * surface.grains_per_site(cell))


def encounter_desorption(surface: Surface, meeting: Law) -> Member:
    return Member(_encounter_desorption_rates, surface, item=meeting)


def label_of(reactants: Sequence[str], products: Sequence[str]) -> str:
    """The end of the names of a reaction's parameters, such as `H_CO_to_HCO`."""
    words = [*(parse(name).formula for name in reactants), "to", parse(products[0]).formula]
    return in_a_name("_".join(words))
