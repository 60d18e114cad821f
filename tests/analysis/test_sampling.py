"""Monte Carlo and Sobol indices."""

import numpy as np
import pytest

import jaxchem as jc
from tests.support.close import approx, assert_allclose
from tests.support.workloads import CELL


@pytest.mark.optimised
def test_the_linear_error_bar_agrees_with_monte_carlo(small):
    linear = 0.1 * jc.sensitivity(small, CELL).relative_error()
    assert np.log(jc.monte_carlo(small, CELL, samples=512, scale=0.1)).std() == approx(linear, rel=0.1)


def test_sobol_indices_of_a_product_of_powers():
    """Jura's R goes as sqrt(T)/r, so over equal logarithmic ranges T has a fifth of the variance."""
    ranges = dict(T_gas=(20, 200, "log"), grain_radius_um=(0.05, 0.5, "log"), E_bind_CO=(900, 1200))
    table = jc.sobol(jc.Model("jura", "hydrogen"), CELL.replace(zeta=0), ranges, samples=128)
    assert_allclose(table.total_order[list(ranges)], [0.2, 0.8, 0], atol=0.02)
