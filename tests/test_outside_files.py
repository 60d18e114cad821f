"""Rate files and ProDiMo models."""

import numpy as np
import pytest

import jaxchem as jc
from jaxchem.network.fits import FitTable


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
    np.testing.assert_allclose(
        [*map(rate, reactions)], [4.6e-17, 2e-9 * np.exp(-2), 3e-12 * 3**0.5 * np.exp(-0.1), *polar]
    )
    assert rate(reactions[2], 500.0) == 7e-12


def test_every_umist_formula_and_a_stray_quotation_mark(saved):
    text = """1:CP:H:CRP:H+:e-:::1:6e-18:0:0:10:41000:L:C:"a":"b":
2:CR:CO:CRPHOT:C:O:::1:1.3e-17:1.17:105:10:41000:L:A:"50%"":
3:NN:H:OH:O:H2:::2:1e-10:0:0:10:100:L:B:"a:b":"c":2e-10:0:0:101:300:L:B:"d":"e":
"""
    direct, induced, ranged = jc.read_rates(saved(text)).reactions
    np.testing.assert_allclose([rate(direct), rate(induced)], np.array([6e-18, 1.3e-17 * 3**-1.17 * 105 / 0.4]) / 0.136)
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
    assert all("GRAIN" in line or " XH " in line for line in network.skipped)
    assert reactions in (None, len(network.reactions))
    assert ranges in (None, sum(len(reaction.fits) for reaction in network.reactions) + len(network.skipped))
    model = jc.Model(network=network.select(elements=["O"]))
    assert {"H2O#", "*H#", "PAH-H", "O2+"} <= set(model.species) and "CO" not in model.species


def test_prodimo_gives_the_conditions_derived_from_it_independently(outside):
    grid, table = jc.read_cells(outside("ProDiMo.out")), jc.read_cells(outside("disk_cells.csv"))
    assert grid.cells.shape == (30, 30)
    for name in "n_H", "T_gas", "T_dust", "chi", "A_V", "n_dust", "grain_radius_um", "f_PAH":
        np.testing.assert_allclose(
            np.broadcast_to(getattr(grid.cells, name), (30, 30)).ravel(), getattr(table.cells, name), rtol=1e-3
        )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_prodimo_model_that_an_editor_saved(outside, saved, encoding):
    text = outside("ProDiMo.out").read_text().replace("\n", "\r\n").replace("  H2 ", " \u00a0H2 ")
    found, clean = (jc.read_cells(path).cells for path in (saved(text.encode(encoding)), outside("ProDiMo.out")))
    np.testing.assert_equal(found.as_dict(), clean.as_dict())


def test_a_truncated_prodimo_model_is_refused(outside, saved):
    with pytest.raises(jc.InputError, match="is it whole"):
        jc.read_cells(saved(outside("ProDiMo.out").read_bytes()[:200_000], "ProDiMo.out"))


@pytest.mark.slow
def test_a_prodimo_model_keeps_its_shape_and_gets_maps(outside, tmp_path):
    from jaxchem.cli import main

    assert main(["run", str(outside("ProDiMo.out")), "--network", "hydrogen", "-o", str(tmp_path / "disk.nc")]) == 0
    data = jc.load(tmp_path / "disk.nc")
    assert data.abundance.dims == ("ix", "iz", "species") and (tmp_path / "disk.png").exists()
    assert data.abundance.sel(species="H2")[15, 0] > 0.49 > 1e-3 > data.abundance.sel(species="H2")[15, -1]
