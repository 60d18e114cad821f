"""Rate files."""

import numpy as np
import pytest

import jaxchem as jc
from jaxchem.network.fits import FitTable
from jaxchem.physics.constants import YEAR
from tests.support.close import approx, assert_allclose
from tests.support.kinds import umist_file

pytestmark = pytest.mark.sensitive


def rate(reaction, T=100.0):
    return float(FitTable([reaction.fits])(T, 2.0, 1.0, 1e-16, 0.6)[0])


def kida(reactants, products, numbers, formula, identifier, low=10, high=300):
    return f"{reactants:34}{products:55} {numbers} 2.0 0.0 logn 4 {low} {high} {formula} {identifier} 1 1\n"


def test_every_kida_formula(saved):
    lines = [
        kida("H          CR", "H+         e-", "0.46 0 0", 1, 1, -9999, 9999),
        kida("c-C3H2     Photon", "l-C3H      H", "1e-9 0 2", 2, 2),
        kida("H+         e-", "H          Photon", "3e-12 -0.5 10", 3, 3, 10, 200),
        kida("H+         e-", "H          Photon", "7e-12 0 0", 3, 3, 201, 800),
        kida("H+         CO", "H          CO+", "0.5 1e-9 3", 4, 4),
        kida("H+         NO", "H          NO+", "0.5 1e-9 3", 5, 5),
        kida("H          GRAIN-", "H-         GRAIN0", "1 1 1", 3, 6),
    ]
    with pytest.warns(jc.JaxchemWarning, match="1 of 7 entries cannot be used: line 8 .*GRAIN"):
        reactions = jc.read_rates(saved("! title\n" + "".join(lines))).reactions
    q = 3 * np.sqrt(3)
    polar = [5e-10 * (0.62 + 0.4767 * q), 5e-10 * (1 + 0.0967 * q + q**2 / 10.526)]
    assert_allclose([*map(rate, reactions)], [4.6e-17, 2e-9 * np.exp(-2), 3e-12 * 3**0.5 * np.exp(-0.1), *polar])
    assert rate(reactions[2], 500.0) == 7e-12


def test_every_umist_formula_and_a_stray_quotation_mark(saved):
    text = """1:CP:H:CRP:H+:e-:::1:6e-18:0:0:10:41000:L:C:"a":"b":
2:CR:CO:CRPHOT:C:O:::1:1.3e-17:1.17:105:10:41000:L:A:"50%"":
3:NN:H:OH:O:H2:::2:1e-10:0:0:10:100:L:B:"a:b":"c":2e-10:0:0:101:300:L:B:"d":"e":
"""
    direct, induced, ranged = jc.read_rates(saved(text)).reactions
    assert_allclose([rate(direct), rate(induced)], np.array([6e-18, 1.3e-17 * 3**-1.17 * 105 / 0.4]) / 0.136)
    assert (rate(ranged, 50.0), rate(ranged, 200.0), ranged.uncertainty) == (1e-10, 2e-10, 1.5)


@pytest.mark.parametrize(
    ("name", "reactions", "ranges"),
    [
        ("RATE12.dist.txt", 6173, 6193),
        ("rate22_final.rates", 8767, None),
        ("gas_reactions_kida.uva.2024.in", None, 8275),
    ],
)
@pytest.mark.filterwarnings("ignore:.*cannot be used")
def test_whole_databases(outside, name, reactions, ranges):
    network = jc.read_rates(outside(name))
    faulty = {line.split("ID ")[1][:4] for line in network.skipped if "GRAIN" not in line and "XH" not in line}
    assert faulty == ({"5288", "7435", "7436", "7437", "7438", "7439"} if "kida" in name else set())
    assert reactions in (None, len(network.reactions))
    assert ranges in (None, sum(len(reaction.fits) for reaction in network.reactions) + len(network.skipped))
    model = jc.Model(network=network.select(elements=["O"]))
    assert {"H2O#", "*H#", "PAH-H", "O2+"} <= set(model.species) and "CO" not in model.species


def test_the_reactant_decides_the_law_and_faulty_lines_are_named(saved):
    lines = [
        kida("C6H6       CRP", "C6H5       H", "3000 0 0", 2, 1),
        kida("CO         H3+", "HCO+       H2", "2e-10 -0.5 0", 4, 2),
        kida("H2O        H3+", "H3O+       H2", "1.0 1.4e-9 0", 3, 3),
    ]
    with pytest.warns(jc.JaxchemWarning, match="CRP overrules"), pytest.warns(match="2 of 3 entries"):
        network = jc.read_rates(saved("".join(lines)))
    assert [*map(rate, network.reactions)] == approx([3000 * 1e-16], abs=0)
    assert "negative" in network.skipped[0] and "far beyond" in network.skipped[1]


def test_names_in_capitals(saved):
    umist = '1:CE:HE+:SIO:SI+:O:HE::1:2e-9:0:0:10:300:L:C:"a":"b":\n'
    for text in umist, kida("HE+        SIO", "SI+        O          HE", "2e-9 0 0", 3, 1):
        assert [r.equation for r in jc.read_rates(saved(text)).reactions] == ["He+ + SiO -> Si+ + O + He"]


def test_the_files_reaction_wins_and_doubts_are_told(saved):
    twice = (
        kida("H2         D+", "HD         H+", "5e-10 0 0", 3, 1),
        kida("p-H2       D+", "HD         H+", "1e-10 0 0", 3, 2),
    )
    with pytest.warns(jc.JaxchemWarning, match="listed 2 times.*p-H2 is a species apart from H2"):
        model = jc.Model(network=jc.read_rates(saved("".join(twice) + twice[1].replace(" 2 1 1", " 3 1 1"))))
    (position,) = model.find("H2 + D+ -> HD + H+")
    assert rate(model.reactions[position]) == 5e-10 and model.reactions[position].law is None
    assert any("replaces R79" in remark for remark in model.remarks)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("UCLCHEM", "Reactant 1,Reactant 2,Reactant 3,Product 1\nH,CRP,NAN,H+,E-,NAN,NAN,6e-18,0,0,10,41000\n"),
        ("KROME", "@format:idx,R,R,P,P,Tmin,Tmax,rate\n1,H,E,H-,g,NONE,NONE,3d-16*(T32)**0.95\n"),
        ("astrochem", "H + cosmic-ray -> H(+) + e(-)   4.60e-01 0.00e+00 0.00e+00 1 1\n"),
        ("ProDiMo", "    1     0 H       + CH      --> C       + H2       NN: 1.31E-10 0.00 80.0 300 2000\n"),
    ],
)
def test_another_codes_reaction_file_is_named(saved, name, text):
    with pytest.raises(jc.InputError, match=f"reaction file of {name}; it reads UMIST"):
        jc.read_rates(saved(text))


@pytest.mark.filterwarnings("ignore::jaxchem.JaxchemWarning")
def test_benzene_lives_as_long_as_kida_means(outside):
    reactions = jc.read_rates(outside("gas_reactions_kida.uva.2024.in")).reactions
    losses = [r for r in reactions if r.source == "KIDA 7501"]
    assert 1 / (0.13 * sum(map(rate, losses)) * YEAR) == approx(8e5, rel=0.05)  # at zeta = 1.3e-17


def test_the_reaction_that_defines_zeta_has_no_uncertainty(full, saved):
    from_file = jc.Model(network=jc.read_rates(saved(umist_file("H"))))
    for model in full, from_file:
        ionisations = {r.equation: r.uncertainty for r in model.reactions if r.process == "cosmic ray"}
        assert ionisations["H2 -> H2+ + e-"] is None and ionisations["H -> H+ + e-"] > 1


UCL_PDR = """1,H,CH,,C,H2,,,2.70E-11,0.38,0.0,C,300,2000,B,
2,H2,CRP,,H2+,e-,,,1.20E-17,0.00,0.0,C,10,41000,C,
3,CH,PHOTON,,C,H,,,8.60E-10,0.00,1.2,C,10,41000,C,
4,H,H,#,H2,#,,,5.20E-17,0.50,0.0,C,10,41000,C,
5,CO,FREEZE,,#CO,,,,1.00E+00,0.00,0.0,C,10,41000,C,
"""


def test_a_file_of_ucl_pdr_is_read_as_that_code_reads_it(saved):
    """It extends a fit below its range, and quotes cosmic rays at 1.3e-17 /s."""
    with pytest.warns(jc.JaxchemWarning):
        network = jc.read_rates(saved(UCL_PDR, "rates.dat"))
    expected = [2.7e-11 / 3**0.38, 1.2e-17 * 1e-16 / 1.3e-17, 8.6e-10 * 2 * np.exp(-1.2), 5.2e-17 / 3**0.5]
    assert_allclose([rate(reaction) for reaction in network.reactions], expected, rtol=1e-12)
    assert "FREEZE" in str(network.skipped)
