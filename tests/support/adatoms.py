"""H and D on a surface, written out with NumPy and SciPy alone: their rates, the master equation, and a beam."""

from typing import NamedTuple

import numpy as np
from scipy import constants, sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import spsolve

SITE_DENSITY = 1.5e15  # per cm2
MASSES = dict(H=1.008, D=2.014, H2=2.016, HD=3.022, CO=28.01)
_BOLTZMANN = constants.k / constants.erg
_AMU = constants.atomic_mass / constants.gram
_HBAR = constants.hbar / constants.erg
_MOST_D = 3  # on one grain


def frequency(binding, species):
    return np.sqrt(2 * SITE_DENSITY * _BOLTZMANN * binding / (np.pi**2 * MASSES[species] * _AMU))


def sticking(T_gas, T_dust):
    """Hollenbach & McKee 1979."""
    return 1 / (1 + 0.4 * np.sqrt((T_gas + T_dust) / 100) + 0.2 * T_gas / 100 + 0.08 * (T_gas / 100) ** 2)


def hits(species, T_gas):
    """Per cm2 and s, for one particle per cm3."""
    return np.sqrt(_BOLTZMANN * T_gas / (2 * np.pi * MASSES[species] * _AMU))


class Adatom(NamedTuple):
    name: str
    binding: float
    barrier: float

    def leaving(self, T):
        return frequency(self.binding, self.name) * np.exp(-self.binding / T)

    def hopping(self, T, tunnels):
        """Through 3.9 Å, by Bell's formula."""
        alpha = self.barrier / T
        beta = 2 * 3.9e-8 * np.sqrt(2 * MASSES[self.name] * _AMU * _BOLTZMANN * self.barrier) / _HBAR
        chance = (beta * np.exp(-alpha) - alpha * np.exp(-beta)) / (beta - alpha) if tunnels else np.exp(-alpha)
        return frequency(self.binding, self.name) * chance


class OnGrain(NamedTuple):
    """Rates per second on one grain. N atoms of H make `pairing` N (N - 1) molecules a second."""

    landing_H: float
    landing_D: float
    leaving_H: float
    leaving_D: float
    pairing: float
    pairing_with_D: float


def efficiencies_by_master_equation(grain):
    """The shares of the landing H and D that end in H2 and in HD."""
    root = np.sqrt(grain.leaving_H**2 + 8 * grain.pairing * grain.landing_H)
    usual = int(2 * grain.landing_H / (grain.leaving_H + root))
    reach = 12 + int(10 * np.sqrt(usual))
    H, D = np.meshgrid(np.arange(max(usual - reach, 0), usual + reach), np.arange(_MOST_D + 1), indexing="ij")
    H, D = H.ravel(), D.ravel()
    place = {state: i for i, state in enumerate(zip(H, D))}
    moves = {
        (1, 0): grain.landing_H + 0 * H,
        (0, 1): grain.landing_D + 0 * H,
        (-1, 0): grain.leaving_H * H,
        (0, -1): grain.leaving_D * D,
        (-2, 0): grain.pairing * H * (H - 1),
        (-1, -1): grain.pairing_with_D * H * D,
    }
    matrix = sparse.lil_matrix((len(place), len(place)))
    for (more_H, more_D), rates in moves.items():
        for (n_H, n_D), before in place.items():
            if (after := place.get((n_H + more_H, n_D + more_D))) is not None:
                matrix[after, before] += rates[before]
                matrix[before, before] -= rates[before]
    # The likeliest state is held at 1, which keeps the tiny chances of the others exact.
    others = np.arange(len(place)) != place[usual, 0]
    matrix = matrix.tocsr()[others].tocsc()
    chances = np.ones(len(place))
    chances[others] = spsolve(matrix[:, others], -matrix[:, ~others].toarray().ravel())
    chances /= chances.sum()
    return 2 * moves[-2, 0] @ chances / grain.landing_H, moves[-1, -1] @ chances / grain.landing_D


class Beam(NamedTuple):
    """The model of Katz et al. 1999 for H and D, in monolayers. As in Thi et al., D + D makes nothing."""

    H: Adatom
    D: Adatom
    H2: Adatom
    HD: Adatom
    staying: float
    T_beam: float

    def slopes(self, y, T, flux):
        """Of the coverages of H, D, H2 and HD, and then of the amounts of those that have desorbed."""
        species = self[:4]
        leaving = np.array([one.leaving(T) for one in species]) * y[:4]
        hops_H, hops_D = self.H.hopping(T, False), self.D.hopping(T, False)
        made_H2 = hops_H * y[0] ** 2
        made_HD = (hops_H + hops_D) * y[0] * y[1]
        landing = sticking(self.T_beam, T) * flux / SITE_DENSITY
        gains = [landing - 2 * made_H2 - made_HD, landing - made_HD, self.staying * made_H2, self.staying * made_HD]
        at_once = (1 - self.staying) * np.array([0, 0, made_H2, made_HD])
        return np.concatenate([gains - leaving, leaving + at_once])

    def solved(self, flux, T_dose, dose_s, rise, times):
        """The state and its slopes at `times` of the ramp that follows the dose, each as (variable, time)."""
        settings = dict(method="Radau", rtol=1e-9, atol=1e-16)
        dosed = solve_ivp(lambda t, y: self.slopes(y, T_dose, flux), (0, dose_s), np.zeros(8), **settings).y[:, -1]

        def on_ramp(t, y):
            return self.slopes(y, T_dose + rise * (t - dose_s), 0.0)

        states = solve_ivp(on_ramp, (dose_s, times[-1]), dosed, t_eval=times, **settings).y
        return states, np.transpose([on_ramp(t, y) for t, y in zip(times, states.T)])
