"""Tables as people save them."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import jaxchem as jc
from jaxchem.calibration.recipe import read_recipe
from jaxchem.io.settings import apply_edits, read_toml
from jaxchem.io.text import to_number
from tests.support.close import assert_allclose

pytestmark = [pytest.mark.sensitive, pytest.mark.filterwarnings("ignore:.*cannot be used", "ignore:.*not UTF-8")]
CLEAN = "n_H,T_gas,T_dust,A_V\n2.0e4,10.5,10,1e-100\n1e6,300,45.25,3\n"
EXPECTED = dict(n_H=[2e4, 1e6], T_gas=[10.5, 300], T_dust=[10, 45.25], A_V=[1e-100, 3])
HEADER, BODY = CLEAN.split("\n", 1)
VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Modèle, 10 µm\r\n" + CLEAN.replace("\n", "\r\n")).encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "    ").replace("\n", "\n  "),
    "NumPy": "# " + CLEAN.replace(",", " "),
    "comments": f'# n_H and T_gas of two cells\n{HEADER}\n# a remark, with a " in it\n#5,6,7,8\n{BODY}',
    "empty rows": f"\n{HEADER}\n,,,\n\n{BODY},,,\n",
    "Fortran": CLEAN.replace("2.0e4", "2.0D+04").replace("1e-100", "1.0-100"),
    "spellings": "nH,Tg,Tdust,Av\n" + BODY,
    "capitals": CLEAN.upper(),
    "units": "n_H [cm^-3],T_gas (K),Td/K,A_V [mag]\n" + BODY,
    "aligned units": "n_H [cm-3]  T_gas [K]  T_dust [K]  A_V\n" + BODY.replace(",", "  "),
    "a row of units": f"{HEADER}\n[m-3],[K],[K],\n" + BODY.replace("e4", "e10").replace("e6", "e12"),
    "bare units": f"{HEADER}\ncm^-3,K,K,mag\n{BODY}",
    "quoted": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"\n',
}


def assert_expected(path):
    cells = jc.read_cells(path).cells
    for name, values in EXPECTED.items():
        assert_allclose(getattr(cells, name), values, rtol=1e-15)


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_reads_like_the_clean_file(saved, name):
    assert_expected(saved(VARIANTS[name]))


def test_ecsv_and_netcdf(tmp_path):
    from astropy.table import Table

    Table(EXPECTED | dict(n_H=[2e10, 1e12]), units=dict(n_H="m-3", T_gas="K")).write(tmp_path / "cells.ecsv")
    assert_expected(tmp_path / "cells.ecsv")
    xr.Dataset({name: ("cell", x) for name, x in EXPECTED.items()}).to_netcdf(tmp_path / "cells.nc")
    assert_expected(tmp_path / "cells.nc")
    xr.Dataset(dict(T_gas=(("r", "z"), np.full((2, 3), 10.0)), n_H=("z", [1e4, 1e5, 1e6]))).to_netcdf(
        tmp_path / "grid.nc"
    )
    grid = jc.read_cells(tmp_path / "grid.nc")
    assert grid.dims == ("r", "z") and grid.cells.n_H[1, 2] == 1e6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("n_H,T_gas\n1e4,10\n\n-1,10\n", r"table.csv, line 4 \(row 2\), column n_H: the value must be positive"),
        ("n_H,T_gas\n1e4,nan\n", "line 2 .*column T_gas: 'nan' is not a finite number"),
        ("n_H,T_gas\n1e4,\n", "column T_gas: the value is missing"),
        ("n_H,x\n1e4,1\n", "no column T_gas"),
        ("n_H,T_gas,G0\n1e4,10,1\n", "Habing"),
        ("n_H,T_gas,chi [Habing]\n1e4,10,1\n", "divide by 1.71"),
        ("n_H,T_gas,T_dsut\n1e4,10,1\n", "did you mean T_dust"),
        ("n_H,T_gas,zetta\n1e4,10,1\n", "did you mean zeta"),
        ("n_H,T_gas,log_chi\n1e4,10,1\n", "logarithm"),
        ("n_H,T\n1e4,10\n", "could be T_gas, T_dust"),
        ("n_H,T_gas,n_H2\n1e4,10,5e3\n", "write N_H2 for the shielding column"),
        ("n_H,T_gas,Tg\n1e4,10,10\n", "both give T_gas"),
        ("n_H,T_gas [°C]\n1e4,10\n", "cannot use the unit"),
        ("n_H;T_gas\n20.000;10\n", "decimal mark or thousands"),
        ('n_H,T_gas\n"20,000",10.5\n', "decimal mark or thousands"),
        ("n_H,T_gas\n1e4,10,5\n", "line 2: 3 values for 2 columns"),
        ("time,n_H,T_gas\n5,1e4,10\n1,1e4,10\n", "line 3.*increasing times"),
        ("", "no rows"),
        (b"PK\x03\x04", "spreadsheet"),
    ],
)
def test_ambiguity_and_bad_values_are_named(saved, content, message):
    with pytest.raises(jc.InputError, match=message):
        jc.read_cells(saved(content))


def test_other_columns_are_carried_as_they_are(saved):
    columns = jc.read_cells(
        saved('id,n_H,T_gas,note,T_dsut\n007,1e4,10,"a, ""b""",1.5\n8,1e4,10,=1+1,2\n'), keep=["T_dsut"]
    ).columns
    assert (
        list(columns["id"]) == ["007", "8"]
        and list(columns["note"]) == ['a, "b"', "=1+1"]
        and columns["T_dsut"][0] == 1.5
    )


def test_a_guessed_code_page_is_reported_and_spares_the_rest(saved):
    with pytest.warns(jc.JaxchemWarning, match="line 3 is not UTF-8"):
        grid = jc.read_cells(
            saved("name,n_H,T_gas\nρ Oph,1e4,10\n".encode() + "Méditerranée,1e4,10\n".encode("cp1252"))
        )
    assert list(grid.columns["name"]) == ["ρ Oph", "Méditerranée"]


def test_tracks_of_unequal_length(saved):
    grid = jc.read_cells(
        saved("particle,time [kyr],nH,Tg\na,0,1e4,10\nb,0,1e4,10\na,1,1e5,20\nb,4,1e6,40\na,2,1e6,30\n")
    )
    assert_allclose(grid.cells.times_yr, [[0, 1e3, 2e3], [0, 2e3, 4e3]])
    assert_allclose(grid.cells.conditions.T_gas, [[10, 20, 30], [10, 20, 40]])
    assert list(grid.columns["particle"]) == ["a", "b"]


def test_initial_abundances_and_targets(saved, full):
    assert jc.read_initial(saved("Species;Abundance\nh2;0,5\nCO#;1,0D-05\n"), full) == {"H2": 0.5, "CO#": 1e-5}
    with pytest.raises(jc.InputError, match="line 3.*did you mean 'H2O'"):
        jc.read_initial(saved("species,abundance\nH2,0.5\nH20O,1e-5\n"), full)
    targets = jc.read_targets(
        saved("nH,Tg,time_yr,R [cm3/s],R_err,HD_upper\n1e4,10,,3e-17,1e-17,\n1e4,20,1e5,,,1e-5\n"), full
    )
    assert (
        list(targets.quantity) == ["R", "HD"]
        and list(targets.upper_limit) == [False, True]
        and targets.time_yr[1] == 1e5
    )


def test_toml(saved, small):
    assert read_toml(saved('a = 1.0D+04\r\nb = "1D2"'.encode("utf-16"))) == dict(a=1e4, b="1D2")
    edited = apply_edits(
        small, saved('remove = [24]\n[ices]\nHe = 100\n[[add]]\nequation = "H + e- -> H-"\nALPHA = 1e-15\n')
    )
    assert "He#" in edited.species and edited.reactions[edited.find(73)[0]].fits[0].alpha == 1e-15
    assert 24 not in [reaction.number for reaction in edited.reactions]


def test_a_table_past_the_limit_is_refused(saved):
    with pytest.raises(jc.InputError, match="more than 5,000,000 rows"):
        jc.read_cells(saved("n_H,T_gas\n" + "1,1\n" * 5_001_000))


densities, temperatures = st.floats(1e-8, 1e17), st.floats(1, 1e9)


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from("eEdD"))
def test_any_number_is_read_back(value, letter):
    assert to_number(f"{value:.17e}".replace("e", letter)) == value


@given(
    st.lists(st.tuples(densities, temperatures), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), ("   ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["", "# ", "A title\n", "! remark\n\n"]),
)
def test_any_table_is_read_back(saved, rows, marks, encoding, end, start):
    lines = [
        marks[0].join(["n_H", "T_gas"]),
        *(marks[0].join(f"{x:.17e}".replace(".", marks[1]) for x in row) for row in rows),
    ]
    cells = jc.read_cells(saved((start + "\n".join(lines)).replace("\n", end).encode(encoding))).cells
    assert list(zip(cells.n_H, cells.T_gas)) == rows


SAMPLES = {
    "cells": (CLEAN, lambda path, model: jc.read_cells(path)),
    "tracks": ("id,time,n_H,T_gas\n1,0,1e4,10\n1,5,1e5,20\n", lambda path, model: jc.read_cells(path)),
    "initial": ("species,abundance\nH2,0.5\n", jc.read_initial),
    "targets": ("n_H,T_gas,R,R_err\n1e4,10,1e-17,1e-18\n", jc.read_targets),
    "edits": (
        'remove = [24]\n[[add]]\nequation = "H + H -> H2"\nalpha = 1e-20\n',
        lambda path, model: apply_edits(model, path),
    ),
    "recipe": (
        'network = "hydrogen"\ntargets = "t.csv"\nstarts = 2\n[free]\nE_act_chem = {start = 4}\n',
        lambda path, model: read_recipe(path),
    ),
    "parameters": ('{"parameters": {"E_act_chem": {"value": 3}}}', lambda path, model: jc.Parameters.load(path)),
    "UMIST": ('1:RA:H+:H:H2+:PHOTON:::1:1e-18:1.5:2.0:10:300:L:C:"a":"b":\n', lambda path, model: jc.read_rates(path)),
    "KIDA": (
        f"{'H          CR':34}{'H+         e-':55} 4.6e-01 0 0 2.0 0 logn 1 -9999 9999 1 2 1 1\n",
        lambda path, model: jc.read_rates(path),
    ),
}


@pytest.mark.parametrize("kind", SAMPLES)
@given(
    st.floats(0, 1), st.integers(0, 6), st.binary(max_size=3) | st.text(',;:"#\n -.e0[]=', max_size=4).map(str.encode)
)
def test_a_damaged_file_is_read_or_refused_in_one_line(saved, small, kind, position, length, junk):
    content, read = SAMPLES[kind]
    saved(SAMPLES["targets"][0], "t.csv")
    assert read(saved(content), small) is not None
    start = int(position * len(content))
    try:
        read(saved(content.encode()[:start] + junk + content.encode()[start + length :]), small)
    except jc.InputError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize("delimiter", [",", " "])
def test_a_long_table_keeps_its_rows_and_line_numbers(saved, delimiter):
    rows = [f"{1e4 + i}{delimiter}{10 + i % 7}" for i in range(100_000)]
    text = "\n".join([f"n_H{delimiter}T_gas", *rows[:50_000], "# a remark", *rows[50_000:], ""])
    np.testing.assert_array_equal(jc.read_cells(saved(text)).cells.n_H, 1e4 + np.arange(100_000))
    with pytest.raises(jc.InputError, match="line 80003 .row 80001., column n_H"):
        jc.read_cells(saved(text.replace("\n90000.0", "\n-90000.0")))


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A"])
def test_a_spreadsheets_error_in_the_first_column_is_no_comment(saved, error):
    with pytest.raises(jc.InputError, match=r"line 3 .* error"):
        jc.read_cells(saved(f"n_H,T_gas\n1e4,10\n{error},20\n1e5,30\n"))
