import json
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import jaxchem as jc
from jaxchem.cli import main
from tests.support.close import approx, assert_allclose


def test_run_writes_csv_in_the_documented_layout(run, small):
    assert run("run cells.csv --times 1e3,1e6 -o out.csv") == 0
    table = pd.read_csv("out.csv")
    assert list(table.columns) == [
        "cell",
        "name",
        "n_H",
        "T_gas",
        "input_H2",
        "r/au",
        "time_yr",
        "status",
        *small.species,
    ]
    assert (
        list(table.cell) == [0, 0, 1, 1] and list(table.name[1:3]) == ["'=cmd()", "b"] and set(table.status) == {"ok"}
    )
    assert_allclose(
        table.H2, jc.evolve(small, jc.Conditions([2e4, 1e6], [10, 100]), [1e3, 1e6])["H2"].ravel(), rtol=1e-12
    )
    assert sorted(path.name for path in Path().iterdir()) == ["cells.csv", "out.csv"]


def test_netcdf_records_the_run_and_can_start_another(run):
    assert run("run cells.csv --times 1e4 -o a.nc --set E_act_chem=500 --set D=2e-5") == 0
    data = xr.load_dataset("a.nc")
    assert (data.format_version, data.model, data.rtol, data.jaxchem_version) == (
        1,
        "phys-chem-pah",
        1e-5,
        jc.__version__,
    )
    assert json.loads(data.parameters)["E_act_chem"] == 500 and data.n_H.units == "cm-3" and data.name[0] == "=cmd()"
    assert run("run cells.csv --times 0,1e4 --initial a.nc -o b.nc") == 0
    assert_allclose(jc.load("b.nc").abundance.sel(time=0, species="HD"), data.abundance.sel(time=1e4, species="HD"))
    assert run("run cells.csv --times 1e4 -o a.nc") == 2
    assert run("run cells.csv --steady --species H,H2 -o a.nc --overwrite") == 0 and jc.load("a.nc").steady.all()
    data.assign_attrs(format_version=2).to_netcdf("new.nc")
    with pytest.raises(jc.InputError, match="newer jaxchem"):
        jc.load("new.nc")


def test_formation_and_the_status_of_failed_cells(run):
    assert run("formation cells.csv -o out.csv --set printed=double-use") == 0
    table = pd.read_csv("out.csv")
    assert {"t_H2_yr", "R", "R_paper", "R_HD", "efficiency", "share_pah"} <= set(table.columns)
    assert table.t_H2_yr[0] == approx(5.69e4, rel=0.03)
    Path("cells.csv").write_text("n_H,T_gas\n2e4,10\n1e200,10\n")
    assert run("run cells.csv --times 1 -o mixed.csv") == 1
    assert list(pd.read_csv("mixed.csv").status) == ["ok", "invalid input"]


@pytest.mark.parametrize(
    ("line", "expected", "files"),
    [
        ("cloud", "eley_rideal", ["cloud.png"]),
        ("explain H2 cells.csv --cell 1 --time 100 --plot a.png", "R24 H + *H# -> H2 + *", ["a.png"]),
        ("sensitivity --plot a.png -o a.nc", "E_act_chem", ["a.png", "a.nc"]),
        pytest.param(
            *("sensitivity --set T_gas=50 --of HD --time 1e4 --plot a.png -o a.csv", "R2 D -> D#", ["a.png", "a.csv"]),
            marks=pytest.mark.slow,
        ),
        (
            "sweep T_gas=log:10:700:8 E_act_chem=lin:200:900:7 -o a.csv --plot a.png",
            "56 of 56 cells ok",
            ["a.csv", "a.png"],
        ),
        ("slab --points 20 -o a.nc", "N(HD)", ["a.nc", "slab.png"]),
        ("network reactions --species HD --set T_gas=300", "Honvault", []),
        ("network parameters", "Boschman", []),
        ("network species", "PAH3+", []),
    ],
)
@pytest.mark.optimised
def test_a_command_runs(run, capsys, line, expected, files):
    assert run(line) == 0
    assert expected in capsys.readouterr().out and all(Path(name).stat().st_size > 1000 for name in files)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run cells.csv --times 1e6,1e3 -o a.nc", "ascending"),
        ("run cells.csv -o a.nc", "either --times"),
        ("run cells.csv --times 1 -o a.txt", "must end in .nc or .csv"),
        ("run cells.csv --times 1 -o missing/a.nc", "folder is missing"),
        ("run cells.csv --times 1 -o cells.csv --overwrite", "replace the input"),
        ("run absent.csv --times 1 -o a.nc", "cannot read absent.csv"),
        ("cloud --set E_bind_phy=1", "did you mean 'E_bind_phys'"),
        ("cloud --set competition=maybe", "true or false"),
        ("cloud --model jure", "did you mean 'jura'"),
        ("explain H22", "did you mean 'H2'"),
        ("sweep T_gas=log:10:700 -o a.nc", "log:LOW:HIGH:COUNT"),
        ("sweep T_gas=lin:10:99:9000 n_H=log:1e4:1e9:9000 --outputs H,H2 --times log:1:1e6:9000 -o a.nc", "GB of disk"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(run, capsys, line, message):
    assert run(line) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1
    assert [path.name for path in Path().iterdir()] == ["cells.csv"]


def test_no_summary_in_the_help_is_cut_off(capsys):
    assert main(["--help"]) == 0
    lines = capsys.readouterr().out.partition("Commands:")[2].strip().splitlines()
    assert len(lines) >= 10 and all(line.endswith(".") and not line.endswith("...") for line in lines)


@pytest.mark.parametrize("command", ["run", "formation", "slab", "laboratory"])
def test_no_command_replaces_its_input(run, capsys, command):
    before = Path("cells.csv").read_text()
    assert run(f"{command} cells.csv -o cells.csv --overwrite") == 2
    assert "would replace the input" in capsys.readouterr().err
    assert Path("cells.csv").read_text() == before
