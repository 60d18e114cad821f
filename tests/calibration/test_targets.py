"""Targets and free inputs, up to where something would be solved."""

import math

import jax
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.calibration.objective import Objective
from jaxchem.calibration.recipe import read_recipe
from tests.support.close import assert_allclose
from tests.support.workloads import USUAL_ELEMENTS

CELL = jc.Conditions(2e4, 50.0)
RATE = jc.Targets(CELL, "R", 1e-17, 1e-18)
TWO = jc.Targets(jc.Conditions([1e4, 2e4], 50.0, f_PAH=0), "HD", 1e-5, error_dex=0.1, time_yr=math.inf)


def test_each_side_has_its_own_error_and_a_limit_only_one():
    linear = jc.Targets(CELL, "H", [0.5, "<0.5", "> 0.5"], error_plus=0.1, error_minus=0.2, time_yr="steady")
    assert_allclose(linear.residuals(np.array([[0.7], [0.3]])), [[2, 2, 0], [-1, 0, -1]])
    in_dex = jc.Targets(CELL, "HD/H2", 1e-5, error_plus_dex=0.5, error_minus_dex=0.25, lower_limit=[False, True])
    assert_allclose(in_dex.residuals(np.array([[1e-4], [1e-6]])), [[2, 0], [-4, -4]])
    assert np.all(linear.time_yr == np.inf)


TABLE = """source,n_H,T_gas,time_yr,R,R_err_dex,x(HD)/x(H2),HD/H2_err_plus,HD/H2_err_minus,H3+_lower,column_HD [m-2],\
column_HD_err_dex
ζ Oph,300,50,steady,<3e-17,,2e-5,1e-5,-5e-6,,1e19,0.1
7,1e4,20,1e5,≥ 1e-17,0.3,,,,1e-9,,
"""


def test_a_table_as_observers_write_it(small, saved):
    targets = jc.read_targets(saved(TABLE), small)
    assert list(targets.quantity) == ["R", "HD/H2", "column_HD", "R", "H3+"]
    assert list(targets.source) == ["ζ Oph"] * 3 + ["7"] * 2 and list(targets.time_yr) == [np.inf] * 3 + [1e5] * 2
    assert_allclose(targets.value, [3e-17, 2e-5, 1e15, 1e-17, 1e-9])
    assert_allclose([targets.error, targets.error_below], [[0.02, e, 0.1, 0.3, 0.02] for e in (1e-5, 5e-6)])
    assert list(1 * targets.upper_limit - targets.lower_limit) == [1, 0, 0, -1, -1]


@pytest.mark.parametrize(
    ("titles", "row", "message"),
    [
        ("R_upper", ">1e-17", "contradicts the column"),
        ("R", "<", "a limit needs a number"),
        ("R,R_err_plus", "1e-17,1e-18", "a pair such as R_err_plus and R_err_minus"),
        ("column_HD,column_HD_err_dex", "14.3,0.1", "is it a logarithm"),
    ],
)
def test_an_unclear_table_is_refused(small, saved, titles, row, message):
    with pytest.raises(jc.InputError, match=f"line 2.*{message}"):
        jc.read_targets(saved(f"n_H,T_gas,{titles}\n2e4,10,{row}\n"), small)


@pytest.mark.parametrize(
    ("targets", "free", "message"),
    [
        (RATE, dict(E_bind_CO=1000), "E_bind_CO cannot affect any target"),
        (RATE, dict(time_yr=1e5), "none is an abundance at a time"),
        (TWO, dict(time_yr=1e5), "none is an abundance at a time"),
        (RATE, dict(C=1e-4), "no such element"),
        (RATE, dict(n_dust=1e-8, dust_to_gas=0.01), "dust_to_gas cannot affect"),
        (TWO, {"PAH- + H+ -> PAH + H": 1}, "none of what it consumes"),
        (jc.Targets(CELL, "column_HD", 1e15, 1e14), dict(N_H2=1e20), "a slab finds its own"),
        (TWO, dict(n_H=1e4), "its targets differ in n_H; free it with per_source"),
        (TWO, {"n_H[3]": 1e4}, "unknown source '3'"),
        (TWO, {"T_dust[1]": 20}, "leaves other sources without T_dust"),
        (RATE, {24: 1, "H + *H# -> H2 + *": 1}, "name the same input"),
        (RATE, dict(zeta=dict(max=1)), "at the upper bounds, zeta cannot be 1"),
        (RATE, dict(zeta=dict(prior="flat")), "must be uniform, log-uniform"),
        (jc.Targets(CELL, "HD/column_H2", 1.0, 0.1), dict(zeta={}), "a ratio of two"),
    ],
)
def test_a_hopeless_fit_is_refused_before_the_solver_compiles(small, monkeypatch, targets, free, message):
    monkeypatch.setattr("jaxchem.runtime.compilation.Compiled.start", None)
    with pytest.raises(jc.InputError, match=message):
        jc.fit(small, targets, free)


RECIPE = """network = "hydrogen"
targets = "table.csv"
trajectory = "tracks.csv"
[free]
time_yr = { start = 5e3, per_source = true }
[fixed]
R24 = 2
D = 2e-5
"""


def test_a_recipe_with_trajectories_and_fixed_inputs(saved):
    saved("particle,time_yr,n_H,T_gas\na,0,1e4,10\na,1e4,1e5,20\nb,0,2e4,10\nb,2e4,3e4,10\n", "tracks.csv")
    saved("source,H,H_err\nb,0.5,0.1\na,0.4,0.1\n")
    read = read_recipe(saved(RECIPE, "fit.toml"), dict(E_act_chem="500"))
    assert read["multipliers"] == dict(R24=2) and read["elements"] == dict(D=2e-5) and read["params"].E_act_chem == 500
    assert_allclose(read["targets"].cells.conditions.n_H, [[2e4, 3e4], [1e4, 1e5]])
    free = Objective(read["model"], read["targets"], read["free"], read["params"], {}).free
    assert [(one.name, one.max) for one in free] == [("time_yr[b]", 2e4), ("time_yr[a]", 1e4)]


def assert_slopes_match(model, targets, free):
    objective = Objective(model, targets, free, jc.Parameters(), dict(rtol=1e-7, elements=USUAL_ELEMENTS))
    found, steps = objective.evaluate(objective.start[None]), 1e-3 * np.eye(len(objective.start))
    up, down = np.split(objective.evaluate(objective.start + np.vstack([steps, -steps])).residuals, 2)
    assert np.abs(found.jacobian[0]).max(0).min() > 0.1
    assert_allclose(found.jacobian[0].T, (up - down) / 2e-3, rtol=2e-3, atol=1e-4)
    return found.predicted[0]


@pytest.mark.slow
def test_columns_are_those_of_a_slab(small):
    cell = jc.Conditions(1e4, 50.0, chi=100.0, A_V=1.0)
    targets = jc.Targets(cell, ["column_H", "column_HD/column_H2"], [1e20, 1e-5], error_dex=1.0, slab_points=12)
    predicted, column = (
        assert_slopes_match(small, targets, dict(n_H={}, A_V={})),
        jc.slab(small, cell, points=12).column,
    )
    assert_allclose(predicted, [column("H")[-1], (column("HD") / column("H2"))[-1]], rtol=1e-4)


@pytest.mark.slow
def test_a_ratio_in_the_steady_state(small):
    state = jc.steady_state(small, jax.tree.map(lambda x: x[:2], TWO.cells))
    targets = jc.Targets(TWO.cells, "H3+/H", 1e-5, error_dex=1.0, time_yr=math.inf)
    predicted = assert_slopes_match(small, targets, dict(zeta=dict(per_source=True)))
    assert_allclose(predicted, state["H3+"] / state["H"], rtol=1e-4)


SHARING = jc.Conditions([1e4, 2e4, 1e4, 1e4, 1e4], 50.0)  # rows 0, 2 and 3 are one cell; the last differs in its time
AGES = np.array([1e4, 1e4, 1e4, 1e4, 3e4])


@pytest.mark.slow
def test_abundances_that_share_a_cell_keep_their_own_values_and_slopes(small):
    targets = jc.Targets(SHARING, ["H", "HD", "HD/H2", "H3+", "H2"], 1e-5, error_dex=0.5, time_yr=AGES)
    predicted = assert_slopes_match(small, targets, dict(n_H=dict(per_source=True), zeta={}))
    state = jc.evolve(small, SHARING, [1e4, 3e4], rtol=1e-7)
    expected = [state["H"][0, 0], state["HD"][1, 0], (state["HD"] / state["H2"])[2, 0], state["H3+"][3, 0]]
    assert_allclose(predicted, [*expected, state["H2"][4, 1]], rtol=1e-4)
