import json

import arviz
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.calibration.checkpoint import FitCheckpoint
from jaxchem.cli import main
from tests.support import grid
from tests.support.close import approx

RECIPE = """network = "hydrogen"
targets = "table.csv"
starts = 1
steps = 0
[free]
E_act_chem = { start = 500, min = 100, max = 2000, prior = "uniform" }
R24 = { prior = 1, prior_sigma = 0.1 }
"""


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    "settings", [dict(method="nuts", draws=16, warmup=20, chains=32), dict(draws=200)], ids=["nuts", "smc"]
)
def test_a_degenerate_posterior_is_that_of_a_grid(settings):
    """The ridge is the same in every model, so the thousands of solves take the smallest."""
    model = jc.Model("jura", "hydrogen", deuterium=False)
    targets = grid.targets_of(model, grid.DEGENERATE)
    with pytest.warns(jc.JaxchemWarning, match="n_H reaches its min"):
        result = jc.posterior(model, targets, grid.FREE, starts=1, steps=0, **settings)
    assert result.samples["n_H"].shape == (settings.get("chains", 4), settings["draws"])
    assert result.method == settings.get("method", "smc") and min(result.effective_size.values()) > 40
    for name, gap in grid.largest_gaps(model, targets, result.samples).items():
        assert gap < 1.63 / result.effective_size[name] ** 0.5  # Kolmogorov's bound at 1 %
    assert np.std(np.log10(result.predicted / targets.value)) == approx(0.02, rel=0.2)


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    ("lines", "progress", "other"), [('method = "nuts"\nwarmup = 10\n', "1 draws", "smc"), ("", "256 points", "nuts")]
)
def test_the_command_resumes_warns_and_writes_for_arviz(saved, tmp_path, capsys, monkeypatch, lines, progress, other):
    saved("n_H,T_gas,R,R_err_dex\n2e4,100,2.7e-17,0.05\n")
    command = ["fit", str(saved(lines + RECIPE, "fit.toml")), "--posterior", "--draws", "10", "--chains", "2", "-o"]
    assert main([*command, str(tmp_path / "whole.json")]) == 0
    assert "effective size is below 400" in capsys.readouterr().err
    save = FitCheckpoint.save

    def killed(checkpoint, search, chains=None):
        save(checkpoint, search, chains)
        if chains:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(FitCheckpoint, "save", killed)
        assert main([*command, str(tmp_path / "out.json")]) != 0
    assert main([*command, str(tmp_path / "out.json"), "--method", other]) == 2
    assert "was begun with the method" in capsys.readouterr().err
    assert main([*command, str(tmp_path / "out.json")]) == 0 and f"resuming after {progress}" in capsys.readouterr().out
    data = arviz.from_netcdf(tmp_path / "out.posterior.nc")
    np.testing.assert_array_equal(data.posterior["R24"], jc.load(tmp_path / "whole.posterior.nc").R24)
    stored = json.loads((tmp_path / "out.json").read_text())["posterior"]["inputs"]
    assert stored["R24"]["median"] == approx(np.median(data.posterior["R24"]))
    assert all((tmp_path / f"out{kind}.png").exists() for kind in ("", ".corner", ".predictions"))


@pytest.mark.slow
@pytest.mark.optimised
def test_both_ages_that_fit_are_sampled_in_their_proportion():
    """H+ passes through one abundance twice, as it rises and as it falls."""
    model = jc.Model("jura", "hydrogen", deuterium=False)
    ages = np.geomspace(1, 1e7, 512)
    curve = jc.evolve(model, grid.CELL, ages)["H+"]
    value = np.sqrt(curve.max() * curve[-1])
    weights = np.exp(-0.5 * (np.log10(curve / value) / 0.1) ** 2)
    peak = ages[curve.argmax()]
    targets = jc.Targets(grid.CELL, "H+", value, error_dex=0.1)
    with pytest.warns(jc.JaxchemWarning, match="warmup is not used"):
        result = jc.posterior(model, targets, dict(time_yr=dict(start=2, min=1, max=1e7)), steps=0, warmup=10)
    share = weights[ages < peak].sum() / weights.sum()
    assert 0.1 < share < 0.9 and weights[curve.argmax()] < 1e-4
    assert np.mean(result.samples["time_yr"] < peak) == approx(share, abs=0.04)
