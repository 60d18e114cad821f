"""Figures of fits and posteriors."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from ..inputs.trajectory import Trajectory
from .style import axis_scale, literal, panel_grid


def _abscissa(targets: Any) -> tuple[np.ndarray, str]:
    """What tells the targets apart best: a temperature, the time, the density, or else their source."""
    cells = targets.cells
    known = {} if isinstance(cells, Trajectory) else {"T_dust [K]": cells.T_dust, "T_gas [K]": cells.T_gas}
    known |= {"time [yr]": targets.time_yr} if np.isfinite(targets.time_yr).all() else {}
    known |= {} if isinstance(cells, Trajectory) else {"n_H [cm-3]": cells.n_H}
    label = max(known, key=lambda name: len(np.unique(known[name])), default="")
    if label and np.ptp(known[label]) > 0:
        return known[label], label
    return np.array([*map(literal, targets.source)]), "source"


def _scale_abscissa(ax: Any, x: np.ndarray, label: str) -> None:
    ax.set_xlabel(label)
    if x.dtype.kind == "f" and axis_scale(x) == "log":
        ax.set_xscale("log")
        if x.max() < 1e4 and x.max() < 300 * x.min():
            ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def _draw_targets(axes: list[Any], targets: Any, predicted: np.ndarray, draw_model: Any) -> None:
    """A panel for each quantity. `draw_model(ax, x, rows)` adds the model's side."""
    (x, label), sides = _abscissa(targets), np.array([-targets.error_below, targets.error])
    errors = np.abs(np.where(targets.in_dex, targets.value * (10 ** (sides * targets.in_dex) - 1), sides))
    for ax, name in zip(axes, dict.fromkeys(targets.quantity)):
        rows = targets.quantity == name
        measured = rows & ~targets.upper_limit & ~targets.lower_limit
        style = dict(fmt="o", color="k", markersize=3, label="target")
        ax.errorbar(x[measured], targets.value[measured], errors[:, measured], **style)
        for limits, marker in (rows & targets.upper_limit, "kv"), (rows & targets.lower_limit, "k^"):
            ax.plot(x[limits], targets.value[limits], marker)
        draw_model(ax, x[rows], rows)
        ax.set(ylabel=literal(name), yscale=axis_scale([*targets.value[rows], *predicted[rows]]))
        _scale_abscissa(ax, x, label)
    axes[0].legend()


def fit(result: Any) -> Figure:
    """Targets and model for each quantity, the residuals, and the correlations."""
    targets, names = result.objective.targets, [*map(literal, result.values)]
    figure, axes = panel_grid(len({*targets.quantity}) + 2)

    def crosses(ax: Any, x: np.ndarray, rows: np.ndarray) -> None:
        ax.plot(x, result.predicted[rows], "C3x", zorder=3, label="model")

    _draw_targets(axes, targets, result.predicted, crosses)
    axes[-2].axhspan(-1, 1, color="0.9")
    axes[-2].plot(_abscissa(targets)[0], result.residuals, "C3.")
    axes[-2].set_ylabel("(model - target) / error")
    _scale_abscissa(axes[-2], *_abscissa(targets))
    figure.colorbar(axes[-1].imshow(result.correlation, cmap="RdBu_r", vmin=-1, vmax=1), label="correlation")
    axes[-1].set_xticks(range(len(names)), names, rotation=45, ha="right", fontsize=8)
    axes[-1].set_yticks(range(len(names)), names, fontsize=8)
    return figure


def predictions(result: Any) -> Figure:
    """The targets, and the ranges that hold 68 % and 95 % of a posterior's predictions for them."""
    targets = result.fit.objective.targets
    lowest, low, median, high, highest = np.percentile(result.predicted, [2.5, 16, 50, 84, 97.5], axis=(0, 1))
    figure, axes = panel_grid(len({*targets.quantity}))

    def ranges(ax: Any, x: np.ndarray, rows: np.ndarray) -> None:
        ax.vlines(x, lowest[rows], highest[rows], "C3", linewidth=9, alpha=0.25, zorder=1, label="95 %")
        ax.vlines(x, low[rows], high[rows], "C3", linewidth=9, alpha=0.6, zorder=1, label="68 %")

    _draw_targets(axes, targets, median, ranges)
    return figure


def corner(result: Any) -> Figure:
    """Each input's histogram with its median and 68 % interval, and the draws of each pair. Divergences are red."""
    units = [f" [{one.input.unit}]" * (one.input.unit != "1") for one in result.fit.objective.placed]
    wide = [bool(0 < 5 * x.min() < x.max()) for x in result.samples.values()]
    draws = [np.log10(x.ravel()) if log else x.ravel() for x, log in zip(result.samples.values(), wide)]
    labels = ["log10 " * log + literal(name) + unit for name, log, unit in zip(result.samples, wide, units)]
    count, diverging = len(draws), result.statistics["diverging"].ravel()
    size = min(2.1 * count + 1, 22)
    figure, axes = plt.subplots(count, count, figsize=(size, size), layout="constrained", squeeze=False, sharex="col")
    for (row, column), ax in np.ndenumerate(axes):
        if column > row:
            ax.remove()
            continue
        if column == row:
            ax.hist(draws[row], 25, color="C0", alpha=0.7)
            for x, style in zip(np.percentile(draws[row], [16, 50, 84]), ":-:"):
                ax.axvline(x, color="k", linestyle=style, linewidth=1)
            ax.set_yticks([])
        else:
            ax.plot(draws[column], draws[row], "C0.", markersize=2, alpha=0.4, rasterized=True)
            ax.plot(draws[column][diverging], draws[row][diverging], "C3.", markersize=4)
            ax.tick_params(labelleft=column == 0)
            ax.yaxis.offsetText.set_visible(column == 0)
        ax.set(xlabel=labels[column] * (row == count - 1), ylabel=labels[row] * (column == 0 and row > 0))
        ax.locator_params(nbins=4)
    return figure
