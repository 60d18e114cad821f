"""jaxchem beside CVODE and stock diffrax, at equal accuracy. It prints a table and draws time against error.

Usage: python -m benchmarks.speed [FIGURE.png]
"""

import multiprocessing
import os
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd

import jaxchem as jc
from jaxchem.runtime.lanes import core_count
from tests.support import workloads

from .cvode import Cvode
from .measures import TARGET_ERROR, peak_memory, time_at_target
from .stock import Stock

OURS = "kvaerno5", "rosenbrock"
_SHORTEST_TIMING = 3.0  # s; a quicker run is repeated, and its mean taken
# The peers take one cell at a time, so an even sample of the cells times them as well as all would. For each core:
_PEER_CELLS = dict(CVODE=dict(cloud=32, envelope=16), diffrax=dict(cloud=4, envelope=1))
# (rtol, atol) and, for CVODE, the ordering in KLU. Each solver is credited with its best.
SETTINGS = {
    ("kvaerno5", "cloud"): [(3e-3, 1e-14), (1e-3, 1e-15), (3e-4, 1e-15), (1e-4, 1e-16), (1e-5, 1e-18)],
    ("kvaerno5", "envelope"): [(1e-3, 1e-15), (3e-4, 1e-16), (1e-4, 1e-16), (1e-5, 1e-18)],
    ("rosenbrock", "cloud"): [(3e-3, 1e-15), (1e-3, 1e-14), (1e-3, 1e-15), (3e-4, 1e-15), (1e-5, 1e-18)],
    ("rosenbrock", "envelope"): [(3e-3, 1e-16), (1e-3, 1e-15), (1e-3, 1e-16), (3e-4, 1e-15), (1e-5, 1e-18)],
    ("CVODE", "cloud"): [(1e-4, 1e-16, 0), (3e-5, 1e-16, 0), (1e-5, 1e-16, 0), (1e-5, 1e-16, 1), (1e-6, 1e-17, 0)],
    ("CVODE", "envelope"): [(1e-4, 1e-16, 0), (1e-5, 1e-17, 1), (1e-6, 1e-18, 0)],
    ("diffrax", "cloud"): [(1e-3, 1e-15), (1e-4, 1e-16), (3e-5, 1e-16), (1e-5, 1e-16)],
    ("diffrax", "envelope"): [(1e-3, 1e-15)],
}


def _cells(network: str, workload: str) -> jc.Conditions:
    return getattr(workloads, workload)(128 * core_count() * (4 if network == "hydrogen" else 1))


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start, repeats = time.perf_counter(), 0
    while time.perf_counter() - start < _SHORTEST_TIMING:
        result, repeats = call(), repeats + 1
    return result, (time.perf_counter() - start) / repeats


def _label(settings: tuple[float, ...]) -> str:
    return " ".join(f"{value:g}" for value in settings)


def _measure(solver: str, network: str, cases: dict[str, Any]) -> list[dict[str, Any]]:
    """Runs in a process of its own, without the cache, so that compile time and memory are this solver's."""
    os.environ["JAXCHEM_CACHE"] = ""
    warnings.simplefilter("ignore", jc.JaxchemWarning)
    model, start, rows = jc.Model(network=network), time.perf_counter(), []
    peer = None if solver in OURS else (Cvode if solver == "CVODE" else Stock)(model)
    for workload, (k, y0, reference) in cases.items():
        cells, times = _cells(network, workload), workloads.TIMES_YR[workload]
        count = _PEER_CELLS[solver][workload] * core_count() * (4 if network == "hydrogen" else 1) if peer else len(k)
        some = np.linspace(0, len(k) - 1, count).round().astype(int)

        def solve(times: Any, rtol: float, atol: float, *more: int) -> np.ndarray:
            if peer:
                return peer(k[some], y0[some], times, rtol, atol, *more)  # noqa: B023
            return jc.evolve(model, cells, times, solver=solver, rtol=rtol, atol=atol, progress=False).abundances  # noqa: B023

        solve(np.array(times) * 1e-30, 1e-3, 1e-15)
        setup = time.perf_counter() - start
        for settings in SETTINGS[solver, workload]:
            found, seconds = _timed(partial(solve, times, *settings))
            errors = workloads.worst_errors(found, reference[some])
            rows.append(
                dict(network=network, workload=workload, solver=solver, settings=_label(settings), cells=count)
                | dict(ms=1e3 * seconds / count, error=np.percentile(errors, 90, method="higher"))
                | dict(failed=np.isinf(errors).sum(), compile_s=setup)
                | dict(peak_GB=peer.peak_GB if isinstance(peer, Cvode) else peak_memory())
            )
        start = time.perf_counter()
    return rows


def _draw(table: pd.DataFrame, path: str) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), layout="constrained")
    for ax, (title, case) in zip(axes.ravel(), table.groupby(["network", "workload"])):
        for solver, runs in case.groupby("solver", sort=False):
            lost = "" if np.isfinite(runs.error).all() else " (x: over 10 % failed)"
            (line,) = ax.loglog(runs.error, runs.ms, "o", label=solver + lost)
            ax.plot(np.ones(np.isinf(runs.error).sum()), runs.ms[np.isinf(runs.error)], "x", color=line.get_color())
        ax.axvline(TARGET_ERROR, color="0.7")
        ax.set(title=", ".join(title), xlabel="error, 90th percentile", ylabel="ms per cell")
        ax.legend(fontsize=8)
    figure.savefig(path, dpi=100)


def main() -> None:
    warnings.simplefilter("ignore", jc.JaxchemWarning)
    print(f"JAX {jax.__version__} on {jax.devices()[0].device_kind}, {core_count()} cores", flush=True)
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    rows = []
    for network in "hydrogen", "full":
        model, cases = jc.Model(network=network), {}
        for workload, times in workloads.TIMES_YR.items():
            cells = _cells(network, workload)
            cases[workload] = (
                *workloads.coefficients_and_start(model, cells),
                jc.evolve(model, cells, times, rtol=1e-7).abundances,
            )
        for solver in *OURS, "CVODE", "diffrax":
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                rows += process.submit(_measure, solver, network, cases).result()
    table = pd.DataFrame(rows)
    print(table.to_string(index=False, float_format="%.3g"))
    runs = table.groupby(["network", "workload", "solver"])[["ms", "error"]]
    times = runs.apply(lambda case: time_at_target(case.error, case.ms)).unstack()
    ratios = pd.DataFrame({f"{peer}/{ours}": times[peer] / times[ours] for peer in _PEER_CELLS for ours in OURS})
    print(
        f"\nms per cell at an error of {TARGET_ERROR:g}",
        times.join(ratios).to_string(float_format="%.3g", na_rep="not reached"),
        sep="\n",
    )
    _draw(table, sys.argv[1] if len(sys.argv) > 1 else "speed.png")


if __name__ == "__main__":
    main()
