"""The temperature of a result, and its terms of heating and cooling. Those are evaluated when they are asked for."""

import math
import re
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..calls.request import flattened
from ..chemistry.kinetics import kinetics_of
from ..chemistry.model import Model
from ..chemistry.thermal.budget import Terms
from ..chemistry.thermal.kinetics import ThermalKinetics
from ..errors import InputError
from ..inputs.conditions import Conditions
from ..inputs.parameters import Parameters
from ..inputs.trajectory import Trajectory, compression_rate, conditions_of, interpolate
from ..inputs.values import is_traced, numpy_for
from ..physics.constants import YEAR, Quantity
from ..runtime.compilation import Compiled
from .record import Record
from .status import Array
from .variables import TEMPERATURE_OF_GAS, Description, Variables


class _Cells(NamedTuple):
    """Every leaf has the cells on its last axis, or one entry for all."""

    conditions: Conditions
    knots_yr: Quantity | None
    params: Parameters
    multipliers: Quantity
    captured: Quantity | None
    times_yr: Quantity  # (time, cell)
    states: Quantity  # (time, leading variable, cell)


def _kinetics(model: Model) -> ThermalKinetics:
    kinetics = kinetics_of(model)
    if not isinstance(kinetics, ThermalKinetics):
        raise InputError("heating and cooling need a model with thermal_balance=True")
    return kinetics


@Compiled
def _evaluated(model: Model, cells: _Cells) -> jax.Array:
    """As (cell, time, term). The temperature of the dust follows the terms."""
    kinetics = _kinetics(model)

    def in_cell(index: jax.Array) -> jax.Array:
        cell = jax.tree.map(lambda leaf: jnp.take(leaf, index, axis=-1, mode="clip"), cells)

        def at(t: jax.Array, state: jax.Array) -> jax.Array:
            conditions = cell.conditions
            compression: Quantity = 0.0
            if cell.knots_yr is not None:
                compression = compression_rate(cell.knots_yr, conditions, t) / YEAR
                conditions = interpolate(cell.knots_yr, conditions, t, t)
            k = kinetics.coefficients(conditions, cell.params, cell.multipliers, cell.captured)
            k = kinetics.compressed(k, compression)
            heating, cooling = kinetics.terms(kinetics.complete(state, k), k)
            return jnp.stack(
                [*heating.values(), *cooling.values(), kinetics.environment(conditions, cell.params).T_dust]
            )

        return jax.vmap(at)(cell.times_yr, cell.states)

    return jax.lax.map(in_cell, jnp.arange(cells.states.shape[-1]))


class Balance(NamedTuple):
    terms: Terms
    T_dust: Array


def balance_of(record: Record, abundances: Array, T_gas: Array, times_yr: Array | None = None) -> Balance:
    """Shaped like `T_gas`, whose last axis is that of the times if there are any."""
    names = _kinetics(record.model).term_names
    grid = np.shape(record.status)
    xp = numpy_for(abundances, T_gas)
    states = xp.concatenate([abundances, T_gas[..., None]], axis=-1)
    knots = record.cells.times_yr if isinstance(record.cells, Trajectory) else None
    cells = _Cells(
        conditions=flattened(conditions_of(record.cells), grid, has_own_axis=knots is not None),
        knots_yr=flattened(knots, grid, has_own_axis=True),
        params=flattened(record.params, grid),
        multipliers=flattened(record.multipliers, grid, has_own_axis=True),
        captured=flattened(record.captured, grid, has_own_axis=True),
        times_yr=flattened(0.0 if times_yr is None else times_yr, grid, has_own_axis=True),
        states=xp.moveaxis(states.reshape(math.prod(grid), -1, states.shape[-1]), 0, -1),
    )
    evaluated = _evaluated(record.model, cells)
    values = evaluated if is_traced(evaluated) else np.asarray(evaluated)
    *rates, T_dust = (values[..., place].reshape(T_gas.shape) for place in range(values.shape[-1]))
    rates = [rate + 0 * T_gas for rate in rates]  # a failed cell holds NaN in all of them
    terms = Terms(
        heating=dict(zip(names.heating, rates)), cooling=dict(zip(names.cooling, rates[len(names.heating) :]))
    )
    return Balance(terms=terms, T_dust=T_dust)


def variables_of(record: Record, balance: Balance, *axes: str) -> Variables:
    variables = {}
    if "T_dust" not in conditions_of(record.cells).as_dict():
        variables["T_dust"] = Description("K", "dust temperature, as estimated").of(balance.T_dust, *axes)
    for side, terms in balance.terms._asdict().items():
        for name, rate in terms.items():
            title = re.sub(r"\W", "_", name.replace("+", "plus"))
            variables[f"{side}_by_{title}"] = Description("erg cm-3 s-1", f"{side} by {name}").of(rate, *axes)
    return variables


class WithTemperature:
    """For a result that has `abundances`."""

    record: Record
    abundances: Array
    _solved_temperature: Array | None

    def _moments_yr(self) -> Array | None:
        return None

    @property
    def T_gas(self) -> Array:
        """In K, shaped like an abundance. Without thermal balance, it is the one that was given."""
        if self._solved_temperature is not None:
            return self._solved_temperature
        cells = self.record.cells
        shape = self.abundances.shape[:-1]
        if isinstance(cells, Trajectory):
            xp = numpy_for(cells, self._moments_yr())
            along = xp.vectorize(xp.interp, signature="(m),(n),(n)->(m)")
            knots, table = xp.broadcast_arrays(cells.times_yr, xp.log(cells.conditions.T_gas))
            return xp.broadcast_to(xp.exp(along(self._moments_yr(), knots, table)), shape)
        given = cells.T_gas if self._moments_yr() is None else cells.T_gas[..., None]
        return numpy_for(given).broadcast_to(given, shape)

    def _balance(self) -> Balance:
        return balance_of(self.record, self.abundances, self.T_gas, self._moments_yr())

    @property
    def heating(self) -> dict[str, Array]:
        """Each term of the thermal balance that heats the gas, in erg/(cm3 s)."""
        return self._balance().terms.heating

    @property
    def cooling(self) -> dict[str, Array]:
        """Each term of the thermal balance that cools the gas, in erg/(cm3 s)."""
        return self._balance().terms.cooling

    def _thermal_variables(self, *axes: str) -> Variables:
        if self._solved_temperature is None:
            return {}
        temperature = dict(T_gas=TEMPERATURE_OF_GAS.of(self._solved_temperature, *axes))
        return temperature | variables_of(self.record, self._balance(), *axes)
