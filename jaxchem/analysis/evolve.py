"""Abundances against time, and in the steady state."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import InputError
from ..network.conditions import Conditions
from ..network.initial import restart_from
from ..network.model import Model
from ..network.parameters import Parameters
from ..network.trajectory import Trajectory
from ..network.values import is_traced
from ..solver.compilation import Compiled
from ..solver.equilibrium import polish
from ..solver.lanes import CPU_LANES, map_in_batches
from ..solver.problem import Outcome, Status
from .execute import execute
from .request import MAX_TIME_YR, make_request, one_time
from .result import Record, Result, Variables, described
from .task import Setup, Task

ABUNDANCE = described("1", "abundance relative to n_H")
STEADY = described("1", "whether the steady state was reached")


class Solution(Result):
    """`solution["H2"]` is an abundance relative to n_H, shaped (*grid, time). `abundances` adds the species."""

    times_yr: Any
    abundances: Any

    def __getitem__(self, species: str) -> Any:
        return self.abundances[..., self.model.index(species)]

    def final_state(self) -> dict[str, Any]:
        return restart_from(self.model.species, self.abundances[..., -1, :])

    def _variables(self) -> Variables:
        return dict(
            time_yr=(("time",), self.times_yr, described("yr", "time")),
            species=(("species",), np.array(self.model.species), {}),
            abundance=(("time", "species"), self.abundances, ABUNDANCE),
        )

    def __repr__(self) -> str:
        return self._summary(f", {self.abundances.shape[-2]} times, {len(self.model.species)} species")


def evolve(
    model: Model, cells: Conditions | Trajectory, times_yr: Any, params: Parameters | None = None, **options: Any
) -> Solution:
    """Integrate every cell to the ascending `times_yr`. It works under `jax.jit`, `vmap`, `grad` and `jacfwd`.

    The options, which all solving functions share:

    - `initial`: a dict of abundances, or an earlier result. What it leaves of each element starts as atoms.
    - `elements`: a dict of elemental abundances per H nucleus, such as `{"C": 1e-4}`.
    - `multipliers`: factors on rates, as `{24: 2.0, "H + e- -> H-": 0.5}` or an array over `model.reactions`.
    - `rtol` (1e-5), `atol` (1e-18), `solver` ("kvaerno5"; also 3 and 4) and `max_steps` (4096).
    - `retry` (True): solve failed cells again with pivoting and four times the steps. Not under JAX transformations.
    - `progress`: whether to show a bar; by default, on a terminal.
    """
    request = make_request(model, cells, params, times_yr, options)
    results, times = execute(Task, request), request.times_yr
    return Solution(Record.of(request, results), times, results["values"][..., : times.shape[-1], :])


@Compiled
def _polished(task: Task, setup: Setup, y: jax.Array) -> tuple[jax.Array, jax.Array]:
    problem, system = setup.problem, task.scheme.system
    arguments = y, problem.drive, task.kinetics.composition @ problem.y0, problem.times[-1], problem.rtol, problem.atol
    return map_in_batches(lambda *batch: polish(system, *batch), CPU_LANES, *arguments)


class SteadyTask(Task):
    def read(self, setup: Setup, outcome: Outcome) -> dict[str, jax.Array]:
        root, found = _polished(self, setup, outcome.y[-1])
        found &= outcome.status == Status.OK
        return dict(values=jnp.where(found, root, outcome.y[-1])[: len(self.model.species)], steady=found)


class SteadyState(Result):
    """`state["H2"]` is an abundance, shaped like the grid. Where `steady` is False, it is that at `max_time_yr`."""

    abundances: Any
    steady: Any

    def __getitem__(self, species: str) -> Any:
        return self.abundances[..., self.model.index(species)]

    def final_state(self) -> dict[str, Any]:
        return restart_from(self.model.species, self.abundances)

    def _variables(self) -> Variables:
        return dict(
            steady=((), self.steady, STEADY),
            species=(("species",), np.array(self.model.species), {}),
            abundance=(("species",), self.abundances, ABUNDANCE),
        )

    def __repr__(self) -> str:
        return self._summary("" if is_traced(self.steady) else f", {np.sum(self.steady)} steady")


def require_constant(cells: Any, what: str) -> None:
    if isinstance(cells, Trajectory):
        raise InputError(f"{what} needs constant conditions, not a trajectory")


def steady_state(
    model: Model,
    cells: Conditions,
    params: Parameters | None = None,
    *,
    max_time_yr: float = MAX_TIME_YR,
    **options: Any,
) -> SteadyState:
    """Integrate to `max_time_yr`, then solve dy/dt = 0 by Newton's method. Its derivatives are implicit."""
    require_constant(cells, "a steady state")
    request = make_request(model, cells, params, one_time(max_time_yr), options)
    results = execute(SteadyTask, request)
    return SteadyState(Record.of(request, results), results["values"], results["steady"])
