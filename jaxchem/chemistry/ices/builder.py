"""The chemistry of Thi et al. with reactions in its ices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ...errors import InputError
from ...inputs.declarations import OPTIONAL_PARAMETERS, energy
from ...network.reaction import Reaction
from ...network.species import adsorbed
from ..building import Chemistry
from ..edits import Edits
from ..surfaces.adsorbates import binding_parameter
from ..switches import Switches
from ..thi import physisorption
from ..thi.builder import Draft, PaperBuilder, binding_energies_in, needs_bare_grain
from . import nascent, reactions, steps
from .steps import Step

_PARAMETERS = ("diffusion_ratio", "dissipation_ratio", "E_bind_H2_on_H2", "ice_photodissociation")
_ONLY_FREEZING = ("S", "SO", "Si", "SiH", "Na", "Mg", "Fe")  # they take part in no surface reaction


def _more_ices(gas_species: Sequence[str]) -> list[str]:
    """The species that freeze beside the packaged table, though not in the paper."""
    names = dict.fromkeys([*(formula for step in steps.packaged() for formula in step.ices), *_ONLY_FREEZING])
    return [name for name in names if name in gas_species and name not in ("H", "D", *physisorption.MOLECULAR_ICES)]


def _under_ice(reaction: Reaction) -> Reaction:
    """The paper lets the active share of the atoms chemisorb through any ice. They would then feed no ice."""
    return replace(reaction, modifier="bare") if needs_bare_grain(reaction) else reaction


def _users_steps(draft: Draft, edits: Edits) -> list[Step]:
    own = []
    for given in edits.surface:
        step, parameters = steps.users_step(given)
        own.append(step)
        draft.parameters |= parameters
    return own


def _fixed_binding_energies(draft: Draft, edits: Edits) -> dict[str, float]:
    """The user's binding energies become parameters. Those of species that are bound like another stay numbers."""
    fixed = {}
    for formula, value in binding_energies_in(edits).items():
        if physisorption.has_own_binding(formula):
            meaning = f"binding energy of {adsorbed(formula)}"
            info = energy(value, uncertainty=0.15, meaning=meaning, source="user", positive=True)
            draft.parameters[binding_parameter(formula)] = info
        else:
            fixed[formula] = value
    return fixed


@dataclass(frozen=True)
class IcesBuilder(PaperBuilder):
    """The network `ices` and the switch `ice_chemistry` bring the packaged table, and an edit brings its own steps.

    Without any of those, it builds the paper's model.
    """

    @property
    def usual_switches(self) -> Mapping[str, bool]:
        # The PAHs of `ices` freeze out, and then only grains take up ions.
        return dict(charged_grains=True, measured_ices=True) if self.network.name == "ices" else {}

    def build(self, switches: Switches, edits: Edits) -> Chemistry:
        has_table = self.network.name == "ices" or switches.ice_chemistry
        if not has_table and not edits.surface:
            return super().build(switches, edits)
        draft = Draft(self, switches, edits)
        freezing = draft.freezing(_more_ices(draft.gas_species) if has_table else ())
        if "phys" not in self.name:
            advice = "choose one with phys"
            raise InputError(f"chemistry in ices needs adsorbed H, which the model {self.name} lacks; {advice}")
        chosen = steps.chosen(steps.packaged() if has_table else (), _users_steps(draft, edits), freezing)
        adsorbing = physisorption.Freezing(formulas=freezing, fixed_bindings=_fixed_binding_energies(draft, edits))
        needed = [*map(binding_parameter, freezing), *(name for step in chosen for name in step.parameters)]
        draft.declare(name for name in [*needed, *_PARAMETERS] if name in OPTIONAL_PARAMETERS)

        draft.add_paper_and_network(adsorbing)
        if chosen:
            draft.reactions = [_under_ice(reaction) for reaction in draft.reactions]
        forms_carbon_dioxide = has_table and set(freezing) >= nascent.NEEDED_ICES
        if forms_carbon_dioxide:
            draft.declare([nascent.PARAMETER])

        more: list[Reaction] = []
        for surface in draft.surfaces:
            by_hopping = reactions.by_hopping(chosen, adsorbing.on(surface), surface)
            more += nascent.with_carbon_dioxide(by_hopping, surface) if forms_carbon_dioxide else by_hopping
        more += reactions.return_of_deuterium(chosen)
        if has_table:
            for surface in draft.surfaces:
                more += reactions.photodissociation(draft.reactions, freezing, surface)
        draft.reactions += draft.possible(more)
        return draft.finished(adsorbing)
