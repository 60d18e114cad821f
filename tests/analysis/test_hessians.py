"""Second derivatives against central differences of exact gradients. Those at a time are in tests/autodiff."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxchem as jc
from tests.support.close import assert_allclose

STEP = 1e-3
OPTIONS = dict(solver="rosenbrock", rtol=1e-6)


def of_formation(model, cell, params):
    rates = jc.formation(model, cell, params, **OPTIONS)
    return rates.R * rates.R_instant


def of_the_steady_state(model, cell, params):
    return jc.steady_state(model, cell, params, **OPTIONS)["H"]


def hessian_and_differences(output):
    """In the logarithms of three inputs. One program gives the gradients and the Hessian."""
    model = jc.Model("phys", "hydrogen", deuterium=False)

    def logarithm(x):
        T, zeta, energy = jnp.exp(x)
        cell = jc.Conditions(2e4, 16 * T, zeta=1e-14 * zeta)
        return jnp.log(output(model, cell, jc.Parameters(E_bind_phys=600 * energy)))

    def twice(x):
        gradient = jax.grad(logarithm)(x)
        return gradient, gradient

    points = STEP * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    hessians, gradients = jax.jit(jax.vmap(jax.jacfwd(twice, has_aux=True)))(points)
    return hessians[0], (gradients[1:4] - gradients[4:]) / (2 * STEP)


@pytest.mark.slow
def test_formation_and_the_steady_state():
    """Each has a program of its own, as XLA's time grows faster than a program's length."""
    found, expected = np.add(hessian_and_differences(of_formation), hessian_and_differences(of_the_steady_state))
    assert np.abs(np.diag(expected)).min() > 0.01
    assert_allclose(found, expected, rtol=2e-3, atol=2e-4)
