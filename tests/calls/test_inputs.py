"""Every kind of input, in every function that varies one."""

import numpy as np
import pytest

import jaxchem as jc
from jaxchem.cli import main
from tests.support.close import approx, assert_allclose
from tests.support.small_folder import write_folder

CELL = jc.Conditions(2e4, 100.0)
EQUATION = "H + *H# -> H2 + *"
EDITS = """[parameters]
k_mine = 1e-15
E_mine = 100
[[add]]
equation = "H + H -> H2"
alpha = "k_mine"
gamma = "E_mine"
"""


def test_a_sweep_and_its_slopes_equal_single_calls(small, tmp_path):
    over, factors = (
        {24: [0.5, 2.0], "D": [1e-5], "time_yr": [1e4, 3e4]},
        np.exp([[1e-3], [-1e-3]]) ** np.eye(3)[:, None],
    )
    data = jc.sweep(small, over, dict(n_H=2e4, T_gas=100), outputs="HD", gradients=list(over), path=tmp_path / "a.csv")
    data = data.sel(R24=2.0, D=1e-5, time_yr=3e4, species="HD")
    multiplier, deuterium, time = (factors * [2.0, 1e-5, 3e4]).T
    found = jc.evolve(small, CELL, time[..., None], multipliers={24: multiplier}, elements={"D": deuterium}, rtol=1e-8)
    up, down = np.log(found["HD"][..., 0])
    assert_allclose(data.abundance, np.exp((up + down) / 2), rtol=1e-4)
    slopes = [data[f"dlnabundance_dln{name}"] for name in ("R24", "D", "time_yr")]
    assert_allclose(slopes, (up - down) / 2e-3, rtol=1e-3)
    assert (tmp_path / "a.csv").read_text().startswith("cell,R24,D,time_yr,A_V,")


def test_the_spread_of_a_trace_element_is_that_of_its_molecule(small):
    spreads = dict.fromkeys(jc.Parameters().as_dict(), 0.0) | {"D": 0.3, EQUATION: 0.0}
    result, exact = jc.sensitivity(small, CELL, "HD", time_yr=1e4), dict(time_yr=1e4, uncertainties=spreads)
    assert result["D"] == approx(1, abs=1e-3) and result[24] == result[EQUATION] != 0
    assert result.relative_error(spreads) == approx(0.3, rel=1e-2)
    assert np.log(jc.monte_carlo(small, CELL, "HD", samples=256, **exact)).std() == approx(0.3, rel=0.15)
    indices = jc.sobol(small, CELL, {"D": (1e-6, 1e-4, "log"), 24: (0.9, 1.1)}, "HD", samples=32, time_yr=1e4)
    assert indices.total_order["D"] > 0.8 and 0 < indices.total_order["R24"] < 0.01


@pytest.mark.slow
def test_a_parameter_of_the_users_own(saved, tmp_path):
    """Its reaction outruns all others, so 1/x(H) = 1 + 2 k n t, and t_H2 is 1/(k n)."""
    options = "--model jura --network hydrogen --set T_gas=100 --set E_mine=200 --outputs t_H2_yr --gradients E_mine"
    command = ["sweep", "k_mine=1e-10,2e-10", *options.split(), "--edits", str(saved(EDITS, "edits.toml"))]
    assert main([*command, "-o", str(tmp_path / "out.nc")]) == 0
    data = jc.load(tmp_path / "out.nc")
    assert_allclose(data.t_H2_yr * 3.15576e7, np.exp(2) / (data.k_mine * 2e4), rtol=1e-3)
    assert_allclose(data.dlnt_H2_yr_dlnE_mine, 2, rtol=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.edit(parameters={"zeta": 1.0}), "needs a new name"),
        (lambda m: m.edit(add=[jc.Reaction("H + H -> H2", lambda c: c.params.k)]), "declare your own parameters"),
        (lambda m: jc.evolve(m, CELL, 1, jc.Parameters(own={"k": 1.0})), "has no parameter k"),
        (lambda m: jc.sweep(m, {"time_yr": [1, 2]}, dict(n_H=1e4, T_gas=10)), "time_yr cannot affect R"),
        (lambda m: jc.sweep(m, {24: [1, 2]}, dict(n_H=1e4, T_gas=10), gradients="T_dust"), "no slope in T_dust"),
    ],
)
def test_an_input_without_meaning_is_refused(small, call, message):
    with pytest.raises(jc.InputError, match=message):
        call(small)


@pytest.mark.parametrize("start", [None, {"O": 3e-4, "C+": 1e-4, "C": 0.0, "CO": 2e-5, "H2": 0.5}])
def test_the_ratio_of_carbon_to_oxygen_sets_the_oxygen(full, start):
    def amounts(**options):
        state = jc.rate_equations(full, jc.Conditions(2e4, 10.0), initial=start, **options)
        return [sum(float(state.abundance(state.y0, name)) for name in (e, f"{e}+", "CO")) for e in "CO"]

    carbon, _ = amounts()
    for ratio in 0.2, 1.4:
        assert_allclose(amounts(elements={"C/O": ratio}), [carbon, carbon / ratio])
    assert_allclose(amounts(elements={"C/O": 2.0, "C": 2e-4}), [2e-4, 1e-4])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (dict(elements={"C/O": 1.0, "O": 1e-4}), "sets the oxygen"),
        (dict(elements={"C/O": 0.0}), "must be positive"),
        (dict(elements={"C/O": 2.0}, initial={"CO": 1e-4}), "more oxygen than C/O leaves"),
    ],
)
def test_an_impossible_ratio_of_carbon_to_oxygen_is_refused(full, options, cause):
    with pytest.raises(jc.InputError, match=cause):
        jc.evolve(full, jc.Conditions(2e4, 10.0), [1.0], **options)


@pytest.mark.slow
def test_the_ratio_of_carbon_to_oxygen_is_swept_stored_and_has_a_slope(tmp_path):
    folder = write_folder(tmp_path / "gas", is_grain_reactions=0, is_3_phase=0)
    ratios = "C/O=0.999,1,1.001"
    command = f"sweep {ratios} --network {folder} --outputs CO --times 1e3 --gradients C/O --rtol 1e-8"
    assert main([*command.split(), "-o", str(tmp_path / "out.nc"), "--plot", str(tmp_path / "out.png")]) == 0
    data = jc.load(tmp_path / "out.nc")
    below, at_one, above = data.abundance.values.ravel()
    assert data["dlnabundance_dlnC/O"].sel({"C/O": 1}).item() == approx(np.log(above / below) / 2e-3, rel=1e-3)

    start = folder / "abundances.in"
    start.write_text(start.read_text().replace("O = 2.0", "O = 1.0"))
    assert main(f"run {folder} --species CO --times 1e3 --rtol 1e-8 -o {tmp_path}/edited.nc".split()) == 0
    assert jc.load(tmp_path / "edited.nc").abundance.item() == approx(at_one, rel=1e-6)
