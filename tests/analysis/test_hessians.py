"""Second derivatives against central differences of exact gradients."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxchem as jc
from tests.support.close import assert_allclose

STEP = 1e-3


def assert_hessian_matches(function):
    """Of a function of three logarithms. One program gives the gradients and the Hessian."""

    def twice(x):
        gradient = jax.grad(lambda x: jnp.log(function(*jnp.exp(x))))(x)
        return gradient, gradient

    points = STEP * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    quick_to_compile = dict(xla_backend_optimization_level=0)
    hessians, gradients = jax.jit(jax.vmap(jax.jacfwd(twice, has_aux=True)), compiler_options=quick_to_compile)(points)
    expected = (gradients[1:4] - gradients[4:]) / (2 * STEP)
    assert np.abs(np.diag(expected)).min() > 0.01
    assert_allclose(hessians[0], expected, rtol=2e-3, atol=2e-4)


@pytest.mark.slow
def test_formation_and_the_steady_state():
    """Abundances at a time are in tests/autodiff/test_rules.py."""
    model = jc.Model("phys", "hydrogen", deuterium=False)

    def product(T, zeta, energy):
        cell, params = jc.Conditions(2e4, 16 * T, zeta=1e-14 * zeta), jc.Parameters(E_bind_phys=600 * energy)
        options = dict(solver="rosenbrock", rtol=1e-6)
        rates = jc.formation(model, cell, params, **options)
        return rates.R * rates.R_instant * jc.steady_state(model, cell, params, **options)["H"]

    assert_hessian_matches(product)
