"""Arrays whose axes have names, as in xarray. They are paired by those names and labels, never by position."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError

Axes = dict[str, Any]  # the last axes of an array, in order: each name with its labels, or None


class Labelled(NamedTuple):
    values: Any
    axes: Axes


def axes_of(value: Any) -> Axes:
    if isinstance(value, Labelled):
        return value.axes
    if not (hasattr(value, "dims") and hasattr(value, "coords")):
        return {}
    return {str(dim): np.asarray(value.coords[dim]) if dim in value.coords else None for dim in value.dims}


def without_last(axes: Axes) -> Axes:
    return dict(list(axes.items())[:-1])


def joined(several: Iterable[Axes]) -> Axes:
    """All the axes, in the order of the array that has most."""
    found: Axes = {}
    for axes in sorted(several, key=len, reverse=True):
        found |= {name: labels for name, labels in axes.items() if found.get(name) is None}
    return found


def _positions(name: str, labels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    position = {label: i for i, label in enumerate(labels.tolist())}
    if position.keys() != set(wanted.tolist()) or not len(position) == len(labels) == len(wanted):
        raise InputError(f"the inputs have different coordinates along {name}; align them first, as with xarray.align")
    return np.array([position[label] for label in wanted.tolist()])


def laid_out(values: Any, axes: Axes, onto: Axes, own: int = 0) -> Any:
    """`values`, whose `axes` come before `own` more, rearranged to broadcast against `onto`."""
    if not axes or np.ndim(values) <= own:
        return values
    values = values.reshape((1,) * (len(axes) + own - values.ndim) + values.shape)
    first = values.ndim - len(axes) - own
    for axis, (name, labels) in enumerate(axes.items(), first):
        wanted = onto[name]
        if labels is None or values.shape[axis] != len(labels):
            continue
        if not np.array_equal(labels, wanted) and not np.allclose(*_comparable(labels, wanted), 1e-6, 0):
            values = values.take(_positions(name, labels, wanted), axis)
    source = {name: axis for axis, name in enumerate(axes, first)}
    last = range(values.ndim - own, values.ndim)
    values = values.transpose(*range(first), *(source[name] for name in onto if name in source), *last)
    return values[(slice(None),) * first + tuple(slice(None) if name in source else None for name in onto)]


def _comparable(labels: np.ndarray, wanted: np.ndarray) -> tuple[Any, Any]:
    """Coordinates that went through single precision are still the same."""
    both_floats = labels.dtype.kind == wanted.dtype.kind == "f" and labels.shape == wanted.shape
    return (labels, wanted) if both_floats else (0, 1)


def as_data_array(values: Any, axes: Axes) -> Any:
    """Give the names back to a result that was computed from named arrays."""
    if not axes or np.ndim(values) != len(axes):
        return values
    import xarray as xr

    coords = {n: x for (n, x), size in zip(axes.items(), values.shape) if x is not None and len(x) == size}
    array = xr.DataArray(np.asarray(values), coords, list(axes))
    return array.squeeze([name for name in axes if array.sizes[name] == 1 and name not in coords])
