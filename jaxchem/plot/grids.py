"""Figures of many cells: sweeps and disks."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.figure import Figure

from ..network.reaction import ROUTES
from .style import axis_label, axis_scale, colour_norm, panel_grid


def _swept_outputs(data: Any) -> list[Any]:
    names = list(data.data_vars)
    outputs = []
    for name in (n for n in names[names.index("retried") + 1 :] if data[n].dtype == float):
        array = data[name].isel(time=-1, missing_dims="ignore")
        by_species = "species" in array.dims
        outputs += (
            [array.sel(species=s).rename(name.replace("abundance", s)) for s in array.species.values]
            if by_species
            else [array]
        )
    return outputs[:12]


def sweep(data: Any) -> Figure:
    """Each output of a sweep, at its last time: lines for one or two axes, a map for two long ones, dots for samples.

    Further axes are cut at their middle.
    """
    outputs, dims = _swept_outputs(data), sorted(data.status.dims, key=lambda dim: -data.sizes[dim])
    figure, axes = panel_grid(len(outputs))
    cut = {dim: data.sizes[dim] // 2 for dim in dims[2:]}
    sampled = [data[name] for name in data.coords if data[name].dims == ("cell",)]
    for ax, array in zip(axes, outputs):
        array, x = array.isel(cut), sampled[0] if sampled else data[dims[0]]
        if missing := np.count_nonzero(~np.isfinite(array.values)):
            ax.set_title(f"undefined in {missing} of {array.size} cells", fontsize=9)
        if sampled:
            dots = ax.scatter(x, array, s=6, c=sampled[-1], norm=colour_norm(sampled[-1]))
            figure.colorbar(dots, label=axis_label(sampled[-1]))
        elif len(dims) > 1 and data.sizes[dims[1]] > 6:
            y = data[dims[1]]
            mesh = ax.pcolormesh(x, y, array.transpose(dims[1], dims[0]), norm=colour_norm(array), shading="gouraud")
            figure.colorbar(mesh, label=axis_label(array))
            ax.set(xlabel=axis_label(x), xscale=axis_scale(x), ylabel=axis_label(y), yscale=axis_scale(y))
            continue
        else:
            lines = ax.plot(x, array.transpose(dims[0], ...), ".-")
            if len(dims) > 1:
                drawn = np.isfinite(array.transpose(..., dims[0]).values).any(-1)
                labels = [f"{x:g}" + " (undefined)" * (not shown) for x, shown in zip(data[dims[1]].values, drawn)]
                ax.legend(lines, labels, title=axis_label(data[dims[1]]), fontsize=8)
        ax.set(xlabel=axis_label(x), xscale=axis_scale(x), ylabel=axis_label(array), yscale=axis_scale(array))
    if cut:
        figure.suptitle(", ".join(f"{dim} = {data[dim].values[i]:g}" for dim, i in cut.items()))
    return figure


def disk(data: Any, species: Iterable[str] = ("H", "H2", "HD", "CO", "H2O#")) -> Figure:
    """Maps of a two-dimensional result that has `x_au` and `z_au`: abundances, and the leading route to H2.

    The routes need the `share_` variables of `formation`.
    """
    names = [name for name in species if "abundance" in data and name in data.species]
    routes = [route for route in ROUTES if f"share_{route}" in data]
    figure, axes = panel_grid(len(names) + bool(routes))
    x, height = data.x_au.values, (data.z_au / data.x_au).values
    for ax, name in zip(axes, names):
        values = np.maximum(data.abundance.sel(species=name).isel(time=-1, missing_dims="ignore").values, 1e-30)
        figure.colorbar(
            ax.pcolormesh(x, height, values, norm=colour_norm(values), shading="gouraud"), label="abundance"
        )
        ax.set_title(name)
    if routes:
        shares = np.stack([data[f"share_{route}"].values for route in routes])
        leading = np.ma.masked_where(~(shares.sum(0) > 0), shares.argmax(0))
        palette = colors.ListedColormap([f"C{i}" for i in range(len(routes))])
        corners = [np.exp(_corners(np.log(x))), _corners(height)]
        mesh = axes[-1].pcolormesh(*corners, leading, cmap=palette, vmin=-0.5, vmax=len(routes) - 0.5)
        figure.colorbar(mesh).set_ticks(range(len(routes)), labels=routes)
        axes[-1].set_title("leading route to H2")
    for ax in axes:
        ax.set(xscale="log", xlabel="r [au]", ylabel="z/r")
    return figure


def _corners(centres: np.ndarray) -> np.ndarray:
    padded = np.pad(centres, 1, mode="edge")
    return (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4
