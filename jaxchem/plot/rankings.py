"""Figures of what matters most: sensitivities, Sobol indices and leading reactions."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..inputs.conditions import Conditions
from . import labels
from .style import colour_bar, panel_grid

if TYPE_CHECKING:
    import pandas as pd

    from ..analysis.explain import Explanation
    from ..analysis.sensitivity import Sensitivity

_MOST_TICKS = 12


def _what_differs(result: "Sensitivity") -> tuple[np.ndarray, str]:
    """A condition that differs between the cells, or else their numbers, with its label."""
    cells = result.record.cells
    if isinstance(cells, Conditions):
        for name in "T_gas", "T_dust", *cells.as_dict():
            if np.ptp(getattr(cells, name)) > 0:
                return np.broadcast_to(getattr(cells, name), result.shape).ravel(), labels.with_unit(name)
    return np.arange(np.prod(result.shape)), "cell"


def _draw_slopes(ax: Axes, result: "Sensitivity", table: "pd.DataFrame") -> None:
    measure = labels.slope_of(result.output)
    if table.shape[1] == 1:
        ax.barh(range(len(table)), table[0], color=np.where(table[0] > 0, "C3", "C0"))
        ax.axvline(0, color="k", linewidth=0.6)
        ax.invert_yaxis()
        ax.set_xlabel(measure)
    elif len(table):
        positions, label = _what_differs(result)
        order = np.argsort(positions, kind="stable")
        limit = np.nanmax(np.abs(table.values))
        norm = colors.AsinhNorm(limit / 30, -limit, limit)
        image = ax.imshow(table.values[:, order], aspect="auto", cmap="RdBu_r", norm=norm)
        ticks = np.arange(0, len(order), np.ceil(len(order) / _MOST_TICKS), dtype=int)
        ax.set_xticks(ticks, labels.distinct_numbers(positions[order][ticks].tolist()))
        ax.set_xlabel(label)
        levels = [share * limit for share in (-1, -0.2, 0, 0.2, 1)]
        colour_bar(ax, image, measure).set_ticks(levels, labels=[labels.number(level, 2) for level in levels])
    ax.set_yticks(range(len(table)), [labels.symbol(name) for name in table.index], fontsize=8)


def sensitivity(result: "Sensitivity | Mapping[str, Sensitivity]", top: int = 12) -> Figure:
    """The leading parameters and reactions: bars for one cell, and a map against temperature for several.

    A dict of results, as a list of outputs gives it, has a row of panels for each.
    """
    results = list(result.values()) if isinstance(result, Mapping) else [result]
    panels = [(one, kind) for one in results for kind in ("parameter", "reaction")]
    height = 0.28 * top + 0.9
    if len(results) == 1:
        figure, axes = panel_grid(2, columns=1, size=(9, height))
    else:
        figure, axes = panel_grid(len(panels), columns=2, size=(7.5, height))
    for ax, (one, kind) in zip(axes, panels):
        _draw_slopes(ax, one, one.table(kind, top))
    return figure


def sobol(table: "pd.DataFrame | Mapping[str, pd.DataFrame]") -> Figure:
    """First-order and total indices, from the table or the dict of tables that `jaxchem.sobol` returns."""
    tables = table if isinstance(table, Mapping) else {"": table}
    input_count = max(len(one) for one in tables.values())
    figure, axes = panel_grid(len(tables), size=(5, 0.5 * input_count + 1))
    for ax, (output, indices) in zip(axes, tables.items()):
        rows = np.arange(len(indices))
        for offset, order in (-0.2, "first_order"), (0.2, "total_order"):
            ax.barh(rows + offset, indices[order], 0.4, xerr=indices[f"{order}_error"], label=order.replace("_", " "))
        ax.set_yticks(rows, [labels.symbol(name) for name in indices.index])
        ax.set_xlabel(f"share of the variance of ln({labels.symbol(output)})" if output else "share of the variance")
        ax.invert_yaxis()
        ax.legend()
    return figure


def explanation(result: "Explanation", top: int = 6) -> Figure:
    """The shares of the leading reactions against time. For a single time or a steady state, they are bars."""
    figure, axes = panel_grid(2, columns=1, size=(9, 2.8), sharex=True)
    has_one_time = len(result.times_yr) == 1
    is_thermal = result.species == "T_gas"
    roles = ("heating", "cooling") if is_thermal else ("formation", "destruction")
    for ax, sign, role in zip(axes, (1, -1), roles):
        shares = np.maximum(sign * result.shares, 0)
        leading = [i for i in np.argsort(-shares.max(0))[:top] if shares[:, i].max() > 1e-3]
        reactions = [(labels.literal if is_thermal else labels.reaction)(result.reactions[i]) for i in leading]
        measure = f"share of the {role}" if is_thermal else f"share of {labels.species(result.species)} {role}"
        if has_one_time:
            ax.barh(reactions[::-1], shares[0, leading][::-1])
            ax.set(xlim=(0, 1), xlabel=measure)
            continue
        if leading:
            ax.stackplot(result.times_yr, shares[:, leading].T, labels=reactions)
            ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
        ax.set(xscale="log", ylim=(0, 1), ylabel=measure)
        ax.margins(x=0)
    if not has_one_time:
        axes[-1].set_xlabel(labels.TIME)
    return figure
