"""Grains, and the processes on them (Hasegawa et al. 1992, as extended by Thi et al.)."""

import jax.numpy as jnp

from .constants import AMU, BOLTZMANN, Quantity
from .tunnelling import safe_sqrt

GAS_MASS_PER_H = 1.386  # amu, helium included
SPIKE_TEMPERATURE = 70.0  # K, of a grain that a cosmic ray has just crossed


def dust_abundance(radius: Quantity, dust_to_gas: Quantity, density: Quantity) -> Quantity:
    """Grains per H nucleus: 1.386 amu delta / (4/3 pi rho r^3), with r in cm and rho in g/cm3."""
    return GAS_MASS_PER_H * AMU * dust_to_gas / (4 / 3 * jnp.pi * density * radius**3)


def size_moment(order: float, smallest: Quantity, largest: Quantity, slope: Quantity) -> Quantity:
    """<a^order> of dn/da ~ a^-slope between two radii."""
    span = jnp.log(largest / smallest)

    def integral(power: Quantity) -> Quantity:
        x = power * span
        small = jnp.abs(x) < 1e-6
        return jnp.where(small, 1 + x / 2, jnp.expm1(x) / jnp.where(small, 1.0, x))

    return smallest**order * integral(order + 1 - slope) / integral(1 - slope)


def impact_speed(mass: Quantity, T_gas: Quantity) -> Quantity:
    """sqrt(kT/(2 pi m)) in cm/s: the flux on a surface per unit density, a quarter of the mean speed."""
    return jnp.sqrt(BOLTZMANN * T_gas / (2 * jnp.pi * mass * AMU))


def attempt_frequency(binding: Quantity, mass: Quantity, site_density: Quantity) -> Quantity:
    """nu = sqrt(2 N_surf E/(pi^2 m)), in 1/s."""
    return safe_sqrt(2 * site_density * BOLTZMANN * binding / (jnp.pi**2 * mass * AMU))


def thermal_desorption(binding: Quantity, mass: Quantity, site_density: Quantity, T_dust: Quantity) -> Quantity:
    """nu exp(-E/Td), in 1/s."""
    return attempt_frequency(binding, mass, site_density) * jnp.exp(-binding / T_dust)


def spike_fraction(zeta: Quantity, duty_cycle: Quantity) -> Quantity:
    """Share of its time that a grain spends at 70 K: f(70 K) zeta/5e-17 (Hasegawa & Herbst 1993)."""
    return duty_cycle * zeta / 5e-17


def photodesorption(photon_flux: Quantity, yield_: Quantity, site_density: Quantity, layers: Quantity) -> Quantity:
    """Y F/(4 N_surf N_act), in 1/s per active particle."""
    return yield_ * photon_flux / (4 * site_density * layers)


def reaction_probability(reaction: Quantity, escape: Quantity) -> Quantity:
    """kappa = Q/(Q + Q_diff,i + Q_diff,j): reaction competes with hopping away (Garrod & Pauly 2011)."""
    return reaction / (reaction + escape + 1e-150)  # both can underflow for wide, high barriers


def reactive_desorption(binding: Quantity, heat: Quantity, modes: Quantity, ratio: Quantity) -> Quantity:
    """f = a p/(1 + a p), p = (1 - E/Q)^s: the share that its heat of formation Q ejects (Garrod et al. 2007)."""
    able = heat > binding
    chance = ratio * jnp.where(able, 1 - binding / jnp.where(able, heat, 1.0), 1.0) ** modes
    return jnp.where(able, chance / (1 + chance), 0.0)


def active_fraction(ice: Quantity, monolayer: Quantity, active_layers: Quantity) -> Quantity:
    """min(1, N_act/N_layer): the share of the mantle that can desorb or diffuse."""
    return active_layers / jnp.maximum(ice / monolayer, active_layers)


def active_fraction_as_printed(ice: Quantity, monolayer: Quantity, active_layers: Quantity) -> Quantity:
    """1 below a monolayer and N_act/N_layer above. The jump is spread over 1 % so that it can be integrated."""
    layers = jnp.maximum(ice / monolayer, 1.0)
    return 1 + jnp.minimum(100 * (layers - 1), 1.0) * (active_layers / layers - 1)


def bare_fraction(ice: Quantity, cover: Quantity) -> Quantity:
    """max(0, 1 - ice/cover): the share of the silicate that the gas can still hit."""
    return jnp.maximum(1 - ice / cover, 0.0)


def tied_site_depth(T_dust: Quantity, depth_per_kelvin: Quantity) -> Quantity:
    """The temperature-dependent chemisorption depth of Thi et al.: 35 Td, held within 10,000-25,000 K."""
    return jnp.minimum(jnp.maximum(depth_per_kelvin * T_dust, 10000.0), 25000.0)


def bell_evans_polanyi(binding: Quantity, slope: Quantity, offset: Quantity) -> Quantity:
    """The barrier of a site of given depth: max(0, slope E_b - offset), in K."""
    return jnp.maximum(slope * binding - offset, 0.0)
