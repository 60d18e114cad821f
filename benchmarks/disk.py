"""A ProDiMo disk as vertical slabs, and its gas temperature. Usage: python -m benchmarks.disk ProDiMo.out [FIGURE]"""

import sys
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import jaxchem as jc
from jaxchem.io.prodimo import read_prodimo


def _leaders(terms: Mapping[str, np.ndarray], where: np.ndarray) -> str:
    names = np.array(list(terms))[np.argmax([rates[where] for rates in terms.values()], axis=0)]
    return ", ".join(f"{name} ({count})" for name, count in Counter(names).most_common(3))


def compare_temperatures(path: Path, ax: Axes) -> None:
    disk = read_prodimo(path)
    N_H = disk["depths"]["N_H"]
    deep = disk["depths"]["A_V"] > 1
    conditions = {name: np.broadcast_to(x, deep.shape)[deep] for name, x in disk["conditions"].items()}
    for name, species in ("N_Cplus", "C+"), ("N_O", "O"):
        in_layers = -np.diff(N_H, append=0.0) * disk["abundances"][species]
        conditions[name] = np.cumsum(in_layers[:, ::-1], axis=1)[:, ::-1][deep]
    ours = jc.steady_state(jc.Model(thermal_balance=True), jc.Conditions(**conditions))
    print(f"{deep.sum()} cells lie below A_V = 1; {ours.ok.sum()} are solved and {ours.steady.sum()} steady")

    ratio = ours.T_gas / conditions["T_gas"]
    print("ours/theirs at 0, 5, 50, 95 and 100 %:", np.nanpercentile(ratio, [0, 5, 50, 95, 100]).round(3))
    follows_dust = np.abs(conditions["T_gas"] / conditions["T_dust"] - 1) < 0.05
    groups = {
        "within 5 %, where their gas follows the dust": (np.abs(ratio - 1) < 0.05) & follows_dust,
        "within 5 % elsewhere": (np.abs(ratio - 1) < 0.05) & ~follows_dust,
        "warmer": ratio >= 1.05,
        "colder": ratio <= 0.95,
    }
    for title, where in groups.items():
        if where.any():
            densities = conditions["n_H"][where]
            print(f"{title}: {where.sum()} cells at {densities.min():.0e} to {densities.max():.0e} /cm3")
            print("  with a caveat:", np.sum(ours.caveats[where] != ""))
            for side, own in ("heating", ours.heating), ("cooling", ours.cooling):
                theirs = {name: rates[deep] for name, rates in disk[side].items()}
                print(f"  {side}: ours {_leaders(own, where)}; theirs {_leaders(theirs, where)}")
    ax.semilogx(conditions["n_H"], ratio, ".")
    ax.set(xlabel="$n_H$ [cm$^{-3}$]", ylabel="our gas temperature over ProDiMo's")


def columns_of_HD(path: Path, of_column: Axes, of_ratio: Axes) -> None:
    """Each slab is solved once more as separate cells, which know N_H2 but assume the usual ratio of HD to it."""
    disk = jc.read_profiles(path)
    model = jc.Model()
    slabs = jc.slab(model, disk.cells)
    radii = disk.columns["x_au"]
    print(f"{slabs.ok.all(-1).sum()} of {len(radii)} columns are solved, and {slabs.steady.all(-1).sum()} steady")
    column = slabs.column("HD")[:, -1]
    deuterium = slabs.N_H[:, -1] * (slabs["D"] + slabs["D+"] + slabs["HD"])[:, 0]
    for radius, N_HD, share in zip(radii, column, column / deuterium):
        print(f"{radius:8.3g} au: N(HD) = {N_HD:.2e} /cm2, which is {share:.3f} of the deuterium")
    of_column.loglog(radii, deuterium, color="0.7", lw=4, label="all deuterium")
    of_column.loglog(radii, column, label="HD")
    of_column.set(xlabel="radius [au]", ylabel="column to the midplane [cm$^{-2}$]")
    of_column.legend()

    front = np.argmax(2 * slabs["H2"] > slabs["H"], axis=-1, keepdims=True)
    N_HD, N_H2 = (np.take_along_axis(slabs.column(name), front, -1)[:, 0] for name in ("HD", "H2"))
    assumed = np.asarray(jc.Conditions(n_H=1.0, T_gas=10.0, N_H2=N_H2).N_HD)
    print("assumed over own N(HD) at the H2 front, at 50 and 90 %:", np.nanpercentile(assumed / N_HD, [50, 90]))
    of_ratio.loglog(radii, assumed / N_HD)
    of_ratio.set(xlabel="radius [au]", ylabel="assumed over solved N(HD)\nat the H/H$_2$ front")


def main(path: Path, output: Path | None) -> None:
    warnings.filterwarnings("ignore", "conditions lie outside")
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    of_column, of_ratio, of_temperature = figure.subplots(1, 3)
    columns_of_HD(path, of_column, of_ratio)
    compare_temperatures(path, of_temperature)
    if output:
        figure.savefig(output, dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]) if len(sys.argv) > 2 else None)
