"""Real processes: killed and resumed, on several devices, and on two hosts."""

import os
import socket
import subprocess
import sys
import time

import pytest
import xarray as xr

import jaxchem as jc
from jaxchem.cli import main

pytestmark = [pytest.mark.slow, pytest.mark.optimised]


def sweep(count, output, *more):
    return [
        "sweep",
        f"T_gas=log:10:700:{count}",
        "--outputs",
        "H,HD",
        "--times",
        "1e4",
        "--network",
        "hydrogen",
        "-o",
        str(output),
        *more,
    ]


def start(arguments, **environment):
    return subprocess.Popen([sys.executable, "-m", "jaxchem", *arguments], env=os.environ | environment)


def test_a_killed_job_resumes_to_the_same_result(tmp_path, capsys):
    assert main(sweep(4200, tmp_path / "whole.nc")) == 0
    job, state = start(sweep(4200, tmp_path / "broken.nc")), tmp_path / "broken.nc.partial" / "job.json"
    while not state.exists() and job.poll() is None:
        time.sleep(0.02)
    job.kill()
    job.wait()
    assert state.exists() and not (tmp_path / "broken.nc").exists()
    assert main(sweep(4200, tmp_path / "broken.nc", "--set", "E_act_chem=500")) == 2
    assert "other inputs" in capsys.readouterr().err
    assert main(sweep(4200, tmp_path / "broken.nc")) == 0 and not state.parent.exists()
    xr.testing.assert_identical(jc.load(tmp_path / "broken.nc"), jc.load(tmp_path / "whole.nc"))


def assert_as_on_one_device(tmp_path):
    assert main(sweep(100, tmp_path / "one.nc")) == 0
    # Other machine code rounds differently and may choose other steps, so they agree to the solver's rtol.
    xr.testing.assert_allclose(
        jc.load(tmp_path / "many.nc").abundance, jc.load(tmp_path / "one.nc").abundance, rtol=1e-5, atol=0
    )


def test_several_devices(tmp_path):
    assert start(sweep(100, tmp_path / "many.nc"), JAX_NUM_CPU_DEVICES="3").wait(400) == 0
    assert_as_on_one_device(tmp_path)


def test_two_hosts_on_loopback(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    shared = dict(JAX_COORDINATOR_ADDRESS=address, JAX_COORDINATOR_BIND_ADDRESS=address, JAX_NUM_PROCESSES="2")
    hosts = [start(sweep(100, tmp_path / "many.nc", "--distributed"), JAX_PROCESS_ID=rank, **shared) for rank in "01"]
    try:
        assert [host.wait(400) for host in hosts] == [0, 0]
    finally:
        for host in hosts:
            host.kill()
    assert_as_on_one_device(tmp_path)


def test_cached_code_that_calls_lapack_runs_in_a_fresh_process_on_every_core():
    code = (
        "import jaxchem as jc; assert jc.steady_state(jc.Model(network='hydrogen'), jc.Conditions(2e4, range(10, 138)))"
    )
    for _ in "compile", "load":
        subprocess.run([sys.executable, "-c", code + ".steady.all()"], check=True, timeout=300)
