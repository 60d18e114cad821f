"""`jaxchem check`. A GPU's trials are stood in for, as there may be none."""

import numpy as np
import pytest

from jaxchem.analysis import self_test
from jaxchem.analysis.self_test import Trial
from jaxchem.cli import check, main


def solved(platform, speed=10.0, abundance=1e-4, slope=0.5):
    runs = dict(kvaerno5=(speed, [[1e-4]]), rosenbrock=(speed, [[abundance]]), gradient=(speed, [[slope]]))
    return Trial(platform, f"1 x {platform}", runs)


@pytest.fixture
def checked(monkeypatch, capsys):
    def run(devices, option=None):
        trials = dict(devices=devices, reference=solved("cpu"), option=option)
        monkeypatch.setattr(self_test, "run_trial", lambda network, role, environment: trials[role])
        return main(["check"]), capsys.readouterr().out

    return run


@pytest.mark.parametrize("wrong", [dict(abundance=1.01e-4), dict(abundance=np.nan), dict(slope=0.51)])
def test_a_mismatch_exits_with_1(checked, wrong):
    status, text = checked(solved("gpu", **wrong))
    assert status == 1 and text.count("MISMATCH") == 1


@pytest.mark.parametrize(
    ("option", "advice"),
    [
        (solved("gpu", 20.0), "set JAXCHEM_CUDA_GRAPHS=1"),
        (solved("gpu", 20.0, abundance=1.0), "Leave them off"),
        (Trial("", "", {}, "exit status -11"), "Leave them off"),
    ],
)
def test_cuda_graphs_are_advised_only_if_right_and_faster(checked, option, advice):
    status, text = checked(solved("gpu"), option)
    assert status == 0 and advice in text


def test_an_unused_gpu_gets_its_remedy(checked, monkeypatch, tmp_path):
    monkeypatch.setattr(check, "_DRIVERS", {tmp_path: check._DRIVERS["/dev/nvidiactl"]})
    for name in "JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES":
        monkeypatch.delenv(name, raising=False)
    _, text = checked(solved("cpu"))
    assert "jax[cuda12]" in text and "jax[cuda13]" in text


@pytest.mark.parametrize(("share", "is_told"), [(1 / 40, True), (1 / 2, False)])
def test_a_card_that_is_slow_in_float64_is_named(checked, share, is_told):
    _, text = checked(solved("gpu")._replace(float64_share=share), solved("gpu"))
    assert ("times slower in float64" in text) == is_told


BROKEN_PLUGIN = """
def initialize():
    raise RuntimeError("Unable to load cuSPARSE. Is it installed?")
"""
BROKEN_BACKEND = """
def initialize():
    from jax.extend.backend import register_backend_factory

    def start():
        raise RuntimeError("the driver version is insufficient")

    register_backend_factory("rocm", start, priority=400, fail_quietly=True)  # JAX skips CUDA without a card
"""


@pytest.mark.sensitive
@pytest.mark.parametrize(("plugin", "reason"), [(BROKEN_PLUGIN, "cuSPARSE"), (BROKEN_BACKEND, "is insufficient")])
def test_jaxs_own_reason_for_not_loading_cuda_is_shown(checked, monkeypatch, tmp_path, plugin, reason):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins" / "broken.py").write_text(plugin)
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    trial = self_test.run_trial("hydrogen", "nothing", dict(PYTHONPATH=str(tmp_path)))
    assert reason in checked(solved("cpu")._replace(gpu_fault=trial.gpu_fault))[1]


def test_a_platform_that_does_not_start_is_reported(monkeypatch, capsys):
    monkeypatch.setenv("JAX_PLATFORMS", "absent")
    assert main(["check", "--network", "hydrogen"]) == 1
    assert "absent" in capsys.readouterr().out


@pytest.mark.slow
def test_this_machine_passes(capsys):
    assert main(["check", "--network", "hydrogen"]) == 0
    assert capsys.readouterr().out.count(" ok") == 3
