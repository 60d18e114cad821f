"""The examples of the README and the manual run as they are written."""

import re
import runpy
import shlex
import subprocess
from pathlib import Path

import pytest

import jaxchem as jc
from jaxchem.calibration.recipe import read_recipe
from jaxchem.cli import main
from jaxchem.io.settings import apply_edits

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("*/*.md")]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/usage.md"])
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("printf"):
            subprocess.run(line, shell=True, check=True)
        elif line.startswith("jaxchem") and "hydrogen" in line:
            assert main(shlex.split(line, comments=True)[1:]) == 0, line
    assert "e-17" in capsys.readouterr().out


def test_the_toml_examples_and_recipes_load(full, saved):
    edits, recipe = blocks("docs/files.md", "toml")
    assert "OH#" in apply_edits(full, saved(edits)).species
    saved("n_H,T_gas,R,R_err\n2e4,10,1e-17,1e-18\n", "rates.csv")
    read = read_recipe(saved('starts = "2"\n' + recipe))
    assert read["targets"].cells.A_V == 5 and read["starts"] == 2
    assert [len(read_recipe(path)["targets"]) for path in sorted(ROOT.glob("fits/*/fit.toml"))] == [3, 1, 7, 32]


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text())]
    assert len(links) > 20 and not [link for page, link in links if not (page.parent / link).exists()]


def test_the_reference_is_current_and_whole():
    script = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))
    assert script["page"]() == (ROOT / "docs" / "reference.md").read_text("utf-8"), "run docs/make_reference.py"
    assert {*" ".join(script["SECTIONS"].values()).split()} == {*jc.__all__} - {"Fit", "physics", "plot"}


def test_the_typed_keywords_are_those_of_the_table_of_parameters():
    script = runpy.run_path(str(ROOT / "docs" / "make_keywords.py"))
    assert script["module"]() == script["PATH"].read_text("utf-8"), "run docs/make_keywords.py"
