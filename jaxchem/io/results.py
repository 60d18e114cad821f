"""Results as xarray datasets, and as NetCDF or CSV files."""

import csv
import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.conditions import CONDITIONS
from ..inputs.declarations import is_parameter
from ..inputs.parameters import Parameters
from .text import to_number
from .writing import atomically, check_target, write_netcdf

FORMAT_VERSION = 1
_BOOKKEEPING = ("steps", "rejected_steps")
_RARE = ("retried", "caveats")  # columns only if some cell has them
_CSV_BLOCK = 2000  # cells


def provenance(model: Model, params: Parameters, multipliers: Any, elements: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that say how a result was made. Parameters that vary over the grid are variables instead."""
    factors = np.reshape(multipliers, (-1, len(model.reactions)))
    scaled = np.flatnonzero(np.any(factors != 1, axis=0))

    def brief(values: Any) -> Any:
        return float(np.ravel(values)[0]) if np.ptp(values) == 0 else "varies"

    return dict(
        format_version=FORMAT_VERSION,
        jaxchem_version=version("jaxchem"),
        model=model.name,
        network=model.network,
        switches=json.dumps(asdict(model.switches)),
        edits=json.dumps(model.edits),
        parameters=json.dumps({name: float(x) for name, x in params.as_dict().items() if not np.ndim(x)}),
        multipliers=json.dumps({model.reactions[i].label: brief(factors[:, i]) for i in scaled}),
        elements=json.dumps({name: brief(x) for name, x in elements.items()}),
    )


def labelled(
    shape: tuple[int, ...], dims: tuple[str, ...] | None, variables: Mapping[str, Any], attributes: Any
) -> xr.Dataset:
    """`variables` maps a name to (axes after the grid's, values, attributes). Values broadcast over the grid."""
    dims = dims or (("cell",) if len(shape) == 1 else tuple(f"dim_{i}" for i in range(len(shape))))
    data = xr.Dataset(attrs=attributes)
    for name, (own, values, about) in variables.items():
        if name in dims and np.size(values) == shape[dims.index(name)]:
            values = np.ravel(values)
            own = (name,)
        elif np.ndim(values) > len(own):
            values = np.broadcast_to(values, shape + np.shape(values)[np.ndim(values) - len(own) :])
            own = dims + own
        data[name] = xr.Variable(own, np.asarray(values), about)
    if "time_yr" in data and data.time_yr.dims == ("time",):
        data = data.assign_coords(time=data.time_yr.variable)
    return data.set_coords([name for name in ("time_yr",) if name in data])


def with_columns(data: xr.Dataset, columns: Mapping[str, np.ndarray], units: Mapping[str, str]) -> xr.Dataset:
    """Add the input's own columns. One whose name the result uses gets the prefix `input_`."""
    data = data.copy()
    dims = data.status.dims
    listed = {}
    species = list(data.species.values) if "species" in data.coords else []
    for title, values in columns.items():
        name = re.sub(r"[/\x00-\x1f]", "_", title if re.match(r"\w", title) else f"_{title}")
        if title in dims and np.all(
            values == np.expand_dims(line := _along(values, dims.index(title)), _others(dims, title))
        ):
            data = data.assign_coords({title: line})
            listed[title] = title
            continue
        if (
            not (title in CONDITIONS or is_parameter(title))
            or title not in data
            or np.any(data[title].values != values)
        ):
            while name in (*data.variables, *data.dims, *species, "cell"):
                name = f"input_{name}"
            data[name] = xr.Variable(dims, values, {"units": units[title]} if units.get(title) else {})
        listed[name] = name if name.startswith("input_") else title
    return data.assign_attrs(input_columns=json.dumps(listed))


def _along(values: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)[:, 0]


def _others(dims: tuple[Any, ...], dim: str) -> tuple[int, ...]:
    return tuple(i for i, name in enumerate(dims) if name != dim)


def as_text(value: Any) -> str:
    """A CSV field. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str):
        risky = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
        return f"'{value}" if risky and to_number(value) is None else value
    return str(value)


def _csv_rows(data: xr.Dataset) -> Iterator[list[str]]:
    grid = {dim: data.sizes[dim] for dim in data.status.dims}
    per_cell = [str(name) for name, x in data.variables.items() if name != "time" and "species" not in x.dims]
    inputs = json.loads(data.attrs.get("input_columns", "{}")) or {
        name: name
        for name in [*(dim for dim in grid if dim in data.coords), *per_cell[: per_cell.index("status")]]
        if name in per_cell
    }
    inputs.pop("cell", None)
    first = [*inputs, *(["time_yr"] if "time_yr" in data.variables.keys() - inputs.keys() else []), "status"]
    outputs = [
        name for name in per_cell[per_cell.index("status") :] if name not in (*first, *_BOOKKEEPING, *_RARE, *grid)
    ]
    tables = [str(name) for name in data.data_vars if "species" in data[name].dims]
    species = [
        name if t == "abundance" else t.replace("abundance", name)
        for t in tables
        for name in map(str, data.species.values)
    ]
    last = [name for name in _RARE if name in data and data[name].values.astype(bool).any()]
    yield [as_text(title) for title in ["cell", *inputs.values(), *first[len(inputs) :], *species, *outputs, *last]]
    count = math.prod(grid.values())
    times = data.sizes.get("time", 1)
    for start in range(0, count, _CSV_BLOCK):
        cells = np.arange(start, min(start + _CSV_BLOCK, count))
        where = {
            dim: xr.Variable("_row", i) for dim, i in zip(grid, np.unravel_index(cells, tuple(grid.values()) or 1))
        }

        def block(name: str, width: int = 1) -> np.ndarray:
            x = data.variables[name].isel(where, missing_dims="ignore")  # noqa: B023
            return x.set_dims(dict(_row=len(cells), time=times, species=width)).values.reshape(-1, width).astype(object)  # noqa: B023

        parts = [*map(block, first), *(block(t, data.sizes["species"]) for t in tables), *map(block, outputs + last)]
        for cell, row in zip(np.repeat(cells, times), np.hstack(parts)):
            yield [str(cell), *map(as_text, row)]


def write_csv(path: Path, rows: Any) -> None:
    with atomically(path) as partial, open(partial, "w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _storable(name: str) -> str:
    """NetCDF allows no slash in a name, such as that of the ratio `HD/H2`."""
    return name.replace("/", "_over_")


def write(data: xr.Dataset, path: str | Path, overwrite: bool = False) -> None:
    path = check_target(path, overwrite)
    if path.suffix.lower() == ".csv":
        return write_csv(path, _csv_rows(data))
    if renamed := {_storable(name): name for name in map(str, data.variables) if "/" in name}:
        data = data.rename({name: stored for stored, name in renamed.items()}).assign_attrs(ratios=json.dumps(renamed))
    # Without a fill value, xarray writes large arrays without a copy.
    write_netcdf(data, path, encoding={name: {"_FillValue": None} for name in data.variables})


def open_netcdf(path: str | Path) -> xr.Dataset:
    try:
        return xr.load_dataset(path, decode_times=False, decode_timedelta=False)
    except (OSError, ValueError, KeyError, IndexError) as error:
        raise InputError(f"cannot read {path} as NetCDF: {str(error).splitlines()[0]:.120}") from None


def load(path: str | Path) -> xr.Dataset:
    """A NetCDF result, or the samples of a posterior. Unlike xarray alone, this checks the format version."""
    data = open_netcdf(path)
    if "format_version" not in data.attrs:
        raise InputError(f"{path} is not a jaxchem result")
    if data.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} has format version {data.attrs['format_version']}, which needs a newer jaxchem")
    if data.attrs.get("content") == "posterior":
        return xr.load_dataset(path, group="posterior").assign_attrs(data.attrs)
    return data.rename(json.loads(data.attrs.pop("ratios", "{}")))
