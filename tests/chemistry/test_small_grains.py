"""Reactions on grains that hold less than one atom, against the master equation."""

import itertools

import numpy as np
import pytest
from scipy.special import ive

import jaxchem as jc
from jaxchem.calls.arguments import options_for
from tests.support.adatoms import SITE_DENSITY, Adatom, OnGrain, efficiencies_by_master_equation, hits, sticking
from tests.support.close import approx, assert_allclose

RADII_UM = [0.002, 0.005, 0.02, 0.07, 0.25]
T_DUST = [8, 10, 12, 14, 15, 16, 17, 18, 20, 24, 30]
T_GAS = 80.0
H = Adatom("H", binding=600.0, barrier=408.0)
D = Adatom("D", binding=658.0, barrier=408.0)


def on_grain(radius_um, T_dust, n_H, n_D):
    """The paper counts each pair of H twice."""
    area = 4 * np.pi * (radius_um * 1e-4) ** 2
    sites = area * SITE_DENSITY
    hops_H, hops_D = H.hopping(T_dust, True), D.hopping(T_dust, True)
    return OnGrain(
        landing_H=sticking(T_GAS, T_dust) * hits("H", T_GAS) * area * n_H,
        landing_D=sticking(T_GAS, T_dust) * hits("D", T_GAS) * area * n_D,
        leaving_H=H.leaving(T_dust),
        leaving_D=D.leaving(T_dust),
        pairing=2 * hops_H / sites,
        pairing_with_D=(hops_H + hops_D) / sites,
    )


def efficiency_of(solution, atom, partner, cell):
    """The share of the adsorbed atoms that leave with this partner."""
    explained = jc.explain(solution, f"{atom}#", cell, net=False)
    equation = f"{partner}# + {atom}# ->"
    return -sum(share for label, share in zip(explained.reactions, explained.shares[-1]) if equation in label)


@pytest.fixture(scope="module")
def model():
    return jc.Model("phys", "hydrogen", small_grains=True, eley_rideal=False)


@pytest.mark.parametrize("T_dust", [10.0, 16.0, 25.0])
def test_the_master_equation_of_these_tests_has_its_closed_form(T_dust):
    grain = on_grain(0.02, T_dust, 50.0, 1e-9)
    order = grain.leaving_H / grain.pairing
    x = np.sqrt(8 * grain.landing_H / grain.pairing)
    assert efficiencies_by_master_equation(grain)[0] == approx(ive(order + 1, x) / ive(order - 1, x))


@pytest.mark.slow
@pytest.mark.parametrize("n_H", [50.0, 1e4])
def test_the_efficiencies_are_those_of_the_master_equation(model, n_H):
    cells = jc.Conditions(n_H, T_GAS, T_dust=T_DUST, grain_radius_um=np.c_[RADII_UM], chi=0.0, zeta=0.0)
    solution = jc.evolve(model, cells, 100.0)
    assert solution.valid.all()
    worst = 0
    for cell in itertools.product(*map(range, solution.shape)):
        atoms = (n_H * solution[name][cell].item() for name in "HD")
        expected = efficiencies_by_master_equation(on_grain(RADII_UM[cell[0]], T_DUST[cell[1]], *atoms))
        found = [efficiency_of(solution, atom, "H", cell) for atom in "HD"]
        worst = np.maximum(worst, np.abs(np.divide(found, expected) - 1))
    assert worst.max() < 0.04


@pytest.mark.slow
def test_large_grains_follow_the_rate_equations(model):
    cells = jc.Conditions(1e4, T_GAS, T_dust=T_DUST, grain_radius_um=np.c_[[30.0] * len(RADII_UM)], chi=0.0, zeta=0.0)
    plain = jc.evolve(jc.Model("phys", "hydrogen", eley_rideal=False), cells, 100.0)
    found = jc.evolve(model, cells, 100.0)
    for name in "H2", "HD":
        assert_allclose(found[name], plain[name], rtol=0.01)


def test_ices_that_react_on_small_grains_get_a_finer_tolerance(model):
    """With the usual one, `ices` on three bins fails near 20 and 26 K."""
    icy = jc.Model(network="ices", small_grains=True)
    found = [options_for(*call).atol for call in [(icy, {}), (icy, dict(atol=1e-16)), (model, {})]]
    assert found == [1e-22, 1e-16, 1e-18]
