"""Level populations from a LAMDA file, by a plain solve of all its levels. It shares no code with jaxchem."""

from typing import NamedTuple

import numpy as np
from scipy import constants

KELVIN_PER_WAVENUMBER = 100 * constants.h * constants.c / constants.k
BOLTZMANN = 1e7 * constants.k
PARTNERS = {"2": "p-H2", "3": "o-H2", "4": "e-", "5": "H", "6": "He", "7": "H+"}


class Collisions(NamedTuple):
    temperatures: np.ndarray
    upper: np.ndarray
    lower: np.ndarray
    rates: np.ndarray  # (transition, temperature)

    def matrix(self, T, size):
        """Downward rates as (upper, lower). They are held beyond the file's temperatures."""
        matrix = np.zeros((size, size))
        logs = np.log(self.rates + 1e-99)
        matrix[self.upper, self.lower] = [np.exp(np.interp(np.log(T), np.log(self.temperatures), row)) for row in logs]
        return matrix


class Molecule(NamedTuple):
    mass: float
    energies: np.ndarray  # K
    weights: np.ndarray
    upper: np.ndarray
    lower: np.ndarray
    A: np.ndarray
    collisions: dict[str, Collisions]

    @property
    def gaps(self):
        return self.energies[self.upper] - self.energies[self.lower]

    def boltzmann(self, T):
        shares = self.weights * np.exp(-(self.energies - self.energies[0]) / T)
        return shares / shares.sum()

    def depths(self, populations, column_per_km_s):
        """At the centre of each line, for a column over the Doppler parameter."""
        wavelength = KELVIN_PER_WAVENUMBER / self.gaps
        ratio = self.weights[self.upper] / self.weights[self.lower]
        absorbers = populations[self.lower] * ratio - populations[self.upper]
        return self.A * wavelength**3 / (8 * np.pi**1.5) * absorbers * column_per_km_s / 1e5

    def _collision_matrix(self, T, partners):
        size = len(self.energies)
        present = (n * self.collisions[name].matrix(T, size) for name, n in partners.items() if name in self.collisions)
        down = sum(present)
        gaps = np.abs(self.energies[:, None] - self.energies)
        return down + (down * self.weights[:, None] / self.weights * np.exp(-gaps / T)).T

    def solved(self, T, partners, column_per_km_s=0.0, escape=np.ones_like, background=2.725):
        """The populations, and the net power of each line in erg/s."""
        collisions = self._collision_matrix(T, partners)
        photons = 1 / np.expm1(np.minimum(self.gaps / background, 700))
        ratio = self.weights[self.upper] / self.weights[self.lower]

        def escaping(populations):
            return self.A * escape(np.maximum(self.depths(populations, column_per_km_s), 0))

        leaving = escaping(self.boltzmann(T))
        for _ in range(600):
            rates = collisions.copy()
            rates[self.upper, self.lower] += leaving * (1 + photons)
            rates[self.lower, self.upper] += leaving * photons * ratio
            populations = _stationary(rates)
            misfit = np.log(escaping(populations) / leaving)
            if np.abs(misfit).max() < 1e-4:
                break
            leaving *= np.exp(0.3 * np.clip(misfit, -1, 0.3))  # a line that is nearly a maser would swing
        net = populations[self.upper] * (1 + photons) - populations[self.lower] * ratio * photons
        return populations, BOLTZMANN * self.gaps * leaving * net


def _stationary(rates):
    """By Grassmann, Taksar and Heyman's elimination, which subtracts nothing and so keeps the rare levels."""
    rates = rates.copy()
    for level in range(len(rates) - 1, 0, -1):
        rates[:level, level] /= rates[level, :level].sum()
        rates[:level, :level] += np.outer(rates[:level, level], rates[level, :level])
    populations = np.ones(len(rates))
    for level in range(1, len(rates)):
        populations[level] = populations[:level] @ rates[:level, level]
    return populations / populations.sum()


def read_lamda(path):
    lines = iter(line.split() for line in path.read_text().splitlines() if line.strip() and line[0] != "!")

    def table(count, width):
        return np.array([next(lines)[:width] for _ in range(count)], float)

    def count():
        return int(next(lines)[0])

    next(lines)
    mass = float(next(lines)[0])
    levels = table(count(), 3)
    radiative = table(count(), 4)
    collisions = {}
    for _ in range(count()):
        partner = PARTNERS[next(lines)[0]]
        transitions = count()
        width = count()
        temperatures = table(1, width)[0]
        rates = table(transitions, 3 + width)
        upper, lower = rates[:, 1:3].T.astype(int) - 1
        collisions[partner] = Collisions(temperatures=temperatures, upper=upper, lower=lower, rates=rates[:, 3:])
    upper, lower = radiative[:, 1:3].T.astype(int) - 1
    return Molecule(
        mass=mass,
        energies=KELVIN_PER_WAVENUMBER * levels[:, 1],
        weights=levels[:, 2],
        upper=upper,
        lower=lower,
        A=radiative[:, 3],
        collisions=collisions,
    )


def ortho_share(T):
    """Of H2 in thermal equilibrium, as a rigid rotor."""
    J = np.arange(60)
    shares = (2 * J + 1) * np.where(J % 2, 3, 1) * np.exp(-85.25 * J * (J + 1) / T)
    return shares[1::2].sum() / shares.sum()


def partners_of(T, **densities):
    """With the H2 parted into its two forms. The electrons are given as `e`, and the protons as `p`."""
    molecules = densities.pop("H2", 0.0)
    names = dict(e="e-", p="H+")
    others = {names.get(name, name): n for name, n in densities.items()}
    return others | {"o-H2": molecules * ortho_share(T), "p-H2": molecules * (1 - ortho_share(T))}
