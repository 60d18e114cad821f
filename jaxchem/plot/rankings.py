"""Figures of what matters most: sensitivities, Sobol indices and leading reactions."""

from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.figure import Figure

from ..inputs.conditions import CONDITIONS, Conditions
from .style import panel_grid


def sensitivity(result: Any, top: int = 12) -> Figure:
    """The leading parameters and reactions: bars for one cell, and a map against temperature for several."""
    figure, axes = panel_grid(2, 1, (9, 0.28 * top + 0.9))
    cells = result.record.cells
    constant = ("T_gas", "T_dust", *cells.as_dict()) if isinstance(cells, Conditions) else ()
    along = next((n for n in constant if np.ptp(getattr(cells, n)) > 0), None)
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
    figure, (ax,) = panel_grid(1, size=(5, 0.5 * len(table) + 1))
    for offset, order in (-0.2, "first_order"), (0.2, "total_order"):
        ax.barh(np.arange(len(table)) + offset, table[order], 0.4, xerr=table[f"{order}_error"], label=order)
    ax.set_yticks(range(len(table)), table.index)
    ax.set_xlabel("share of the variance")
    ax.invert_yaxis()
    ax.legend()
    return figure


def explanation(result: Any, top: int = 6) -> Figure:
    """The shares of the leading reactions against time."""
    figure, axes = panel_grid(2, 1, (9, 2.8), sharex=True)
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
