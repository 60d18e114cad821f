"""The stepper against `evolve`, conservation and differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.network.species import parse
from tests.support.close import assert_allclose
from tests.support.workloads import worst_errors

CELLS = jc.Conditions(2e4, [15.0, 100.0])


def totals(model, state):
    """Of each element and pseudo-element, and of the charge."""
    species = [parse(name) for name in model.species]
    found = {e: state.abundances @ [one.elements.get(e, 0) for one in species] for s in species for e in s.elements}
    return found | dict(charge=state.abundances @ [one.charge for one in species])


def test_steps_under_changing_conditions_are_restarts_of_evolve(small):
    stepper = jc.Stepper(small)
    state, solution = stepper.start(CELLS), None
    for factor in 1.0, 3.0, 0.5:
        cells = CELLS.replace(n_H=2e4 * factor, T_gas=CELLS.T_gas * factor)
        state = stepper.step(state, cells, 1e4)
        solution = jc.evolve(small, cells, 1e4, initial=solution)
        assert worst_errors(state.abundances, solution.abundances[:, 0]).max() < 1e-3
    assert state.ok.all() and list(state.time_yr) == [3e4, 3e4] and state["HD"].shape == (2,)


def test_short_steps_carry_the_step_size(small):
    stepper = jc.Stepper(small)
    state = stepper.start(CELLS)
    for _ in range(30):
        state = stepper.step(state, CELLS, 1e4)
    whole = jc.evolve(small, CELLS, 3e5)
    assert worst_errors(state.abundances, whole.abundances[:, 0]).max() < 1e-3
    assert np.all(state.steps + state.rejected_steps < whole.steps + 2 * 30)


def test_less_dust_and_fewer_pahs_keep_every_element(small):
    stepper = jc.Stepper(small)
    cells = CELLS.replace(dust_to_gas=0.01, f_PAH=1.0)
    state = stepper.step(stepper.start(cells), cells, 1e5)
    before = totals(small, state)
    assert state["*H#"].min() > 0.1 * before["*"].max()
    for dust, pahs in (0.01, 1.0), (1e-4, 0.1), (1e-4, 0.0), (0.02, 2.0):
        state = stepper.step(state, cells.replace(dust_to_gas=dust, f_PAH=pahs), 10.0)
        after = totals(small, state)
        for element, factor in {"H": 1, "D": 1, "He": 1, "*": dust / 0.01, "PAH": pahs}.items():
            assert_allclose(after[element], factor * before[element], rtol=1e-11, atol=1e-20, err_msg=element)
        assert np.abs(after["charge"]).max() < 1e-18 and state.abundances.min() > -1e-17


def test_positive_grains_that_go_take_no_more_electrons_than_there_are():
    from jaxchem.chemistry.pools import with_pools

    model = jc.Model(network="hydrogen", charged_grains=True)
    given = {"GRAIN+": 1e-12, "PAH-": 1e-12, "PAH": 1e-9, "H2": 0.5}
    abundances = jnp.array([[given.get(name, 0.0)] for name in model.species])
    found = with_pools(model, abundances, dict(GRAIN=np.array([1e-12])), dict(GRAIN=np.array([2e-13])))
    left = [found[model.index(name), 0] for name in ("GRAIN+", "PAH-", "PAH")]
    assert_allclose(left, [2e-13, 2e-13, 1e-9 + 8e-13])


def test_mixed_abundances_go_on_as_a_new_start_would(small):
    stepper = jc.Stepper(small)
    state = stepper.step(stepper.start(CELLS), CELLS, 3e4)
    mixed = state.with_abundances(np.tile(state.abundances.mean(0), (2, 1)))
    expected = jc.evolve(small, CELLS, 1e3, initial=mixed)
    assert worst_errors(stepper.step(mixed, CELLS, 1e3).abundances, expected.abundances[:, 0]).max() < 1e-3


def test_a_failed_cell_stays_failed_and_harms_no_other(small):
    stepper = jc.Stepper(small)
    start = stepper.start(CELLS)
    with pytest.warns(jc.JaxchemWarning, match="1 of 2 cells failed"):
        state = stepper.step(start.with_abundances(start.abundances * [[np.nan], [1]]), CELLS, 1e3)
        state = stepper.step(state.with_abundances(np.nan_to_num(state.abundances)), CELLS, 1e3)
    assert list(state.status) == ["invalid input", "ok"] and np.isnan(state["H"][0])
    assert_allclose(state["H"][1], jc.evolve(small, CELLS, 2e3)["H"][1, 0], rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda stepper, state: stepper.step(state, CELLS, -1.0), "dt_yr"),
        (lambda stepper, state: stepper.step(state, jc.Conditions(2e4, [10.0, 20, 30]), 1.0), "state"),
        (lambda stepper, state: stepper.step(state.abundances, CELLS, 1.0), "must come from start"),
        (lambda stepper, state: stepper.step(state, jc.Trajectory([0, 1], n_H=[1e4, 1e5], T_gas=9), 1), "constant"),
        (lambda stepper, state: state.with_abundances(np.zeros(3)), "shape"),
        (lambda stepper, state: jc.Stepper(stepper.model, ramp=True).step(state, CELLS, 1.0), "ramp"),
        (lambda stepper, state: jc.Stepper(stepper.model, solver="euler"), "unknown solver"),
    ],
)
def test_a_bad_call_is_named(small, call, message):
    stepper = jc.Stepper(small)
    with pytest.raises(jc.InputError, match=message):
        call(stepper, stepper.start(CELLS))


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "ramp"), [("kvaerno5", False), ("rosenbrock", True)])
def test_a_scan_is_differentiated_under_jit_and_vmap(solver, ramp):
    model = jc.Model("phys-chem", "hydrogen", deuterium=False)
    stepper = jc.Stepper(model, ramp=ramp, solver=solver, rtol=1e-7)

    def logarithm(x):
        energy, compression, duration, dust = jnp.exp(x)
        params = jc.Parameters(E_act_chem=400 * energy)

        def cell(n):
            return jc.Conditions(2e4 * (1.2 * compression) ** n, 100.0, dust_to_gas=0.01 * (0.9 * dust) ** n)

        def advance(state, n):
            return stepper.step(state, cell(n), 5e3 * duration, params), None

        state, _ = jax.lax.scan(advance, stepper.start(cell(0), params), jnp.arange(1, 5))
        return jnp.log(state["H"] * state["H3+"]), state

    points = 1e-3 * np.vstack([np.zeros(4), np.eye(4), -np.eye(4)])
    (values, states), gradients = jax.jit(jax.vmap(jax.value_and_grad(logarithm, has_aux=True)))(points)
    assert states.ok.all() and np.abs(gradients[0]).min() > 0.01
    assert_allclose(gradients[0], (values[1:5] - values[5:]) / 2e-3, rtol=1e-3)


def test_a_ramp_follows_a_trajectory_in_few_steps(small):
    """Each rate is a power of the density, so both interpolate it alike."""
    times = np.linspace(0, 2e5, 21)
    densities = 2e4 * 1.05 ** np.arange(21)
    stepper = jc.Stepper(small, ramp=True)
    state = stepper.start(jc.Conditions(densities[0], 100.0))
    for density in densities[1:]:
        state = stepper.step(state, jc.Conditions(density, 100.0), 1e4)
    expected = jc.evolve(small, jc.Trajectory(times, n_H=densities, T_gas=100.0), 2e5)
    assert worst_errors(state.abundances[None], expected.abundances).max() < 1e-3
    assert state.steps + state.rejected_steps < expected.steps + 20
