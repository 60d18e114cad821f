"""A long compilation is told on standard error, which is no terminal here."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.sensitive

PROGRAM = """
import sys, time, jax, numpy as np
from jaxchem.runtime import compilation, notice

notice._PATIENCE = 0.5
notice._QUIET = 0.0

def slow_to_trace(seconds, x):
    time.sleep(seconds)
    return 2 * x

ours = compilation.Compiled(slow_to_trace)
x = np.ones(3)

@jax.jit
def users_alone(x):
    return slow_to_trace(0.8, x)

@jax.jit
def users_with_ours(x):
    return jax.jit(slow_to_trace, static_argnums=0)(0.8, ours(0.0, x))

for name, call in dict(
    alone=users_alone, quick=lambda x: ours(0.0, x), slow=lambda x: ours(0.8, x), again=lambda x: ours(0.8, x),
    within=users_with_ours,
).items():
    print("|", name, file=sys.stderr, flush=True)
    call(x)
"""


def test_only_a_long_compilation_of_our_code_is_told():
    environment = os.environ | dict(JAXCHEM_CACHE="")
    child = subprocess.run([sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True, check=True)
    told = [part.split()[0] for part in child.stderr.split("|") if "Compiling" in part]
    assert told == ["slow", "within"]
