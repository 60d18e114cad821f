"""The ranked reactions add up to the rate of change."""

import equinox as eqx
import numpy as np
import pandas as pd
import pytest

import jaxchem as jc
from jaxchem.physics.constants import YEAR
from tests.support.close import assert_allclose


def test_fluxes_sum_to_the_rate_of_change(small):
    solution = jc.evolve(small, jc.Conditions(2e4, [10.0, 100]), [2.99e4, 3e4, 3.01e4], rtol=1e-8)
    for name in "H2", "HD", "H+", "e-":
        slope = (solution[name][1, 2] - solution[name][1, 0]) / (200 * YEAR)
        assert_allclose(jc.explain(solution, name, cell=1).rates[1].sum(), slope, rtol=2e-3)
    explanation = jc.explain(solution, "H2", cell=1)
    assert explanation.table(3e4).reaction[0].startswith("R24")
    assert_allclose(np.abs(explanation.shares).sum(1), 2)
    assert jc.plot.explanation(explanation).axes[0].get_ylabel() == "share of H$_{2}$ formation"


def test_a_fast_exchange_does_not_hide_the_routes_in_a_midplane(full):
    """Here CO freezes and desorbs many times a year, and reacts once in a million years."""
    solution = jc.evolve(full, jc.Conditions(1e11, 30.0, A_V=50.0), [0.99e5, 1e5, 1.01e5])
    gross = jc.explain(solution, "CO", net=False).table(1e5)
    assert "desorption" in gross.reaction[0] and gross.share[0] > 0.9999

    netted = jc.explain(solution, "CO")
    assert "desorption" not in netted.table(1e5).reaction[0]
    slope = (solution["CO"][2] - solution["CO"][0]) / (2e3 * YEAR)
    assert_allclose(netted.net_rates[1].sum(), slope, rtol=1e-2)
    one_way = netted.reactions.index("He+ + CO -> O + C+ + He [gas]")
    assert_allclose(netted.net_rates[:, one_way], netted.rates[:, one_way])


def test_a_difference_that_is_lost_in_the_solvers_error_is_inferred(full):
    solution = jc.evolve(full, jc.Conditions(1e11, 30.0, A_V=50.0), [0.99e5, 1e5, 1.01e5])
    errors = 1 + 1e-6 * np.random.default_rng(0).standard_normal(solution.abundances.shape)
    noisy = jc.explain(eqx.tree_at(lambda one: one.abundances, solution, solution.abundances * errors), "CO")
    slope = (solution["CO"][2] - solution["CO"][0]) / (2e3 * YEAR)
    assert abs(noisy.rates[1].sum() / slope - 1) > 1
    assert_allclose(noisy.net_rates[1].sum(), slope, rtol=1e-2)


@pytest.mark.slow
def test_netting_follows_a_warming_ice(full):
    """The ice is in equilibrium with the gas, so the net desorption is all due to the rise of the temperature."""
    warming = jc.Trajectory([0, 1e4], n_H=1e11, T_gas=[22.0, 28.0], A_V=50.0)
    solution = jc.evolve(full, warming, [6.99e3, 7e3, 7.01e3])
    slope = (solution["CO"][2] - solution["CO"][0]) / (20 * YEAR)
    assert_allclose(jc.explain(solution, "CO").net_rates[1].sum(), slope, rtol=2e-2)


def test_a_printed_table_keeps_its_reactions(small):
    table = jc.explain(jc.evolve(small, jc.Conditions(2e4, [10.0, 100]), 1e4), "H2", cell=1).table()
    with pd.option_context("display.width", 40, "display.max_columns", 2, "display.max_colwidth", 10):
        assert all(label in repr(table) for label in table.reaction)
