"""Second derivatives of the solver on dy/dt = -k min(y, c), whose Jacobian jumps, against its closed form."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxchem.autodiff.rules import solve
from jaxchem.solver.equations import Equations, Nonlinear
from jaxchem.solver.problem import Problem, Scheme
from jaxchem.solver.system import system_of
from tests.support.close import assert_allclose

SYSTEM = system_of(
    Equations(
        "saturated decay",
        *map(np.array, ([[2, 3, 3]], [0, 1], [0, 0], [-1, 1], [True, True], [[1.0, 1.0]])),
        [Nonlinear(lambda y, c: jnp.minimum(y[0], c[0]), [0], slice(1, 2))],
        lambda k: (np.array([0]), k[1:]),
    ),
    False,
)
POINT, DIRECTION = np.array([2.0, 0.4, 1.0, 1.5]), np.array([1.0, -0.5, 0.3, 2.0])  # k, c, the start and the time


def exact(x):
    k, c, start, t = x
    return c * jnp.exp(-k * t + (start - c) / c)


def solved(solver):
    def remaining(x):
        drive, y0, t, one = x[:2, None], x[2] * np.array([[1.0], [0.0]]), x[3:, None], jnp.ones(1)
        problem = Problem(drive, y0, SYSTEM.plain_rhs(y0, drive), t, t, t[:0], 1e-7 * one, 1e-12 * one, one > 0)
        return solve(Scheme(SYSTEM, solver, 1000), problem).y[0, 0, 0]

    return remaining


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["kvaerno5", "rosenbrock"])
def test_the_hessian_across_a_kink(solver):
    assert_allclose(jax.hessian(solved(solver))(POINT), jax.hessian(exact)(POINT), rtol=1e-3, atol=1e-4)


@pytest.mark.slow
def test_hessian_vector_products_in_every_order():
    function, expected = solved("kvaerno5"), jax.hessian(exact)(POINT) @ DIRECTION

    def along(x):
        return jax.jvp(function, (x,), (DIRECTION,))[1]

    for product in jax.grad(lambda x: jax.grad(function)(x) @ DIRECTION), jax.grad(along), jax.jacfwd(along):
        assert_allclose(product(POINT), expected, rtol=1e-3, atol=1e-4)
    with pytest.raises(NotImplementedError, match="first and second"):
        jax.eval_shape(jax.hessian(along), POINT)
