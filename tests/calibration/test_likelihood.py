"""Correlated errors and a scatter, against SciPy and closed forms."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import jaxchem as jc
from jaxchem.calibration.likelihood import Likelihood
from tests.support.close import approx, assert_allclose

CELL = jc.Conditions(2e4, 30.0)
NO_SCATTER = np.zeros(0)


def a_covariance(random, count):
    factors = 0.3 * random.normal(size=(count, count + 1))
    return factors @ factors.T


def targets_with(count, **errors):
    return jc.Targets(CELL, "HD", np.ones(count) * 1e-5, time_yr=1e5, **errors)


@pytest.mark.parametrize("own", [np.nan, 0.2, [np.nan, 0.1, np.nan, 0.3]])
def test_a_covariance_and_a_scatter_give_a_normal_density(own):
    random = np.random.default_rng(0)
    covariance, distance = a_covariance(random, 4), random.normal(size=4)
    likelihood = Likelihood.of(targets_with(4, covariance_dex=covariance, error_dex=own), [np.ones(4, bool)])
    whole = covariance + np.diag(np.nan_to_num(np.ones(4) * own) ** 2)
    for scatter in 0.0, 0.7:
        density = stats.multivariate_normal(cov=whole + scatter**2 * np.eye(4)).logpdf(distance)
        perfect = stats.multivariate_normal(cov=whole).logpdf(np.zeros(4))
        assert likelihood.cost(distance, np.array([scatter])) == approx(-2 * (density - perfect), rel=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_limits_and_unequal_errors_take_the_shared_error_that_suits_them_best(seed):
    random = np.random.default_rng(seed)
    covariance, distance = a_covariance(random, 7), random.normal(size=7)
    errors = dict(
        error_plus_dex=random.uniform(0.02, 0.5, 7),
        error_minus_dex=random.uniform(0.02, 0.5, 7),
        upper_limit=np.arange(7) < 3,
        lower_limit=np.arange(7) == 3,
    )
    apart, root = targets_with(7, **errors), np.linalg.cholesky(covariance)

    def residuals(z):
        return np.append(apart.residuals(1e-5 * 10 ** (distance + root @ z)), z)

    least = 2 * optimize.least_squares(residuals, np.zeros(7), xtol=1e-14, ftol=1e-14).cost
    likelihood = Likelihood.of(targets_with(7, covariance_dex=covariance, **errors), [])
    assert likelihood.cost(distance, NO_SCATTER) == approx(least, rel=1e-6)


def test_a_linear_error_keeps_its_ends():
    likelihood = Likelihood.of(targets_with(1, error_plus=5e-6, error_minus=9e-6), [])
    assert_allclose([likelihood.cost(np.log10([ratio]), NO_SCATTER) for ratio in (1.5, 0.1)], 1.0)


def test_the_residual_of_a_scatter_gives_the_gradient_and_the_information():
    random = np.random.default_rng(1)
    rows = np.arange(5) < 2
    targets = targets_with(5, covariance_dex=a_covariance(random, 5), upper_limit=np.arange(5) == 4)
    likelihood, distance, scatter = Likelihood.of(targets, [rows, ~rows]), random.normal(size=5), np.array([0.3, 0.8])
    found = likelihood.linearised(distance[None], np.eye(5)[None], scatter[None])
    by_distance, by_scatter = jax.grad(likelihood.cost, (0, 1))(distance, scatter)
    assert_allclose(2 * found.residuals[0] @ found.jacobian[0], by_distance, atol=1e-12)
    assert_allclose(2 * found.scatter_residuals[0] * found.scatter_slopes[0], by_scatter)

    alike = Likelihood.of(targets_with(8, error_dex=1e-6), [np.ones(8, bool)])
    found = alike.linearised(np.ones((1, 8)), np.zeros((1, 8, 0)), np.array([[0.5]]))
    assert 1 / found.scatter_slopes == approx(0.5 / np.sqrt(2 * 8))


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.eye(3), r"shape \(2, 2\)"),
        ([[1, 0.5], [0, 1]], "symmetric"),
        ([[1, 2], [2, 1]], "positive definite"),
        (np.ones((2, 2)), "needs a further error_dex"),
    ],
)
def test_an_impossible_covariance_is_refused(matrix, cause):
    with pytest.raises(jc.InputError, match=cause):
        targets_with(2, covariance_dex=matrix)
