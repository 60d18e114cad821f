"""Two ways to say the same thing give the same answer, for every kind of model.

A new kind of model is a line of `COLUMNS`, and a new way to say something is a line of `ROWS`.
JAXCHEM_TEST_EXAMPLES multiplies the number of examples that are drawn.
"""

import functools
import itertools
import os
import re
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import Phase, given, settings

import jaxchem as jc
from tests.support import notations, ways
from tests.support.close import assert_allclose
from tests.support.kinds import ICE_RATES, Folder, Table, umist_file
from tests.support.small_folder import CASES


class Row(NamedTuple):
    drawn: Callable
    first: Callable
    second: Callable
    rtol: float = 1e-4
    atol: float = 0.0
    examples: int = 2


EDITS = """remove = ["H + e- -> H-"]
[parameters]
k_mine = {k_mine:.3e}
[[add]]
equation = "H + H -> H2"
alpha = "k_mine"
beta = 0.5
[[add]]
equation = "-> CO"
alpha = 2.0e-15
"""
ICY = dict(name="phys-chem", rates=ICE_RATES, parameter=("E_bind_O", 1660.0))
ON_ICE = dict(ice_chemistry=True, deuterium=False)
CHARGED = ON_ICE | dict(charged_grains=True)
IN_BINS = dict(grains=dict(bins=2, carbon_share=0.4), binding_sites=dict(H=3), molecules_stay=True, deuterium=False)
WARMED = dict(thermal_balance=True, deuterium=False)
FOLLOWING = dict(initial_visual_extinction=2.0, is_compute_zeta=1, grain_temperature_type="computed_hocuk")
OF_VERSION_1 = dict(version="1.0", grain_tunneling_diffusion=3, grain_temperature_type="table")
IRRADIATED = dict(irradiated=True, is_radiolysis=1)

COLUMNS = {
    "paper": Table(("HD", "H", "H+")),
    "bins with a spread": Table(("H", "H#", "H#:2@2"), "phys", IN_BINS, parameter=("E_spread_H", 60.0)),
    "ices, two phases, charged grains": Table(("H2O$", "CO2$", "e-", "GRAIN-", "GRAIN0"), **ICY, switches=CHARGED),
    "ices, three phases": Table(("H2O$", "CO2$", "H"), **ICY, switches=ON_ICE | dict(phases=3)),
    "rate file": Table(("H3+", "OH", "H"), "phys-chem", dict(deuterium=False), umist_file("H", "He", "O")),
    "edited, with a source": Table(
        ("H2", "H", "H+", "CO"), "jura", dict(deuterium=False), edits=EDITS, parameter=("k_mine", 3e-17)
    ),
    "thermal balance": Table(("H", "H+", "H3+"), "phys", WARMED, parameter=("heating_cosmic_rays", 1.0)),
    "Nautilus cell": Folder(FOLLOWING | IRRADIATED, ("n_H", "A_V", "chi", "dust_to_gas")),
    "Nautilus column": Folder(CASES["column"] | dict(is_3_phase=0), ("chi",)),
    "Nautilus 1 history": Folder(CASES["history"] | OF_VERSION_1, ("zeta", "dust_to_gas")),
}

ROWS = {
    "cache": Row(ways.a_changed_number, ways.without_the_cache, ways.with_the_cache, rtol=1e-12),
    "restart": Row(ways.a_moment, ways.in_one_run, ways.restarted_in_python),
    "restart from a file": Row(ways.a_moment, ways.in_one_command, ways.restarted_from_a_file),
    "jit and vmap": Row(ways.other_values, ways.called_plainly, ways.under_jit_and_vmap),
    "grad": Row(ways.other_values, ways.slopes_by_differences, ways.slopes_by_grad, rtol=1e-3, atol=1e-4),
    "tangents": Row(ways.other_values, ways.slopes_of_each_output, ways.by_tangents_in_a_sweep, 1e-3, 1e-4, examples=1),
    "stepper": Row(ways.a_moment, ways.in_one_run, ways.by_a_stepper, examples=1),
    "diffeqsolve": Row(ways.a_moment, ways.in_one_run, ways.by_diffeqsolve, examples=1),
    "--set": Row(ways.other_values, ways.in_a_file, ways.by_set),
    "sweep": Row(ways.other_values, ways.in_a_file, ways.in_a_sweep),
    "ratio": Row(ways.other_values, ways.divided_by_hand, ways.as_a_ratio_in_a_sweep),
    "fit": Row(ways.other_values, ways.in_a_file_as_a_fit_sees_it, ways.as_a_fits_input),
    "Python": Row(ways.other_values, ways.in_a_file, ways.in_python),
    "experiment": Row(ways.a_flux, ways.dosed_in_python, ways.dosed_by_command, examples=1),
    "notation": Row(notations.a_measurement, notations.by_formula, notations.from_a_table, examples=40),
}

# Where the second way cannot give the answer: the error or the warning that must say so.
REASONS = {
    ("stepper", "Nautilus column"): "needs constant conditions",
    ("stepper", "Nautilus 1 history"): "needs constant conditions",
    ("diffeqsolve", "Nautilus column"): "needs constant conditions",
    ("diffeqsolve", "Nautilus 1 history"): "needs constant conditions",
    ("sweep", "Nautilus column"): "shielding by the cells above .* does not follow chi",
    ("ratio", "Nautilus column"): "shielding by the cells above .* does not follow chi",
    ("fit", "Nautilus column"): "shielding by the cells above .* does not follow chi",
    ("Python", "Nautilus column"): "shielding by the cells above .* does not follow chi",
}
# No atom adsorbs in the model jura.
IMPOSSIBLE = {("experiment", "edited, with a source")}
# Each run finds the shielding of an irradiated column anew, and iterates it to 1 %.
TOLERANCES = {("restart from a file", "Nautilus column"): 1e-2}
# Without the cache, each example of these compiles for a minute.
EXAMPLES = {("cache", "Nautilus column"): 1, ("cache", "Nautilus 1 history"): 1}

# The quick tests also run on the newest JAX, where a rate file has once been answered from a stale cache.
QUICK_COLUMN = "rate file"
NEVER_QUICK = ["tangents", "stepper", "diffeqsolve", "experiment"]  # each compiles a program of its own


def cells():
    """Column by column, as the rows of one share its compiled code."""
    for column, row in itertools.product(COLUMNS, ROWS):
        if (row, column) in IMPOSSIBLE:
            continue
        is_quick = row == "notation" or (column == QUICK_COLUMN and row not in NEVER_QUICK)
        yield pytest.param(column, row, marks=pytest.mark.sensitive if is_quick else pytest.mark.slow)


@pytest.fixture(scope="module")
def case_of(tmp_path_factory):
    return functools.lru_cache(1)(lambda column: ways.Case(COLUMNS[column], tmp_path_factory.mktemp("case")))


class Answer(NamedTuple):
    numbers: np.ndarray | None  # None if it was refused
    told: str


def answer(way, case, drawn):
    with warnings.catch_warnings(record=True, action="always") as told:
        try:
            numbers = np.asarray(way(case, drawn), float)
        except jc.InputError as refusal:
            return Answer(numbers=None, told=str(refusal))
    return Answer(numbers=numbers, told="\n".join(str(one.message) for one in told))


@pytest.mark.parametrize(("column", "name"), list(cells()))
def test_both_ways_agree(column, name, case_of):
    row = ROWS[name]
    case = case_of(column)
    reason = REASONS.get((name, column))
    rtol = TOLERANCES.get((name, column), row.rtol)
    compared = []
    examples = EXAMPLES.get((name, column), row.examples) * int(os.getenv("JAXCHEM_TEST_EXAMPLES", "1"))

    @settings(max_examples=examples, phases=[Phase.generate])
    @given(row.drawn(case))
    def check(drawn):
        first, second = answer(row.first, case, drawn), answer(row.second, case, drawn)
        if first.numbers is None:
            assert second.numbers is None, first.told
            return
        compared.append(drawn)
        if reason:
            assert re.search(reason, second.told)
        else:
            assert second.numbers is not None, second.told
            assert_allclose(second.numbers, first.numbers, rtol, row.atol, err_msg=second.told)

    check()
    assert compared, "every example was refused"
