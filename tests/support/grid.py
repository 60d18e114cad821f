"""A posterior in two dimensions summed on a grid, to which samples are compared."""

import numpy as np
from scipy import stats

import jaxchem as jc

CELL = jc.Conditions(2e4, 100.0)
# Atoms vanish with the product of density and age, and H3+ hardly tells the two apart.
DEGENERATE = {"n_H": dict(min=1e4, max=1e5), "time_yr": dict(start=2e4, min=3e3, max=1e5, prior="uniform")}


def degenerate_targets(model):
    return jc.Targets(CELL, "H", jc.evolve(model, CELL, 2e4)["H"], error_dex=0.02)


def degenerate_marginals(model, targets):
    """For each input, its values and its cumulative probability there. The sum calls nothing but `evolve`."""
    n_H, time = np.geomspace(1e4, 1e5, 64), np.geomspace(3e3, 1e5, 512)
    atoms = jc.evolve(model, CELL.replace(n_H=n_H), time)["H"]
    density = stats.norm.pdf(np.log10(atoms / targets.value), scale=0.02) * time  # uniform in time, summed in its log
    return dict(n_H=(n_H, cumulative(density.sum(1))), time_yr=(time, cumulative(density.sum(0))))


def cumulative(density):
    sums = np.append(0, np.cumsum(density[1:] + density[:-1]))
    return sums / sums[-1]


def largest_gaps(samples, marginals):
    """Between the cumulative distributions: Kolmogorov's distance."""
    return {
        name: stats.kstest(samples[name].ravel(), lambda x, curve=curve: np.interp(x, *curve)).statistic
        for name, curve in marginals.items()
    }
