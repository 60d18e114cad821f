"""Reading Nautilus folders: what is followed, what is told, and what is refused."""

import re
import warnings

import numpy as np
import pytest

import jaxchem as jc
from jaxchem.analysis.explain import rate_coefficients
from jaxchem.inputs.trajectory import conditions_of
from tests.support.close import approx, assert_allclose
from tests.support.small_folder import CASES, reaction_lines, table, write_folder

pytestmark = pytest.mark.sensitive


@pytest.fixture
def folder(tmp_path):
    return write_folder(tmp_path / "cloud")


def changed(folder, name, change):
    (folder / name).write_bytes(change((folder / name).read_text()).encode())
    return folder


def test_settings_become_conditions_and_parameters(folder, recwarn):
    run = jc.read_nautilus(folder, T_gas=30.0)
    cell, p = run.conditions, run.params
    assert (cell.n_H, cell.T_gas, cell.T_dust, cell.zeta, cell.grain_radius_um) == (1e5, 30, 12, 4e-17, 0.12)
    assert (p.E_bind_CO, p.E_diff_H, p.E_act_H_CO_to_HCO, p.width_reaction) == (1200, 250, 1800, approx(1.1))
    assert_allclose(run.times_yr, 10.0 ** np.arange(7))
    assert run.initial["C+"] == 1e-4 and run.initial["C"] == 0 and "N2H+" not in run.model.species
    assert [line.rpartition(": ")[2] for line in run.model.skipped] == ["is_h2_adhoc_form = 0"] * 2 and not recwarn


@pytest.mark.parametrize(
    "saving",
    [
        lambda text: "\ufeff" + text.replace("\n", "\r\n"),
        lambda text: f"! a remark\n\n{text.rstrip()}  ! more",
        lambda text: text.replace("\n", "  # checked\n", 1).replace("= fixed", "= 'FIXED'"),
    ],
)
def test_files_as_people_save_them_give_the_same_model(folder, saving):
    clean = jc.read_nautilus(folder)
    for path in folder.iterdir():
        changed(folder, path.name, saving)
    again = jc.read_nautilus(folder)
    assert again.model == clean.model and again.initial == clean.initial


@pytest.mark.parametrize("name", ["gas_reactions.in", "grain_reactions.in"])
def test_an_empty_file_is_not_taken_for_a_network(folder, name):
    with pytest.raises(jc.InputError, match=f"{name} is empty"):
        jc.read_nautilus(changed(folder, name, lambda text: "\n"))


def test_the_network_may_lie_beside_the_settings(folder):
    (run := folder.with_name("run")).mkdir()
    (folder / "parameters.in").rename(run / "parameters.in")
    with pytest.raises(jc.InputError, match="cannot find gas_reactions.in"):
        jc.read_nautilus(run)
    assert jc.read_nautilus(run, folder).model.species == jc.read_nautilus(run, str(folder)).model.species
    folder.rename(folder.with_name("network"))
    assert "CO##" in jc.read_nautilus(run).model.species


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (dict(is_chem_des=2), "is_chem_des = 2"),
        (dict(grain_temperature_type="computed"), "grain_temperature_type = computed"),
        (dict(structure_type="1D_diff"), "structure_type = 1D_diff"),
        (dict(version="1.1", modify_rate_flag=1), "modify_rate_flag"),
        (dict(version="NMGC", multi_grain=1), "multi_grain"),
        (dict(is_chemisorption=1), "does not model is_chemisorption = 1"),
        (dict(is_3_phase=None, is_3phase=1), "did you mean 'is_3_phase'"),
        (dict(grain_radius=None), "lacks grain_radius"),
        (dict(initial_cr_ionisation_rate=1.3), "zeta"),
        (dict(spatial_resolution=3), "contradicts"),
        (dict(grain_temperature_type="table_evolv"), "no such table"),
        (CASES["history"] | dict(files={"structure_evolution.dat": table([0, 1e5], 1.0, 2e4, 1.0)}), "log10"),
        (CASES["history"] | dict(files={"structure_evolution.dat": "0 1 4,3 1\n9 1 4,5 1"}), "decimal commas"),
        (CASES["column"] | dict(spatial_resolution=5), "4 rows"),
    ],
)
def test_a_setting_that_cannot_be_followed_is_refused_by_name(tmp_path, settings, message):
    with pytest.raises(jc.InputError, match=message):
        jc.read_nautilus(write_folder(tmp_path, **settings))


def test_a_process_that_we_lack_is_refused_only_if_it_would_act(tmp_path):
    def with_line(line, **settings):
        write_folder(tmp_path, **settings)
        return jc.read_nautilus(changed(tmp_path, "grain_reactions.in", lambda old: old + reaction_lines([line], 900)))

    assert with_line("C JO > JCO; 30; 1 0 0").model.skipped[-1].endswith("is_er_cir = 0")
    assert jc.read_nautilus(write_folder(tmp_path, is_radiolysis=1)).model.find("CO -> CO#")
    with pytest.raises(jc.InputError, match="line 121: .*is_er_cir = 1"):
        with_line("C JO > JCO; 30; 1 0 0", is_er_cir=1)


@pytest.mark.parametrize("version", [None, "1.0", "1.1", "NMGC"])
def test_a_switch_that_is_off_never_refuses_a_folder(tmp_path, version, recwarn):
    names = "modify_rate_flag is_crid is_radiolysis is_nondiffusive_chem is_er_cir is_chemisorption x_ionisation_rate"
    plain = jc.read_nautilus(write_folder(tmp_path, version=version)).model
    assert jc.read_nautilus(write_folder(tmp_path, version=version, **dict.fromkeys(names.split(), 0))).model == plain


def test_all_that_cannot_be_run_is_told_at_once(tmp_path):
    write_folder(tmp_path, is_chem_des=2, structure_type="1D_diff")
    changed(tmp_path, "gas_reactions.in", lambda text: text.replace("H3+        ", "H9+        ", 2))
    changed(tmp_path, "abundances.in", lambda text: text.replace("He =", "Hx ="))
    with pytest.raises(jc.InputError, match="has 4 problems") as refusal:
        jc.read_nautilus(tmp_path)
    places = "line 5: .*is_chem_des", "line 18: .*1D_diff", "lines 13, 14: .*'H9", "line 3: .*'Hx'"
    assert [bool(re.search(place, str(refusal.value))) for place in places] == [True] * 4, refusal.value


def test_version_1_has_its_barriers_in_a_file_of_their_own(tmp_path):
    with pytest.warns(jc.JaxchemWarning, match="goes as 1/zeta"):
        run = jc.read_nautilus(write_folder(tmp_path, version="1.1"))
    assert (run.params.E_act_H_CO_to_HCO, run.params.E_diff_H, run.conditions.zeta) == (1800, 250, 4e-17)
    (tmp_path / "activation_energies.in").unlink()
    with pytest.raises(jc.InputError, match="lacks activation_energies.in"):
        jc.read_nautilus(tmp_path)


DOUBTS = {
    "a short line": ("surface_parameters.in", "   51.60\n", "  51.60\n", "line 1: the line is short"),
    "an ice without parameters": ("surface_parameters.in", "JCO ", "!CO ", "lacks CO#; as in Nautilus"),
    "a negative rate": ("gas_reactions.in", " 2.000e-09", "-2.000e-09", "line 13: its rate is negative"),
}


@pytest.mark.parametrize(("name", "old", "new", "message"), DOUBTS.values(), ids=DOUBTS)
def test_what_nautilus_runs_is_run_with_a_warning(folder, name, old, new, message):
    with pytest.warns(jc.JaxchemWarning, match=message):
        jc.read_nautilus(changed(folder, name, lambda text: text.replace(old, new, 1)))


def test_a_repeated_row_of_a_history_changes_nothing(tmp_path):
    clean = jc.read_nautilus(write_folder(tmp_path, **CASES["history"]))
    changed(tmp_path, "structure_evolution.dat", lambda text: re.sub(r"\n(.*\n)", r"\n\1\1", text, count=1))
    with pytest.warns(jc.JaxchemWarning, match="line 3: left out, as it repeats the row above"):
        assert_allclose(jc.read_nautilus(tmp_path).conditions.times_yr, clean.conditions.times_yr)


def test_a_species_may_have_a_spin_state(folder):
    for path in folder.glob("gas_*.in"):
        changed(folder, path.name, lambda text: text.replace("H3+ ", "oH3+"))
    with pytest.warns(jc.JaxchemWarning, match="oH3"):
        assert "oH3+" in jc.read_nautilus(folder).model.species


@pytest.mark.parametrize(
    "name", ["1x-folder", "history-repeat", "old-column", "restart", "short-enthalpy", "sputtering", "stray-lines"]
)
def test_folders_that_users_have_met_are_read(name, outside):
    with warnings.catch_warnings(action="ignore", category=jc.JaxchemWarning):
        run = jc.read_nautilus(outside(f"../cases/nautilus-{name}/folder"))
    assert np.all(conditions_of(run.conditions).zeta < 1e-15) and len(run.model.reactions) > 20


def test_the_two_versions_of_a_real_network_have_the_same_barriers(outside):
    with warnings.catch_warnings(action="ignore", category=jc.JaxchemWarning):
        runs = [jc.read_nautilus(outside(f"nautilus/folders/gotham-{version}")) for version in (1, 2)]
    first, second = (run.params.as_dict() for run in runs)
    barriers = [name for name in first.keys() & second.keys() if name.startswith("E_act_")]
    assert len(barriers) > 40 and all(first[name] == second[name] for name in barriers)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("gas_reactions.in", "H3+        N2 ", "H3+        N3 ", "line 15: unknown species 'N3'"),
        ("gas_reactions.in", "HCO+       H2  ", "HCO+       H   ", "does not conserve H"),
        ("gas_reactions.in", "GRAIN0     e-  ", "GRAIN0\te-", "line 1: columns"),
        ("gas_species.in", "CO           0  0  0  1", "CO           0  0  0  2", "contradict its name"),
        ("abundances.in", "He =", "Hx =", "unknown species 'Hx'"),
        ("parameters.in", "uv_flux =", "ED_H2 =", "twice"),
    ],
)
def test_a_faulty_line_is_named(folder, name, old, new, message):
    with pytest.raises(jc.InputError, match=message):
        jc.read_nautilus(changed(folder, name, lambda text: text.replace(old, new, 1)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (dict(uv_flux=2), "uv_flux taken as written"),
        (dict(absolute_tolerance=1e-30), "absolute_tolerance is not used"),
        (dict(x_ionisation_rate=1e-16), "x_ionisation_rate is not used: Nautilus 2"),
        (CASES["pairs that desorb"], r"H2# \+ OH# -> H2O# \+ H#, .* get no rate"),
        (dict(is_photodesorb=None), "lacks is_photodesorb"),
        (dict(files={"1D_static.dat": ""}), "1D_static.dat is not used"),
    ],
)
def test_the_user_is_told_of_what_is_doubtful(tmp_path, settings, message):
    with pytest.warns(jc.JaxchemWarning, match=message):
        jc.read_nautilus(write_folder(tmp_path, **settings))


def test_without_competition_a_barrier_is_tunnelled_once(tmp_path):
    with pytest.warns(jc.JaxchemWarning, match="is_reac_diff taken as written"):
        run = jc.read_nautilus(write_folder(tmp_path, is_reac_diff=0))
    line = run.model.find("H## + CO## -> HCO##")[0]
    k = [rate_coefficients(run.model, run.conditions, run.params.replace(E_act_H_CO_to_HCO=E))[line] for E in (1800, 0)]
    opacity = 2 * 1.1e-8 / 1.05457182e-27 * np.sqrt(2 * 28 / 29 * 1.66053907e-24 * 1.380649e-16 * 1800)
    assert k[0] / k[1] == approx(np.exp(-opacity), rel=1e-4)
