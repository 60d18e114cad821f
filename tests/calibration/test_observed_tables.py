"""Tables of targets as observers publish them."""

import warnings

import astropy.table
import astropy.units as u
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.calibration.recipe import read_recipe
from jaxchem.io.notation import read_written
from jaxchem.network.names import by_usual_name
from tests.support.close import assert_allclose

CLOUD = dict(n_H=2e4, T_gas=10.0, time_yr=1e6)
NONE = 0.0
pytestmark = pytest.mark.sensitive


@pytest.fixture
def read(full, saved):
    return lambda text, **options: jc.read_targets(saved(text), full, **(CLOUD | dict(per="H") | options))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3.1(-9)", (3.1e-9, NONE, NONE)),
        ("3.1 (\N{MINUS SIGN}09)", (3.1e-9, NONE, NONE)),
        ("3.1(+9)", (3.1e9, NONE, NONE)),
        ("1.2 x 10^-9", (1.2e-9, NONE, NONE)),
        ("1.2×10⁻⁹", (1.2e-9, NONE, NONE)),
        ("1,2·10^(-9)", (1.2e-9, NONE, NONE)),
        (r"$\sim1.2\times10^{-9}$", (1.2e-9, NONE, NONE)),
        ("1.2*10**-9", (1.2e-9, NONE, NONE)),
        ("10^-9", (1e-9, NONE, NONE)),
        ("1.3 ± 0.2", (1.3, 0.2, 0.2)),
        ("-8.5+-0.2", (-8.5, 0.2, 0.2)),
        ("1.3+/-0.2 e-5", (1.3e-5, 2e-6, 2e-6)),
        ("1.3±0.2e-5", (1.3e-5, 2e-6, 2e-6)),
        ("0.5±1e-2", (0.5, 0.01, 0.01)),
        ("1.3e-5 ± 2E-6", (1.3e-5, 2e-6, 2e-6)),
        ("(1.3 ± 0.2)E-5", (1.3e-5, 2e-6, 2e-6)),
        ("1.3 ± 0.2(-5)", (1.3e-5, 2e-6, 2e-6)),
        ("1.3e-5 ± 20%", (1.3e-5, 2.6e-6, 2.6e-6)),
        ("1.30(12)e-5", (1.3e-5, 1.2e-6, 1.2e-6)),
        ("1.3(0.2)(-5)", (1.3e-5, 2e-6, 2e-6)),
        ("1.3 +0.3/-0.2", (1.3, 0.3, 0.2)),
        ("6.1-1.0+2.2 e-5", (6.1e-5, 2.2e-5, 1e-5)),
        ("6.1 (+2.2, -1.0) x 10^-5", (6.1e-5, 2.2e-5, 1e-5)),
        (r"$6.1^{+2.2}_{-1.0}\times10^{-5}$", (6.1e-5, 2.2e-5, 1e-5)),
    ],
)
def test_a_value_as_it_is_printed(text, expected):
    assert_allclose(np.nan_to_num(read_written(text)[:3]), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3.1(4)", "power of ten, or the error in the last digits"),
        ("1.3e-5 ± 0.2", "its error has none"),
        ("3 ± 2e-1", "error alone, or to the value too"),
        ("31 ± 5%", "error alone, or to the value too"),
        ("1,300 ± 200", "thousands"),
        ("1-3e-9", "not a finite number"),
        ("1.3 +0.3/+0.2", "not a finite number"),
        ("1 2", "not a finite number"),
        ("3.1e-9a", "not a finite number"),
    ],
)
def test_an_ambiguous_value_is_refused(text, cause):
    with pytest.raises(jc.InputError, match=cause):
        read_written(text)


def test_usual_names_are_matched_and_isomers_are_not():
    network = ["CH3OH", "CCS", "HNCCC", "HCN", "HN2+", "c-C3H2", "l-C3H2", "H2CCO", "H", "CH3OH#"]
    names = {"CH4O": "CH3OH", "C2S": "CCS", "HNC3": "HNCCC", "N_2H^+": "HN2+", "CH2CO": "H2CCO", "H I": "H"}
    names |= dict.fromkeys(["HNC", "HC3N", "CH3OH+", "13CO", "methanol"])
    assert {name: by_usual_name(name, network) for name in names} == names
    with pytest.raises(jc.InputError, match="C3H2 could be c-C3H2 or l-C3H2"):
        by_usual_name("C3H2", network)


# Each holds HD = (1.3 ± 0.2)e-5 and H3+ < 4e-9.
SAME = {
    "a row for each": "molecule,abundance\nHD,1.3+/-0.2 e-5\nH3+,< 4.0 e-9\n",
    "aligned": "Species  X\nHD   (1.3 ± 0.2) x 10^-5\nH3+   < 4 x 10^-9\n",
    "no header": "# two lines\n# of comment\n  HD 1.3±0.2(-5)\n H3+ <4(-9)\n",
    "unknown titles": "Tracer gas;L134N\nHD;(1,3±0,2)e-5\nH₃⁺;≤4e-9\n",
    "columns of errors": "name,limit,abundance,error,ref\nHD,,1.3e-5,2e-6,Smith\nH3+,<,4e-9,...,Jones\n",
    "a scale in the title": "species,X [10^-9],e_X,l_X\nHD,13000,2000,\n$\\mathrm{H_3^+}$,4,,<\n",
    "a column of limits": "species,abundance,uncertainty,upper limit\nHD,1.3(-5),2(-6),\nH3+,,,4(-9)\n",
    "a column for each": "HD,H3+\n1.3 ± 0.2(-5),<4(-9)\n",
    "journal's titles": "HD,e_HD,E_HD,f_H3+,H3+\n1.3e-5,2e-6,2e-6,<,4e-9\n",
    "column densities too": "species,N [cm-2],T_rot,abundance\nHD,1.3e17,7,1.3(2)e-5\nH3+,<4e13,9,<4e-9\n",
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_every_layout_gives_the_same_targets(read, text):
    targets = read(text)
    assert list(targets.quantity) == ["HD", "H3+"] and list(targets.upper_limit) == [False, True]
    assert_allclose([*targets.value, targets.error[0], targets.error_below[0]], [1.3e-5, 4e-9, 2e-6, 2e-6], rtol=1e-12)
    assert not targets.in_dex[0]


@pytest.mark.parametrize(
    ("text", "quantity", "value"),
    [
        ("species,log X\nHD,-5 +0.3/-0.2\n", "HD", 1e-5),
        ("log10(HD),HD_err_plus,HD_err_minus\n-5,0.3,0.2\n", "HD", 1e-5),
        ("log x(HD)\n-5 +0.3/-0.2\n", "HD", 1e-5),
        ("HD\n1e-5 +0.3/-0.2 dex\n", "HD", 1e-5),
        ("species,log N,E_log N,e_log N\nHD,15,0.3,0.2\n", "column_HD", 1e15),
        ("logN(H2),E_logN(H2),e_logN(H2)\n20,0.3,0.2\n", "column_H2", 1e20),
        ("N(H2),N(H2)_err_plus_dex,N(H2)_err_minus_dex\n1(20),0.3,0.2\n", "column_H2", 1e20),
        ("species,N (10^13 cm-2),err_plus_dex,err_minus_dex\nHD,2,0.3,0.2\n", "column_HD", 2e13),
    ],
)
def test_logarithms_and_column_densities(read, text, quantity, value):
    targets = read(text)
    assert list(targets.quantity) == [quantity] and targets.in_dex.all()
    assert_allclose([*targets.value, *targets.error, *targets.error_below], [value, 0.3, 0.2], rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "quantity"),
    [
        ("species,X/H2\nCO,1e-4\n", "CO/H2"),
        ("species,N(X)/N(H2)\nCO,1e-4\n", "CO/H2"),
        ("species,abundance (per H2)\nCO,1e-4\n", "CO/H2"),
        ("CO [/H2]\n1e-4\n", "CO/H2"),
        ("# Abundances with respect to H$_2$.\nspecies,abundance\nCO,1e-4\n", "CO/H2"),
        ("species,abundance per H nucleus\nCO,1e-4\n", "CO"),
        ("species,n(X)/n_H\nCO,1e-4\n", "CO"),
        ("species,abundance\nCO,1e-4\nH2,0.5\n", "CO"),
    ],
)
def test_a_table_says_what_its_abundances_are_relative_to(read, text, quantity):
    with warnings.catch_warnings(action="error", category=jc.JaxchemWarning):
        targets = read(text, per=None, error_dex=0.3)
    assert (targets.quantity[0], targets.value[0], targets.error[0]) == (quantity, 1e-4, 0.3)


def test_a_table_that_could_be_either_gets_a_warning(read):
    text = "# zeta is per H2.\nspecies,abundance\nCO,1e-4\nHD/CO,0.1\n"
    with pytest.warns(jc.JaxchemWarning, match="factor of 2"):
        assert list(read(text, per=None, error_dex=0.3).quantity) == ["CO", "HD/CO"]
    assert list(read(text, per="H2", error_dex=0.3).quantity) == ["CO/H2", "HD/CO"]


def test_species_that_the_network_lacks_are_listed(read):
    with pytest.warns(jc.JaxchemWarning, match="no such species: HC9N, 13CO$"):
        assert list(read("HC9N 5e-10\nN2H+ 3e-10\n13CO 1e-6\n", error_dex=0.3).quantity) == ["HN2+"]
    with pytest.warns(jc.JaxchemWarning, match="HC9N, e_HC9N are not used: .* no species HC9N$"):
        read("HC9N,e_HC9N,CO\n5e-10,1e-10,<1e-4\n")


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("species,abundance,error\nCO,,1e-5\nHD,1e-5,1e-6\n", "CO is not used: its row has no value"),
        ("HD,HD_err\n1e-5,1e-6\n,1e-6\n", "HD has an error but no value in row 2"),
    ],
)
def test_a_missing_value_is_told(read, text, told):
    with pytest.warns(jc.JaxchemWarning, match=told):
        assert list(read(text).quantity) == ["HD"]


def test_a_missing_value_of_one_source_is_told(read):
    text = "species,TMC-1,TMC-1_err,L134N,L134N_err\nCO,8e-5,1e-5,7e-5,1e-5\nOH,,1e-8,7e-8,1e-8\n"
    with pytest.warns(jc.JaxchemWarning, match="TMC-1 has an error but no value in row 2"):
        assert list(read(text, sources=["TMC-1", "L134N"]).source) == ["TMC-1", "L134N", "L134N"]


def test_sources_side_by_side(read):
    targets = read(
        "species,TMC-1,L134N,model\nCO,8(-5),<1(-4),1e-9\nOH,...,7(-8),1e-9\n",
        sources=["TMC-1", "L134N"],
        keep="model",
        error_dex=0.3,
    )
    assert list(zip(targets.source, targets.value)) == [("TMC-1", 8e-5), ("L134N", 1e-4), ("L134N", 7e-8)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("species,TMC-1,model\nCO,8e-5,1e-4\n", "could be those of TMC-1, model"),
        ("CO 8e-5 0.3\nOH 3e-7 0.3\n", "no header"),
        ("species,abundance\nCO,8e-5\n", "line 2.*error_dex gives an error to all"),
        ("species,abundance\nCO,-4.1±0.2\n", "line 2.*if it is a logarithm"),
        ("species,abundance,error\nCO,8±1(-5),1e-5\n", "an error beside it, and another in a column"),
        ("species,abundance,upper,lower\nCO,8e-5,9e-5,7e-5\n", "a limit, an error or the end of a range"),
        ("species,abundance,error [%]\nCO,8e-5,10\n", "not in %"),
        ("species,N [x10^-13 cm-2]\nCO,<8\n", "cannot use the unit"),
        ("species,X/H2\nCO,<8e-5\n", "per H2, but per is H"),
        ("species,abundance,flag\nCO,8±1(-5),a\n", "cannot tell what 'a' marks"),
        ("NO [cm-2]\n<1e14\n", "column of NO or of O"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_cause(read, text, cause):
    with pytest.raises(jc.InputError, match=cause):
        read(text)


DESCRIPTION = """Title: Invented sight lines
================================================================================
Byte-by-byte Description of file: table1.dat
--------------------------------------------------------------------------------
   Bytes Format Units    Label   Explanations
--------------------------------------------------------------------------------
   1-  6 A6     ---      Name    Sight line
   8- 12 F5.2   [cm-2]   logNH2  log H2 column density
  14- 17 F4.2   [cm-2] E_logNH2  Upper uncertainty
  19- 22 F4.2   [cm-2] e_logNH2  Lower uncertainty
      24 A1     ---    f_logNH2  [*] Flag on logNH2 (1)
      26 A1     ---    l_HD      Limit flag on HD
  28- 30 F3.1   10-6     HD      ? Abundance of HD relative to H_2_
  32- 34 F3.1   10-6   e_HD      ? Uncertainty in HD
--------------------------------------------------------------------------------
Note (1): * = A blended line.
--------------------------------------------------------------------------------
"""
ROWS = """Star A 20.00 0.10 0.20     1.2 0.3
Star B 21.00 0.05 0.04 * < 9.0
Star C 19.00 0.10 0.10
"""


@pytest.mark.parametrize("form", ["in one file", "with a ReadMe", "VOTable", "FITS"])
def test_a_machine_readable_table(full, saved, form):
    path = saved(DESCRIPTION + ROWS, "table.txt")
    if form == "with a ReadMe":
        saved(DESCRIPTION, "ReadMe")
        path = saved(ROWS, "table1.dat")
    elif form != "in one file":
        table = astropy.table.Table.read(path, format="ascii.cds")
        for name in "logNH2", "E_logNH2", "e_logNH2":
            table[name].unit = u.cm**-2
        path = path.with_suffix(".table")
        with warnings.catch_warnings(action="ignore"):
            table.write(path, format=form.lower())
    with pytest.warns(jc.JaxchemWarning, match=r"f_logNH2 flags row 2 with \*"):
        targets = jc.read_targets(path, full, per="H2" if form == "FITS" else None, **CLOUD)
    assert list(targets.quantity) == ["column_H2", "HD/H2"] * 2 + ["column_H2"]
    assert list(targets.upper_limit) == [False] * 3 + [True, False] and targets.source[-1] == "Star C"
    assert_allclose(targets.value, [1e20, 1.2e-6, 1e21, 9e-6, 1e19], rtol=1e-12)
    assert_allclose([targets.error[:3], targets.error_below[:3]], [[0.1, 3e-7, 0.05], [0.2, 3e-7, 0.04]], rtol=1e-12)


def test_a_journals_flag_that_may_mark_a_limit_is_refused(read):
    with pytest.raises(jc.InputError, match=r"line 19 \(row 2\), column f_logNH2: .*An upper limit"):
        read(DESCRIPTION.replace("A blended line", "An upper limit") + ROWS, per=None)


def test_a_real_machine_readable_table(full, outside):
    path = outside("measured/sightlines/shull2021_table4.txt")
    with pytest.warns(jc.JaxchemWarning, match=r"f_logNHI flags row .* and 14 more with \*.*No Ly"):
        targets = jc.read_targets(path, full, error_dex=0.1, n_H=100.0, T_gas=70.0)
    first = path.read_text().split("---\n")[-1][:60]
    assert len(targets) == 2 * 139 and list(targets.quantity[:2]) == ["column_H2", "column_H"]
    assert_allclose(np.log10(targets.value[:2]), [float(first[19:24]), float(first[42:47])], rtol=1e-12)


def test_the_recipe_holds_the_published_abundances(outside):
    with pytest.warns(jc.JaxchemWarning):
        recipe = read_recipe("fits/tmc1/fit.toml", network=str(outside("nautilus/folders/with-sputtering")))
    published = jc.read_targets(
        outside("measured/dark_cloud/TMC-1.obs"), recipe["model"], per="H2", error_dex=0.3, **CLOUD
    )
    targets = recipe["targets"]
    assert len(targets) == 40 and dict(zip(targets.quantity, targets.value)) == dict(
        zip(published.quantity, published.value)
    )
