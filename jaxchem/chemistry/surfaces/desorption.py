"""The ways in which a species leaves a surface. Each rate is in 1/s."""

from collections.abc import Callable
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np

from ...physics import surface as formulas
from ...physics.constants import Quantity
from ..environment import Environment
from ..laws import Member, shared, value_of, values_of
from .adsorbates import Adsorbate, Adsorbates, binding_energies, prefactors
from .options import SurfaceOptions
from .surface import Surface

Desorption: TypeAlias = Callable[[Environment, Surface, SurfaceOptions, Adsorbates], Quantity]


def _at_temperature(cell: Environment, surface: Surface, adsorbates: Adsorbates, temperature: Quantity) -> Quantity:
    return prefactors(cell, surface, adsorbates) * jnp.exp(-binding_energies(cell, adsorbates) / temperature)


@shared
def thermal(cell: Environment, surface: Surface, options: SurfaceOptions, adsorbates: Adsorbates) -> Quantity:
    """k = nu exp(-E/T_dust) (Hasegawa et al. 1992)."""
    return _at_temperature(cell, surface, adsorbates, surface.temperature(cell))


def by_heating(cell: Environment, surface: Surface, options: SurfaceOptions, adsorbates: Adsorbates) -> Quantity:
    """k = f nu exp(-E/T_spike), in the share f of the time that a cosmic ray has heated (Hasegawa & Herbst 1993)."""
    share = options.spike_fraction(cell)
    if np.isfinite(options.largest_heated_um):
        share = share * (surface.radius_um(cell) <= options.largest_heated_um)
    if options.heated_radius_um:
        share = share * (surface.radius_um(cell) / options.heated_radius_um) ** 2
    return share * _at_temperature(cell, surface, adsorbates, value_of(cell, options.spike_temperature))


def _by_photons(
    cell: Environment, surface: Surface, options: SurfaceOptions, adsorbates: Adsorbates, flux: Quantity
) -> Quantity:
    """k = Y F/(4 N_surf N_act), for the yield Y and the flux of photons F (Woitke et al. 2009)."""
    yields = values_of(cell, [one.photodesorption_yield for one in adsorbates])
    layers = value_of(cell, options.photodesorbing_layers)
    return formulas.photodesorption(flux, yields, surface.site_density(cell), layers)


def by_light(cell: Environment, surface: Surface, options: SurfaceOptions, adsorbates: Adsorbates) -> Quantity:
    return _by_photons(cell, surface, options, adsorbates, options.photon_flux(cell))


def by_cosmic_ray_light(
    cell: Environment, surface: Surface, options: SurfaceOptions, adsorbates: Adsorbates
) -> Quantity:
    return _by_photons(cell, surface, options, adsorbates, options.cosmic_ray_photon_flux(cell))


def by_cosmic_rays(cell: Environment, surface: Surface, options: SurfaceOptions, adsorbates: Adsorbates) -> Quantity:
    """By their heat and by their light together."""
    return by_heating(cell, surface, options, adsorbates) + by_cosmic_ray_light(cell, surface, options, adsorbates)


def by_sputtering(cell: Environment, surface: Surface, options: SurfaceOptions, adsorbates: Adsorbates) -> Quantity:
    """k = 3.63 (zeta/3e-17)/(4 N_surf), by cosmic rays that hit a thick ice. The law is that of Nautilus 2."""
    return 3.63 * cell.zeta / 3e-17 / (4 * surface.site_density(cell)) * np.ones(len(adsorbates))


def law(kind: Desorption, surface: Surface, options: SurfaceOptions, adsorbate: Adsorbate) -> Member:
    return Member(kind, surface, options, item=adsorbate)


def during_encounters(cell: Environment, surface: Surface, options: SurfaceOptions, adsorbates: Adsorbates) -> Quantity:
    """The rate at which desorption ends an encounter: the sum of the kinds, weighted by each species' `escapes`."""
    kinds: dict[str, Desorption] = dict(
        thermal=thermal,
        heating=by_heating,
        light=by_light,
        cosmic_ray_light=by_cosmic_ray_light,
        sputtering=by_sputtering,
    )
    total = np.zeros(len(adsorbates))
    for name, kind in kinds.items():
        weights = np.array([getattr(one.escapes, name) for one in adsorbates])
        if weights.any():
            total = total + weights * kind(cell, surface, options, adsorbates)
    return total
