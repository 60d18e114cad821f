"""The laws by which H and D enter and leave chemisorption sites (Thi et al.)."""

from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ...network.species import BOND_ENERGIES, adsorbed, on_surface, parse
from ...network.stoichiometry import Modifier, Values
from ...physics import sticking
from ...physics import surface as formulas
from ...physics.constants import Quantity
from ...physics.tunnelling import bell, cazaux_transmission
from ..bins import on_material
from ..environment import Environment
from ..laws import Law, Member, shared, values_of
from ..surfaces import adsorption, encounters
from ..surfaces.adsorbates import Adsorbate, binding_energies, frequencies, masses
from ..surfaces.encounters import Channel, Encounter, Outcome
from ..surfaces.surface import Surface
from .physisorption import OPTIONS, physisorbed

# K. Unless they are given, the depths of several populations are spread evenly between these.
_SHALLOWEST_SITE = 10000.0
_DEEPEST_SITE = 25000.0


class SiteEnergies(NamedTuple):
    depth: Quantity  # K
    barrier: Quantity  # K, against entering


@shared
def site_energies(cell: Environment, surface: Surface, population: int) -> SiteEnergies:
    """Those of H in a population of sites, which is counted from 0."""
    params = cell.params
    count = cell.switches.site_populations
    if count:
        place = population / (count - 1) if count > 1 else 1.0
        spread_evenly = _SHALLOWEST_SITE + (_DEEPEST_SITE - _SHALLOWEST_SITE) * place
        depth = getattr(params, f"E_bind_site_{population + 1}", spread_evenly)
        by_depth = formulas.bell_evans_polanyi(depth, params.bep_slope, params.bep_offset)
        return SiteEnergies(depth=depth, barrier=getattr(params, f"E_act_site_{population + 1}", by_depth))
    if cell.switches.chemisorption == "temperature":
        depth = formulas.tied_site_depth(surface.temperature(cell), params.site_depth_per_kelvin)
        return SiteEnergies(
            depth=depth, barrier=formulas.bell_evans_polanyi(depth, params.bep_slope, params.bep_offset)
        )
    barrier = "E_act_chem_high" if cell.switches.chemisorption == "1000K" else "E_act_chem"
    return SiteEnergies(
        depth=getattr(params, on_material("E_bind_chem", surface.material)),
        barrier=getattr(params, on_material(barrier, surface.material)),
    )


def isotope_shift(cell: Environment, *formulas: str) -> Quantity:
    """In K: how much deeper the wells, and higher the barriers, are if D takes part."""
    return cell.params.E_isotope if {"D", "HD"} & set(formulas) else 0.0


def molecule_of(*atoms: str) -> str:
    return "HD" if "D" in atoms else "H2"


class Adatom(NamedTuple):
    """H or D on a surface."""

    atom: str
    population: int | None = None  # of the chemisorption site that it sits in, or None if it is physisorbed

    def site(self, surface: Surface) -> str:
        """The kind of site, or an empty text."""
        return "" if self.population is None else surface.chemisorption_sites[self.population].name

    def name(self, surface: Surface) -> str:
        return adsorbed(self.atom, surface.name, self.site(surface))

    def free_site(self, surface: Surface) -> str:
        return on_surface(self.site(surface), surface.name)

    def adsorbate(self, surface: Surface) -> Adsorbate:
        if self.population is None:
            return physisorbed(self.atom, surface.material)
        return Adsorbate(
            mass=parse(self.atom).mass,
            binding=Law(_depth, surface, self),
            hop_barrier=Law(_hop_barrier, surface, self.population),
            photodesorption_yield="yield_other",
        )


Adatoms = tuple[Adatom, ...]


def _depth(cell: Environment, surface: Surface, adatom: Adatom) -> Quantity:
    assert adatom.population is not None
    return site_energies(cell, surface, adatom.population).depth + isotope_shift(cell, adatom.atom)


def _hop_barrier(cell: Environment, surface: Surface, population: int) -> Quantity:
    return cell.params.hop_ratio_chem * site_energies(cell, surface, population).depth


def _entry_barrier(cell: Environment, surface: Surface, adatom: Adatom) -> Quantity:
    assert adatom.population is not None
    return site_energies(cell, surface, adatom.population).barrier + isotope_shift(cell, adatom.atom)


class _Wells:
    """For some chemisorbed atoms, arrays of what they are in their sites and in the physisorption sites above."""

    def __init__(self, cell: Environment, surface: Surface, adatoms: Adatoms) -> None:
        self.deep = tuple(one.adsorbate(surface) for one in adatoms)
        self.shallow = tuple(physisorbed(one.atom, surface.material) for one in adatoms)
        self.mass = masses(cell, self.deep)
        self.barrier = values_of(cell, [Law(_entry_barrier, surface, one) for one in adatoms])
        self._cell = cell

    def crossing(self, temperature: Quantity) -> Quantity:
        return bell(self.barrier, self._cell.params.width_reaction, self.mass, temperature)


def _direct_entry_chances(cell: Environment, surface: Surface, adatoms: Adatoms) -> Quantity:
    """Q(T_gas) S_chem: the chance that an atom which hits a free chemisorption site stays in it."""
    crossing = _Wells(cell, surface, adatoms).crossing(cell.T_gas)
    return crossing * sticking.chemisorption(cell.T_gas, surface.temperature(cell))


def _direct_entry_rates(cell: Environment, surface: Surface, adatoms: Adatoms) -> Quantity:
    """H + * -> *H#, in cm3/s."""
    impacts = adsorption.impact_rates(cell, surface, tuple(physisorbed(one.atom) for one in adatoms))
    return impacts * _direct_entry_chances(cell, surface, adatoms)


def direct_entry(surface: Surface, adatom: Adatom) -> Member:
    return Member(_direct_entry_rates, surface, item=adatom)


def _sinking_by_cazaux(cell: Environment, surface: Surface, adatoms: Adatoms) -> Quantity:
    """k = nu P/n_sites in cm3/s, with the transmission P of Cazaux & Tielens (2010)."""
    wells = _Wells(cell, surface, adatoms)
    transmission = cazaux_transmission(
        E_phys=binding_energies(cell, wells.shallow),
        E_chem=binding_energies(cell, wells.deep),
        barrier=wells.barrier,
        width=cell.params.width_cazaux,
        mass=wells.mass,
        T_dust=surface.temperature(cell),
    )
    return frequencies(cell, surface, wells.shallow) * transmission / surface.n_sites(cell)


def sinking(surface: Surface, adatom: Adatom, transmission: str) -> Member:
    """H# + * -> *H#. By default it is an encounter in which only the atom moves."""
    if transmission == "cazaux":
        return Member(_sinking_by_cazaux, surface, item=adatom)
    channel = Channel(mass=parse(adatom.atom).mass, barrier=Law(_entry_barrier, surface, adatom))
    encounter = Encounter(movers=(physisorbed(adatom.atom, surface.material),), channels=(channel,))
    return encounters.reaction(surface, OPTIONS, Outcome(encounter))


def _escape_rates(cell: Environment, surface: Surface, to_gas: bool, adatoms: Adatoms) -> Quantity:
    """k = nu Q(T_dust) exp(-E/T_dust) in 1/s, where E is the climb to the gas or to a physisorption site."""
    wells = _Wells(cell, surface, adatoms)
    T_dust = surface.temperature(cell)
    climb = binding_energies(cell, wells.deep)
    if not to_gas:
        climb = climb - binding_energies(cell, wells.shallow)
    if cell.printed("desorption-energy"):
        climb = climb + wells.barrier
    attempts = frequencies(cell, surface, wells.deep) * wells.crossing(T_dust)
    return attempts * jnp.exp(-jnp.maximum(climb, 0) / T_dust)


def escape(surface: Surface, adatom: Adatom, to_gas: bool) -> Member:
    return Member(_escape_rates, surface, to_gas, item=adatom)


class Split(NamedTuple):
    """Where the two atoms of a molecule end up."""

    deep: Adatom
    shallow: Adatom

    @property
    def molecule(self) -> str:
        return molecule_of(self.deep.atom, self.shallow.atom)


def _dissociation_barrier(cell: Environment, molecule: str) -> Quantity:
    as_printed = cell.printed("dissociation-barrier")
    barrier = cell.params.E_act_pah_dissociation if as_printed else cell.params.E_act_dissociation
    return barrier + isotope_shift(cell, molecule)


def _dissociation_rates(cell: Environment, surface: Surface, splits: tuple[Split, ...]) -> Quantity:
    """H2 + * -> *H# + H#: the rate of impacts times Q(T_gas) S_chem, in cm3/s. It must also pay for the bond."""
    molecules = tuple(physisorbed(one.molecule) for one in splits)
    barrier = values_of(cell, [Law(_dissociation_barrier, one.molecule) for one in splits])
    chance = bell(barrier, cell.params.width_reaction, masses(cell, molecules), cell.T_gas)
    if not cell.printed("dissociation-barrier"):
        bond = np.array([BOND_ENERGIES[one.molecule] for one in splits])
        deep = binding_energies(cell, tuple(one.deep.adsorbate(surface) for one in splits))
        shallow = binding_energies(cell, tuple(one.shallow.adsorbate(surface) for one in splits))
        chance *= cell.uphill(bond - deep - shallow, cell.T_gas)
    impacts = adsorption.impact_rates(cell, surface, molecules)
    return impacts * chance * sticking.chemisorption(cell.T_gas, surface.temperature(cell))


def dissociation(surface: Surface, split: Split) -> Member:
    return Member(_dissociation_rates, surface, item=split)


@dataclass(frozen=True)
class _Unreacted:
    """Its sources are so many loose atoms, held atoms and free sites, and then the ice if there is a `cover`."""

    loose: int
    held: int
    cover: Callable[[Values, Values], Quantity] | None

    def __call__(self, sources: Values, constants: Values) -> Quantity:
        monolayer, active_layers, *entry_chances = constants
        first_free = self.loose + self.held
        catching = sum(sources[self.loose : first_free])
        catching += sum(free * chance for free, chance in zip(sources[first_free:], entry_chances))
        exposed = self.cover(sources[-1:], [monolayer, active_layers]) if self.cover else 1.0
        taken = sum(sources[: self.loose]) + exposed * catching
        return jnp.maximum(1 - taken / monolayer, 0.0)


def unreacted(atom: str, surface: Surface, species: Container[str], bare: Modifier | None) -> Modifier:
    """The share of arriving atoms that neither meet an adatom nor chemisorb at once."""
    populations = range(len(surface.chemisorption_sites))

    def present(adatoms: list[Adatom]) -> list[str]:
        return [one.name(surface) for one in adatoms if one.name(surface) in species]

    loose = present([Adatom("H"), Adatom("D")])
    held = present([Adatom(isotope, population) for population in populations for isotope in "HD"])
    entering = [Adatom(atom, population) for population in populations]
    entering = [one for one in entering if one.free_site(surface) in species]
    free = [one.free_site(surface) for one in entering]
    cover = bare if free else None
    layers = cover.constants if cover else (surface.monolayer, lambda cell: 1.0)
    return Modifier(
        function=_Unreacted(loose=len(loose), held=len(held), cover=cover.function if cover else None),
        sources=(*loose, *held, *free, *(cover.sources if cover else ())),
        constants=(*layers, *(Member(_direct_entry_chances, surface, item=one) for one in entering)),
    )
