"""The first result and the envelope, beside an earlier commit. Usage: python -m benchmarks.earlier COMMIT

Each is compared with its own solution at a tight tolerance, as their physics may differ.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.support.workloads import TIMES_YR, envelope, worst_errors

from .measures import run_python, time_at_target

_FIRST = "import jaxchem as jc; jc.evolve(jc.Model(), jc.Conditions(2e4, 10.0), 1e7)"
_ENVELOPE = """
import json, time, warnings, numpy as np, jaxchem as jc
warnings.simplefilter("ignore")
cells = jc.Conditions(**np.load("{folder}/cells.npz"))
jc.evolve(jc.Model(), cells, [1e-20, 1e-19], solver="{solver}")
for rtol, atol in {settings}:
    start = time.perf_counter()
    found = jc.evolve(jc.Model(), cells, {times}, solver="{solver}", rtol=rtol, atol=atol).abundances
    print(json.dumps([time.perf_counter() - start, found.tolist()]))
"""
_SETTINGS = dict(
    kvaerno5=[(1e-6, 1e-18), (1e-3, 1e-15), (3e-4, 1e-16), (1e-4, 1e-16)],
    rosenbrock=[(1e-5, 1e-18), (3e-3, 1e-16), (1e-3, 1e-15), (1e-3, 1e-16)],
)  # the first is the reference
CELLS = 256


def main(commit: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit, "jaxchem"], stdout=subprocess.PIPE, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder, "jaxchem"], check=True)
        np.savez(Path(folder) / "cells.npz", **envelope(CELLS).as_dict())
        imports = {commit: f"import sys; sys.path.insert(0, {folder!r})\n", "now": ""}

        caches = [f"{folder}/{n}" for n in range(3)] * 2
        seconds = [[run_python(code + _FIRST, JAXCHEM_CACHE=cache)[1] for code in imports.values()] for cache in caches]
        for name, (cold, warm) in zip(imports, np.median(np.reshape(seconds, (2, 3, 2)), axis=1).T):
            print(f"first result of full, {name}: {cold:.1f} s cold, {warm:.1f} s from the cache", flush=True)

        for name, solver in (commit, "kvaerno5"), ("now", "rosenbrock"):
            code = _ENVELOPE.format(
                folder=folder, solver=solver, settings=_SETTINGS[solver], times=TIMES_YR["envelope"]
            )
            (_, reference), *runs = map(json.loads, run_python(imports[name] + code)[0])
            errors = [np.percentile(worst_errors(np.array(found), np.array(reference)), 90) for _, found in runs]
            ms = time_at_target(errors, [1e3 * seconds / CELLS for seconds, _ in runs])
            print(f"envelope, {name}, {solver}: {ms:.1f} ms a cell at an error of 1e-3", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
