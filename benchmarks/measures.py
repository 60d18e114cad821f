"""Memory and time, as the benchmarks measure them."""

import os
import resource
import subprocess
import sys
import time
from typing import Any

import numpy as np

TARGET_ERROR = 1e-3
_PRINT_MEMORY = "\nfrom benchmarks.measures import peak_memory; print(peak_memory())"


def peak_memory() -> float:
    """In GB. Linux lets a new process inherit its parent's ru_maxrss, but not this figure."""
    if os.path.exists("/proc/self/status"):
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def run_python(code: str, cores: Any = None, **environment: str) -> tuple[list[str], float, float]:
    """A fresh process's lines of output, seconds, and peak memory in GB."""
    start, pinned = time.perf_counter(), ["taskset", "-c", cores] if cores else []
    command = [*pinned, sys.executable, "-c", code + _PRINT_MEMORY]
    child = subprocess.run(command, stdout=subprocess.PIPE, text=True, env=os.environ | environment)
    if child.returncode:
        sys.exit(f"{code} failed")
    *lines, memory = child.stdout.splitlines()
    return lines, time.perf_counter() - start, float(memory)


def time_at_target(errors: Any, times: Any) -> float:
    """Interpolated along the runs that no other beats in both time and error. NaN if none is accurate enough."""
    errors, times = np.array(sorted(zip(errors, times))).T
    best = np.isfinite(errors) & (times <= np.minimum.accumulate(times))
    if not errors[0] <= TARGET_ERROR:
        return np.nan
    return float(np.exp(np.interp(np.log(TARGET_ERROR), np.log(errors[best]), np.log(times[best]))))
