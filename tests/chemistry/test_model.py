from functools import wraps

import jax
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.analysis.explain import rate_coefficients
from jaxchem.calculations.equations import system_for
from jaxchem.chemistry.kinetics import kinetics_of
from jaxchem.chemistry.switches import CHOICES, PRINTED_FORMS
from jaxchem.chemistry.thi.builder import MODELS
from jaxchem.chemistry.usage import inputs_read
from jaxchem.physics.constants import YEAR
from tests.support.close import assert_allclose
from tests.support.workloads import CELL


def test_every_reaction_of_the_paper_is_there():
    numbers = {reaction.number for reaction in jc.Model(pah_dissociation=True).reactions}
    assert numbers - {None} == set(range(1, 89))
    assert {"e-", "*", "PAH2+", "PAH3+", "H2exc", "H2D+", "HDO#", "Ar++", "PAH-D+"} <= set(jc.Model().species)


@pytest.mark.parametrize("network", ["full", "hydrogen"])
@pytest.mark.parametrize("name", MODELS)
def test_no_species_is_a_dead_end(name, network):
    model = jc.Model(name, network)
    for sign in 1, -1:
        assert {s for r in model.reactions for s, count in r.changes.items() if sign * count > 0} == set(model.species)


def test_the_packaged_table_is_all_of_umist_for_our_species(outside):
    from jaxchem.chemistry.gas import FULL_SPECIES, packaged

    listed = jc.read_rates(outside("RATE12.dist.txt")).reactions
    wanted = sorted((r.sides, r.fits, r.uncertainty) for r in listed if r.species <= set(FULL_SPECIES))
    assert sorted((r.sides, r.fits, r.uncertainty) for r in packaged("umist2012")) == wanted


@pytest.mark.parametrize(("equation", "law"), [("H + H -> H", "H"), ("H+ + H -> H2", "charge"), ("H + * -> H#", r"\*")])
def test_an_unbalanced_reaction_is_refused(small, equation, law):
    with pytest.raises(jc.InputError, match=f"does not conserve {law}"):
        small.edit(add=[jc.Reaction(equation, fits=(jc.RateFit(1e-10),))])


def state(name="phys-chem-pah", **switches):
    """The fluxes with and without a mantle, so that every switch matters."""
    kinetics = kinetics_of(jc.Model(name, "hydrogen", **switches).edit(ices={"He": 5000}), False)
    params = jc.Parameters(rate_pah_cation_addition=1e-7)  # above the Langevin rate, as it is in cold gas
    k = kinetics.coefficients(jc.Conditions(1e6, 200.0, T_dust=100.0, A_V=1.0), params, None)
    y = np.ones((len(kinetics.variables), 1)) * [5e-6, 1e-7]
    return np.asarray(system_for(kinetics, False).plain_fluxes(y, k[:, None]))


@pytest.mark.slow
def test_every_switch_changes_the_chemistry():
    changes = [{name: choice} for name, choices in CHOICES.items() for choice in choices[1:] if name != "cazaux_form"]
    changes += [dict(printed=form) for form in PRINTED_FORMS if form != "no-competition"]
    changes += [dict(name="cazaux"), dict(name="cazaux", cazaux_form="prodimo")]
    changes += [
        dict(competition=False),
        dict(competition=False, printed="no-competition"),
        dict(count_pairs_twice=False),
    ]
    changes += [dict(chemisorption_return=True), dict(pah_extra_hydrogens=18)]
    with jax.disable_jit():
        found = [state(**switches) for switches in [{}, *changes]]
    assert all(np.isfinite(fluxes).all() and (fluxes >= 0).all() for fluxes in found)
    assert len({fluxes.tobytes() for fluxes in found}) == len(found)


def test_edits(small):
    edited = small.edit(add=[jc.Reaction("H + e- -> H-", fits=(jc.RateFit(1e-15),))], remove=[24, "H + D -> HD"])
    assert len(edited.reactions) == len(small.reactions) - 2
    assert edited.reactions[edited.find(73)[0]].fits == (jc.RateFit(1e-15),)
    assert edited != small and edited.fingerprint != small.fingerprint
    assert jc.Model(network="hydrogen") == small
    assert "N2#" not in jc.Model().edit(ices={"N2": None}).species
    assert small.edit(add=[jc.Reaction("H + H -> H2", lambda cell: 1e-20)]).fingerprint is None


def test_unused_parameters_are_known(small):
    used = inputs_read(small, jc.Conditions(1e4, 10), jc.Parameters())
    assert "E_act_chem" in used and "E_bind_CO" not in used


@pytest.mark.slow
def test_a_rate_law_of_ones_own():
    own = jc.Reaction("H + H -> H2", lambda cell: 1e-17 * cell.T_gas / 100)
    model = jc.Model("jura", "hydrogen", deuterium=False).edit(add=[own], remove="H + H -> H2 [grains]")
    atoms = jc.evolve(model, CELL.replace(zeta=0), 1e5)["H"]
    assert_allclose(atoms, 1 / (1 + 2 * 1e-17 * 2e4 * 1e5 * YEAR), rtol=1e-4)


def test_a_law_may_be_a_number(small):
    model = small.edit(add=[jc.Reaction("H + e- -> H-", 3e-15)])
    assert rate_coefficients(model, CELL, jc.Parameters())[model.find(73)[0]] == 3e-15


def test_laws_that_share_a_name_are_told_apart(small):
    def scaled(factor):
        return wraps(np.sqrt)(lambda cell: factor * cell.T_gas)

    models = [small.edit(add=[jc.Reaction("H + e- -> H-", scaled(factor))]) for factor in (1e-17, 2e-17)]
    found = [rate_coefficients(model, CELL, jc.Parameters())[model.find(73)[0]] for model in models]
    assert_allclose(found, [1e-15, 2e-15])
