"""Disk models of ProDiMo."""

import numpy as np
import pytest

import jaxchem as jc
from jaxchem.io.prodimo import area_radius, read_prodimo
from tests.support.close import assert_allclose
from tests.support.workloads import coefficients

pytestmark = pytest.mark.sensitive


def test_prodimo_gives_the_conditions_derived_from_it_independently(outside):
    grid, table = jc.read_cells(outside("ProDiMo.out")), jc.read_cells(outside("disk_cells.csv"))
    assert grid.cells.shape == (30, 30)
    for name in "n_H", "T_gas", "T_dust", "chi", "A_V", "n_dust", "grain_radius_um", "f_PAH":
        assert_allclose(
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
@pytest.mark.optimised
def test_a_prodimo_model_keeps_its_shape_and_gets_maps(outside, tmp_path):
    from jaxchem.cli import main

    assert main(["run", str(outside("ProDiMo.out")), "--network", "hydrogen", "-o", str(tmp_path / "disk.nc")]) == 0
    data = jc.load(tmp_path / "disk.nc")
    assert data.abundance.dims == ("ix", "iz", "species") and (tmp_path / "disk.png").exists()
    assert data.abundance.sel(species="H2")[15, 0] > 0.49 > 1e-3 > data.abundance.sel(species="H2")[15, -1]


def test_rates_agree_with_those_in_the_file(outside):
    disk, model = read_prodimo(outside("ProDiMo.out")), jc.Model("cazaux", "hydrogen", cazaux_form="prodimo")
    cells, theirs = jc.Conditions(**disk["conditions"]), {name: x.ravel() for name, x in disk["rates"].items()}
    k = coefficients(model, cells)
    formation = k[:, model.find("H + H -> H2 [grains]")[0]] * cells.n_H.ravel()
    assert_allclose(formation, theirs["H2_formation"], rtol=0.01)
    # On the irradiated rim, only the unshielded rates differ: ours is 5.7e-11 /s, and the file's 3.6e-11.
    rim = disk["rates"]["H2_photodissociation"][0]
    assert_allclose(k[:30, model.find(85)[0]], rim * 5.7 / 3.6, rtol=0.1)
    assert np.max(cells.zeta_X) > 1e-8


def test_the_radius_of_the_area_is_found_from_either_meaning_of_da2mean():
    sizes = np.geomspace(0.05, 3000, 200_001)
    second, third = (np.average(sizes**power, weights=sizes**-2.5) for power in (2, 3))
    damean = np.array([third ** (1 / 3)])
    for da2mean in np.array([third / second]), np.array([second**0.5]), None:
        assert_allclose(area_radius("disk", damean, da2mean, 0.05, 3000, 3.5), second**0.5, rtol=1e-3)
