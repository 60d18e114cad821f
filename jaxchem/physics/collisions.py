"""The gas as a source of collisions, and the fits to the rates at which those change a level."""

import csv
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.polynomial.chebyshev import cheb2poly

from .constants import Quantity

_COLDEST = 3.0  # K, of all the fits
HOTTEST = 3e4  # K, of most

# Partners whose own rates are missing, each with the partner that stands for it and the ratio of their rates.
_STAND_INS = {
    "C+": {"He": ("H", 0.38)},  # Draine 2011
    "HD": {"H": ("H2", 0.65), "He": ("H2", 0.6)},  # the mean ratios in LAMDA's file
}


class Gas(NamedTuple):
    """Its temperature in K, and the densities in 1/cm3 of all that collides in it."""

    T: Quantity
    H: Quantity = 0.0
    H2: Quantity = 0.0
    He: Quantity = 0.0
    electrons: Quantity = 0.0
    protons: Quantity = 0.0

    def density(self, partner: str) -> Quantity:
        return getattr(self, {"e-": "electrons", "H+": "protons"}.get(partner, partner))

    @property
    def particles(self) -> Quantity:
        return self.H + self.H2 + self.He + self.electrons + self.protons


def rows_of(table: str) -> Iterator[list[str]]:
    lines = (files(__package__) / f"data/{table}.csv").read_text("utf-8").splitlines()
    _, *rows = csv.reader(line for line in lines if not line.startswith("#"))
    return iter(rows)


def for_cells(values: np.ndarray, cells: Quantity) -> np.ndarray:
    """With further axes, so that the `values` come before the axes of the cells."""
    return values.reshape(values.shape + (1,) * np.ndim(cells))


def polynomial(coefficients: Quantity, x: Quantity) -> Quantity:
    """The powers are the first axis of the `coefficients`, from 0 upwards."""
    total = coefficients[-1]
    for power in range(len(coefficients) - 2, -1, -1):
        total = total * x + coefficients[power]
    return total


def in_powers(chebyshev: np.ndarray) -> np.ndarray:
    """The coefficients of Chebyshev series, which are the first axis, as those of powers."""
    count = len(chebyshev)
    columns = [np.pad(cheb2poly(unit), (0, count))[:count] for unit in np.eye(count)]
    return np.tensordot(np.transpose(columns), chebyshev, axes=1)


def series_in_temperature(chebyshev: np.ndarray, T: Quantity, hottest: float = HOTTEST) -> Quantity:
    """Chebyshev series in ln T, whose terms are the first axis. They keep their values beyond their range."""
    position = jnp.log(T**2 / (_COLDEST * hottest)) / np.log(hottest / _COLDEST)
    return polynomial(for_cells(in_powers(chebyshev), T), jnp.clip(position, -1.0, 1.0))


@cache
def _fits(species: str) -> tuple[list[str], np.ndarray]:
    """The partners, and the coefficients as (term, partner, transition)."""
    by_partner: dict[str, list[list[str]]] = {}
    for name, _, partner, *coefficients, _, _, _ in rows_of("collisions"):
        if name == species:
            by_partner.setdefault(partner, []).append(coefficients)
    return list(by_partner), np.moveaxis(np.array(list(by_partner.values()), float), -1, 0)


def quenching(species: str, gas: Gas) -> Quantity:
    """Sum of n k(T) over the partners, in 1/s, for each downward transition. `data/collisions.csv` has the sources."""
    partners, fits = _fits(species)
    densities = {partner: gas.density(partner) for partner in partners}
    for partner, (stand_in, ratio) in _STAND_INS.get(species, {}).items():
        densities[stand_in] = densities[stand_in] + ratio * gas.density(partner)
    rates = jnp.exp(series_in_temperature(fits, gas.T))
    return sum(rates[place] * densities[partner] for place, partner in enumerate(partners))
