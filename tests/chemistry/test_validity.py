"""A result says when it lies outside the model's own validity, and only then."""

import numpy as np
import pytest
from scipy.special import ive

import jaxchem as jc
from jaxchem.chemistry.validity import _exact_efficiency
from tests.support.close import assert_allclose
from tests.support.workloads import cloud


def test_the_efficiency_on_one_grain_is_the_ratio_of_bessel_functions():
    leaving, landing = np.meshgrid([0.01, 1.5, 30], [1e-6, 1e-2, 1.0])
    x = np.sqrt(8 * landing)
    assert_allclose(_exact_efficiency(leaving, landing), ive(leaving + 1, x) / ive(leaving - 1, x), rtol=1e-6)


def test_small_grains_are_flagged_and_large_ones_are_not(tmp_path):
    """By the master equation, the efficiency on the small grains is 4.7e-4."""
    cells = jc.Conditions(50, 80, T_dust=18, A_V=1, grain_radius_um=[0.005, 1.0])
    with pytest.warns(jc.JaxchemWarning, match=r"1 of 2 cells .*small grains.*small_grains=True"):
        rates = jc.formation(jc.Model("phys", "hydrogen"), cells)
    assert rates.efficiency[0] > 50 * 4.7e-4
    assert list(rates.ok) == [True, True] and list(rates.valid) == [False, True]
    rates.save(tmp_path / "rates.nc")
    assert list(jc.load(tmp_path / "rates.nc").caveats) == list(rates.caveats) == ["small grains", ""]


def test_ions_are_flagged_where_charged_grains_would_change_them(small):
    cells = jc.Conditions(1e6, 50, A_V=30, f_PAH=[0, 1])
    with pytest.warns(jc.JaxchemWarning, match="set charged_grains=True"):
        plain = jc.evolve(small, cells, 1e5)
    charged = jc.evolve(jc.Model(network="hydrogen", charged_grains=True), cells, 1e5)
    assert list(plain.caveats) == ["uncharged grains", ""] and charged.valid.all()
    without_pahs, with_pahs = plain["e-"] / charged["e-"]
    assert without_pahs > 2 > with_pahs


@pytest.mark.slow
def test_h3_is_flagged_in_irradiated_gas_without_carbon(small, full):
    cells = jc.Conditions(100, 70, A_V=[0.5, 10])
    with pytest.warns(jc.JaxchemWarning, match="use the network full"):
        lacking = jc.evolve(small, cells, 1e8)
    whole = jc.evolve(full, cells, 1e8)
    assert list(lacking.caveats) == ["no carbon ions", ""] and "carbon" not in "".join(whole.caveats)
    assert lacking["H3+"][0] > 2 * whole["H3+"][0]


@pytest.mark.filterwarnings("error:.*validity")
@pytest.mark.parametrize("network", ["hydrogen", "full"])
@pytest.mark.optimised
def test_the_papers_cloud_is_within_it(network):
    times = np.geomspace(1, 1e8, 9).reshape(3, 1, 3)  # three to a cell, for which other tests have compiled the solver
    assert jc.evolve(jc.Model(network=network), cloud(32), times).valid.all()
