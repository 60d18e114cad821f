"""Figures of many cells: sweeps and disks."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..network.reaction import ROUTES
from . import labels
from .style import axis_scale, cell_edges, colour_bar, colour_norm, panel_grid

if TYPE_CHECKING:
    import xarray as xr

_MOST_PANELS = 12
_MOST_LINES = 6  # a longer second axis makes a map


def _label(array: "xr.DataArray") -> str:
    return labels.with_unit(str(array.name), array.attrs.get("units"))


def _value_of(coordinate: "xr.DataArray") -> str:
    return labels.equation(str(coordinate.name), labels.number(float(coordinate)), coordinate.attrs.get("units"))


def _swept_outputs(data: "xr.Dataset") -> list["xr.DataArray"]:
    """They follow the variables that tell how each cell fared."""
    names = [str(name) for name in data.data_vars]
    outputs = []
    for name in names[names.index("retried") + 1 :]:
        array = data[name].isel(time=-1, missing_dims="ignore")
        if array.dtype != float:
            continue
        if "species" in array.dims:
            outputs += [array.sel(species=one).rename(name.replace("abundance", one)) for one in array.species.values]
        else:
            outputs.append(array)
    return outputs[:_MOST_PANELS]


def _set_axes(ax: Axes, x: "xr.DataArray", y: "xr.DataArray") -> None:
    ax.set(xlabel=_label(x), xscale=axis_scale(x), ylabel=_label(y), yscale=axis_scale(y))


def _draw_dots(ax: Axes, array: "xr.DataArray", x: "xr.DataArray", colour: "xr.DataArray") -> None:
    dots = ax.scatter(x, array, s=6, c=colour, norm=colour_norm(colour))
    colour_bar(ax, dots, label=_label(colour))
    _set_axes(ax, x, array)


def _draw_map(ax: Axes, array: "xr.DataArray", along: str, across: str) -> None:
    array = array.sortby([along, across]).transpose(across, along)
    edges = [cell_edges(array[dim].values, axis_scale(array[dim])) for dim in (along, across)]
    mesh = ax.pcolormesh(*edges, array, norm=colour_norm(array))
    colour_bar(ax, mesh, label=_label(array))
    _set_axes(ax, array[along], array[across])


def _draw_lines(ax: Axes, array: "xr.DataArray", along: str, across: str | None = None) -> None:
    array = array.transpose(along, ...)
    lines = ax.plot(array[along], array, ".-")
    if across:
        numbers = labels.distinct_numbers(array[across].values.tolist())
        are_drawn = np.isfinite(array.values).any(axis=0)
        entries = [number if is_drawn else f"{number} (undefined)" for number, is_drawn in zip(numbers, are_drawn)]
        ax.legend(lines, entries, title=_label(array[across]), fontsize=8)
    _set_axes(ax, array[along], array)


def sweep(data: "xr.Dataset") -> Figure:
    """Each output of a sweep, at its last time: lines for one or two axes, a map for two long ones, dots for samples.

    Further axes are cut at their middle.
    """
    outputs = _swept_outputs(data)
    dims = sorted(map(str, data.status.dims), key=lambda dim: -data.sizes[dim])
    sampled = [data[name] for name in data.coords if data[name].dims == ("cell",)]
    unshown = [dim for dim in dims if dim != "cell"] if sampled else dims[2:]
    cut = {dim: data.sizes[dim] // 2 for dim in unshown}
    figure, axes = panel_grid(len(outputs))
    for ax, output in zip(axes, outputs):
        array = output.isel(cut)
        title = [_value_of(array.time_yr)] if "time_yr" in array.coords and not array.time_yr.dims else []
        if missing := np.count_nonzero(~np.isfinite(array.values)):
            title.append(f"undefined in {missing} of {array.size} cells")
        ax.set_title(", ".join(title), fontsize=9)
        if sampled:
            _draw_dots(ax, array, x=sampled[0], colour=sampled[-1])
        elif len(dims) > 1 and data.sizes[dims[1]] > _MOST_LINES:
            _draw_map(ax, array, *dims[:2])
        else:
            _draw_lines(ax, array, *dims[:2])
    if cut:
        figure.suptitle(", ".join(_value_of(data[dim][place]) for dim, place in cut.items()))
    return figure


def _draw_leading_route(ax: Axes, data: "xr.Dataset", routes: list[str], edges: list[np.ndarray]) -> None:
    shares = np.stack([data[f"share_{route}"].values for route in routes])
    leading = np.ma.masked_where(~(shares.sum(0) > 0), shares.argmax(0))
    palette = colors.ListedColormap([f"C{i}" for i in range(len(routes))])
    mesh = ax.pcolormesh(*edges, leading, cmap=palette, vmin=-0.5, vmax=len(routes) - 0.5)
    names = [labels.route(route).replace(" + ", " +\n") for route in routes]
    colour_bar(ax, mesh).set_ticks(range(len(routes)), labels=names, fontsize=8)
    ax.set_title(f"leading route to {labels.species('H2')}")


def disk(data: "xr.Dataset", species: Iterable[str] = ("H", "H2", "HD", "CO", "H2O#")) -> Figure:
    """Maps of a two-dimensional result that has `x_au` and `z_au`: abundances, and the leading route to H2.

    The routes need the `share_` variables of `formation`.
    """
    names = [name for name in species if "abundance" in data and name in data.species]
    routes = [route for route in ROUTES if f"share_{route}" in data]
    figure, axes = panel_grid(len(names) + bool(routes))
    heights = (data.z_au / data.x_au).values
    # The outermost cells end at their centres, so that the map stays above the midplane.
    edges = [cell_edges(data.x_au.values, "log"), cell_edges(heights).clip(heights.min(), heights.max())]
    for ax, name in zip(axes, names):
        values = np.maximum(data.abundance.sel(species=name).isel(time=-1, missing_dims="ignore").values, 1e-30)
        figure.colorbar(ax.pcolormesh(*edges, values, norm=colour_norm(values)), label="abundance per H nucleus")
        ax.set_title(labels.species(name))
    if routes:
        _draw_leading_route(axes[-1], data, routes, edges)
    for ax in axes:
        ax.set(xscale="log", xlabel="$r$ [au]", ylabel="$z/r$")
    return figure
