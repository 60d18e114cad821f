"""The particles on densities that are known."""

import copy
import itertools

import numpy as np
import pytest
from scipy import special, stats

from jaxchem.calibration import importance
from jaxchem.calibration.box import Box
from jaxchem.calibration.mixtures import Mixture
from jaxchem.calibration.particles import Particles, Posed, effective_number, sample
from tests.support.close import approx

pytestmark = pytest.mark.sensitive

BOX = Box(low=np.full(2, -20.0), high=np.full(2, 20.0))


def posed(log_density, box=BOX):
    return Posed(evaluate=lambda x: np.column_stack([log_density(x), x[:, 0] ** 2]), box=box)


def guide(*centres, width=1.0):
    covariances = np.tile(width**2 * np.eye(2), (len(centres), 1, 1))
    return Mixture.around(np.array(centres, float), covariances, np.full(len(centres), 1 / len(centres)))


def sampled(problem, first, count=2000, seed=0):
    particles = first if isinstance(first, Particles) else Particles.begin(first, count)
    for _ in sample(particles, problem, seed):
        pass
    return particles


def gap(values, distribution):
    return stats.kstest(values, distribution.cdf).statistic


def gaussian(x):
    return -0.5 * np.sum(x**2, axis=1)


def banana(x):
    return -0.5 * (x[:, 0] / 1.5) ** 2 - 0.5 * ((x[:, 1] - x[:, 0] ** 2 / 2) / 0.1) ** 2


def test_a_posterior_like_its_guide_takes_one_round():
    particles = sampled(posed(gaussian), guide([0, 0]))
    assert particles.evaluations == 2000 and gap(particles.x[:, 0], stats.norm()) < 0.05
    np.testing.assert_array_equal(particles.rows[:, 1], particles.x[:, 0] ** 2)


def test_a_bent_ridge_is_followed_by_tempering():
    particles = sampled(posed(banana), guide([0, 0], width=0.5))
    x, y = particles.x.T
    assert particles.pilot_stages > 1 and particles.evaluations < 30_000
    assert np.std(x) == approx(1.5, rel=0.06)  # its far ends are the last to be reached
    assert gap(x, stats.norm(scale=1.5)) < 0.05 and gap(y - x**2 / 2, stats.norm(scale=0.1)) < 0.05


def test_two_separate_modes_get_their_own_weights():
    def modes(x):
        wide = stats.multivariate_normal([-8, 0], 1.0).logpdf(x)
        narrow = stats.multivariate_normal([9, 5], 0.1**2).logpdf(x)
        return special.logsumexp([wide, narrow], axis=0, b=[[0.25], [0.75]])

    x = sampled(posed(modes), guide([-8, 0], [9, 5])).x[:, 0]
    assert np.mean(x < 0) == approx(0.25, abs=0.04) and np.std(x[x > 0]) == approx(0.1, rel=0.1)


def test_a_wall_cuts_the_density():
    particles = sampled(posed(gaussian, BOX._replace(low=np.array([1.0, -20]))), guide([1, 0]))
    assert gap(particles.x[:, 0], stats.truncnorm(1, np.inf)) < 0.05 and not particles.has_failed.any()


@pytest.mark.parametrize(("edge", "is_told"), [(-1.0, True), (-8.0, False)])
def test_a_failure_counts_only_amid_the_particles(edge, is_told):
    particles = sampled(posed(lambda x: np.where(x[:, 0] < edge, -np.inf, gaussian(x))), guide([0, 0]))
    assert particles.x[:, 0].min() > edge and particles.has_failed.any() == is_told


@pytest.mark.slow
def test_the_intervals_cover_a_truth_from_the_prior():
    """The data are a bent function of it, with noise. The rank of the truth is then uniform."""
    random = np.random.default_rng(0)
    box = Box(low=np.zeros(2), high=np.full(2, 2.0))

    def observed(x):
        return np.stack([x[..., 0] * x[..., 1], x[..., 0] ** 3], axis=-1)

    ranks = []
    for seed in range(40):
        truth = random.uniform(box.low, box.high)
        data = observed(truth) + 0.2 * random.normal(size=2)
        problem = posed(lambda x, data=data: gaussian((observed(x) - data) / 0.2), box)
        ranks.append(np.mean(sampled(problem, guide([1, 1], width=0.3), count=256, seed=seed).x < truth, axis=0))
    assert min(stats.kstest(of_input, "uniform").pvalue for of_input in np.transpose(ranks)) > 0.01


def test_interrupted_particles_go_on_as_if_they_were_not():
    problem = posed(banana)
    particles = Particles.begin(guide([0, 0], width=0.5), 800)
    saved = [copy.deepcopy(particles) for _ in sample(particles, problem, 0)]
    assert any(0 < len(state.pending) < 800 for state in saved)
    for state in saved[::5]:
        np.testing.assert_array_equal(sampled(problem, state).x, particles.x)


def weighed(problem, state, seed=0, batches=None):
    for _ in itertools.islice(importance.sample(state, problem, seed), batches):
        pass
    return state


def test_importance_sampling_adapts_within_its_budget():
    def bent(x):
        return -0.5 * (x[:, 0] / 1.5) ** 2 - 0.5 * ((x[:, 1] - x[:, 0] ** 2 / 4) / 0.5) ** 2

    state = weighed(posed(bent), importance.Weighted(guides=[guide([3, -2], width=3)], count=3000))
    log_weights = state.log_weights(BOX)
    x, y = np.array(state.x)[importance.resampled(log_weights, 3000, np.random.default_rng(0))].T
    assert len(state.x) == 3000 and effective_number(log_weights) > 1000
    assert gap(x, stats.norm(scale=1.5)) < 0.05 and gap(y - x**2 / 4, stats.norm(scale=0.5)) < 0.05


def test_importance_sampling_resumes_with_the_same_points():
    whole, broken = (importance.Weighted(guides=[guide([0, 0])], count=1200) for _ in range(2))
    weighed(posed(banana), broken, batches=3)
    assert 0 < len(broken.x) < 1200 and len(broken.x) % 150
    assert weighed(posed(banana), broken).x == weighed(posed(banana), whole).x
