"""What each release promised. Its folder in `release/` was written by it, or against it, and is never edited."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxchem as jc
from jaxchem.cli import main
from jaxchem.inputs.parameters import read_fit
from tests.support import interface
from tests.support.close import approx, assert_allclose

RELEASES = FIRST, SECOND = [Path(__file__).parent / "release" / commit for commit in ("bf69f0b", "6de7ffd")]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def stored(release, name):
    return json.loads((release / name).read_text())


@pytest.fixture
def enter(tmp_path, monkeypatch):
    """Works in a copy of a release's folder."""
    monkeypatch.chdir(tmp_path)
    return lambda release: shutil.copytree(release, tmp_path, dirs_exist_ok=True)


@pytest.mark.slow
def test_a_program_written_against_the_first_release_runs(enter, monkeypatch):
    """With the forms that it took as printed, it gets the release's numbers. Corrected, they are within a factor 2."""
    released, build = stored(FIRST, "found.json"), jc.Model.__init__
    found = runpy.run_path(str(FIRST / "program.py"))["found"]
    assert found.keys() == released.keys()
    for name, value in released.items():
        assert np.all(np.abs(np.log2(np.divide(found[name], value))) < 1), name
    printed = ["double-use", "endothermicity", "cation-addition", "pah-anions"]
    monkeypatch.setattr(jc.Model, "__init__", lambda *given, **switches: build(*given, **switches, printed=printed))
    found = runpy.run_path(str(FIRST / "program.py"))["found"]
    for name, value in released.items():
        assert_allclose(found[name], value, rtol=1e-3, err_msg=name)


@pytest.mark.slow
def test_a_program_written_against_the_second_release_gets_its_numbers(enter):
    enter(SECOND)
    released, found = stored(SECOND, "found.json"), runpy.run_path("program.py")["found"]
    assert found.keys() == released.keys()
    for name, value in released.items():
        assert_allclose(found[name], value, rtol=1e-3, err_msg=name)


@each_release
def test_every_released_name_takes_its_arguments(release):
    released, present = stored(release, "names.json"), interface.public_names()
    assert not released.keys() - present.keys()
    for path, arguments in released.items():
        if arguments is None:
            continue
        names = [name for name, _, _ in present[path]]
        positional = [name for name, kind, _ in arguments if kind == "POSITIONAL_OR_KEYWORD"]
        assert names[: len(positional)] == positional, path
        assert {name for name, kind, _ in arguments if kind == "KEYWORD_ONLY"} <= set(names), path
        required = {name for name, kind, optional in present[path] if not optional and not kind.startswith("VAR")}
        assert required <= {name for name, _, optional in arguments if not optional}, path


@each_release
def test_every_released_flag_exists(release):
    present = interface.flags()
    for command, flags in stored(release, "flags.json").items():
        assert set(flags) <= set(present[command]), command


def test_the_requests_of_targets_are_deprecated_but_work(small):
    cells = jc.Conditions([1e4, 2e4, 3e4], 50.0)
    targets = jc.Targets(cells, ["HD", "R", "H2"], [1e-5, 3e-17, 0.4], error_dex=0.1, time_yr=[1e5, np.nan, 1e6])
    with pytest.deprecated_call():
        (rates, of_rates), (abundances, of_abundances) = targets.requests(small, jc.Parameters(), {})
    assert (list(rates), list(abundances), of_rates.shape) == ([1], [0, 2], (1,))
    assert list(of_abundances.cells.n_H) == [1e4, 3e4] and list(of_abundances.inputs.times_yr[0]) == [1e5, 1e6]


@pytest.mark.parametrize(("release", "species"), [(FIRST, "H2"), (SECOND, "HD")])
def test_a_released_result_opens_and_starts_a_run(small, release, species):
    data = jc.load(release / "solution.nc")
    np.testing.assert_array_equal(data.abundance.sel(species=species), stored(release, "found.json")[species])
    assert json.loads(data.parameters)["E_bind_phys"] == 600 and data.abundance.shape == (2, 2, len(data.species))
    start = jc.read_initial(release / "solution.nc", small)
    assert_allclose(
        jc.evolve(small, jc.Conditions(2e4, [50, 100]), 0, initial=start)["HD"][:, 0],
        data.abundance.sel(species="HD", time=1e5),
    )


def test_a_released_fit_gives_its_parameters():
    params = jc.Parameters.load(FIRST / "fitted.json")
    assert (params.E_act_chem, params.width_reaction) == (stored(FIRST, "found.json")["fitted"], 0.6)
    assert stored(SECOND, "fitted.json")["format_version"] == 2
    assert read_fit(SECOND / "fitted.json")[1]["elements"] == {"D": stored(SECOND, "found.json")["fitted"]}


def test_a_released_posterior_gives_its_draws():
    draws = jc.load(SECOND / "fitted.posterior.nc")
    assert draws.D.shape == draws.R24.shape == (2, 6)
    assert np.median(draws.D) == stored(SECOND, "fitted.json")["posterior"]["inputs"]["D"]["median"]


@pytest.mark.parametrize(
    ("release", "line"),
    [
        (FIRST, "sweep T_gas=10,20,50,100 --network hydrogen -o swept.nc"),
        (FIRST, "run cells.csv --times 1e6 --species H,H2 --network hydrogen -o run.nc"),
        (SECOND, "sweep T_gas=10,20,50,100 --network hydrogen -o swept.nc"),
        (SECOND, "run cells.csv --times 1e6 --species H,H2 --network hydrogen -o run.nc"),
        (SECOND, "run cloud --times 1e5 --species CO -o cloud.nc"),
        pytest.param(SECOND, "run column --times 1e5 --species CO -o column.nc", marks=pytest.mark.slow),
        pytest.param(SECOND, "run cells.csv --times 1 --species CO --network ices -o ices.nc", marks=pytest.mark.slow),
    ],
)
def test_a_job_that_a_release_left_unfinished_goes_on(enter, capsys, release, line):
    enter(release)
    *command, output = line.split()
    assert main([*command, output]) == main([*command, "fresh.nc"]) == 0
    assert "solved again" in capsys.readouterr().err
    assert jc.load(output).equals(jc.load("fresh.nc")) and not Path(f"{output}.partial").exists()


def test_a_fit_that_the_first_release_left_unfinished_goes_on(enter, small, capsys):
    enter(FIRST)
    assert main(["fit", "fit.toml", "-o", "result.json"]) == 0 and "only the start" in capsys.readouterr().err
    rate = jc.formation(small, jc.Conditions(2e4, 150), jc.Parameters.load("result.json")).R
    assert rate == approx(2e-17, rel=1e-3) and not Path("result.json.partial").exists()


@pytest.mark.slow
@pytest.mark.parametrize("line", ["result.json", "sampled.json --posterior --draws 4 --chains 1"])
@pytest.mark.optimised
def test_a_fit_that_the_second_release_left_unfinished_goes_on(enter, capsys, monkeypatch, line):
    monkeypatch.setattr("jaxchem.calibration.nuts.MAX_DOUBLINGS", 1)  # the stored warm-up is long, and no draw is read
    enter(SECOND)
    output = line.split()[0]
    assert main(["fit", "fit.toml", "-o", *line.split()]) == 0 and "only the start" in capsys.readouterr().err
    assert json.loads(Path(output).read_text())["chi_square"] < 1e-3 and not Path(f"{output}.partial").exists()
