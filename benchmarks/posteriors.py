"""Whether posteriors are right, and how fast. All targets are synthetic.

Usage: python -m benchmarks.posteriors [grid] [coverage] [ten]
"""

import multiprocessing
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import jaxchem as jc
from jaxchem.runtime.lanes import core_count
from tests.support import grid as summed

from .synthetic import abundance_targets, around

warnings.simplefilter("ignore", jc.JaxchemWarning)
MODEL = jc.Model(network="hydrogen")
DATA_SETS = 24
_EMCEE_SECONDS, _WALKERS = 130, 32


def grid() -> None:
    for name, species in dict(constrained=summed.CONSTRAINED, degenerate=summed.DEGENERATE).items():
        targets = summed.targets_of(MODEL, species)
        result = jc.posterior(MODEL, targets, summed.FREE)
        for one, gap in summed.largest_gaps(MODEL, targets, result.samples, 256).items():
            chance = 1.36 / result.effective_size[one] ** 0.5
            print(f"grid, {name}, {one}: largest gap {gap:.3f}; chance alone stays below {chance:.3f} in 95 %")


def _covered(seed: int) -> Any:
    """For a truth that is drawn from the prior, an honest interval covers it as often as it says."""
    warnings.simplefilter("ignore", jc.JaxchemWarning)
    random, bounds = np.random.default_rng(seed), dict(E_act_chem=(200, 1500), R24=(0.3, 3))
    truth = {name: np.exp(random.uniform(*np.log(span))) for name, span in bounds.items()}
    cells, options = jc.Conditions(2e4, [100.0, 300]), dict[str, Any](rtol=1e-4, atol=1e-14)
    exact = jc.evolve(MODEL, cells, 2e4, jc.Parameters(E_act_chem=truth["E_act_chem"]), multipliers={24: truth["R24"]})
    values = exact["H"][:, 0] * 10 ** (0.02 * random.normal(size=2))
    targets = jc.Targets(cells, "H", values, error_dex=0.02, time_yr=2e4)
    free = {name: dict(min=low, max=high) for name, (low, high) in bounds.items()}
    result = jc.posterior(MODEL, targets, free, draws=100, steps=0, seed=seed, **options)
    ranks = {name: abs(np.mean(result.samples[name] < x) - 0.5) for name, x in truth.items()}
    linear = {name: abs(result.fit.values[name] - x) <= result.fit.sigma[name] for name, x in truth.items()}
    return [[ranks[name] < 0.3413, ranks[name] < 0.475, linear[name]] for name in truth]


def coverage() -> None:
    with ProcessPoolExecutor(core_count(), multiprocessing.get_context("spawn")) as pool:
        counts = np.sum([*pool.map(_covered, range(DATA_SETS))], axis=0)
    wanted = [f"{DATA_SETS * p:.1f} ± {(DATA_SETS * p * (1 - p)) ** 0.5:.1f}" for p in (0.6827, 0.95)]
    for name, (inner, outer, linear) in zip(("E_act_chem", "R24"), counts):
        found = f"68 % in {inner} ({wanted[0]}), 95 % in {outer} ({wanted[1]}), the fit's one sigma in {linear}"
        print(f"coverage of {name} in {DATA_SETS} data sets: {found}")


def _timed(targets: jc.Targets, free: Any, **settings: Any) -> tuple[jc.Posterior, float, float]:
    start = time.perf_counter()
    result = jc.posterior(MODEL, targets, free, **settings)
    print(result, f"{result.statistics['n_steps'].mean():.1f} gradients a draw", sep="\n")
    return result, min(result.effective_size.values()), time.perf_counter() - start


def ten() -> None:
    """emcee starts from our draws, so it needs no burn-in. ArviZ judges both, with walkers as chains."""
    import arviz
    import emcee

    cells = jc.Conditions(np.resize([2e4, 2e5], 16), np.geomspace(12, 600, 16))
    species = np.resize(["H", "HD", "H3+", "D", "H+"], 16)
    names = ["E_act_chem", "E_bind_phys", "sigma_abstraction", "width_reaction", "zeta", "f_PAH", "grain_radius_um"]
    names += ["R24", "R3", "D"]
    targets, free = abundance_targets(MODEL, cells, species, 4e8 / cells.n_H), around(MODEL, names, prior_share=0.2)
    options = dict[str, Any](rtol=1e-4, atol=1e-16)
    jc.fit(MODEL, targets, free, steps=0, polish_steps=0)  # compiles
    result, size, seconds = _timed(targets, free, draws=200, warmup=50, steps=0, **options)
    objective = result.fit.objective

    def log_density(x: np.ndarray) -> np.ndarray:
        inside = np.all((x >= objective.low) & (x <= objective.high), axis=1)
        residuals = np.asarray(objective.residuals(np.clip(x, objective.low, objective.high)))
        return np.where(inside, np.nan_to_num(x.sum(1) - np.sum(residuals**2, 1) / 2, nan=-np.inf), -np.inf)

    drawn = np.array([x.ravel() for x in result.samples.values()]).T
    log_density((walkers := objective.vector(drawn[:: len(drawn) // _WALKERS][:_WALKERS]))[::2])  # compiles
    sampler, start = emcee.EnsembleSampler(_WALKERS, len(names), log_density, vectorize=True), time.perf_counter()
    for _ in sampler.sample(walkers, iterations=10**5):
        if (taken := time.perf_counter() - start) > _EMCEE_SECONDS:
            break
    effective = min(float(arviz.ess(x)) for x in sampler.get_chain().T)
    ours, theirs = size / seconds, effective / taken
    print(f"emcee: {sampler.iteration} steps of {_WALKERS} walkers, and an effective size of {effective:.0f}")
    print(f"ten inputs: {ours:.2f} effective samples a second, emcee {theirs:.2f}: {ours / theirs:.1f} times")


if __name__ == "__main__":
    for part in ten, grid, coverage:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
