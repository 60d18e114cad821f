"""Opens a table of any kind: text, ECSV, NetCDF, or one of a journal."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from .delimited import TitlesForData, read_delimited
from .fields import Fields
from .published import format_of, read_published
from .tables import Table
from .text import read_bytes


def _from_netcdf(path: str, known: Callable[[str], bool]) -> Table:
    from .results import open_netcdf

    data = open_netcdf(path)
    arrays = {str(name): data[name] for name in data.variables}
    widest_first = sorted(arrays.items(), key=lambda item: -item[1].ndim)
    dims = list(dict.fromkeys(dim for name, x in widest_first if known(name) for dim in x.dims))
    grid = {str(dim): data.sizes[dim] for dim in dims} or {"cell": 1}
    kept = {name: x for name, x in arrays.items() if set(x.dims) <= set(dims)}
    if not kept or 0 in grid.values():
        raise InputError(f"{path} has no rows of data")

    def column(x: Any) -> Any:
        values = x.variable.set_dims(grid).values.ravel()
        if values.dtype.kind in "fiub":
            return values
        (fields := Fields()).extend(text.replace("\0", " ") for text in values.astype(str))
        return fields

    units = {name: str(x.attrs.get("units", "")) for name, x in kept.items()}
    columns = {name: column(x) for name, x in kept.items()}
    return Table(path, columns, None, units, grid=grid, elsewhere=tuple(name for name in arrays if name not in kept))


def is_netcdf(path: str | Path) -> bool:
    return read_bytes(path, 4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def read_table(path: str | Path, known: Callable[[str], bool], titles_for_data: TitlesForData | None = None) -> Table:
    """`known` tells the titles that the caller understands, by which the header is found."""
    try:
        if is_netcdf(path):
            return _from_netcdf(str(path), known)
        if kind := format_of(str(path)):
            return read_published(str(path), kind)
        return read_delimited(str(path), known, titles_for_data)
    except (csv.Error, yaml.YAMLError, KeyError, TypeError) as error:
        raise InputError(f"cannot read {path} as a table: {str(error).splitlines()[0]}") from None
