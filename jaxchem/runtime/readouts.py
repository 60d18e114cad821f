"""What is read off an integration: abundances, or the steady state."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..chemistry.kinetics import Kinetics, kinetics_of
from ..chemistry.mantle import TRANSFERS
from ..chemistry.model import Model
from ..inputs.trajectory import interpolate
from ..solver.equations import Equations, Nonlinear
from ..solver.equilibrium import polish
from ..solver.problem import Outcome, Problem, Scheme, Status
from ..solver.system import System, system_of
from .compilation import Compiled
from .lanes import lane_count, map_in_batches
from .record import described


def system_for(kinetics: Kinetics, safe: bool = False) -> System:
    functions = (modifier.function for modifier in kinetics.modifiers.values())
    nonlinear = [*map(Nonlinear, functions, kinetics.modifier_sources, kinetics.modifier_constants)]
    arrays = kinetics.factors, kinetics.rows, kinetics.columns, kinetics.counts, kinetics.differential
    return system_of(Equations(kinetics.structure, *arrays, kinetics.composition, nonlinear, kinetics.kinks), safe)


@dataclass(frozen=True)
class _Schedule:
    kinetics: Kinetics

    def __call__(self, drive: Any, t: jax.Array, start: jax.Array) -> jax.Array:
        knots, table, params, multipliers = drive
        return self.kinetics.coefficients(interpolate(knots, table, t, start), params, multipliers)

    def quickening(self, drive: Any) -> Any:
        knots, table, params, multipliers = drive
        # Transfers to and from the mantle follow the other fluxes, and so are quickened already.
        own_pace = np.array([reaction.modifier not in TRANSFERS for reaction in self.kinetics.model.reactions])
        return -knots, *jax.tree.map(jnp.zeros_like, (table, params)), multipliers * own_pace[:, None]


@dataclass(frozen=True)
class Readout:
    """The static side of a calculation. This one gives abundances; subclasses give other results."""

    model: Model
    solver: str
    max_steps: int
    varying: bool
    safe: bool = False

    @property
    def kinetics(self) -> Kinetics:
        return kinetics_of(self.model, False)

    @property
    def marks(self) -> dict[tuple[float, ...], float]:
        """Rows of `Scheme.marks`, each with its level."""
        return {}

    @property
    def scheme(self) -> Scheme:
        schedule = _Schedule(self.kinetics) if self.varying else None
        return Scheme(system_for(self.kinetics, self.safe), self.solver, self.max_steps, schedule, tuple(self.marks))

    def read(self, problem: Problem, outcome: Outcome) -> dict[str, jax.Array]:
        """The differentiable results as "values", beside any flags."""
        return dict(values=self.model._outputs.of(outcome.y))


@Compiled
def _polished(readout: Readout, problem: Problem, y: jax.Array) -> tuple[jax.Array, jax.Array]:
    system = readout.scheme.system
    arguments = (
        y,
        problem.drive,
        readout.kinetics.composition @ problem.y0,
        problem.times[-1],
        problem.rtol,
        problem.atol,
    )
    return map_in_batches(lambda *batch: polish(system, *batch), lane_count(system), *arguments)


class SteadyReadout(Readout):
    def read(self, problem: Problem, outcome: Outcome) -> dict[str, jax.Array]:
        root, found = _polished(self, problem, outcome.y[-1])
        found &= outcome.status == Status.OK
        return dict(values=self.model._outputs.of(jnp.where(found, root, outcome.y[-1])), steady=found)


ABUNDANCE = described("1", "abundance relative to n_H")
STEADY = described("1", "whether the steady state was reached")
