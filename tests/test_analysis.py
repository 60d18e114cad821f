import jax
import numpy as np
import pytest
from scipy import integrate

import jaxchem as jc
from benchmarks.workloads import envelope, worst_errors
from jaxchem.physics import shielding
from jaxchem.physics.analytic import jura_rate
from jaxchem.physics.constants import YEAR

CELL = jc.Conditions(2e4, 100.0)


def test_fluxes_sum_to_the_rate_of_change(small):
    solution = jc.evolve(small, jc.Conditions(2e4, [10.0, 100]), [2.99e4, 3e4, 3.01e4], rtol=1e-8)
    for name in "H2", "HD", "H+", "e-":
        slope = (solution[name][1, 2] - solution[name][1, 0]) / (200 * YEAR)
        np.testing.assert_allclose(jc.explain(solution, name, cell=1).rates[1].sum(), slope, rtol=2e-3)
    explanation = jc.explain(solution, "H2", cell=1)
    assert explanation.table(3e4).reaction[0].startswith("R24")
    np.testing.assert_allclose(np.abs(explanation.shares).sum(1), 2)
    assert jc.plot.explanation(explanation).axes[0].get_ylabel() == "share of H2 formation"


def test_the_linear_error_bar_agrees_with_monte_carlo(small):
    linear = 0.1 * jc.sensitivity(small, CELL).relative_error()
    assert np.log(jc.monte_carlo(small, CELL, samples=512, scale=0.1)).std() == pytest.approx(linear, rel=0.1)


def test_sobol_indices_of_a_product_of_powers():
    """Jura's R goes as sqrt(T)/r, so over equal logarithmic ranges T has a fifth of the variance."""
    ranges = dict(T_gas=(20, 200, "log"), grain_radius_um=(0.05, 0.5, "log"), E_bind_CO=(900, 1200))
    table = jc.sobol(jc.Model("jura", "hydrogen"), CELL.replace(zeta=0), ranges, samples=128)
    np.testing.assert_allclose(table.total_order[list(ranges)], [0.2, 0.8, 0], atol=0.02)


def test_a_sweep_equals_single_calls(small):
    over = dict(T_gas=[20.0, 100, 300], E_act_chem=[300.0, 900])
    data = jc.sweep(small, over, dict(n_H=2e4), outputs=["R", "HD"], times_yr=[1e3, 1e4], gradients="E_act_chem")
    one, params = data.sel(T_gas=100, E_act_chem=900), jc.Parameters(E_act_chem=900)
    assert data.R.dims == ("T_gas", "E_act_chem") and data.E_act_chem.units == "K"
    np.testing.assert_allclose(one.R, jc.formation(small, CELL, params).R, rtol=1e-9)
    np.testing.assert_allclose(
        one.abundance.sel(species="HD"), jc.evolve(small, CELL, [1e3, 1e4], params)["HD"], rtol=1e-9
    )
    np.testing.assert_allclose(
        one.dlnR_dlnE_act_chem, jc.sensitivity(small, CELL, "R", params).parameters["E_act_chem"], rtol=1e-9
    )
    up, down = (
        jc.evolve(small, CELL, 1e4, jc.Parameters(E_act_chem=900 * np.exp(s)), rtol=1e-8)["HD"] for s in (1e-3, -1e-3)
    )
    np.testing.assert_allclose(one.dlnabundance_dlnE_act_chem[1], np.log(up / down) / 2e-3, rtol=1e-3)
    assert len(jc.plot.sweep(data).axes) == 4


def test_a_sobol_sweep_fills_its_ranges(small):
    data = jc.sweep(small, dict(n_H=(1e4, 1e8, "log"), T_gas=(10, 90)), samples=32)
    assert np.histogram(np.log10(data.n_H), 4, (4, 8))[0].tolist() == [8] * 4 and np.all(data.R > 1e-17)


def test_the_steady_state_is_that_of_a_long_integration(small):
    cells = envelope(16, seed=3)
    state = jc.steady_state(small, cells)
    assert state.steady.all()
    assert worst_errors(state.abundances, jc.evolve(small, cells, 1e13).abundances[:, 0]).max() < 1e-3


@pytest.mark.slow
def test_the_steady_state_of_the_full_network(full):
    cells = jc.Conditions([2e4, 1e6, 1e10, 1e5], [30.0, 300, 100, 200], A_V=[10, 10, 10, 0.5])
    state = jc.steady_state(full, cells)
    assert state.steady.all()
    assert worst_errors(state.abundances, jc.evolve(full, cells, 1e15).abundances[:, 0]).max() < 1e-3


@pytest.mark.slow
def test_a_steady_state_that_is_still_far_away_at_1e9_yr():
    model, cells = (
        jc.Model("cazaux"),
        jc.Conditions(
            n_H=[970400000000.0, 952400000000.0],
            T_gas=[76.75, 77.2],
            T_dust=[76.75, 77.2],
            zeta=1.7e-17,
            n_dust=[0.01797, 0.01764],
            chi=[0.008874, 0.05647],
            A_V=0.0,
            grain_radius_um=0.1116,
            f_PAH=0,
            N_H2=[8.52e23, 7.213e23],
            N_CO=[2.352e20, 1.992e20],
            N_C=1.889e17,
        ),
    )
    state, history = jc.steady_state(model, cells), jc.evolve(model, cells, [1e9, 1e14]).abundances
    assert state.steady.all() and worst_errors(history[:, 0], history[:, 1]).min() > 1
    assert worst_errors(state.abundances, history[:, 1]).max() < 1e-3


@pytest.mark.slow
def test_a_slab_and_its_steady_states_are_differentiable(small):
    def column(chi):
        return jc.slab(small, jc.Conditions(1e4, 50.0, chi=chi, A_V=2.0), points=12).column("H")[-1]

    np.testing.assert_allclose(jax.grad(column)(100.0), (column(100.1) - column(99.9)) / 0.2, rtol=1e-3)


def test_a_slab_matches_the_quadrature_and_converges():
    """With a constant R, 2 R n N(H) is the number of photons that H2 takes from the field, dust aside."""
    model, cells = jc.Model("jura", "hydrogen"), jc.Conditions(1e4, 80.0, chi=[30.0, 1000], A_V=8.0, zeta=0, f_PAH=0)
    params = jc.Parameters(pumping_ratio=0)

    def reference(chi):
        def slopes(N, columns):
            rate = chi * 5.7e-11 * np.exp(-4.18 * N / 1.87e21) * float(shielding.hydrogen(abs(columns[1]), 1.0))
            atomic = rate / (rate + 2 * float(jura_rate(80.0)) * 1e4)
            return [atomic, (1 - atomic) / 2]

        return integrate.solve_ivp(slopes, (0, 8 * 1.87e21), [0, 0], "LSODA", rtol=1e-8, atol=1e6).y[0, -1]

    expected = np.array([reference(chi) for chi in cells.chi])
    coarse, usual = (jc.slab(model, cells, params, points=points) for points in (30, 100))
    errors = [np.abs(result.column("H")[:, -1] / expected - 1).max() for result in (coarse, usual)]
    assert errors[1] < 0.02 and errors[1] < errors[0] / 3 and usual.steady.all()
    assert usual.to_xarray().abundance.shape[:2] == (2, 100) and len(jc.plot.slab(usual).axes) == 2


def test_a_collapse_follows_its_closed_form_and_a_short_burst_is_felt():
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
    solution = jc.evolve(model, track, [5e4, 9e4 - 1, 9e4 + 1, 1e5], jc.Parameters(pumping_ratio=0))
    exposure = 1e4 * 5e4 * YEAR * np.expm1(solution.times_yr / 5e4)
    np.testing.assert_allclose(solution["H"][0], np.exp(-2 * jura_rate(80.0) * exposure), rtol=1e-3)
    lost = 1 - solution["H2"][1, 2] / solution["H2"][1, 1]
    assert lost == pytest.approx(-np.expm1(-500 * 5.7e-11 * shielding.hydrogen(0.0, 1.0) * YEAR), rel=1e-3)
    assert jc.explain(solution, "H2", cell=0).table().reaction[0].startswith("H + H -> H2")


def test_a_function_is_tabulated_to_its_tolerance_and_finds_a_burst():
    track = jc.Trajectory.from_function(lambda t: dict(n_H=1e4, T_gas=10 + 500 * np.exp(-(((t - 3e5) / 20) ** 2))), 1e6)
    assert track.conditions.T_gas.max() > 500 and len(track.times_yr) < 400
    with pytest.raises(jc.InputError, match="within the trajectory"):
        jc.evolve(jc.Model("jura", "hydrogen"), track, 2e6)


@pytest.mark.slow
def test_a_warm_up_is_differentiable():
    def molecules(peak):
        track = jc.Trajectory([0, 2e4, 4e4], n_H=2e4, T_gas=peak * np.array([0.5, 1, 0.7]))
        return jc.evolve(jc.Model("cazaux", "hydrogen", deuterium=False), track, 4e4, rtol=1e-7)["H2"][0]

    np.testing.assert_allclose(jax.grad(molecules)(40.0), (molecules(40.04) - molecules(39.96)) / 0.08, rtol=1e-3)


@pytest.mark.slow
def test_a_rate_law_of_ones_own():
    own = jc.Reaction("H + H -> H2", lambda cell: 1e-17 * cell.T_gas / 100)
    model = jc.Model("jura", "hydrogen", deuterium=False).edit(add=[own], remove="H + H -> H2 [grains]")
    atoms = jc.evolve(model, CELL.replace(zeta=0), 1e5)["H"]
    np.testing.assert_allclose(atoms, 1 / (1 + 2 * 1e-17 * 2e4 * 1e5 * YEAR), rtol=1e-4)
