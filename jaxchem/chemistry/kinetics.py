"""The rate coefficients of a model, in the order of its index arrays."""

import hashlib
from collections.abc import Iterable, Sequence
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np

from ..inputs.conditions import Conditions
from ..inputs.packed import PackedParameters
from ..inputs.parameters import Parameters
from ..memo import memo_of
from ..network.fits import FitTable
from ..network.reaction import ROUTES, Reaction, place_of, supplied_elements
from ..network.species import parse
from ..network.stoichiometry import Factors, Stoichiometry, Tallies
from ..physics import radiation
from ..physics.constants import Quantity
from .environment import Environment
from .laws import values_of
from .model import Model
from .modifiers import factors_of
from .validity import Surroundings


def environment_of(
    model: Model, conditions: Conditions, params: Parameters | PackedParameters, captured: Quantity | None = None
) -> Environment:
    cell = Environment(conditions, params, model.switches, model.conventions.gas_mass_parameter, captured)
    given = conditions.as_dict()
    if not model.switches.thermal_balance or "T_dust" in given:
        return cell
    # The dust cannot follow T_gas, which is only where the gas starts.
    heating = cell.over_rays(lambda beam: radiation.dust_heating(beam.chi, beam.A_V))
    return cell.with_conditions(T_dust=radiation.dust_temperature(heating))


def _h2_made(reactions: Sequence[Reaction], chosen: Iterable[bool]) -> dict[int, int]:
    """By the positions of the `chosen` reactions."""

    def count(reaction: Reaction) -> int:
        return sum(change for name, change in reaction.changes.items() if parse(name).formula in ("H2", "H2exc"))

    return {position: count(reactions[position]) for position, is_chosen in enumerate(chosen) if is_chosen}


class Kinetics(Stoichiometry):
    """With `tallies`, the variables also count the H2 that each route has made, and each bin if there are several.

    The `supplied` elements come from outside, beside those that a source brings. `counted` are further tallies.
    """

    def __init__(
        self, model: Model, tallies: bool, supplied: Iterable[str] = (), counted: Tallies | None = None
    ) -> None:
        self.model = model
        reactions = model.reactions
        of_routes = {}
        of_bins = {}
        if tallies:
            of_routes = {route: _h2_made(reactions, (one.route == route for one in reactions)) for route in ROUTES}
        if tallies and len(model.surfaces) > 1:
            places = [place_of(reaction) for reaction in reactions]
            of_bins = {
                f"H2 from bin {surface.name}": _h2_made(reactions, (place == surface.name for place in places))
                for surface in model.surfaces
            }
        self.routes = [route for route, weights in of_routes.items() if weights]
        self.bins = list(of_bins)
        super().__init__(
            species=model.species,
            reactions=reactions,
            factors=self._factors(),
            tallies={route: of_routes[route] for route in self.routes} | of_bins | dict(counted or {}),
            supplied={*supplied, *supplied_elements(reactions)},
        )

    def _factors(self) -> Factors:
        return factors_of(self.model)

    @property
    def _evaluated(self) -> tuple[Reaction, ...]:
        """The reactions as the vector k has them."""
        return self.model.reactions

    @property
    def multiplied(self) -> tuple[Reaction, ...]:
        """The reactions to which the multipliers of a call belong."""
        return self.model.reactions

    @cached_property
    def structure(self) -> str:
        """A digest of all but the coefficients. Models that share it share a compiled solver."""
        arrays = self.factors, self.rows, self.columns, self.counts, self.differential, self.composition
        forms = list(self.modifiers), self.modifier_sources, self.model.switches.printed
        return hashlib.sha256(repr(([array.tolist() for array in arrays], forms)).encode()).hexdigest()

    @property
    def early(self) -> list[int]:
        """The algebraic variables that need not be eliminated last, although modifiers read them."""
        return []

    def compressed(self, k: jax.Array, rate: Quantity) -> jax.Array:
        """The coefficients of gas whose density grows at this `rate`, in 1/s. It matters only to the temperature."""
        return k

    def quickened(self, k: jax.Array, pace: jax.Array) -> jax.Array:
        """Where the reactions and the conditions have been sped up by the factor `pace`, so is all else."""
        return k

    def at_temperature(self, surroundings: Surroundings, y: jax.Array, k: jax.Array) -> Surroundings:
        """Those of the start, at the temperature that the gas has now."""
        return surroundings

    @cached_property
    def _fits(self) -> FitTable:
        return self.model.conventions.fit_table([reaction.fits for reaction in self._evaluated])

    def environment(
        self, conditions: Conditions, params: Parameters | PackedParameters, captured: Quantity | None = None
    ) -> Environment:
        return environment_of(self.model, conditions, params, captured)

    def rate_coefficients(self, cell: Environment) -> jax.Array:
        """In cgs, for one cell."""
        return cell.over_rays(self._in_a_beam)

    def _in_a_beam(self, cell: Environment) -> jax.Array:
        reactions = self._evaluated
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
        cell = self.environment(conditions, params, captured)
        rates = self.rate_coefficients(cell) * self._per_abundance(cell)
        if multipliers is not None:
            rates *= multipliers
        constants = [constant for modifier in self.modifiers.values() for constant in modifier.constants]
        return jnp.concatenate([rates, rates[self.shadowed], self.pseudo_coefficients, values_of(cell, constants)])


def new_kinetics(model: Model, tallies: bool = False) -> Kinetics:
    if not model.switches.thermal_balance:
        return Kinetics(model, tallies)
    from .thermal.kinetics import ThermalKinetics  # it extends this module's class

    return ThermalKinetics(model, tallies)


def kinetics_of(model: Model, tallies: bool = False) -> Kinetics:
    return memo_of(model).get((Kinetics, tallies), lambda: new_kinetics(model, tallies))
