"""Each method's order, and the accelerator's branch of the code against the CPU's."""

import diffrax
import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxchem as jc
from jaxchem.solver.device import ACCELERATOR
from jaxchem.solver.method import Kinetic
from jaxchem.solver.span import Arguments
from tests.solver.test_textbook import posed, rhs
from tests.support.close import assert_allclose
from tests.support.workloads import envelope, violations, worst_errors

# A + B -> 2 B, B -> C and C -> A: smooth, nonlinear and not stiff.
CYCLE = [(3.0, [0, 1], {0: -1, 1: 1}), (1.0, [1], {1: -1, 2: 1}), (0.5, [2], {2: -1, 0: 1})], [0.9, 0.1, 0], [1] * 3, 2


@pytest.mark.parametrize("method", ["kvaerno5", "rosenbrock"])
def test_diffrax_can_drive_the_solver_and_it_has_order_five(method):
    scheme, problem = posed(CYCLE, method, rtol=1e-12)
    exact = solve_ivp(rhs, (0, 2), CYCLE[1], "DOP853", args=CYCLE[:1], rtol=1e-13, atol=1e-15).y[:, -1]

    @jax.jit
    def error(h):
        accuracy = problem.accuracy(scheme)._replace(rtol=np.array([1e-9]), atol=np.array([1e-9]))
        args = Arguments(drive=problem.drive, accuracy=accuracy)
        found = diffrax.diffeqsolve(
            Kinetic(scheme.system, scheme.schedule), scheme.solver, 0.0, 2.0, h, problem.y0, args, max_steps=64
        )
        return abs(found.ys[0, :, 0] - exact).max()

    assert np.log2(error(1 / 4) / error(1 / 8)) > 4.5


@pytest.mark.parametrize("solver", ["kvaerno5", "rosenbrock"])
@pytest.mark.optimised
def test_a_cell_depends_on_neither_its_neighbours_nor_its_place(small, solver):
    cells, order = envelope(200, seed=4), np.random.default_rng(0).permutation(200)[:90]
    whole = jc.evolve(small, cells, [1e3, 1e6], solver=solver)
    some = jc.evolve(small, jax.tree.map(lambda x: x[order] if np.ndim(x) else x, cells), [1e3, 1e6], solver=solver)
    assert whole.ok.all()
    np.testing.assert_array_equal(some.abundances, whole.abundances[order])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("network", "solver", "count"),
    [("hydrogen", "kvaerno5", 32), pytest.param("full", "rosenbrock", 8, marks=pytest.mark.optimised)],
)
def test_the_accelerators_branch_solves_as_the_cpus(network, solver, count):
    model = jc.Model(network=network)
    cells = envelope(count, seed=5)
    times = [0, 1e3, 1e6]
    with ACCELERATOR(True):
        found = jc.evolve(model, cells, times, solver=solver)
    assert found.ok.all() and not found.retried.any() and max(violations(found).values()) <= 1
    assert worst_errors(found.abundances, jc.evolve(model, cells, times).abundances).max() < 1e-3


@pytest.mark.slow
def test_the_accelerators_branch_gives_the_cpus_gradient(small):
    """With more steps than its tape holds."""
    cells = envelope(8, seed=5)
    with ACCELERATOR(True):
        found = jc.sensitivity(small, cells, "H", time_yr=1e6, solver="rosenbrock")
    assert found.steps.max() > 130
    assert_allclose(found.reactions, jc.sensitivity(small, cells, "H", time_yr=1e6).reactions, atol=1e-3)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_lone_cell_that_keeps_every_step_has_the_gradient_of_a_batch_that_redoes_them(small):
    options = dict(time_yr=1e6, rtol=1e-10, atol=1e-22)
    temperatures = np.linspace(100, 110, 17)
    batch = jc.sensitivity(small, jc.Conditions(2e4, temperatures), "H", **options)
    alone = jc.sensitivity(small, jc.Conditions(2e4, temperatures[:1]), "H", **options)
    assert batch.steps.min() > 384  # the most that a batch's tape holds
    assert_allclose(alone.reactions, batch.reactions[:1], atol=1e-7)
