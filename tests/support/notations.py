"""One measurement in the units and notations that tables of targets have, for the table of equivalences."""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

import jaxchem as jc

_N_H, _TIME_YR = 2e4, 1e5
_TRIALS = np.array([0.5, 0.9, 1.2, 3.0])  # predictions, over the value
# For each side: the titles of a column of flags, and what stands in it.
_FLAGS = {
    "": [("l_{}", ""), ("upper_limit", "False"), ("limit", ""), ("{}_upper_limit", "0"), ("{}_limit", "no")],
    "<": [("l_{}", "<"), ("upper_limit", "True"), ("limit", "<"), ("{}_upper_limit", "1"), ("{}_limit", "upper")],
    ">": [("l_{}", ">"), ("lower_limit", "yes"), ("limit", ">"), ("{}_lower_limit", "1"), ("{}_limit", "lower")],
}
_ERRORS = {  # each with its size in dex, or over the value
    "linear": {"_err": 0.2},
    "both sides": {"_err_plus": 0.3, "_err_minus": 0.1},
    "dex": {"_err_dex": 0.15},
    "dex as a unit": {"_err [dex]": 0.15},
}
_NUMBERS = {
    "plain": lambda x: f"{x:.9e}",
    "Fortran": lambda x: f"{x:.9e}".replace("e", "D"),
    "decimal comma": lambda x: f"{x:.9e}".replace(".", ","),
}
_PRINTED = {  # which only targets may be
    "power in brackets": lambda x: f"{x:.9e}".replace("e", "(") + ")",
    "times ten": lambda x: f"{x:.9e}".replace("e", " x 10^"),
}


class Unit(NamedTuple):
    title: str = ""
    size: float = 1.0  # in jaxchem's unit


class Measurement(NamedTuple):
    quantity: str
    value: float
    side: str
    error: str
    unit: Unit
    error_states_unit: bool
    flag: tuple[str, str] | None  # or else a sign stands before the value
    number: str
    density_unit: Unit
    time_unit: Unit
    is_by_row: bool


@st.composite
def a_measurement(draw, case):
    species = case.kind.outputs[0]
    quantity, usual, other_unit = draw(
        st.sampled_from(
            [
                (f"column_{species}", 3e15, Unit(" [m-2]", 1e-4)),
                ("t_H2_yr", 3e6, Unit(" [Myr]", 1e6)),
                ("R", 3e-17, Unit(" (m3/s)", 1e6)),
                *((name, 3e-7, Unit()) for name in case.kind.outputs),
                ("/".join(case.kind.outputs[:2]), 1e-3, Unit()),
            ]
        )
    )
    side = draw(st.sampled_from(list(_FLAGS)))
    return Measurement(
        quantity=quantity,
        value=usual * draw(st.floats(0.1, 10)),
        side=side,
        error=draw(st.sampled_from(list(_ERRORS))),
        unit=draw(st.sampled_from([other_unit, Unit()])),
        error_states_unit=draw(st.booleans()),
        flag=draw(st.sampled_from([*_FLAGS[side], None])),
        number=draw(st.sampled_from([*_NUMBERS, *_PRINTED])),
        density_unit=draw(st.sampled_from([Unit(), Unit(" [m^-3]", 1e-6)])),
        time_unit=draw(st.sampled_from([Unit("_yr"), Unit(" (kyr)", 1e3), Unit(" [s]", 1 / 3.15576e7)])),
        is_by_row=draw(st.booleans()),
    )


def _has_time(one):
    return not one.quantity.startswith(("column_", "t_", "R"))


def by_formula(case, one):
    """The density, the time, and the residuals of some predictions."""
    sizes = list(_ERRORS[one.error].values())
    gaps = np.log10(_TRIALS) if "dex" in one.error else _TRIALS - 1
    residuals = gaps / np.where(gaps > 0, sizes[0], sizes[-1])
    kept = {"": False, "<": gaps < 0, ">": gaps > 0}[one.side]
    return [_N_H, _TIME_YR, *np.where(kept, 0.0, residuals)]


def from_a_table(case, one):
    text = _NUMBERS.get(one.number, _NUMBERS["plain"])
    fields = {f"n_H{one.density_unit.title}": text(_N_H / one.density_unit.size), "T_gas": "50"}
    if _has_time(one):
        fields[f"time{one.time_unit.title}"] = text(_TIME_YR / one.time_unit.size)
    text = _PRINTED.get(one.number, text)
    if one.is_by_row:
        fields["quantity"] = one.quantity
        name = "value"
    else:
        name = one.quantity
    fields[name + one.unit.title] = ("" if one.flag else one.side) + text(one.value / one.unit.size)
    for ending, size in _ERRORS[one.error].items():
        if "dex" in one.error:
            fields[name + ending] = text(size)
        else:
            title = name + ending + (one.unit.title if one.error_states_unit else "")
            fields[title] = text(size * one.value / one.unit.size)
    if one.flag:
        fields[one.flag[0].format(name)] = one.flag[1]
    separator = ";" if one.number == "decimal comma" else ","
    path = case.folder.parent / "targets.csv"
    path.write_text(f"{separator.join(fields)}\n{separator.join(fields.values())}\n")
    targets = jc.read_targets(path, case.model, per="H")
    (residuals,) = np.transpose(targets.residuals(one.value * _TRIALS[:, None]))
    return [*targets.cells.n_H, *(targets.time_yr if _has_time(one) else [_TIME_YR]), *residuals]
