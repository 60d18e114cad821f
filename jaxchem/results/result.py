"""What all per-cell results share: a status, step counts, a summary, and a labelled form for files."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import equinox as eqx
import jax
import numpy as np

from ..chemistry.model import Model
from ..chemistry.validity import names_of
from ..errors import InputError
from ..inputs.conditions import TEMPERATURE, Conditions, condition_info
from ..inputs.options import Geometry
from ..inputs.values import is_traced
from ..solver.problem import STATUS_TEXT
from ..summary import Summarised, Summary
from .record import Record
from .status import Array, WithStatus
from .variables import Description, Variable, Variables, text_variable

if TYPE_CHECKING:
    import xarray as xr

_SHOWN = 10  # cells in a summary
START = "T_start"


class Overview(NamedTuple):
    """What a kind of result adds to the summary."""

    words: str  # for the headline
    columns: Mapping[str, Array]  # the leading results of each cell


def _inputs_of(record: Record) -> Variables:
    """The conditions, and the parameters that differ between cells."""
    inputs = {}
    if isinstance(record.cells, Conditions):
        for name, value in record.cells.as_dict().items():
            inputs[name] = Description(condition_info(name).unit, condition_info(name).meaning).of(value)
    for name, value in record.params.as_dict().items():
        if np.ndim(value):
            info = record.model.catalogue.info(name)
            inputs[name] = Description(info.unit, info.meaning).of(value)
    return inputs


def _as_start(entry: tuple[str, Variable]) -> tuple[str, Variable]:
    """The name T_gas is left to the temperature that was solved."""
    name, variable = entry
    if name != TEMPERATURE:
        return entry
    return START, Description("K", "gas temperature at the start").of(variable.values)


def labelled_result(
    record: Record, inputs: Variables, variables: Variables, dims: tuple[str, ...] | None
) -> "xr.Dataset":
    """The record's own inputs and any further ones, its bookkeeping, and then the `variables`."""
    from ..io.results import labelled, provenance  # xarray takes a second to import

    shape = np.shape(record.status)
    bookkeeping = dict(
        status=text_variable(STATUS_TEXT[record.status], "ok, or why the cell failed"),
        steps=Description("1", "accepted steps").of(record.accepted),
        rejected_steps=Description("1", "rejected steps").of(record.rejected),
        retried=Description("1", "solved again with safer settings").of(record.retried),
    )
    if np.any(record.caveats):
        caveats = names_of(np.broadcast_to(record.caveats, shape))
        bookkeeping["caveats"] = text_variable(caveats, "how the cell lies outside the model's validity")
    attributes = provenance(record.model, record.params, record.multipliers, record.elements)
    attributes |= dict(rtol=float(record.rtol), atol=float(record.atol), solver=record.solver)
    if record.geometry != Geometry():
        attributes["geometry"] = json.dumps(record.geometry._asdict())
    inputs = _inputs_of(record) | inputs
    if record.model.switches.thermal_balance:
        inputs = dict(map(_as_start, inputs.items()))
        dims = dims and tuple(START if dim == TEMPERATURE else dim for dim in dims)
    return labelled(shape, dims, inputs | bookkeeping | variables, attributes)


class Result(WithStatus, Summarised, eqx.Module):
    record: Record

    @property
    def model(self) -> Model:
        return self.record.model

    def _status_codes(self) -> Array:
        return self.record.status

    def _caveat_bits(self) -> Array:
        return self.record.caveats

    @property
    def steps(self) -> Array:
        """Per cell, the number of accepted steps."""
        return self.record.accepted

    @property
    def rejected_steps(self) -> Array:
        """Per cell, the number of steps that were tried and redone."""
        return self.record.rejected

    @property
    def retried(self) -> Array:
        """Per cell, whether it failed at first and was solved again with safer settings."""
        return self.record.retried

    def _variables(self) -> Variables:
        raise NotImplementedError

    def _overview(self) -> Overview:
        raise NotImplementedError

    def _summary(self) -> Summary:
        extent = f"grid {self.shape}" if self.shape else "1 cell"
        opening = f"{type(self).__name__}({self.model.name} on {self.model.network}: {extent}"
        if is_traced(self) or self.record.status.dtype.kind != "i":  # JAX also fills results with gradients
            return Summary(f"{opening})")
        overview = self._overview()
        inputs = _inputs_of(self.record).items()
        named = map(_as_start, inputs) if self.model.switches.thermal_balance else inputs
        varied = [(name, one.values) for name, one in named if np.ptp(one.values) > 0]
        columns = {**dict(varied[:3]), **overview.columns, "status": self.status}
        if np.any(self.record.caveats):
            columns["caveats"] = self.caveats
        size = math.prod(self.shape)
        shown = np.unique(np.linspace(0, size - 1, _SHOWN).round().astype(int))
        return Summary(
            headline=f"{opening}, {np.count_nonzero(self.ok)} ok{overview.words})",
            titles=["cell", *columns],
            rows=zip(map(str, shown), *(np.broadcast_to(x, self.shape).flat[shown] for x in columns.values())),
            notes=[f"({len(shown)} of {size:,} cells)"] if size > len(shown) else [],
        )

    def _leading(self, abundances: Array) -> dict[str, Array]:
        names = (name for name in ("H", "H2", "HD", "e-", "CO", "H2O#") if name in self.model.species)
        return {name: abundances[..., self.model.index(name)] for name in names}

    def to_xarray(self, dims: tuple[str, ...] | None = None) -> "xr.Dataset":
        """A labelled dataset with units and the run's settings. `dims` names the axes of the grid."""
        if is_traced(self):
            raise InputError("a result can be labelled or saved only outside jax.jit, jax.vmap and jax.grad")
        result = jax.device_get(self)
        return labelled_result(result.record, inputs={}, variables=result._variables(), dims=dims)

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write NetCDF (`.nc`) or CSV (`.csv`)."""
        from ..io.results import write

        write(self.to_xarray(), path, overwrite)
