"""Hydrogenation and charging of PAHs, after Thi et al. Two-body rates are in cm3/s, masses in amu."""

import jax.numpy as jnp

from .constants import (
    ANGSTROM,
    BOLTZMANN,
    ELECTRON_VOLT,
    ELEMENTARY_CHARGE,
    GAS_CONSTANT,
    KELVIN_PER_EV,
    MASS_H,
    PLANCK,
    Quantity,
)
from .surface import impact_speed

INTERSTELLAR_ABUNDANCE = 3e-7  # per H nucleus, for f_PAH = 1
_ESCAPE_LENGTH = 1e-7  # cm, of an electron


def radius(carbons: Quantity) -> Quantity:
    """1e-7 (N_C/468)^(1/3) cm (Weingartner & Draine 2001)."""
    return 1e-7 * (carbons / 468) ** (1 / 3)


def binding_energy(carbons: Quantity, hydrogens: Quantity) -> Quantity:
    """482 (N_C - N_H) + 946 N_H, in K, on any surface (Kamp et al. 2017)."""
    return 482 * (carbons - hydrogens) + 946 * hydrogens


def ionisation_potential(charge: int, size: Quantity) -> Quantity:
    """4.4 eV + (Z + 1/2) e^2/a + (Z + 2) (e^2/a) 0.3 Å/a, in eV (Weingartner & Draine 2001)."""
    coulomb = ELEMENTARY_CHARGE**2 / size / ELECTRON_VOLT
    return 4.4 + coulomb * (charge + 0.5 + (charge + 2) * 0.3 * ANGSTROM / size)


def work_function(charge: int, size: Quantity) -> Quantity:
    """W/k in K of a cation that recombines: the potential that made it, less that of the neutral."""
    return KELVIN_PER_EV * (ionisation_potential(charge - 1, size) - ionisation_potential(0, size))


def repulsion_temperature(size: Quantity) -> Quantity:
    """e^2/(a k) in K: the Coulomb barrier between a cation and PAH+."""
    return ELEMENTARY_CHARGE**2 / (size * BOLTZMANN)


def collision_rate(cross_section: Quantity, mass: Quantity, T_gas: Quantity) -> Quantity:
    """A cross-section in Å2 times the mean speed sqrt(8kT/(pi m))."""
    return cross_section * ANGSTROM**2 * 4 * impact_speed(mass, T_gas)


def cation_abstraction(carbons: Quantity, hydrogens: Quantity) -> Quantity:
    """1.4e-10 (N_H/12)/(N_C/24) (Montillaud et al. 2013)."""
    return 1.4e-10 * (hydrogens / 12) / (carbons / 24)


def unimolecular_rate(bond: Quantity, temperature: Quantity, entropy: Quantity) -> Quantity:
    """(kT/h) exp(1 + dS/R) exp(-E0/T) in 1/s; E0 in K, dS in J/K/mol (Jochims et al. 1994)."""
    return BOLTZMANN * temperature / PLANCK * jnp.exp(1 + entropy / GAS_CONSTANT - bond / temperature)


def effective_temperature(photon: Quantity, bond: Quantity, carbons: Quantity) -> Quantity:
    """2000 (E/N_C)^0.4 (1 - 0.2 E0/E) K after a photon of E eV (Tielens 2005)."""
    return 2000 * (photon / carbons) ** 0.4 * (1 - 0.2 * jnp.minimum(bond / KELVIN_PER_EV / photon, 1.0))


def dissociation_yield(
    photon: Quantity, bond: Quantity, carbons: Quantity, entropy: Quantity, cooling: Quantity
) -> Quantity:
    """R/(R + R_IR) above the bond energy: loss of an atom competes with infrared cooling."""
    rate = unimolecular_rate(bond, effective_temperature(photon, bond, carbons), entropy)
    return jnp.where(photon * KELVIN_PER_EV > bond, rate / (rate + cooling), 0.0)


def small_size_correction(carbons: Quantity, size: Quantity) -> Quantity:
    """f(a) = (1 - exp(-12 a/l))/(1 + exp(12 - N_C)), which matches measured recombination of small PAHs."""
    return -jnp.expm1(-12 * size / _ESCAPE_LENGTH) / (1 + jnp.exp(12 - carbons))


def recombination(carbons: Quantity, size: Quantity, phi: Quantity, T_gas: Quantity) -> Quantity:
    """4.1e-5 phi f(a) sqrt(N_C/50) sqrt(100/T) (Bakes & Tielens 1994)."""
    return 4.1e-5 * phi * small_size_correction(carbons, size) * jnp.sqrt(carbons / 50 * 100 / T_gas)


def recombination_flower(T_gas: Quantity) -> Quantity:
    """3.3e-6 sqrt(300/T), for any size (Flower & Pineau des Forets 2003)."""
    return 3.3e-6 * jnp.sqrt(300 / T_gas)


def electron_sticking(carbons: Quantity, size: Quantity) -> Quantity:
    """(1 - exp(-a/l))/(1 + exp(20 - N_C)) (Weingartner & Draine 2001)."""
    return -jnp.expm1(-size / _ESCAPE_LENGTH) / (1 + jnp.exp(20 - carbons))


def electron_attachment(carbons: Quantity, size: Quantity, phi: Quantity) -> Quantity:
    """8.5e-7 S(e) phi sqrt(N_C/50) (Allamandola et al. 1989)."""
    return 8.5e-7 * electron_sticking(carbons, size) * phi * jnp.sqrt(carbons / 50)


def neutralisation(carbons: Quantity, phi: Quantity, mass: Quantity, T_gas: Quantity) -> Quantity:
    """PAH- with a cation: 2.9e-7 phi sqrt(12/m) sqrt(100/T) sqrt(N_C/50) (Tielens 2005)."""
    return 2.9e-7 * phi * jnp.sqrt(12 / mass * 100 / T_gas * carbons / 50)


def neutralisation_hickman(affinity: Quantity, reduced_mass: Quantity, T_gas: Quantity) -> Quantity:
    """5.33e-7 sqrt(300/T) mu^-0.5 EA^-0.4, with EA in eV (Hickman 1979)."""
    return 5.33e-7 * jnp.sqrt(300 / T_gas / reduced_mass) * affinity**-0.4


def collisional_detachment(carbons: Quantity, phi: Quantity, mass: Quantity, T_gas: Quantity) -> Quantity:
    """1.5e-8 phi m^-0.5 sqrt(N_C/50) exp(-5500/T) (Flower & Pineau des Forets 2003)."""
    return 1.5e-8 * phi * jnp.sqrt(carbons / 50 / mass) * jnp.exp(-5500 / T_gas)


def charge_exchange(carbons: Quantity, phi: Quantity, mass: Quantity, T_gas: Quantity) -> Quantity:
    """A neutral PAH with a cation: 2.9e-8 phi m^-0.5 sqrt(100/T) sqrt(N_C/50) (Tielens 2005)."""
    return 2.9e-8 * phi * jnp.sqrt(100 / T_gas * carbons / 50 / mass)


def double_ionisation(carbons: Quantity, phi: Quantity) -> Quantity:
    """He+ takes one electron and ejects another: 1.1e-8 phi sqrt(N_C/50) (Tielens 2005)."""
    return 1.1e-8 * phi * jnp.sqrt(carbons / 50)


def maximum_formation_rate(
    cross_section: Quantity, T_gas: Quantity, extra_atoms: Quantity, f_PAH: Quantity = 1.0, *, as_printed: bool = False
) -> Quantity:
    """R in cm3/s if every PAH held `extra_atoms`: sigma v x n_PAH/n_H. The printed form has a quarter of v."""
    rate = collision_rate(cross_section, MASS_H, T_gas) * extra_atoms * INTERSTELLAR_ABUNDANCE * f_PAH
    return rate / 4 if as_printed else rate
