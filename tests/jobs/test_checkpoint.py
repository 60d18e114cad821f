"""Unfinished work is taken up only by the job that did it."""

import numpy as np
import pytest

import jaxchem as jc
from jaxchem.calls.request import make_request
from jaxchem.jobs import identity
from jaxchem.jobs.checkpoint import Checkpoint
from tests.support.kinds import umist_file
from tests.support.workloads import CELL

pytestmark = pytest.mark.sensitive


@pytest.fixture
def job(small, tmp_path):
    def run(**changes):
        over = dict(T_gas=np.geomspace(10, 700, 40))
        return jc.sweep(small, over, dict(n_H=2e4), outputs="H", times_yr=1, path=tmp_path / "out.nc", **changes)

    return run


def interrupt(job, monkeypatch):
    def stop(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "finish", stop)
        with pytest.warns(jc.JaxchemWarning, match="same command resumes"), pytest.raises(KeyboardInterrupt):
            job()


def test_a_second_job_on_one_output_is_refused(job, monkeypatch):
    append, refused = Checkpoint.append, []

    def with_a_rival(self, block):
        with pytest.raises(jc.InputError, match="another job is working") as error:
            job(overwrite=True)
        refused.append(error)
        append(self, block)

    monkeypatch.setattr(Checkpoint, "append", with_a_rival)
    assert (job().status == "ok").all() and refused


def test_an_interrupted_job_resumes_with_its_own_inputs_only(job, monkeypatch, tmp_path):
    interrupt(job, monkeypatch)
    with pytest.raises(jc.InputError, match="other inputs"):
        job(rtol=1e-4)
    monkeypatch.setattr(Checkpoint, "append", None)  # nothing is left to solve
    assert (job().abundance > 0.99).all() and [path.name for path in tmp_path.iterdir()] == ["out.nc"]


def test_cells_of_other_physics_are_solved_again(job, monkeypatch, tmp_path):
    interrupt(job, monkeypatch)
    np.load(tmp_path / "out.nc.partial" / "0.npy", mmap_mode="r+")[:] = -1
    monkeypatch.setattr(identity, "_physics", lambda request: "corrected")
    with pytest.warns(jc.JaxchemWarning, match="40 finished cells were solved with other physics"):
        assert (job().abundance > 0.99).all()


def test_one_number_of_a_rate_file_is_other_physics(saved):
    def physics(text):
        model = jc.Model("jura", jc.read_rates(saved(text)), deuterium=False)
        return identity.identity_of([make_request(model, CELL, None, 1.0, {})], None)

    text = umist_file("H", "He", "O")
    assert physics(text) == physics(text) != physics(text.replace(":1.20e-17:", ":1.30e-17:", 1))


def test_a_number_that_a_users_law_reads_is_other_physics():
    rate = {"now": 1e-20}
    own = jc.Reaction("H + H -> H2", lambda cell: rate["now"])
    model = jc.Model("jura", "hydrogen", deuterium=False).edit(add=[own])

    def physics():
        return identity.identity_of([make_request(model, CELL, None, 1.0, {})], None).physics

    before = physics()
    assert physics() == before
    rate["now"] = 2e-20
    assert physics() != before


@pytest.mark.parametrize("name", ["job.json", "0.npy"])
def test_a_damaged_job_is_called_damaged(job, monkeypatch, tmp_path, name):
    interrupt(job, monkeypatch)
    path = tmp_path / "out.nc.partial" / name
    path.write_bytes(path.read_bytes()[:40])
    with pytest.warns(jc.JaxchemWarning, match="damaged, so .* solved again"):
        assert (job().abundance > 0.99).all()
