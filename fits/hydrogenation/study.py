"""The best barriers while the binding energy of H, or the width of the barriers, is held at several values."""

from pathlib import Path

import jaxchem as jc
from jaxchem.calibration.recipe import read_recipe

recipe = read_recipe(Path(__file__).parent / "fit.toml") | dict(progress=False)
held = [dict(E_bind_phys=energy) for energy in (250, 300, 350, 400, 450, 600)]
held += [dict(E_bind_phys=400, width_H_CO_to_HCO=width, width_H_H2CO_to_CH3O=width) for width in (1.0, 2.0)]
for fixed in held:
    free = {name: settings for name, settings in recipe["free"].items() if name not in fixed}
    result = jc.fit(**recipe | dict(free=free, params=recipe["params"].replace(fixed)))
    print(fixed, f"chi-square {result.chi_square:.1f}", {name: round(x, 1) for name, x in result.values.items()})
