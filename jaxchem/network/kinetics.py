"""A model compiled to index arrays: E dy/dt = S flux(k, y), with flux = k x (up to three factors)."""

import hashlib
from functools import cached_property, lru_cache
from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np

from ..physics.constants import Quantity
from .conditions import Conditions
from .environment import Environment
from .fits import FitTable
from .model import Model
from .modifiers import modifiers
from .modifiers import sums as sums_of
from .parameters import Parameters
from .reaction import ROUTES
from .species import parse


class Kinetics:
    """The variables are the species, then sums that modifiers depend on, then (if asked) the H2 made by each route.

    Electrons and the sums obey algebraic equations (E = 0), written with first-order pseudo-reactions. That holds
    charge to rounding, and keeps the Jacobian sparse although the mantle couples all ices.
    """

    def __init__(self, model: Model, tallies: bool) -> None:
        self.model, parsed = model, [parse(name) for name in model.species]
        self.modifiers = modifiers({reaction.modifier for reaction in model.reactions}, model.species, model.switches)
        sources = {source for modifier in self.modifiers.values() for source in modifier.sources}
        sums = {name: terms for name, terms in sums_of(model.species).items() if name in sources}
        self.routes = [route for route in ROUTES if tallies and any(r.route == route for r in model.reactions)]
        self.variables = [*model.species, *sums, *self.routes]
        self.sums = sums | {"e-": {s.name: s.charge for s in parsed if s.charge and s.name != "e-"}}
        self.differential = np.array([name not in self.sums for name in self.variables])

        position = {name: i for i, name in enumerate([*self.variables, *self.modifiers])}
        self.modifier_sources = [[position[name] for name in m.sources] for m in self.modifiers.values()]
        factors, changes = [], []
        for reaction in model.reactions:
            factors.append(reaction.reactants + ([reaction.modifier] if reaction.modifier in self.modifiers else []))
            change = {name: count for name, count in reaction.changes.items() if name != "e-"}
            if reaction.route in self.routes:
                change[reaction.route] = change.get("H2", 0) + change.get("H2exc", 0)
            changes.append(change)
        for total, terms in self.sums.items():
            for name, weight in (terms | {total: -1}).items():
                factors.append([name])
                changes.append({total: weight})
        self.one = len(position)  # the index that stands for an absent factor
        self.factors = np.array([[position[n] for n in names] + [self.one] * (3 - len(names)) for names in factors])
        entries = [(position[n], column, count) for column, c in enumerate(changes) for n, count in c.items() if count]
        self.rows, self.columns, self.counts = np.array(entries).T
        ends = np.cumsum([len(factors), *(modifier.size for modifier in self.modifiers.values())]).tolist()
        self.modifier_constants, self.coefficient_count = [slice(*pair) for pair in pairwise(ends)], ends[-1]

        self.elements = list(dict.fromkeys(element for species in parsed for element in species.elements))
        self.composition = np.zeros((len(self.elements), len(self.variables)))
        self.composition[:, : len(parsed)] = [[s.elements.get(e, 0) for s in parsed] for e in self.elements]

    @cached_property
    def structure(self) -> str:
        """A digest of all but the coefficients. Models that share it share a compiled solver."""
        arrays = self.factors, self.rows, self.columns, self.counts, self.differential, self.composition
        forms = list(self.modifiers), self.modifier_sources, self.model.switches.printed
        return hashlib.sha256(repr(([array.tolist() for array in arrays], forms)).encode()).hexdigest()

    @cached_property
    def _fits(self) -> FitTable:
        return FitTable([reaction.fits for reaction in self.model.reactions])

    def environment(self, conditions: Conditions, params: Parameters) -> Environment:
        return Environment(conditions, params, self.model.switches)

    def rate_coefficients(self, cell: Environment) -> jax.Array:
        """In cgs, for one cell."""
        reactions = self.model.reactions
        laws = {law: i for i, law in enumerate(dict.fromkeys(reaction.law for reaction in reactions))}
        values = jnp.stack([jnp.asarray(1.0 if law is None else law(cell), dtype=float) for law in laws])
        fitted = self._fits(cell.T_gas, cell.chi, cell.A_V, cell.ionisation_rate, cell.params.albedo)
        return fitted * np.array([r.scale for r in reactions]) * values[np.array([laws[r.law] for r in reactions])]

    def coefficients(self, conditions: Conditions, params: Parameters, multipliers: Quantity | None) -> jax.Array:
        """The vector k for one cell, for abundances relative to n_H and times in s."""
        cell = self.environment(conditions, params)
        order = np.array([len(reaction.reactants) for reaction in self.model.reactions])
        rates = self.rate_coefficients(cell) * jnp.stack([jnp.ones(()), cell.n_H, cell.n_H**2])[order - 1]
        constants = [value for modifier in self.modifiers.values() for value in modifier.constants(cell)]
        return jnp.concatenate(
            [
                rates if multipliers is None else rates * multipliers,
                np.ones(len(self.factors) - len(order)),
                jnp.array(constants, dtype=float),
            ]
        )

    def kinks(self, k: jax.Array) -> tuple[int, jax.Array]:
        """The variable in which the modifiers have corners, and its values there: one layer of ice, and N_act."""
        for modifier, constants in zip(self.modifiers.values(), self.modifier_constants):
            if modifier.sources == ("ice",):
                monolayer, layers = k[constants]
                return self.variables.index("ice"), jnp.stack([monolayer, monolayer * layers])
        return 0, k[:0]

    def complete(self, abundances: jax.Array) -> jax.Array:
        """All variables of one cell from its species: electrons from neutrality, the sums, and tallies at zero."""
        matrix = np.eye(len(self.variables), len(self.model.species))
        for total, terms in self.sums.items():
            matrix[self.variables.index(total)] = [terms.get(name, 0) for name in self.model.species]
        return jnp.matmul(matrix, abundances)


@lru_cache(maxsize=64)
def kinetics_of(model: Model, tallies: bool) -> Kinetics:
    return Kinetics(model, tallies)
