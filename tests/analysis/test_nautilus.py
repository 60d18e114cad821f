"""Results against Nautilus's own. `benchmarks.nautilus --only small_cases` makes those of the small network."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import jaxchem as jc
from jaxchem.cli import main
from jaxchem.io.nautilus.lines import species_name
from tests.support.close import approx, assert_allclose
from tests.support.nautilus import dex_errors, rate_ratios, stored_abundances
from tests.support.small_folder import CASES, write_folder
from tests.support.workloads import violations

EXPECTED = pd.read_csv(Path(__file__).parents[1] / "support/small_folder.csv", skiprows=1, index_col=[0, 1, 2])
QUICK = ("three phases", "lit")  # they share their compiled solver
pytestmark = pytest.mark.filterwarnings("ignore:.*is_chem_des = 0")


@pytest.fixture(scope="module")
def cloud(tmp_path_factory):
    return jc.read_nautilus(write_folder(tmp_path_factory.mktemp("cloud")))


@pytest.mark.parametrize("case", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in CASES])
def test_each_setting_gives_nautiluss_abundances(case, tmp_path, recwarn):
    run, expected = jc.read_nautilus(write_folder(tmp_path, **CASES[case])), EXPECTED.loc[case]
    times = expected.loc[0].index.to_numpy()
    solution = jc.evolve(run.model, run.conditions, times, run.params, initial=run.initial)
    lagging = CASES[case].get("nb_outputs")  # Nautilus's shielding
    for cell, found in enumerate(solution.abundances.reshape(-1, len(times), len(run.model.species))):
        assert dex_errors(found, run.model.species, expected.loc[cell]).max(axis=None) < (1e-2 if lagging else 3e-4)
    unused = [str(warning.message) for warning in recwarn if "not used" in str(warning.message)]
    assert not [message for message in unused if "A_V_per_column" not in message]


def test_the_command_runs_a_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(write_folder(tmp_path / "cloud").parent)
    assert main("run cloud --species CO,CO$ -o out.csv --set phases=2".split()) == 0  # noqa: SIM905
    assert "phases is not used" in capsys.readouterr().err
    found, expected = pd.read_csv("out.csv"), EXPECTED.loc["three phases"].loc[0]
    assert_allclose(found["CO$"], expected["CO#"] + expected["CO##"], rtol=1e-3, atol=1e-17)
    assert main(["run", "cloud", "-o", "warm.nc", "--set", "T_dust=40", "--set", "E_diff_H=300"]) == 0
    assert jc.load("warm.nc").T_dust == 40 and '"E_diff_H": 300' in jc.load("warm.nc").parameters
    assert main(["explain", "H2O$", "cloud"]) == main(["network", "parameters", "--network", "cloud"]) == 0
    assert "OH# -> H2O#" in (printed := capsys.readouterr().out) and "E_diff_H " in printed and "_pah" not in printed
    assert main(["formation", "cloud", "-o", "rates.nc"]) == 2


@pytest.mark.slow
def test_slopes_through_the_mantle_match_finite_differences(cloud):
    """The table of equivalences does the same for the default solver."""
    names, step = ["E_bind_H", "E_bind_CO", "E_diff_H", "E_act_H_CO_to_HCO", "active_layers"], 1e-3
    options = dict(solver="rosenbrock", rtol=1e-7)
    found = jc.sensitivity(cloud.model, cloud.conditions, "CO$", time_yr=1e5, **options)
    factors = np.exp(step * np.array([1, -1])[:, None, None] * np.eye(len(names)))
    moved = cloud.params.replace({n: getattr(cloud.params, n) * factors[..., i] for i, n in enumerate(names)})
    solution = jc.evolve(cloud.model, cloud.conditions, [0, 1e5], moved, **options)
    above, below = np.log(solution["CO$"][..., -1])
    assert_allclose([found[name] for name in names], (above - below) / (2 * step), rtol=2e-3, atol=1e-4)
    assert max(violations(solution).values()) < 1e-3  # of 1e-9


@pytest.mark.slow
def test_a_barrier_is_swept_and_recovered_from_ice_ratios(cloud):
    fixed, times = cloud.conditions.as_dict(), [3e4, 1e5]
    data = jc.sweep(cloud.model, {"E_act_H_CO_to_HCO": [2500]}, fixed, outputs=["H2CO$", "CO$"], times_yr=times)
    ratios = np.divide(*data.abundance.values[0].T)
    targets = jc.Targets(cloud.conditions, "H2CO$/CO$", ratios, error_dex=0.05, time_yr=times)
    fitted = jc.fit(cloud.model, targets, {"E_act_H_CO_to_HCO": {"min": 1000, "max": 4000}}, starts=1, steps=0)
    assert fitted.values["E_act_H_CO_to_HCO"] == approx(2500, rel=1e-3)
    jc.plot.fit(fitted).canvas.draw()


def test_the_default_parameters_cannot_be_traced_in_place_of_the_folders(cloud):
    with pytest.raises(jc.InputError, match="trace model.parameters"):
        jax.eval_shape(lambda p: jc.evolve(cloud.model, cloud.conditions, 1.0, p).abundances, jc.Parameters())


@pytest.mark.slow
@pytest.mark.parametrize("case", ["gas_10K", "two_10K", "three_10K"])
@pytest.mark.optimised
def test_a_real_network_gives_nautiluss_rates_and_abundances(case, outside):
    run, expected = jc.read_nautilus(folder := outside(f"nautilus/{case}")), stored_abundances(folder)
    rates = rate_ratios(run, folder, 1e7)
    assert len(rates) > 6000 and np.abs(rates.ratio - 1).max() < 1e-3
    solution = jc.evolve(run.model, run.conditions, [0, *expected.index])
    assert dex_errors(solution.abundances[1:], run.model.species, expected).max(axis=None) < 1e-3
    assert max(violations(solution).values()) < 1e-3  # of 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(("case", "cell"), [("history", 0), ("column", 3)])
def test_the_command_explains_a_history_and_a_cell_of_a_column(case, cell, tmp_path, capsys):
    assert main(["explain", "CO", str(write_folder(tmp_path, **CASES[case])), "--cell", str(cell)]) == 0
    printed = capsys.readouterr().out.partition("has the abundance")[2].split()[0]
    assert float(printed) == approx(EXPECTED.CO[case, cell, 1e5], rel=0.02)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_real_folder_with_sputtering_gives_nautiluss_abundances(outside, recwarn):
    settings = outside("nautilus/folders/with-sputtering-10K")
    run, expected = jc.read_nautilus(settings, settings.with_name("with-sputtering")), stored_abundances(settings).T
    solution = jc.evolve(run.model, run.conditions, expected.index.astype(float).to_numpy())
    errors = dex_errors(solution.abundances, run.model.species, expected.rename(columns=species_name))
    assert errors.count(axis=1).min() > 100 and errors.max(axis=None) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("case", ["history", "column"])
def test_the_command_sweeps_a_history_and_a_column(case, tmp_path, recwarn):
    folder, output = write_folder(tmp_path / "in", **CASES[case]), tmp_path / "out.nc"
    sweep = f"sweep E_bind_CO=1200,900 --network {folder} --times 1e5 --outputs CO -o {output} --plot {tmp_path}/a.png"
    assert main(sweep.split()) == 0
    found = jc.load(output).abundance
    assert_allclose(found.sel(E_bind_CO=1200).values.ravel(), EXPECTED.CO[case].xs(1e5, level=1), rtol=0.02)
    assert ("place" in found.dims) == (case == "column")


def test_the_reactions_of_a_history_or_a_column_are_those_of_one_cell(tmp_path, capsys):
    def listed(name, *options, **settings):
        folder = write_folder(tmp_path / name, **settings)
        status = main(["network", "reactions", "--network", str(folder), "--species", "CO#", *options])
        printed = capsys.readouterr()
        return printed.out.partition("reaction  ")[2] if status == 0 else printed.err

    warm = dict(initial_gas_temperature=25.0, initial_dust_temperature=25.0, initial_visual_extinction=10.0)
    assert listed("a", "--time", "2.5e5", **CASES["history"]) == listed("b", initial_gas_density=1e6, **warm) != ""
    assert "within the history" in listed("a", "--time", "1e9", **CASES["history"])
    assert listed("c", "--cell", "3", **CASES["column"]) != listed("c", **CASES["column"])
    assert "--cell must be below 4" in listed("c", "--cell", "4", **CASES["column"])


@pytest.mark.slow
def test_each_cell_of_a_column_gives_a_slab(tmp_path, capsys):
    gas = dict(is_grain_reactions=0, is_3_phase=0)
    folder = write_folder(tmp_path / "column", **CASES["column"] | gas)
    assert main(f"slab --network {folder} --points 12 -o {tmp_path}/a.nc --plot {tmp_path}/a.png".split()) == 0
    last = jc.Conditions(1e5, 20.0, T_dust=11.0, A_V=4.0, chi=2.0, zeta=2e-17, n_dust=1e5 / 4e11, dust_to_gas=0.012)
    alone = jc.slab(jc.read_nautilus(write_folder(tmp_path / "cell", **gas)).model, last, points=12)
    assert_allclose(jc.load(tmp_path / "a.nc").abundance.sel(species="H2").values[-1], alone["H2"], rtol=1e-3)
    assert main(["slab", "--network", str(write_folder(tmp_path / "history", **CASES["history"]))]) == 2
    assert "history has no meaning" in capsys.readouterr().err
