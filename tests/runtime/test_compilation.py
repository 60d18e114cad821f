"""Code is compiled once, and stored code is never stale."""

import jax
import numpy as np
import pytest

import jaxchem as jc
from jaxchem.runtime.compilation import Compiled
from tests.support.workloads import CELL, cloud


def test_new_values_do_not_recompile(small, caplog):
    jc.evolve(small, cloud(40), [1.0, 2.0])
    with jax.log_compiles():
        jc.evolve(
            small, cloud(70).replace(n_H=1e6), [5.0], jc.Parameters(E_bind_phys=np.linspace(400, 700, 70)), rtol=1e-4
        )
    assert not [record for record in caplog.records if "ompil" in record.getMessage()]


def test_the_solver_that_is_compiled_ahead_is_the_one_that_runs(small, monkeypatch):
    start, started = Compiled.start, []
    monkeypatch.setattr(Compiled, "start", lambda *arguments: started.append(start(*arguments)) or started[-1])
    jc.evolve(small, CELL, 1.0)
    assert started.count(started[0]) == 2


def test_results_of_stored_code_can_be_differentiated(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXCHEM_CACHE", str(tmp_path))
    x = np.arange(3.0)
    _, doubled = (Compiled(lambda static, x: 2 * x)(None, x) for _ in ("store", "load"))
    np.testing.assert_array_equal(jax.jit(jax.grad(lambda y: jax.numpy.sum(x * y * y)))(doubled), 4 * x**2)


def test_stored_code_is_found_by_what_it_computes(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXCHEM_CACHE", str(tmp_path))
    x, factor = np.arange(3.0), [2.0]

    def fresh():
        return Compiled(lambda static, x: factor[0] * x)(None, x)

    np.testing.assert_array_equal([fresh(), fresh()], [2 * x, 2 * x])
    (stored,) = tmp_path.iterdir()
    factor[0] = 3.0
    np.testing.assert_array_equal(fresh(), 3 * x)
    (other,) = set(tmp_path.iterdir()) - {stored}
    for damage in stored.read_bytes(), other.read_bytes()[:-100], b"":
        other.write_bytes(damage)
        np.testing.assert_array_equal(fresh(), 3 * x)


def test_single_precision_is_refused(small):
    with jax.enable_x64(False), pytest.raises(jc.InputError, match="needs float64"):
        jc.evolve(small, CELL, 1)
