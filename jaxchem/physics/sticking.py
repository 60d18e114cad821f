"""The chance that a particle which hits a grain stays on it."""

import jax.numpy as jnp

from .constants import AMU, ANGSTROM, BOLTZMANN, PLANCK, Quantity
from .tunnelling import safe_sqrt


def physisorption(T_gas: Quantity, T_dust: Quantity) -> Quantity:
    """1/S = 1 + 0.4 sqrt((Tg + Td)/100) + 0.2 Tg/100 + 0.08 (Tg/100)^2 (Hollenbach & McKee 1979)."""
    return 1 / (1 + 0.04 * jnp.sqrt(T_gas + T_dust) + 2e-3 * T_gas + 8e-6 * T_gas**2)


def chemisorption(T_gas: Quantity, T_dust: Quantity) -> Quantity:
    """1/S = 1 + 0.05 sqrt(Tg + Td) + 1e-14 Tg^4 (Sha et al. 2005; Cuppen et al. 2010)."""
    return 1 / (1 + 0.05 * jnp.sqrt(T_gas + T_dust) + 1e-14 * T_gas**4)


def light_species(T_gas: Quantity, cold: Quantity, T_0: Quantity) -> Quantity:
    """S = S_0 (1 + 2.5 Tg/T_0)/(1 + Tg/T_0)^2.5, for H and H2 (Chaabouni et al. 2012)."""
    return cold * (1 + 2.5 * T_gas / T_0) / (1 + T_gas / T_0) ** 2.5


def debye_frequency(T_debye: Quantity) -> Quantity:
    """omega = 2 pi k T_D / h, in 1/s."""
    return 2 * jnp.pi * BOLTZMANN * T_debye / PLANCK


def _collision_energy(binding: Quantity, T_gas: Quantity, T_dust: Quantity) -> Quantity:
    return jnp.maximum(T_gas / 2 + 0.75 * binding - T_dust / 2, 0.0)


def baule_transfer(binding: Quantity, mass_ratio: Quantity, T_gas: Quantity, T_dust: Quantity) -> Quantity:
    """Energy in K left in the surface: 2.4 a/(1+a)^2 (Tg/2 + 3E/4 - Td/2) (Goodman's form of Baule's formula)."""
    return 2.4 * mass_ratio / (1 + mass_ratio) ** 2 * _collision_energy(binding, T_gas, T_dust)


def phonon_transfer(
    binding: Quantity, mass: Quantity, surface_mass: Quantity, T_debye: Quantity, T_gas: Quantity, T_dust: Quantity
) -> Quantity:
    """Energy in K left in the surface: a E_coll min(1, 2 w0^2/(w^2 - w0^2)) (Hollenbach & Salpeter 1970).

    The two branches are joined where they meet, at w/w0 = sqrt(3); at the printed 1.68 they differ by 10 %.
    """
    energy = _collision_energy(binding, T_gas, T_dust)
    collision_squared = BOLTZMANN * energy / (2 * mass * AMU * (0.3 * ANGSTROM) ** 2)
    ratio = jnp.minimum(collision_squared / debye_frequency(T_debye) ** 2, 1 / 3)
    return mass / surface_mass * energy * 2 * ratio / (1 - ratio)


def capture(gamma: Quantity) -> Quantity:
    """S = (g^2 + 0.8 g^3)/(1 + 2.4 g + g^2 + 0.8 g^3) (Hollenbach & Salpeter 1970)."""
    captured = gamma**2 + 0.8 * gamma**3
    return captured / (1 + 2.4 * gamma + captured)


def from_energy_transfer(transfer: Quantity, binding: Quantity, T_gas: Quantity) -> Quantity:
    """Sticking on a rough surface: `capture` at gamma = sqrt(2 (3E/4) transfer)/Tg."""
    return capture(safe_sqrt(1.5 * binding * transfer) / T_gas)
