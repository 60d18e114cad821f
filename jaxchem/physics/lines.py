"""Lines of C+, C, O and HD: the populations of their levels, and what escapes of their light.

The energies and Einstein coefficients are those of the LAMDA database (Schöier et al. 2005). All the arguments of a
function must have the shape of the gas's temperature, or be single numbers. Its result has the levels, or the lines,
on a first axis.
"""

from itertools import accumulate
from operator import mul
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from .collisions import Gas, for_cells, quenching
from .constants import AMU, BOLTZMANN, COSMIC_BACKGROUND, LIGHT_SPEED, PLANCK, Quantity

_KM = 1e5
_LEAST_RATIO = 1e-100
_PROFILE = np.arange(0.125, 5.0, 0.25)  # offsets from the centre of a line, in Doppler widths


class Emitter(NamedTuple):
    """Its lines join neighbouring levels. Collisions do too, and with three levels they also join the outer two."""

    species: str
    mass: float  # amu
    energies: tuple[float, ...]  # K
    weights: tuple[int, ...]
    einstein_A: tuple[float, ...]  # 1/s

    @property
    def gaps(self) -> np.ndarray:
        """The energy of each line, in K."""
        return np.diff(self.energies)

    @property
    def wavelengths(self) -> np.ndarray:
        """In cm."""
        return PLANCK * LIGHT_SPEED / (BOLTZMANN * self.gaps)

    @property
    def weight_ratios(self) -> np.ndarray:
        return np.divide(self.weights[1:], self.weights[:-1])

    @property
    def background(self) -> np.ndarray:
        """Photons per mode of the cosmic background, in each line."""
        return 1 / np.expm1(self.gaps / COSMIC_BACKGROUND)


IONISED_CARBON = Emitter(species="C+", mass=12.0, energies=(0.0, 91.211), weights=(2, 4), einstein_A=(2.321e-6,))
CARBON = Emitter(
    species="C", mass=12.0, energies=(0.0, 23.62, 62.462), weights=(1, 3, 5), einstein_A=(7.88e-8, 2.65e-7)
)
OXYGEN = Emitter(
    species="O", mass=16.0, energies=(0.0, 227.713, 326.581), weights=(5, 3, 1), einstein_A=(8.91e-5, 1.75e-5)
)
HD = Emitter(
    species="HD",
    mass=3.0,
    energies=(0.0, 128.38, 384.25, 765.88, 1270.7, 1895.3, 2635.8, 3487.4, 4445.2),
    weights=(1, 3, 5, 7, 9, 11, 13, 15, 17),
    einstein_A=(5.442e-8, 5.159e-7, 1.828e-6, 4.365e-6, 8.405e-6, 1.41e-5, 2.15e-5, 3.051e-5),
)


def doppler_parameter(T: Quantity, mass: float, turbulence_km_s: Quantity) -> Quantity:
    """b = sqrt(b_turbulent^2 + 2 k T/m), in km/s."""
    return jnp.sqrt(turbulence_km_s**2 + 2 * BOLTZMANN * T / (mass * AMU * _KM**2))


def _trapping_per_depth(depth: Quantity) -> Quantity:
    return jnp.sqrt(2 * np.pi * jnp.log(2.13 + depth**2))


def escape_probability(depth: Quantity) -> Quantity:
    """1/(1 + t sqrt(2 pi ln(2.13 + t^2))), for a photon that heads for a face, at the line centre's depth t.

    The formula is recalled from Hollenbach & McKee (1979). It follows the mean over directions and over a Doppler
    profile to 20 % at any depth.
    """
    return 1 / (1 + depth * _trapping_per_depth(depth))


def escape_along_normal(depth: Quantity) -> Quantity:
    """The mean of exp(-t exp(-x^2)) over a Doppler profile, for a photon that heads straight for the face."""
    profile = np.exp(-(_PROFILE**2))
    return jnp.sum(jnp.exp(-depth[..., None] * profile) * (profile / profile.sum()), axis=-1)


def opacities(emitter: Emitter, populations: Quantity, doppler_km_s: Quantity) -> Quantity:
    """A lambda^3 (f_l g_u/g_l - f_u)/(8 pi^1.5 b) in cm2, at the centre of each line. A maser counts as transparent."""
    cells = populations[0]
    strengths = np.array(emitter.einstein_A) * emitter.wavelengths**3 / (8 * np.pi**1.5 * _KM)
    absorbers = populations[:-1] * for_cells(emitter.weight_ratios, cells) - populations[1:]
    return for_cells(strengths, cells) * jnp.maximum(absorbers, 0.0) / doppler_km_s


def _normalised(shares: list[Quantity]) -> Quantity:
    return jnp.stack(shares) / sum(shares)


def _on_a_ladder(ratios: Quantity) -> Quantity:
    """The populations, from the ratio of each to the one below."""
    count = len(ratios)
    if count <= 2:
        return _normalised(list(accumulate(ratios, mul, initial=jnp.ones_like(ratios[0]))))
    # XLA would compute each partial product of a long chain again for every level and every slope.
    shares = jnp.exp(jnp.tensordot(np.tri(count + 1, count, -1), jnp.log(ratios + _LEAST_RATIO), axes=1))
    return shares / shares.sum(0)


class _Collisions:
    def __init__(self, emitter: Emitter, gas: Gas) -> None:
        self._emitter = emitter
        self._quenching = quenching(emitter.species, gas)
        T = gas.T
        self.balance = for_cells(emitter.weight_ratios, T) * jnp.exp(-for_cells(emitter.gaps, T) / T)

    def critical_escape(self) -> Quantity:
        """The probability of escape at which each line moves as many particles as collisions do."""
        einstein_A = for_cells(np.array(self._emitter.einstein_A), self.balance[0])
        if len(self._emitter.energies) != 3:
            return self._quenching * (1 + self.balance) / einstein_A
        down_10, down_20, down_21 = self._quenching
        up_12 = down_21 * self.balance[1]
        up_02 = down_20 * self.balance[0] * self.balance[1]
        return jnp.stack([down_10 * (1 + self.balance[0]) + up_02 + up_12, down_21 + down_20 + up_12]) / einstein_A

    def populations(self, escape: Quantity) -> Quantity:
        emitter = self._emitter
        cells = self.balance[0]
        einstein_A = np.array(emitter.einstein_A)
        emission = escape * for_cells(einstein_A * (1 + emitter.background), cells)
        absorption = escape * for_cells(einstein_A * emitter.background * emitter.weight_ratios, cells)
        if len(emitter.energies) != 3:
            return _on_a_ladder((self._quenching * self.balance + absorption) / (self._quenching + emission))

        by_collisions_10, down_20, by_collisions_21 = self._quenching
        down_10 = by_collisions_10 + emission[0]
        down_21 = by_collisions_21 + emission[1]
        up_01 = by_collisions_10 * self.balance[0] + absorption[0]
        up_12 = by_collisions_21 * self.balance[1] + absorption[1]
        up_02 = down_20 * self.balance[0] * self.balance[1]
        lowest = down_10 * (down_20 + down_21) + up_12 * down_20
        middle = up_01 * (down_20 + down_21) + up_02 * down_21
        highest = up_02 * (down_10 + up_12) + up_01 * up_12
        return _normalised([lowest, middle, highest])


class Excitation(NamedTuple):
    populations: Quantity  # of each level
    escape: Quantity  # the probability in each line


class _Trapping(NamedTuple):
    depth: Quantity
    escape: Quantity


def _improved(guess: _Trapping, depth_found: Quantity, thermal_depth: Quantity, critical: Quantity) -> _Trapping:
    """With two levels, the depth is t_LTE + rise beta/(beta + critical), so beta = 1/(1 + s t) solves a quadratic.

    The rise follows from the depth that was found for the guess. Plain iteration would swing in warm, thick gas.
    """
    rise = jnp.maximum((depth_found - thermal_depth) * (1 + critical / guess.escape), -thermal_depth)
    s = _trapping_per_depth((guess.depth + depth_found) / 2)
    quadratic = 1 + s * (thermal_depth + rise)
    linear = (1 + s * thermal_depth) * critical - 1
    without_cancellation = jnp.abs(linear) + jnp.sqrt(linear**2 + 4 * quadratic * critical)
    escape = jnp.where(linear > 0, 2 * critical / without_cancellation, without_cancellation / (2 * quadratic))
    return _Trapping(depth=thermal_depth + rise * escape / (escape + critical), escape=escape)


def excitation(emitter: Emitter, gas: Gas, column: Quantity = 0.0, turbulence_km_s: Quantity = 1.0) -> Excitation:
    """The statistical equilibrium, behind a `column` of the species in 1/cm2 towards either face of a slab.

    The optical depths are first those of LTE, and are then corrected. In 99 of 100 cases the cooling is within 10 % of
    that of a converged solution, up to columns of 3e18 for C and of 1e21 for the others.
    """
    collisions = _Collisions(emitter, gas)
    doppler = doppler_parameter(gas.T, emitter.mass, turbulence_km_s)
    critical = collisions.critical_escape()
    thermal_depth = column * opacities(emitter, _on_a_ladder(collisions.balance), doppler)
    trapping = _Trapping(depth=thermal_depth, escape=escape_probability(thermal_depth))
    for _ in range(2 if len(emitter.energies) == 3 else 1):  # with three levels, the lines pump each other
        depth = column * opacities(emitter, collisions.populations(trapping.escape), doppler)
        trapping = _improved(trapping, depth, thermal_depth, critical)
    return Excitation(populations=collisions.populations(trapping.escape), escape=trapping.escape)


def emission(emitter: Emitter, populations: Quantity) -> Quantity:
    """A h nu (f_u - n (f_l g_u/g_l - f_u)) in erg/s for each line, with the n photons per mode of the background."""
    cells = populations[0]
    absorbers = populations[:-1] * for_cells(emitter.weight_ratios, cells) - populations[1:]
    net = populations[1:] - for_cells(emitter.background, cells) * absorbers
    return for_cells(BOLTZMANN * emitter.gaps * emitter.einstein_A, cells) * net


def line_cooling(emitter: Emitter, gas: Gas, column: Quantity = 0.0, turbulence_km_s: Quantity = 1.0) -> Quantity:
    """The emission that escapes, summed over the lines, in erg/s for one particle. It holds from 5 to 1e4 K."""
    found = excitation(emitter, gas, column, turbulence_km_s)
    return sum(found.escape * emission(emitter, found.populations))
