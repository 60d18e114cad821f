"""What release bf69f0b promised. Everything in `release/` was written by it, or against it, and is never edited."""

import inspect
import json
import runpy
import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import typer

import jaxchem as jc
from jaxchem.cli import app, main

RELEASE = Path(__file__).parent / "release"


def stored(name):
    return json.loads((RELEASE / name).read_text())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_a_program_written_against_the_release_runs(tmp_path, monkeypatch):
    """With the forms that it took as printed, it gets the release's numbers. Corrected, they are within a factor 2."""
    monkeypatch.chdir(tmp_path)
    released, build = stored("found.json"), jc.Model.__init__
    found = runpy.run_path(str(RELEASE / "program.py"))["found"]
    assert found.keys() == released.keys()
    for name, value in released.items():
        assert np.all(np.abs(np.log2(np.divide(found[name], value))) < 1), name
    printed = ["double-use", "endothermicity", "cation-addition", "pah-anions"]
    monkeypatch.setattr(jc.Model, "__init__", lambda *given, **switches: build(*given, **switches, printed=printed))
    found = runpy.run_path(str(RELEASE / "program.py"))["found"]
    for name, value in released.items():
        np.testing.assert_allclose(found[name], value, rtol=1e-3, err_msg=name)


def test_every_released_name_takes_its_arguments():
    for path, released in stored("names.json").items():
        module, name = path.split(":")
        found = getattr(import_module(module), name)
        if released is None:
            continue
        parameters = inspect.signature(found).parameters
        positional = [name for name, kind, _ in released if kind == "POSITIONAL_OR_KEYWORD"]
        assert list(parameters)[: len(positional)] == positional, path
        assert {name for name, kind, _ in released if kind == "KEYWORD_ONLY"} <= parameters.keys(), path
        required = {n for n, p in parameters.items() if p.default is p.empty and p.kind is not p.VAR_KEYWORD}
        assert required <= {name for name, _, optional in released if not optional}, path


def test_every_released_flag_exists():
    commands = typer.main.get_command(app).commands
    for name, flags in stored("flags.json").items():
        assert set(flags) <= {flag for option in commands[name].params for flag in option.opts}, name


def test_a_released_result_opens_and_starts_a_run(small):
    data = jc.load(RELEASE / "solution.nc")
    np.testing.assert_array_equal(data.abundance.sel(species="H2"), stored("found.json")["H2"])
    assert json.loads(data.parameters)["E_act_chem"] == 500 and data.abundance.shape == (2, 2, 29)
    start = jc.read_initial(RELEASE / "solution.nc", small)
    np.testing.assert_allclose(
        jc.evolve(small, jc.Conditions(2e4, [50, 100]), 0, initial=start)["HD"][:, 0],
        data.abundance.sel(species="HD", time=1e5),
    )


def test_a_released_fit_gives_its_parameters():
    params = jc.Parameters.load(RELEASE / "fitted.json")
    assert (params.E_act_chem, params.width_reaction) == (stored("found.json")["fitted"], 0.6)


@pytest.mark.parametrize(
    ("line", "output"),
    [
        ("sweep T_gas=10,20,50,100", "swept.nc"),
        ("run cells.csv --times 1e6 --species H,H2", "run.nc"),
    ],
)
def test_a_job_that_the_release_left_unfinished_goes_on(folder, capsys, line, output):
    command = [*line.split(), "--network", "hydrogen", "-o"]
    assert main([*command, output]) == main([*command, "fresh.nc"]) == 0
    assert "solved again" in capsys.readouterr().err
    assert jc.load(output).equals(jc.load("fresh.nc")) and not Path(f"{output}.partial").exists()


def test_a_fit_that_the_release_left_unfinished_goes_on(folder, small, capsys):
    assert main(["fit", "fit.toml", "-o", "result.json"]) == 0 and "only the start" in capsys.readouterr().err
    rate = jc.formation(small, jc.Conditions(2e4, 150), jc.Parameters.load("result.json")).R
    assert rate == pytest.approx(2e-17, rel=1e-3, abs=0) and not Path("result.json.partial").exists()
