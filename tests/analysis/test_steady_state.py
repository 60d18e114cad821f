"""Steady states against long integrations."""

import pytest

import jaxchem as jc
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
