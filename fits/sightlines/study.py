"""Draws the fit to the sight lines. Usage: python fits/sightlines/study.py RESULT.json FIGURE.png"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

PANELS = dict(column_H2="N(H$_2$) [cm$^{-2}$]", column_H="N(H) [cm$^{-2}$]", T01="$T_{01}$ [K]")

result = json.loads(Path(sys.argv[1]).read_text("utf-8"))
titles = ["quantity", "value", "predicted"]
targets = pd.DataFrame({title: result["targets"][title] for title in titles})
figure = Figure(figsize=(10, 3.3), layout="constrained")
for ax, (quantity, label) in zip(figure.subplots(1, 3), PANELS.items()):
    own = targets[targets.quantity == quantity]
    misses = np.log10(own.predicted / own.value)
    print(f"{quantity}: {len(own)} values, missed by {misses.mean():+.3f} +- {misses.std():.3f} dex;", end=" ")
    print(f"the logarithms have a correlation of {np.corrcoef(np.log([own.value, own.predicted]))[0, 1]:.2f}")
    ends = [own[titles[1:]].min(axis=None) / 1.3, own[titles[1:]].max(axis=None) * 1.3]
    ax.plot(ends, ends, color="0.7", lw=1)
    ax.plot(own.value, own.predicted, ".")
    scale = "linear" if quantity == "T01" else "log"
    ax.set(xlabel=f"observed {label}", ylabel="fitted", xscale=scale, yscale=scale, xlim=ends, ylim=ends)
figure.savefig(sys.argv[2], dpi=110)

densities = [entry["value"] for entry in result["inputs"].values() if entry["source"]]
print("n_H at 0, 16, 50, 84 and 100 %:", np.percentile(densities, [0, 16, 50, 84, 100]).round(1))
