"""Gas-phase rate laws that are no simple fit. Two-body rates are in cm3/s."""

import jax.numpy as jnp

from .constants import Quantity


def three_body_hydrogen(T_gas: Quantity) -> Quantity:
    """H + H + H in cm6/s: 6e-32 T^-0.25 + 2e-31 T^-0.5 (Forrey 2013)."""
    return 6e-32 * T_gas**-0.25 + 2e-31 * T_gas**-0.5


def dissociation_by_helium(T_gas: Quantity, n_H: Quantity) -> Quantity:
    """H2 + He, blended in the logarithm between the low- and high-density limits of Dove et al. (1987)."""
    low = -27.029 + 3.801 * jnp.log10(T_gas) - 29487 / T_gas
    high = -2.729 - 1.75 * jnp.log10(T_gas) - 23474 / T_gas
    weight = 1 / (1 + n_H / 10 ** (5.0792 * (1 - 1.23e-5 * (T_gas - 2000))))
    return 10 ** (weight * low + (1 - weight) * high)


def quenching_by_h2(T_gas: Quantity) -> Quantity:
    """H2exc + H2: (1.4e-12/6) sqrt(T) exp(-18100/(T + 1200)) (Tielens & Hollenbach 1985)."""
    return 1.4e-12 / 6 * jnp.sqrt(T_gas) * jnp.exp(-18100 / (T_gas + 1200))


def magnesium_recombination(T_gas: Quantity) -> Quantity:
    """Mg++ + e (Verner & Ferland 1996)."""
    s = jnp.sqrt(T_gas / 484.9)
    u = jnp.sqrt(T_gas / 5.89e6)
    return 1.92e-11 / (s * (1 + s) ** 0.6972 * (1 + u) ** 1.3028)
