"""Figures print names, units and numbers as a paper does."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.inputs.conditions import CONDITIONS
from jaxchem.inputs.declarations import PARAMETERS
from jaxchem.plot import labels
from tests.support.close import assert_allclose

pytestmark = pytest.mark.sensitive


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("H3+", "H$_{3}^{+}$"),
        ("c-C3H2", "c-C$_{3}$H$_{2}$"),
        ("CO2$", r"CO$_{2}$\$"),
        ("PAH2+", "PAH$^{2+}$"),
        ("PAH-H2+", "PAH-H$_{2}^{+}$"),
        ("GRAIN0", "GRAIN0"),
        ("*2H#", "*2H#"),
        ("R24", "R24"),
        ("column_HD/column_H2", "$N$(HD)/$N$(H$_{2}$)"),
        ("E_act_H_H2CO_to_HCO", "$E_\\mathrm{act}$(H + H$_{2}$CO → HCO)"),
        ("R5 H2+ + e- -> H + H [recombination]", "R5 H$_{2}^{+}$ + e$^{-}$ → H + H [recombination]"),
        ("dlnHD/H2_dlnzeta", r"d ln(HD/H$_{2}$) / d ln($\zeta$)"),
        ("my $k_2$", r"my \$k_2\$"),
    ],
)
def test_names(name, printed):
    assert labels.symbol(name) == printed


def test_units_and_numbers():
    assert labels.with_unit("R", "cm3 s-1") == "$R$ [cm$^{3}$ s$^{-1}$]"
    assert labels.equation("T_gas", labels.number(100 / 3)) == r"$T_\mathrm{gas}$ = 33.3 K"
    assert [labels.number(x) for x in (0, 9999.9, -2.5e-17)] == ["0", "$10^{4}$", r"$-2.5\times10^{-17}$"]
    assert labels.distinct_numbers([10.0, 10.001]) == ["10", "10.001"]


def test_matplotlib_can_set_every_name():
    model = jc.Model(network="ices", phases=3)
    inputs = CONDITIONS | PARAMETERS
    texts = [labels.with_unit(name, about.unit) for name, about in inputs.items()]
    texts += [labels.symbol(name) for name in (*model.species, *model.parameters.as_dict())]
    figure = plt.figure()
    assert all(figure.text(0, 0, text).get_window_extent().width > 0 for text in texts)


def test_a_map_shows_each_cell_with_its_edges(small):
    over = dict(n_H=np.geomspace(1e4, 1e11, 8), T_gas=np.linspace(100, 40, 7))
    data = jc.sweep(small, over, outputs="HD/H2", times_yr=1e4 / 3)
    ax = jc.plot.sweep(data).axes[0]
    (mesh,) = ax.collections
    corners = mesh.get_coordinates()
    assert_allclose(corners[0, :, 0], 10 ** np.arange(3.5, 12))
    assert_allclose(corners[:, 0, 1], np.arange(35, 106, 10))
    assert_allclose(mesh.get_array()[0, -1], data["HD/H2"].sel(n_H=1e11, T_gas=40, method="nearest"))
    assert (ax.get_xlabel(), ax.get_title()) == (r"$n_\mathrm{H}$ [cm$^{-3}$]", "time = 3330 yr")
