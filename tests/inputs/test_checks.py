"""What users pass is used as they mean it, or refused by name."""

from dataclasses import fields

import jax
import numpy as np
import pytest
import xarray as xr

import jaxchem as jc
from jaxchem.chemistry.switches import SWITCHES, SwitchKeywords
from jaxchem.inputs.conditions import CONDITIONS
from jaxchem.inputs.keywords import ConditionKeywords
from jaxchem.inputs.options import OptionKeywords, Options
from tests.support.close import assert_allclose
from tests.support.workloads import CELL


def test_power_law_grains_have_the_number_and_the_area_of_the_sizes():
    grains, a = jc.power_law_grains(1e4, 0.05, 3000), np.geomspace(0.05e-4, 0.3, 20001)
    mass, area = (np.trapezoid(4 * np.pi * a**-3.5 * weight, a) for weight in (a**3, a**2))
    found = 4 * np.pi * (1e-4 * grains["grain_radius_um"]) ** 2 * grains["n_dust"]
    assert_allclose(found, 0.01 * 1.386 * 1.66054e-24 * 1e4 * area / mass, rtol=1e-5)
    assert_allclose(found / grains["n_dust"], area / np.trapezoid(a**-3.5, a), rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: jc.Conditions([1e4, -1], 10), r"n_H\[1\] must be positive"),
        (lambda m: jc.Conditions(1e4, np.nan), "T_gas must be a finite"),
        (lambda m: jc.Conditions(1e4), "T_gas is required"),
        (lambda m: jc.Conditions(1e4, 10, Tdust=3), "did you mean 'T_dust'"),
        (lambda m: jc.Conditions(1e4, 10, G0=3), "Habing"),
        (lambda m: jc.Conditions([1e4, 1e5], [10, 20, 30]), "do not broadcast"),
        (lambda m: jc.Parameters(E_bind_phy=3), "did you mean 'E_bind_phys'"),
        (lambda m: jc.Model("phys-chem-pha"), "did you mean 'phys-chem-pah'"),
        (lambda m: jc.evolve(m, jc.Conditions(1e4, 10), [1e6, 1e3]), "1000 follows 1e\\+06"),
        (lambda m: jc.evolve(m, jc.Conditions(1e4, 10), 1, rtoll=1), "did you mean 'rtol'"),
        (lambda m: jc.evolve(m, jc.Conditions(1e4, 10), 1, initial={"H3": 1}), "did you mean 'H3\\+'"),
        (lambda m: jc.evolve(m, jc.Conditions(1e4, 10), 1, initial={"e-": 1e-4}), "not neutral"),
        (lambda m: jc.evolve(m, jc.Conditions(1e4, 10), 1, jc.Parameters(site_weight_2=1)), "site_populations=2"),
        (lambda m: jc.sweep(m, dict(n_H=np.arange(1, 1e5), T_gas=np.arange(1, 1e5))), "9,999,800,001 cells"),
        (lambda m: jc.evolve(m, jc.Conditions(np.full(10**6, 1e4), 10), np.arange(1e4)), "GB of memory"),
    ],
)
def test_bad_input_is_named(small, call, message):
    with pytest.raises(jc.InputError, match=message):
        call(small)


def test_xarray_is_paired_by_name_and_label(small):
    T = xr.DataArray([[10.0, 20], [30, 40]], dict(x=[1, 2], y=[5, 6]))
    cells = jc.Conditions(1e3 * T.T.isel(x=[1, 0]), T)
    np.testing.assert_array_equal(cells.n_H, 1e3 * cells.T_gas)
    energies = xr.DataArray([900.0, 300], dict(x=[2, 1]))
    record = jc.evolve(small, jc.Conditions(2e4, T), 1, jc.Parameters(E_act_chem=energies)).record
    np.testing.assert_array_equal(np.broadcast_to(record.params.E_act_chem, (2, 2)), [[300, 300], [900, 900]])
    with pytest.raises(jc.InputError, match="different coordinates along x"):
        jc.Conditions(T.assign_coords(x=[7, 8]), T)


def test_units_are_converted():
    from astropy import units

    cells = jc.Conditions(2e10 / units.m**3, xr.DataArray(50.0, attrs=dict(units="K")), grain_radius_um=200 * units.nm)
    assert_allclose([cells.n_H, cells.T_gas, cells.grain_radius_um], [2e4, 50, 0.2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: jc.Conditions(np.ma.masked_less([1e4, -99], 0), 10), "n_H has 1 masked"),
        (lambda m: jc.Conditions(1e4, 10, zeta=1.0), "units of 1.3e-17"),
        (lambda m: jc.Conditions(1e-20, 10), "g/cm3"),
        (lambda m: jc.evolve(m, CELL, 1, initial={"H2": 1e15}), "is it in cm-3"),
        (lambda m: jc.evolve(m, CELL, 1, initial={"HD": 3e-5}, elements={"D": 1e-5}), "more than the 1e-05"),
        (lambda m: jc.sweep(m, {999: [1, 2]}), "unknown reaction 'R999'"),
        (lambda m: jc.fit(m, jc.Targets(CELL, "R", 1e-17, 1e-18), {None: 1}), "unknown input None"),
        (lambda m: jc.monte_carlo(m, CELL, samples=10**12), "samples must be a whole number"),
    ],
)
def test_what_cannot_be_meant_is_refused(small, call, message):
    with pytest.raises(jc.InputError, match=message):
        call(small)


def test_the_typed_keywords_are_the_catalogues():
    assert ConditionKeywords.__annotations__.keys() == CONDITIONS.keys()
    assert tuple(SwitchKeywords.__annotations__) == SWITCHES
    assert [*OptionKeywords.__annotations__] == [option.name for option in fields(Options)]


def test_a_given_parameter_keeps_its_value_where_the_model_has_another_default():
    """1150 K is also the usual default of this parameter, so its value cannot tell that it was given."""
    model = jc.Model(network="ices").edit(ices={"CO": 855.0})
    given = jax.tree.map(np.asarray, jc.Parameters(E_bind_CO=1150.0))
    assert model.catalogue.completed(given).E_bind_CO == 1150
    assert model.catalogue.completed(jax.tree.map(np.asarray, jc.Parameters())).E_bind_CO == 855
