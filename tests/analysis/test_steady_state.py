"""Steady states against long integrations."""

from functools import partial

import jax
import numpy as np
import pytest

import jaxchem as jc
from tests.support import toy
from tests.support.close import approx, assert_allclose
from tests.support.workloads import envelope, worst_errors


@pytest.mark.parametrize("solver", ["kvaerno5", pytest.param("rosenbrock", marks=pytest.mark.slow)])
def test_the_steady_state_is_that_of_a_long_integration(small, solver):
    cells = envelope(16, seed=3)
    state = jc.steady_state(small, cells, solver=solver)
    assert state.steady.all()
    assert worst_errors(state.abundances, jc.evolve(small, cells, 1e13).abundances[:, 0]).max() < 1e-3


@pytest.mark.slow
@pytest.mark.optimised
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


def test_with_two_stable_states_it_is_the_one_that_the_start_leads_to():
    low, middle, high = toy.bistable_roots(toy.STRENGTH)
    start = middle * np.array([0.5, 0.9, 0.99, 1.01, 1.1, 2])
    state = jc.steady_state(toy.MODEL, toy.CELL, initial={"x-C": start})
    assert state.steady.all() and state.valid.all()
    assert_allclose(state["x-C"], np.where(start < middle, low, high))


def test_an_unstable_root_is_told_and_is_not_steady():
    """Beyond the threshold of the closed form, the gas circles its root. Before it, the gas spirals in."""
    factors = np.array([0.5, 0.95, 1.05, 3.0]) * toy.hopf_threshold()
    with pytest.warns(jc.JaxchemWarning, match="2 of 4 cells .*unstable"):
        state = jc.steady_state(toy.MODEL, toy.CELL, multipliers={toy.CONVERSION: factors}, max_time_yr=1e6)
    assert list(state.steady) == [True, True, False, False] and state.ok.all()
    assert ["unstable root" in caveats for caveats in state.caveats] == [False, False, True, True]
    path = jc.evolve(toy.MODEL, toy.CELL, 1e6, multipliers={toy.CONVERSION: factors})
    assert_allclose(state["x-O"][2:], path["x-O"][2:, 0])


def test_an_oscillation_that_exhausts_the_steps_is_named():
    with pytest.warns(jc.JaxchemWarning) as told:
        state = jc.steady_state(
            toy.MODEL, toy.CELL, multipliers={toy.CONVERSION: 3 * toy.hopf_threshold()}, retry=False
        )
    assert not state.ok and not state.steady and any("unstable" in str(one.message) for one in told)


def test_what_is_frozen_keeps_the_share_that_the_path_gave_it():
    """A rough path would miss it by more than this."""
    nitrogen = np.geomspace(2e-5, 2e-4, 6)
    state = jc.steady_state(toy.MODEL, toy.CELL, elements={"N": nitrogen}, multipliers={toy.THAWING: 0.0})
    assert state.steady.all()
    assert_allclose(state["N2"], toy.frozen_molecules(nitrogen), rtol=2e-5)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_root_that_a_trace_below_atol_decides_is_not_steady_and_not_unstable(full):
    """With nothing to ionise or dissociate the gas, its last atoms and ions decay for ever."""
    cells = jc.Conditions(np.geomspace(1e3, 1e11, 32), np.resize([20.0, 38, 60, 90, 200], 32), zeta=0.0, chi=0.0)
    state = jc.steady_state(full, cells)
    assert state.ok.all() and not state.steady.any()
    assert not any("unstable" in caveats for caveats in state.caveats)


@pytest.mark.slow
def test_a_cell_that_is_not_steady_has_the_gradient_of_its_integration():
    def final(factor, solve):
        return solve(multipliers={toy.CONVERSION: factor * toy.hopf_threshold()})["x-O"].sum()

    steady = partial(jc.steady_state, toy.MODEL, toy.CELL, max_time_yr=3e5, rtol=1e-8)
    # A difference carries the solver's error divided by its step, so it needs the tighter tolerance.
    in_time = partial(jc.evolve, toy.MODEL, toy.CELL, 3e5, rtol=1e-10)
    expected = (final(1.5 + 1e-5, in_time) - final(1.5 - 1e-5, in_time)) / 2e-5
    assert jax.jit(jax.grad(lambda factor: final(factor, steady)))(1.5) == approx(expected, rel=1e-3)


def assert_reached_by_integration(model, cells, least_steady, **options):
    state = jc.steady_state(model, cells, **options)
    late = jc.evolve(model, cells, [1e14, 1e15], **options)
    has_settled = worst_errors(late.abundances[:, 0], late.abundances[:, 1]) < 1e-4
    compared = state.steady & has_settled
    assert compared.mean() >= least_steady
    assert worst_errors(state.abundances[compared], late.abundances[compared, 1]).max() < 1e-3
    return state


@pytest.mark.slow
@pytest.mark.optimised
def test_the_envelope_reaches_what_the_integration_does(full):
    assert_reached_by_integration(full, envelope(32, seed=6), least_steady=0.7, retry=False)


@pytest.mark.slow
@pytest.mark.optimised
def test_the_disk_reaches_what_the_integration_does(full, outside):
    cells = jc.read_cells(outside("disk_cells.csv")).cells
    assert_reached_by_integration(full, jax.tree.map(lambda x: x[::15] if np.ndim(x) else x, cells), 0.85, retry=False)


@pytest.mark.slow
@pytest.mark.optimised
def test_ices_reach_what_the_integration_does():
    cells = jc.Conditions([1e4, 1e5, 1e6, 1e4], [10.0, 20, 40, 90], A_V=[3, 10, 20, 1])
    assert_reached_by_integration(jc.Model(network="ices"), cells, least_steady=0.75)


@pytest.mark.slow
@pytest.mark.optimised
def test_both_phases_of_ionisation_are_reached_from_their_own_starts(full):
    """Gas with much sulphur has a phase of high ionisation and one of low (Le Bourlot et al. 1993)."""
    share = np.linspace(0, 1, 32)
    cells = jc.Conditions(np.full(32, 800.0), 10.0, T_dust=200.0, A_V=30, zeta=5e-17, f_PAH=0)
    start = {"H2": 0.5, "CO": 1.3e-4 * share, "O2": 8e-5 * share}
    state = assert_reached_by_integration(full, cells, least_steady=1, initial=start, elements={"S": 5e-6})
    assert state["e-"][0] > 5 * state["e-"][-1]


@pytest.mark.slow
@pytest.mark.optimised
def test_a_root_that_long_steps_would_rest_on_is_found_to_be_unstable(full):
    """Its growing modes are far quicker than the steps that reach it. With short steps, the gas leaves it."""
    cell = jax.tree.map(lambda x: x[62] if np.ndim(x) else x, envelope(256))
    with pytest.warns(jc.JaxchemWarning, match="unstable"):
        assert not jc.steady_state(full, cell).steady
    rest = jc.evolve(full, cell, 1e14)
    pushed = jc.evolve(full, cell.replace(zeta=1.001 * cell.zeta), np.linspace(1e5, 3e6, 30), initial=rest)
    assert worst_errors(pushed.abundances, np.broadcast_to(rest.abundances, pushed.abundances.shape)).max() > 0.5
