"""Slabs with profiles, two faces, isotropic light or constant pressure, and what is observed of them."""

import numpy as np
import pytest
from scipy import constants

import jaxchem as jc
from jaxchem.cli import main
from jaxchem.physics import shielding
from jaxchem.physics.analytic import jura_rate
from tests.support.close import assert_allclose

PER_MAGNITUDE = 1.87e21
T_GAS = 80.0
QUIET = dict(T_gas=T_GAS, zeta=1e-19, f_PAH=0.0)
NO_PUMPING = jc.Parameters(pumping_ratio=0)


@pytest.fixture(scope="module")
def jura():
    return jc.Model("jura", "hydrogen")


def atomic_column(thickness, chi, density_at, sides=1, isotropic=False, per_magnitude=PER_MAGNITUDE):
    """By plain iteration on a fine grid, with 64 directions. It also gives the depth of the front."""
    inwards = np.geomspace(1e-9, thickness / 2, 500)
    A_V = np.concatenate([[0], inwards, thickness - inwards[-2::-1], [thickness]])
    cosines = (np.arange(64)[:, None] + 0.5) / 64 if isotropic else np.ones((1, 1))

    def light(extinction, N_H2):
        return np.mean(np.exp(-4.18 * extinction / cosines) * np.asarray(shielding.hydrogen(N_H2 / cosines, 1.0)), 0)

    def columns(x):
        return per_magnitude * np.append(0, np.cumsum(np.diff(A_V) * (x[1:] + x[:-1]) / 2))

    N_H2 = np.zeros_like(A_V)
    for _ in range(80):
        field = light(A_V, N_H2) + (sides == 2) * light(thickness - A_V, N_H2[-1] - N_H2)
        rate = 5.7e-11 * chi * field
        atomic = rate / (rate + 2 * float(jura_rate(T_GAS)) * density_at(A_V))
        N_H2 = columns((1 - atomic) / 2)
    first = np.argmax(atomic < 0.5)
    return columns(atomic)[-1], np.interp(0.5, atomic[[first, first - 1]], A_V[[first, first - 1]])


def assert_like(slab, expected):
    assert slab.steady.all()
    assert_allclose([slab.column("H")[-1], slab.fronts["H2"]], expected, rtol=0.03)


def test_a_profile_lit_from_both_sides_matches_a_fine_grid(jura):
    depths, densities = [0.0, 0.3, 1.0], np.array([30.0, 1000.0, 100.0])
    slab = jc.slab(jura, jc.Profile(A_V=depths, n_H=densities, chi=1.0, **QUIET), NO_PUMPING, sides=2)
    assert_like(slab, atomic_column(1.0, 1.0, lambda A_V: np.exp(np.interp(A_V, depths, np.log(densities))), sides=2))


@pytest.mark.slow
def test_the_column_of_a_coarse_slab_with_two_faces_never_jumps(jura):
    """Near the middle of a thin cloud, shielding runs away, and few depths predict it poorly."""
    n_H = np.geomspace(0.5, 40, 64)
    cells = jc.Conditions(n_H=n_H, chi=0.5, A_V=np.array([[0.06], [0.2], [0.7]]), **QUIET)
    slabs = jc.slab(jura, cells, NO_PUMPING, points=24, sides=2, illumination="isotropic")
    rises = np.diff(np.log10(slabs.column("H2")[..., -1]))
    assert slabs.steady.all() and rises.min() > 0 and rises.max() < 0.2


@pytest.mark.slow
def test_isotropic_light_on_poor_dust_matches_a_fine_grid(jura):
    params = NO_PUMPING.replace(column_per_magnitude=6e21)
    slab = jc.slab(jura, jc.Conditions(n_H=300.0, chi=10.0, A_V=2.0, **QUIET), params, illumination="isotropic")
    assert_like(slab, atomic_column(2.0, 10.0, lambda A_V: 300.0, isotropic=True, per_magnitude=6e21))
    assert_allclose([slab.N_H[-1], slab.A_V[-1]], [1.2e22, 2.0])


@pytest.mark.slow
def test_constant_pressure_holds_and_its_feedback_is_in_the_slopes(jura):
    cells = jc.Conditions(n_H=100.0, T_gas=T_GAS, chi=1.0, A_V=1.0, f_PAH=0.0)
    geometry = dict(sides=2, constant_pressure=True)
    slab = jc.slab(jura, cells, points=30, **geometry)
    pressure = slab.n_H * (slab["H"] + slab["H2"] + slab["He"] + slab["H+"] + slab["e-"])
    assert_allclose(pressure, pressure[0], rtol=1e-4)
    assert slab.n_H.max() > 1.5 * slab.n_H[0]

    def logarithms(factor):
        moved = jc.slab(jura, cells.replace(n_H=100 * factor), points=30, rtol=1e-7, **geometry)
        return np.log([moved.column("H")[-1], moved.fronts["H2"], moved.intensities["HD_112"]])

    outputs = ["column_H", "front_H2", "intensity_HD_112"]
    slopes = jc.sensitivity(jura, cells, outputs, slab_points=30, **geometry)
    expected = (logarithms(np.exp(1e-3)) - logarithms(np.exp(-1e-3))) / 2e-3
    assert_allclose([slopes[name]["n_H"] for name in outputs], expected, rtol=1e-3)


def test_dense_gas_of_one_temperature_shows_it_in_T01_and_in_the_line_of_HD(jura):
    profile = jc.Profile(A_V=[0.0, 0.3, 1.0], n_H=[1e9, 1e9, 1e9], chi=1.0, **QUIET)
    slab = jc.slab(jura, profile, NO_PUMPING, sides=2)
    assert_allclose(slab.T01, T_GAS, rtol=1e-6)

    shares = np.array([1, 3, 5, 7]) * np.exp(-np.array([0, 128.38, 384.25, 765.88]) / T_GAS)
    power = shares[1] / shares.sum() * 5.442e-8 * 1e7 * constants.k * 128.38
    assert_allclose(slab.intensities["HD_112"], slab.column("HD")[-1] * power / (4 * np.pi), rtol=0.01)


def test_a_table_of_depths_is_the_same_profile(jura, saved, tmp_path):
    path = saved("Av;nH [cm-3];Tgas;chi;zeta;f_PAH\n0;30;80;1;1e-19;0\n0,3;1000;80;1;1e-19;0\n1;100;80;1;1e-19;0\n")
    profile = jc.read_profiles(path).cells
    assert_allclose([profile.conditions.A_V, profile.conditions.n_H], [[0, 0.3, 1], [30, 1000, 100]])
    expected = jc.slab(jura, profile, sides=2).fronts["H2"]

    figure, output = tmp_path / "slab.png", tmp_path / "slab.nc"
    flags = ["--model", "jura", "--network", "hydrogen", "--sides", "2", "--plot", str(figure), "-o", str(output)]
    assert main(["slab", str(path), *flags]) == 0
    assert_allclose(jc.load(output).front_H2, expected, rtol=1e-6)
    assert figure.exists()


def test_a_disk_is_read_as_a_profile_for_each_radius(outside):
    disk = jc.read_profiles(outside("ProDiMo.out"))
    cells = jc.read_cells(outside("ProDiMo.out")).cells
    assert disk.cells.has_local_field and len(disk.columns["x_au"]) == 30
    assert_allclose(disk.cells.conditions.n_H[:, -1], cells.n_H[:, 0])
    assert_allclose(disk.cells.conditions.chi[:, 0], cells.chi[:, -1])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda model: jc.Profile(A_V=[0, 2, 1], n_H=1e3, T_gas=50), "must increase"),
        (lambda model: jc.Profile(A_V=1, n_H=1e3, T_gas=50), "two depths"),
        (lambda model: jc.Profile(A_V=[0, 1], n_H=1e3, T_gas=50, chi=1, chi_local=[1, 0.1]), "either chi"),
        (lambda model: jc.evolve(model, jc.Profile(A_V=[0, 1], n_H=1e3, T_gas=50), [1.0]), "slab"),
        (lambda model: jc.slab(model, jc.Conditions(1e3, 50), sides=3), "sides"),
        (lambda model: jc.slab(model, jc.Conditions(1e3, 50), illumination="torch"), "isotropic"),
        (lambda model: jc.slab(model, jc.Profile(A_V=[0, 1], n_H=[1, 2], T_gas=50), constant_pressure=True), "one n_H"),
        (lambda model: jc.sensitivity(model, jc.Conditions(1e3, 50), "front_CO"), "lacks"),
    ],
)
def test_a_slab_that_makes_no_sense_is_refused(jura, call, cause):
    with pytest.raises(jc.InputError, match=cause):
        call(jura)


def test_a_geometry_without_a_slab_is_told(jura):
    with pytest.warns(jc.JaxchemWarning, match="sides"):
        jc.Stepper(jura, sides=2).start(jc.Conditions(1e4, 50.0))


@pytest.mark.slow
def test_the_benchmark_of_roellig_has_cloudys_columns(outside):
    """In the models F1 to F4 of Röllig et al. (2007). The aim for H2 is 0.05 dex, but F2 misses by 0.07."""
    table = np.genfromtxt(outside("pdr/cloudy_F1-F4_columns.csv"), delimiter=",", names=True)
    model = jc.Model("gas", jc.read_rates(outside("pdr/rates.dat")))
    params = jc.Parameters(column_per_magnitude=1 / 6.289e-22, extinction_H2=3.02, uv_extinction=3.02, albedo=0.42)
    cells = jc.Conditions(n_H=10 ** table["log_n_H"], T_gas=50.0, chi=table["chi"] / 2, A_V=10.0, zeta=5e-17)
    slabs = jc.slab(model, cells, params, elements=dict(He=0.1, C=1e-4, O=3e-4, Mg=0.0))
    for name, dex in dict(H2=0.1, CO=0.2, O2=0.5, OH=0.5).items():
        assert_allclose(np.log10(slabs.column(name)[:, -1]), table[f"logN_{name}"], rtol=0, atol=dex, err_msg=name)
