import json
from dataclasses import replace

import numpy as np
import optax
import pytest

import jaxchem as jc
from jaxchem.calibration.checkpoint import FitCheckpoint
from jaxchem.calibration.objective import Objective
from jaxchem.cli import main
from jaxchem.inputs.parameters import read_fit
from tests.support import toy
from tests.support.close import approx, assert_allclose
from tests.support.workloads import RECIPE

CELLS = jc.Conditions(2e4, [30.0, 100, 200, 500])
QUICK = dict(starts=1, steps=2)


@pytest.fixture(scope="module")
def targets(small):
    return jc.Targets(CELLS, "R", jc.formation(small, CELLS).R, error_dex=0.02)


def test_parameters_return_with_the_errors_that_differences_give(small, targets, tmp_path):
    result = jc.fit(small, targets, dict(E_act_chem=520, width_reaction=0.35), starts=2, steps=3)
    assert_allclose(list(result.values.values()), [400, 0.5], rtol=1e-2)

    def residuals(name, factor):
        return (
            np.log10(jc.formation(small, CELLS, jc.Parameters(**{name: result.values[name] * factor}), rtol=1e-8).R)
            / 0.02
        )

    slopes = np.array([(residuals(n, 1.001) - residuals(n, 0.999)) / (0.002 * x) for n, x in result.values.items()])
    assert_allclose(list(result.sigma.values()), np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T))), rtol=1e-2)
    assert result.converged and not result.notes and len(jc.plot.fit(result).axes) == 4
    result.save(tmp_path / "fit.json")
    assert jc.Parameters.load(tmp_path / "fit.json").E_act_chem == result.values["E_act_chem"]


def test_options_hold_the_fitted_values_to_the_last_digit(small, targets):
    """A search moves in logarithms, and many numbers do not come back from theirs unchanged."""
    result = jc.fit(small, targets, {"R3": 0.7, "D": 1.5e-5}, starts=1, steps=0, polish_steps=0)
    for factor in np.geomspace(0.01, 100, 50):
        moved = replace(result, values={"R3": 0.7 * factor, "D": 1.5e-5 * factor})
        assert moved.options == dict(multipliers=dict(R3=0.7 * factor), elements=dict(D=1.5e-5 * factor))


def test_trouble_is_put_in_words(small, targets):
    with pytest.warns(jc.JaxchemWarning, match="E_bind_CO is not used"):
        notes = str(jc.fit(small, targets, dict(E_act_chem=dict(start=900, min=800), E_bind_CO=1000), **QUICK))
    assert "E_act_chem is on its lower bound" in notes and "E_bind_CO is unconstrained" in notes
    assert "fit is bad" in notes
    assert "did not converge" in jc.fit(small, targets, dict(E_act_chem=1500), polish_steps=0, **QUICK).notes[0]
    one = jc.Targets(jc.Conditions(2e4, 100.0), "R", targets.value[1], error_dex=0.01)
    assert (
        "degenerate with grain_density" in jc.fit(small, one, dict(E_act_chem=500, grain_density=3), **QUICK).notes[0]
    )


def test_priors_limits_and_abundances(small):
    atoms = jc.evolve(small, CELLS, 3e4)["H"][:, 0]
    value, limit = atoms * [1, 1, 1, 5], [False, False, False, True]
    mixed = jc.Targets(CELLS, "H", value, error=0.01 * atoms, upper_limit=limit, time_yr=3e4)
    free = dict(E_act_chem=500, E_bind_CO=dict(prior=1000, prior_sigma=50))
    result = jc.fit(small, mixed, free, optimizer=optax.sgd(1e-4), **QUICK)
    assert_allclose([*result.values.values(), result.sigma["E_bind_CO"]], [400, 1000, 50], rtol=1e-3)
    assert result.residuals[3] == 0
    far = jc.Parameters(E_act_chem=500)
    expected = -0.5 * np.sum(((jc.evolve(small, CELLS, 3e4, far)["H"][:3, 0] / atoms[:3] - 1) / 0.01) ** 2)
    assert jc.log_likelihood(small, mixed, far) == approx(expected)


@pytest.mark.slow
def test_the_weight_of_a_site_population_returns():
    model, cells = jc.Model(network="hydrogen", site_populations=2), jc.Conditions(2e4, [100.0, 400.0])
    known = jc.Parameters(E_act_site_2=1000)
    rates = jc.formation(model, cells, known.replace(site_weight_2=0.3)).R
    result = jc.fit(model, jc.Targets(cells, "R", rates, error_dex=0.01), dict(site_weight_2=1.0), known, **QUICK)
    assert result.values["site_weight_2"] == approx(0.3, rel=1e-2)


def test_an_interrupted_fit_resumes(small, targets, tmp_path, monkeypatch):
    arguments = dict(model=small, targets=targets, free=dict(E_act_chem=700), starts=1, steps=5, polish_steps=0)
    whole, save, seen = jc.fit(**arguments), FitCheckpoint.save, []

    def interrupted(checkpoint, search):
        save(checkpoint, search)
        seen.append(search.iteration)
        if len(seen) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(FitCheckpoint, "save", interrupted)
    with pytest.raises(KeyboardInterrupt):
        jc.fit(**arguments, checkpoint=tmp_path / "state")
    with pytest.raises(jc.InputError, match="other inputs"):
        jc.fit(**arguments | dict(free=dict(E_act_chem=600)), checkpoint=tmp_path / "state")
    assert jc.fit(**arguments, checkpoint=tmp_path / "state").values == whole.values and seen == [1, 2, 3, 4, 5]


def test_the_command_and_its_result_in_another(targets, saved, tmp_path, capsys):
    saved("n_H,T_gas,R,R_err_dex\n" + "".join(f"2e4,{T},{R},0.02\n" for T, R in zip(CELLS.T_gas, targets.value)))
    assert main(["fit", str(saved(RECIPE, "fit.toml")), "-o", str(tmp_path / "out.json")]) == 0
    assert json.loads((tmp_path / "out.json").read_text())["parameters"]["E_act_chem"]["value"] == approx(400, rel=1e-3)
    assert (tmp_path / "out.png").exists() and "chi-square" in capsys.readouterr().out
    assert main(["network", "parameters", "--params", str(tmp_path / "out.json")]) == 0


@pytest.mark.parametrize(
    ("recipe", "table", "message"),
    [
        (RECIPE.replace("E_act_chem", "E_act_chm"), "2e4,10,1e-17,1e-18", "did you mean 'E_act_chem'"),
        (RECIPE.replace("500", "50"), "2e4,10,1e-17,1e-18", "outside its bounds"),
        (RECIPE, "2e4,10,1e-17,0", "line 2 (row 1), column R_err: the value must be positive"),
        (RECIPE, "2e4,10,1e-17,", "needs either R_err or R_err_dex"),
        (RECIPE, "", "no rows"),
        (RECIPE.replace("starts", "strats"), "", "did you mean 'starts'"),
    ],
)
def test_a_bad_recipe_gets_one_line(saved, tmp_path, capsys, recipe, table, message):
    saved(f"n_H,T_gas,R,R_err\n{table}\n")
    assert main(["fit", str(saved(recipe, "fit.toml")), "-o", str(tmp_path / "out.json")]) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1


@pytest.mark.slow
def test_every_kind_of_input_returns(small, tmp_path):
    """From abundances and ratios of two sources, whose densities and ages differ."""
    cells, times = jc.Conditions(np.repeat([2e4, 5e4], 4), 60.0), np.repeat([2e4, 1e4], 4)
    truth = jc.evolve(small, cells.replace(zeta=5e-17), times[:, None], multipliers={24: 0.5}, elements={"D": 2e-5})
    x = {name: truth[name][:, 0] for name in ("H", "H2", "HD", "D", "H3+")}
    values = np.choose(np.arange(8) % 4, [x["H"], x["HD"] / x["H2"], x["D"], x["H3+"]])
    guess, names = jc.Conditions(3e4, 60.0), ["H", "HD/H2", "D", "H3+"] * 2
    targets = jc.Targets(guess, names, values, error_dex=1e-3, time_yr=times, source=np.repeat(["A", "B"], 4))
    free = {"n_H": dict(per_source=True), "time_yr[B]": 2e4, "zeta": {}, 24: 1.0, "D": {}}
    result = jc.fit(small, targets, free, starts=1, steps=0)
    expected = {"n_H[A]": 2e4, "n_H[B]": 5e4, "time_yr[B]": 1e4, "zeta": 5e-17, "R24": 0.5, "D": 2e-5}
    assert result.values == approx(expected, rel=1e-2)
    assert jc.log_likelihood(small, targets, expected) == approx(0, abs=1e-3)
    assert result.options == dict(multipliers=dict(R24=result.values["R24"]), elements=dict(D=result.values["D"]))
    result.save(tmp_path / "fit.json")
    with pytest.warns(jc.JaxchemWarning, match=r"n_H\[A\].* fitted for its targets alone"):
        options = read_fit(tmp_path / "fit.json")[1]
    assert options["elements"] == result.options["elements"]
    assert {*options["multipliers"].values()} == {result.values["R24"]}


@pytest.mark.slow
def test_the_best_minimum_is_found_far_from_the_start(small, tmp_path):
    """H+ passes through its abundance twice, and the atoms, which are known only roughly, favour the later time."""
    cell = jc.Conditions(2e4, 100.0)
    truth = jc.evolve(small, cell, 1e5)
    targets = jc.Targets(cell, ["H+", "H"], [truth["H+"][0], truth["H"][0]], error_dex=[0.02, 0.5])
    free = dict(time_yr=dict(start=1.0, min=1e-2, max=1e7))
    near = jc.fit(small, targets, free, starts=1, steps=0)
    result = jc.fit(small, targets, free, steps=0)
    assert near.converged and near.values["time_yr"] < 1e3 and near.chi_square > 3
    assert result.values["time_yr"] == approx(1e5, rel=1e-2) and result.chi_square < 1e-3
    (other,) = (one for one in result.other_minima if one.values["time_yr"] < 1e3)
    assert other.values == approx(near.values, rel=1e-2) and other.chi_square == approx(near.chi_square, rel=1e-2)
    assert "Another minimum" in str(result)
    result.save(tmp_path / "fit.json")
    assert other._asdict() in json.loads((tmp_path / "fit.json").read_text())["other_minima"]


@pytest.mark.slow
@pytest.mark.parametrize("time_yr", [3e4, "steady"])
def test_tangents_give_the_jacobian_that_the_reverse_pass_does(small, time_yr):
    """The targets of one cell are more than the inputs. In cells of their own, they are not."""
    names = ["H", "HD/H2", "H3+", "D"]
    free = {"zeta": {}, "R24": {}, "D": {}}

    def jacobian(n_H):
        targets = jc.Targets(jc.Conditions(n_H, 60.0), names, 1e-5, error_dex=0.1, time_yr=time_yr)
        objective = Objective(small, targets, free, None, {})
        return objective.evaluate(objective.start[None]).jacobian

    pulled = jacobian(2e4 * (1 + 1e-12 * np.arange(4)))
    assert np.abs(pulled).max((0, 1)).min() > 0.1
    assert_allclose(jacobian(2e4), pulled, rtol=1e-5, atol=1e-6)


@pytest.mark.slow
def test_a_fit_that_follows_a_steady_branch_ends_where_the_integration_does():
    """Going on from its last point, it would stay on the upper branch, which the start of atoms does not lead to."""
    targets = jc.Targets(
        CELLS.replace(T_gas=50.0), "x-C", toy.bistable_roots(8.0)[-1], error_dex=0.01, time_yr="steady"
    )
    free = {toy.AUTOCATALYSIS: dict(start=4.0, min=0.5, max=4.0)}
    result = jc.fit(toy.MODEL, targets, free, starts=1, steps=0)
    solved = jc.steady_state(toy.MODEL, targets.cells, **result.options)
    assert result.predicted == approx(solved["x-C"]) and result.chi_square > 5
