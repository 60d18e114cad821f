"""The chemistry of Thi et al., put together around a gas network."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, require_known, warn
from ...inputs.catalogue import Catalogue
from ...inputs.conditions import warn_outside_paper
from ...inputs.declarations import PARAMETERS, ParameterInfo, bin_temperature, describe
from ...inputs.values import is_traced
from ...network.reaction import Reaction
from ...network.species import adsorbed, parse
from ...receipt import Receipt
from .. import gas, joining
from ..bins import OF_MATERIAL, on_material
from ..building import Builder, Call, Chemistry, Conventions, Start
from ..database import GasNetwork
from ..edits import Edits
from ..laws import Law
from ..surfaces import charge
from ..surfaces.surface import Surface, site_populations, surfaces_of
from ..switches import Switches
from ..thermal import terms
from . import analytic, grains, measured, pah_charge, pah_hydrogen, physisorption
from .physisorption import Freezing

MODELS = ("phys-chem-pah", "phys-chem", "phys-pah", "phys", "cazaux", "jura")
GAS_ALONE = "gas"  # the model that has the reactions of its network and no others


def needs_bare_grain(reaction: Reaction) -> bool:
    """Whether an adsorbed atom must get down to a chemisorption site."""
    return reaction.modifier == "active" and any(parse(name).site for name in reaction.species)


def _on_top(reaction: Reaction) -> Reaction:
    """Above a mantle the whole surface is active. Only the way down to the chemisorption sites is still barred."""
    is_unhindered = reaction.modifier == "active" and not needs_bare_grain(reaction)
    return replace(reaction, modifier=None) if is_unhindered else reaction


class Draft:
    """The parts of one model while it is being built. `IcesBuilder` adds to them between the steps."""

    def __init__(self, builder: "PaperBuilder", switches: Switches, edits: Edits) -> None:
        self._name = builder.name
        self._network = builder.network
        self._switches = switches
        self._chosen_ices = edits.ices
        sites = site_populations(switches.sites)
        surfaces = surfaces_of(switches.grains) if switches.grains else (Surface(),)
        self.surfaces = tuple(replace(surface, chemisorption_sites=sites) for surface in surfaces)
        self.gas_species = self._gas_species(edits)
        self._in_network = set(self.gas_species)
        self._pahs = [load.name for load in pah_hydrogen.loads(switches)] if "pah" in self._name else ["PAH"]
        self.parameters: dict[str, ParameterInfo] = dict(PARAMETERS)
        self.reactions: list[Reaction] = []
        self._replaced: tuple[str, ...] = ()
        self._declare_for_grains()

    def _declare_for_grains(self) -> None:
        self.declare(on_material(name, surface.material) for surface in self.surfaces for name in OF_MATERIAL)
        if self._switches.grains and self._switches.grains.T_dust:
            self.parameters.update(bin_temperature(*one) for one in enumerate(self._switches.grains.T_dust, 1))

    def _gas_species(self, edits: Edits) -> list[str]:
        added = [parse(name) for reaction in edits.added for name in sorted(reaction.species)]
        added_gas = [one.name for one in added if one.in_gas and not one.is_pah]
        if self._name == GAS_ALONE:
            return list(dict.fromkeys(["H", "H2", "e-", *self._network.species, *added_gas]))
        heavy_water = ["HDO"] if "H2O" in self._network.species else []
        return list(dict.fromkeys([*gas.HYDROGEN_SPECIES, *self._network.species, *heavy_water, *added_gas]))

    def _can_exist(self, name: str) -> bool:
        species = parse(name)
        if "D" in species.elements and not self._switches.deuterium:
            return False
        return name in self._in_network or not species.in_gas or species.is_pah

    def possible(self, reactions: Iterable[Reaction]) -> list[Reaction]:
        return [reaction for reaction in reactions if all(map(self._can_exist, reaction.species))]

    def declare(self, names: Iterable[str]) -> None:
        """Add some of the optional parameters, unless the user has given them other defaults."""
        for name in names:
            self.parameters.setdefault(name, describe(name))

    def freezing(self, more: Sequence[str] = ()) -> list[str]:
        """The species that adsorb: the paper's, `more`, and the user's."""
        neutrals = [name for name in self.gas_species + self._pahs if not parse(name).charge]
        for name in self._chosen_ices:
            require_known("gas species to freeze", name, neutrals)
            if name in ("H", "D"):
                raise InputError(f"{adsorbed(name)} is no ice; set the parameter E_bind_phys instead")
        atoms = ["H", "D"] if "phys" in self._name else []
        if atoms and self._switches.molecules_stay:
            self.declare(["staying_share"])
            atoms += ["H2", "HD"]
        usual = []
        if self._network.name != "hydrogen":
            usual = [name for name in physisorption.MOLECULAR_ICES if name in self._in_network] + self._pahs
        removed = [name for name, energy in self._chosen_ices.items() if energy is None]
        names = dict.fromkeys([*atoms, *usual, *more, *self._chosen_ices])
        return [name for name in names if name not in removed and self._can_exist(name)]

    def _papers_reactions(self, freezing: Freezing) -> Iterator[Reaction]:
        switches = self._switches
        for surface in self.surfaces:
            yield from physisorption.freezing(freezing.on(surface), surface, switches)
            if "phys" in self._name:
                yield from grains.in_physisorption_sites(surface, switches)
            if "chem" in self._name:
                yield from grains.in_chemisorption_sites(surface, switches)
            if "phys" not in self._name:
                yield from analytic.formation(self._name, surface)
        if "pah" in self._name:
            yield from pah_hydrogen.hydrogenation(switches)
        yield from pah_charge.charging(self._pahs, self.gas_species, switches)
        yield from gas.additions()

    def add_paper_and_network(self, freezing: Freezing) -> None:
        own = self.possible(self._papers_reactions(freezing))
        listed = self.possible(self._network.reactions)
        if "phys" in self._name:
            stand_ins = [reaction for reaction in listed if reaction.route == "analytic"]
            reason = f"the model {self._name} forms H2 on its own grains; the model {GAS_ALONE} takes the file as it is"
            Receipt(self._network.name, [reaction.label for reaction in stand_ins], reason, logged=False).close()
            listed = [reaction for reaction in listed if reaction not in stand_ins]
        self.reactions, self._replaced = joining.with_database(own, listed)

    def add_network_alone(self) -> None:
        if self._chosen_ices:
            raise InputError(f"the model {GAS_ALONE} has no ices; choose another, such as jura")
        self.reactions, _ = joining.with_database([], self.possible(self._network.reactions))

    def finished(self, freezing: Freezing) -> Chemistry:
        """With the charges of the grains and the mantle, if the switches ask for them."""
        if self._switches.charged_grains:
            self.declare(charge.PARAMETERS)
            for surface in self.surfaces:
                self.reactions += self.possible(charge.charging(surface, self.gas_species))
        has_ice = any(parse(adsorbed(formula)).is_ice for formula in freezing.formulas)
        if has_ice and self._switches.phases == 3:
            self.declare(["diffusion_ratio_mantle"])
            self.reactions = [_on_top(reaction) for reaction in self.reactions]
            for surface in self.surfaces:
                self.reactions += physisorption.transfers(freezing.on(surface), surface)
        sticking = Law(analytic.sticking_rate, self.surfaces, self._name, "H")
        has_formation_rates = self._name != GAS_ALONE and not self._switches.thermal_balance
        if self._switches.thermal_balance:
            self.declare(terms.MULTIPLIERS)
        pairs = {}
        if self._switches.measured_ices:
            pairs = measured.parameters(name for name in freezing.formulas if name not in self._chosen_ices)
        return Chemistry(
            species=tuple(filter(self._can_exist, self.gas_species)),
            reactions=tuple(self.reactions),
            surfaces=self.surfaces,
            catalogue=Catalogue(self.parameters | pairs, superseded=pairs),
            start=Start(),
            conventions=Conventions(hydrogen_sticking=sticking if has_formation_rates else None),
            replaced=self._replaced,
            adsorbates={
                adsorbed(formula, surface.name): adsorbate
                for surface in self.surfaces
                for formula, adsorbate in freezing.on(surface).items()
            },
        )


def binding_energies_in(edits: Edits) -> dict[str, float]:
    return {name: energy for name, energy in edits.ices.items() if energy is not None}


@dataclass(frozen=True)
class PaperBuilder(Builder):
    """`name` is one of `MODELS`. Every surface gets all the reactions on grains."""

    name: str
    network: GasNetwork

    def build(self, switches: Switches, edits: Edits) -> Chemistry:
        draft = Draft(self, switches, edits)
        if self.name == GAS_ALONE:
            draft.add_network_alone()
            return draft.finished(Freezing(formulas=[], fixed_bindings={}))
        freezing = Freezing(formulas=draft.freezing(), fixed_bindings=binding_energies_in(edits))
        draft.add_paper_and_network(freezing)
        return draft.finished(freezing)

    def check_call(self, call: Call) -> None:
        sticking = call.params.sticking_jura
        if self.name == "jura" and not is_traced(sticking) and np.any(sticking > 1):
            warn("sticking_jura is above 1, so more atoms stick to the grains than hit them")
        measured.tell_broken_pairs(call.catalogue, call.named_parameters)
        if self.name != GAS_ALONE:
            warn_outside_paper(call.cells)
