"""The kinetics of an experiment. Nothing consumes a species of the gas, so each counts how much of it has desorbed."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from ...inputs.conditions import Conditions
from ...inputs.experiment import COVERAGE, Supplies
from ...inputs.packed import PackedParameters
from ...inputs.parameters import Parameters
from ...memo import memo_of
from ...network.groups import groups_of
from ...network.reaction import Reaction
from ...network.species import adsorbed, buried, parse
from ...network.stoichiometry import modifier_of
from ...physics.constants import Quantity
from ..building import Start
from ..environment import Environment
from ..initial import Abundances, initial_state
from ..kinetics import Kinetics
from ..laws import Member
from ..model import Model, with_parts
from .sample import MONOLAYER, Sample, under_beam
from .selection import Chosen, chosen_reactions, starting_species

PAIRED = "paired atoms"  # the variable that counts the H and D which have become molecules

_INERT = ("e-", "He")  # the solver needs the row of the electrons, and one element that is conserved


def _model_of_sample(model: Model, supplies: Supplies, chosen: list[Chosen]) -> Model:
    reacting = {name for one in chosen for name in one.reaction.species} | {*starting_species(model, supplies)}
    return with_parts(
        model,
        species=tuple(dict.fromkeys([*(name for name in model.species if name in reacting), *_INERT])),
        reactions=tuple(one.reaction for one in chosen),
        surfaces=model.surfaces[:1],
        switches=replace(model.switches, small_grains=False, thermal_balance=False),
        start=Start(elements={}),
    )


class SampleKinetics(Kinetics):
    """It takes the parameters and the multipliers of the `whole` model, though its own has fewer reactions."""

    def __init__(self, whole: Model, supplies: Supplies) -> None:
        chosen = chosen_reactions(whole, supplies)
        self.whole = whole
        self.supplies = supplies
        self.positions = np.array([one.position for one in chosen])
        super().__init__(
            _model_of_sample(whole, supplies, chosen),
            tallies=False,
            supplied={element for beam in supplies.beams for element in parse(beam).elements},
            counted={PAIRED: {place: 2 for place, one in enumerate(chosen) if one.reaction.route}},
        )
        self.modifiers = dict(self.modifiers)
        for name, modifier in self.modifiers.items():
            beams = {one.beam for one in chosen if modifier_of(one.reaction) == name}
            if len(beams) == 1 and None not in beams:
                constants = tuple(Member(under_beam, *beams, item=constant) for constant in modifier.constants)
                self.modifiers[name] = modifier._replace(constants=constants)

    @property
    def multiplied(self) -> tuple[Reaction, ...]:
        return self.whole.reactions

    @property
    def desorbing(self) -> list[str]:
        made = {name for reaction in self.model.reactions for name in reaction.products}
        return [name for name in self.model.species if name in made and parse(name).in_gas]

    def environment(
        self, conditions: Conditions, params: Parameters | PackedParameters, captured: Quantity | None = None
    ) -> Environment:
        return Sample(conditions, params, self.model.switches, captured)

    def coefficients(
        self,
        conditions: Conditions,
        params: Parameters | PackedParameters,
        multipliers: Quantity | None,
        captured: Quantity | None = None,
    ) -> jax.Array:
        own = None if multipliers is None else multipliers[self.positions]
        return super().coefficients(conditions, params, own, captured)


def starting_state(kinetics: Kinetics, cell: Environment, given: Abundances, elements: Abundances) -> jax.Array:
    """The coverages, in place of the `given` abundances. With a mantle, that takes what the top layers cannot hold."""
    assert isinstance(kinetics, SampleKinetics) and isinstance(cell, Sample)
    names = groups_of(kinetics.model.species).names
    layers = {formula: getattr(cell.settings, COVERAGE + formula) for formula in kinetics.supplies.coverages}
    layered = [formula for formula in layers if buried(formula) in names]
    start = {adsorbed(formula): MONOLAYER * amount for formula, amount in layers.items()}
    if layered:
        on_top = 1 / jnp.maximum(sum(layers[formula] for formula in layered) / cell.params.active_layers, 1.0)
        for formula in layered:
            start[buried(formula)] = start[adsorbed(formula)] * (1 - on_top)
            start[adsorbed(formula)] *= on_top
    return initial_state(kinetics, cell, start | {"e-": 0.0}, {})


def sample_kinetics(model: Model, supplies: Supplies) -> SampleKinetics:
    return memo_of(model).get((SampleKinetics, supplies), lambda: SampleKinetics(model, supplies))
