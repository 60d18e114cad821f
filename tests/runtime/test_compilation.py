"""Code is compiled once, and stored code is never stale."""

import gc
import os
import re
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

import jaxchem as jc
from jaxchem import digests
from jaxchem.runtime.compilation import Compiled
from jaxchem.solver.problem import Outcome
from tests.support.workloads import CELL, cloud

pytestmark = pytest.mark.sensitive


def test_new_values_do_not_recompile(small, compilations):
    jc.evolve(small, cloud(40), [1.0, 2.0])
    compilations.clear()
    params = jc.Parameters(E_bind_phys=np.linspace(400, 700, 70))
    jc.evolve(small, cloud(70).replace(n_H=1e6), [5.0], params, rtol=1e-4)
    assert not compilations
    with ThreadPoolExecutor(1) as pool:  # where the solver is compiled
        pool.submit(jax.jit(lambda x: x + 1), 1.0).result()
    assert compilations


def test_a_users_jit_is_traced_once_in_a_fresh_process():
    code = """
import jax, jaxchem as jc
model, traces = jc.Model("jura", "hydrogen", deuterium=False), []
solve = jax.jit(lambda n_H: traces.append(1) or jc.evolve(model, jc.Conditions(n_H, 100), [1e3])["H2"])
solve.trace(1e4), solve.trace(2e4)
assert len(traces) == 1
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=300)


def test_code_is_released_with_its_model(small):
    def model_number(count):
        return small.edit(add=[jc.Reaction("H + H -> H2", count * 1e-17)])

    compiled, x = Compiled(lambda model, x: 2 * x), np.ones(1)
    kept = model_number(100)
    programs = [weakref.ref(compiled.start(model, x).result()) for model in [kept, *map(model_number, range(1, 9))]]
    gc.collect()
    assert [program() is not None for program in programs] == [True] + [False] * 4 + [True] * 4  # the latest stay


def test_the_solver_that_is_compiled_ahead_is_the_one_that_runs(small, monkeypatch):
    start, started = Compiled.start, []
    monkeypatch.setattr(Compiled, "start", lambda *arguments: started.append(start(*arguments)) or started[-1])
    jc.evolve(small, CELL, 1.0)
    assert len({id(one) for one in started if isinstance(one.shapes, Outcome)}) == 1 < started.count(started[0])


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


@pytest.mark.optimised
def test_code_that_jax_was_told_not_to_optimise_is_not_used_afterwards(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXCHEM_CACHE", str(tmp_path))
    compiled = Compiled(lambda static, x: 2 * x)
    for is_off in True, False, True:
        jax.config.update("jax_disable_most_optimizations", is_off)
        compiled(None, np.ones(1))
    assert len(list(tmp_path.iterdir())) == 2


def test_a_full_cache_drops_the_code_that_was_used_longest_ago(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXCHEM_CACHE", str(tmp_path))

    def new_entries(factor):
        before = set(tmp_path.iterdir())
        Compiled(lambda static, x: factor * x)(None, np.ones(1))
        return set(tmp_path.iterdir()) - before

    (first,) = new_entries(2.0)
    (second,) = new_entries(3.0)
    os.utime(first, (1, 1))
    os.utime(second, (2, 2))
    assert not new_entries(2.0)
    monkeypatch.setenv("JAXCHEM_CACHE_GB", str(2.5 * first.stat().st_size / 1e9))
    (third,) = new_entries(4.0)
    assert set(tmp_path.iterdir()) == {first, third}


@pytest.mark.parametrize("limit", ["2GB", "0", "-1", "nan"])
def test_a_bad_limit_of_the_cache_is_refused(limit, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXCHEM_CACHE", str(tmp_path))
    monkeypatch.setenv("JAXCHEM_CACHE_GB", limit)
    with pytest.raises(jc.InputError, match=f"JAXCHEM_CACHE_GB must be a positive number.*'{limit}'"):
        Compiled(lambda static, x: 2 * x)(None, np.ones(1))


def with_large_constant(last):
    table = np.append(np.arange(9999.0), last)
    return Compiled(lambda static, x: table * x)(None, np.ones(1))[-1]


def test_one_number_of_a_large_constant_tells_stored_code_apart(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXCHEM_CACHE", str(tmp_path))
    assert [with_large_constant(last) for last in (1.0, 2.0, 1.0)] == [1.0, 2.0, 1.0]
    assert len(list(tmp_path.iterdir())) == 2


def test_the_cache_turns_itself_off_if_jax_hides_constants(tmp_path, monkeypatch, request):
    """As if a later JAX printed no large constant, and kept it where we do not look."""
    as_text = jax.stages.Lowered.as_text
    monkeypatch.setattr(jax.stages.Lowered, "as_text", lambda self: re.sub(r"0x\w{1000,}", "", as_text(self)))
    monkeypatch.setattr(digests, "_lifted_constants", lambda lowered: [])
    monkeypatch.setenv("JAXCHEM_CACHE", str(tmp_path))
    digests.digests_are_sound.cache_clear()
    request.addfinalizer(digests.digests_are_sound.cache_clear)
    with pytest.warns(jc.JaxchemWarning, match="the cache of compiled code is off"):
        assert [with_large_constant(last) for last in (1.0, 2.0)] == [1.0, 2.0]
    assert not list(tmp_path.iterdir())
    same = jax.jit(jax.numpy.negative).lower(1.0)
    assert digests.program_digest(same) != digests.program_digest(same)  # so no unfinished job is trusted either


def test_single_precision_is_refused(small):
    with jax.enable_x64(False), pytest.raises(jc.InputError, match="needs float64"):
        jc.evolve(small, CELL, 1)
