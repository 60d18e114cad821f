"""What a fit aims at, and how far a model is from it."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..analysis.formation import QUANTITIES, formation_request
from ..analysis.outputs import is_abundance, measure
from ..analysis.request import MAX_TIME_YR, Request, make_request
from ..errors import InputError
from ..io.cells import conditions_in, species_named
from ..io.columns import identify, meaning, values_in
from ..io.tables import read_table, split_unit
from ..network.conditions import Conditions
from ..network.model import Model
from ..network.parameters import Parameters
from ..network.values import checked, common_shape

_LIMIT_SOFTNESS = 0.02  # dex, of an upper limit that has no error
_FLOOR = 1e-60  # keeps the logarithm of a vanishing prediction finite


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
        given = dict(
            quantity=quantity, value=checked("the target value", value, True), error=error, error_dex=error_dex
        )
        given |= dict(upper_limit=upper_limit, time_yr=time_yr)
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

    def requests(self, model: Model, params: Parameters, options: Any) -> Iterator[tuple[np.ndarray, Request]]:
        """The rows and the request of the formation targets, and of the abundances. The targets are the last axis."""
        abundance = np.array([is_abundance(model, name) for name in self.quantity])
        if (timeless := abundance & np.isnan(self.time_yr)).any():
            raise InputError(f"the target abundance of {self.quantity[timeless][0]} needs a time_yr")
        for rows in filter(len, (np.flatnonzero(~abundance), np.flatnonzero(abundance))):
            cells = jax.tree.map(lambda x, rows=rows: x[rows], self.cells)
            if abundance[rows[0]]:
                yield rows, make_request(model, cells, params, self.time_yr[rows, None], options)
            else:
                yield rows, formation_request(model, cells, params, MAX_TIME_YR, options)


def log_likelihood(model: Model, targets: Targets, params: Parameters, **options: Any) -> jax.Array:
    """-chi^2/2, as a pure function of `params` that `jax.jit`, `grad` and `vmap` accept. NaN if a cell fails.

    Where the gas never turns molecular, R counts as its upper bound, that of a conversion at 1e9 yr.
    """
    predicted = jnp.zeros(len(targets))
    for rows, request in targets.requests(model, params, options | dict(progress=False)):
        predicted = predicted.at[rows].set(measure(request, targets.quantity[rows], gradient=False)["values"])
    return -0.5 * jnp.sum(targets.residuals(predicted) ** 2)


def _target_column(title: str, model: Model) -> tuple[str, str] | None:
    """The quantity that a column is about, and its role: "", "err", "err_dex" or "upper"."""
    match = re.fullmatch(
        r"(.+?)(?:[_ ](err(?:or)?[_ ]dex|err(?:or)?|upper))?", split_unit(title)[0].strip(), re.IGNORECASE
    )
    if not match or meaning(title):
        return None
    name = next((q for q in QUANTITIES if q.lower() == match[1].lower()), None) or species_named(match[1], model)
    return (name, (match[2] or "").lower().replace("error", "err").replace(" ", "_")) if name else None


def read_targets(path: str | Path, model: Model, keep: Any = (), **fixed: Any) -> Targets:
    """A table of conditions with, for each quantity Q, `Q` and `Q_err` or `Q_err_dex`, or a limit `Q_upper`.

    Abundances also need `time_yr`. An empty field is no target.
    """
    table = read_table(path, lambda title: bool(meaning(title) or _target_column(title, model)))
    roles = {role: title for title in table.columns if title not in keep and (role := _target_column(title, model))}
    titles = identify(table, [*keep, *roles.values()], fixed)
    conditions = {name: np.broadcast_to(x, len(table)) for name, x in conditions_in(table, titles, fixed).items()}

    def column(title: str | None, unit: str) -> np.ndarray:
        return values_in(table, title, unit, True, allow_missing=True) if title else np.full(len(table), np.nan)

    found, times = [], column(titles.get("time_yr"), "yr")
    for name in dict.fromkeys(name for name, _ in roles):
        unit = QUANTITIES[name]["units"] if name in QUANTITIES else "1"
        value, limit, error = (column(roles.get((name, role)), unit) for role in ("", "upper", "err"))
        dex = column(roles.get((name, "err_dex")), "1")
        for row in np.flatnonzero(~np.isnan(value) & (np.isnan(error) == np.isnan(dex))):
            raise table.error(roles[name, ""], int(row), f"the value needs either {name}_err or {name}_err_dex")
        for values, is_limit in (value, False), (limit, True):
            found += [
                (i, name, values[i], error[i], dex[i], is_limit, times[i]) for i in np.flatnonzero(~np.isnan(values))
            ]
    if not found:
        raise InputError(f"{path} has no targets: it needs a column such as R, with R_err or R_err_dex")
    rows, *arguments = map(np.array, zip(*sorted(found, key=lambda target: target[0])))
    return Targets(Conditions(**{name: x[rows] for name, x in conditions.items()}), *arguments)
