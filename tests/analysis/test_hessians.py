"""Second derivatives against central differences of exact gradients."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.runtime.differentiable import solve
from jaxchem.solver.problem import Scheme

STEP = 1e-3
OPTIONS = dict(rtol=1e-6)


def assert_hessian_matches(function):
    """Of a function of three logarithms. One program gives the gradients and the Hessian."""

    def twice(x):
        gradient = jax.grad(lambda x: jnp.log(function(*jnp.exp(x))))(x)
        return gradient, gradient

    points = STEP * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    hessians, gradients = jax.jit(jax.vmap(jax.jacfwd(twice, has_aux=True)))(points)
    expected = (gradients[1:4] - gradients[4:]) / (2 * STEP)
    assert np.abs(np.diag(expected)).min() > 0.01
    np.testing.assert_allclose(hessians[0], expected, rtol=2e-3, atol=2e-4)
