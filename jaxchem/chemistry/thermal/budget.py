"""The equation of the temperature: dT/dt = (heating - cooling)/(heat capacity)."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ...inputs.conditions import TEMPERATURE
from ...network.reaction import RateLaw
from ...network.stoichiometry import FAINT, Modifier, Values
from ...physics.collisions import Gas
from ...physics.constants import Quantity
from ...physics.heating import heat_capacity
from ..environment import Environment
from ..laws import Law
from ..model import Model
from ..surfaces.surface import parameter
from .own_terms import Densities, OwnTerm, Probe
from .reactions import Process, groups_of_reactions
from .settings import Settings, inputs_of, usable_temperature
from .terms import BUILT_IN, COOLANTS, PARTNERS, Local, Situation, local_laws, trapping_column

SIGNS = dict(heating=1, cooling=-1)


class Terms(NamedTuple):
    """By name, in erg/(cm3 s)."""

    heating: dict[str, Quantity]
    cooling: dict[str, Quantity]


class _Reading(NamedTuple):
    """The arguments of the two modifiers, by name."""

    sources: Mapping[str, jax.Array]
    constants: Mapping[object, jax.Array]
    own_settings: Values


class Budget:
    """Its two `modifiers` are the rates at which heating raises the temperature and cooling lowers it, in K/s.

    The `flows` count the reactions that heat or cool, so that those two depend on few variables.
    """

    def __init__(self, model: Model) -> None:
        self._species = model.species
        groups = groups_of_reactions(model)
        self._groups = {f"{group.process} {number}": group for number, group in enumerate(groups)}
        self.flows = {name: dict.fromkeys(groups[group], 1) for name, group in self._groups.items()}

        self._own = model.origin.edits.terms
        replaced = {(term.side, term.name) for term in self._own}
        self._built_in = {
            side: {
                name: term
                for name, term in terms.items()
                if term.needs in model.species and (side, name) not in replaced
            }
            for side, terms in BUILT_IN.items()
        }
        probes = [Probe(term, model.species) for term in self._own]
        self.own_inputs = inputs_of(model, [probe.law for probe in probes])
        self._own_settings = Settings(model, self.own_inputs)
        self._own_species = list(dict.fromkeys(name for probe in probes for name in probe.asked))

        self._coolants = [name for name in COOLANTS if name in model.species]
        present = [name for name in (*PARTNERS.values(), "H2exc") if name in model.species]
        self._sources = tuple(dict.fromkeys([TEMPERATURE, *present, *self._coolants, *self._own_species, *self.flows]))
        self._constants = self._named_constants(model)
        constants = (*self._constants.values(), *self._own_settings.constants)
        self.modifiers = {
            side: Modifier(function=partial(self._warming, side), sources=self._sources, constants=constants)
            for side in SIGNS
        }

    def _named_constants(self, model: Model) -> dict[object, RateLaw]:
        built_in = [term for terms in self._built_in.values() for term in terms.values()]
        multipliers = [term.multiplier for term in built_in] + [term.multiplier for term in self._own]
        constants: dict[object, RateLaw] = dict(local_laws(model.surfaces)._asdict().items())
        constants |= {("column", name): Law(trapping_column, name) for name in self._coolants}
        constants |= {("energy", name): group.energy for name, group in self._groups.items() if group.energy}
        return constants | {("multiplier", name): Law(parameter, name) for name in multipliers}

    @property
    def names(self) -> Terms:
        """The terms in their order, without values."""
        own = {side: [term.name for term in self._own if term.side == side] for side in SIGNS}
        return Terms(**{side: dict.fromkeys([*self._built_in[side], *own[side]]) for side in SIGNS})

    def place_of(self, field: str) -> int:
        """Of a field of `Local`, among the constants of either modifier."""
        return list(self._constants).index(field)

    def _read(self, sources: Values, constants: Values) -> _Reading:
        return _Reading(
            sources=dict(zip(self._sources, sources)),
            constants=dict(zip(self._constants, constants)),
            own_settings=constants[len(self._constants) :],
        )

    def _density(self, given: _Reading, name: str) -> jax.Array:
        abundance = given.sources.get(name, 0.0)
        return given.constants["n_H"] * jnp.where(abundance >= 0, abundance, 0.0)

    def _situation(self, given: _Reading) -> Situation:
        partners = {field: self._density(given, name) for field, name in PARTNERS.items()}
        partners["H2"] += self._density(given, "H2exc")
        events: dict[Process, Quantity] = dict.fromkeys(Process, 0.0)
        for name, group in self._groups.items():
            per_volume = given.constants["n_H"] * given.sources[name] / FAINT
            events[group.process] += per_volume * given.constants.get(("energy", name), 1.0)
        return Situation(
            gas=Gas(T=usable_temperature(given.sources[TEMPERATURE]), **partners),
            local=Local(**{field: given.constants[field] for field in Local._fields}),
            densities={name: self._density(given, name) for name in self._coolants},
            columns={name: given.constants["column", name] for name in self._coolants},
            events=events,
        )

    def _own_rate(self, term: OwnTerm, given: _Reading) -> jax.Array:
        def in_one_cell(cell: Environment, *densities: jax.Array) -> Quantity:
            return term.rate(cell, Densities(self._species, dict(zip(self._own_species, densities)).__getitem__))

        densities = [self._density(given, name) for name in self._own_species]
        return self._own_settings.evaluated(in_one_cell, given.sources[TEMPERATURE], given.own_settings, *densities)

    def _terms_of(self, side: str, given: _Reading, now: Situation) -> dict[str, Quantity]:
        rates = {name: (term.multiplier, term.rate(now)) for name, term in self._built_in[side].items()}
        rates |= {term.name: (term.multiplier, self._own_rate(term, given)) for term in self._own if term.side == side}
        return {name: given.constants["multiplier", multiplier] * rate for name, (multiplier, rate) in rates.items()}

    def _warming(self, side: str, sources: Values, constants: Values) -> Quantity:
        given = self._read(sources, constants)
        now = self._situation(given)
        return sum(self._terms_of(side, given, now).values()) / heat_capacity(now.gas)

    def situation(self, sources: Values, constants: Values) -> Situation:
        return self._situation(self._read(sources, constants))

    def terms(self, sources: Values, constants: Values) -> Terms:
        """From the arguments of either modifier."""
        given = self._read(sources, constants)
        now = self._situation(given)
        return Terms(heating=self._terms_of("heating", given, now), cooling=self._terms_of("cooling", given, now))
