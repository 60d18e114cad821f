"""Derivatives against central differences of solutions at a tight tolerance."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.physics.constants import MASS_H, YEAR
from jaxchem.physics.tunnelling import crossover_temperature
from tests.support.close import approx, assert_allclose

STEP = 3e-4
# Cold, icy, warm, dense and irradiated.
CELLS = jc.Conditions(
    [2e4, 1e7, 2e4, 1e12, 1e5],
    [10.0, 30, 300, 150, 200],
    T_dust=[10.0, 16, 300, 120, 40],
    A_V=[10, 10, 10, 20, 1.0],
    chi=[1, 1, 1, 1, 1e3],
)


def differences(solve, names, **more):
    """d ln(solve)/d ln(input) for conditions, parameters and numbered reactions, from one batch of solutions."""
    factors = np.exp(STEP * np.array([1, -1])[:, None, None] * np.eye(len(names)))[..., None]
    scaled = {name: factors[:, :, i] for i, name in enumerate(names)}
    cells = CELLS.replace(**{n: x * scaled[n] for n, x in CELLS.as_dict().items() if n in scaled})
    params = jc.Parameters(**{n: x * scaled[n] for n, x in jc.Parameters().as_dict().items() if n in scaled})
    up, down = np.log(
        solve(cells, params, multipliers={n: x for n, x in scaled.items() if isinstance(n, int)}, rtol=1e-8, **more)
    )
    return (up - down) / (2 * STEP)


def slopes(result, names):
    by_name = result.by_input()
    return np.array(
        [result.reactions[:, result.model.find(n)].sum(1) if isinstance(n, int) else by_name[n] for n in names]
    )


def assert_match(found, expected):
    assert (np.abs(expected) > 0.05).any(0).all()
    assert_allclose(found, expected, rtol=1e-3, atol=2e-5)


@pytest.mark.parametrize("solver", ["kvaerno5", pytest.param("rosenbrock", marks=pytest.mark.slow)])
@pytest.mark.optimised
def test_formation_rates_in_every_input(small, solver):
    names = [*CELLS.as_dict(), *jc.Parameters().as_dict(), 1, 24, 27, 85]
    names = [name for name in names if not str(name).startswith(("E_bind_C", "E_bind_N", "E_bind_S", "pah_potential"))]
    expected = differences(lambda *args, **options: jc.formation(small, *args, **options).R_HD, names)
    assert_match(slopes(jc.sensitivity(small, CELLS, "R_HD", solver=solver), names), expected)


@pytest.mark.parametrize("output", ["R", "efficiency", "share_pah"])
@pytest.mark.optimised
def test_the_other_formation_quantities(small, output):
    names = ["n_H", "T_dust", "E_act_chem", "width_reaction", "sigma_abstraction", 24]
    expected = differences(lambda *args, **options: jc.formation(small, *args, **options)[output], names)
    assert_match(slopes(jc.sensitivity(small, CELLS, output), names), expected)


@pytest.mark.optimised
def test_rounding_beside_fast_desorption_does_not_leak_into_the_slopes(small):
    """Hot dust under a strong field, where the gas stays atomic whatever the dust does, and the densest gas."""
    cells = jc.Conditions([1.8e7, 1.35e14], [5000, 24.6], T_dust=[1134.0, 19.2], A_V=[2, 0.14], chi=[1.25e6, 3.9e6])
    result, factors = jc.sensitivity(small, cells, "H", time_yr=1e6), np.exp([[STEP], [-STEP]])
    up, down = np.log(jc.evolve(small, cells.replace(T_dust=cells.T_dust * factors), 1e6, rtol=1e-8)["H"][..., 0])
    assert_allclose(result["T_dust"], (up - down) / (2 * STEP), rtol=1e-3, atol=1e-7)


@pytest.mark.slow
@pytest.mark.optimised
def test_abundances_in_the_full_network(full):
    names = ["n_H", "T_dust", "zeta", "E_bind_CO", "site_density", 1]
    solved = {}

    def abundance(name):
        def solve(*args, **options):
            if not solved:
                solved["all"] = jc.evolve(full, *args[:1], 1e5, *args[1:], **options)
            return solved["all"][name][..., 0]

        return solve

    for name in "H", "CO":
        assert_match(slopes(jc.sensitivity(full, CELLS, name, time_yr=1e5), names), differences(abundance(name), names))


@pytest.mark.optimised
def test_the_awkward_points_are_finite(small):
    cells = jc.Conditions(
        2e4,
        [10.0, float(crossover_temperature(408.0, 3.9, MASS_H)), 50],
        T_dust=[10.0, 12.7, 50],
        chi=[1, 0, 1],
        A_V=0.0,
    )
    cells = cells.replace(T_dust=cells.T_gas, zeta=[1.7e-17, 0, 1.7e-17], f_PAH=[1, 1, 0], A_V=[10, 0, 10])
    result = jc.sensitivity(small, cells, "R", jc.Parameters(E_act_chem=[0, 400, 400], E_act_pah=0))
    assert all(np.isfinite(x).all() for x in result.by_input().values())


@pytest.mark.slow
@pytest.mark.optimised
def test_no_ice_and_exactly_one_monolayer_are_finite(full):
    cell = jc.Conditions(2e4, 15.0)
    monolayer = jc.evolve(full, cell, 0)["*"][0]
    result = jc.sensitivity(full, cell, "H2", time_yr=1e3, initial={"H2O#": [0, monolayer, 2 * monolayer]})
    assert all(np.isfinite(x).all() for x in result.by_input().values()) and np.all(result.conditions["n_H"] > 0.5)


def atoms(model, x):
    """A function of a parameter, a condition, an initial abundance, a multiplier and the output time."""
    cells, params = jc.Conditions(2e4, x[1] * jnp.array([30.0, 200])), jc.Parameters(E_act_chem=400 * x[0])
    return jc.evolve(model, cells, [5e4 * x[4]], params, initial={"H2": 0.1 * x[2]}, multipliers={24: x[3]}, rtol=1e-7)[
        "H"
    ][:, 0]


def central(function, size):
    return np.stack([(function(1 + STEP * e) - function(1 - STEP * e)) / (2 * STEP) for e in np.eye(size)], axis=-1)


def test_jit_vmap_and_grad_together_and_a_failed_cell_is_loud(small):
    points = np.array([[1.0, 1, 1, 1, 1], [-1, 1, 1, 1, 1]])
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(lambda x: atoms(small, x).sum())))(points)
    assert_allclose(gradients[0], central(lambda x: atoms(small, x), 5).sum(0), rtol=1e-4)
    assert np.isnan(values[1]) and np.isnan(gradients[1, 0])


@pytest.mark.slow
@pytest.mark.optimised
def test_forward_mode_in_the_full_network(full):
    assert_allclose(jax.jacfwd(lambda x: atoms(full, x))(np.ones(5)), central(lambda x: atoms(full, x), 5), rtol=1e-3)


@pytest.mark.slow
def test_more_steps_than_the_reverse_sweep_stores(small):
    cell = jc.Conditions(2e4, 50.0)
    options = dict(time_yr=1e7, solver="kvaerno3", rtol=3e-8)
    result = jc.sensitivity(small, cell, "H", **options)
    up, down = (jc.evolve(small, cell.replace(zeta=1.7e-17 * np.exp(s)), 1e7, rtol=1e-9)["H"][0] for s in (STEP, -STEP))
    assert result.steps > 2100
    assert result.conditions["zeta"] == approx(np.log(up / down) / (2 * STEP), rel=1e-4)


def test_a_rate_law_may_close_over_the_weights_that_are_differentiated():
    """With no other source of H2, H falls as 1/(1 + 2 k n_H t)."""
    base, cell = jc.Model("jura", "hydrogen", deuterium=False), jc.Conditions(1e4, 300.0, zeta=0, A_V=100, f_PAH=0)

    def atoms(weights):
        def law(cell):
            return 1e-16 * jnp.exp(weights @ jnp.array([1.0, cell.T_gas / 100]))

        model = base.edit(add=[jc.Reaction("H + H -> H2", law)])
        return jc.evolve(model, cell, 1e4, jc.Parameters(sticking_jura=0))["H"][0]

    def expected(weights):
        return 1 / (1 + 2e-16 * jnp.exp(weights @ jnp.array([1.0, 3.0])) * 1e4 * 1e4 * YEAR)

    for weights in jnp.array([[0.1, -0.2], [0.5, 0.1]]):
        found, exact = (jax.value_and_grad(function)(weights) for function in (atoms, expected))
        assert_allclose([found[0], *found[1]], [exact[0], *exact[1]], rtol=1e-3)
