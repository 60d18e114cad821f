"""Species of the gas that hit a surface, and stick to it."""

from ...physics import sticking
from ...physics import surface as formulas
from ...physics.constants import Quantity
from ..environment import Environment
from ..laws import Member, values_of
from .adsorbates import Adsorbate, Adsorbates, binding_energies, masses
from .surface import Surface


def _sticking_by_switch(cell: Environment, surface: Surface, adsorbates: Adsorbates) -> Quantity:
    choice = cell.switches.sticking
    if choice == "unity":
        return 1.0
    T_dust = surface.temperature(cell)
    if choice == "hollenbach-mckee":
        return sticking.physisorption(cell.T_gas, T_dust)
    params = cell.params
    binding = binding_energies(cell, adsorbates)
    mass = masses(cell, adsorbates)
    if choice == "baule":
        transfer = sticking.baule_transfer(binding, mass / params.surface_mass, cell.T_gas, T_dust)
    else:
        transfer = sticking.phonon_transfer(binding, mass, params.surface_mass, params.T_debye, cell.T_gas, T_dust)
    return sticking.from_energy_transfer(transfer, binding, cell.T_gas)


def _adsorption_rates(cell: Environment, surface: Surface, by_switch: bool, adsorbates: Adsorbates) -> Quantity:
    """k = S A sqrt(k T_gas/(2 pi m)) in 1/s, for the sticking S and the area A per volume (Hasegawa et al. 1992)."""
    hits = surface.area(cell) * formulas.impact_speed(masses(cell, adsorbates), cell.T_gas)
    if by_switch:
        return hits * _sticking_by_switch(cell, surface, adsorbates)
    return hits * values_of(cell, [one.sticking or 0.0 for one in adsorbates])


def adsorption(surface: Surface, adsorbate: Adsorbate) -> Member:
    return Member(_adsorption_rates, surface, adsorbate.sticking is None, item=adsorbate)


def _displacement_rates(cell: Environment, surface: Surface, adsorbates: Adsorbates) -> Quantity:
    """The rate of adsorption on one given site, in cm3/s."""
    return values_of(cell, [adsorption(surface, one) for one in adsorbates]) / surface.n_sites(cell)


def displacement(surface: Surface, adsorbate: Adsorbate) -> Member:
    return Member(_displacement_rates, surface, item=adsorbate)


def impact_rates(cell: Environment, surface: Surface, adsorbates: Adsorbates) -> Quantity:
    """k = sqrt(k T_gas/(2 pi m))/N_surf in cm3/s, for hitting one given site, as in the Eley-Rideal reactions."""
    return formulas.impact_speed(masses(cell, adsorbates), cell.T_gas) / surface.site_density(cell)


def impact(surface: Surface, adsorbate: Adsorbate) -> Member:
    return Member(impact_rates, surface, item=adsorbate)
