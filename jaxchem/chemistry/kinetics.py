"""The rate coefficients of a model, in the order of its index arrays."""

import hashlib
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np

from ..inputs.conditions import Conditions
from ..inputs.packed import PackedParameters
from ..inputs.parameters import Parameters
from ..memo import memo_of
from ..network.fits import FitTable
from ..network.reaction import ROUTES
from ..network.stoichiometry import Stoichiometry
from ..physics.constants import Quantity
from .environment import Environment
from .laws import values_of
from .model import Model
from .modifiers import factors_of


def environment_of(
    model: Model, conditions: Conditions, params: Parameters | PackedParameters, captured: Quantity | None = None
) -> Environment:
    return Environment(conditions, params, model.switches, model.conventions.gas_mass_parameter, captured)


class Kinetics(Stoichiometry):
    """With `tallies`, the variables also count the H2 that each route has made."""

    def __init__(self, model: Model, tallies: bool) -> None:
        self.model = model
        factors = factors_of(model)
        routes = [route for route in ROUTES if any(reaction.route == route for reaction in model.reactions)]
        super().__init__(
            species=model.species,
            reactions=model.reactions,
            modifiers=factors.modifiers,
            sums=factors.sums,
            flows=factors.flows,
            routes=routes if tallies else [],
        )

    @cached_property
    def structure(self) -> str:
        """A digest of all but the coefficients. Models that share it share a compiled solver."""
        arrays = self.factors, self.rows, self.columns, self.counts, self.differential, self.composition
        forms = list(self.modifiers), self.modifier_sources, self.model.switches.printed
        return hashlib.sha256(repr(([array.tolist() for array in arrays], forms)).encode()).hexdigest()

    @cached_property
    def _fits(self) -> FitTable:
        return self.model.conventions.fit_table([reaction.fits for reaction in self.model.reactions])

    def environment(self, conditions: Conditions, params: Parameters | PackedParameters) -> Environment:
        return environment_of(self.model, conditions, params)

    def rate_coefficients(self, cell: Environment) -> jax.Array:
        """In cgs, for one cell."""
        reactions = self.model.reactions
        of_laws = values_of(cell, [1.0 if reaction.law is None else reaction.law for reaction in reactions])
        fitted = self._fits(cell.T_gas, cell.chi, cell.A_V, cell.ionisation_rate, cell.params.albedo)
        return fitted * np.array([reaction.scale for reaction in reactions]) * of_laws

    def _per_abundance(self, cell: Environment) -> jax.Array:
        """n_H to the power of one less than the number of reactants."""
        order = np.array([len(reaction.reactants) for reaction in self.model.reactions])
        powers = [jnp.ones(()), cell.n_H, cell.n_H**2]
        if order.all():
            return jnp.stack(powers)[order - 1]
        return jnp.stack([1 / cell.n_H, *powers])[order]

    def coefficients(
        self,
        conditions: Conditions,
        params: Parameters | PackedParameters,
        multipliers: Quantity | None,
        captured: Quantity | None = None,
    ) -> jax.Array:
        """The vector k for one cell, for abundances relative to n_H and times in s."""
        cell = environment_of(self.model, conditions, params, captured)
        rates = self.rate_coefficients(cell) * self._per_abundance(cell)
        if multipliers is not None:
            rates *= multipliers
        of_pseudo_reactions = np.ones(len(self.factors) - len(rates))
        constants = [constant(cell) for modifier in self.modifiers.values() for constant in modifier.constants]
        return jnp.concatenate([rates, of_pseudo_reactions, jnp.array(constants, dtype=float)])


def kinetics_of(model: Model, tallies: bool = False) -> Kinetics:
    return memo_of(model).get((Kinetics, tallies), lambda: Kinetics(model, tallies))
