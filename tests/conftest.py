import gc
import logging
import os
import sys
from pathlib import Path
from unittest import mock

import jax
import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parents[1]
os.environ.setdefault("JAXCHEM_CACHE", str(ROOT / ".pytest_cache" / "compiled"))
os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "seeded", derandomize=True, max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Tracing makes millions of objects that live on, and by default Python would search them for cycles again and again.
gc.set_threshold(200_000, 50, 1000)

import jaxchem as jc  # noqa: E402 (after the environment is set)
from tests.support.memory import Releaser  # noqa: E402

# Whether it comes depends on the speed of the machine, and some tests count the lines of standard error.
logging.getLogger("jaxchem.compiling").disabled = True

# Beside other workers, XLA's idle threads would only spin. The processes that tests start keep all of theirs.
if os.getenv("PYTEST_XDIST_WORKER"):
    with mock.patch.dict(os.environ, PJRT_NPROC="1"):
        jax.devices()


@pytest.fixture(scope="session")
def releaser(small):
    return Releaser(common=[small])


@pytest.fixture(autouse=True)
def _tidy_up(releaser, request):
    """The tests of a module, or of a column of the table of equivalences, share their compiled code."""
    parameters = request.node.callspec.params if hasattr(request.node, "callspec") else {}
    releaser.enter(group=(request.module, parameters.get("column")))
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def _optimise_if_marked(request):
    """Most tests compile for seconds and then solve for milliseconds, so optimising their code would not pay."""
    jax.config.update("jax_disable_most_optimizations", not request.node.get_closest_marker("optimised"))


@pytest.fixture(scope="session")
def small():
    return jc.Model(network="hydrogen")


@pytest.fixture(scope="session")
def full():
    return jc.Model()


@pytest.fixture(scope="session")
def outside():
    """Finds a file that the project may not carry, such as a rate file, or skips the test."""

    def find(name):
        path = Path(os.getenv("JAXCHEM_TEST_DATA", ROOT.parent / "shared" / "data")) / name
        return path if path.exists() else pytest.skip(f"{name} is not in JAXCHEM_TEST_DATA")

    return find


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.fixture
def compilations():
    """The list of what JAX compiles, in any thread."""
    seen = []

    def listen(event, seconds, **details):
        if event.startswith("/jax/core/compile/") and "trace" not in event:
            seen.append((event, details))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)
