"""Makes the synthetic targets, then fits them without noise and with 50 draws of it."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import jaxchem as jc
from jaxchem.calibration.recipe import read_recipe

HERE, NOISE, DRAWS = Path(__file__).parent, 0.05, 50
T = np.array([25, 30, 35, 40, 45, 50, 60, 70, 85, 100, 130, 200, 350, 680, 730, 770.0])
TRUE = jc.Parameters(E_act_chem=1000, width_reaction=1.0)  # as in the paper's analytic section
warnings.filterwarnings("ignore", "conditions lie outside")
model = jc.Model("phys-chem", "hydrogen", eley_rideal=False, dissociative_chemisorption=False)
cells, error_dex = jc.Conditions(np.repeat([2e4, 1e7], len(T)), np.tile(T, 2)), NOISE / np.log(10)
truth = jc.formation(model, cells, TRUE, rtol=1e-8).R
noisy = truth * np.exp(NOISE * np.random.default_rng(0).normal(size=(DRAWS, len(truth))))
header = f"SYNTHETIC: jaxchem's own rates with {NOISE:.0%} noise, from study.py\nn_H,T_gas,R,R_err_dex"
np.savetxt(
    HERE / "targets.csv",
    np.column_stack(np.broadcast_arrays(cells.n_H, cells.T_gas, noisy[0], error_dex)),
    "%.5g",
    ",",
    header=header,
)
recipe = read_recipe(HERE / "fit.toml")


def refit(rates: np.ndarray, **settings: Any) -> Any:
    return jc.fit(
        **recipe | dict(targets=jc.Targets(cells, "R", rates, error_dex=error_dex), progress=False) | settings
    )


exact = refit(truth)
print(f"Without noise:\n{exact}", flush=True)
wider = refit(truth, free=recipe["free"] | dict(width_diff=dict(start=2.73, min=1, max=10)), starts=1)
print(f"The same, with the width for hopping (3.9 Å) free too:\n{wider}", flush=True)
# Each draw starts from the noise-free fit, as finding the minimum from afar is shown above.
free = {name: bounds | dict(start=exact.values[name]) for name, bounds in recipe["free"].items()}
with ThreadPoolExecutor(2) as pool:
    results = list(
        pool.map(
            lambda rates: refit(rates, free=free, starts=1, steps=0, polish_steps=12, rtol=1e-4, atol=1e-16), noisy
        )
    )
print(f"{sum(result.converged for result in results)} of {DRAWS} noisy fits converged")
for name in free:
    true = getattr(TRUE, name)
    covered = sum(abs(result.values[name] - true) <= result.sigma[name] for result in results)
    print(f"{name}: off by {exact.values[name] / true - 1:.2%} without noise; 1 sigma covers it in {covered}")
