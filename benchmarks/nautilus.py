"""jaxchem beside Nautilus on one network: abundances, gradients, speed, and failed cells."""

import argparse
import shutil
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxchem as jc
from jaxchem.runtime.lanes import core_count
from tests.support.nautilus import dex_errors, variant
from tests.support.small_folder import CASES, table, write_folder
from tests.support.workloads import violations

from .measures import run_python
from .nautilus_programs import results_in, run_program

ICES = ("H2O", "CO", "CO2", "CH3OH", "CH4", "NH3")
BOUND = ("H", "H2", "O", "N", "CO")  # whose binding energies are varied
STEP = 0.005  # in their logarithms


def _at(T: float) -> dict[str, Any]:
    return dict(initial_gas_temperature=float(T), initial_dust_temperature=float(T))


def _cases() -> dict[str, dict[str, Any]]:
    t = np.concatenate([[0], np.geomspace(1e2, 1e6, 17), 1e6 + np.linspace(0, 2e5, 41)[1:]])
    n_H, T = np.interp(t, [1e5, 1e6], [4.0, 7.0]), np.log10(10 + 290 * np.clip((t - 1e6) / 2e5, 0, 1) ** 2)
    history = {"structure_evolution.dat": table(t, np.log10(15.0), n_H, T, T)}
    depth = np.array([0.3, 0.6, 1.0, 2.0, 4.0])
    column = {
        "1D_static.dat": table(depth / 5.34e-22 / 2e4 / 1.496e13, 2e4, 20.0, depth, 15.0, 5e11, 5.34e-22, 1e-5, 1.3e-17)
    }
    return {
        "10 K": {},
        "20 K": _at(20),
        "40 K": _at(40),
        "n_H = 1e7": dict(initial_gas_density=1e7),
        "warm-up": dict(files=history, is_structure_evolution=1, grain_temperature_type="table_evolv"),
        "irradiated column": dict(
            files=column,
            structure_type="1D_no_diff",
            spatial_resolution=5,
            grain_temperature_type="table_1D",
            stop_time=1e6,
        ),
    }


class Nautilus:
    """Runs the program on variants of the folder `source`. Results are kept in `work`, and timed runs are repeated."""

    def __init__(self, program: str, source: Path, work: Path, older_programs: dict[str, str]) -> None:
        self.program, self.source, self.work = program, source, work
        self.older_programs = older_programs

    def folder(self, name: str, **changes: Any) -> Path:
        return path if (path := self.work / name.replace(" ", "")).exists() else variant(self.source, path, **changes)

    def _run(self, folder: Path) -> None:
        run_program(self.program, folder)
        (folder / "done").touch()

    def seconds(self, folders: Iterable[Path]) -> float:
        start = time.perf_counter()
        with ThreadPoolExecutor(core_count()) as pool:
            list(pool.map(self._run, folders))
        return time.perf_counter() - start

    def results(self, folders: list[Path]) -> Iterator[list[pd.DataFrame]]:
        """For each folder, a table of (time, species) for each cell."""
        self.seconds(folder for folder in folders if not (folder / "done").exists())
        return map(results_in, folders)


def accuracy(peer: Nautilus) -> None:
    print("|log10 ratio| above 1e-12 at the worst output time: median, 95 %, largest")
    folders = {name: peer.folder(name, **changes) for name, changes in _cases().items()}
    for (name, folder), cells in zip(folders.items(), peer.results([*folders.values()])):
        run = jc.read_nautilus(folder)
        solution = jc.evolve(run.model, run.conditions, run.times_yr, run.params)
        for found, reference in zip(solution.abundances.reshape(len(cells), len(run.times_yr), -1), cells):
            errors = dex_errors(found, run.model.species, reference)
            figures = ", ".join(f"{errors.quantile(share, axis=1).max():.1g}" for share in (0.5, 0.95, 1))
            print(f"{name}: {figures} ({errors.max().idxmax()} at {errors.max(axis=1).idxmax():.3g} yr)", flush=True)


def small_cases(peer: Nautilus) -> None:
    """Writes what the tests expect of their own small network."""
    found = {}
    for name, changes in CASES.items():
        folder = write_folder(peer.work / f"small {name}", **changes)
        version = changes.get("version")
        run_program(peer.older_programs[version] if version else peer.program, folder)
        found |= {(name, cell): x.iloc[:: max(len(x) // 6, 1)] for cell, x in enumerate(results_in(folder))}
    path = Path(__file__).parents[1] / "tests/support/small_folder.csv"
    whole = pd.concat(found, names=["case", "cell", "time_yr"]).clip(lower=1e-30)
    about = "# Nautilus 2.1.4, or the version that a case names, on the cases of small_folder.py"
    path.write_text(f"{about}\n{whole.to_csv(float_format='%.5g')}")


def gradients(peer: Nautilus) -> None:
    def scaled(name: str, factor: float) -> Path:
        lines = (peer.folder("10 K") / "surface_parameters.in").read_text().splitlines(keepends=True)
        text = "".join(
            f"{line[:15]}{float(line[15:24]) * factor:9.3f}{line[24:]}" if line[:11].strip() == f"J{name}" else line
            for line in lines
        )
        settings: Any = dict(stop_time=1e6, nb_outputs=25, relative_tolerance=1e-6)
        return peer.folder(f"{name}x{factor}", files={"surface_parameters.in": text}, **settings)

    folders = [scaled(name, 1 + sign * STEP) for name in BOUND for sign in (1, -1)]
    ends = np.log([[cells[0].iloc[-1][f"{ice}##"] for ice in ICES] for cells in peer.results(folders)])
    theirs = (ends[::2] - ends[1::2]) / np.log((1 + STEP) / (1 - STEP))
    run = jc.read_nautilus(peer.folder("10 K"))
    slopes = [jc.sensitivity(run.model, run.conditions, f"{ice}##", time_yr=1e6) for ice in ICES]
    ours = np.array([[one[f"E_bind_{name}"] for one in slopes] for name in BOUND])
    for title, found in ("jaxchem's d ln(mantle)/d ln(E_bind) at 1e6 yr", ours), ("Nautilus's differences", theirs):
        print(title, pd.DataFrame(found, BOUND, ICES).to_string(float_format="{:.4g}".format), sep="\n")
    print(f"Slopes above 1e-3 differ by up to {np.abs(ours / theirs - 1)[np.abs(theirs) > 1e-3].max():.2%}")


def speed(peer: Nautilus) -> None:
    """jaxchem takes the loosest tolerance at which its 95th percentile of error is no larger than Nautilus's."""
    run = jc.read_nautilus(peer.folder("10 K"))

    def solved(cells: Any, **options: Any) -> Any:
        return jc.evolve(run.model, cells, run.times_yr, **options).abundances.reshape(-1, len(run.model.species))

    for temperatures in [10.0], np.linspace(10, 20, 32):
        cells = run.conditions.replace(T_gas=temperatures, T_dust=temperatures)
        exact = pd.DataFrame(solved(cells, rtol=1e-6, atol=1e-20), columns=run.model.species)

        def error(found: Any) -> float:
            return np.nanquantile(dex_errors(np.asarray(found), run.model.species, exact), 0.95)  # noqa: B023

        folders = [peer.folder(f"{T:.3f} K", **_at(T)) for T in temperatures]
        seconds = peer.seconds(folders)
        allowed = error(pd.concat(cells[0] for cells in peer.results(folders))[list(run.model.species)])
        print(f"{len(folders)} cells: Nautilus takes {seconds:.1f} s, with an error of {allowed:.1g} dex", flush=True)
        for solver in "kvaerno5", "rosenbrock":
            for rtol in 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5:
                if (found := error(solved(cells, rtol=rtol, solver=solver))) <= allowed:
                    break
            start = time.perf_counter()
            solved(cells, rtol=rtol, solver=solver)
            taken = time.perf_counter() - start
            print(f"  {solver} at rtol {rtol:g}: {found:.1g} dex, {taken:.2f} s, {seconds / taken:.1f} times as fast")


def first_result(peer: Nautilus) -> None:
    for count in 1, 32:
        code = f"""import numpy, jaxchem as jc
run, T = jc.read_nautilus({str(peer.folder("10 K"))!r}), numpy.linspace(10, 20, {count})
assert jc.evolve(run.model, run.conditions.replace(T_gas=T, T_dust=T), run.times_yr).ok.all()"""
        print("{} cells from nothing: {:.0f} s, {:.1f} GB".format(count, *run_python(code, JAXCHEM_CACHE="")[1:]))


def robustness(peer: Nautilus) -> None:
    run = jc.read_nautilus(peer.folder("10 K"))
    T, n_H = np.geomspace(8, 150, 64), np.tile([2e4, 1e6, 1e7, 1e5], 16)
    for solver in "kvaerno5", "rosenbrock":
        start, cells = time.perf_counter(), run.conditions.replace(T_gas=T, T_dust=T, n_H=n_H)
        solution = jc.evolve(run.model, cells, [0, 1e5, 1e7], solver=solver)
        drift = {law: 1e-9 * share for law, share in violations(solution).items()}
        print(
            f"{solver}, 64 cells at 8 to 150 K: {(~solution.ok).sum()} failed, {solution.retried.sum()} retried,",
            f"up to {solution.steps.max()} steps; elements {drift['elements']:.0e}, charge {drift['charge']:.0e};",
            f"{time.perf_counter() - start:.0f} s",
            flush=True,
        )


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, gradients, speed, first_result, robustness)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the inputs of a three-phase cloud at 10 K")
    parser.add_argument("--only", nargs="+", choices=[*parts, "small_cases"], default=parts)
    parser.add_argument("--program", default="nautilus_code", help="from the package nautilus-astrochem-code")
    parser.add_argument("--work", type=Path, help="keeps Nautilus's results for another time")
    parser.add_argument("--older", nargs="+", default=[], help="for small_cases: 1.0=COMMAND 1.1=COMMAND NMGC=COMMAND")
    given = parser.parse_args()
    older = dict(text.split("=", 1) for text in given.older)
    program = shutil.which(given.program) or sys.exit(f"cannot find {given.program}")
    with tempfile.TemporaryDirectory() as scratch:
        peer = Nautilus(program, given.folder, given.work or Path(scratch), older)
        for name in given.only:
            (parts | dict(small_cases=small_cases))[name](peer)


if __name__ == "__main__":
    main()
