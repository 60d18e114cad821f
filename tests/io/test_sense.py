"""Every reader passes through the same checks of sense, and gives the true reason when it refuses."""

import re

import numpy as np
import pytest
import xarray as xr

import jaxchem as jc
from jaxchem.cli import main
from tests.support.close import assert_allclose
from tests.support.small_folder import CASES, barrier_lines, table, write_folder

pytestmark = pytest.mark.sensitive

COLUMN, HISTORY = CASES["column"], CASES["history"]
DEPTHS = np.arange(1.0, 5.0)


def column(*after_A_V):
    return COLUMN | dict(files={"1D_static.dat": table(1e3 * DEPTHS, 1e5, 20.0, DEPTHS, *after_A_V)})


FOLDERS = {
    "zeta in the settings": (dict(initial_cr_ionisation_rate=1e-5), "zeta.* Give it in 1/s"),
    "zeta in a column": (column(12.0, 4e11, 5e-22, 1e-5, 1e-5), "zeta.* Give it in 1/s"),
    "a history in seconds": (
        HISTORY | dict(files={"structure_evolution.dat": table([0, 3e13, 6e13], 1.0, 4.0, 1.0, 1.0)}),
        "times must be in years",
    ),
    "one species twice": (dict(files={"abundances.in": "H2 = 0.5\nN2H+ = 1e-9\nHN2+ = 2e-9\n"}), "HN2"),
}


@pytest.mark.parametrize(("settings", "reason"), FOLDERS.values(), ids=FOLDERS)
def test_a_folder_that_cannot_be_meant_is_refused(settings, reason, tmp_path):
    with pytest.raises(jc.InputError, match=reason):
        jc.read_nautilus(write_folder(tmp_path, **settings))


def test_a_file_of_barriers_is_not_passed_over(tmp_path):
    write_folder(tmp_path, files={"activation_energies.in": barrier_lines()})
    with pytest.warns(jc.JaxchemWarning, match="activation_energies.in is not used: .* column C"):
        jc.read_nautilus(tmp_path)
    reactions = tmp_path / "grain_reactions.in"
    reactions.write_text(re.sub(r"2\.100e\+03|1\.800e\+03|1\.500e\+02", "0.000e+00", reactions.read_text()))
    with pytest.warns(jc.JaxchemWarning, match="activation_energies.in gives the barriers"):
        assert jc.read_nautilus(tmp_path).params.E_act_H_CO_to_HCO == 1800


def test_a_column_of_version_1_is_not_misread(tmp_path):
    with pytest.warns(jc.JaxchemWarning, match="is read with the columns of Nautilus 1.1"):
        run = jc.read_nautilus(write_folder(tmp_path, **column(0.0, 12.0, 4e11, 5e-22, 1e-5) | dict(uv_flux=0.0)))
    assert run.conditions.zeta == 4e-17 and np.all(run.conditions.T_dust == 12)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("n_H,T_gas,zeta\n1e4,10,1e-5\n", "Give it in 1/s"),
        ("time,n_H,T_gas\n0,40,80\n6.3e13,1e5,10\n", r"state the unit, as in 'time \[s\]'"),
        ("time_yr,density,Tgas,N_H\n0,300,40,4e20\n2e5,5e3,15,3e21\n", "N_H: these look like column densities"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(text, reason, saved):
    with pytest.raises(jc.InputError, match=reason):
        jc.read_cells(saved(text))


def test_a_header_may_have_another_separator_than_its_rows(saved):
    cells = jc.read_cells(saved("# n_H, T_gas\n1e4\t10\n2e4\t20\n")).cells
    assert_allclose([cells.n_H, cells.T_gas], [[1e4, 2e4], [10, 20]])


def test_labels_keep_what_tells_them_apart_and_lose_what_does_not(small, saved, tmp_path):
    rows = dict(source=[1234567.0, 1234568.0], n_H=[1e4] * 2, T_gas=[50.0] * 2, R=[3e-17] * 2, R_err=[1e-17] * 2)
    xr.Dataset({name: ("row", x) for name, x in rows.items()}).to_netcdf(tmp_path / "t.nc", engine="h5netcdf")
    assert list(jc.read_targets(tmp_path / "t.nc", small).source) == ["1234567", "1234568"]
    track = "particle,time_yr,n_H,T_gas\na 1,0,1e4,10\na 1,1,1e4,10\na\xa01,2,1e4,10\na\xa01,3,1e4,10\n"
    assert jc.read_cells(saved(track)).cells.shape == (1,)


def test_an_error_far_above_its_value_gets_a_warning(small, saved):
    with pytest.warns(jc.JaxchemWarning, match="error"):
        jc.read_targets(saved("n_H,T_gas,time_yr,HD,HD_err\n1e4,50,1e6,3e-5,0.1\n"), small)


@pytest.mark.parametrize("flags", [[np.nan, 1], ["False", "True"]])
def test_only_a_flag_that_is_set_marks_a_limit(flags):
    targets = jc.Targets(jc.Conditions(1e4, 50), "R", [3e-17, 2e-17], error_dex=0.1, upper_limit=flags)
    assert list(targets.upper_limit) == [False, True]


def test_a_column_for_a_parameter_of_one_model_is_not_passed_over(saved, tmp_path, capsys):
    edits = saved('[parameters]\nk_mine = 1e-17\n[[add]]\nequation = "H + H -> H2"\nalpha = "k_mine"', "edits.toml")
    cells = saved("n_H,T_gas,k_mine,E_diff_H\n1e4,10,2e-17,300\n")
    assert main(["run", str(cells), "--edits", str(edits), "--times", "1", "-o", str(tmp_path / "out.nc")]) == 2
    told = capsys.readouterr().err
    assert "a column cannot set k_mine" in told and "E_diff_H is not used" in told


def test_what_follows_from_a_value_of_a_folder_follows_its_change(tmp_path):
    cells = jc.read_nautilus(write_folder(tmp_path, **COLUMN), n_H=1e7)._folder.structure.cells
    assert_allclose(cells.n_H / cells.n_dust, 4e11)
