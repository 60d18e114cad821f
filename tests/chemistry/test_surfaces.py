"""Models with several surfaces, and with sources."""

from dataclasses import FrozenInstanceError

import numpy as np
import pytest

import jaxchem as jc
from jaxchem.network.species import Phase, parse
from jaxchem.physics.constants import YEAR
from tests.support.close import assert_allclose
from tests.support.kinds import ICE_RATES


@pytest.mark.parametrize(
    "switches",
    [
        dict(charged_grains=True),
        pytest.param(dict(ice_chemistry=True, deuterium=False, phases=3), marks=pytest.mark.slow),
    ],
    ids=["hydrogen", "ices"],
)
def test_splitting_a_surface_changes_nothing(switches, saved):
    network = jc.read_rates(saved(ICE_RATES, "rates.txt")) if "phases" in switches else "hydrogen"
    whole = jc.Model("phys-chem", network, **switches)
    split = jc.Model("phys-chem", network, grains=jc.Grains(0.1, [0.3, 0.7]), small_grains=False, **switches)
    cells = jc.Conditions(2e4, [12.0, 25.0, 100.0])
    expected = jc.evolve(whole, cells, [1e3, 1e6], rtol=1e-7)
    found = jc.evolve(split, cells, [1e3, 1e6], rtol=1e-7)
    on_grains = [name for name in whole.species if parse(name).surface is not None]
    assert len(split.species) == len(whole.species) + len(on_grains)
    for name in whole.species:
        parts = {name: 1.0} | ({f"{name}@1": 0.3, f"{name}@2": 0.7} if name in on_grains else {})
        for part, share in parts.items():
            assert_allclose(found[part], share * expected[name], rtol=1e-4, atol=1e-19, err_msg=part)


def test_a_source_fills_surfaces_by_their_area_and_temperature():
    bare = jc.Model("jura", "hydrogen", deuterium=False, grains=jc.Grains(0.1, [0.25, 0.75], T_dust=[30, 33]))
    model = bare.edit(add=[jc.Reaction("-> CO", 2e-17)], ices={"CO": 1150.0})
    times = np.array([1e2, 1e4])
    found = jc.evolve(model, jc.Conditions(1e6, 30.0, zeta=0.0, chi=0.0), times, rtol=1e-8)

    supplied = 2e-17 * times * YEAR / 1e6
    assert_allclose(found["CO"] + found["CO$"], supplied, rtol=1e-6)
    # Far below a monolayer, each surface holds what balances its own adsorption and thermal desorption.
    T_dust = np.array([30.0, 33.0])
    sticking = 1 / (1 + 0.04 * np.sqrt(30 + T_dust) + 2e-3 * 30 + 8e-6 * 30**2)
    cold, warm = np.array([0.25, 0.75]) * sticking * np.exp(1150 / T_dust)
    assert_allclose(found["CO#@1"] / found["CO#@2"], cold / warm, rtol=1e-4)


@pytest.mark.slow
def test_a_source_of_hydrogen_adds_to_its_nuclei():
    model = jc.Model("jura", "hydrogen", deuterium=False).edit(add=[jc.Reaction("-> H2", 1e-9)])
    found = jc.evolve(model, jc.Conditions(1e4, 50.0), 1e5)
    nuclei = sum(parse(name).elements.get("H", 0) * found[name] for name in model.species)
    assert_allclose(nuclei, 1 + 2 * 1e-9 * 1e5 * YEAR / 1e4, rtol=1e-5)


def test_a_species_knows_its_formula_phase_and_surface():
    names = "CO", "CO#", "CO##@small", "*H#@small"
    assert [(one.formula, one.phase, one.surface) for one in map(parse, names)] == [
        ("CO", Phase.GAS, None),
        ("CO", Phase.SURFACE, ""),
        ("CO", Phase.MANTLE, "small"),
        ("H", Phase.SURFACE, "small"),
    ]


def test_what_a_model_cannot_hold_is_refused(small):
    with pytest.raises(jc.InputError, match="surface 'small', which the model lacks"):
        small.edit(add=[jc.Reaction("H -> H#@small", 1e-9)])
    with pytest.raises(jc.InputError):
        small.edit(add=[jc.Reaction("H2 ->", 1e-9)])
    with pytest.raises(FrozenInstanceError):
        small.species = ()
