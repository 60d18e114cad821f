"""Memory and time, as the benchmarks measure them."""

import os
import resource


def peak_memory() -> float:
    """In GB. Linux lets a new process inherit its parent's ru_maxrss, but not this figure."""
    if os.path.exists("/proc/self/status"):
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
