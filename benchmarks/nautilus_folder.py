"""A folder as it is, in jaxchem and in the program that it was written for."""

import argparse
import shutil
import tempfile
from pathlib import Path

import jaxchem as jc
from tests.support.nautilus import dex_errors

from .nautilus_programs import results_in, run_program


def compare(folder: Path, solved: Path) -> None:
    run = jc.read_nautilus(folder)
    cells = results_in(solved)
    times = cells[0].index.to_numpy()
    solution = jc.evolve(run.model, run.conditions, times, run.params)
    print(f"{folder.name}: {solution.status}. |log10 ratio| above 1e-12 at the worst time: median, 95 %, largest")
    for found, reference in zip(solution.abundances.reshape(len(cells), len(times), -1), cells):
        errors = dex_errors(found, run.model.species, reference)
        figures = ", ".join(f"{errors.quantile(share, axis=1).max():.1g}" for share in (0.5, 0.95, 1))
        print(f"{figures} ({errors.max().idxmax()} at {errors.max(axis=1).idxmax():.3g} yr)", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--program", default="nautilus_code", help="the command that runs it, with its whole path")
    parser.add_argument("--solved", type=Path, help="a copy of the folder in which the program has already run")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        solved = given.solved or shutil.copytree(given.folder, Path(scratch) / "run", copy_function=shutil.copyfile)
        if not given.solved:
            solved.chmod(0o755)
            run_program(given.program, solved)
        compare(given.folder, solved)


if __name__ == "__main__":
    main()
