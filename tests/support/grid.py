"""Posteriors in two dimensions summed on a grid, to which samples are compared. The sums call only `evolve`."""

from typing import Any

import numpy as np
from scipy import stats

import jaxchem as jc

CELL = jc.Conditions(2e4, 100.0)
FREE = {"n_H": dict(min=1e4, max=1e5), "time_yr": dict(start=2e4, min=3e3, max=1e5, prior="uniform")}
# Atoms vanish with the product of density and age, so they alone leave a ridge. H+ tells the two apart.
DEGENERATE, CONSTRAINED = ["H"], ["H", "H+"]
ERROR_DEX = 0.02


def targets_of(model: jc.Model, species: list[str]) -> jc.Targets:
    solution = jc.evolve(model, CELL, 2e4)
    return jc.Targets(CELL, species, [solution[name][0] for name in species], error_dex=ERROR_DEX)


def _cumulative(density: np.ndarray) -> np.ndarray:
    sums = np.append(0, np.cumsum(density[1:] + density[:-1]))
    return sums / sums[-1]


def largest_gaps(model: jc.Model, targets: jc.Targets, samples: Any, densities: int = 64) -> dict[str, float]:
    """For each input, Kolmogorov's distance between the samples and the sum."""
    n_H, time = np.geomspace(1e4, 1e5, densities), np.geomspace(3e3, 1e5, 512)
    solution, density = jc.evolve(model, CELL.replace(n_H=n_H), time), time  # uniform in time, summed in its logarithm
    for name, value in zip(targets.quantity, targets.value):
        density = density * stats.norm.pdf(np.log10(np.maximum(solution[name], 1e-60) / value), scale=ERROR_DEX)
    curves = dict(n_H=(n_H, _cumulative(density.sum(1))), time_yr=(time, _cumulative(density.sum(0))))
    return {name: stats.kstest(np.interp(samples[name].ravel(), *x), "uniform").statistic for name, x in curves.items()}
