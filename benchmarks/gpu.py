"""What XLA's GPU compiler makes of the solver for an A100. It needs no device, and runs nothing.

Usage: JAX_PLATFORMS=cpu python -m benchmarks.gpu [SOLVER ...]. It needs CUDA's ptxas, and jax-cuda13-plugin and
jax-cuda13-pjrt in jaxlib's version (pip install --no-deps). It exits with 1 if memory passes its budget.
"""

import itertools
import math
import re
import sys
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies
from jaxchem.runtime.stages import gradients_of, values_of

import jaxchem as jc
from jaxchem.calculations.readouts import Readout, SteadyReadout
from jaxchem.calls.request import make_request
from jaxchem.runtime.compilation import memory_of
from jaxchem.runtime.lanes import bytes_per_lane
from jaxchem.solver.device import ACCELERATOR
from jaxchem.solver.newton import PASSES_PER_CHECK

CELLS, NEWTON_PASSES = 4096, 15  # a step; the cloud takes 13.4 iterations, and they go in threes
BUDGET = 1e6  # bytes a cell
_A100 = """platform_name: "CUDA" device_description_str: "A100" gpu_device_info {
    cuda_compute_capability { major: 8 } core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41
    threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: 2048
    block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
    registers_per_block_limit: 65536 registers_per_core_limit: 65536
    shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912 shared_memory_per_core: 167936
    l2_cache_size: 41943040 memory_bandwidth: 2039040000000 device_memory_size: 85100068864 }"""
_INSTRUCTION = re.compile(r"\s*(?:ROOT )?%(\S+) = (\(.*?\)|\S+) ([\w-]+)\(([^)]*)\)(.*)")
_FREE = ("parameter", "constant", "get-tuple-element", "tuple", "bitcast", "opt-barrier", "copy-done", "async-done")


def _bytes(shape: str) -> int:
    arrays = re.findall(r"(?:pred|[a-z]+(\d+))\[([\d,]*)\]", shape)
    return sum(int(bits or 8) // 8 * math.prod(int(n) for n in sizes.split(",") if n) for bits, sizes in arrays)


class Listing:
    """Counts kernels and copies, waits for the host, and bytes of operands and results, in compiled HLO."""

    def __init__(self, text: str) -> None:
        found = re.finditer(r"\n(?:ENTRY )?%(\S+) \([^\n]*\{\n(.*?)\n\}\n", text, re.DOTALL)
        self._bodies = {m[1]: [x.groups() for x in map(_INSTRUCTION.match, m[2].split("\n")) if x] for m in found}

    def cost(self, name: str) -> np.ndarray:
        shapes, total = {instruction[0]: instruction[1] for instruction in self._bodies[name]}, np.zeros(3)
        for _, shape, kind, operands, rest in self._bodies[name]:
            if kind == "while":
                total += self._loop(rest)
            elif kind in ("call", "conditional"):
                total += self.cost(re.findall(r"%([\w.-]+)", rest)[-1]) + [0, kind == "conditional", 0]
            elif kind == "fusion":
                total += [1, 0, self._traffic(re.findall(r"calls=%([\w.-]+)", rest)[0])]
            elif kind not in _FREE:
                total += [1, 0, _bytes(shape) + sum(_bytes(shapes[x]) for x in re.findall(r"%([\w.-]+)", operands))]
        return total

    def _traffic(self, fusion: str) -> int:
        """An operand that is only sliced or gathered counts as far as it is read, and an update in place as itself."""
        body = [
            (name, shape, kind, re.findall(r"%([\w.-]+)", uses)) for name, shape, kind, uses, _ in self._bodies[fusion]
        ]
        sizes = {name: _bytes(shape) for name, shape, _, _ in body}

        def read(operand: str) -> int:
            parts = [
                0 if kind == "dynamic-update-slice" and uses[0] == operand
                else read(name) if kind == "bitcast"
                else sizes[name] if kind in ("slice", "dynamic-slice", "gather")
                else sizes[operand]
                for name, _, kind, uses in body
                if operand in uses
            ]  # fmt: skip
            return min(sum(parts), sizes[operand]) if parts else sizes[operand]

        name, _, kind, uses = body[-1]
        written = sizes[uses[1] if kind == "dynamic-update-slice" else name]
        return written + sum(read(name) for name, _, kind, _ in body if kind == "parameter")

    def _parts(self, loop: str) -> tuple[np.ndarray, np.ndarray]:
        body, test = (self.cost(re.findall(rf"{part}=%([\w.-]+)", loop)[0]) for part in ("body", "condition"))
        return body, test + [0, 1, 0]

    def _loop(self, loop: str) -> np.ndarray:
        body, test = self._parts(loop)
        if known := re.search(r"known_trip_count\D+(\d+)", loop):
            return int(known[1]) * body
        return NEWTON_PASSES / PASSES_PER_CHECK * (body + test) + test  # the one loop of unknown length in a step

    def step(self) -> np.ndarray:
        loops = (rest for body in self._bodies.values() for _, _, kind, _, rest in body if kind == "while")
        return sum(self._parts(next(loop for loop in loops if 'steps/while"' in loop)))  # type: ignore[return-value]


def compiled(function: Any, readout: Readout, arrays: Any) -> Any:
    device = topologies.get_topology_desc(platform="cuda", target_config=_A100, topology="1x1x1").devices[0]
    placed = jax.sharding.SingleDeviceSharding(device)
    shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct((*x.shape[:-1], CELLS), x.dtype, sharding=placed), arrays)
    with ACCELERATOR(True):
        return jax.jit(partial(function, readout)).lower(shapes).compile()


def main(solvers: list[str]) -> int:
    model, within = jc.Model(), True
    arrays = make_request(model, jc.Conditions(2e4, 10.0), None, 1e6, {}).arrays
    cases = {
        "solve": (values_of, Readout, arrays),
        "gradient": (gradients_of, Readout, (arrays, np.zeros((2, 1), int))),
        "steady state": (values_of, SteadyReadout, arrays),
    }
    print(f"{CELLS} cells of the full network, compiled for an A100 by JAX {jax.__version__}")
    for solver, (what, (function, kind, given)) in itertools.product(solvers, cases.items()):
        readout = kind(model, solver, 4096, False)
        program = compiled(function, readout, given)
        memory = memory_of(program) / CELLS
        budget = min(bytes_per_lane(readout.scheme.system), BUDGET)
        within &= memory <= budget
        print(f"{solver}, {what}: {memory / 1e6:.2f} MB a cell, of a budget of {budget / 1e6:.2f}", flush=True)
        if what == "solve":
            kernels, syncs, traffic = Listing(program.as_text()).step()
            estimate = 3e-3 * kernels + 15e-3 * syncs + traffic / 1.6e9
            counts = f"{kernels:.0f} kernels and copies, {syncs:.0f} host syncs, {traffic / CELLS / 1e6:.2f} MB a cell"
            print(f"  a step: {counts}; ESTIMATED at {estimate:.1f} ms", flush=True)
    return int(not within)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["rosenbrock", "kvaerno5"]))
