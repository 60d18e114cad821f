"""The solved temperature, against closed forms, SciPy and the same gas at a fixed temperature."""

import diffrax
import numpy as np
import pytest
from scipy import constants, integrate

import jaxchem as jc
from jaxchem.chemistry.database import built_in
from jaxchem.chemistry.thermal.terms import MULTIPLIERS
from jaxchem.physics.analytic import jura_rate
from jaxchem.physics.collisions import Gas
from jaxchem.physics.constants import YEAR
from jaxchem.physics.heating import heat_capacity
from tests.support.close import assert_allclose

BOLTZMANN = 1e7 * constants.k
NO_TERMS = dict.fromkeys(MULTIPLIERS, 0.0)
ATOMS = dict(initial=dict(H=1.0), elements=dict(He=0.0))
DARK = dict(chi=0.0, zeta=0.0, f_PAH=0.0, T_dust=10.0)
CLOUDS = jc.Conditions(n_H=[0.2, 50.0, 1e4, 1e11], T_gas=100.0, chi=1.0, A_V=[0.01, 0.3, 10.0, 20.0], zeta=1e-17)


def relaxing(cell, n):
    return 1.5 * BOLTZMANN * n["H"] * cell.T_gas / (cell.params.cooling_time_yr * YEAR)


def with_two_phases(cell, n):
    """It vanishes at 100 and 5000 K, which are stable, and at 1000 K, which is not."""
    T = cell.T_gas
    return 1e-27 * n["H"] * (T / 100 - 1) * (T / 1000 - 1) * (T / 5000 - 1)


@pytest.fixture(scope="module")
def inert():
    """Atoms that do not react, so that their temperature has closed forms."""
    model = jc.Model("jura", "hydrogen", deuterium=False, thermal_balance=True)
    terms = dict(relaxing=relaxing, phases=with_two_phases)
    return model.edit(cooling=terms, parameters=dict(cooling_time_yr=1e3))


def only(model, **multipliers):
    return model.parameters.replace(NO_TERMS | dict(cooling_relaxing=0.0, cooling_phases=0.0) | multipliers)


def frozen(model):
    return dict(multipliers=np.zeros(len(model.reactions)), rtol=1e-7, **ATOMS)


@pytest.fixture(scope="module")
def cloudy():
    return jc.Model("phys-chem", built_in("full").select(elements=["C", "O"]), deuterium=False, thermal_balance=True)


@pytest.fixture(scope="module")
def settled(cloudy):
    return jc.steady_state(cloudy, CLOUDS)


def test_a_term_of_ones_own_cools_as_its_closed_form_says(inert):
    cells = jc.Conditions(n_H=100.0, T_gas=1000.0, **DARK)
    times_yr = np.array([100.0, 1000.0, 3000.0])
    found = jc.evolve(inert, cells, times_yr, only(inert, cooling_relaxing=1.0), **frozen(inert))
    expected = 1000 * np.exp(-times_yr / 1e3)
    assert_allclose(found.T_gas, expected, rtol=1e-5)
    assert_allclose(found.cooling["relaxing"], 1.5 * BOLTZMANN * 100 * expected / (1e3 * YEAR), rtol=1e-5)

    later = jc.evolve(inert, cells, times_yr, only(inert, cooling_relaxing=1.0), **frozen(inert) | dict(initial=found))
    assert_allclose(later.T_gas[0], 1000 * np.exp(-3.1), rtol=1e-5)


def test_the_start_decides_between_two_stable_phases(inert):
    cells = jc.Conditions(n_H=100.0, T_gas=[20.0, 990.0, 1010.0, 9000.0], **DARK)
    found = jc.steady_state(inert, cells, only(inert, cooling_phases=1.0), **frozen(inert))
    assert_allclose(found.T_gas, [100, 100, 5000, 5000], rtol=1e-5)


def test_gas_that_is_compressed_or_expands_follows_its_adiabat(inert):
    path = jc.Trajectory([0, 1e3, 2e3], n_H=[10.0, 1e4, 80.0], T_gas=50.0, **DARK)
    found = jc.evolve(inert, path, [1e3, 2e3], only(inert, heating_compression=1.0), **frozen(inert))
    assert_allclose(found.T_gas, 50 * np.array([1e3, 8]) ** (2 / 3), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("ramp", [False, True])
def test_a_stepper_follows_the_adiabat_too(inert, ramp):
    params = only(inert, heating_compression=1.0)
    stepper = jc.Stepper(inert, ramp=ramp, **frozen(inert))
    cells = jc.Conditions(n_H=10.0, T_gas=50.0, **DARK)
    state = stepper.start(cells, params)
    for n_H in 1e4, 80.0:
        state = stepper.step(state, cells.replace(n_H=n_H), 1e3, params)
        assert_allclose(state.T_gas, 50 * (n_H / 10) ** (2 / 3), rtol=1e-4)


@pytest.mark.slow
def test_diffrax_can_integrate_the_temperature(inert):
    cells = jc.Conditions(n_H=100.0, T_gas=1000.0, **DARK)
    equations = jc.rate_equations(inert, cells, only(inert, cooling_relaxing=1.0), **frozen(inert))
    solution = diffrax.diffeqsolve(
        equations.term, equations.solver, 0, 2e3, None, equations.y0, stepsize_controller=equations.controller
    )
    assert_allclose(solution.ys[-1, -1], 1000 * np.exp(-2), rtol=1e-5)


def test_formation_warms_the_gas_as_a_model_in_scipy_says(inert):
    """Thin gas gets a third of each bond, and the rate follows the temperature that this raises."""
    n_H = 1e-3
    bond = 4.478 * 1e7 * constants.eV

    def energy(T, atoms):
        def capacity(T):
            return float(heat_capacity(Gas(T=T, H=atoms, H2=(1 - atoms) / 2)))

        return capacity(T), 1.5 * BOLTZMANN * T

    def slopes(time_yr, y):
        atoms, T = y
        formed = float(jura_rate(T)) * n_H * atoms * YEAR
        capacity, per_particle = energy(T, atoms)
        return [-2 * formed, formed * (bond / 3 + per_particle) / capacity]

    expected = integrate.solve_ivp(slopes, (0, 1e9), [1.0, 20.0], rtol=1e-8, atol=1e-12).y[:, -1]
    on_grains = np.zeros(len(inert.reactions))
    on_grains[inert.find("H + H -> H2 [grains]")] = 1
    cells = jc.Conditions(n_H=n_H, T_gas=20.0, **DARK)
    params = only(inert, heating_H2_formation=1.0)
    found = jc.evolve(inert, cells, [1e7, 1e8, 1e9], params, **frozen(inert) | dict(multipliers=on_grains))
    assert expected[1] > 25
    assert_allclose([1 - found["H"][-1], found.T_gas[-1]], [1 - expected[0], expected[1]], rtol=2e-3)


def test_temperatures_out_of_range_and_missing_coolants_are_told(inert):
    cells = jc.Conditions(n_H=100.0, T_gas=1000.0, **DARK)
    found = jc.evolve(inert, cells, [1e2, 1e3, 6e3], only(inert, cooling_relaxing=1.0), **frozen(inert))
    assert found.T_gas[-1] < 5
    assert "temperature out of range" in str(found.caveats) and "missing coolant" in str(found.caveats)


def test_what_needs_a_solved_temperature_says_so(small, inert):
    with pytest.raises(jc.InputError, match="thermal_balance"):
        jc.sensitivity(small, CLOUDS, "T_gas")
    with pytest.raises(jc.InputError, match="thermal_balance"):
        small.edit(cooling=dict(relaxing=relaxing))
    with pytest.raises(jc.InputError, match="thermal_balance"):
        jc.formation(inert, CLOUDS)
    with pytest.raises(jc.InputError, match="H2O"):
        jc.evolve(inert.edit(cooling=dict(water=lambda cell, n: n["H2O"])), CLOUDS, [1.0])


@pytest.mark.slow
def test_clouds_have_their_usual_temperatures_and_terms(settled):
    warm, cold, dark, dense = settled.T_gas
    assert settled.steady.all() and 5000 < warm < 9000 and 30 < cold < 100 and 7 < dark < 20
    assert_allclose(dense, settled.to_xarray().T_dust[-1], rtol=0.01)
    assert_allclose(sum(settled.heating.values()), sum(settled.cooling.values()), rtol=1e-4)

    def leading(terms, cell):
        return max(terms, key=lambda name: terms[name][cell])

    assert [leading(settled.heating, cell) for cell in (0, 1, 2)] == ["photoelectric", "photoelectric", "cosmic rays"]
    assert [leading(settled.cooling, cell) for cell in (1, 3)] == ["C+", "dust"]


@pytest.mark.slow
def test_the_chemistry_is_that_at_the_same_fixed_temperature(cloudy, settled):
    fixed = jc.Model("phys-chem", built_in("full").select(elements=["C", "O"]), deuterium=False)
    cells = CLOUDS.replace(T_gas=np.asarray(settled.T_gas), T_dust=settled.to_xarray().T_dust.values)
    assert_allclose(jc.steady_state(fixed, cells).abundances, settled.abundances, rtol=1e-3, atol=1e-15)


@pytest.mark.slow
def test_explain_ranks_the_terms(cloudy):
    found = jc.evolve(cloudy, jc.Conditions(n_H=50.0, T_gas=100.0, chi=1.0, A_V=0.3), [1e7])
    table = jc.explain(found, "T_gas").table()
    leaders = table.groupby("role").first()
    assert leaders.term.to_dict() == dict(heats="photoelectric", cools="C+")
    assert_allclose(leaders.erg_per_cm3_s["cools"], -found.cooling["C+"][0], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("output", ["T_gas", "T01"])
def test_slopes_pass_through_the_temperature_of_a_trajectory_and_of_a_slab(inert, output):
    params = inert.parameters.replace(cooling_phases=0.0, cooling_time_yr=1e5)
    cloud = dict(T_gas=100.0, chi=1.0, A_V=1.0)

    def cells(factor):
        if output == "T01":
            return jc.Conditions(n_H=100 * factor, **cloud)
        return jc.Trajectory([0, 1e5], n_H=factor * np.array([100.0, 3000.0]), **cloud)

    def logarithm(density=1.0, heating=1.0):
        changed = params.replace(heating_photoelectric=heating)
        if output == "T01":
            return np.log(jc.slab(inert, cells(density), changed, points=12, rtol=1e-7).T01)
        return np.log(jc.evolve(inert, cells(density), [1e5], changed, rtol=1e-7).T_gas[0])

    options = dict(slab_points=12) if output == "T01" else dict(time_yr=1e5)
    slopes = jc.sensitivity(inert, cells(1.0), output, params, rtol=1e-7, **options)
    for name, keyword in ("n_H", "density"), ("heating_photoelectric", "heating"):
        up, down = (logarithm(**{keyword: np.exp(step)}) for step in (1e-3, -1e-3))
        assert_allclose(slopes[name], (up - down) / 2e-3, rtol=1e-3, err_msg=name)
