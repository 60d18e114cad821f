"""The kinetics of a model that solves the temperature of its gas."""

import hashlib
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np

from ...inputs.conditions import TEMPERATURE
from ...network.reaction import Reaction
from ...network.stoichiometry import Factors, Values
from ...physics.constants import Quantity
from ..kinetics import Kinetics
from ..light import ALONG_A_RAY
from ..model import Model
from ..own_laws import is_users
from ..validity import Surroundings, Warmth, losses_of_ions
from .budget import SIGNS, Budget, Terms
from .curves import Curves, following_temperature
from .settings import inputs_of


class ThermalKinetics(Kinetics):
    """The temperature follows the species among its variables. Its vector k holds nothing that depends on that."""

    def __init__(self, model: Model, tallies: bool) -> None:
        self._losses_of_ions = partial(losses_of_ions, model)
        self._curves = Curves(model, also_read=inputs_of(model, [self._losses_of_ions]))
        self._budget = Budget(model)
        super().__init__(model, tallies)

    def _factors(self) -> Factors:
        plain = super()._factors()
        following = following_temperature(self.model, dict(plain.modifiers))
        return plain._replace(
            modifiers=following | self._budget.modifiers | self._curves.modifiers,
            faint_flows={**plain.faint_flows, **self._budget.flows},
            driven={TEMPERATURE: SIGNS},
            curves=self._curves.of_reactions,
        )

    @property
    def _evaluated(self) -> tuple[Reaction, ...]:
        return self._curves.rests

    @cached_property
    def structure(self) -> str:
        """Its solver holds the laws, so those count too."""
        model = self.model
        laws = [(one.fits, None if is_users(one.law) else one.law) for one in model.reactions]
        surfaces = [vars(surface) for surface in model.surfaces]
        names = list(model.catalogue), model.origin.further_parameters, [term[:2] for term in model.origin.edits.terms]
        contents = super().structure, laws, surfaces, names, model.switches, model.origin.own_laws_digest
        return hashlib.sha256(repr(contents).encode()).hexdigest()

    @property
    def early(self) -> list[int]:
        return [self.variables.index(name) for name in self._budget.flows]

    @property
    def mixes_light_and_temperature(self) -> bool:
        """Whether a law reads both the temperature and what lies along one ray. It then holds only for a beam."""
        inputs = [*self._curves.inputs.values(), *self._budget.own_inputs]
        return any(read & {"chi", *ALONG_A_RAY} for read in inputs)

    def _constants_of(self, modifier: str) -> slice:
        return self.modifier_constants[list(self.modifiers).index(modifier)]

    def _rows_of(self, field: str) -> np.ndarray:
        return np.array([self._constants_of(side).start + self._budget.place_of(field) for side in SIGNS])

    def compressed(self, k: jax.Array, rate: Quantity) -> jax.Array:
        k = k.at[self._rows_of("compression")].set(jnp.where(rate >= 0, rate, 0.0))
        return k.at[self._rows_of("expansion")].set(jnp.where(rate >= 0, 0.0, -rate))

    def quickened(self, k: jax.Array, pace: jax.Array) -> jax.Array:
        # The flows and the compression are faster already, so they are slowed down to what the terms expect.
        faster = [len(self.variables) + list(self.modifiers).index(side) for side in SIGNS] + self.early
        powers = np.zeros(self.coefficient_count)
        powers[: len(self.factors)] = np.isin(self.factors[:, 0], faster)
        powers[np.concatenate([self._rows_of("compression"), self._rows_of("expansion")])] = -1
        return k * pace**powers

    def _arguments(self, y: jax.Array, k: jax.Array) -> tuple[Values, Values]:
        sources = self.modifier_sources[list(self.modifiers).index("heating")]
        return [y[place] for place in sources], list(k[self._constants_of("heating")])

    @property
    def term_names(self) -> Terms:
        return self._budget.names

    def terms(self, y: jax.Array, k: jax.Array) -> Terms:
        """From all the variables and the coefficients, of one cell or of several."""
        return self._budget.terms(*self._arguments(y, k))

    def at_temperature(self, surroundings: Surroundings, y: jax.Array, k: jax.Array) -> Surroundings:
        constants = list(k[self._constants_of(next(iter(self._curves.modifiers)))])
        T = y[self.variables.index(TEMPERATURE)]
        ion_capture, carbon_electrons = self._curves.settings.evaluated(self._losses_of_ions, T, constants)
        warmth = Warmth(situation=self._budget.situation(*self._arguments(y, k)), cooling=self.terms(y, k).cooling)
        return surroundings._replace(ion_capture=ion_capture, carbon_electrons=carbon_electrons, warmth=warmth)
