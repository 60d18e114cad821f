"""Makes the synthetic columns of a diffuse cloud."""

import warnings
from pathlib import Path

import numpy as np

import jaxchem as jc

SPECIES, ERROR_DEX = ("H2", "HD", "H3+"), 0.05
warnings.filterwarnings("ignore", "conditions lie outside")
slab = jc.slab(jc.Model(), jc.Conditions(n_H=200, T_gas=60, T_dust=17, A_V=0.5, zeta=3e-16), points=40)
columns = [slab.column(name)[-1] for name in SPECIES] * 10 ** (ERROR_DEX * np.random.default_rng(0).normal(size=3))
lines = [
    f"# SYNTHETIC: jaxchem's own columns for n_H = 200 and zeta = 3e-16, with {ERROR_DEX} dex of noise, from study.py",
    ",".join(["T_gas,T_dust,A_V", *(f"column_{name},column_{name}_err_dex" for name in SPECIES)]),
    ",".join(["60,17,0.5", *(f"{column:.3e},{ERROR_DEX}" for column in columns)]),
]
Path(__file__).with_name("targets.csv").write_text("\n".join(lines) + "\n")
