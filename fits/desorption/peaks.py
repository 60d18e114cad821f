"""The peaks that `ices` gives, with its measured pairs and without them, beside the published ones."""

from pathlib import Path

import pandas as pd

import jaxchem as jc

published = pd.read_csv(Path(__file__).parent / "peaks.csv", comment="#")
ramps = [
    jc.Experiment(time_s=[0, 240 / row.ramp_K_s], T=[10, 250], coverage={row.ice: row.layers})
    for row in published.itertuples()
]
for title, is_measured in ("harmonic", False), ("measured", True):
    found = jc.laboratory(jc.Model(network="ices", measured_ices=is_measured), ramps)
    peaks = {ice: found[f"T_peak_{ice}"] for ice in set(published.ice)}
    published[title] = [peaks[ice][row] for row, ice in enumerate(published.ice)]
print(published.round(1).to_string(index=False))
print("median miss in K:", published[["harmonic", "measured"]].sub(published.T_peak, axis=0).abs().median(), sep="\n")
