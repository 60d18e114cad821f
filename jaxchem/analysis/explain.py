"""The reactions that form and destroy a species."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from ..calculations.equations import system_for
from ..chemistry.kinetics import Kinetics, kinetics_of
from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.conditions import TEMPERATURE, Conditions
from ..inputs.parameters import Parameters
from ..inputs.trajectory import Trajectory, conditions_of, interpolate
from ..network.groups import groups_of
from ..physics.constants import YEAR, Quantity
from ..runtime.compilation import quickly_compiled
from ..runtime.tracing import require_untraced
from ..summary import Summarised, Summary
from .evolve import Solution
from .net_rates import Fluxes, Netting
from .steady_state import SteadyState

if TYPE_CHECKING:
    import pandas as pd

NETTED = "Reactions that undo each other, such as adsorption and desorption, are given as their difference."
_MOMENT = 1e-6  # of a trajectory's shortest piece: the interval over which the drift of its rates is measured


@quickly_compiled
def _rate_coefficients(model: Model, conditions: Conditions, params: Parameters) -> jax.Array:
    kinetics = Kinetics(model, tallies=False)  # at the cell's own T_gas, also where the model would solve that
    return kinetics.rate_coefficients(kinetics.environment(conditions, params))


def rate_coefficients(model: Model, conditions: Conditions, params: Parameters) -> jax.Array:
    """Of every reaction in one cell, in cgs."""
    return _rate_coefficients(model, conditions, model.catalogue.completed(params))


class _Cell(NamedTuple):
    """One cell of a result."""

    conditions: Conditions
    knots_yr: np.ndarray | None  # with these, the conditions are tables against them
    params: Parameters
    multipliers: np.ndarray
    captured: np.ndarray | None
    times_yr: np.ndarray  # (time,)
    abundances: np.ndarray  # (time, species), and then the temperature if it is solved


class _Rates(NamedTuple):
    coefficients: Quantity  # (time, coefficient)
    fluxes: Quantity  # (time, reaction)


def _fluxes(model: Model, k: Quantity, abundances: Quantity) -> jax.Array:
    """Of every reaction, at one time."""
    kinetics = kinetics_of(model)
    y = kinetics.complete(abundances, k)
    return system_for(kinetics).plain_fluxes(y[:, None], k[:, None])[: len(model.reactions), 0]


@quickly_compiled
def _rates(model: Model, cell: _Cell, delay_yr: np.ndarray) -> _Rates:
    """With the conditions that hold `delay_yr` after each output time."""

    def at(t: Quantity, abundances: Quantity) -> _Rates:
        conditions = cell.conditions
        if cell.knots_yr is not None:
            conditions = interpolate(cell.knots_yr, conditions, t + delay_yr, t)  # type: ignore[arg-type]
        k = kinetics_of(model).coefficients(conditions, cell.params, cell.multipliers, cell.captured)
        return _Rates(coefficients=k, fluxes=_fluxes(model, k, abundances))

    return jax.vmap(at)(cell.times_yr, cell.abundances)


@quickly_compiled
def _slopes(model: Model, k: np.ndarray, abundances: np.ndarray, weights: np.ndarray) -> jax.Array:
    """Of weighted sums of the fluxes in the abundances, at one time."""
    _, pull = jax.vjp(partial(_fluxes, model, k), abundances)
    (slopes,) = jax.vmap(pull)(weights)
    return slopes


@dataclass(frozen=True, repr=False)
class Explanation(Summarised):
    """`rates[time, reaction]` is each reaction's part of d(abundance)/dt, in 1/s. It is positive where it forms.

    In `net_rates`, reactions that undo each other are replaced by their difference, which the stronger direction keeps.
    `shares`, `table` and the figure use those, unless they are None.

    For `T_gas`, the `reactions` are the terms of heating and cooling, and the rates are in erg/(cm3 s).
    """

    species: str
    times_yr: np.ndarray
    reactions: tuple[str, ...]
    rates: np.ndarray
    net_rates: np.ndarray | None = None

    @property
    def _shown(self) -> np.ndarray:
        return self.rates if self.net_rates is None else self.net_rates

    @property
    def shares(self) -> np.ndarray:
        """Each rate as a share of all the formation at its time, or as a negative share of all the destruction."""
        rates = self._shown
        formed = np.maximum(rates, 0).sum(1, keepdims=True)
        destroyed = np.maximum(-rates, 0).sum(1, keepdims=True)
        return rates / np.maximum(np.where(rates > 0, formed, destroyed), 1e-300)

    def _row_of(self, time_yr: float | None) -> int:
        if time_yr is None:
            return -1
        matches = np.flatnonzero(np.isclose(self.times_yr, time_yr, rtol=1e-6, atol=0))
        if not len(matches):
            raise InputError(f"{time_yr:g} yr is none of the solution's output times")
        return matches[0]

    def table(self, time_yr: float | None = None, top: int = 8) -> "pd.DataFrame":
        """The leading reactions of each kind, at one of the output times (by default the last)."""
        from ..frames import Frame

        row = self._row_of(time_yr)
        rates = self._shown[row]
        shares = self.shares[row]
        is_thermal = self.species == TEMPERATURE
        roles = ("heats", "cools") if is_thermal else ("forms", "destroys")
        rows = [
            (role, self.reactions[i], rates[i], abs(shares[i]))
            for role, sign in zip(roles, (1, -1))
            for i in np.argsort(-sign * rates)[:top]
            if sign * rates[i] > 0
        ]
        titles = ["term", "erg_per_cm3_s"] if is_thermal else ["reaction", "rate_per_s"]
        return Frame(rows, columns=["role", *titles, "share"])

    def _summary(self) -> Summary:
        table = self.table()
        last = self.times_yr[-1]
        when = "in the steady state" if np.isinf(last) else f"at {last:g} yr"
        return Summary(
            headline=f"{self.species} {when}",
            titles=list(table.columns),
            rows=table.itertuples(index=False),
            notes=[] if self.net_rates is None else [NETTED],
        )


def _index_of(cell: int | tuple[int, ...] | None, shape: tuple[int, ...]) -> tuple[int, ...]:
    positions = np.arange(np.prod(shape, dtype=int))
    try:
        if cell is None:
            position = positions.item()
        elif isinstance(cell, tuple):
            position = positions.reshape(shape)[cell].item()
        else:
            position = positions[cell].item()
    except (IndexError, ValueError):
        raise InputError(f"cell must pick one cell of the grid {shape}, but is {cell}") from None
    return tuple(int(i) for i in np.unravel_index(position, shape)) if shape else ()


def _cell_of(result: Solution | SteadyState, index: tuple[int, ...]) -> _Cell:
    def value(x: Quantity) -> np.ndarray:
        return np.array(np.broadcast_to(x, result.shape)[index], float)

    def row(x: Quantity) -> np.ndarray:
        """Of an array that has an axis of its own after those of the grid."""
        own = np.shape(x)[-1:] or (1,)
        return np.array(np.broadcast_to(x, (*result.shape, *own))[index], float)

    record = result.record
    knots = record.cells.times_yr if isinstance(record.cells, Trajectory) else None
    times = row(result.times_yr) if isinstance(result, Solution) else np.array([np.inf])
    leading = np.asarray(result.abundances)[index].reshape(len(times), -1)
    if result.model.switches.thermal_balance:
        leading = np.column_stack([leading, np.asarray(result.T_gas)[index].reshape(len(times))])
    return _Cell(
        conditions=jax.tree.map(value if knots is None else row, conditions_of(record.cells)),
        knots_yr=None if knots is None else row(knots),
        params=jax.tree.map(value, record.params),
        multipliers=row(record.multipliers),
        captured=None if record.captured is None else row(record.captured),
        times_yr=times,
        abundances=leading,
    )


def _drift(model: Model, cell: _Cell, fluxes: np.ndarray) -> np.ndarray:
    """How fast the fluxes change with the conditions alone."""
    if cell.knots_yr is None:
        return np.zeros_like(fluxes)
    above_rounding = 1e-12 * cell.knots_yr[-1]
    delay_yr = max(_MOMENT * np.diff(cell.knots_yr).min(), above_rounding)
    later = _rates(model, cell, np.asarray(delay_yr))
    return (np.asarray(later.fluxes) - fluxes) / (delay_yr * YEAR)


def _netted(result: Solution | SteadyState, cell: _Cell, rates: _Rates, counts: np.ndarray) -> np.ndarray | None:
    """It is None if the species takes part in no pair, or in nothing else that a pair could hide."""
    netting = Netting(result.model, float(result.record.rtol))
    is_paired = netting.is_paired[counts != 0]
    if is_paired.all() or not is_paired.any():
        return None
    fluxes = rates.fluxes
    drift = _drift(result.model, cell, fluxes)

    def at(time: int) -> Fluxes:
        def slopes_of(weights: np.ndarray) -> np.ndarray:
            slopes = _slopes(result.model, rates.coefficients[time], cell.abundances[time], weights)
            return np.asarray(slopes)[:, : len(result.model.species)]

        return Fluxes(fluxes=fluxes[time], drift=drift[time], slopes_of=slopes_of)

    return np.array([netting.net_fluxes(at(time)) for time in range(len(fluxes))])


def _of_temperature(result: Solution | SteadyState, index: tuple[int, ...], times_yr: np.ndarray) -> Explanation:
    heating, cooling = result._balance().terms
    rates = [*heating.values(), *(-rate for rate in cooling.values())]
    return Explanation(
        species=TEMPERATURE,
        times_yr=times_yr,
        reactions=(*heating, *cooling),
        rates=np.column_stack([np.reshape(rate[index], -1) for rate in rates]),
    )


def explain(
    result: Solution | SteadyState, species: str, cell: int | tuple[int, ...] | None = None, *, net: bool = True
) -> Explanation:
    """Rank the reactions of `species` in one cell of a result. `cell` is an index into the grid, or a flat one.

    Reactions that undo each other, such as adsorption and desorption, are netted unless `net` is False. With thermal
    balance, `"T_gas"` in place of a species ranks the terms of heating and cooling.
    """
    if not hasattr(result, "abundances"):
        raise InputError(f"explain needs a result of evolve or steady_state, but got a {type(result).__name__}")
    require_untraced("explain", result)
    model = result.model
    groups = groups_of(model.species)
    name = species if species == TEMPERATURE else groups.named(species)
    index = _index_of(cell, result.shape)
    if not np.asarray(result.ok)[index]:
        raise InputError(f"cell {cell} has no result to explain: {result.status[index]}")

    chosen = _cell_of(result, index)
    if name == TEMPERATURE:
        return _of_temperature(result, index, chosen.times_yr)
    rates = jax.device_get(_rates(model, chosen, np.zeros(())))
    parts = groups.parts(name)
    counts = np.array([sum(reaction.changes.get(part, 0) for part in parts) for reaction in model.reactions])
    net_fluxes = _netted(result, chosen, rates, counts) if net else None
    involved = np.flatnonzero(counts)
    return Explanation(
        species=name,
        times_yr=chosen.times_yr,
        reactions=tuple(model.reactions[i].label for i in involved),
        rates=(rates.fluxes * counts)[:, involved],
        net_rates=None if net_fluxes is None else (net_fluxes * counts)[:, involved],
    )
