"""Figures of fits."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from .style import axis_scale, panel_grid


def fit(result: Any) -> Figure:
    """Targets and model for each quantity, the residuals, and the correlations."""
    targets = result.objective.targets
    quantities = list(dict.fromkeys(targets.quantity))
    figure, axes = panel_grid(len(quantities) + 2)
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
            xscale=axis_scale(x),
            yscale=axis_scale([*targets.value[rows | limits], *result.predicted[rows | limits]]),
        )
    axes[0].legend()
    axes[-2].axhspan(-1, 1, color="0.9")
    axes[-2].plot(x, result.residuals, "C3.")
    axes[-2].set(xlabel=label, ylabel="(model - target) / error", xscale=axis_scale(x))
    for ax in axes[:-1] if axis_scale(x) == "log" else ():
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    figure.colorbar(axes[-1].imshow(result.correlation, cmap="RdBu_r", vmin=-1, vmax=1), label="correlation")
    axes[-1].set_xticks(range(len(result.values)), result.values, rotation=45, ha="right", fontsize=8)
    axes[-1].set_yticks(range(len(result.values)), result.values, fontsize=8)
    return figure
