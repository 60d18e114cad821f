"""Curves as instruments and spreadsheets write them."""

import numpy as np
import pandas as pd
import pytest

import jaxchem as jc
from tests.support.close import approx, assert_allclose

RAMP = jc.Experiment(time_s=[0, 300], T=[10, 70], coverage={"CO": 1.0})
SAVED = {
    "plain": "T,CO\n20,0.5\n34,-0.25\n",
    "units below, in comments": "#Temperature;CO\n#K;ML/K\n20;5E-1\n34;-2.5E-1\n",
    "decimal commas": "\ufeffTemperatur [K];CO [ML/K]\r\n20,0;0,5\r\n34,0;-0,25\r\n",
    "Origin": "Temperature\tSignal\nK\tML/K\n\trun 3\n20\t0.5\n34\t-0.25\n",
    "Celsius": "Temp (°C),CO\n-253.15,0.5\n-239.15,-0.25\n",
    "minutes": "Time/min,CO\n0.8333333333,0.5\n2,-0.25\n",
    "a preamble": "Quadrupole export\nOperator: none\n\nTime (s)\tCO\n50\t0.5\n120\t-0.25\n",
    "UTF-16": "T\tCO\n20\t0.5\n34\t-0.25\n".encode("utf-16"),
}


def read(path, **options):
    return jc.read_curve(path, RAMP, "desorption_per_K_CO", **dict(error="2%") | options)


def check(targets):
    assert_allclose(targets.value, [0.5, -0.25])
    assert_allclose(targets.time_s, [50, 120], 1e-9)
    assert_allclose(targets.error, 0.01)


@pytest.mark.filterwarnings("ignore:.*above the header")
@pytest.mark.parametrize("kind", SAVED)
def test_each_way_to_save_a_curve_gives_the_same_targets(kind, saved):
    check(read(saved(SAVED[kind])))


def test_columns_can_be_named_and_chosen(saved):
    check(read(saved("20 0.5\n34 -0.25\n"), columns=["T", "signal"]))
    check(read(saved("T,m18,m28\n20,1,0.5\n34,2,-0.25\n"), column="m28"))
    check(read(saved("T,CO,CO_err\n20,0.5,0.01\n34,-0.25,0.01\n"), error=None))


def test_a_file_with_times_and_temperatures_gives_the_history(saved):
    path = saved("time,T,CO\n0,10,0\n50,22,0.5\n120,31,0.25\n")
    targets = jc.read_curve(path, {"coverage": {"CO": 1}}, "desorption_CO", 0.1)
    assert_allclose(targets.cells.conditions.T[0], [10, 22, 31])
    with pytest.warns(jc.JaxchemWarning, match="up to 3 K off"):
        read(path)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("T,CO,pressure\n20,0.5,1\n34,-0.25,1\n", "pressure"),
        ("T,CO\n20,0.5\n25,\n34,-0.25\n", "1 row with a missing value"),
        ("T,CO (counts)\n20,0.5\n34,-0.25\n", "needs a free scale"),
    ],
)
def test_what_is_not_used_is_reported(text, told, saved):
    with pytest.warns(jc.JaxchemWarning, match=told):
        check(read(saved(text)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("20,0.5\n34,-0.25\n", "name its columns"),
        ("T,m18,m28\n20,1,0.5\n", "choose one of m18"),
        ("T,Temperature,CO\n20,20,0.5\n", "could be the temperature"),
        ("T,CO\n-253,0.5\n", "°C"),
        ("T,CO\n90,0.5\n", "never heated through 90 K"),
        ("T,CO [ML/s]\n20,0.5\n", "is in ML/s, but"),
    ],
)
def test_an_ambiguous_curve_is_refused_with_its_cause(text, cause, saved):
    with pytest.raises(jc.InputError, match=cause):
        read(saved(text))


def test_a_real_curve_holds_its_monolayer(outside):
    path = outside("measured/laboratory/CO_desorption.csv")
    targets = read(path)
    assert len(targets) == len(pd.read_csv(path, comment="#", header=None))
    assert np.trapezoid(targets.value, 0.2 * targets.time_s) == approx(1.0, rel=0.01)
