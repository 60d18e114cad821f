"""How much the assumed dust temperatures matter, and the highest rate that the model can give."""

import warnings
from pathlib import Path

import numpy as np

import jaxchem as jc
from jaxchem.calibration.recipe import read_recipe

warnings.filterwarnings("ignore", "conditions lie outside")
recipe = read_recipe(Path(__file__).parent / "fit.toml") | dict(progress=False)
model, targets = recipe["model"], recipe["targets"]
np.set_printoptions(precision=1, suppress=True)
print("R in 1e-17 cm3/s\nobserved:", 1e17 * targets.value)
for factor in 0.5, 1, 2:
    cells = targets.cells.replace(T_dust=factor * targets.cells.T_dust)
    result = jc.fit(**recipe | dict(targets=jc.Targets(cells, "R_instant", targets.value, error_dex=targets.error)))
    print(f"\nT_dust x {factor}\nat the defaults:", 1e17 * jc.formation(model, cells).R_instant)
    print("fitted:", 1e17 * result.predicted, result, sep="\n")
limit = jc.Parameters(E_act_chem=0)
print("\nno barrier:", 1e17 * jc.formation(model, targets.cells, limit).R_instant)
print(
    "and grains of 0.05 um:", 1e17 * jc.formation(model, targets.cells.replace(grain_radius_um=0.05), limit).R_instant
)
