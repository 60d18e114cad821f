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
from jaxchem.calibration.checkpoint import FitCheckpoint
from jaxchem.calibration.fit import Plan, optimise
from jaxchem.calibration.objective import Objective
from jaxchem.calibration.search import Search
from jaxchem.calls.inputs import by_input
from jaxchem.calls.setting import Setting

from .synthetic import abundance_targets, around

SPECIES = ["H", "HD", "H3+", "CO", "e-", "HCO+", "H2O#", "N2"]
NAMES = ["E_act_chem", "E_bind_phys", "E_bind_CO", "E_bind_N2", "sigma_abstraction", "width_reaction", "zeta", "f_PAH"]
NAMES += ["grain_radius_um"]
NAMES += ["R24", "D", "C", "N", "O", "S", "H3+ + CO -> HCO+ + H2", "HCO+ + e- -> CO + H", "H3+ + e- -> H + H + H"]
NAMES += ["He+ + CO -> O + C+ + He", "H3+ + O -> OH+ + H2"]
TARGETS, TIME_YR, STEP = 64, 1e5, 1e-3


class _Path(FitCheckpoint):
    """It notes the best point after each step, and stores nothing."""

    def __init__(self, objective: Objective) -> None:
        super().__init__(None, objective, None)
        self.moments: list[float] = []
        self.points: list[np.ndarray] = []

    def save(self, search: Search, chains: object = None) -> None:
        self.moments.append(time.perf_counter())
        self.points.append(search.best[0].copy())


def compare(model: jc.Model, each: int) -> None:
    count, free = TARGETS // each, around(model, NAMES, prior_share=0.3)
    n_H, T = np.resize([2e4, 1e5, 1e6], count), np.geomspace(10, 200, count)
    species, inputs = np.resize(SPECIES, TARGETS), by_input(model, free, "free")
    targets = abundance_targets(model, jc.Conditions(n_H.repeat(each), T.repeat(each)), species, TIME_YR)
    setting = Setting(model=model, params=jc.Parameters(), options={}, cells=jc.Conditions(n_H, T), time_yr=TIME_YR)
    start, low, high, mean, sigma = np.array([[*one.values()] for one in free.values()]).T

    def residuals(x: np.ndarray) -> np.ndarray:
        moved = setting.replaced(dict(zip(inputs, np.exp(x).T[..., None])))
        found = jc.evolve(model, moved.cells, TIME_YR, moved.params, **moved.options).abundances[:, :, 0]
        predicted = found[:, np.arange(TARGETS) // each, [*map(model.index, species)]]
        return np.hstack([targets.residuals(predicted), (np.exp(x) - mean) / sigma])

    jc.fit(model, targets, free, starts=1, steps=0, polish_steps=0), residuals(np.log([start]))  # compiles
    began = time.perf_counter()
    objective = Objective(model, targets, free, jc.Parameters(), {})  # `jc.fit` with steps=0, seen step by step
    search = Search.begin(objective, 1, 0)
    path = _Path(objective)
    optimise(objective, search, Plan(starts=1, steps=0, polish_steps=60, seed=0), None, path, shown=False)
    whole, least = time.perf_counter() - began, search.cost[0]
    costs = np.sum(residuals(np.log(objective.values(np.array(path.points)))) ** 2, axis=1)  # at the full accuracy
    ours = next(moment - began for moment, cost in zip(path.moments, costs) if cost < least + 0.5)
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
