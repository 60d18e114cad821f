import jax
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.network.kinetics import kinetics_of
from jaxchem.network.model import MODELS
from jaxchem.network.switches import CHOICES, PRINTED_FORMS
from jaxchem.network.usage import inputs_read
from jaxchem.solver.system import system_of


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
    from jaxchem.network.gas import FULL_SPECIES, packaged

    listed = jc.read_rates(outside("RATE12.dist.txt")).reactions
    wanted = sorted((r.sides, r.fits, r.uncertainty) for r in listed if r.species <= set(FULL_SPECIES))
    assert sorted((r.sides, r.fits, r.uncertainty) for r in packaged("umist2012")) == wanted


@pytest.mark.parametrize(("equation", "law"), [("H + H -> H", "H"), ("H+ + H -> H2", "charge"), ("H + * -> H#", r"\*")])
def test_an_unbalanced_reaction_is_refused(small, equation, law):
    with pytest.raises(jc.InputError, match=f"does not conserve {law}"):
        small.edit(add=[jc.Reaction(equation, fits=(jc.Fit(1e-10),))])


def state(**switches):
    """The fluxes with and without a mantle, so that every switch matters."""
    kinetics = kinetics_of(jc.Model("phys-chem-pah", "hydrogen", **switches).edit(ices={"He": 5000}), False)
    k = kinetics.coefficients(jc.Conditions(1e6, 200.0, T_dust=100.0, A_V=1.0), jc.Parameters(), None)
    y = np.ones((len(kinetics.variables), 1)) * [5e-6, 1e-7]
    return np.asarray(system_of(kinetics, False).plain_fluxes(y, k[:, None]))


@pytest.mark.slow
def test_every_switch_changes_the_chemistry():
    changes = [{name: choice} for name, choices in CHOICES.items() for choice in choices[1:]]
    changes += [dict(printed=form) for form in PRINTED_FORMS if form != "no-competition"]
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
    edited = small.edit(add=[jc.Reaction("H + e- -> H-", fits=(jc.Fit(1e-15),))], remove=[24, "H + D -> HD"])
    assert len(edited.reactions) == len(small.reactions) - 2
    assert edited.reactions[edited.find(73)[0]].fits == (jc.Fit(1e-15),)
    assert edited != small and edited.fingerprint != small.fingerprint
    assert jc.Model(network="hydrogen") == small
    assert "N2#" not in jc.Model().edit(ices={"N2": None}).species
    assert small.edit(add=[jc.Reaction("H + H -> H2", lambda cell: 1e-20)]).fingerprint is None


def test_unused_parameters_are_known(small):
    used = inputs_read(small, jc.Conditions(1e4, 10), jc.Parameters())
    assert "E_act_chem" in used and "E_bind_CO" not in used


def test_power_law_grains_keep_area_and_mass():
    grains, a = jc.power_law_grains(1e4, 0.05, 3000), np.geomspace(0.05e-4, 0.3, 20001)
    mass, area = (np.trapezoid(4 * np.pi * a**-3.5 * weight, a) for weight in (a**3, a**2))
    found = 4 * np.pi * (1e-4 * grains["grain_radius_um"]) ** 2 * grains["n_dust"]
    np.testing.assert_allclose(found, 0.01 * 1.386 * 1.66054e-24 * 1e4 * area / mass, rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: jc.Conditions([1e4, -1], 10), r"n_H\[1\] must be positive"),
        (lambda m: jc.Conditions(1e4, np.nan), "T_gas must be a finite"),
        (lambda m: jc.Conditions(1e4), "T_gas is required"),
        (lambda m: jc.Conditions(1e4, 10, Tdust=3), "did you mean 'T_dust'"),
        (lambda m: jc.Conditions(1e4, 10, G0=3), "Habing"),
        (lambda m: jc.Conditions([1e4, 1e5], [10, 20, 30]), "do not broadcast"),
        (lambda m: jc.Parameters(E_bind_phy=3), "did you mean 'E_bind_phys'"),
        (lambda m: jc.Model("phys-chem-pha"), "did you mean 'phys-chem-pah'"),
        (lambda m: jc.evolve(m, jc.Conditions(1e4, 10), [1e6, 1e3]), "1000 follows 1e\\+06"),
        (lambda m: jc.evolve(m, jc.Conditions(1e4, 10), 1, rtoll=1), "did you mean 'rtol'"),
        (lambda m: jc.evolve(m, jc.Conditions(1e4, 10), 1, initial={"H3": 1}), "did you mean 'H3\\+'"),
        (lambda m: jc.evolve(m, jc.Conditions(1e4, 10), 1, initial={"e-": 1e-4}), "not neutral"),
        (lambda m: jc.evolve(m, jc.Conditions(1e4, 10), 1, jc.Parameters(site_weight_2=1)), "site_populations=2"),
        (lambda m: jc.sweep(m, dict(n_H=np.arange(1, 1e5), T_gas=np.arange(1, 1e5))), "9,999,800,001 cells"),
        (lambda m: jc.evolve(m, jc.Conditions(np.full(10**6, 1e4), 10), np.arange(1e4)), "GB of memory"),
    ],
)
def test_bad_input_is_named(small, call, message):
    with pytest.raises(jc.InputError, match=message):
        call(small)
