"""Factors by which a column of gas (in 1/cm2) lowers a photo-rate."""

import jax.numpy as jnp
import numpy as np

from .constants import Quantity

# log10 of the CO factor, from van Dishoeck & Black (1988), Table 5.
_LOG_N_H2 = np.arange(18.0, 24.0)
_LOG_N_CO = np.arange(12.0, 20.0)
_LOG_CO_FACTOR = -np.array(
    [
        [0.000, 0.014, 0.110, 0.440, 1.154, 1.888, 2.760, 4.001],
        [0.085, 0.102, 0.210, 0.561, 1.272, 1.973, 2.818, 4.055],
        [0.145, 0.161, 0.271, 0.627, 1.355, 2.057, 2.902, 4.122],
        [0.456, 0.467, 0.543, 0.867, 1.602, 2.303, 3.146, 4.421],
        [1.303, 1.312, 1.367, 1.676, 2.305, 3.034, 3.758, 5.077],
        [3.883, 3.888, 3.936, 4.197, 4.739, 5.165, 5.441, 6.446],
    ]
)


def hydrogen(column: Quantity, doppler_km_s: Quantity) -> Quantity:
    """Self-shielding of H2 (Draine & Bertoldi 1996, eq. 37), and of HD (Wolcott-Green & Haiman 2011)."""
    x = column / 5e14
    root = jnp.sqrt(1 + x)
    return 0.965 / (1 + x / doppler_km_s) ** 2 + 0.035 / root * jnp.exp(-8.5e-4 * root)


def hd_by_h2(N_H2: Quantity) -> Quantity:
    """(1 + x)^-0.238 exp(-5.2e-3 x), x = N(H2)/2.34e19 (Wolcott-Green & Haiman 2011)."""
    x = N_H2 / 2.34e19
    return (1 + x) ** -0.238 * jnp.exp(-5.2e-3 * x)


def carbon(N_C: Quantity, N_H2: Quantity) -> Quantity:
    """exp(-1.6e-17 N(C)) exp(-r)/(1 + r), r = 2.8e-22 N(H2) (Tielens & Hollenbach 1985)."""
    r = 2.8e-22 * N_H2
    return jnp.exp(-1.6e-17 * N_C - r) / (1 + r)


def _interpolation_weights(column: Quantity, nodes: np.ndarray) -> Quantity:
    position = jnp.minimum(jnp.log10(jnp.maximum(column, 10 ** nodes[0])), nodes[-1])
    return jnp.maximum(1 - jnp.maximum(position - nodes, nodes - position), 0.0)


def carbon_monoxide(N_CO: Quantity, N_H2: Quantity) -> Quantity:
    """The table of van Dishoeck & Black (1988) for one cell, bilinear in the logs and constant beyond its edges."""
    weights = jnp.outer(_interpolation_weights(N_H2, _LOG_N_H2), _interpolation_weights(N_CO, _LOG_N_CO))
    return 10 ** jnp.sum(weights * _LOG_CO_FACTOR)
