"""The cost of a gradient, two cores against one, many cells, the lower orders, and bins of grains.

Usage: python -m benchmarks.scaling [gradient] [cores] [cells] [methods] [bins]. It needs Linux.
"""

import itertools
import os
import sys
import tempfile
import timeit
from functools import partial
from typing import Any

import numpy as np

import jaxchem as jc
from jaxchem.inputs.options import SOLVERS
from tests.support.workloads import TIMES_YR, cloud, envelope, worst_errors

from .measures import run_python

_TIMED = """
import timeit, jax, jaxchem as jc
from tests.support.workloads import cloud
model, cells = jc.Model(network="{network}"), cloud({count})
def atoms(t, params=jc.Parameters()):
    return jc.evolve(model, cells, t, params, solver="{solver}")["H"].sum()
def slopes(t):
    return jc.sensitivity(model, cells, "H", time_yr=t, solver="{solver}").reactions
if jax.device_count() > 1:
    jax.set_mesh(jax.sharding.Mesh(jax.devices(), ("cells",)))
calls = {calls}
for call in calls:
    jax.block_until_ready(call(1e-9))
rounds = [[timeit.timeit(lambda: jax.block_until_ready(call(1e7)), number=1) for call in calls] for _ in range(3)]
print(*map(min, zip(*rounds)))
"""


def _timed(calls: str, network: str, count: int, solver: str = "kvaerno5", **process: Any) -> tuple[Any, float]:
    code = _TIMED.format(network=network, count=count, solver=solver, calls=calls)
    (line,), _, memory = run_python(code, **process)
    return np.array(line.split(), float), memory


def gradient() -> None:
    for (network, count), solver in itertools.product([("hydrogen", 512), ("full", 64)], ["kvaerno5", "rosenbrock"]):
        (solve, both), memory = _timed("atoms, slopes", network, count, solver)
        print(f"value and gradient, {network}, {solver}: {both / solve:.1f} solves, {memory:.1f} GB", flush=True)


def cores() -> None:
    first, second = map(str, sorted(os.sched_getaffinity(0))[:2])
    both, traced = f"{first},{second}", "jax.jit(atoms), jax.jit(lambda t: jax.grad(atoms, 1)(t, jc.Parameters()))"
    one = _timed(f"atoms, {traced}", "full", 128, cores=first)[0]
    two = (
        *_timed("[atoms]", "full", 128, cores=both)[0],
        *_timed(traced, "full", 128, cores=both, JAX_NUM_CPU_DEVICES="2")[0],
    )
    for name, alone, together in zip(["plain", "under jit, on a mesh", "under grad, on a mesh"], one, two):
        print(f"two cores against one, full, {name}: {alone / together:.2f} times ({together:.1f} s)", flush=True)


def methods() -> None:
    model, cells, times = jc.Model(), cloud(64), TIMES_YR["cloud"]
    reference = jc.evolve(model, cells, times, rtol=1e-7).abundances
    for solver, rtol in itertools.product(SOLVERS, (1e-3, 3e-4, 1e-4)):
        solve = partial(jc.evolve, model, cells, times, solver=solver, rtol=rtol, atol=1e-15)
        error = np.percentile(worst_errors(solve().abundances, reference), 90, method="higher")
        seconds = min(timeit.repeat(solve, number=1, repeat=2))
        print(f"{solver} at rtol {rtol:g}, full: {1e3 * seconds / 64:.0f} ms per cell, error {error:.1e}", flush=True)


def bins() -> None:
    models = {
        "one bin": jc.Model(grains=jc.Grains(0.1)),
        "the default model": jc.Model(),
        "eight bins": jc.Model(grains=jc.Grains.power_law(bins=8, carbon_share=0.4)),
    }
    for workload, cells in dict(cloud=cloud(64), envelope=envelope(64)).items():
        seconds = {}
        for name, model in models.items():
            solve = partial(jc.evolve, model, cells, TIMES_YR[workload])
            found = solve()
            seconds[name] = min(timeit.repeat(solve, number=1, repeat=2))
            print(f"{workload}, {name}: {found.ok.sum()} of 64 cells ok, {found.retried.sum()} retried", flush=True)
        for name in "one bin", "the default model":
            print(f"{workload}, eight bins against {name}: {seconds['eight bins'] / seconds[name]:.1f}", flush=True)


def cells() -> None:
    for network, counts in ("hydrogen", (64, 10_000, 100_000)), ("full", (64, 1000, 10_000)):
        for count in counts:  # the first fills the cache
            with tempfile.TemporaryDirectory() as folder:
                sweep = f"T_gas=log:10:700:{count} --outputs H,H2,HD --times 1e7 --network {network}"
                sweep += " --solver rosenbrock --rtol 1e-3 --atol 1e-15"
                arguments = ["sweep", *sweep.split(), "-o", f"{folder}/out.nc"]
                _, seconds, memory = run_python(f"from jaxchem.cli import main; assert main({arguments}) == 0")
            print(f"sweep of {count:,} cells, {network}: {seconds:.0f} s, {memory:.2f} GB", flush=True)


if __name__ == "__main__":
    for part in gradient, cores, cells, methods, bins:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
