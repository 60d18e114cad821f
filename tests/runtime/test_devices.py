"""Batches fit the device's memory, and calls under `jax.jit` use the devices of a mesh."""

import itertools
import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.runtime import devices
from jaxchem.runtime.compilation import Program
from jaxchem.runtime.lanes import Queue
from jaxchem.runtime.placement import WIDEST_ON_ACCELERATOR, width_for
from jaxchem.solver.device import ACCELERATOR

pytestmark = pytest.mark.sensitive

CELLS = np.arange(3000.0)


def spread(length, x):
    """It takes 8 `length` bytes a cell."""
    return dict(values=x * np.arange(length)[:, None])


@pytest.fixture
def widths(monkeypatch):
    """Those of the batches that ran, on a device that runs out of memory beyond `most` cells."""

    def run(length, most=np.inf):
        ran, call = [], Program.__call__

        def limited(program, batch):
            if len(batch) > most:
                raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate")
            ran.append(len(batch))
            return call(program, batch)

        work = devices.Work(traced=spread, on_host=spread)
        monkeypatch.setattr(Program, "__call__", limited)
        with ACCELERATOR(True):
            found = devices.map_concrete(work, length, CELLS, np.arange(3000)[::-1], Queue(), lambda count: None)
        np.testing.assert_array_equal(found["values"], spread(length, CELLS)["values"])
        return ran

    return run


@pytest.mark.parametrize(("length", "expected"), [(10, [3072]), (1000, [608] * 5)])
def test_a_batch_is_as_wide_as_its_program_fits(widths, monkeypatch, length, expected):
    monkeypatch.setattr(devices, "device_memory", lambda: 1e7)
    assert widths(length) == expected


def test_a_batch_is_halved_if_the_device_runs_out(widths):
    assert widths(10, most=2000) == [1536] * 2


def test_a_device_too_small_for_one_cell_is_named(widths):
    with pytest.raises(jc.InputError, match="no memory for even one cell"):
        widths(10, most=0)


ON_A_MESH = """
import jax, numpy as np, jaxchem as jc
from jaxchem.physics.analytic import jura_rate
from jaxchem.physics.constants import YEAR

model, n_H = jc.Model("jura", "hydrogen", deuterium=False), np.geomspace(1e3, 1e4, 7)

def atoms(n_H):
    return jax.numpy.log(jc.evolve(model, jc.Conditions(n_H, 80.0, zeta=0, chi=0), 1e4)["H"]).sum()

with jax.set_mesh(jax.sharding.Mesh(np.array(jax.devices()), ("cells",))):
    lowered = jax.jit(jax.grad(atoms)).lower(n_H)
    assert "manual_computation" in lowered.as_text()
    np.testing.assert_allclose(lowered.compile()(n_H), -2 * jura_rate(80.0) * 1e4 * YEAR, rtol=1e-3)
"""
FROM_THE_CACHE = """
import os, numpy as np
from jaxchem.runtime import compilation, devices, lanes

if os.listdir(os.environ["JAXCHEM_CACHE"]):
    compilation.Program._compiled = None
work = devices.Work(traced=lambda n, x: n * x, on_host=None)
found = devices.map_concrete(work, 2, np.arange(99.0), np.arange(99), lanes.Queue(), lambda count: None)
assert list(found) == list(range(0, 198, 2)) and os.listdir(os.environ["JAXCHEM_CACHE"])
"""


# The second and the third device stand in for two GPUs.
CHOICES = """
import jax, numpy as np
from jaxchem.runtime import compilation, devices, lanes, placement

work = devices.Work(traced=lambda n, x: n * x, on_host=compilation.Compiled(lambda n, x: n * x))
call, ran = compilation.Program.__call__, []

def watched(program, batch):
    found = call(program, batch)
    ran.append((batch, sorted(device.id for device in found.devices())))
    return found

def run(count):
    ran.clear()
    found = devices.map_concrete(work, 2, np.arange(float(count)), np.arange(count), lanes.Queue(), lambda count: None)
    assert list(found) == list(range(0, 2 * count, 2))
    return sum(len(batch) for batch, _ in ran), {number for _, numbers in ran for number in numbers}

compilation.Program.__call__ = watched
for count in 4097, 301:
    lanes_run, used = run(count)
    assert lanes_run <= 1.1 * count and used == {0, 1, 2}
    for batch, _ in ran[:-1] or ran:  # cells that come first are the hardest
        assert np.ptp(batch.reshape(3, -1).mean(1)) <= 2
with jax.default_device(jax.devices()[2]):
    assert run(1) == (1, {2}) and run(500)[1] == {2}

placement._accelerators = lambda: jax.devices()[1:]
assert run(1) == (1, {0}) and run(40)[1] == {0} and run(100_000 // 7)[1] == {1, 2}
"""


def on_three_devices(code, **environment):
    subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment | dict(JAX_NUM_CPU_DEVICES="3"), check=True
    )


@pytest.mark.slow
def test_a_gradient_is_spread_over_the_devices_of_a_mesh():
    on_three_devices(ON_A_MESH)


def test_jobs_go_to_the_right_devices_in_equal_shares():
    on_three_devices(CHOICES, JAXCHEM_CACHE="")


def test_padding_is_at_most_a_tenth():
    for count, device_count in itertools.product([*range(300, 5000, 7), 16385, 65537, 10**6 + 1], [1, 4, 8]):
        at_once = device_count * width_for(count, device_count, WIDEST_ON_ACCELERATOR)
        assert count <= -(-count // at_once) * at_once <= 1.1 * count


def test_code_for_several_devices_comes_from_the_cache(tmp_path):
    for _ in "store", "load":
        on_three_devices(FROM_THE_CACHE, JAXCHEM_CACHE=str(tmp_path))
