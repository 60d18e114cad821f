"""Fits that count the errors of the model, a covariance or a scatter."""

import json
from functools import partial

import jax
import numpy as np
import pytest
from scipy import stats

import jaxchem as jc
from jaxchem.calibration.checkpoint import FitCheckpoint
from jaxchem.calibration.objective import Objective
from jaxchem.cli import main
from tests.support.close import approx, assert_allclose
from tests.support.small_folder import write_folder

CELL = jc.Conditions(2e4, 30.0, zeta=5e-17)
NAMES = ["H", "HD", "H3+", "H+", "D"]
AGE = 1e5
FREE = dict(zeta=dict(start=2e-17, min=1e-19, max=1e-14))
QUICK = dict(starts=1, steps=0)
MISSES = np.array([0.3, -0.5, 0.1, 0.4, -0.2])  # dex


def predicted(model, cell=CELL, params=None, **options):
    solution = jc.evolve(model, cell, [AGE], params, **options)
    return np.stack([solution[name][..., -1] for name in NAMES], axis=-1)


def observed(model, misses=0.0, **errors):
    return jc.Targets(CELL, NAMES, predicted(model) * 10**misses, time_yr=AGE, **errors)


@pytest.fixture(scope="module")
def fitted(small):
    return jc.fit(small, observed(small, error_dex=0.05), FREE, model_errors=True, **QUICK)


def test_a_scatter_alone_is_the_deviation_of_the_misses(small):
    found = jc.fit(small, observed(small, MISSES, error_dex=0.1), dict(scatter_dex={}), **QUICK)
    variance = np.mean(MISSES**2)
    assert found.values["scatter_dex"] == approx(np.sqrt(variance - 0.1**2), rel=1e-3)
    assert found.sigma["scatter_dex"] == approx(variance / np.sqrt(2 * 5 * (variance - 0.1**2)), rel=1e-2)
    assert found.chi_square == approx(5, rel=1e-2) and found.converged and found.degrees_of_freedom == 4
    assert "before the scatter (in dex): HD (+0.5), H+ (-0.4), H (-0.3)" in str(found)


def test_a_shared_error_is_that_of_generalised_least_squares(small):
    covariance = 0.01 * np.eye(5) + 0.09
    found = jc.fit(small, observed(small, MISSES / 30, covariance_dex=covariance), FREE, **QUICK)
    up, down = np.log10(predicted(small, CELL.replace(zeta=5e-17 * 10 ** np.array([0.01, -0.01]))))
    slopes = (up - down) / 0.02
    weights = np.linalg.solve(covariance, slopes)
    assert np.log10(found.values["zeta"] / 5e-17) == approx(weights @ MISSES / 30 / (weights @ slopes), abs=3e-4)
    assert found.sigma["zeta"] / found.values["zeta"] == approx(np.log(10) / np.sqrt(weights @ slopes), rel=0.01)


@pytest.mark.slow
def test_the_likelihood_is_normalised_and_can_be_transformed(small):
    covariance = 0.01 * np.eye(5) + 0.09
    targets = observed(small, MISSES, covariance_dex=covariance)

    def expected(scatter):
        return stats.multivariate_normal(cov=covariance + scatter**2 * np.eye(5)).logpdf(MISSES)

    value, slope = jax.jit(jax.value_and_grad(lambda s: jc.log_likelihood(small, targets, dict(scatter_dex=s))))(0.3)
    assert value - jc.log_likelihood(small, targets, {}) == approx(expected(0.3) - expected(0.0), rel=1e-4)
    assert slope == approx((expected(0.3001) - expected(0.2999)) / 2e-4, rel=1e-3)


def test_the_effects_are_those_of_finite_differences(small, fitted):
    errors = fitted.model_errors
    names = list(errors.uncertainties)
    reaction = max(
        (name for name in names if "->" in name),
        key=lambda name: np.abs(errors.effects_dex[:, names.index(name)]).max(),
    )
    factors = np.exp([0.01, -0.01])
    cell = CELL.replace(zeta=fitted.objective.values(fitted._x)[0])
    moved = {
        "E_act_chem": predicted(small, cell, jc.Parameters(E_act_chem=400 * factors)),
        reaction: predicted(small, cell, multipliers={reaction: factors}),
    }
    for name, (up, down) in moved.items():
        expected = np.log10(up / down) / 0.02 * errors.uncertainties[name]
        assert_allclose(errors.effects_dex[:, names.index(name)], expected, rtol=0.05, atol=2e-3)
    assert fitted.values["zeta"] == approx(5e-17, rel=1e-3)


@pytest.mark.optimised
def test_the_spreads_are_those_of_monte_carlo(small, fitted):
    drawn = jc.monte_carlo(small, CELL, NAMES, time_yr=AGE, samples=1024, scale=0.1)
    covariance = 100 * np.cov(np.log10([drawn[name] for name in NAMES]))
    spreads = fitted.model_errors.spread_dex
    assert_allclose(spreads, np.sqrt(np.diag(covariance)), rtol=0.08)
    scales = np.outer(spreads, spreads)
    assert_allclose(fitted.model_errors.covariance_dex / scales, covariance / scales, atol=0.2)

    whole = jc.monte_carlo(small, CELL, NAMES, time_yr=AGE, samples=1024)
    shifts = np.log10(np.transpose([whole[name] for name in NAMES]) / predicted(small))
    low, median, high = np.percentile(shifts, [15.865, 50, 84.135], axis=0)
    assert_allclose(fitted.table().drawn_dex, np.hypot((high - low) / 2, median), rtol=0.3)


def test_an_uncertain_input_is_the_same_as_a_free_one_with_a_prior(small):
    """Everything else is made exact, and the width is small enough for its logarithm to be linear."""
    targets = observed(small, error_dex=0.002)
    exact = dict.fromkeys([*small.parameters.as_dict(), *(one.label for one in small.reactions)], 0.0)
    counted = jc.fit(small, targets, FREE, model_errors=True, uncertainties=exact | dict(n_H=0.04), **QUICK)
    freed = jc.fit(small, targets, FREE | dict(n_H=dict(prior=2e4, prior_sigma=800)), **QUICK)
    held = jc.fit(small, targets, FREE, **QUICK)
    assert counted.sigma["zeta"] == approx(freed.sigma["zeta"], rel=0.02)
    assert freed.sigma["zeta"] > 1.1 * held.sigma["zeta"]
    (row,) = counted.worth_measuring(of="zeta").itertuples()
    assert (row.Index, row.spread_after) == ("n_H", approx(held.sigma["zeta"], rel=0.02))


@pytest.mark.filterwarnings("ignore:The model's errors")
def test_a_gain_is_what_a_fit_shows_once_that_input_is_known(small, fitted):
    best = fitted.worth_measuring(top=3)
    name = best.index[0]
    assert len(best) == 3 and best.gain.is_monotonic_decreasing and best.gain.iloc[0] > 0.05
    assert_allclose(best.gain, best.zeta)
    known = jc.fit(small, fitted.objective.targets, FREE, model_errors=True, uncertainties={name: 0}, **QUICK)
    assert known.sigma["zeta"] / fitted.sigma["zeta"] == approx(1 - best.gain.iloc[0], rel=0.02)
    assert 0 < fitted.worth_measuring(top=None, error=0.5).gain[name] < best.gain.iloc[0]

    before = fitted.worth_measuring(top=None, of="HD+")
    after = known.worth_measuring(of="HD+")
    assert after.spread.iloc[0] == approx(before.spread_after[name], rel=0.02)


def test_the_spread_of_a_prediction_is_that_of_the_joint_posterior(small, recwarn):
    """The same from the inverse of the whole curvature, in zeta and all the uncertain inputs."""
    at_truth = dict(zeta=FREE["zeta"] | dict(start=5e-17))
    fitted = jc.fit(small, observed(small, error_dex=0.05), at_truth, model_errors=True, **QUICK)
    slopes = jc.sensitivity(small, CELL, NAMES, time_yr=AGE)
    jacobian = np.column_stack([[slopes[name]["zeta"] / np.log(10) for name in NAMES], fitted.model_errors.effects_dex])
    priors = np.append(12 / np.log(1e5) ** 2, np.ones(jacobian.shape[1] - 1))
    covariance = np.linalg.inv(jacobian.T @ jacobian / 0.05**2 + np.diag(priors))
    spread = fitted.worth_measuring(of="H3+").spread.iloc[0]
    assert spread == approx(np.sqrt(jacobian[2] @ covariance @ jacobian[2]), rel=0.01)


def test_a_poor_linear_form_is_told(small):
    targets = observed(small, error_dex=0.05)
    with pytest.warns(jc.JaxchemWarning, match="far from linear for these targets"):
        jc.fit(small, targets, FREE, model_errors=True, uncertainties=dict(time_yr=4.0), **QUICK)


def test_what_needs_model_errors_says_so(small):
    targets = observed(small, error_dex=0.05)
    with pytest.warns(jc.JaxchemWarning, match="uncertainties is not used: it goes with model_errors"):
        plain = jc.fit(small, targets, FREE, uncertainties=dict(n_H=0.1), **QUICK)
    with pytest.raises(jc.InputError, match="needs a fit with model_errors"):
        plain.worth_measuring()
    with pytest.raises(jc.InputError, match="must be true or false"):
        jc.fit(small, targets, FREE, model_errors="no")


def test_an_interrupted_fit_goes_on_with_its_errors(small, fitted, tmp_path, monkeypatch):
    save = FitCheckpoint.save

    def interrupting(self, search, chains=None):
        save(self, search, chains)
        if len(search.errors_found_at) == 3:
            raise KeyboardInterrupt

    targets = observed(small, MISSES / 3, error_dex=0.05)
    arguments = dict(model_errors=True, checkpoint=tmp_path / "fit.partial", **QUICK)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(FitCheckpoint, "save", interrupting)
        jc.fit(small, targets, FREE, **arguments)
    with pytest.raises(jc.InputError, match="delete it"):
        jc.fit(small, targets, FREE, **arguments | dict(model_errors=False))
    resumed, whole = (jc.fit(small, targets, FREE, **arguments) for _ in range(2))
    assert resumed.values["zeta"] == approx(whole.values["zeta"], rel=1e-3)
    assert_allclose(resumed.model_errors.spread_dex, whole.model_errors.spread_dex, rtol=1e-6)


def test_one_cloud_has_one_panel_with_names_and_both_errors(fitted):
    for figure in jc.plot.fit(fitted), jc.plot.comparison(fitted):
        wide = figure.axes[0]
        assert [label.get_text() for label in wide.get_xticklabels()][:3] == ["H", "HD", "H$_{3}^{+}$"]
        (ranges,) = (lines for lines in wide.collections if lines.get_label() == "the model's error")
        lengths = [np.log10(high / low) for (_, low), (_, high) in ranges.get_segments()]
        assert_allclose(lengths, 2 * fitted.model_errors.spread_dex)
        figure.canvas.draw()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["smc", "importance"])
def test_the_posterior_of_a_scatter_is_the_known_one(small, method):
    """With a log-uniform prior, the sum of the squared misses over the variance follows chi-square."""
    free = dict(scatter_dex=dict(min=0.01, max=100))
    found = jc.posterior(small, observed(small, MISSES, error_dex=1e-3), free, method=method, draws=300, **QUICK)
    expected = np.sqrt(np.sum(MISSES**2) / stats.chi2(5).ppf([0.84135, 0.5, 0.15865]))
    assert_allclose(found.interval("scatter_dex"), expected, rtol=0.1)
    of_targets = found.to_arviz().log_likelihood["value"].values
    scatter = found.samples["scatter_dex"][..., None]
    assert_allclose(of_targets, stats.norm.logpdf(MISSES, scale=scatter) - stats.norm.logpdf(0, scale=1e-3), rtol=1e-3)


RECIPE = """network = ""
targets = ["gas.txt", "ices.csv"]
per = "H2"
error_dex = 0.02
model_errors = true
starts = 1
steps = 0
draws = 64
[free]
"C/O" = { start = 0.6, min = 0.3, max = 1.5 }
time_yr = { start = 3e4, min = 1e3, max = 1e6 }
scatter_dex = { start = 0.1, min = 0.01, max = 1 }
[conditions]
n_H = 1e5
T_gas = 18
T_dust = 12
[uncertainties]
E_bind_H = 0.05
"""


@pytest.mark.slow
def test_a_recipe_recovers_a_cloud_on_a_folder(saved, tmp_path, capsys):
    folder = write_folder(tmp_path / "folder", is_3_phase=0)
    cell = jc.Conditions(1e5, 18.0, T_dust=12.0)
    truth = jc.evolve(jc.read_nautilus(folder).model, cell, [2e4], elements={"C/O": 0.8})
    saved(
        "".join(f"{name} {truth[name][0] / truth['H2'][0]:.4e}\n" for name in ("CO", "O", "N", "C", "N2H+", "He")),
        "gas.txt",
    )
    saved(f"species,value [%]\nCO$/H2O$,{100 * truth['CO$'][0] / truth['H2O$'][0]:.4g}\n", "ices.csv")
    command = ["fit", str(saved(RECIPE, "fit.toml")), "-o", str(tmp_path / "out.json")]
    assert main(command) == 2 and "name one with --network" in capsys.readouterr().err
    assert main([*command, "--network", str(folder), "--posterior"]) == 0
    assert "Most worth measuring" in capsys.readouterr().out
    record = json.loads((tmp_path / "out.json").read_text())
    assert_allclose([record["inputs"][name]["value"] for name in ("C/O", "time_yr")], [0.8, 2e4], rtol=5e-3)
    assert np.shape(record["model_errors"]["covariance_dex"]) == (7, 7)
    interval = record["posterior"]["inputs"]["C/O"]
    assert interval["low"] < 0.8 < interval["high"]

    sweep = ["sweep", "time_yr=2e4", "--network", str(folder), "--outputs", "O", "-o", str(tmp_path / "again.nc")]
    assert main([*sweep, "--params", str(tmp_path / "out.json")]) == 0
    assert json.loads(jc.load(tmp_path / "again.nc").elements)["C/O"] == approx(0.8, rel=5e-3)


def test_a_start_is_judged_with_its_own_errors_and_pays_for_them(small):
    objective = Objective(small, observed(small, MISSES, error_dex=0.05), FREE, None, {}, model_errors=True)
    zetas = np.array([2e-18, 2e-15])
    x = objective.vector(zetas[:, None])
    objective.count_errors_at(x)
    densities = []
    for start, misses in enumerate(np.log10(predicted(small, CELL.replace(zeta=zetas)) / objective.targets.value)):
        objective.adopt_errors_of(start)
        covariance = objective.counted.effects @ objective.counted.effects.T + 0.05**2 * np.eye(5)
        densities.append(stats.multivariate_normal(cov=covariance).logpdf(misses))
    assert np.diff(objective.evaluate_starts(x).cost) == approx(-2 * np.diff(densities), rel=1e-4)


@pytest.mark.slow
def test_a_sum_over_the_ages_gives_the_posterior_of_a_grid(small):
    targets = observed(small, MISSES / 2, error_dex=0.2)
    ages, zetas = np.geomspace(1e4, 1e6, 100), np.geomspace(1e-18, 1e-15, 100)
    solution = jc.evolve(small, CELL.replace(zeta=zetas), ages)
    misses = np.log10(np.stack([solution[name] for name in NAMES], axis=-1) / targets.value)
    density = np.exp(-0.5 * np.sum((misses / 0.2) ** 2, axis=-1))
    free = dict(time_yr=dict(min=1e4, max=1e6), zeta=dict(min=1e-18, max=1e-15))
    found = jc.posterior(small, targets, free, method="importance", draws=250, **QUICK)
    for name, grid, marginal in ("time_yr", ages, density.sum(0)), ("zeta", zetas, density.sum(1)):
        shares = (np.cumsum(marginal) - marginal / 2) / marginal.sum()
        assert stats.kstest(found.samples[name].ravel(), partial(np.interp, xp=grid, fp=shares)).statistic < 0.06
    age, zeta = (found.samples[name][0, 0] for name in free)
    again = jc.evolve(small, CELL.replace(zeta=zeta), [age])
    assert_allclose(found.predicted[0, 0], [again[name][0] for name in NAMES], rtol=1e-3)
