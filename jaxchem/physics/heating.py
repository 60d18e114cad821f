"""What heats the gas. Rates are in erg/(cm3 s), and the heat of one event is in erg."""

import jax.numpy as jnp
import numpy as np

from .collisions import Gas
from .constants import AMU, BOLTZMANN, ELECTRON_VOLT, MASS_H, Quantity
from .gas import quenching_by_h2

HABING_PER_DRAINE = 1.71
# The mean kinetic energies of the products, as UCL_PDR has them (after Tielens & Hollenbach 1985).
H2_PHOTODISSOCIATION = 0.4 * ELECTRON_VOLT
CARBON_IONISATION = 1.0 * ELECTRON_VOLT
# What the new molecule holds, as recalled from Hollenbach & McKee (1979).
FROM_ANION = 3.53 * ELECTRON_VOLT  # H- + H
FROM_CATION = 1.83 * ELECTRON_VOLT  # H2+ + H

PAH_COLLISIONS = 0.5  # phi_PAH of Wolfire et al. (2003)
_LEAST_CHARGING = 1e-6  # keeps the slopes finite in the dark
_PUMPED_ENERGY = 2.6 * ELECTRON_VOLT
_PUMPED_DECAY = 2e-7  # 1/s


def charging(gas: Gas, field: Quantity) -> Quantity:
    """psi = G0 sqrt(T)/(n_e phi_PAH), which sets the charge of grains. The local `field` is in Draine units."""
    electrons = gas.electrons + 1e-20 * gas.particles
    return HABING_PER_DRAINE * field * jnp.sqrt(gas.T) / (electrons * PAH_COLLISIONS) + _LEAST_CHARGING


def photoelectric(gas: Gas, n_H: Quantity, field: Quantity) -> Quantity:
    """1.3e-24 n_H G0 (0.049/(1 + 4e-3 psi^0.73) + 0.037 (T/1e4)^0.7/(1 + 2e-4 psi)), from 10 to 1e4 K.

    It is for interstellar grains and PAHs together (Bakes & Tielens 1994, as scaled by Wolfire et al. 2003).
    """
    psi = charging(gas, field)
    efficiency = 0.049 / (1 + 4e-3 * psi**0.73) + 0.037 * (gas.T / 1e4) ** 0.7 / (1 + 2e-4 * psi)
    return 1.3e-24 * n_H * HABING_PER_DRAINE * field * efficiency


def quenched_share(gas: Gas) -> Quantity:
    """C/(C + A): the share of the vibration of H2 that collisions turn into heat (Tielens & Hollenbach 1985)."""
    by_atoms = 1e-12 / 6 * jnp.sqrt(gas.T) * jnp.exp(-1000 / gas.T)
    collisions = gas.H * by_atoms + gas.H2 * quenching_by_h2(gas.T)
    return collisions / (collisions + _PUMPED_DECAY)


def formation_on_surface(gas: Gas, released: Quantity) -> Quantity:
    """(1 + quenched share) E/3, for the energy E in K that is `released` as one molecule forms.

    The surface, the molecule's motion and its vibration are assumed to take equal shares. For two physisorbed atoms
    in thin gas that gives 1.5 eV, as is usual (Hollenbach & Tielens 1999).
    """
    return BOLTZMANN * released * (1 + quenched_share(gas)) / 3


def pumping(gas: Gas) -> Quantity:
    """2.6 eV times the quenched share, for one H2 that light has excited (Tielens & Hollenbach 1985)."""
    return _PUMPED_ENERGY * quenched_share(gas)


def fast_electrons(gas: Gas, n_H: Quantity, zeta: Quantity) -> Quantity:
    """zeta (n(H2) Q_2 + n(H) Q_1/2), for cosmic rays or X-rays that ionise H2 at the rate zeta, at any temperature.

    Q_2 rises smoothly from 10 to 18 eV, through the 13 eV at 1e4 and the 17 eV at 1e7 cm-3 of Glassgold et al. (2012).
    Q_1 is 6.5 + 26.4 sqrt(x/(x + 0.07)) eV for a primary ionisation, at the share x of electrons (Draine 2011,
    eq. 30.1). Each of those brings 0.67/(1 + x/0.05) secondary ones, which is recalled from the same book.
    """
    x = gas.electrons / n_H + 1e-20
    of_molecule = 10 + 8 / (1 + (4.2e4 / n_H) ** 0.356)
    of_atom = (6.5 + 26.4 * jnp.sqrt(x / (x + 0.07))) / (1 + 0.67 / (1 + x / 0.05))
    return ELECTRON_VOLT * zeta * (gas.H2 * of_molecule + gas.H * of_atom / 2)


def compression(gas: Gas, rate: Quantity) -> Quantity:
    """p d(ln n)/dt: the work on an ideal gas whose density grows at this `rate`, in 1/s."""
    return gas.particles * BOLTZMANN * gas.T * rate


def from_dust(gas: Gas, T_dust: Quantity, grain_area: Quantity) -> Quantity:
    """2 k (T_dust - T) alpha for each hit on the `grain_area`, in cm2/cm3. It is negative if the dust is colder.

    The accommodation is alpha = 0.37 (1 - 0.8 exp(-75 K/T)) (Burke & Hollenbach 1983, as UCL_PDR has it).
    """
    speed = jnp.sqrt(BOLTZMANN * gas.T / (2 * np.pi * MASS_H * AMU))
    hits = grain_area * speed * (gas.H + gas.protons + gas.H2 / np.sqrt(2) + gas.He / 2)
    accommodation = 0.37 * (1 - 0.8 * jnp.exp(-75 / gas.T))
    return hits * accommodation * 2 * BOLTZMANN * (T_dust - gas.T)


def heat_capacity(gas: Gas) -> Quantity:
    """At constant volume, in erg/(cm3 K): 3k/2 for each particle, and the rotation and vibration of H2.

    The rotation is our fit for three parts of ortho to one of para. The vibration is that of a harmonic oscillator.
    """
    rotation = 1 / (1 + (135 / gas.T) ** 3.7)
    x = 6000 / gas.T
    excited = jnp.exp(-x)
    vibration = x**2 * excited / (1 - excited) ** 2
    return BOLTZMANN * (1.5 * gas.particles + gas.H2 * (rotation + vibration))
