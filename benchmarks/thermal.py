"""What a solved temperature costs, how many cells it loses, and the curve of two phases."""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import jaxchem as jc

END_YR = 1e7
TIMED_CELLS = 256


def random_cells(count: int) -> jc.Conditions:
    """One in ten has no ultraviolet light at all."""
    generator = np.random.default_rng(0)

    def between(least: float, most: float) -> np.ndarray:
        return 10 ** generator.uniform(np.log10(least), np.log10(most), count)

    return jc.Conditions(
        n_H=between(0.1, 1e12),
        T_gas=between(10, 8000),
        chi=between(1e-3, 1e6) * (generator.random(count) > 0.1),
        A_V=between(1e-3, 30),
        zeta=between(1e-18, 1e-15),
    )


def two_phases(model: jc.Model, path: Path) -> None:
    n_H = np.geomspace(0.03, 1000, 96)
    found = jc.steady_state(model, jc.Conditions(n_H=n_H, T_gas=1000.0, chi=1.0, A_V=0.005, N_H2=0.0, zeta=2e-16))
    particles = sum(found[name] for name in ("H", "H+", "H2", "He", "He+", "e-"))
    pressure = n_H * particles * found.T_gas
    unstable = np.flatnonzero(np.diff(pressure) < 0)
    warmest, coldest = unstable[0], unstable[-1] + 1
    for phase, end in ("warm", warmest), ("cold", coldest):
        state = f"{n_H[end]:.2g} /cm3 and {found.T_gas[end]:.0f} K"
        print(f"The {phase} phase ends at P/k = {pressure[end]:.0f} K/cm3, with {state}")

    figure = Figure(figsize=(11, 3.4), layout="constrained")
    of_pressure, of_temperature, of_terms = figure.subplots(1, 3)
    of_pressure.loglog(n_H, pressure)
    of_pressure.axhspan(pressure[coldest], pressure[warmest], color="0.9", label="both phases are stable")
    of_pressure.set(ylabel="pressure / k [K cm$^{-3}$]")
    of_pressure.legend()
    of_temperature.loglog(n_H, found.T_gas)
    of_temperature.set(ylabel="gas temperature [K]")
    total = sum(found.heating.values())
    for terms, style in (found.heating, "-"), (found.cooling, "--"):
        for name, rate in terms.items():
            if np.max(rate / total) > 0.1:
                of_terms.loglog(n_H, rate / n_H, style, label=name)
    of_terms.set(ylabel="heating and cooling (dashed)\n[erg/s per H nucleus]", ylim=(1e-28, 1e-24))
    of_terms.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    for ax in figure.axes:
        ax.set_xlabel("$n_H$ [cm$^{-3}$]")
    figure.savefig(path, dpi=110)


def solvable(cells: jc.Conditions, solve: Callable[..., jc.Solution | jc.SteadyState]) -> jc.Conditions:
    """A cell that oscillates until its limit of steps would take more time than all the others."""
    is_solved = solve(cells, retry=False).ok
    print(f"{np.sum(~is_solved)} of {is_solved.size} cells fail at first, and are not timed")
    return jc.Conditions(**{name: x[is_solved] if np.ndim(x) else x for name, x in cells.as_dict().items()})


def seconds_for(solve: Callable[[], object]) -> float:
    solve()
    start = time.perf_counter()
    solve()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=0, help="how many random cells to solve, to count the lost ones")
    parser.add_argument("--cost", action="store_true")
    parser.add_argument("--figure", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", jc.JaxchemWarning)
    model = jc.Model(thermal_balance=True)
    solves = {"steady state": jc.steady_state, f"{END_YR:.0e} yr": partial(jc.evolve, times_yr=[END_YR])}
    if given.figure:
        two_phases(model, given.figure)
    for name, solve in solves.items():
        if given.cost:
            cells = solvable(random_cells(TIMED_CELLS), partial(solve, model))
            solved, fixed = (seconds_for(partial(solve, one, cells)) for one in (model, jc.Model()))
            print(f"{name}: {solved / fixed:.2f} times the {fixed:.1f} s at a fixed temperature", flush=True)
        if given.cells:
            found = solve(model, random_cells(given.cells))
            print(f"{name}: {np.sum(~found.ok)} of {given.cells} cells failed, {found.retried.sum()} were retried")
            print("caveats:", *zip(*np.unique(found.caveats, return_counts=True)), sep="\n", flush=True)


if __name__ == "__main__":
    main()
