"""Figures of results. Each function returns a Matplotlib figure."""

from collections.abc import Iterable, Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import colors, ticker
from matplotlib.figure import Figure

from .errors import InputError
from .network.conditions import CONDITIONS
from .network.reaction import ROUTES

__all__ = ["abundances", "disk", "explanation", "fit", "sensitivity", "slab", "sobol", "sweep"]
_HYDROGEN = ("H", "H2", "D", "HD", "H#", "*H#", "*")


def _literal(text: Any) -> str:
    return str(text).replace("$", r"\$")


def _panels(
    count: int, columns: int = 3, size: tuple[float, float] = (4.2, 3.3), **shared: Any
) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=(size[0] * columns + 1, size[1] * rows + 0.3),
        layout="constrained",
        squeeze=False,
        **shared,
    )
    for unused in axes.ravel()[count:]:
        unused.remove()
    return figure, list(axes.ravel()[:count])


def _label(array: Any) -> str:
    unit = array.attrs.get("units", "1")
    return _literal(array.name) + ("" if unit in ("1", "") else f" [{unit}]")


def _scale(values: Any) -> str:
    values = np.asarray(values)[np.isfinite(values)]
    return "log" if values.size and values.min() > 0 and values.max() > 20 * values.min() else "linear"


def curves(panels: Mapping[str, tuple[Any, Mapping[str, Any]]], floor: float = 1e-17) -> Figure:
    """A panel of abundances against time for each title, from (times, abundances by species)."""
    figure, axes = _panels(len(panels), sharey=True)
    order = list(dict.fromkeys(name for _, lines in panels.values() for name in lines))
    handles = {}
    for ax, (title, (times, lines)) in zip(axes, panels.items()):
        for name, values in lines.items():
            style = "--" if name.endswith("#") or name.startswith("*") else "-"
            (handles[name],) = ax.loglog(times, np.maximum(values, floor / 100), style, color=f"C{order.index(name)}")
        ax.set(title=title, xlabel="time [yr]", ylim=(floor, 3))
    for ax in axes[::3]:
        ax.set_ylabel("abundance per H nucleus")
    figure.legend(handles.values(), handles.keys(), loc="outside right upper")
    return figure


def abundances(solution: Any, species: Iterable[str] | None = None) -> Figure:
    """Abundances against time, with a panel for each of up to 12 cells."""
    names = list(species or (name for name in _HYDROGEN if name in solution.model.species))
    if np.prod(solution.shape) > 12:
        raise InputError(f"abundances draws up to 12 cells, but the grid is {solution.shape}")
    given = getattr(solution.record.cells, "as_dict", dict)() | solution.record.params.as_dict()
    varied = {name: np.broadcast_to(x, solution.shape) for name, x in given.items() if np.size(x) > 1 and np.ptp(x) > 0}
    times, panels = np.broadcast_to(solution.times_yr, np.shape(solution[names[0]])), {}
    for flat, cell in enumerate(np.ndindex(solution.shape)):
        parts = [
            f"{n} = {x[cell]:g} {CONDITIONS[n].unit.removeprefix('1') if n in CONDITIONS else ''}"
            for n, x in varied.items()
        ]
        title = ", ".join(part.strip() for part in parts[:2]) or f"cell {flat}"
        panels[title if title not in panels else f"{title} (cell {flat})"] = (
            times[cell],
            {name: solution[name][cell] for name in names},
        )
    return curves(panels)


def sensitivity(result: Any, top: int = 12) -> Figure:
    """The leading parameters and reactions: bars for one cell, and a map against temperature for several."""
    figure, axes = _panels(2, 1, (9, 0.28 * top + 0.9))
    cells = result.record.cells
    along = next((n for n in ("T_gas", "T_dust", *cells.as_dict()) if np.ptp(getattr(cells, n)) > 0), None)
    positions = (
        np.broadcast_to(getattr(cells, along), result.shape).ravel() if along else np.arange(np.prod(result.shape))
    )
    label, order = f"d ln({result.output}) / d ln(input)", np.argsort(positions, kind="stable")
    for ax, kind in zip(axes, ("parameter", "reaction")):
        table = result.table(kind, top)
        if table.shape[1] == 1:
            ax.barh(table.index[::-1], table[0][::-1], color=np.where(table[0][::-1] > 0, "C3", "C0"))
            ax.set_xlabel(label)
            ax.axvline(0, color="k", linewidth=0.6)
        elif len(table):
            limit = np.nanmax(np.abs(table.values))
            norm = colors.AsinhNorm(limit / 30, -limit, limit)
            image = ax.imshow(table.values[:, order], aspect="auto", cmap="RdBu_r", norm=norm)
            ticks = np.arange(len(order))[:: -(-len(order) // 12)]
            ax.set_xticks(ticks, [f"{positions[order][i]:.3g}" for i in ticks])
            ax.set_yticks(range(len(table)), table.index)
            ax.set_xlabel(f"{along} [{CONDITIONS[along].unit}]" if along else "cell")
            figure.colorbar(image, label=label, ticks=np.array([-1, -0.2, 0, 0.2, 1]) * limit, format="%.2g")
        ax.tick_params(axis="y", labelsize=8)
    return figure


def sobol(table: Any) -> Figure:
    """First-order and total indices, from the table that `jaxchem.sobol` returns."""
    figure, (ax,) = _panels(1, size=(5, 0.5 * len(table) + 1))
    for offset, order in (-0.2, "first_order"), (0.2, "total_order"):
        ax.barh(np.arange(len(table)) + offset, table[order], 0.4, xerr=table[f"{order}_error"], label=order)
    ax.set_yticks(range(len(table)), table.index)
    ax.set_xlabel("share of the variance")
    ax.invert_yaxis()
    ax.legend()
    return figure


def explanation(result: Any, top: int = 6) -> Figure:
    """The shares of the leading reactions against time."""
    figure, axes = _panels(2, 1, (9, 2.8), sharex=True)
    for ax, sign, role in zip(axes, (1, -1), ("formation", "destruction")):
        shares = np.maximum(sign * result.shares, 0)
        leading = [i for i in np.argsort(-shares.max(0))[:top] if shares[:, i].max() > 1e-3]
        if leading:
            ax.stackplot(result.times_yr, shares[:, leading].T, labels=[result.reactions[i] for i in leading])
            ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
        ax.set(xscale="log", ylim=(0, 1), ylabel=f"share of {result.species} {role}")
        ax.margins(x=0)
    axes[1].set_xlabel("time [yr]")
    return figure


def fit(result: Any) -> Figure:
    """Targets and model for each quantity, the residuals, and the correlations."""
    targets = result.objective.targets
    quantities = list(dict.fromkeys(targets.quantity))
    figure, axes = _panels(len(quantities) + 2)
    along = max(("T_dust", "T_gas"), key=lambda name: len(np.unique(getattr(targets.cells, name))))
    x, label = getattr(targets.cells, along), f"{along} [K]"
    x, label = (x, label) if np.ptp(x) > 0 else (np.arange(1, len(targets) + 1), "target")
    factor = 10 ** np.where(targets.in_dex, targets.error, 0)
    errors = np.where(targets.in_dex, targets.value * [1 - 1 / factor, factor - 1], targets.error)
    for ax, name in zip(axes, quantities):
        rows, limits = (
            (targets.quantity == name) & ~targets.upper_limit,
            (targets.quantity == name) & targets.upper_limit,
        )
        ax.errorbar(x[rows], targets.value[rows], errors[:, rows], fmt="o", color="k", markersize=3, label="target")
        ax.plot(x[limits], targets.value[limits], "kv")
        ax.plot(x[rows | limits], result.predicted[rows | limits], "C3x", zorder=3, label="model")
        ax.set(
            xlabel=label,
            ylabel=name,
            xscale=_scale(x),
            yscale=_scale([*targets.value[rows | limits], *result.predicted[rows | limits]]),
        )
    axes[0].legend()
    axes[-2].axhspan(-1, 1, color="0.9")
    axes[-2].plot(x, result.residuals, "C3.")
    axes[-2].set(xlabel=label, ylabel="(model - target) / error", xscale=_scale(x))
    for ax in axes[:-1] if _scale(x) == "log" else ():
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    figure.colorbar(axes[-1].imshow(result.correlation, cmap="RdBu_r", vmin=-1, vmax=1), label="correlation")
    axes[-1].set_xticks(range(len(result.values)), result.values, rotation=45, ha="right", fontsize=8)
    axes[-1].set_yticks(range(len(result.values)), result.values, fontsize=8)
    return figure


def _norm(values: Any, decades: float = 10) -> colors.Normalize:
    values = np.asarray(values)[np.isfinite(values)]
    if not values.size or values.max() <= 0 or values.min() < -1e-6 * values.max() or values.max() < 20 * values.min():
        return colors.Normalize()
    return colors.LogNorm(max(values.min(), values.max() * 10**-decades), values.max(), clip=True)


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
    figure, axes = _panels(len(outputs))
    cut = {dim: data.sizes[dim] // 2 for dim in dims[2:]}
    sampled = [data[name] for name in data.coords if data[name].dims == ("cell",)]
    for ax, array in zip(axes, outputs):
        array, x = array.isel(cut), sampled[0] if sampled else data[dims[0]]
        if missing := np.count_nonzero(~np.isfinite(array.values)):
            ax.set_title(f"undefined in {missing} of {array.size} cells", fontsize=9)
        if sampled:
            dots = ax.scatter(x, array, s=6, c=sampled[-1], norm=_norm(sampled[-1]))
            figure.colorbar(dots, label=_label(sampled[-1]))
        elif len(dims) > 1 and data.sizes[dims[1]] > 6:
            y = data[dims[1]]
            mesh = ax.pcolormesh(x, y, array.transpose(dims[1], dims[0]), norm=_norm(array), shading="gouraud")
            figure.colorbar(mesh, label=_label(array))
            ax.set(xlabel=_label(x), xscale=_scale(x), ylabel=_label(y), yscale=_scale(y))
            continue
        else:
            lines = ax.plot(x, array.transpose(dims[0], ...), ".-")
            if len(dims) > 1:
                drawn = np.isfinite(array.transpose(..., dims[0]).values).any(-1)
                labels = [f"{x:g}" + " (undefined)" * (not shown) for x, shown in zip(data[dims[1]].values, drawn)]
                ax.legend(lines, labels, title=_label(data[dims[1]]), fontsize=8)
        ax.set(xlabel=_label(x), xscale=_scale(x), ylabel=_label(array), yscale=_scale(array))
    if cut:
        figure.suptitle(", ".join(f"{dim} = {data[dim].values[i]:g}" for dim, i in cut.items()))
    return figure


def slab(result: Any) -> Figure:
    """The H/H2 and D/HD transitions, and that of carbon if the network has it, in the first slab."""
    groups = [g for g in (("H", "H2"), ("D", "HD"), ("C+", "C", "CO")) if set(g) <= set(result.model.species)]
    figure, axes = _panels(len(groups))
    first = (0,) * (len(result.shape) - 1)
    for ax, names in zip(axes, groups):
        for name in names:
            ax.loglog(result.N_H[first], np.maximum(result[name][first], 1e-30), label=name)
        top = max(np.nanmax(result[name][first]) for name in names)
        ax.set(
            xlabel="column of H nuclei [cm-2]",
            ylabel="abundance",
            ylim=(top * 1e-6, top * 3),
            xlim=(min(1e17, result.N_H[first][-1] / 100), result.N_H[first][-1]),
        )
        ax.legend()
    return figure


def disk(data: Any, species: Iterable[str] = ("H", "H2", "HD", "CO", "H2O#")) -> Figure:
    """Maps of a two-dimensional result that has `x_au` and `z_au`: abundances, and the leading route to H2.

    The routes need the `share_` variables of `formation`.
    """
    names = [name for name in species if "abundance" in data and name in data.species]
    routes = [route for route in ROUTES if f"share_{route}" in data]
    figure, axes = _panels(len(names) + bool(routes))
    x, height = data.x_au.values, (data.z_au / data.x_au).values
    for ax, name in zip(axes, names):
        values = np.maximum(data.abundance.sel(species=name).isel(time=-1, missing_dims="ignore").values, 1e-30)
        figure.colorbar(ax.pcolormesh(x, height, values, norm=_norm(values), shading="gouraud"), label="abundance")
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
