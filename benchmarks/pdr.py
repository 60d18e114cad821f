"""The benchmark of PDR codes by Röllig et al. (2007). Usage: python -m benchmarks.pdr FOLDER [FIGURE]

The folder holds the benchmark's `rates.dat`, the results of its codes in `V1/`, and `cloudy_F1-F4_columns.csv`.
"""

import csv
import sys
import timeit
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import jaxchem as jc

# The benchmark's prescriptions. The albedo is that in the input files of UCL_PDR.
PARAMETERS = jc.Parameters(column_per_magnitude=1 / 6.289e-22, extinction_H2=3.02, uv_extinction=3.02, albedo=0.42)
ELEMENTS = dict(He=0.1, C=1e-4, O=3e-4, Mg=0.0)
ZETA = 5e-17
THICKNESS = 10.0
ENDLESS = 20.0  # V1 has no far face through which its lines could escape
DEPTHS = (0.001, 0.01, 0.1, 0.3, 1.0, 2.0, 3.0, 4.0, 5.0, 8.0)
SPECIES = ("H2", "CO", "O2", "OH")


def model_of(folder: Path, thermal_balance: bool) -> jc.Model:
    """In the benchmark, dust alone shields C."""
    model = jc.Model("gas", jc.read_rates(folder / "rates.dat"), thermal_balance=thermal_balance)
    (shielded,) = (model.reactions[place] for place in model.find("C -> C+ + e- [photon]"))
    return model.edit(add=[jc.Reaction(shielded.equation, law=1.0, fits=shielded.fits, process="photon")])


def solved(model: jc.Model, n_H: float | np.ndarray, chi: float | np.ndarray, A_V: float = THICKNESS) -> jc.Slab:
    """The benchmark's chi counts both sides of the cloud, so one face gets half of it."""
    cells = jc.Conditions(n_H=n_H, T_gas=50.0, chi=chi / 2, A_V=A_V, zeta=ZETA)
    return jc.slab(model, cells, PARAMETERS, elements=ELEMENTS)


def misses_of_columns(folder: Path) -> dict[str, np.ndarray]:
    """log10(ours/Cloudy's) in F1 to F4."""
    rows = list(csv.DictReader((folder / "cloudy_F1-F4_columns.csv").read_text().splitlines()))

    def listed(title: str) -> np.ndarray:
        return np.array([row[title] for row in rows], float)

    slabs = solved(model_of(folder, thermal_balance=False), 10 ** listed("log_n_H"), listed("chi"))
    return {name: np.log10(slabs.column(name)[:, -1]) - listed(f"logN_{name}") for name in SPECIES}


def _numbers(path: Path) -> np.ndarray:
    lines = (line.split() for line in path.read_text(errors="replace").splitlines())
    rows = [fields for fields in lines if fields and fields[0][0].isdigit()]
    table = np.array([row[:12] for row in rows if len(row) >= min(len(rows[-1]), 12)], float)
    return table[table[:, 0] > 0]


class Curves(NamedTuple):
    A_V: np.ndarray
    values: dict[str, np.ndarray]

    def at(self, name: str, depths: tuple[float, ...]) -> np.ndarray:
        return np.exp(np.interp(np.log(depths), np.log(self.A_V), np.log(self.values[name])))

    def front(self, outer: str, inner: str, weight: float) -> float:
        excess = np.log((weight * self.values[inner] + 1e-99) / (self.values[outer] + 1e-99))
        around = slice(np.argmax(excess > 0) - 1, np.argmax(excess > 0) + 1)
        return float(np.exp(np.interp(0.0, excess[around], np.log(self.A_V[around]))))


def temperatures_of_codes(folder: Path) -> list[Curves]:
    tables = map(_numbers, sorted(folder.glob("V1/temperature_*.dat")))
    return [Curves(A_V=table[:, 1], values=dict(T_gas=table[:, 2])) for table in tables]


def densities_of_codes(folder: Path) -> list[Curves]:
    codes = []
    for path in sorted(folder.glob("V1/*density_*.dat")):
        table = _numbers(path)
        is_cloudy = "cloudy" in path.name
        places = {"H": 4, "H2": 5, "C+": 7, "CO": 9} if is_cloudy else {"H": 2, "H2": 3, "C+": 4, "CO": 6}
        codes.append(Curves(A_V=table[:, 1 + is_cloudy], values={name: table[:, at] for name, at in places.items()}))
    return codes


def figure_of(slab: jc.Slab, temperatures: list[Curves], densities: list[Curves]) -> Figure:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    of_temperature, of_hydrogen, of_carbon = figure.subplots(1, 3)
    for code in temperatures:
        (theirs,) = of_temperature.loglog(code.A_V, code.values["T_gas"], color="0.7", lw=0.8)
    (ours,) = of_temperature.loglog(slab.A_V, slab.T_gas, lw=2)
    of_temperature.legend([ours, theirs], ["jaxchem", "the codes of 2007"])
    of_temperature.set(xlim=(1e-3, THICKNESS), ylim=(5, 300), ylabel="gas temperature [K]")
    for ax, labels in (of_hydrogen, {"H": "H", "H2": "H$_2$"}), (of_carbon, {"C+": "C$^+$", "CO": "CO"}):
        for name, label in labels.items():
            for code in densities:
                ax.loglog(code.A_V, code.values[name], color="0.7", lw=0.8, zorder=1)
            ax.loglog(slab.A_V, slab.n_H * slab[name], lw=2, label=label)
        ax.set_ylabel("density [cm$^{-3}$]")
        ax.legend()
    of_hydrogen.set(xlim=(1e-4, THICKNESS), ylim=(0.1, 2e3))
    of_carbon.set(xscale="linear", xlim=(0, 6), ylim=(1e-5, 0.3))
    for ax in figure.axes:
        ax.set_xlabel("$A_V$ [mag]")
    return figure


def _tell(what: str, ours: float, theirs: list[float]) -> None:
    verdict = "within" if min(theirs) <= ours <= max(theirs) else "OUTSIDE"
    print(f"{what}: {ours:.3g}, {verdict} the {min(theirs):.3g} to {max(theirs):.3g} of {len(theirs)} codes")


def main(folder: Path, figure: Path | None) -> None:
    warnings.simplefilter("ignore", jc.JaxchemWarning)
    for name, misses in misses_of_columns(folder).items():
        print(f"log10 of N({name}) over Cloudy's in F1 to F4:", *(f"{miss:+.2f}" for miss in misses))

    model = model_of(folder, thermal_balance=True)
    slab = solved(model, n_H=1e3, chi=10.0, A_V=ENDLESS)
    print(f"V1: {slab.steady.sum()} of {slab.steady.size} depths are steady")
    temperatures = temperatures_of_codes(folder)
    densities = densities_of_codes(folder)
    theirs = np.array([code.at("T_gas", DEPTHS) for code in temperatures])
    ours = Curves(A_V=np.asarray(slab.A_V), values=dict(T_gas=np.asarray(slab.T_gas))).at("T_gas", DEPTHS)
    for depth, own, others in zip(DEPTHS, ours, theirs.T):
        _tell(f"T_gas at A_V = {depth:g}", own, list(others))
    for outer, inner, weight in ("H", "H2", 2.0), ("C+", "CO", 1.0):
        _tell(f"front of {inner}", float(slab.fronts[inner]), [code.front(outer, inner, weight) for code in densities])
    seconds = timeit.repeat(lambda: solved(model, n_H=1e3, chi=10.0, A_V=ENDLESS), number=1, repeat=5)
    print(f"V1 takes {np.median(seconds):.2f} s once it is compiled")
    if figure:
        figure_of(slab, temperatures, densities).savefig(figure, dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]) if len(sys.argv) > 2 else None)
