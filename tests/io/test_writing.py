"""A write that fails loses nothing, and says so in one line."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from jaxchem.cli import main
from tests.support.workloads import RECIPE

pytestmark = pytest.mark.sensitive


@pytest.mark.parametrize("output", ["out.nc", "out.csv"])
def test_a_file_that_outgrows_its_space_leaves_the_earlier_one(output, tmp_path):
    """A cap on the size of files stands in for a full disk. HDF5 crashes on either, unless it is shielded."""
    code = f"""
import resource, numpy as np, xarray as xr
from pathlib import Path
from jaxchem.io.results import write
data = xr.Dataset(dict(R=("cell", np.random.default_rng(0).random(20_000)), status=("cell", ["ok"] * 20_000)))
resource.setrlimit(resource.RLIMIT_FSIZE, (24_000, 24_000))
try:
    write(data, Path("{output}"), True)
except OSError as error:
    print(error)
"""
    (tmp_path / output).write_text("earlier")
    ended = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (ended.returncode, ended.stderr, ended.stdout) == (0, "", f"cannot write {output}: File too large\n")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {output: "earlier"}


@pytest.mark.parametrize(
    ("flags", "last_file"),
    [("", "out.json"), pytest.param("--posterior --draws 4 --chains 1", "out.posterior.nc", marks=pytest.mark.slow)],
)
def test_a_fit_keeps_its_checkpoint_until_its_results_are_saved(flags, last_file, saved, monkeypatch, capsys):
    monkeypatch.chdir(saved("n_H,T_gas,R,R_err_dex\n2e4,100,2.7e-17,0.05\n").parent)
    saved("warmup = 4\n" * bool(flags) + RECIPE, "fit.toml")
    command, replace = f"fit fit.toml -o out.json {flags}".split(), os.replace

    def onto_a_full_disk(source, target):
        if Path(target).name == last_file:
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", onto_a_full_disk)
        assert main(command) == 2
    told = capsys.readouterr().err.splitlines()[-1]
    assert told.startswith(f"error: cannot write {last_file}: No space left on device; out.json.partial keeps")
    assert main(command) == 0
    assert "resuming after" in capsys.readouterr().out
    assert Path(last_file).exists() and not Path("out.json.partial").exists()


@pytest.mark.parametrize("content", ["", '{"format_version": 2, "inp'])
def test_a_damaged_checkpoint_of_a_fit_is_called_damaged(content, saved, monkeypatch, capsys):
    monkeypatch.chdir(saved("n_H,T_gas,R,R_err_dex\n2e4,100,2.7e-17,0.05\n").parent)
    saved(content, "out.json.partial")
    assert main(["fit", str(saved(RECIPE, "fit.toml")), "-o", "out.json"]) == 2
    assert "is damaged" in capsys.readouterr().err
