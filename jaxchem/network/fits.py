"""Fitted gas-phase rate coefficients, as the UMIST and KIDA databases give them."""

from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..physics.collisions import for_cells
from ..physics.constants import Quantity

UMIST_ZETA = 1.36e-17  # the ionisation rate at which UMIST quotes its cosmic-ray reactions
FORMULAS = ("arrhenius", "photo", "cosmic-ray", "cosmic-ray-photon", "ion-polar-1", "ion-polar-2")
OF_COLLISIONS = ("arrhenius", "ion-polar-1", "ion-polar-2")


class RateFit(NamedTuple):
    """One temperature range of a fitted rate coefficient: by default alpha (T/300)^beta exp(-gamma/T), in cgs and K.

    docs/equations.md lists the other formulas. `Fit` is an older name for this class.
    """

    alpha: float
    beta: float = 0.0
    gamma: float = 0.0
    T_min: float = 0.0
    T_max: float = np.inf
    formula: str = "arrhenius"

    @property
    def is_negative(self) -> bool:
        """Whether the coefficient falls below zero anywhere."""
        polar = self.formula.startswith("ion-polar")
        induced = self.formula == "cosmic-ray-photon"
        return (
            self.alpha < 0 or polar and self.beta < 0 or (induced or self.formula == "ion-polar-1") and self.gamma < 0
        )


def _polar(q: Quantity, is_first: np.ndarray, is_second: np.ndarray) -> Quantity:
    """The two formulas of Su & Chesnavich, as KIDA has them."""
    return is_first * (0.62 + 0.4767 * q) + is_second * (1 + 0.0967 * q + q**2 / 10.526)


class FitTable:
    """Evaluates the fits of many reactions at once. A reaction without a fit gets 1."""

    def __init__(self, fits: Sequence[Sequence[RateFit]]) -> None:
        ordered = [sorted(ranges, key=lambda fit: fit.T_min) or [RateFit(1.0)] for ranges in fits]
        flat = [fit for ranges in ordered for fit in ranges]
        self._columns = np.array([fit[:5] for fit in flat], dtype=float).T
        self._formula = np.array([fit.formula for fit in flat])
        self._first = np.cumsum([0] + [len(ranges) for ranges in ordered[:-1]])
        # A range serves until the next one starts, which closes the 1 K gaps between them.
        self._switches = np.full((max(map(len, ordered)) - 1, len(ordered)), np.inf)
        for reaction, ranges in enumerate(ordered):
            self._switches[: len(ranges) - 1, reaction] = [fit.T_min for fit in ranges[1:]]

    def __call__(
        self, T: Quantity, chi: Quantity, A_V: Quantity, zeta: Quantity, albedo: Quantity, xp: ModuleType = jnp
    ) -> Quantity:
        return self._ranges(T, chi, A_V, zeta, albedo, xp)[self._first + xp.sum(self._switches <= T, axis=0)]

    def of_collisions(self, T: Quantity) -> Quantity:
        """The same for fits that no radiation drives, as (reaction, *cells). It is cheap enough for every iteration."""
        found = self._of_collisions(self._first, T)
        for rank, starts in enumerate(self._switches, 1):
            later = self._of_collisions(self._first + rank * np.isfinite(starts), T)
            found = jnp.where(for_cells(starts, T) <= T, later, found)
        return found

    def _of_collisions(self, ranges: np.ndarray, T: Quantity) -> Quantity:
        alpha, beta, gamma, T_min, T_max = (for_cells(column[ranges], T) for column in self._columns)
        arrhenius, polar_1, polar_2 = (for_cells(self._formula[ranges] == name, T) for name in OF_COLLISIONS)
        lowest = np.maximum(T_min, np.finfo(float).tiny ** 0.25)
        has_barrier = gamma > 0
        steep = arrhenius & has_barrier & (beta > 0)
        inverse = jnp.clip(1 / T, np.where(has_barrier, 0.0, 1 / T_max), np.where(has_barrier, np.inf, 1 / lowest))
        logarithm = jnp.clip(jnp.log(T / 300), np.where(steep, -np.inf, np.log(lowest / 300)), np.log(T_max / 300))
        values = alpha * jnp.exp(arrhenius * beta * logarithm - arrhenius * gamma * inverse)
        if arrhenius.all():
            return values
        return values * (arrhenius + beta * _polar(gamma * jnp.exp(-logarithm / 2), polar_1, polar_2))

    def _ranges(
        self, T: Quantity, chi: Quantity, A_V: Quantity, zeta: Quantity, albedo: Quantity, xp: ModuleType
    ) -> Quantity:
        """The value of every range. T may differ between them."""
        alpha, beta, gamma, T_min, T_max = self._columns
        photo, direct, induced, polar_1, polar_2 = (self._formula == name for name in FORMULAS[1:])
        arrhenius = self._formula == "arrhenius"
        held = xp.minimum(xp.maximum(T, T_min), T_max)
        # A barrier keeps acting outside the range: holding it would dissociate H2 at 10 K.
        exponent = -(gamma * arrhenius) / xp.where(gamma > 0, T, held) - (gamma * photo) * A_V
        # Below the range, such a fit's rising power law is part of its steepness, and goes on with it.
        steep = arrhenius & (gamma > 0) & (beta > 0)
        exponent += (beta * (arrhenius | induced)) * xp.log(xp.where(steep, xp.minimum(T, T_max), held) / 300)
        factor = 1.0 * arrhenius + photo * chi + zeta / UMIST_ZETA * (direct + (induced * gamma) / (1 - albedo))
        if polar_1.any() or polar_2.any():
            factor += beta * _polar(gamma * xp.sqrt(300 / held), polar_1, polar_2)
        return alpha * factor * xp.exp(exponent)


class HeldFitTable(FitTable):
    """Nautilus's rule: T is held within a range, for the barrier too. All ranges that hold it count, or the nearest."""

    def __call__(
        self, T: Quantity, chi: Quantity, A_V: Quantity, zeta: Quantity, albedo: Quantity, xp: ModuleType = jnp
    ) -> Quantity:
        T_min, T_max = self._columns[3:]
        values = self._ranges(xp.minimum(xp.maximum(T, T_min), T_max), chi, A_V, zeta, albedo, xp)
        counts = np.diff(self._first, append=len(T_min))
        if not len(several := np.flatnonzero(counts > 1)):
            return values
        rank = np.arange(counts.max())[:, None]
        ranges = self._first[several] + np.minimum(rank, counts[several] - 1)
        away = xp.where(rank < counts[several], xp.maximum(T_min[ranges] - T, T - T_max[ranges]), np.inf)
        summed = xp.sum(xp.where((away <= 0) | (rank == xp.argmin(away, axis=0)), values[ranges], 0.0), axis=0)
        places = self._first.copy()
        places[several] = len(T_min) + np.arange(len(several))
        return xp.concatenate([values, summed])[places]


Fit = RateFit  # its name in the first release
