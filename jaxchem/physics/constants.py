"""Physical constants in cgs (CODATA 2018), and the type of a physical quantity."""

from typing import Any, TypeAlias

Quantity: TypeAlias = Any  # a float, a NumPy array or a JAX array

BOLTZMANN = 1.380649e-16
PLANCK = 6.62607015e-27
AMU = 1.66053906660e-24
ELECTRON_VOLT = 1.602176634e-12
ELEMENTARY_CHARGE = 4.80320471e-10
GAS_CONSTANT = 8.314462618  # J/K/mol
ANGSTROM = 1e-8
MICRON = 1e-4
YEAR = 3.15576e7
KELVIN_PER_EV = ELECTRON_VOLT / BOLTZMANN
EV_MICRON = 1.239841984  # photon energy times wavelength

MASS_H = 1.00782503  # amu
MASS_D = 2.01410178

LIGHT_SPEED = 2.99792458e10
COSMIC_BACKGROUND = 2.725  # K
