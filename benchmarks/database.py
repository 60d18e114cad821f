"""A whole rate file as a 10 K cloud, beside CVODE. Usage: python -m benchmarks.database RATE12.dist.txt"""

import sys
import time
from typing import Any

import numpy as np

import jaxchem as jc
from tests.support.workloads import TIMES_YR, coefficients_and_start, worst_errors

from .cvode import Cvode


def main(path: str) -> int:
    model, cell, times = jc.Model(network=jc.read_rates(path)), jc.Conditions(2e4, [10.0]), TIMES_YR["cloud"]
    print(model, flush=True)

    def timed(call: Any, *args: Any, **options: Any) -> tuple[Any, float]:
        start = time.perf_counter()
        return call(*args, **options), time.perf_counter() - start

    _, ours_compiled = timed(jc.evolve, model, cell, [1e-12])
    cvode, theirs_compiled = timed(Cvode, model)
    print(f"compile: jaxchem {ours_compiled:.0f} s, CVODE {theirs_compiled:.0f} s", flush=True)
    problem = coefficients_and_start(model, cell)
    reference = cvode(*problem, times, 1e-8, 1e-20)
    solution, seconds = timed(jc.evolve, model, cell, times)
    error = worst_errors(solution.abundances, reference)[0]
    print(
        f"jaxchem at its defaults: {seconds:.1f} s, {solution.steps[0]} steps, error {error:.1g} against CVODE at 1e-8"
    )
    for rtol in 1e-5, 1e-6:
        found, seconds = timed(cvode, *problem, times, rtol, 1e-18)
        print(f"CVODE at {rtol:g}: {seconds:.1f} s, error {worst_errors(found, reference)[0]:.1g}")
    return int(not np.less(error, 1e-3))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
