"""The sampler on densities whose moments are known."""

import copy

import blackjax
import jax
import numpy as np
import pytest
from scipy import stats

from jaxchem.calibration.box import Box
from jaxchem.calibration.nuts import MAX_DOUBLINGS, STATISTICS, Chains, Density, sample
from tests.support.close import assert_allclose

pytestmark = pytest.mark.sensitive

COVARIANCE = np.array([[4.0, 1.9], [1.9, 1.0]])
PRECISION = np.linalg.inv(COVARIANCE)


def gaussian(wall=-np.inf, fails_below=-np.inf):
    def evaluate(z):
        log_density = -0.5 * np.sum(z @ PRECISION * z, axis=1)
        return np.where(z[:, 0] < fails_below, -np.inf, log_density), -z @ PRECISION, z[:, :1] ** 2

    return Density(evaluate, Box(np.array([wall, -np.inf]), np.full(2, np.inf)))


def sampled(density, warmup, draws, chains=None):
    chains = chains or Chains.begin(density, np.full((4, 2), 0.5), np.eye(2), warmup + draws)
    for _ in sample(chains, density, 0, warmup, 0.8):
        pass
    return chains.draws[:, warmup:, :3], dict(zip(STATISTICS, chains.draws[:, warmup:, 3:].T))


def test_the_draws_are_blackjaxs_own():
    def log_density(z):
        return -0.5 * z @ PRECISION @ z

    draws, statistics = sampled(gaussian(), 0, 5)
    nuts = blackjax.nuts(log_density, statistics["step_size"][0, 0], np.eye(2), max_num_doublings=MAX_DOUBLINGS)
    state, step = nuts.init(np.full(2, 0.5)), jax.jit(nuts.step)
    for i, found in enumerate(draws[2]):
        state, _ = step(jax.random.fold_in(jax.random.fold_in(jax.random.key(0), 2), i), state)
        assert_allclose(found, [*state.position, state.position[0] ** 2], rtol=1e-9)
    assert statistics["n_steps"].max() > 3


def test_a_wall_cuts_the_density_and_is_no_fault():
    draws, statistics = sampled(gaussian(wall=-1.0), 100, 600)
    expected = stats.truncnorm(-0.5, np.inf, scale=2)
    assert abs(draws[..., 0].mean() - expected.mean()) < 0.15 and abs(draws[..., 0].std() / expected.std() - 1) < 0.1
    assert not statistics["failed"].any() and not statistics["diverging"].any()


def test_a_failure_is_counted():
    draws, statistics = sampled(gaussian(fails_below=-1.0), 30, 30)
    assert draws[..., 0].min() > -1 and statistics["failed"].any() and not statistics["diverging"].any()


def test_interrupted_chains_go_on_as_if_they_were_not():
    chains = Chains.begin(density := gaussian(), np.full((4, 2), 0.5), np.eye(2), 30)
    saved = [copy.deepcopy(chains) for _ in sample(chains, density, 0, 20, 0.8)]
    for state in saved[::17]:
        np.testing.assert_array_equal(sampled(density, 20, 10, state)[0], chains.draws[:, 20:, :3])
