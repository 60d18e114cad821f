"""A model's kinetics in the solver's terms."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..chemistry.kinetics import Kinetics
from ..chemistry.surfaces.mantle import TRANSFERS
from ..chemistry.validity import Surroundings
from ..inputs.conditions import Conditions
from ..inputs.parameters import Parameters
from ..inputs.trajectory import compression_rate, interpolate
from ..memo import Memo, memo_of
from ..solver.arrays import Coefficients, PerLane, State
from ..solver.equations import Equations
from ..solver.schedule import Schedule
from ..solver.system import System, system_of


def _equations(kinetics: Kinetics) -> Equations:
    return Equations(
        name=kinetics.structure,
        factors=kinetics.factors,
        rows=kinetics.rows,
        columns=kinetics.columns,
        counts=kinetics.counts,
        differential=kinetics.differential,
        composition=kinetics.composition,
        nonlinear=kinetics.nonlinear,
        kinks=kinetics.kinks,
        early=kinetics.early,
    )


def system_for(kinetics: Kinetics, safe: bool = False) -> System:
    return memo_of(kinetics.model).get((System, kinetics, safe), lambda: system_of(_equations(kinetics), safe))


def completed(kinetics: Kinetics, abundances: jax.Array, k: Coefficients) -> State:
    """All the variables, from the leading ones as (variable, lane)."""
    return jax.vmap(kinetics.complete, in_axes=-1, out_axes=-1)(abundances, k)


class History(NamedTuple):
    """The drive of cells on a trajectory."""

    knots: jax.Array  # (knot, lane), in s
    conditions: Conditions  # (knot, lane)
    params: Parameters  # (lane,)
    multipliers: jax.Array  # (reaction, lane)
    captured: jax.Array | None  # (value, lane)
    pace: jax.Array | None = None  # (lane,): 1, but for its tangent. Only a solved temperature needs it


@dataclass(frozen=True)
class AlongHistory(Schedule):
    """The rate laws are evaluated anew at each stage of a step."""

    kinetics: Kinetics

    def coefficients(self, drive: History, t: PerLane, start: PerLane) -> Coefficients:
        def of_one_cell(drive: History, t: jax.Array, start: jax.Array) -> jax.Array:
            conditions = interpolate(drive.knots, drive.conditions, t, start)
            k = self.kinetics.coefficients(conditions, drive.params, drive.multipliers, drive.captured)
            if drive.pace is None:
                return k
            k = self.kinetics.compressed(k, compression_rate(drive.knots, drive.conditions, start))
            return self.kinetics.quickened(k, drive.pace)

        def of_all_cells() -> Callable[[History, PerLane, PerLane], Coefficients]:
            return jax.jit(jax.vmap(of_one_cell, in_axes=-1, out_axes=-1))

        # A program asks for them in several places. With one `jit` for all, the laws are traced once.
        return memo_of(self.kinetics.model).get(self, of_all_cells)(drive, t, start)

    def surroundings(self, drive: History, t: PerLane) -> Surroundings:
        def of_one_cell(drive: History, t: jax.Array) -> Surroundings:
            conditions = interpolate(drive.knots, drive.conditions, t, t)
            return Surroundings.of(self.kinetics.model, self.kinetics.environment(conditions, drive.params))

        return jax.vmap(of_one_cell, in_axes=-1)(drive, t)

    def quickening(self, system: System, drive: History) -> History:
        # Transfers to and from the mantle follow the other fluxes, and so are quickened already.
        has_own_pace = np.array([reaction.modifier not in TRANSFERS for reaction in self.kinetics.multiplied])
        unchanged = jax.tree.map(jnp.zeros_like, drive)
        multipliers = drive.multipliers * has_own_pace[:, None]
        return unchanged._replace(knots=-drive.knots, multipliers=multipliers, pace=drive.pace)

    def memo_for_code(self, system: System) -> Memo:
        """The code holds the model's rate laws, so it goes with the model."""
        return memo_of(self.kinetics.model)
