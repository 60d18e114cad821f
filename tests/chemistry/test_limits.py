"""The default physics keeps within what nature allows, over the whole envelope."""

import jax
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.physics import surface
from tests.support.close import assert_allclose
from tests.support.workloads import cloud, coefficients, corners, envelope

# Formation energies in K from neutral atoms, free sites and bare PAHs (NIST, and the paper for the surfaces).
ENERGIES = {"H": 0, "D": 0, "He": 0, "e-": 0, "*": 0, "PAH": 0, "H2": -51965, "HD": -52381, "H2exc": -21791}
ENERGIES |= {"H#": -600, "D#": -658, "*H#": -25000, "*D#": -25058, "PAH-H": -16250, "PAH-D": -17220}
ENERGIES |= {"H+": 157803, "D+": 157846, "H-": -8752, "D-": -8757, "H2+": 127046, "HD+": 126846, "He+": 285324}
ENERGIES |= {"PAH-": -15086, "PAH-H-": -31336, "PAH-D-": -32306, "PAH+": 68467, "PAH-H+": 52217, "PAH-D+": 51247}
CELLS = envelope(64, seed=5)


def creating_energy(model):
    """The thermal reactions that are faster than any encounter, times the share of them that can pay their cost."""
    k, hottest, found = coefficients(model, CELLS), np.maximum(CELLS.T_gas, CELLS.T_dust), set()
    n_sites = 4e-10 * np.pi * 1.5e15 * CELLS.n_H * surface.dust_abundance(1e-5, 0.01, 3)
    for i, reaction in enumerate(model.reactions):
        driven = reaction.identity[1] or "photo" in reaction.process
        if reaction.species <= ENERGIES.keys() and not driven:
            cost = sum(count * ENERGIES[name] for name, count in reaction.changes.items())
            on_grain = all(name.endswith(("#", "*")) for name in reaction.reactants)
            fastest = 1e18 if len(reaction.reactants) == 1 else 1e14 / n_sites if on_grain else 1e-4
            if np.any(k[:, i] > fastest * np.exp(-0.85 * max(cost, 0) / hottest)):
                found.add(reaction.number or reaction.label)
    return found


def test_no_reaction_creates_energy():
    assert not creating_energy(jc.Model(network="hydrogen", pah_dissociation=True, chemisorption_return=True))
    printed = jc.Model(network="hydrogen", pah_dissociation=True, printed="endothermicity")
    assert {32, 33, 34, 65, 66} <= creating_energy(printed)


def test_no_coefficient_is_negative(full):
    for cells in CELLS, corners():
        k = coefficients(full, cells)
        assert np.isfinite(k).all() and (k >= 0).all()


@pytest.mark.optimised
def test_warm_dense_gas_keeps_its_hydrogen_molecular(full):
    """Cosmic rays free about 2 zeta n(H2) atoms and grains take 2 R n_H n(H), which leaves 0.5 to 1 per cm3."""
    n_H = np.geomspace(1e8, 1e12, 32)
    atoms = n_H * jc.evolve(full, jc.Conditions(n_H, 500.0, A_V=100), 1e6, initial={"H2": 0.5})["H"][:, 0]
    assert_allclose(atoms[[0, -1]], [0.95, 0.9], rtol=0.06)


def atoms_per_collision(model, cells):
    solution, used = jc.evolve(model, cells, [1e-2, 1e2, 1e4, 1e6]), []
    hits = np.pi * 1e-10 * cells.n_H * surface.dust_abundance(1e-5, 0.01, 3) * np.sqrt(2.1008e8 * cells.T_gas)
    on_grains = [r.label for r in model.reactions if r.process in ("adsorption", "chemisorption", "Eley-Rideal")]
    for cell in range(cells.shape[0]):
        found = jc.explain(solution, "H", cell)
        used.append(-found.rates[:, np.isin(found.reactions, on_grains)].sum(1) / (hits[cell] * solution["H"][cell]))
    return np.max(used)


@pytest.mark.parametrize("law", ["hollenbach-mckee", "unity"])
def test_no_more_atoms_are_used_than_hit_a_grain(law):
    cells = jax.tree.map(
        lambda *x: np.hstack([np.broadcast_to(v, 16) for v in x]), cloud(16).replace(T_dust=15.0), envelope(16)
    )
    assert 0.8 < atoms_per_collision(jc.Model(network="hydrogen", sticking=law), cells) <= 1.0001


def test_the_printed_form_uses_atoms_twice():
    assert atoms_per_collision(jc.Model(network="hydrogen", printed="double-use"), cloud(32)) > 1.1


def test_the_jura_efficiency_is_one():
    rates = jc.formation(jc.Model("jura", "hydrogen"), jc.Conditions(2e4, [10.0, 100, 700]))
    assert_allclose(rates.efficiency, 1, rtol=1e-4)


@pytest.mark.optimised
def test_extra_atoms_do_not_change_how_pahs_hold_charge(full):
    cells = jc.Conditions(2e4, np.full(32, 10.0))
    electrons = [jc.evolve(full, cells, 1e6, multipliers={47: x, 48: x, 56: x, 57: x})["e-"][0] for x in (1, 0)]
    assert_allclose(*electrons, rtol=0.1)


def test_ices_and_pahs_see_one_flux_of_cosmic_ray_photons(small):
    k = coefficients(small, jc.Conditions(2e4, 10.0, dust_to_gas=np.geomspace(1e-2, 1e-4, 32)))
    desorption, ionisation = (k[:, small.find(key)[0]] for key in (17, "PAH -> PAH+ + e- [cosmic-ray photon]"))
    assert desorption[-1] > 1.5 * desorption[0]
    assert_allclose(desorption / desorption[0], ionisation / ionisation[0])


def test_x_rays_and_cosmic_rays_ionise_h2_and_hd_alike(small):
    k = coefficients(small, jc.Conditions(2e4, 10.0, zeta=1e-17, zeta_X=np.linspace(0, 1e-15, 32)))
    for molecule in "H2", "HD":
        rate = k[:, small.find(f"{molecule} -> {molecule}+ + e-")].sum(1)
        assert_allclose(rate[[0, -1]], np.array([1e-17, 1.01e-15]) * 1.2 / 1.36)  # UMIST's share
