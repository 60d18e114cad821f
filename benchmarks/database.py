"""A whole rate file as clouds of 10 to 30 K, beside CVODE. Usage: python -m benchmarks.database RATE12.dist.txt"""

import sys
import time
from functools import partial
from typing import Any

import numpy as np

import jaxchem as jc
from tests.support.workloads import TIMES_YR, coefficients_and_start, worst_errors

from .cvode import Cvode
from .measures import time_at_target

TIMES = TIMES_YR["cloud"]
SETTINGS = dict(
    CVODE=[(3e-5, 1e-16), (1e-5, 1e-16), (3e-6, 1e-16)],
    kvaerno5=[(1e-4, 1e-16), (3e-5, 1e-17), (1e-5, 1e-18)],
    rosenbrock=[(3e-3, 1e-15), (1e-3, 1e-15), (3e-4, 1e-15)],
)


def _timed(call: Any, *args: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(*args), time.perf_counter() - start


def main(path: str) -> None:
    model = jc.Model(network=jc.read_rates(path))
    cvode, seconds = _timed(Cvode, model)
    print(f"{model}\nCVODE compiles in {seconds:.0f} s", flush=True)
    for count in 1, 32:
        cells = jc.Conditions(2e4, np.linspace(10, 30, count))
        k, y0 = coefficients_and_start(model, cells)
        judged = slice(0, count, 4)
        reference, taken = cvode(k[judged], y0[judged], TIMES, 1e-8, 1e-20), {}

        def ours(solver: Any, times: Any, rtol: float, atol: float) -> np.ndarray:
            return jc.evolve(model, cells, times, solver=solver, rtol=rtol, atol=atol).abundances  # noqa: B023

        for solver, settings in SETTINGS.items():
            solve = partial(cvode, k, y0) if solver == "CVODE" else partial(ours, solver)
            _, compiling = _timed(solve, np.array(TIMES) * 1e-30, *settings[0])
            runs = [_timed(solve, TIMES, *setting) for setting in settings]
            errors = [np.percentile(worst_errors(found[judged], reference), 90) for found, _ in runs]
            taken[solver] = time_at_target(errors, [seconds for _, seconds in runs])
            print(
                f"{count} cells, {solver}: {taken[solver]:.2f} s at an error of 1e-3,",
                f"{taken['CVODE'] / taken[solver]:.1f} times CVODE's speed; first call {compiling:.0f} s;",
                ", ".join(f"{error:.1e} in {seconds:.2f} s" for error, (_, seconds) in zip(errors, runs)),
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1])
