"""Transmission through a barrier, by thermal crossing and by tunnelling."""

import math

import jax
import jax.numpy as jnp

from .constants import AMU, ANGSTROM, BOLTZMANN, PLANCK, Quantity

_OPACITY = 4 * math.pi * ANGSTROM * math.sqrt(2 * AMU * BOLTZMANN) / PLANCK


def safe_sqrt(x: Quantity) -> Quantity:
    """sqrt(max(x, 0)), with a zero in place of the infinite derivative at 0."""
    return jnp.where(x > 0, jnp.sqrt(jnp.where(x > 0, x, 1.0)), 0.0)


def opacity(energy: Quantity, width: Quantity, mass: Quantity) -> Quantity:
    """beta = (4 pi a / h) sqrt(2 m E) of a rectangular barrier; E in K, a in Å, m in amu."""
    return _OPACITY * width * safe_sqrt(mass * energy)


def bell(energy: Quantity, width: Quantity, mass: Quantity, temperature: Quantity) -> Quantity:
    """Q = (beta exp(-alpha) - alpha exp(-beta)) / (beta - alpha), with alpha = E/T (Bell 1980)."""
    return _bell(energy, width, mass, temperature)


@jax.jit  # a model calls it many times, and it is long to trace
def _bell(energy: Quantity, width: Quantity, mass: Quantity, temperature: Quantity) -> Quantity:
    alpha = energy / temperature
    beta = opacity(energy, width, mass)
    # The formula is 0/0 at alpha = beta. This series is smooth there, so the derivative is right too.
    close = jnp.abs(beta - alpha) < 0.02
    mean = (alpha + beta) / 2
    square = jnp.where(close, (beta - alpha) / 2, 0.0) ** 2
    series = jnp.exp(-mean) * (1 + square / 2 + square**2 / 24 + mean * (1 + square / 6 + square**2 / 120))
    direct = (beta * jnp.exp(-alpha) - alpha * jnp.exp(-beta)) / jnp.where(close, 1.0, beta - alpha)
    return jnp.where(close, series, direct)


def likelier_crossing(energy: Quantity, width: Quantity, mass: Quantity, temperature: Quantity) -> Quantity:
    """Q = max(exp(-E/T), exp(-beta)): over the barrier or through it (Hasegawa et al. 1992)."""
    return jnp.exp(-jnp.minimum(energy / temperature, opacity(energy, width, mass)))


def crossover_temperature(energy: Quantity, width: Quantity, mass: Quantity) -> Quantity:
    """T_q in K, below which tunnelling beats thermal crossing: alpha = beta in Bell's formula."""
    return safe_sqrt(energy / mass) / (_OPACITY * width)


def cazaux_transmission(
    E_phys: Quantity, E_chem: Quantity, barrier: Quantity, width: Quantity, mass: Quantity, T_dust: Quantity
) -> Quantity:
    """Chance per attempt to pass from a physisorption to a chemisorption site (Cazaux & Tielens 2010).

    P = 8 sqrt(pi T) exp(-beta) sqrt(Ec-Ep)/(Ec-Es) + 4 sqrt((Ep-Es)/(Ec-Es)) exp(-(Ep-Es)/T), barrier = Ep - Es.
    """
    depth = E_chem - E_phys + barrier
    tunnelling = 8 * jnp.sqrt(jnp.pi * T_dust) * jnp.exp(-opacity(barrier, width, mass))
    return tunnelling * safe_sqrt(E_chem - E_phys) / depth + 4 * safe_sqrt(barrier / depth) * jnp.exp(-barrier / T_dust)
