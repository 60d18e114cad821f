"""A fixed set of cells, solved and timed in a process of its own, for `jaxchem check`.

JAX chooses its platform once for a process, and an option on trial may crash it.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from ..chemistry.model import Model
from ..errors import JaxchemWarning
from ..inputs.conditions import Conditions
from ..runtime.lanes import CPU_LANES, core_count
from .evolve import evolve
from .sensitivity import sensitivity

TOLERANCE = 3e-3  # between a trial and the reference, where 1e-4 is usual
_TIME_YR = 1e5
_SMALLEST_ABUNDANCE = 1e-12
_ACCELERATOR_CELLS = 4096
_DENSITIES = [2e4, 1e6, 1e8, 1e11]
_TEMPERATURES = np.geomspace(10, 700, 8)


class Trial(NamedTuple):
    """`runs` maps each calculation to its cells a second and its results. A trial that died has its `fault`."""

    platform: str
    devices: str
    runs: dict[str, tuple[float, Any]]
    fault: str = ""
    gpu_fault: str = ""  # JAX's reason, if it has support for a GPU that did not load
    float64_share: float = 1.0  # of the speed of float32, on an accelerator


def _devices() -> str:
    kinds = [device.device_kind for device in jax.local_devices()]
    listed = ", ".join(f"{kinds.count(kind)} x {kind}" for kind in dict.fromkeys(kinds))
    return listed + f" ({core_count()} cores)" * (jax.default_backend() == "cpu")


def _float64_share() -> float:
    """From products of matrices, in which arithmetic sets the pace."""

    def seconds(kind: type) -> float:
        matrix = jax.numpy.ones((2048, 2048), kind)
        square = jax.jit(lambda matrix: jax.numpy.matmul(matrix, matrix, precision="highest"))
        square(matrix).block_until_ready()
        return min(timeit.repeat(lambda: square(matrix).block_until_ready(), number=1, repeat=3))

    return seconds(np.float32) / seconds(np.float64)


def _backend_fault() -> str:
    """JAX keeps the error of a backend that it has given up, and raises it when that one is asked for."""
    for backend in "cuda", "rocm":
        try:
            jax.devices(backend)
        except RuntimeError as error:
            if "failed to initialize" in str(error):
                return str(error)
    return ""


def _plugin_fault(log: str) -> str:
    """Of a plugin that fails before it has a backend, JAX only logs the traceback."""
    _, _, traceback = log.partition("plugin configuration error")
    errors = [line for line in traceback.splitlines() if re.match(r"[\w.]*(Error|Exception): ", line)]
    return " ".join(errors)


def _measure(network: str, role: str) -> Trial:
    """The reference is at a tight tolerance. The others repeat the cells until they fill the devices."""
    model = Model(network=network)
    options = dict[str, Any](progress=False, rtol=1e-7 if role == "reference" else 1e-5)
    n_H, T_gas = (x.ravel() for x in np.meshgrid(_DENSITIES, _TEMPERATURES))
    width = CPU_LANES * core_count() if jax.default_backend() == "cpu" else _ACCELERATOR_CELLS * jax.device_count()
    copies = 1 if role == "reference" else width // len(n_H)
    cells = Conditions(np.tile(n_H, (copies, 1)), T_gas)

    def abundances(solver: Any) -> Callable[[float], Any]:
        return lambda time_yr: evolve(model, cells, time_yr, solver=solver, **options).abundances

    def gradient(time_yr: float) -> Any:
        return np.stack([*sensitivity(model, cells, "H", time_yr=time_yr, **options).by_input().values()], axis=-1)

    calls = dict(kvaerno5=abundances("kvaerno5"), rosenbrock=abundances("rosenbrock"), gradient=gradient)
    runs = {}
    calls_by_role = dict(reference=["kvaerno5", "gradient"], option=["kvaerno5", "rosenbrock"], nothing=[])
    for name in calls_by_role.get(role, calls):
        calls[name](1e-12)  # compiles
        start = time.perf_counter()
        found = np.asarray(calls[name](_TIME_YR))
        runs[name] = copies * len(n_H) / (time.perf_counter() - start), found.tolist()
    is_on_cpu = jax.default_backend() == "cpu"
    return Trial(
        platform=jax.default_backend(),
        devices=_devices(),
        runs=runs,
        gpu_fault=_backend_fault() if is_on_cpu else "",
        float64_share=1.0 if is_on_cpu else _float64_share(),
    )


def run_trial(network: str, role: str, environment: Mapping[str, str]) -> Trial:
    """`role` is "reference", "devices", "option", which has no gradient, or "nothing", which only starts JAX."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trial.json"
        command = [sys.executable, "-m", __name__, network, role, str(path)]
        child = subprocess.run(command, env={**os.environ, **environment}, capture_output=True, text=True)
        if child.returncode == 0:
            trial = Trial(*json.loads(path.read_text()))
            return trial._replace(gpu_fault=_plugin_fault(child.stderr) or trial.gpu_fault)
    lines = [line for line in child.stderr.splitlines() if line.strip()]
    errors = [line for line in lines if "Error" in line] or lines or [f"exit status {child.returncode}"]
    return Trial("", "", {}, errors[-1])


def mismatches(trial: Trial, reference: Trial) -> dict[str, float]:
    """The worst relative difference of abundances, and absolute one of d ln(H)/d ln(input). NaN if a cell failed."""
    worst = {}
    for name, (_, found) in trial.runs.items():
        expected = np.array(reference.runs[name if name == "gradient" else "kvaerno5"][1])
        size = np.maximum(np.abs(expected), 1.0 if name == "gradient" else _SMALLEST_ABUNDANCE)
        worst[name] = float(np.max(np.abs(np.array(found) - expected) / size))
    return worst


if __name__ == "__main__":
    warnings.simplefilter("ignore", JaxchemWarning)
    Path(sys.argv[3]).write_text(json.dumps(_measure(*sys.argv[1:3])))
