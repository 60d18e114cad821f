"""What cools warm gas, in erg/(cm3 s). `lines.py` and `molecular_cooling.py` have the lines that cool cold gas."""

import jax.numpy as jnp

from .collisions import Gas, quenching
from .constants import BOLTZMANN, Quantity
from .heating import PAH_COLLISIONS, charging

_SINGLET_ENERGY = 22830.0  # K, of O 1D
_SINGLET_DECAY = 7.474e-3  # 1/s, at 630 and 636 nm
_SINGLET_WEIGHT = 5 / 9  # over that of the ground term


def lyman_alpha(gas: Gas) -> Quantity:
    """10.2 eV n_e n(H) k, with k = 5.31e-8 T4^0.15 exp(-11.84/T4)/(1 + (T4/5)^0.65) for T4 = T/1e4 K.

    It is the fit that Athena++ uses, up to 1e5 K. Every photon is taken to escape, or to be absorbed by dust.
    """
    warmth = gas.T / 1e4
    excitation = 5.31e-8 * warmth**0.15 / (1 + (warmth / 5) ** 0.65) * jnp.exp(-11.84 / warmth)
    return 1.634e-11 * excitation * gas.electrons * gas.H


def red_oxygen_line(gas: Gas, n_O: Quantity) -> Quantity:
    """O I at 630 and 636 nm, as an optically thin atom of two levels that H and electrons excite, up to 1e4 K."""
    (down,) = quenching("O 1D", gas)
    up = down * _SINGLET_WEIGHT * jnp.exp(-_SINGLET_ENERGY / gas.T)
    return n_O * BOLTZMANN * _SINGLET_ENERGY * _SINGLET_DECAY * up / (_SINGLET_DECAY + down + up)


def recombination_on_grains(gas: Gas, n_H: Quantity, field: Quantity) -> Quantity:
    """4.65e-30 T^0.94 psi^(0.74/T^0.068) n_e phi_PAH n_H, up to 1e4 K (Bakes & Tielens 1994; Wolfire et al. 2003).

    It is for interstellar grains and PAHs together. The local `field` is in Draine units.
    """
    T = gas.T
    return 4.65e-30 * T**0.94 * charging(gas, field) ** (0.74 / T**0.068) * gas.electrons * PAH_COLLISIONS * n_H


def recombination_of_protons(gas: Gas) -> Quantity:
    """3.5e-12 (T/300)^-0.75 n_e n(H+) recombinations up to 2e4 K (UMIST), each assumed to take 0.7 k T."""
    return 0.7 * BOLTZMANN * gas.T * 3.5e-12 * (gas.T / 300) ** -0.75 * gas.electrons * gas.protons
