"""Slabs against quadrature."""

import jax
import numpy as np
import pytest
from scipy import integrate

import jaxchem as jc
from jaxchem.physics import shielding
from jaxchem.physics.analytic import jura_rate
from tests.support import toy
from tests.support.close import assert_allclose
from tests.support.workloads import worst_errors


@pytest.mark.slow
def test_a_slab_and_its_steady_states_are_differentiable(small):
    def column(chi):
        return jc.slab(small, jc.Conditions(1e4, 50.0, chi=chi, A_V=2.0), points=12).column("H")[-1]

    assert_allclose(jax.grad(column)(100.0), (column(100.1) - column(99.9)) / 0.2, rtol=1e-3)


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


def test_each_depth_is_what_its_own_integration_reaches(small):
    solved = jc.slab(small, jc.Conditions(1e4, 80.0, chi=100.0, A_V=5.0), points=20)
    assert solved.steady.all() and np.median(solved.steps) < 10
    assert worst_errors(solved.abundances, jc.evolve(small, solved.record.cells, 1e13).abundances[:, 0]).max() < 1e-3


@pytest.mark.parametrize("A_V", [3.0, 30.0], ids=["ends with two states", "passes through them"])
def test_a_slab_does_not_stay_on_a_branch_that_the_integration_misses(A_V):
    """Light puts the face on the upper branch, which goes on into gas where atoms reach the lower one."""
    thin = jc.slab(toy.MODEL, toy.CELL.replace(chi=1.0, A_V=0.3), points=40)
    assert np.median(thin.steps) < 10  # so this model is continued, and not just integrated
    solved = jc.slab(toy.MODEL, toy.CELL.replace(chi=1.0, A_V=A_V), points=40)
    expected = jc.evolve(toy.MODEL, solved.record.cells, 1e10)["x-C"][:, 0]
    assert expected[0] > 10 * expected[-1]
    assert_allclose(solved["x-C"], expected, rtol=1e-4)


def test_a_failed_depth_flags_those_behind_it(small):
    with pytest.warns(jc.JaxchemWarning, match="failed"):
        solved = jc.slab(small, jc.Conditions(1e4, 80.0), points=8, max_steps=3, retry=False)
    assert not solved.ok.any() and np.isnan(solved.abundances).all()
