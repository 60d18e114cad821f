"""Collisions of charged particles with a conducting grain (Draine & Sutin 1987)."""

import jax.numpy as jnp

from .constants import BOLTZMANN, ELEMENTARY_CHARGE, Quantity


def reduced_temperature(radius: Quantity, T_gas: Quantity) -> Quantity:
    """tau = a k T/e^2, with a in cm."""
    return radius * BOLTZMANN * T_gas / ELEMENTARY_CHARGE**2


def neutral_focusing(tau: Quantity) -> Quantity:
    """J = 1 + sqrt(pi/(2 tau)): the gain over the geometric rate from the image charge (eq. 3.3)."""
    return 1 + jnp.sqrt(jnp.pi / (2 * tau))


def attractive_focusing(tau: Quantity) -> Quantity:
    """J = (1 + 1/tau) (1 + sqrt(2/(tau + 2))), for opposite unit charges (eq. 3.4)."""
    return (1 + 1 / tau) * (1 + jnp.sqrt(2 / (tau + 2)))
