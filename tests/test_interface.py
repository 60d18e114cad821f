"""What editors, `help()` and notebooks see."""

import inspect
import pydoc
import re
import subprocess
import sys

import pytest

import jaxchem as jc
from tests.support.workloads import cloud
from tests.test_docs import blocks

SLIPS = """
import jaxchem as jc
jc.evolv
jc.Conditions(n_H=1e4, T_gas=10, Av=3)
jc.evolve(jc.Model(), jc.Conditions(1e4, 10), 1e6, rtoll=1)
jc.Parameters(E_bind_phy=600)
jc.Model(sticking="sticky")
jc.formation(jc.Model(), jc.Conditions(1e4, 10)).RR
"""


@pytest.mark.slow
@pytest.mark.parametrize("checker", ["mypy --follow-imports=silent", f"pyright --pythonpath {sys.executable}"])
def test_a_type_checker_accepts_the_manual_and_rejects_slips(checker, tmp_path):
    for name, page in ("readme", "README.md"), ("usage", "docs/usage.md"), ("fits", "docs/calibration.md"):
        (tmp_path / f"{name}.py").write_text("\n".join(blocks(page, "python")))
    (tmp_path / "slips.py").write_text(SLIPS)
    command = [sys.executable, "-m", *checker.split(), "readme.py", "usage.py", "fits.py", "slips.py"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    errors = set(re.findall(r"(\w+)\.py:(\d+)\S* (?:- )?error", report))
    assert errors == {("slips", str(line)) for line in range(3, 9)}, report


def test_help_gives_keywords_with_units_and_defaults():
    assert inspect.signature(jc.evolve).parameters["rtol"].default == 1e-5
    assert (
        "zeta_X" in inspect.signature(jc.Conditions).parameters
        and "deuterium" in inspect.signature(jc.Model).parameters
    )
    assert "`E_bind_phys` [K] = 600: binding energy" in pydoc.render_doc(jc.Parameters)


def test_the_import_leaves_the_heavy_parts_for_later():
    code = "import sys, jaxchem.cli; assert not {'diffrax', 'matplotlib', 'optax', 'pandas', 'xarray'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_results_are_exported_and_summarise_themselves(small):
    cells = jc.Conditions(2e4, [10.0, 100])
    solution, rates = jc.evolve(small, cells, 1e5), jc.formation(small, cells)
    assert isinstance(solution, jc.Solution) and isinstance(rates, jc.Formation) and jc.Fit is jc.RateFit
    assert f"{solution['H2'][1, 0]:.4g}" in repr(solution) and f"<td>{rates.R[1]:.4g}</td>" in rates._repr_html_()
    assert "H + *H# -&gt; H2 + *" in jc.explain(solution, "H2", 1)._repr_html_()
    assert "by grain_radius_um" in repr(jc.sensitivity(small, cells)) and "2 steady" in repr(
        jc.steady_state(small, cells)
    )
    assert "(10 of 40 cells)" in repr(jc.evolve(small, cloud(40), 1))
