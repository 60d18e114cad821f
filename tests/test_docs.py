"""The examples of the README and the manual run as they are written."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import jaxchem as jc
from jaxchem.calibration.recipe import read_recipe
from jaxchem.cli import main
from jaxchem.io.settings import apply_edits
from tests.support.small_folder import write_folder

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(str(path.relative_to(ROOT)) for path in ROOT.glob("[a-z]*/*.md"))]
SETS_UP_DEVICES = "docs/speed.md"  # which only a new process can do


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def run_shell_line(line):
    if line.startswith("jaxchem"):
        assert main(shlex.split(line, comments=True)[1:]) == 0, line
    elif line.startswith("python3 -m venv"):  # .ci/run installs from nothing, and then runs the same command
        assert line.rpartition(" && ")[2] in ("jaxchem cloud", "pytest -n 2")
    else:
        subprocess.run(line, shell=True, check=True)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python") or blocks(page, "sh")])
def test_the_examples_run(page, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    Path("FOLDER").mkdir()
    write_folder(Path("FOLDER"))
    program = "\n".join(blocks(page, "python"))
    if page == SETS_UP_DEVICES:
        subprocess.run([sys.executable, "-c", program], check=True)
    else:
        exec(program, {})
    for line in "".join(blocks(page, "sh")).splitlines():
        run_shell_line(line)
    printed = capfd.readouterr()
    assert re.search(r"\de-\d", printed.out) and "cells failed" not in printed.err


def test_no_example_is_in_a_language_that_is_not_run():
    assert {language for page in PAGES for language in re.findall(r"```(\w+)", text_of(page))} == {
        "python",
        "sh",
        "toml",
    }


def test_a_page_that_speaks_of_the_paper_names_it():
    words = {page: " ".join(text_of(page).split()) for page in PAGES}
    speaking = [page for page in PAGES if re.search("[Tt]he paper|Thi et al", words[page])]
    assert len(speaking) > 8 and not [page for page in speaking if "Warm dust surface chemistry" not in words[page]]


def test_the_toml_examples_and_recipes_load(full, saved):
    edits, recipe = blocks("docs/files.md", "toml")
    assert "OH#" in apply_edits(full, saved(edits)).species
    saved("n_H,T_gas,R,R_err\n2e4,10,1e-17,1e-18\n", "rates.csv")
    read = read_recipe(saved('starts = "2"\n' + recipe))
    assert read["targets"].cells.A_V == 5 and read["starts"] == 2
    saved("T,CO\n30,0.02\n38,0.1\n", "curve.csv")
    (experiments,) = blocks("docs/laboratory.md", "toml")
    assert len(read_recipe(saved(experiments + "[free]\nE_bind_CO = {}"))["targets"]) == 3
    recipes = {path: "ices" if path.match("tmc1/fit.toml") else None for path in sorted(ROOT.glob("fits/*/*.toml"))}
    counts = [len(read_recipe(path, network=network)["targets"]) for path, network in recipes.items()]
    assert counts == [32, 3, 1, 12, 33, 7, 7, 32, 338, 15, 18]


def anchors_in(path):
    headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    links = [(ROOT / page, link) for page in PAGES for link in re.findall(r"\]\(([^):]+)\)", text_of(page))]
    assert len(links) > 20
    for page, link in links:
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors_in(target)), f"{page.name}: {link}"


def test_the_reference_is_current_and_whole():
    script = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))
    assert script["page"]() == (ROOT / "docs" / "reference.md").read_text("utf-8"), "run docs/make_reference.py"
    assert {*" ".join(script["SECTIONS"].values()).split()} == {*jc.__all__} - {"Fit", "physics", "plot"}


def test_the_typed_keywords_are_those_of_the_table_of_parameters():
    script = runpy.run_path(str(ROOT / "docs" / "make_keywords.py"))
    assert script["module"]() == script["PATH"].read_text("utf-8"), "run docs/make_keywords.py"
