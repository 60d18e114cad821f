import jax
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.physics.constants import YEAR
from tests.support.close import assert_allclose
from tests.support.plain import PlainODE
from tests.support.workloads import TIMES_YR, cloud, coefficients_and_start, corners, envelope, violations, worst_errors

TIMES = [0, 1e3, 1e6]


@pytest.mark.parametrize("network", ["hydrogen", "full"])
@pytest.mark.parametrize("cells", [[0], pytest.param([8, 26, 31], marks=pytest.mark.slow)], ids=["cold", "warm"])
@pytest.mark.optimised
def test_the_cloud_agrees_with_radau(network, cells):
    model, times = jc.Model(network=network), TIMES_YR["cloud"]
    found, (k, y0) = jc.evolve(model, cloud(32), times).abundances, coefficients_and_start(model, cloud(32))
    reference = np.array([PlainODE(model).radau(k[i], y0[i], times) for i in cells])
    assert worst_errors(found[cells], reference).max() < 1e-3


def assert_sound(solution):
    assert solution.ok.all() and not solution.retried.any()
    assert max(violations(solution).values()) <= 1, violations(solution)


@pytest.mark.optimised
def test_the_envelope_and_its_corners(full):
    assert_sound(
        jc.evolve(
            full,
            jax.tree.map(lambda *x: np.concatenate([np.broadcast_to(v, 32) for v in x]), corners(), envelope(32)),
            TIMES,
        )
    )


@pytest.mark.slow
@pytest.mark.optimised
def test_no_light_no_cosmic_rays_or_no_pahs(full):
    cells = jax.tree.map(lambda x: np.broadcast_to(x, (3, 21)), envelope(21, seed=2))
    without = {name: getattr(cells, name) * (1 - np.eye(3)[:, [i]]) for i, name in enumerate(["chi", "zeta", "f_PAH"])}
    assert_sound(jc.evolve(full, cells.replace(**without), TIMES))


@pytest.mark.slow
@pytest.mark.optimised
def test_a_sample_of_a_real_disk(full, outside):
    cells = jc.read_cells(outside("disk_cells.csv")).cells
    assert_sound(jc.evolve(full, jax.tree.map(lambda x: x[::15] if np.ndim(x) else x, cells), TIMES))


@pytest.mark.parametrize("solver", ["kvaerno5", pytest.param("rosenbrock", marks=pytest.mark.slow)])
def test_a_failed_cell_is_flagged_and_harms_no_other(small, solver):
    cells, times, options = (
        cloud(32),
        np.where(np.arange(32)[:, None] == 5, 1e9, 1e-4),
        dict(solver=solver, max_steps=80),
    )
    with pytest.warns(jc.JaxchemWarning, match="1 of 32 cells failed"):
        mixed = jc.evolve(small, cells, times, retry=False, **options)
    assert mixed.status[5] == "step limit reached" and np.isnan(mixed.abundances[5]).all()
    alone = jc.evolve(small, cells, 1e-4, **options)
    np.testing.assert_array_equal(np.delete(mixed.abundances, 5, 0), np.delete(alone.abundances, 5, 0))
    again = jc.evolve(small, cells, times, **options)
    assert again.ok.all() and list(np.flatnonzero(again.retried)) == [5]
    assert_allclose(again["H"][5], jc.evolve(small, cells, 1e9)["H"][5], rtol=1e-4)


def test_initial_and_elemental_abundances_are_honoured(small):
    cell = jc.Conditions(2e4, 10.0)
    solution = jc.evolve(small, cell, [0, 1e3], initial={"H2": 0.2, "H+": 1e-4}, elements={"D": 3e-5})
    assert_allclose([solution[name][0] for name in ("H2", "H", "e-", "D")], [0.2, 0.5999, 1e-4, 3e-5], rtol=1e-12)
    assert max(violations(solution).values()) <= 1


def test_a_run_goes_on_from_an_earlier_one(small):
    cells = jc.Conditions(2e4, [10.0, 100.0])
    halves = jc.evolve(small, cells, 6e4, initial=jc.evolve(small, cells, 4e4))
    assert worst_errors(halves.abundances, jc.evolve(small, cells, 1e5).abundances).max() < 1e-3


def test_a_grid_keeps_its_shape_and_warns_once(small):
    with pytest.warns(jc.JaxchemWarning, match="outside the paper's range") as caught:
        solution = jc.evolve(small, jc.Conditions([[1e3], [1e5]], [5.0, 50, 900]), [1, 10])
    assert solution["H2"].shape == (2, 3, 2) and len(caught) == 1 and "6 ok" in repr(solution)
    np.testing.assert_array_equal(solution["H2"][1, 1], jc.evolve(small, jc.Conditions(1e5, 50), [1, 10])["H2"])


@pytest.mark.parametrize("solver", ["kvaerno3", "kvaerno4"])
@pytest.mark.slow
def test_the_lower_orders_follow_the_closed_form(solver):
    from jaxchem.physics.analytic import jura_rate

    solution = jc.evolve(
        jc.Model("jura", "hydrogen"), jc.Conditions(2e4, 80.0, zeta=0, chi=0), [1e4, 5e4], solver=solver
    )
    assert_allclose(solution["H"], np.exp(-2 * jura_rate(80.0) * 2e4 * YEAR * solution.times_yr), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.optimised
def test_dense_gas_without_any_ionisation_is_not_lost(full):
    """Its ions lie twelve decades below atol."""
    cell = jc.Conditions(1.70449e14, 172.335, T_dust=35.1267, A_V=38.345, chi=193442, zeta=0)
    found, tight = (jc.evolve(full, cell, [0, 1e3, 1e6], atol=atol) for atol in (1e-18, 1e-30))
    assert found.ok and not tight.retried
    assert_allclose(found.abundances, tight.abundances, rtol=1e-3, atol=1e-15)
