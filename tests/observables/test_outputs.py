"""Every kind of output serves every call. The expected values come from the four plain calculations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest

import jaxchem as jc
from jaxchem.cli import main
from tests.support.close import assert_allclose
from tests.support.workloads import USUAL_ELEMENTS

CELL = dict(n_H=300.0, T_gas=60.0, A_V=1.0, zeta=2e-16)
POINTS = 12
FINE = dict(rtol=1e-8)


def at_a_time(model, cells, params):
    result = jc.evolve(model, cells, 1e5, params, **FINE)
    return {name: result[name][0] for name in ("HD", "H2")}


def in_the_steady_state(model, cells, params):
    return jc.steady_state(model, cells, params, **FINE)


def through_a_slab(model, cells, params):
    result = jc.slab(model, cells, params, points=POINTS, **FINE)
    return {f"column_{name}": result.column(name)[..., -1] for name in ("HD", "H2")}


def from_atoms(model, cells, params):
    result = jc.formation(model, cells, params, **FINE)
    return dict(R=result.R, R_HD=result.R_HD)


class Kind(NamedTuple):
    above: str
    below: str
    direct: Callable
    time_yr: float | str | None = None

    @property
    def outputs(self):
        return [self.above, f"{self.above}/{self.below}"]

    @property
    def options(self):
        return FINE | (dict(slab_points=POINTS) if self.direct is through_a_slab else {})

    def expected(self, model, params=None, **changes):
        found = self.direct(model, jc.Conditions(**CELL | changes), params)
        return np.array([found[self.above], found[self.above] / found[self.below]])

    def expected_slopes(self, model):
        up, down = (self.expected(model, zeta=CELL["zeta"] * np.exp(step)) for step in (1e-3, -1e-3))
        return np.log(up / down) / 2e-3


KINDS = {
    "at a time": Kind("HD", "H2", at_a_time, 1e5),
    "steady": Kind("HD", "H2", in_the_steady_state, "steady"),
    "column": Kind("column_HD", "column_H2", through_a_slab),
    "rate": Kind("R_HD", "R", from_atoms),
}


@pytest.fixture(params=[pytest.param(name, marks=[] if name == "at a time" else pytest.mark.slow) for name in KINDS])
def kind(request):
    return KINDS[request.param]


def test_sensitivity(small, kind):
    found = jc.sensitivity(small, jc.Conditions(**CELL), kind.outputs, time_yr=kind.time_yr, **kind.options)
    assert list(found) == kind.outputs
    assert_allclose([one.value for one in found.values()], kind.expected(small), rtol=1e-5)
    assert_allclose([one["zeta"] for one in found.values()], kind.expected_slopes(small), rtol=2e-3, atol=2e-5)


def test_sweep_and_its_file(small, kind, tmp_path):
    fixed = {name: x for name, x in CELL.items() if name != "zeta"}
    arguments = dict(
        outputs=kind.outputs, times_yr=kind.time_yr, gradients="zeta", elements=USUAL_ELEMENTS, **kind.options
    )
    jc.sweep(small, dict(zeta=[CELL["zeta"]]), fixed, path=tmp_path / "sweep.nc", **arguments)
    data = jc.load(tmp_path / "sweep.nc")
    names = ["abundance" if kind.above == "HD" else kind.above, kind.outputs[1]]
    assert_allclose([data[name].item() for name in names], kind.expected(small), rtol=1e-5)
    slopes = [data[f"dln{name}_dlnzeta"].item() for name in names]
    assert_allclose(slopes, kind.expected_slopes(small), rtol=2e-3, atol=2e-5)


@pytest.mark.optimised
def test_monte_carlo(small, kind):
    """With one uncertain input, a small spread gives the slope as the ratio of the standard deviations."""
    cell = jc.Conditions(**CELL)
    certain = dict.fromkeys([*small.parameters.as_dict(), *(one.label for one in small.reactions)], 0.0)
    arguments = dict(samples=16, uncertainties=certain | dict(zeta=0.01), time_yr=kind.time_yr, **kind.options)
    drawn = jc.monte_carlo(small, cell, kind.outputs, **arguments)
    changes = np.log(np.array(list(drawn.values())).T / kind.expected(small))
    moves = changes / kind.expected_slopes(small)
    assert_allclose(moves[:, 0], moves[:, 1], rtol=0.05, atol=3e-4)
    assert 0.005 < moves[:, 0].std() < 0.02


@pytest.mark.parametrize("kind", ["at a time", pytest.param("steady", marks=pytest.mark.slow)], indirect=True)
@pytest.mark.optimised
def test_sobol(small, kind):
    """Over narrow ranges, each input has the share of the variance that the square of its slope gives it."""
    cell = jc.Conditions(**CELL)
    ranges = {name: (0.99 * CELL[name], 1.01 * CELL[name]) for name in ("zeta", "T_gas")}
    tables = jc.sobol(small, cell, ranges, kind.outputs, samples=64, time_yr=kind.time_yr, **kind.options)
    slopes = jc.sensitivity(small, cell, kind.outputs, time_yr=kind.time_yr, **kind.options)
    for name in kind.outputs:
        squares = np.array([slopes[name][one] for one in ranges]) ** 2
        assert_allclose(tables[name].total_order[list(ranges)], squares / squares.sum(), atol=0.06)


def test_a_likelihood(small, kind):
    cell = jc.Conditions(**CELL)
    for name, value in zip(kind.outputs, kind.expected(small)):
        targets = jc.Targets(cell, name, 10 * value, error_dex=0.5, time_yr=kind.time_yr, slab_points=POINTS)
        assert_allclose(jc.log_likelihood(small, targets, dict(E_act_chem=400.0), **FINE), -2, rtol=1e-4)


@pytest.mark.slow
def test_outputs_of_all_kinds_in_one_call_and_one_command(small, tmp_path, capsys):
    kinds = [KINDS[name] for name in ("steady", "column", "rate")]
    outputs = [output for kind in kinds for output in kind.outputs]
    flags = ["--network=hydrogen", "--rtol=1e-8", f"--slab-points={POINTS}"]
    flags += [f"--set={name}={x}" for name, x in CELL.items()]
    files = ["-o", str(tmp_path / "slopes.nc"), "--plot", str(tmp_path / "slopes.png")]
    assert main(["sensitivity", "--of", ",".join(outputs), "--time", "steady", *flags, *files]) == 0
    data = jc.load(tmp_path / "slopes.nc").squeeze()
    assert data.output.values.tolist() == outputs
    assert_allclose(data.value, np.ravel([kind.expected(small) for kind in kinds]), rtol=1e-5)
    slopes = np.ravel([kind.expected_slopes(small) for kind in kinds])
    assert_allclose(data.sensitivity.sel(input="zeta"), slopes, rtol=2e-3, atol=2e-5)
    assert "d ln(HD/H2)/d ln(condition)" in capsys.readouterr().out


def test_a_ratio_without_a_divisor_is_undefined_and_told(small):
    cells = jc.Conditions(**CELL)
    with pytest.warns(jc.JaxchemWarning, match="H2/HD.*undefined"):
        found = jc.sensitivity(
            small, cells, ["H2/HD", "H2"], time_yr=1e5, elements=dict(D=np.array([0.0, 1.5e-5])), **FINE
        )
    assert np.isnan(found["H2/HD"].value).tolist() == np.isnan(found["H2/HD"]["zeta"]).tolist() == [True, False]
    assert np.isfinite(found["H2"]["zeta"]).all()


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("HD/R", "ratio of two abundances, two columns, two intensities"),
        ("HD/H2/H", "ratio of two"),
        ("column_CO", "CO"),
        ("HD", "time_yr"),
        ([], "at least one output"),
        ([3], "an output is a name"),
    ],
)
def test_a_wrong_output_is_refused(small, output, cause):
    with pytest.raises(jc.InputError, match=cause):
        jc.sensitivity(small, jc.Conditions(**CELL), output)
