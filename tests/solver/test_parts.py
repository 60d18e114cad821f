"""The Jacobian, the linear algebra and the tableaus."""

import diffrax
import jax
import numpy as np
import pytest

from jaxchem.calculations.equations import system_for
from jaxchem.chemistry.kinetics import kinetics_of
from jaxchem.solver.tableau import tableau_of
from tests.support.close import assert_allclose
from tests.support.workloads import cloud, coefficients_and_start


def test_the_jacobian_equals_autodiffs(full):
    system, (k, y) = system_for(kinetics_of(full, False), False), coefficients_and_start(full, cloud(32))
    k, y = k[[0, 20]].T, y[[0, 20]].T + np.random.default_rng(0).uniform(0, 1, (system.size, 2)) * [1e-4, 1e-6]
    automatic = np.einsum("iaja->ija", jax.jit(jax.jacfwd(system.plain_rhs))(y, k))
    analytic = jax.jit(system.dense_jacobian)(y, k)
    assert np.all(np.abs(analytic - automatic) <= 1e-9 * np.abs(automatic) + 1e-15 * np.abs(automatic).max(0))


@pytest.mark.parametrize("safe", [False, True])
def test_the_sparse_solver_agrees_with_lapack(small, safe):
    system, random = system_for(kinetics_of(small, False), safe), np.random.default_rng(1)
    values = random.normal(size=len(system.pattern.rows)) + 20 * np.equal(*system.pattern)
    dense, vector = np.zeros((system.size, system.size)), random.normal(size=(system.size, 1))
    dense[system.pattern] = values
    found = jax.jit(lambda m, b: system.lu.solve(system.lu.factor(m, 1 + b**2), b))(
        np.append(values, 0)[:, None], vector
    )
    assert_allclose(found, np.linalg.solve(dense, vector), rtol=1e-10)


@pytest.mark.parametrize("order", [3, 4, 5])
def test_the_tableau_is_read_as_diffrax_means_it(order):
    """It notices a change in diffrax: the last stage has the method's order, and the one before is one lower."""
    tableau = tableau_of(getattr(diffrax, f"Kvaerno{order}"))
    weights = tableau.lower + tableau.gamma * np.diag(np.arange(len(tableau.nodes)) > 0)
    moments = np.array([weights[-2:] @ tableau.nodes ** (n - 1) * n for n in range(1, order + 1)])
    assert_allclose([*moments[:, 1], *moments[:-1, 0]], 1, rtol=1e-7)
    assert_allclose(tableau.guess.sum(1), tableau.nodes, atol=1e-8)  # exact for a constant slope
