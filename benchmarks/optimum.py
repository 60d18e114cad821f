"""Twenty inputs of `full`: the time to the optimum, beside SciPy's least squares with batched finite differences.

Usage: python -m benchmarks.optimum. SciPy solves a cell once for all its species. Each is timed until it first comes
within 0.5 of the least chi-square, so that their rules for stopping do not count.
"""

import time
import warnings
from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares

import jaxchem as jc
from jaxchem.calibration.objective import Objective
from jaxchem.calibration.search import Search, polish
from jaxchem.calls.inputs import by_input
from jaxchem.calls.setting import Setting

from .synthetic import abundance_targets, around

SPECIES = ["H", "HD", "H3+", "CO", "e-", "HCO+", "H2O#", "N2"]
NAMES = ["E_act_chem", "E_bind_phys", "E_bind_CO", "E_bind_N2", "sigma_abstraction", "width_reaction", "zeta", "f_PAH"]
NAMES += ["grain_radius_um"]
NAMES += ["R24", "D", "C", "N", "O", "S", "H3+ + CO -> HCO+ + H2", "HCO+ + e- -> CO + H", "H3+ + e- -> H + H + H"]
NAMES += ["He+ + CO -> O + C+ + He", "H3+ + O -> OH+ + H2"]
TARGETS, TIME_YR, STEP = 64, 1e5, 1e-3


def compare(model: jc.Model, each: int) -> None:
    count, free = TARGETS // each, around(model, NAMES, prior_share=0.3)
    n_H, T = np.resize([2e4, 1e5, 1e6], count), np.geomspace(10, 200, count)
    species, inputs = np.resize(SPECIES, TARGETS), by_input(model, free, "free")
    targets = abundance_targets(model, jc.Conditions(n_H.repeat(each), T.repeat(each)), species, TIME_YR)
    setting = Setting(model=model, params=jc.Parameters(), options={}, cells=jc.Conditions(n_H, T), time_yr=TIME_YR)
    start, low, high, mean, sigma = np.array([[*one.values()] for one in free.values()]).T

    def residuals(x: np.ndarray) -> np.ndarray:
        _, cells, params, _, options = setting.replaced(dict(zip(inputs, np.exp(x).T[..., None])))
        found = jc.evolve(model, cells, TIME_YR, params, **options).abundances[:, :, 0]
        predicted = found[:, np.arange(TARGETS) // each, [*map(model.index, species)]]
        return np.hstack([targets.residuals(predicted), (np.exp(x) - mean) / sigma])

    jc.fit(model, targets, free, starts=1, steps=0, polish_steps=0), residuals(np.log([start]))  # compiles
    began = time.perf_counter()
    objective = Objective(model, targets, free, jc.Parameters(), {})  # `jc.fit` with steps=0, seen step by step
    search = Search.begin(objective, 1, 0)
    path = [(time.perf_counter() - began, search.cost[0]) for _ in polish(objective, search, 60)]
    whole, least = path[-1]
    ours = next(seconds for seconds, cost in path if cost < least + 0.5)
    began, seen = time.perf_counter(), []

    def one(x: np.ndarray) -> np.ndarray:
        seen.append(residuals(x[None])[0])
        if seen[-1] @ seen[-1] < least + 0.5:
            raise StopIteration
        return seen[-1]

    with suppress(StopIteration):
        jacobian = lambda x: (residuals(x + STEP * np.eye(len(x))) - seen[-1]).T / STEP  # noqa: E731
        least_squares(one, np.log(start), jacobian, np.log([low, high]), max_nfev=15)
    theirs = time.perf_counter() - began
    print(
        f"{count} cells with {each} targets each: jaxchem {ours:.0f} s, and {whole:.0f} s to its end at {least:.1f};",
        f"SciPy {theirs:.0f} s to {seen[-1] @ seen[-1]:.1f} in {len(seen) - 1} steps: {theirs / ours:.1f} times",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", jc.JaxchemWarning)
    for targets_in_a_cell in 1, 4:
        compare(jc.Model(), targets_in_a_cell)
