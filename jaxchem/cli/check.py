"""The command that tests and times this machine's devices."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from ..errors import require_known
from .display import show_table

if TYPE_CHECKING:
    from ..analysis.self_test import Trial

_SLOW_FLOAT64 = 1 / 8  # of the speed of float32. Cards for computing have about a half, and others 1/32 or less
_FOR_NVIDIA = 'pip install -U "jax[cuda13]", or "jax[cuda12]" if nvidia-smi shows a CUDA version below 13'
# What a driver leaves in the file system, and what JAX then needs.
_DRIVERS = {
    "/dev/nvidiactl": ("An NVIDIA GPU", _FOR_NVIDIA),
    "/usr/lib/wsl/lib/libcuda.so": ("An NVIDIA GPU", _FOR_NVIDIA),
    "/dev/kfd": ("An AMD GPU", "install JAX's ROCm build, as https://docs.jax.dev/en/latest/installation.html says"),
}


def _unused_gpu() -> str:
    for path, (gpu, remedy) in _DRIVERS.items():
        if Path(path).exists():
            if os.getenv("JAX_PLATFORMS") == "cpu":
                remedy = "unset JAX_PLATFORMS"
            elif os.getenv("CUDA_VISIBLE_DEVICES") in ("", "-1"):
                remedy = "unset CUDA_VISIBLE_DEVICES"
            return f"{gpu} is present, but JAX does not use it. To use it: {remedy}"
    return "No GPU was found."


def _about_devices(trial: "Trial") -> list[str]:
    lines = [f"Devices: {trial.devices}"]
    if trial.platform == "cpu":
        lines.append(
            f"JAX could not load its support for the GPU: {trial.gpu_fault}" if trial.gpu_fault else _unused_gpu()
        )
    if trial.float64_share < _SLOW_FLOAT64:
        slowness = (
            f"This card is {1 / trial.float64_share:.0f} times slower in float64, which jaxchem needs, than in float32."
        )
        lines.append(f"{slowness} Compare its speed with that of JAX_PLATFORMS=cpu jaxchem check.")
    return lines


def _agrees(trial: "Trial", reference: "Trial") -> bool:
    from ..analysis.self_test import TOLERANCE, mismatches

    if fault := trial.fault or reference.fault:
        print(f"It did not run{'' if trial.fault else ' on the CPU'}: {fault}")
        return False
    worst = mismatches(trial, reference)
    verdicts = {name: "ok" if difference <= TOLERANCE else "MISMATCH" for name, difference in worst.items()}
    rows = ([name, f"{trial.runs[name][0]:,.1f}", f"{worst[name]:.0e}", verdicts[name]] for name in worst)
    show_table(["calculation", "cells a second", "difference", ""], rows)
    return "MISMATCH" not in verdicts.values()


def check(network: Annotated[str, Option(help="full or hydrogen.")] = "full") -> None:
    """Test and time this machine's devices.

    It solves 32 cells and a gradient, compares them with the CPU at a tighter tolerance, and exits with 1 if they
    differ.
    """
    from ..analysis.self_test import run_trial

    require_known("network", network, ("full", "hydrogen"))
    print("Solving on the devices, and then on the CPU. The first time, this compiles for a few minutes.", flush=True)
    trial = run_trial(network, "devices", {})
    if not trial.fault:
        print(*_about_devices(trial), sep="\n", flush=True)
    reference = trial if trial.fault else run_trial(network, "reference", dict(JAX_PLATFORMS="cpu"))
    if not _agrees(trial, reference):
        print("Do not trust results from these devices. JAX_PLATFORMS=cpu keeps jaxchem on the CPU.")
        raise Exit(1)
    if trial.platform == "gpu" and os.getenv("JAXCHEM_CUDA_GRAPHS", "0") in ("", "0"):
        print("With CUDA graphs for the loops, which are off by default:", flush=True)
        option = run_trial(network, "option", dict(JAXCHEM_CUDA_GRAPHS="1"))
        faster = _agrees(option, reference) and option.runs["kvaerno5"][0] > 1.1 * trial.runs["kvaerno5"][0]
        print("They help: set JAXCHEM_CUDA_GRAPHS=1." if faster else "Leave them off.")
