"""The first result, the cost of a gradient, two cores against one, many cells, and the three methods.

Usage: python -m benchmarks.scaling [start] [gradient] [cores] [cells] [methods]. It needs Linux.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from typing import Any

import numpy as np

import jaxchem as jc
from jaxchem.inputs.options import SOLVERS
from tests.support.workloads import TIMES_YR, cloud, worst_errors

_FIRST = "import jaxchem as jc; jc.evolve(jc.Model(), jc.Conditions(2e4, 10.0), 1e7)"
_PRINT_MEMORY = "\nfrom benchmarks.measures import peak_memory; print(peak_memory())"
_TIMED = """
import timeit, jaxchem as jc
from tests.support.workloads import cloud
def seconds(call):
    call(1e-9)
    return min(timeit.repeat(lambda: call(1e7), number=1, repeat=3))
model, cells = jc.Model(network="{network}"), cloud({count})
print(seconds(lambda t: {call}))
"""


def _run(code: str, cores: Any = None, **environment: str) -> tuple[list[str], float, float]:
    """A fresh process's lines of output, seconds, and peak memory in GB."""
    start, pinned = time.perf_counter(), ["taskset", "-c", cores] if cores else []
    command = [*pinned, sys.executable, "-c", code + _PRINT_MEMORY]
    child = subprocess.run(command, stdout=subprocess.PIPE, text=True, env=os.environ | environment)
    if child.returncode:
        sys.exit(f"{code} failed")
    *lines, memory = child.stdout.splitlines()
    return lines, time.perf_counter() - start, float(memory)


def _timed(call: str, network: str = "full", count: int = 64, cores: Any = None) -> tuple[float, float]:
    (seconds,), _, memory = _run(_TIMED.format(network=network, count=count, call=call), cores)
    return float(seconds), memory


def start() -> None:
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (np.median([_run(_FIRST, JAXCHEM_CACHE=f"{cache}/{n}")[1] for n in range(3)]) for _ in range(2))
    print(f"first result, full, from the start of Python: {cold:.1f} s cold, {warm:.1f} s from the cache")


def gradient() -> None:
    for network in "hydrogen", "full":
        solve, _ = _timed("jc.evolve(model, cells, t)", network)
        both, memory = _timed("jc.sensitivity(model, cells, 'H', time_yr=t)", network)
        print(f"value and reverse gradient, {network}: {both / solve:.1f} solves, {memory:.1f} GB")


def cores() -> None:
    first, second = map(str, sorted(os.sched_getaffinity(0))[:2])
    one, two = (
        _timed("jc.evolve(model, cells, t)", count=128, cores=given)[0] for given in (first, f"{first},{second}")
    )
    print(f"two cores against one, full: {one / two:.2f} times")


def methods() -> None:
    model, cells, times = jc.Model(), cloud(64), TIMES_YR["cloud"]
    reference = jc.evolve(model, cells, times, rtol=1e-7).abundances
    for solver, rtol in itertools.product(SOLVERS, (1e-3, 3e-4, 1e-4)):
        solve = partial(jc.evolve, model, cells, times, solver=solver, rtol=rtol, atol=1e-15)
        error = np.percentile(worst_errors(solve().abundances, reference), 90, method="higher")
        seconds = min(timeit.repeat(solve, number=1, repeat=2))
        print(f"{solver} at rtol {rtol:g}, full: {1e3 * seconds / 64:.0f} ms per cell, error {error:.1e}", flush=True)


def cells() -> None:
    for network, counts in ("hydrogen", (64, 10_000, 100_000)), ("full", (64, 1000, 10_000)):
        for count in counts:  # the first fills the cache
            with tempfile.TemporaryDirectory() as folder:
                sweep = f"T_gas=log:10:700:{count} --outputs H,H2,HD --times 1e7 --network {network}"
                sweep += " --rtol 1e-3 --atol 1e-15"
                arguments = ["sweep", *sweep.split(), "-o", f"{folder}/out.nc"]
                _, seconds, memory = _run(f"from jaxchem.cli import main; assert main({arguments}) == 0")
            print(f"sweep of {count:,} cells, {network}: {seconds:.0f} s, {memory:.2f} GB", flush=True)


if __name__ == "__main__":
    for part in start, gradient, cores, cells, methods:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
