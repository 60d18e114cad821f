"""The user's own `diffrax.diffeqsolve` against `evolve` and closed forms."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.physics.analytic import jura_rate
from jaxchem.physics.constants import YEAR
from tests.support.close import approx, assert_allclose
from tests.support.workloads import CELL, worst_errors

pytestmark = pytest.mark.sensitive

JURA = jc.Model("jura", "hydrogen", deuterium=False)
DARK = jc.Conditions(1e3, 80.0, zeta=0, chi=0)
CONVERSION = 2 * float(jura_rate(80.0)) * 1e3 * YEAR  # of the atoms, per year


def solved(equations, end, term=None, solver=None, **more):
    return diffrax.diffeqsolve(
        term or equations.term,
        solver or equations.solver,
        t0=0,
        t1=end,
        dt0=None,
        y0=equations.y0,
        stepsize_controller=equations.controller,
        **more,
    )


def test_our_solver_and_controller_take_the_steps_of_evolve(small):
    """Diffrax as it comes is lost in so dense a cell."""
    cell = jc.Conditions(1e14, 100.0)
    times = [1.0, 1e3, 1e6]
    solution = solved(jc.rate_equations(small, cell), 1e6, saveat=diffrax.SaveAt(ts=times))
    expected = jc.evolve(small, cell, times)
    assert worst_errors(np.array(solution.ys), expected.abundances).max() < 2e-3
    assert solution.stats["num_accepted_steps"] == approx(expected.steps, rel=0.1)


def test_the_function_gives_the_slope_and_keeps_the_charge():
    equations = jc.rate_equations(JURA, DARK)
    assert equations.abundance(equations(equations.y0), "H") == approx(-CONVERSION)
    lit = jc.rate_equations(JURA, CELL)
    slopes = dict(zip(lit.species, lit(lit.y0).tolist()))
    assert slopes["e-"] == approx(sum(x for name, x in slopes.items() if name.endswith("+"))) and slopes["e-"] > 0


@pytest.mark.parametrize("solver", [None, diffrax.Kvaerno5()], ids=["ours", "diffrax's"])
def test_a_term_of_the_users_is_added(solver):
    """Atoms flow in, so they tend to the inflow over the rate of conversion."""
    equations = jc.rate_equations(JURA, DARK)
    inflow = 0.3 * CONVERSION * (np.array(equations.species) == "H")
    term = diffrax.MultiTerm(equations.term, diffrax.ODETerm(lambda t, y, args: jnp.asarray(inflow)))
    solution = solved(equations, 2 / CONVERSION, term, solver)
    assert equations.abundance(solution.ys[-1], "H") == approx(0.3 + 0.7 * np.exp(-2), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("solver", [None, diffrax.Kvaerno5()], ids=["ours", "diffrax's"])
def test_the_solve_is_differentiated_under_jit_and_vmap(solver):
    def log_of_atoms(n_H, end):
        equations = jc.rate_equations(JURA, DARK.replace(n_H=n_H))
        return jnp.log(equations.abundance(solved(equations, end, solver=solver).ys[-1], "H"))

    n_H = np.array([1e3, 3e3])
    by_density, by_time = jax.jit(jax.vmap(jax.grad(log_of_atoms, (0, 1)), (0, None)))(n_H, 1 / CONVERSION)
    assert_allclose(by_density, [-1e-3, -1e-3], rtol=1e-3)
    assert_allclose(by_time, -CONVERSION * n_H / 1e3, rtol=1e-3)


def test_bad_calls_are_named():
    with pytest.raises(jc.InputError, match="one cell"):
        jc.rate_equations(JURA, jc.Conditions(1e3, [10.0, 20.0]))
    with pytest.warns(jc.JaxchemWarning, match="max_steps is not used"):
        equations = jc.rate_equations(JURA, DARK, max_steps=10)
    with pytest.raises(jc.InputError, match="one array of"):
        equations(np.ones(2))
    assert np.isnan(jax.jit(lambda n_H: jc.rate_equations(JURA, DARK.replace(n_H=n_H)).y0)(-1.0)).all()
