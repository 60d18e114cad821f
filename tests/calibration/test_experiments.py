"""Fits to experiments. The data come from closed forms."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxchem as jc
from jaxchem.calibration.recipe import read_recipe
from jaxchem.cli import main
from tests.analysis.test_laboratory import ENERGY, PREFACTOR, RISE, exposure, first_order_peak, ramp
from tests.support.close import approx, assert_allclose

T = np.linspace(30, 44, 29)
PER_KELVIN = np.exp(-exposure(T)) * PREFACTOR * np.exp(-ENERGY / T) / RISE
QUICKLY = dict(starts=1, steps=0)
FILE = """steps = 0
starts = 1
[[experiment]]
name = "slow"
time_s = [0, 300]
T = [10, 70]
coverage = { CO = 1.0 }
measured = [{ file = "curve.csv", quantity = "desorption_per_K_CO", error = "1%" }]

[free]
E_bind_CO = { start = 1180, min = 900, max = 1400 }
prefactor_CO = { start = 2e12, min = 1e10, max = 1e14 }
scale = { start = 400, min = 10, max = 1e4 }
baseline = { start = 0, min = -50, max = 50 }
"""


@pytest.fixture
def recipe(saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(dict(T=T, CO=700 * PER_KELVIN - 4)).to_csv("curve.csv", index=False)
    return saved(FILE, "fit.toml")


@pytest.mark.slow
def test_a_signal_in_arbitrary_units_gives_back_its_energy_and_prefactor(recipe, capsys):
    assert main(["fit", "fit.toml", "-o", "fit.json"]) == 0
    stored = json.loads(Path("fit.json").read_text())
    values = {name: one["value"] for name, one in (stored["parameters"] | stored["inputs"]).items()}
    expected = dict(E_bind_CO=ENERGY, prefactor_CO=PREFACTOR, scale=700, baseline=-4)
    assert_allclose([values[name] for name in expected], list(expected.values()), 0.01)

    assert main(["laboratory", "fit.toml", "--params", "fit.json", "-o", "out.csv", "--plot", "out.png"]) == 0
    table = pd.read_csv("out.csv")
    assert set(table.experiment) == {"slow"} and table["T_peak_CO"][0] == approx(first_order_peak(), abs=0.01)
    assert Path("out.png").exists()


@pytest.mark.slow
def test_peaks_at_two_speeds_give_the_energy_and_the_prefactor(full):
    slow, fast = (
        jc.Targets(ramp(duration=60 / rise), "T_peak_CO", first_order_peak(rise=rise), error=0.01)
        for rise in (0.02, 2.0)
    )
    free = dict(E_bind_CO=dict(start=1180, min=900, max=1400), prefactor_CO=dict(start=2e12, min=1e10, max=1e14))
    values = jc.fit(full, slow + fast, free, **QUICKLY).values
    assert values["E_bind_CO"] == approx(ENERGY, rel=1e-3) and values["prefactor_CO"] == approx(PREFACTOR, rel=0.03)


@pytest.mark.slow
def test_the_likelihood_of_joined_targets_is_the_sum_of_theirs(small):
    dose = jc.Experiment(time_s=[0, 1e3], T=24, flux={"H": 1e12})
    in_laboratory = jc.Targets(dose, "efficiency", 0.1, error=0.05, time_s=1e3)
    in_cloud = jc.Targets(jc.Conditions(2e4, 15), "R", 3e-17, error_dex=0.1)
    values = {"E_bind_phys": 550.0}
    apart = [float(jc.log_likelihood(small, targets, values)) for targets in (in_laboratory, in_cloud)]
    assert jc.log_likelihood(small, in_laboratory + in_cloud, values) == approx(sum(apart))
    efficiency = jc.laboratory(small, dose, [1e3], small.parameters.replace(values))["efficiency"].item()
    assert apart[0] == approx(-(((efficiency - 0.1) / 0.05) ** 2) / 2, rel=1e-3)


@pytest.mark.slow
def test_a_measured_curve_is_met_to_two_per_cent_of_its_peak(outside):
    """The recipe fits a table of 32 points. This checks its result on all the points of the instrument."""
    recipe = read_recipe(Path(__file__).parents[2] / "fits/desorption/fit.toml")
    fitted = jc.fit(recipe["model"], recipe["targets"], recipe["free"], **QUICKLY)
    curve = jc.read_curve(outside("measured/laboratory/CO_desorption.csv"), ramp(), "desorption_per_K_CO", "1%")
    found = jc.laboratory(recipe["model"], ramp(fitted.values["coverage_CO"]), curve.time_s, fitted.params)
    misses = fitted.values["scale"] * found["desorption_per_K_CO"] - curve.value
    assert np.sqrt(np.mean(misses**2)) < 0.02 * curve.value.max()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("T = [10, 70]\n", "", "both time_s and T"),
        ("coverage =", "coverages =", "coverages"),
        ('quantity = "desorption_per_K_CO"', 'quantity = "desorption_per_K_N2"', "N2"),
        ("starts = 1", "model_errors = true", "model_errors"),
        ("E_bind_CO =", "n_H =", "n_H"),
    ],
)
def test_a_bad_recipe_is_refused_with_its_cause(recipe, capsys, old, new, cause):
    recipe.write_text(FILE.replace(old, new))
    assert main(["fit", "fit.toml", "-o", "fit.json"]) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]
