"""What is read off a calculation: abundances, the steady state, or a slab."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp

from ..calls.request import Request
from ..chemistry.environment import Environment
from ..chemistry.initial import Abundances, initial_state
from ..chemistry.kinetics import Kinetics, kinetics_of
from ..chemistry.model import Model
from ..chemistry.validity import CAVEAT_TYPE, Moment, Surroundings, applicable, judged
from ..inputs.profile import Profile
from ..inputs.values import numpy_for
from ..memo import KeepsMemo, Memo, memo_of
from ..network.groups import groups_of
from ..physics.constants import Quantity
from ..solver.arrays import LaneCounts, PerLane, State, States, Times
from ..solver.problem import Outcome, Problem, Scheme, Status
from ..solver.schedule import ConstantRates
from .equations import AlongHistory, system_for
from .found import Flags
from .slab import Layout


class Scales(NamedTuple):
    """What a readout needs of a cell besides its state. They travel in `Problem.scales`."""

    n_H: PerLane
    sticking_rate: PerLane  # of an H atom, in 1/s
    surroundings: Surroundings


class Reading(NamedTuple):
    values: jax.Array  # (..., lane); these are differentiable
    flags: Flags = Flags()


def table_width(model: Model) -> int:
    return groups_of(model.species).column_count + model.switches.thermal_balance


def table_of(model: Model, y: jax.Array) -> jax.Array:
    """The abundances that have a name, and then the temperature if it is solved, from (..., variable, lane)."""
    abundances = groups_of(model.species).table(y)
    if not model.switches.thermal_balance:
        return abundances
    count = len(model.species)
    return numpy_for(y).concatenate([abundances, y[..., count : count + 1, :]], axis=-2)


def temperature_in(model: Model, tables: Quantity) -> Quantity | None:
    """From tables that have their columns last. It is None unless it is solved."""
    return tables[..., -1] if model.switches.thermal_balance else None


class Preparation(NamedTuple):
    """All that a problem takes from a readout. Readouts that differ only in the solver share the code that makes it."""

    model: Model
    kinetics: Kinetics
    levels: tuple[float, ...]  # of the marks
    start: Callable[[Kinetics, Environment, Abundances, Abundances], jax.Array] = initial_state


@dataclass(frozen=True)
class Readout(KeepsMemo):
    """The side of a calculation that is compiled. This one reads abundances, as (time, column, lane)."""

    model: Model
    solver: str
    max_steps: int
    varying: bool = False  # whether the cells follow a trajectory
    safe: bool = False  # whether the solver pivots, as it does in a retry

    @classmethod
    def for_request(cls, request: Request) -> Self:
        return cls(
            model=request.model,
            solver=request.options.solver,
            max_steps=int(request.options.max_steps),
            varying=request.arrays.knots_yr is not None,
        )

    @property
    def _memo(self) -> Memo:
        return memo_of(self.model)

    @property
    def plain(self) -> "Readout":
        """With the same solver, and whose compiled code it may share."""
        return Readout(**{field.name: getattr(self, field.name) for field in fields(Readout)})

    @property
    def kinetics(self) -> Kinetics:
        return kinetics_of(self.model)

    @property
    def marks(self) -> dict[tuple[float, ...], float]:
        """Rows of `Scheme.marks`, each with its level."""
        return {}

    @property
    def preparation(self) -> Preparation:
        return Preparation(model=self.model, kinetics=self.kinetics, levels=tuple(self.marks.values()))

    @property
    def scheme(self) -> Scheme:
        return Scheme(
            system=system_for(self.kinetics, self.safe),
            method=self.solver,
            max_steps=self.max_steps,
            schedule=AlongHistory(self.kinetics) if self.varying else ConstantRates(),
            marks=tuple(self.marks),
        )

    @property
    def names(self) -> Iterable[str]:
        """Of what it reads."""
        return self.model.species

    def read(self, problem: Problem, outcome: Outcome) -> Reading:
        return Reading(values=table_of(self.model, outcome.y))

    def caveats(self, problem: Problem, states: States, times: Times, status: LaneCounts) -> LaneCounts:
        """For each cell, the bits of `validity.CAVEATS` that hold in any of these `states`."""
        if not applicable(self.model, self.names):
            return jnp.zeros(status.shape, CAVEAT_TYPE)
        problem, states, times = jax.lax.stop_gradient((problem, states, times))
        scheme = self.scheme

        def at(state_and_time: tuple[State, PerLane]) -> LaneCounts:
            y, t = state_and_time
            surroundings = problem.scales.surroundings
            if self.varying:
                surroundings = AlongHistory(self.kinetics).surroundings(problem.drive, t)
            k = scheme.coefficients(problem.drive, t)
            fluxes = scheme.system.plain_fluxes(y, k)
            surroundings = self.kinetics.at_temperature(surroundings, y, k)
            return judged(Moment(model=self.model, abundances=y, fluxes=fluxes, surroundings=surroundings), self.names)

        found = jnp.bitwise_or.reduce(jax.lax.map(at, (states, times)), axis=0)
        return jnp.where(status == Status.OK, found, 0)


class SteadyReadout(Readout):
    """It reads (column, lane). A cell that finds no steady state keeps its abundances at the last time."""


class RootReadout(SteadyReadout):
    """As `SteadyReadout`, but a cell that finds no steady state holds NaN."""


@dataclass(frozen=True)
class SlabReadout(SteadyReadout):
    """It reads the columns through a slab. Its details are the steady states at its depths."""

    layout: Layout = Layout()

    @classmethod
    def for_slabs(cls, request: Request, points: int) -> Self:
        has_local_field = isinstance(request.cells, Profile) and request.cells.has_local_field
        layout = Layout(points=points, geometry=request.options.geometry, has_local_field=has_local_field)
        return replace(cls.for_request(request), layout=layout)

    @property
    def whole(self) -> "SlabReadout":
        """Whose search it shares."""
        return SlabReadout(**{field.name: getattr(self, field.name) for field in fields(SlabReadout)})


class ColumnReadout(SlabReadout):
    """The columns, and then the `FEATURES`. They are NaN unless every depth is steady."""
