"""Surface chemistry, the mantle and charged grains, on the paper's own grains."""

import re
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.integrate import quad

import jaxchem as jc
from jaxchem.analysis.explain import rate_coefficients
from jaxchem.calculations.equations import system_for
from jaxchem.chemistry import gas
from jaxchem.chemistry.kinetics import kinetics_of
from jaxchem.chemistry.thermal.terms import MULTIPLIERS
from jaxchem.inputs.declarations import OPTIONAL_PARAMETERS
from jaxchem.io.settings import apply_edits
from tests.support.close import approx, assert_allclose
from tests.support.workloads import coefficients_and_start, corners, envelope, violations

CLOUD = jc.Conditions(2e4, 10.0)
K_B, AMU, HBAR, CHARGE = 1.380649e-16, 1.66053907e-24, 1.05457182e-27, 4.80320471e-10


@pytest.fixture(scope="module")
def ices():
    return jc.Model(network="ices")


@pytest.fixture(scope="module")
def tiny():
    """O and CO freeze, and O is hydrogenated, under a mantle."""
    network = jc.GasNetwork("tiny", ("O", "OH", "H2O", "CO", "C"), ())
    model = jc.Model("phys", network, phases=3, deuterium=False)
    steps = {"H# + O# -> OH#": 0, "H# + OH# -> H2O#": 0, "H2# + OH# -> H2O# + H#": (2000, 1.2)}
    return model.edit(ices=dict(O=1600, OH=2900), surface=steps)


def coefficient(model, cell, key, **params):
    return float(rate_coefficients(model, cell, model.parameters.replace(params))[model.find(key)[0]])


def frequency(binding, mass):
    return np.sqrt(2 * 1.5e15 * K_B * binding / (np.pi**2 * mass * AMU))


def test_heavy_ices_meet_by_thermal_hops(ices):
    """Hasegawa et al. (1992), where it is too warm for tunnelling and a barrier of 80 K always gives way."""
    cell, sites = jc.Conditions(2e4, 60.0, n_dust=1e-8), 1e-8 * 4 * np.pi * 1e-10 * 1.5e15
    hops = {
        mass: frequency(E, mass) * np.exp(-E / 2 / 60) for mass, E in ((15.999, 1660), (17.007, 2850), (29.018, 1600))
    }
    found = coefficient(ices, cell, "O# + HCO# -> CO2# + H#", width_diff=50.0)
    assert found == approx((hops[15.999] + hops[29.018]) / sites / 2, rel=0.02)  # one of two branches
    pair = [coefficient(ices, cell, f"OH# + OH# -> {made}", width_diff=50.0) for made in ("H2O2#", "H2O2", "H2O# + O#")]
    assert sum(pair) == approx(hops[17.007] / sites, rel=0.02) and pair[2] / sum(pair) == approx(0.2)


def test_a_barrier_is_tunnelled_and_competes_with_hopping(ices):
    """Without competition the rate falls by the transmission, which is summed here over a Boltzmann distribution."""
    plain, mass = jc.Model(network="ices", competition=False), 1.008 * 28.01 / 29.018
    opacity = 2 * 1.35e-8 / HBAR * np.sqrt(2 * mass * AMU * K_B * 2320)
    through = quad(lambda E: np.exp(-opacity * (1 - E / 2320) - E / 10) / 10, 0, 500)[0]

    def both_fates(model, **params):
        return sum(coefficient(model, CLOUD, f"H# + CO# -> {made}", **params) for made in ("HCO#", "HCO"))

    free = both_fates(plain, E_act_H_CO_to_HCO=1e-6)
    assert both_fates(plain) / free == approx(through, rel=0.01)
    assert both_fates(plain) < both_fates(ices) < free


def test_cosmic_rays_do_not_make_heavy_ices_meet(ices):
    rare, frequent = (coefficient(ices, CLOUD.replace(zeta=zeta), "O# + HCO# -> CO2# + H#") for zeta in (1e-18, 1e-15))
    assert frequent == approx(rare)


def test_every_number_of_the_ices_has_a_source_or_is_marked():
    """The sources that were opened are listed in docs/ices.md."""
    page = (Path(__file__).parents[2] / "docs" / "ices.md").read_text("utf-8")
    listed = page.partition("## Sources")[2].partition("## ")[0]
    rows = [*gas.rows_of("ice_reactions"), *gas.rows_of("enthalpies")]
    of_clouds = (*MULTIPLIERS, "column_per_magnitude")
    parameters = [info for name, info in OPTIONAL_PARAMETERS.items() if name not in of_clouds]
    sources = [row["source"] for row in rows] + [info.source for info in parameters]
    opened = re.findall(r"\*\*(.+?)\*\*", listed)
    unlisted = {text for text in sources if not any(name in text for name in [*opened, "unverified"])}
    assert not unlisted


def test_reactive_desorption_follows_garrod(ices):
    kept, ejected = (coefficient(ices, CLOUD, f"H# + OH# -> {made}") for made in ("H2O#", "H2O"))
    chance = (1 - 5705 / (5.10 * 11604.5)) ** 3  # the H-OH bond has 5.10 eV
    assert ejected / kept == approx(0.01 * chance, rel=1e-3)


def test_ions_recombine_on_grains_as_draine_and_sutin_say():
    model, tau = jc.Model(network="hydrogen", charged_grains=True), 1e-5 * K_B * 10 / CHARGE**2
    geometric = np.pi * 1e-10 * np.sqrt(8 * K_B * 10 / (np.pi * 1.008 * AMU))
    expected = geometric * (1 + 1 / tau) * (1 + np.sqrt(2 / (tau + 2)))
    assert coefficient(model, CLOUD, "GRAIN- + H+ -> GRAIN0 + H") == approx(expected, rel=1e-3)
    # Without PAHs, thin gas charges its grains, and dense gas is left with grains of either sign alone.
    solution = jc.evolve(model, jc.Conditions([1e4, 1e14], 30.0, A_V=50, f_PAH=0), [0, 1e5], initial={"H2": 0.5})
    thin, dense = ({n: solution[n][i, -1] for n in ("GRAIN-", "GRAIN0", "GRAIN+", "e-")} for i in (0, 1))
    assert thin["GRAIN-"] > thin["GRAIN0"] and dense["GRAIN-"] == approx(dense["GRAIN+"], rel=0.05)
    assert dense["e-"] < 0.05 * dense["GRAIN-"] and max(violations(solution).values()) < 1e-3


def test_the_jacobian_through_the_mantle_equals_autodiffs(tiny):
    system, (k, y) = system_for(kinetics_of(tiny, False)), coefficients_and_start(tiny, jc.Conditions(2e4, [10.0, 60]))
    k, y = k.T, y.T + np.random.default_rng(0).uniform(0, 1, (system.size, 2)) * [1e-4, 1e-6]
    automatic = np.einsum("iaja->ija", jax.jit(jax.jacfwd(system.plain_rhs))(y, k))
    analytic = jax.jit(system.dense_jacobian)(y, k)
    assert np.all(np.abs(analytic - automatic) <= 1e-9 * np.abs(automatic) + 1e-15 * np.abs(automatic).max(0))


def test_ice_that_only_freezes_is_buried_in_closed_form(tiny):
    """With dS/dN = 1 - S/S_max, the surface of N frozen molecules holds S_max (1 - exp(-N/S_max))."""
    cell = jc.Conditions(2e4, 10.0, n_dust=2e-8, zeta=0, A_V=100, f_PAH=0)
    solution = jc.evolve(tiny, cell, [0, 1e4, 1e5, 1e7], initial={"H2": 0.5, "CO": 1e-4, "O": 0, "C": 0})
    most = tiny.parameters.active_layers * 1e-12 * 4 * np.pi * 1e-10 * 1.5e15
    assert_allclose(solution["CO#"], -most * np.expm1(-solution["CO$"] / most), rtol=1e-4)
    assert solution["CO$"][-1] == approx(1e-4) and max(violations(solution).values()) < 1e-3
    assert not [label for label in jc.explain(solution, "CO$").reactions if "##" in label]


@pytest.mark.parametrize("phases", [2, 3])
def test_oh_that_forms_on_co_makes_co2_by_the_share_of_the_surface_that_co_covers(phases):
    gas_species = jc.GasNetwork("tiny", ("O", "OH", "CO", "CO2", "C", "H2O"), ())
    model = jc.Model("phys", gas_species, ice_chemistry=True, phases=phases, deuterium=False)
    cell = jc.Conditions(2e4, 10.0, n_dust=2e-8)
    layer = 1e-12 * 4 * np.pi * 1e-10 * 1.5e15
    for layers, cover in (0.5, 0.5 * 0.3), (1.8, 0.3):
        start = {"H2": 0.5, "H#": 1e-14, "O#": 1e-14, "CO#": 0.3 * layers * layer, "H2O#": 0.7 * layers * layer}
        solution = jc.evolve(model, cell, 0, initial=start)
        taken = jc.explain(solution, "O#")
        flows = {label.partition(" [")[0]: rate for label, rate in zip(taken.reactions, taken.rates[0])}
        to_hydroxyl = flows["H# + O# -> OH#"] + flows["H# + O# -> OH"]
        to_dioxide = flows["H# + O# + CO# -> CO2# + H#"]
        assert to_dioxide / (to_dioxide + to_hydroxyl) == approx(cover, rel=0.01)


def test_a_users_surface_chemistry_brings_its_parameters(tiny, full, saved):
    own = dict(E_bind_O=1600, E_act_H2_OH_to_H2O=2000, width_H2_OH_to_H2O=1.2)
    assert {name: getattr(tiny.parameters, name) for name in own} == own
    edited = apply_edits(full, saved('[ices]\nS = 2600\nO = 1600\nSO = 2800\n[surface]\n"S# + O# -> SO#" = [300, 1.5]'))
    assert edited.parameters.width_S_O_to_SO == 1.5 and edited.find("S# + O# -> SO#")
    for surface, message in ({"S# + O# -> SO#": 0}, "needs the ice S#"), ({"S + O# -> SO#": 0}, "joins two ices"):
        with pytest.raises(jc.InputError, match=message):
            full.edit(surface=surface)
    with pytest.raises(jc.InputError, match="needs adsorbed H"):
        jc.Model("jura", "ices")


def test_no_atom_reaches_a_chemisorption_site_under_thick_ice():
    network = jc.GasNetwork("tiny", ("O", "OH", "H2O"), ())
    model = jc.Model("phys-chem", network, ice_chemistry=True, deuterium=False)
    start = {"H2": 0.5, "H#": 1e-14, "*H#": 1e-7, "H2O#": np.array([0, 1e-4])}  # bare, and under 30 layers
    solution = jc.evolve(model, jc.Conditions(2e4, 20.0), 0, initial=start)

    def chemisorbing(cell):
        found = jc.explain(solution, "H#", cell)
        return -sum(rate for label, rate in zip(found.reactions, found.rates[0]) if "*" in label)

    assert 0 <= chemisorbing(1) < 1e-9 * chemisorbing(0)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_dark_cloud_freezes_its_oxygen_as_water_and_no_cell_is_lost(ices):
    wide = envelope(28)
    first = dict(n_H=[2e4, 2e4, 1e13], T_gas=[10, 500, 20], T_dust=[10, 500, 20], A_V=[10, 10, 100], chi=[1, 1, 1])
    cells = jc.Conditions(**{name: np.append(x, getattr(wide, name)) for name, x in first.items()})
    solution = jc.evolve(ices, cells, [0, 1e4, 1e6])
    assert solution.ok.all() and violations(solution)["elements"] < 1e-3
    frozen = {name: solution[name][0, -1] for name in ices.species if name.endswith("#")}
    assert max(frozen, key=frozen.get) == "H2O#" and 5e-5 < frozen["H2O#"] < 2e-4
    assert min(frozen[f"{name}#"] for name in ("H2CO", "CH3OH", "CH4", "NH3")) > 1e-6
    assert 1e-4 < frozen["HDO#"] / frozen["H2O#"] < 1e-2
    # Warm grains have no ice, and make H2 as the paper's do.
    warm = jc.evolve(jc.Model(), jc.Conditions(2e4, np.full(32, 500.0)), [0, 1e4, 1e6])
    assert solution["H2"][1, 1] == approx(warm["H2"][0, 1], rel=1e-3)
    # In a disk's midplane, grains hold the charge, and sulphur and the metals freeze.
    assert 1e-16 < solution["e-"][2, -1] < 2e-16
    assert max(solution[name][2, -1] for name in ("S", "SO", "Na", "Mg", "Fe", "Si")) < 1e-13


@pytest.mark.slow
@pytest.mark.optimised
def test_methanol_forms_under_a_mantle_at_20_kelvin_and_no_corner_is_lost():
    """The model without chemisorption, phys-pah, makes 1.1e-5 of it."""
    model = jc.Model(network="ices", phases=3)
    warm = jc.evolve(model, jc.Conditions(2e4, np.full(32, 20.0)), 1e6, initial={"H2": 0.5, "HD": 1.5e-5})
    assert warm["CH3OH$"][0, 0] == approx(1.1e-5, rel=0.05)
    assert jc.evolve(model, corners(), 1e6, retry=False).ok.all()
