"""The interstellar radiation field, and how PAHs absorb it."""

import jax.numpy as jnp
import numpy as np

from .constants import EV_MICRON, MICRON, Quantity

DRAINE_FLUX = 1.921e8  # photons/cm2/s over 912-2050 Å
DRAINE_FLUX_AS_PRINTED = 1.9921e8
COLUMN_PER_MAGNITUDE = 1.87e21  # H nuclei per cm2 for A_V = 1 (Draine 2011)

# Midpoints of 0.05 eV bins up to the Lyman limit. A fixed grid keeps the rates smooth in their thresholds.
BIN_WIDTH = 0.05
ENERGIES = np.arange(0.6, 13.599, BIN_WIDTH) + BIN_WIDTH / 2


def draine_spectrum(energy: Quantity) -> Quantity:
    """Photons/cm2/s/eV from all directions: Draine (1978), and van Dishoeck & Black (1982) beyond 2000 Å."""
    nanometres = 1e3 * EV_MICRON / energy
    ultraviolet = 4 * np.pi * (1.658e6 * energy - 2.152e5 * energy**2 + 6.919e3 * energy**3)
    return np.where(nanometres <= 200, ultraviolet, 3.67e4 * nanometres**1.7 / energy)


def _drude(wavelength: Quantity, centre: float, width: float, strength: float) -> Quantity:
    profile = width * centre * MICRON * strength / ((wavelength / centre - centre / wavelength) ** 2 + width**2)
    return 2e18 / np.pi * profile


def pah_cross_section(energy: Quantity, carbons: Quantity, ionised: bool) -> Quantity:
    """Absorption cross-section of one PAH in cm2, without its infrared bands (Li & Draine 2001, eqs. 6-12)."""
    x = np.asarray(energy) / EV_MICRON
    bump = _drude(1 / x, 0.2175, 0.217, 1.23e-13) + 1.8687 + 0.1905 * x
    ultraviolet = np.select(
        [x > 15, x > 10, x > 7.7, x > 5.9],
        [
            126.0 - 6.4943 * x,
            _drude(1 / x, 0.0722, 0.195, 7.97e-13) - 3.0 + 1.35 * x,
            66.302 - 24.367 * x + 2.950 * x**2 - 0.1057 * x**3,
            bump + 0.4175 * (x - 5.9) ** 2 + 0.04370 * (x - 5.9) ** 3,
        ],
        bump,
    )
    rings = jnp.where(carbons > 40, 0.4, 0.3) * carbons
    y = x / (2.282 / jnp.sqrt(rings) + 0.889 if ionised else 3.804 / jnp.sqrt(rings) + 1.052)
    visible = 34.58 * 10 ** (-3.431 / x) * (0.5 + jnp.arctan(1000 * (y - 1) ** 3 / y) / np.pi)
    return 1e-18 * carbons * jnp.where(x > 3.3, ultraviolet, visible)


def ionisation_yield(energy: Quantity, threshold: Quantity) -> Quantity:
    """(E - IP)/9.2 eV, held between 0 and 1 (Jochims et al. 1996)."""
    return jnp.clip((energy - threshold) / 9.2, 0.0, 1.0)


def photo_rate(cross_section: Quantity) -> Quantity:
    """Rate in 1/s in the unattenuated Draine field, for a cross-section given on `ENERGIES`."""
    return jnp.sum(cross_section * draine_spectrum(ENERGIES) * BIN_WIDTH)


def fluorescence_mean(cross_section: Quantity) -> Quantity:
    """Mean of a cross-section, given on `ENERGIES`, over the H2 fluorescence band above 7.1 eV."""
    band = ENERGIES > 7.1
    return jnp.sum(cross_section * band) / band.sum()


def dust_heating(chi: Quantity, A_V: Quantity) -> Quantity:
    """T_dust^5.9, for T_dust = (11 + 5.7 tanh(0.61 - log10 A_V)) chi^(1/5.9) in K (Hocuk et al. 2017).

    It holds up to A_V = 400 and chi = 1e5. The contributions of several fields add up.
    """
    return chi * (11 + 5.7 * jnp.tanh(0.61 - jnp.log10(A_V + 1e-3))) ** 5.9


def dust_temperature(heating: Quantity) -> Quantity:
    """In K, from the `dust_heating`. Without any light, the dust is assumed to stay at 6 K."""
    return (heating + 6.0**5.9) ** (1 / 5.9)
