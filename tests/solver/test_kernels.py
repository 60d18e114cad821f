"""A change in XLA, or in the solver, must not add kernels to a step in silence. benchmarks/gpu.py guards the GPU."""

import jax
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.calculations import stages
from jaxchem.calculations.readouts import Readout
from jaxchem.calls.request import make_request
from jaxchem.runtime.compilation import compiler_settings
from jaxchem.runtime.lanes import cpu_lanes
from jaxchem.solver.integrate import integrate
from tests.support.listing import Listing


@pytest.mark.parametrize(
    ("solver", "counted"), [pytest.param("kvaerno5", 903, marks=pytest.mark.sensitive), ("rosenbrock", 1344)]
)
@pytest.mark.optimised
def test_the_kernels_of_a_step_on_a_cpu(full, solver, counted):
    """These were counted with JAX 0.10.2, and for one turn of Newton's loop."""
    request = make_request(full, jc.Conditions(2e4, 10.0), None, 1e6, dict(solver=solver))
    readout = Readout.for_request(request)
    lanes = cpu_lanes(readout.scheme.system)
    batch = jax.tree.map(lambda x: np.repeat(x, lanes, axis=-1), request.arrays)
    problem = jax.eval_shape(lambda arrays: stages.prepare(readout.preparation, arrays), batch)
    lowered = jax.jit(lambda problem: integrate(readout.scheme, problem, lanes)).lower(problem)
    program = lowered.compile(compiler_settings(quick_start=False, one_cell=False))
    kernels = Listing(program.as_text(), newton_turns=1).step().kernels
    assert 0.5 * counted < kernels < 1.1 * counted, "if the change is meant, run benchmarks.speed and count anew"
