"""What a fit aims at, and how far a model is from it."""

from collections.abc import Iterator
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np

from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.axes import axes_of, joined, laid_out
from ..inputs.conditions import Conditions
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.times import MAX_TIME_YR
from ..inputs.values import checked, common_shape, first_fault, in_unit
from ..runtime.conversion import QUANTITIES, formation_request
from ..runtime.quantities import is_abundance, measure
from ..runtime.request import Request, make_request

_LIMIT_SOFTNESS = 0.02  # dex, of an upper limit that has no error
_FLOOR = 1e-60  # keeps the logarithm of a vanishing prediction finite


def kind_of(quantity: str) -> str:
    """For `first_fault`."""
    return "abundance" if quantity not in QUANTITIES else "R" if quantity.startswith("R") else ""


def target_unit(quantity: str) -> str:
    return QUANTITIES[quantity]["units"] if quantity in QUANTITIES else "1"


def _plain(name: str, value: Any, quantity: Any) -> np.ndarray:
    """An argument of `Targets` as an array. A masked error or time is one that the target lacks."""
    units = {*map(target_unit, np.ravel(quantity).astype(str))}
    unit = dict(time_yr="yr", error_dex="1").get(name, units.pop() if len(units) == 1 else None)
    if name == "value":
        return checked("the target value", value, True, unit)
    if name in ("quantity", "upper_limit"):
        return np.asarray(value)
    value = np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else value
    return np.asarray(in_unit(name, value, unit) if unit else value, float)


class Targets:
    """Measured values of `quantity` in `cells`. All arguments broadcast to one list of targets.

    `quantity` is a quantity of `formation`, or a species with `time_yr`. Each target has an `error` in its own unit
    or an `error_dex` (NaN stands for the one that it lacks). An `upper_limit` costs nothing while the model is below.
    """

    def __init__(
        self,
        cells: Conditions,
        quantity: Any,
        value: Any,
        error: Any = np.nan,
        error_dex: Any = np.nan,
        upper_limit: Any = False,
        time_yr: Any = np.nan,
    ) -> None:
        given = dict(quantity=quantity, value=value, error=error, error_dex=error_dex)
        given |= dict(upper_limit=upper_limit, time_yr=time_yr)
        axes = joined([cells._axes, *map(axes_of, given.values())])
        cells, given = (
            cells._laid_out(axes),
            {n: laid_out(_plain(n, x, quantity), axes_of(x), axes) for n, x in given.items()},
        )
        shape = common_shape({"cells": cells.shape} | {name: np.shape(x) for name, x in given.items()})
        flat = {name: np.broadcast_to(x, shape).ravel() for name, x in given.items()}
        self.cells = jax.tree.map(lambda x: np.broadcast_to(x, shape).ravel(), cells)
        self.quantity, self.value, self.time_yr = (
            flat["quantity"].astype(str),
            flat["value"],
            flat["time_yr"].astype(float),
        )
        self.upper_limit, linear, dex = (
            flat["upper_limit"].astype(bool),
            flat["error"].astype(float),
            flat["error_dex"].astype(float),
        )
        if not len(self):
            raise InputError("there are no targets to fit")
        for name in dict.fromkeys(self.quantity):
            if fault := first_fault(self.value[self.quantity == name], True, kind_of(name)):
                raise InputError(f"the target {name} {fault[1]}")
        dex = np.where(self.upper_limit & np.isnan(linear) & np.isnan(dex), _LIMIT_SOFTNESS, dex)
        if (unclear := np.isnan(linear) == np.isnan(dex)).any():
            raise InputError(f"target {unclear.argmax() + 1} needs either an error or an error in dex")
        self.in_dex = np.isnan(linear)
        self.error = checked("the target's error", np.where(self.in_dex, dex, linear), positive=True)

    def __len__(self) -> int:
        return len(self.value)

    def __repr__(self) -> str:
        return f"Targets({len(self)} of {', '.join(dict.fromkeys(self.quantity))})"

    def residuals(self, predicted: Any) -> jax.Array:
        """(model - target)/error, with the targets on the last axis."""
        distance = jnp.where(
            self.in_dex, jnp.log10(jnp.maximum(predicted, _FLOOR) / self.value), predicted - self.value
        )
        return jnp.where(self.upper_limit & (distance < 0), 0.0, distance / self.error)

    def requests(
        self, model: Model, params: Parameters, options: Any, audit: bool = True
    ) -> Iterator[tuple[np.ndarray, Request]]:
        """The rows and the request of the formation targets, and of the abundances. The targets are the last axis."""
        abundance = np.array([is_abundance(model, name) for name in self.quantity])
        if (timeless := abundance & np.isnan(self.time_yr)).any():
            raise InputError(f"the target abundance of {self.quantity[timeless][0]} needs a time_yr")
        for rows in filter(len, (np.flatnonzero(~abundance), np.flatnonzero(abundance))):
            cells = jax.tree.map(lambda x, rows=rows: x[rows], self.cells)
            if abundance[rows[0]]:
                yield rows, make_request(model, cells, params, self.time_yr[rows, None], options, audit)
            else:
                yield rows, formation_request(model, cells, params, MAX_TIME_YR, options, audit)


@with_options
def log_likelihood(model: Model, targets: Targets, params: Parameters, **options: Unpack[OptionKeywords]) -> jax.Array:
    """-chi^2/2, as a pure function of `params` that `jax.jit`, `grad` and `vmap` accept. NaN if a cell fails.

    Where the gas never turns molecular, R counts as its upper bound, that of a conversion at 1e9 yr.
    """
    predicted = jnp.zeros(len(targets))
    for rows, request in targets.requests(model, params, {**options, "progress": False}):
        predicted = predicted.at[rows].set(measure(request, targets.quantity[rows], gradient=False)["values"])
    return -0.5 * jnp.sum(targets.residuals(predicted) ** 2)
