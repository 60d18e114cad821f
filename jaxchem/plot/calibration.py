"""Figures of fits and posteriors."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..inputs.trajectory import Trajectory
from ..observables.outputs import parse_output
from . import experiments, labels, observed
from .style import axis_scale, colour_bar, panel_grid

if TYPE_CHECKING:
    from ..calibration.draws import Posterior
    from ..calibration.report import FitResult
    from ..calibration.targets import Targets


def _abscissa(targets: "Targets") -> tuple[np.ndarray, str]:
    """What tells the targets apart best: a temperature, the time, the density, or else their source."""
    cells = targets.cells
    known = {}
    if not isinstance(cells, Trajectory):
        known = {labels.with_unit(name): np.asarray(getattr(cells, name)) for name in ("T_dust", "T_gas")}
    in_clouds = ~targets._is_measured
    if np.isfinite(targets.time_yr[in_clouds]).all():
        known[labels.TIME] = targets.time_yr
    if not isinstance(cells, Trajectory):
        known[labels.with_unit("n_H")] = np.asarray(cells.n_H)
    label = max(known, key=lambda name: len(np.unique(known[name][in_clouds])), default="")
    if label and np.ptp(known[label][in_clouds]) > 0:
        return known[label], label
    return np.array([labels.literal(source) for source in targets.source]), "source"


def _scale_abscissa(ax: Axes, x: np.ndarray, label: str) -> None:
    ax.set_xlabel(label)
    if x.dtype.kind == "f" and axis_scale(x) == "log":
        ax.set_xscale("log")
        if x.max() < 1e4 and x.max() < 300 * x.min():
            ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def _draw_targets(
    axes: list[Axes],
    targets: "Targets",
    predicted: np.ndarray,
    draw_model: Callable[[Axes, np.ndarray, np.ndarray], None],
) -> None:
    """A panel for each quantity of the clouds. `draw_model(ax, x, rows)` adds the model's side."""
    in_clouds = ~targets._is_measured
    if not in_clouds.any():
        return
    x, label = _abscissa(targets)
    sides = np.array([-targets.error_below, targets.error])
    errors = np.abs(np.where(targets.in_dex, targets.value * (10 ** (sides * targets.in_dex) - 1), sides))
    for ax, name in zip(axes, dict.fromkeys(targets.quantity[in_clouds])):
        rows = (targets.quantity == name) & in_clouds
        measured = rows & ~targets.upper_limit & ~targets.lower_limit
        ax.errorbar(x[measured], targets.value[measured], errors[:, measured], fmt="ko", markersize=3, label="target")
        for limits, marker in (rows & targets.upper_limit, "kv"), (rows & targets.lower_limit, "k^"):
            ax.plot(x[limits], targets.value[limits], marker)
        draw_model(ax, x[rows], rows)
        ax.set_ylabel(labels.with_unit(name, parse_output(name).unit))
        ax.set_yscale(axis_scale([*targets.value[rows], *predicted[rows]]))
        _scale_abscissa(ax, x, label)
    axes[0].legend()


def _draw_correlations(ax: Axes, result: "FitResult") -> None:
    names = [labels.symbol(name) for name in result.values]
    colour_bar(ax, ax.imshow(result.correlation, cmap="RdBu_r", vmin=-1, vmax=1), "correlation")
    ax.set_xticks(range(len(names)), names, rotation=45, ha="right", fontsize=8)
    ax.set_yticks(range(len(names)), names, fontsize=8)


def _scaled_rows(result: "FitResult") -> np.ndarray:
    """Those whose signal is in units of its own."""
    scaled = [one.rows for one in result.objective.placed if one.input.name == "scale"]
    return np.any([np.zeros(len(result.predicted), bool), *scaled], axis=0)


def _cloud_panels(targets: "Targets") -> int:
    return len({*targets.quantity[~targets._is_measured]})


def _fit_with_experiments(result: "FitResult") -> Figure:
    targets = result.objective.targets
    panels = experiments.panels_of(targets)
    curves = [rows for rows in panels if experiments.is_curve(targets, rows)]
    figure, axes = panel_grid(len(panels) + len(curves) + _cloud_panels(targets) + 1)
    unused = iter(axes)

    def model(ax: Axes, x: np.ndarray, rows: np.ndarray) -> None:
        experiments.draw_prediction(ax, x, result.predicted[rows])

    def crosses(ax: Axes, x: np.ndarray, rows: np.ndarray) -> None:
        ax.plot(x, result.predicted[rows], "C3x", zorder=3, label="model")

    for rows in panels:
        experiments.draw_measured(next(unused), targets, rows, model, _scaled_rows(result)[rows].any())
        if experiments.is_curve(targets, rows):
            experiments.draw_misses(next(unused), targets, rows, result.predicted)
    axes[0].legend()
    *of_clouds, correlations = unused
    _draw_targets(of_clouds, targets, result.predicted, crosses)
    _draw_correlations(correlations, result)
    return figure


def fit(result: "FitResult") -> Figure:
    """Targets and model for each quantity, the residuals, and the correlations.

    Many quantities with a target or two each, as of a single cloud, share the panels of `comparison`. A curve from
    the laboratory has a panel of its own, and one for its residuals.
    """
    targets = result.objective.targets
    if targets._is_measured.any():
        return _fit_with_experiments(result)
    if observed.suits(targets):
        figure, wide, (against, correlations) = observed.figure_for(targets, lower_panels=2)
        observed.draw_by_name(wide, result)
        observed.draw_against(against, result)
        _draw_correlations(correlations, result)
        return figure
    figure, axes = panel_grid(len({*targets.quantity}) + 2)

    def crosses(ax: Axes, x: np.ndarray, rows: np.ndarray) -> None:
        ax.plot(x, result.predicted[rows], "C3x", zorder=3, label="model")

    _draw_targets(axes, targets, result.predicted, crosses)
    *_, residuals, correlations = axes
    x, label = _abscissa(targets)
    residuals.axhspan(-1, 1, color="0.9")
    residuals.plot(x, result.residuals, "C3.")
    residuals.set_ylabel("(model \N{MINUS SIGN} target) / error")
    _scale_abscissa(residuals, x, label)
    _draw_correlations(correlations, result)
    return figure


def predictions(result: "Posterior") -> Figure:
    """The targets, and the ranges that hold 68 % and 95 % of a posterior's predictions for them."""
    targets = result.fit.objective.targets
    lowest, low, median, high, highest = np.percentile(result.predicted, [2.5, 16, 50, 84, 97.5], axis=(0, 1))

    def ranges(ax: Axes, x: np.ndarray, rows: np.ndarray) -> None:
        ax.vlines(x, lowest[rows], highest[rows], "C3", linewidth=9, alpha=0.25, zorder=1, label="95 %")
        ax.vlines(x, low[rows], high[rows], "C3", linewidth=9, alpha=0.6, zorder=1, label="68 %")

    def bands(ax: Axes, x: np.ndarray, rows: np.ndarray) -> None:
        if not experiments.is_curve(targets, rows):
            return ranges(ax, x, rows)
        ax.fill_between(x, lowest[rows], highest[rows], color="C3", alpha=0.25, zorder=3, label="95 %")
        ax.fill_between(x, low[rows], high[rows], color="C3", alpha=0.6, zorder=3, label="68 %")

    if targets._is_measured.any():
        panels = experiments.panels_of(targets)
        figure, axes = panel_grid(len(panels) + _cloud_panels(targets))
        for ax, rows in zip(axes, panels):
            experiments.draw_measured(ax, targets, rows, bands, _scaled_rows(result.fit)[rows].any())
        axes[0].legend()
        _draw_targets(axes[len(panels) :], targets, median, ranges)
        return figure
    if observed.suits(targets):
        figure, wide, _ = observed.figure_for(targets, lower_panels=0)
        observed.draw_observed(wide, targets, median)
        ranges(wide, np.arange(len(targets)), np.ones(len(targets), bool))
        wide.legend()
        return figure
    figure, axes = panel_grid(len({*targets.quantity}))
    _draw_targets(axes, targets, median, ranges)
    return figure


def corner(result: "Posterior") -> Figure:
    """Each input's histogram with its median and 68 % interval, and the draws of each pair. Divergences are red."""
    draws = []
    titles = []
    for (name, samples), free in zip(result.samples.items(), result.fit.objective.placed):
        title = labels.with_unit(name, free.input.unit)
        is_wide = 0 < 5 * samples.min() < samples.max()
        draws.append(np.log10(samples.ravel()) if is_wide else samples.ravel())
        titles.append(rf"$\log_{{10}}$ {title}" if is_wide else title)
    count = len(draws)
    diverging = result.statistics["diverging"].ravel()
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
        if row == count - 1:
            ax.set_xlabel(titles[column])
        if column == 0 and row > 0:
            ax.set_ylabel(titles[row])
        ax.locator_params(nbins=4)
    return figure
