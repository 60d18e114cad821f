"""What XLA's GPU compiler makes of the solver for an A100. It needs no device, and runs nothing.

Usage: JAX_PLATFORMS=cpu python -m benchmarks.gpu [SOLVER ...]. It needs CUDA's ptxas, and jax-cuda13-plugin and
jax-cuda13-pjrt in jaxlib's version (pip install --no-deps). It exits with 1 if memory or kernels exceed their budgets.
"""

import itertools
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax
from jax.experimental import topologies

import jaxchem as jc
from jaxchem.calculations import implicit
from jaxchem.calculations.readouts import Readout, SteadyReadout
from jaxchem.calculations.stages import VALUES
from jaxchem.calculations.taped import GRADIENTS
from jaxchem.calls.request import make_request
from jaxchem.observables.outputs import Abundance, selection_of
from jaxchem.runtime.compilation import memory_of
from jaxchem.runtime.lanes import bytes_per_lane
from jaxchem.solver.device import ACCELERATOR
from jaxchem.solver.newton import PASSES_PER_CHECK
from tests.support.listing import Listing

CELLS = 4096
NEWTON_PASSES = 15  # in a step; the cloud takes 13.4 iterations, and they go in threes
MEMORY_BUDGET = 1e6  # bytes for a cell
KERNEL_BUDGET = dict(kvaerno5=1100, rosenbrock=520)  # in a step: a tenth more than were counted
_A100 = """platform_name: "CUDA" device_description_str: "A100" gpu_device_info {
    cuda_compute_capability { major: 8 } core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41
    threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: 2048
    block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
    registers_per_block_limit: 65536 registers_per_core_limit: 65536
    shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912 shared_memory_per_core: 167936
    l2_cache_size: 41943040 memory_bandwidth: 2039040000000 device_memory_size: 85100068864 }"""


def compiled(function: Callable[..., object], readout: Readout, arrays: object) -> jax.stages.Compiled:
    device = topologies.get_topology_desc(platform="cuda", target_config=_A100, topology="1x1x1").devices[0]
    placed = jax.sharding.SingleDeviceSharding(device)
    shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct((*x.shape[:-1], CELLS), x.dtype, sharding=placed), arrays)
    with ACCELERATOR(True):
        return jax.jit(partial(function, readout)).lower(shapes).compile()


def main(solvers: list[str]) -> int:
    model = jc.Model()
    request = make_request(model, jc.Conditions(2e4, 10.0), None, 1e6, {})
    selection = jax.tree.map(lambda slots: slots[:, None], selection_of(model, [Abundance("H")]))
    cases = {
        "solve": (VALUES.traced, Readout, request.arrays),
        "gradient": (GRADIENTS.traced, Readout, (request.arrays, selection)),
        "steady state": (implicit.VALUES.traced, SteadyReadout, request.arrays),
    }
    print(f"{CELLS} cells of the full network, compiled for an A100 by JAX {jax.__version__}")
    is_within = True
    for solver, (what, (function, kind, given)) in itertools.product(solvers, cases.items()):
        readout = replace(kind.for_request(request), solver=solver)
        program = compiled(function, readout, given)
        memory = memory_of(program) / CELLS
        budget = min(bytes_per_lane(readout.scheme.system), MEMORY_BUDGET)
        is_within &= memory <= budget
        print(f"{solver}, {what}: {memory / 1e6:.2f} MB a cell, of a budget of {budget / 1e6:.2f}", flush=True)
        if what == "solve":
            step = Listing(program.as_text(), newton_turns=NEWTON_PASSES / PASSES_PER_CHECK).step()
            is_within &= step.kernels <= KERNEL_BUDGET[solver]
            estimate = 3e-3 * step.kernels + 15e-3 * step.waits + step.traffic / 1.6e9
            print(f"  a step: {step.kernels:.0f} kernels and copies, of a budget of {KERNEL_BUDGET[solver]}")
            print(f"  {step.waits:.0f} waits for the host, and {step.traffic / CELLS / 1e6:.2f} MB a cell")
            print(f"  ESTIMATED at {estimate:.1f} ms", flush=True)
    return int(not is_within)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["rosenbrock", "kvaerno5"]))
