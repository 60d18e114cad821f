"""The model whose whole chemistry comes from a Nautilus folder."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...errors import InputError, warn
from ...inputs.catalogue import Catalogue
from ...inputs.declarations import NAUTILUS_PARAMETERS, ParameterInfo, describe
from ...inputs.ties import tell_shielding_held, ties_of
from ...inputs.values import is_traced
from ...network.fits import HeldFitTable
from ...network.plausibility import tell_too_fast
from ...network.species import parse
from ...physics.constants import Quantity
from ..building import Builder, Call, Chemistry, Conventions, Start
from ..database import GasNetwork
from ..edits import Edits
from ..model import Model, build_model
from ..surfaces.mantle import Counting
from ..switches import Switches
from .inputs import Choices
from .laws import SURFACE
from .translation import Translation

_CONVENTIONS = Conventions(
    fit_table=HeldFitTable,
    mantle_counting=Counting.GROSS,
    gas_mass_parameter="mass_per_H",
    packs_parameters=True,
    shields_by_laws=False,
)


def _atoms_in(abundances: Mapping[str, Quantity], element: str) -> Quantity:
    return sum(parse(name).elements.get(element, 0) * x for name, x in abundances.items())


@dataclass(frozen=True)
class NautilusBuilder(Builder):
    """The folder has decided all that switches could."""

    name: str
    network: GasNetwork  # only for its name, and for the lines that were skipped
    chemistry: Chemistry

    def build(self, switches: Switches, edits: Edits) -> Chemistry:
        if edits.ices or edits.surface:
            raise InputError("the ices of a Nautilus model come from its files; vary their energies as parameters")
        return self.chemistry

    def check_call(self, call: Call) -> None:
        """Warn of what was worked out as the folder was read, and does not follow the inputs of this call."""
        changed = set(call.catalogue.changed(call.params))
        helium = call.elements.get("He", _atoms_in(call.initial, "He"))
        if call.cells.n_dust is None and "mass_per_H" not in changed and not is_traced(helium):
            usual = self.chemistry.start.elements.get("He", 0.0)
            if np.any(np.abs(np.asarray(helium, float) - usual) > 1e-6):
                warn(f"the number of grains is that for the folder's He of {usual:g}; set mass_per_H to 1 + 4 He too")
        column = ties_of(call.cells).column
        if column and "layer_column" not in changed:
            advice = "pass run.params"
            warn(f"the layers of this column are missing from the parameters, so its shielding is wrong; {advice}")
        if column == "irradiated":
            parameters = sorted(changed - {"layer_column", "column_per_magnitude"})
            multipliers = ["multipliers"] if call.has_multipliers else []
            tell_shielding_held([*parameters, *call.elements, *multipliers])


def _setting(name: str, value: float) -> ParameterInfo:
    info = NAUTILUS_PARAMETERS.get(name) or describe(name)
    return info._replace(default=value, source="parameters.in")


def _start(species: tuple[str, ...], listed: Mapping[str, float]) -> Start:
    elements = {element for name in species for element in parse(name).elements} - {"GRAIN"}
    # An atom that is not listed would take up what the others leave of its element.
    atoms = {name: 0.0 for name in species if name in elements}
    abundances = atoms | {name: x for name, x in listed.items() if x}
    return Start(elements={element: _atoms_in(abundances, element) for element in elements}, abundances=abundances)


def nautilus_model(
    name: str,
    translation: Translation,
    choices: Choices,
    settings: Mapping[str, float],
    abundances: Mapping[str, float],
) -> Model:
    """`settings` are the parameters that `parameters.in` gives, and `abundances` the initial ones."""
    parameters = {setting: _setting(setting, value) for setting, value in settings.items()}
    chemistry = Chemistry(
        species=translation.species,
        reactions=translation.reactions,
        surfaces=(SURFACE,),
        catalogue=Catalogue(parameters | translation.parameters),
        start=_start(translation.species, abundances),
        conventions=_CONVENTIONS,
    )
    builder = NautilusBuilder(
        name="nautilus",
        network=GasNetwork(name=name, species=(), reactions=(), skipped=translation.skipped),
        chemistry=chemistry,
    )
    has_mantle = choices.is_3_phase and choices.is_grain_reactions
    model = build_model(builder, dict(phases=3 if has_mantle else 2, competition=bool(choices.is_reac_diff)))
    tell_too_fast(model.reactions)
    return model
