"""Conditions that change in time."""

import jax
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.cli import main
from jaxchem.physics import shielding
from jaxchem.physics.analytic import jura_rate
from jaxchem.physics.constants import YEAR
from tests.support.close import approx, assert_allclose


@pytest.mark.parametrize("solver", ["kvaerno5", pytest.param("rosenbrock", marks=pytest.mark.slow)])
@pytest.mark.optimised
def test_a_collapse_follows_its_closed_form_and_a_short_burst_is_felt(solver):
    model = jc.Model("jura", "hydrogen")

    def history(t):
        return dict(
            n_H=1e4 * np.exp(t / 5e4),
            T_gas=80.0,
            zeta=0.0,
            A_V=0.0,
            chi=np.array([[0], [500]]) * (np.abs(t - 9e4) < 0.5),
        )

    track = jc.Trajectory.from_function(history, 1e5, breaks_yr=[9e4 - 0.5, 9e4 + 0.5])
    solution = jc.evolve(model, track, [5e4, 9e4 - 1, 9e4 + 1, 1e5], jc.Parameters(pumping_ratio=0), solver=solver)
    exposure = 1e4 * 5e4 * YEAR * np.expm1(solution.times_yr / 5e4)
    assert_allclose(solution["H"][0], np.exp(-2 * jura_rate(80.0) * exposure), rtol=1e-3)
    lost = 1 - solution["H2"][1, 2] / solution["H2"][1, 1]
    assert lost == approx(-np.expm1(-500 * 5.7e-11 * shielding.hydrogen(0.0, 1.0) * YEAR), rel=1e-3)
    assert jc.explain(solution, "H2", cell=0).table().reaction[0].startswith("H + H -> H2")


def test_a_function_is_tabulated_to_its_tolerance_and_finds_a_burst():
    track = jc.Trajectory.from_function(lambda t: dict(n_H=1e4, T_gas=10 + 500 * np.exp(-(((t - 3e5) / 20) ** 2))), 1e6)
    assert track.conditions.T_gas.max() > 500 and len(track.times_yr) < 400
    with pytest.raises(jc.InputError, match="within the trajectory"):
        jc.evolve(jc.Model("jura", "hydrogen"), track, 2e6)


@pytest.mark.slow
def test_the_sensitivity_to_a_condition_scales_it_at_all_times(saved, tmp_path):
    model, step = jc.Model("cazaux", "hydrogen", deuterium=False), 1e-3

    def track(factor):
        """It has the columns of the table below, so that both share their compiled code."""
        return jc.Trajectory([0, 2e4, 4e4], n_H=[2e4] * 3, T_gas=factor * np.array([20, 40, 28]))

    above, below = (jc.evolve(model, track(np.exp(x)), 4e4, rtol=1e-7)["H2"][0] for x in (step, -step))
    found = jc.sensitivity(model, track(1.0), "H2", time_yr=4e4, rtol=1e-7)["T_gas"]
    assert_allclose(found, np.log(above / below) / (2 * step), rtol=1e-3)
    table, output = saved("particle,time_yr,n_H,T_gas\na,0,2e4,20\na,2e4,2e4,40\na,4e4,2e4,28\n"), tmp_path / "out.nc"
    options = "--model cazaux --network hydrogen --set deuterium=false --of H2 --time 4e4 --rtol 1e-7"
    assert main(["sensitivity", str(table), *options.split(), "-o", str(output)]) == 0
    assert_allclose(jc.load(output).sensitivity.sel(input="T_gas"), found, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("derivative", [jax.grad, jax.jacfwd])
def test_a_warm_up_is_differentiable_with_rosenbrock(derivative):
    """The test above and the table of equivalences do the same for the default solver."""
    model = jc.Model("cazaux", "hydrogen", deuterium=False)

    def molecules(peak, solver="kvaerno5"):
        track = jc.Trajectory([0, 2e4, 4e4], n_H=[2e4] * 3, T_gas=peak * np.array([0.5, 1, 0.7]))
        return jc.evolve(model, track, 4e4, rtol=1e-7, solver=solver)["H2"][0]

    found = jax.jit(derivative(lambda peak: molecules(peak, "rosenbrock")))(40.0)
    assert_allclose(found, (molecules(40.04) - molecules(39.96)) / 0.08, rtol=1e-3)
