"""Experiments, against closed forms and a separate model in SciPy."""

import jax
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expn

import jaxchem as jc
from jaxchem.chemistry.spread import site_classes
from tests.support import small_folder
from tests.support.adatoms import SITE_DENSITY, Adatom, Beam, frequency, sticking
from tests.support.close import approx, assert_allclose

ENERGY = 1130.0
PREFACTOR = 1e12
RISE = 0.2  # K/s
TIMES = np.linspace(0, 300, 128)
T = 10 + RISE * TIMES
PAIR = dict(E_bind_CO=ENERGY, prefactor_CO=PREFACTOR)


def ramp(layers=1.0, duration=300.0):
    return jc.Experiment(time_s=[0, duration], T=[10, 70], coverage={"CO": layers})


def exposure(T, energy=ENERGY, prefactor=PREFACTOR):
    """The integral of the rate of desorption over the time, from 10 K."""
    return prefactor / RISE * (T * expn(2, energy / T) - 10 * expn(2, energy / 10))


def first_order_peak(energy=ENERGY, rise=RISE):
    return brentq(lambda T: PREFACTOR * np.exp(-energy / T) - rise * energy / T**2, 10, 70, xtol=1e-10)


@pytest.fixture(scope="module")
def params(full):
    return full.parameters.replace(PAIR)


def test_a_thin_ice_desorbs_in_first_order(full, params):
    found = jc.laboratory(full, ramp(0.4), TIMES, params)
    left = 0.4 * np.exp(-exposure(T))
    rate = left * PREFACTOR * np.exp(-ENERGY / T)
    assert_allclose(found.T, T)
    assert_allclose(found["CO#"], left, 1e-4, 1e-5)
    assert_allclose(found["desorbed_CO"], 0.4 - left, 1e-4, 1e-5)
    assert_allclose(found["desorption_CO"], rate, 1e-4, 1e-6)
    assert_allclose(found["desorption_per_K_CO"], rate / RISE, 1e-4, 1e-5)
    assert found["T_peak_CO"] == approx(first_order_peak(), abs=0.005)


def test_a_thick_ice_desorbs_in_zeroth_order(full, params):
    """Until only the two active layers are left."""
    left = 20 - 2 * exposure(T)
    is_thick = left > 2
    found = jc.laboratory(full, ramp(20.0), TIMES, params)
    assert_allclose(found["CO#"][is_thick], left[is_thick], 1e-4)
    assert_allclose(found["desorption_CO"][is_thick], 2 * PREFACTOR * np.exp(-ENERGY / T[is_thick]), 1e-4)
    assert found["T_peak_CO"] == approx(brentq(lambda T: exposure(T) - 9, 20, 60), abs=0.05)


def test_a_list_of_experiments_equals_each_alone(full, params):
    held = jc.Experiment(time_s=[0, 50, 50, 350], T=[10, 10, 10, 70], coverage={"CO": 1.0})
    found = jc.laboratory(full, [ramp(duration=3000.0), held], None, params)
    assert_allclose(found["T_peak_CO"], [first_order_peak(rise=RISE / 10), first_order_peak()], atol=0.005)
    assert_allclose(found["CO#"][1], np.exp(-exposure(found.T[1])), 1e-4, 2e-5)


@pytest.mark.slow
def test_the_default_prefactor_is_the_harmonic_frequency(full):
    found = jc.laboratory(full, ramp(), TIMES)
    assert_allclose(found["CO#"], np.exp(-exposure(T, 1150, frequency(1150, "CO"))), 1e-3, 2e-4)


@pytest.mark.slow
def test_sensitivities_are_those_of_the_closed_form(full, params):
    coverage = jc.sensitivity(full, ramp(), "CO#", params, time_s=140)
    step = 1e-5
    by_energy = (exposure(38.0, ENERGY * (1 - step)) - exposure(38.0, ENERGY * (1 + step))) / (2 * step)
    found = [coverage[name] for name in ("E_bind_CO", "prefactor_CO", "coverage_CO")]
    assert_allclose(found, [by_energy, -exposure(38.0), 1.0], 1e-3)
    peak = jc.sensitivity(full, ramp(), "T_peak_CO", params)
    moved = np.log(first_order_peak(ENERGY * (1 + step)) / first_order_peak(ENERGY * (1 - step))) / (2 * step)
    assert peak["E_bind_CO"] == approx(moved, rel=2e-3)


@pytest.mark.slow
def test_it_works_under_jit_vmap_and_grad(full, params):
    def left(layers, energy):
        return jc.laboratory(full, ramp(layers), [140.0], params.replace(E_bind_CO=energy))["CO#"][0]

    layers, energies = np.array([0.5, 1.0, -1.0]), np.array([1100.0, 1150.0, 1150.0])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(left)))(layers, energies)
    share = np.exp(-exposure(38.0, energies[:2]))
    assert_allclose(values[:2], layers[:2] * share, 1e-3)
    assert_allclose(slopes[:2], share, 1e-3)
    assert np.isnan(values[2])


@pytest.mark.slow
def test_a_spread_lies_between_its_limits_without_hopping_and_with_fast_hopping():
    """Fast hops keep the sites in Fermi-Dirac equilibrium. Far below a monolayer, that is Boltzmann's."""
    model = jc.Model("phys", binding_sites={"CO": 25})
    params = model.parameters.replace(PAIR, E_spread_CO=40.0, diffusion_ratio=[10.0, 0.3])
    still, hopping = jc.laboratory(model, ramp(1e-5), TIMES, params)["CO#"] / 1e-5

    offsets, weights = np.polynomial.hermite_e.hermegauss(60)
    averaged = np.exp(-exposure(T[:, None], ENERGY + 40 * offsets)) @ weights / weights.sum()
    assert_allclose(still, averaged, atol=1e-3)

    offsets, weights = map(np.array, site_classes(25))
    fine = np.linspace(10, 70, 6001)
    rates = PREFACTOR * np.exp(-ENERGY / fine) / (np.exp(40 * offsets / fine[:, None]) @ weights)
    settled = np.exp(-np.cumsum(np.append(0, rates[1:] + rates[:-1]) / 2) * 0.01 / RISE)
    assert_allclose(hopping, np.interp(T, fine, settled), atol=1e-3)
    assert np.abs(hopping - still).max() > 0.1
    with pytest.warns(jc.JaxchemWarning, match="thick ice"):
        found = jc.laboratory(model, ramp([1.0, 3.0]), TIMES, params)
    assert list(found.caveats) == ["", "thick ice"]


@pytest.mark.slow
def test_classes_that_ripple_the_curve_are_flagged():
    model = jc.Model("phys", binding_sites={"CO": 25})
    spreads = np.array([150.0, 260.0])
    params = model.parameters.replace(PAIR, E_spread_CO=spreads, diffusion_ratio=10.0)
    with pytest.warns(jc.JaxchemWarning, match="1 of 2 .*few site classes"):
        found = jc.laboratory(model, ramp(1e-5), TIMES, params)
    assert list(found.caveats) == ["", "few site classes"]

    offsets = np.linspace(-3.5, 3.5, 701)
    weights = np.exp(-(offsets**2) / 2)
    energies = ENERGY + spreads[:, None, None] * offsets
    rates = PREFACTOR * np.exp(-energies / T[:, None] - exposure(T[:, None], energies))
    smooth = rates @ weights / weights.sum()
    misses = np.abs(found["desorption_CO"] / 1e-5 - smooth)[:, T > 15].max(axis=1) / smooth[:, T > 15].max(axis=1)
    assert misses[0] < 0.02 < misses[1]


@pytest.mark.parametrize("T_dose", [7.0, 10.0])
def test_a_beam_of_atoms_and_a_ramp_match_scipy(T_dose):
    """With the energies that Katz et al. 1999 give for olivine."""
    model = jc.Model(
        "phys", "hydrogen", molecules_stay=True, hop_tunnelling=False, eley_rideal=False, count_pairs_twice=False
    )
    params = model.parameters.replace(E_bind_phys=373, E_diff_phys=287, E_bind_H2=315, staying_share=0.33)
    flux = [1e11, 1e11, 0, 0]
    experiment = jc.Experiment(
        time_s=[0, 120, 120, 160], T=[T_dose, T_dose, T_dose, T_dose + 20], flux=dict(H=flux, D=flux), T_beam=200
    )
    times = np.linspace(120.5, 160, 80)
    found = jc.laboratory(model, experiment, times, params, rtol=1e-7)

    peer = Beam(
        H=Adatom("H", 373.0, 287.0),
        D=Adatom("D", 431.0, 287.0),
        H2=Adatom("H2", 315.0, np.inf),
        HD=Adatom("HD", 373.0, np.inf),
        staying=0.33,
        T_beam=200.0,
    )
    states, slopes = peer.solved(1e11, T_dose, 120.0, 0.5, times)
    for place, name in enumerate(["H", "D", "H2", "HD"]):
        for output, expected in (
            (f"{name}#", states[place]),
            (f"desorbed_{name}", states[4 + place]),
            (f"desorption_{name}", slopes[4 + place]),
        ):
            assert_allclose(found[output], expected, 5e-3, 1e-3 * expected.max(), err_msg=output)
    paired = 2 * states[[2, 3, 6, 7], -1].sum()
    assert found["efficiency_total"][-1] == approx(paired * SITE_DENSITY / (2e11 * 120), rel=1e-3)
    assert np.isnan(found["efficiency"]).all()


@pytest.mark.slow
def test_the_steady_efficiency_with_tunnelling_has_its_closed_form():
    model = jc.Model("phys", "hydrogen", eley_rideal=False)
    surface = np.array([12.0, 21.0, 27.0])
    dose = jc.Experiment(time_s=[0, 1e4], T=surface[:, None], flux={"H": 1e12}, T_beam=200)
    atom = Adatom("H", 600.0, 408.0)
    landing = sticking(200, surface) * 1e12 / SITE_DENSITY
    leaving = atom.leaving(surface)
    layers = 2 * landing / (leaving + np.sqrt(leaving**2 + 16 * atom.hopping(surface, True) * landing))
    expected = sticking(200, surface) * (1 - leaving * layers / landing)
    assert_allclose(jc.laboratory(model, dose, [1e4])["efficiency"][:, 0], expected, 2e-3)
    assert expected[0] > 10 * expected[-1]


@pytest.mark.slow
def test_a_lamp_removes_its_yield_for_each_photon(full):
    lit = jc.Experiment(time_s=[0, 1e4], T=10, coverage={"CO": 50}, lamp=1e14)
    assert_allclose(jc.laboratory(full, lit, [1e3, 1e4])["desorption_CO"], 2.7e-3 * 1e14 / SITE_DENSITY, 1e-4)


@pytest.mark.slow
def test_a_mantle_feeds_a_desorption_of_zeroth_order():
    model = jc.Model("phys", phases=3)
    found = jc.laboratory(model, ramp(20.0), TIMES, model.parameters.replace(PAIR))
    left = 20 - 2 * exposure(T)
    assert_allclose(found["CO$"][left > 5], left[left > 5], 1e-3)
    assert_allclose(found["CO#"][left > 5], 2.0, 1e-3)


@pytest.mark.slow
def test_a_folder_of_nautilus_brings_its_own_energies(tmp_path):
    small_folder.write_folder(tmp_path, is_3_phase=0)
    run = jc.read_nautilus(tmp_path)
    found = jc.laboratory(run.model, ramp(0.4), TIMES, run.params)
    harmonic = frequency(1200, "CO") * np.sqrt(run.params.site_density / SITE_DENSITY)
    assert_allclose(found["CO#"], 0.4 * np.exp(-exposure(T, 1200, harmonic)), 2e-3, 1e-4)


def test_a_failed_experiment_is_flagged_and_gives_no_number(full, params):
    with pytest.warns(jc.JaxchemWarning, match="failed"):
        found = jc.laboratory(full, ramp(), TIMES, params, max_steps=2)
        assert not found.ok and np.isnan([found["CO#"][-1], found["desorption_CO"][-1], found["T_peak_CO"]]).all()


def test_a_ramp_that_ends_before_the_peak_has_none(full, params):
    short = jc.Experiment(time_s=[0, 130], T=[10, 36], coverage={"CO": 1.0})
    assert np.isnan(jc.laboratory(full, short, None, params)["T_peak_CO"])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (dict(time_s=[0]), "at least two times"),
        (dict(time_s=[300, 0]), "must rise"),
        (dict(T=[10, 20, 30]), "T has 3 values"),
        (dict(T=[-263, -200]), "must be positive"),
        (dict(coverage=None), "needs a coverage or a flux"),
        (dict(coverage={"CO": 1, "CO#": 2}), "twice"),
        (dict(coverage={"CO": -1}), "coverage_CO"),
        (dict(coverage={"CH3OH": 1}), "has no CH3OH#"),
        (dict(flux={"He": 1e12}), "He does not adsorb"),
        (dict(flux={"H": 1e12}, T_beam={"D": 200}), "beam in T_beam"),
    ],
)
def test_a_bad_experiment_is_refused_with_its_cause(full, given, cause):
    with pytest.raises(jc.InputError, match=cause):
        jc.laboratory(full, jc.Experiment(**dict(time_s=[0, 300], T=[10, 70], coverage={"CO": 1}) | given))


def test_calls_that_do_not_suit_an_experiment_are_refused(full):
    for call, cause in (
        (lambda: jc.laboratory(full, ramp(), [400]), "within the experiment"),
        (lambda: jc.laboratory(full, ramp(), initial={"H2": 0.5}), "starts from its coverage"),
        (lambda: jc.laboratory(full, jc.Conditions(1e4, 10)), "must be a jaxchem.Experiment"),
        (lambda: jc.evolve(full, ramp(), 1.0), "laboratory"),
        (lambda: jc.sensitivity(full, ramp(), "CO", time_s=1), "pumped away"),
        (lambda: jc.sensitivity(full, ramp(), "CO#"), "needs a time"),
    ):
        with pytest.raises(jc.InputError, match=cause):
            call()


def test_a_parameter_that_the_experiment_cannot_use_is_reported(full, params):
    with pytest.warns(jc.JaxchemWarning, match="E_bind_H2O"):
        jc.laboratory(full, ramp(), TIMES, params.replace(E_bind_H2O=5000))
