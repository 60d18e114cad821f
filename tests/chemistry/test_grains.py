"""Populations of grains, and spreads of binding energies in clouds."""

import numpy as np
import pytest
from scipy.integrate import quad

import jaxchem as jc
from jaxchem.calculations.equations import system_for
from jaxchem.chemistry.kinetics import kinetics_of
from jaxchem.chemistry.spread import site_classes
from jaxchem.cli import main
from tests.support.adatoms import SITE_DENSITY, frequency, hits, sticking
from tests.support.close import approx, assert_allclose
from tests.support.kinds import ICE_RATES

MIXTURE = jc.Grains([0.01, 0.2, 0.05], [0.2, 0.5, 0.3], ["silicate", "silicate", "carbon"])
ONLY_CO = dict(C=1e-4, O=1e-4)
DUST_PER_H = 1.386 * 1.66054e-24 * 0.01  # g


def areas_per_H(grains):
    density = np.where(np.array(grains.material) == "carbon", 2.2, 3.0)
    return 3 * DUST_PER_H * np.array(grains.mass_share) / (density * 1e-4 * np.array(grains.radius_um))


@pytest.mark.parametrize("slope", [3.0, 3.5, 4.0])
@pytest.mark.parametrize("bins", [2, 8])
def test_the_bins_of_a_power_law_keep_its_mass_and_area(bins, slope):
    grains = jc.Grains.power_law(0.005, 0.25, bins, slope, carbon_share=0.4)
    area, volume = (quad(lambda a, n=n: a ** (n - slope), 0.005, 0.25)[0] for n in (2, 3))
    assert np.sum(np.divide(grains.mass_share, grains.radius_um)) == approx(area / volume)
    assert np.dot(grains.mass_share, np.array(grains.material) == "carbon") == approx(0.4)


def test_one_bin_is_the_model_of_one_size(small):
    cells = jc.Conditions(2e4, [12.0, 25.0, 100.0])
    one_bin = jc.Model(network="hydrogen", grains=jc.Grains(0.02), small_grains=False)
    expected = jc.evolve(small, cells.replace(grain_radius_um=0.02), [1e3, 1e6])
    assert one_bin.species == small.species
    assert_allclose(jc.evolve(one_bin, cells, [1e3, 1e6]).abundances, expected.abundances, 1e-6, 1e-22)


@pytest.mark.slow
def test_each_bin_forms_h2_as_its_grains_would_alone():
    """At 18 K the efficiency depends steeply on the size, the temperature and the material."""
    cloud = jc.Conditions(1e4, 50, T_dust=18.0)
    found = jc.formation(jc.Model("phys", "hydrogen", deuterium=False, grains=MIXTURE), cloud)

    alone = jc.Model("phys", "hydrogen", deuterium=False, small_grains=True)
    radii = np.array(MIXTURE.radius_um)
    cells = cloud.replace(
        grain_radius_um=radii, T_dust=18 * (radii / 0.1) ** (-1 / 15), dust_to_gas=0.01 * np.array(MIXTURE.mass_share)
    )
    params = alone.parameters.replace(
        E_bind_phys=[600, 600, 800], E_diff_phys=[408, 408, 544], grain_density=[3, 3, 2.2]
    )
    rates = jc.formation(alone, cells, params)
    on_grains = rates.efficiency * areas_per_H(MIXTURE) * sticking(50, cells.T_dust)
    weighted = on_grains.sum() / (areas_per_H(MIXTURE) @ sticking(50, cells.T_dust))
    assert found.efficiency == approx(weighted, rel=1e-3)
    assert np.ptp(np.log10(rates.efficiency)) > 2


def test_the_bins_share_the_h2_by_their_areas_where_every_atom_pairs(tmp_path, saved):
    found = jc.formation(jc.Model("jura", "hydrogen", deuterium=False, grains=MIXTURE), jc.Conditions(1e4, 50))
    assert_allclose(found.bin_shares, areas_per_H(MIXTURE) / areas_per_H(MIXTURE).sum(), 1e-3)
    found.save(tmp_path / "rates.nc")
    assert jc.load(tmp_path / "rates.nc").share_bin_3 == found.bin_shares[2]

    grains = "--set=grains=radius_um=[0.01,0.2,0.05],mass_share=[0.2,0.5,0.3],material=['silicate','silicate','carbon']"
    flags = ["--model", "jura", "--network", "hydrogen", "--set", "deuterium=false", grains]
    assert main(["formation", str(saved("n_H,T_gas\n1e4,50\n")), *flags, "-o", str(tmp_path / "out.nc")]) == 0
    assert jc.load(tmp_path / "out.nc").share_bin_2.item() == approx(found.bin_shares[1])


def test_the_jacobian_grows_in_proportion_to_the_bins():
    def entries(bins):
        model = jc.Model(network="hydrogen", grains=jc.Grains.power_law(bins=bins))
        return len(system_for(kinetics_of(model, False), False).pattern.rows)

    few, more, most = map(entries, [2, 4, 6])
    assert most - more == more - few > 0


@pytest.mark.slow
def test_a_spread_in_a_cloud_fills_its_sites_as_fermi_and_dirac_say(saved):
    """The deepest sites are nearly full, and the shallowest nearly empty."""
    network = jc.read_rates(saved(ICE_RATES, "rates.txt"))
    model = jc.Model("jura", network, deuterium=False, binding_sites={"CO": 9})
    cloud = jc.Conditions(1e9, 28.0, zeta=0.0, chi=0.0)
    with pytest.warns(jc.JaxchemWarning, match="few site classes"):
        found = jc.evolve(
            model, cloud, 1e3, model.parameters.replace(E_spread_CO=100.0), initial={"CO": 1e-4}, elements=ONLY_CO
        )

    offsets, weights = map(np.array, site_classes(9))
    sites = areas_per_H(jc.Grains(0.1)) * SITE_DENSITY * weights
    filled = np.ravel([found[f"CO#:{number}"] for number in range(1, 10)]) / sites
    leaving = frequency(1150, "CO") * np.exp(-(1150 + 100 * offsets) / 28)
    odds = filled / (1.001 - filled)  # a thousandth more sites stay free
    assert_allclose(odds * leaving, odds[0] * leaving[0], 1e-2)
    landing = sticking(28, 28) * hits("CO", 28) * 1e9 * found["CO"].item() / SITE_DENSITY
    assert weights @ (filled * leaving) == approx(landing, rel=1e-2)
    assert filled[0] < 0.01 and filled[-1] > 0.99
    assert "thick ice" not in found.caveats.item()
    narrow = model.parameters.replace(E_spread_CO=40.0)
    with pytest.warns(jc.JaxchemWarning, match="thick ice"):
        found = jc.evolve(model, cloud.replace(T_gas=10.0), 1e3, narrow, initial={"CO": 1e-4}, elements=ONLY_CO)
    assert "few site classes" not in found.caveats.item()


def test_what_the_bins_replace_is_reported():
    model = jc.Model("jura", "hydrogen", deuterium=False, grains=MIXTURE)
    with pytest.warns(jc.JaxchemWarning, match="grain_radius_um"):
        jc.formation(model, jc.Conditions(1e4, 50, grain_radius_um=1.0))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: jc.Grains([0.1, 0.2], [1, 2, 3]), "mass_share"),
        (lambda: jc.Grains(0.1, material="graphite"), "material"),
        (lambda: jc.Grains(-0.1), "radius_um"),
        (lambda: jc.Grains(0.1, T_dust=10, reference_um=0.1), "either T_dust"),
        (lambda: jc.Grains.power_law(0.25, 0.005), "below a_max_um"),
        (lambda: jc.Grains.power_law(carbon_share=40), "from 0 to 1"),
        (lambda: jc.Grains.power_law(bins=1, carbon_share=0.4), "bins"),
        (lambda: jc.evolve(jc.Model(), jc.Conditions(1e4, 10), 1, initial={"CO#@2": 1e-5}), "bins of grains"),
        (lambda: jc.Model(grains=0.1), "must be a jaxchem.Grains"),
        (lambda: jc.Model(binding_sites={"CO": 1}), "binding_sites of CO"),
        (lambda: jc.Model(network="hydrogen", binding_sites={"CO": 5}), "binding_sites"),
        (lambda: jc.evolve(jc.Model(binding_sites={"OH": 5}), jc.Conditions(1e4, 10), 1), "OH, which does not adsorb"),
    ],
)
def test_bad_grains_and_spreads_are_refused_with_the_cause(make, cause):
    with pytest.raises(jc.InputError, match=cause):
        make()
