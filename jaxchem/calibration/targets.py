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
from ..io.abundances import species_named
from ..io.cells import inputs_in, receipt_for
from ..io.columns import identify, meaning, values_in
from ..io.table_files import read_table
from ..io.tables import split_unit
from ..io.text import to_number
from ..network.axes import axes_of, joined, laid_out
from ..network.conditions import Conditions, cells_of
from ..network.model import Model
from ..network.parameters import Parameters
from ..network.species import from_capitals, is_formula
from ..network.values import checked, common_shape, first_fault, in_unit
from ..receipt import Receipt

_TITLE = re.compile(r"(?i)(?:x\((.+)\)|x_(.+?)|(.+?))(?:[_ ](err(?:or)?[_ ]dex|err(?:or)?|upper(?:[_ ]?lim(?:it)?)?))?")
_LIMIT_SOFTNESS = 0.02  # dex, of an upper limit that has no error
_FLOOR = 1e-60  # keeps the logarithm of a vanishing prediction finite


def _kind(quantity: str) -> str:
    """For `first_fault`."""
    return "abundance" if quantity not in QUANTITIES else "R" if quantity.startswith("R") else ""


def _unit(quantity: str) -> str:
    return QUANTITIES[quantity]["units"] if quantity in QUANTITIES else "1"


def _plain(name: str, value: Any, quantity: Any) -> np.ndarray:
    """An argument of `Targets` as an array. A masked error or time is one that the target lacks."""
    units = {*map(_unit, np.ravel(quantity).astype(str))}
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
            if fault := first_fault(self.value[self.quantity == name], True, _kind(name)):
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


def log_likelihood(model: Model, targets: Targets, params: Parameters, **options: Any) -> jax.Array:
    """-chi^2/2, as a pure function of `params` that `jax.jit`, `grad` and `vmap` accept. NaN if a cell fails.

    Where the gas never turns molecular, R counts as its upper bound, that of a conversion at 1e9 yr.
    """
    predicted = jnp.zeros(len(targets))
    for rows, request in targets.requests(model, params, options | dict(progress=False)):
        predicted = predicted.at[rows].set(measure(request, targets.quantity[rows], gradient=False)["values"])
    return -0.5 * jnp.sum(targets.residuals(predicted) ** 2)


def _quantity_and_role(title: str) -> tuple[str, str]:
    """The role is "", "err", "err_dex" or "upper"."""
    bare = title if re.fullmatch(r"(?i)x\(.*\)", title) else split_unit(title)[0]
    if not (match := _TITLE.fullmatch(bare.strip())):
        return "", ""
    role = (match[4] or "").lower().replace("error", "err").replace(" ", "_")
    return match[1] or match[2] or match[3], "upper" if role.startswith("upper") else role


def _target_column(title: str, model: Model) -> tuple[str, str] | None:
    """The quantity of the model that a column is about, and its role."""
    text, role = _quantity_and_role(title)
    name = next((q for q in QUANTITIES if q.lower() == text.lower()), None) or species_named(text, model)
    return (name, role) if name and not meaning(title) else None


def _roles(table: Any, model: Model, keep: list[str], receipt: Receipt) -> dict[tuple[str, str], str]:
    """The title for each quantity and role."""
    roles: dict[tuple[str, str], str] = {}
    titles = [title for title in table.columns if title not in keep]
    for title in titles:
        role, text = _target_column(title, model), _quantity_and_role(title)[0]
        if not role and f"{title}_err" in " ".join(titles) and (name := species_named(title, model)):
            role = name, ""  # NH or NH2, which could also be conditions
        if role in roles:
            raise InputError(f"{table.path}: the columns {roles[role]} and {title} give the same")
        if role:
            roles[role] = title
        elif not meaning(title) and is_formula(from_capitals(text)):
            receipt.ignore(title, reason=f"the network {model.network} has no species {text}")
    return roles


def _holds_labels(table: Any, title: str) -> bool:
    """Names and remarks cannot be meant as targets."""
    texts = [str(text).strip("<>~≤≥ ").replace(",", ".") for text in table.texts(title)]
    return not _quantity_and_role(title)[1] and all(to_number(text) is None for text in texts)


def read_targets(path: str | Path, model: Model, keep: Any = (), **fixed: Any) -> Targets:
    """A table of conditions with, for each quantity Q, `Q` and `Q_err` or `Q_err_dex`, or a limit `Q_upper`.

    Abundances also need `time_yr`. An empty field is no target. Columns in `keep` are left unread without a warning.
    """
    keep = [keep] if isinstance(keep, str) else list(keep)
    table = read_table(path, lambda title: bool(meaning(title) or _target_column(title, model)))
    receipt = receipt_for(table, keep, "it is no condition, and none of Q, Q_err, Q_err_dex or Q_upper for a target Q")
    roles = _roles(table, model, keep, receipt)
    titles = identify(table, receipt, [*keep, *roles.values()], fixed)
    conditions = {name: np.broadcast_to(x, len(table)) for name, x in inputs_in(table, titles, fixed, receipt).items()}

    def column(title: str | None, unit: str, kind: str = "") -> np.ndarray:
        return values_in(table, title, unit, True, True, kind) if title else np.full(len(table), np.nan)

    found, times = [], column(titles.get("time_yr"), "yr")
    for name in dict.fromkeys(name for name, _ in roles):
        value, limit, error = (column(roles.get((name, r)), _unit(name), _kind(name)) for r in ("", "upper", "err"))
        dex = column(roles.get((name, "err_dex")), "1")
        for row in np.flatnonzero(~np.isnan(value) & (np.isnan(error) == np.isnan(dex))):
            raise table.error(roles[name, ""], int(row), f"the value needs either {name}_err or {name}_err_dex")
        for values, is_limit in (value, False), (limit, True):
            found += [
                (i, name, values[i], error[i], dex[i], is_limit, times[i]) for i in np.flatnonzero(~np.isnan(values))
            ]
        own = [title for (quantity, _), title in roles.items() if quantity == name]
        if np.isnan(value).all() and np.isnan(limit).all():
            receipt.ignore(*own, reason=f"no row has a value or a limit for {name}")
        receipt.use(*own)
    if not found:
        raise InputError(f"{path} has no targets: it needs a column such as R, with R_err or R_err_dex")
    if any(target[1] not in QUANTITIES for target in found):
        receipt.use(titles.get("time_yr", ""))
    receipt.ignore(titles.get("time_yr", ""), reason="only abundances have a time")
    receipt.carry(*keep, *(title for title in table.columns if _holds_labels(table, title)))
    receipt.close()
    rows, *arguments = map(np.array, zip(*sorted(found, key=lambda target: target[0])))
    return Targets(cells_of({name: x[rows] for name, x in conditions.items()}), *arguments)
