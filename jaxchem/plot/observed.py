"""Observed against modelled values, each under its name."""

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..observables.outputs import parse_output
from . import labels

if TYPE_CHECKING:
    from ..calibration.report import FitResult
    from ..calibration.targets import Targets

_DECADES_SHOWN = 4  # beyond the targets, for a model that misses them
_NAMED = 6  # of the worst misses, beside the line of equality
_MOST_NAMES = 120  # that an axis has room for


def suits(targets: "Targets") -> bool:
    """Whether a panel for each quantity would hold hardly more than a point."""
    quantities = {*targets.quantity}
    units = {parse_output(name).unit for name in quantities}
    return len(quantities) > 2 and len(targets) <= 2 * len(quantities) and len(units) == 1


def _is_per_H2(targets: "Targets") -> bool:
    """But for ratios of other species."""
    return any(name.endswith("/H2") for name in targets.quantity) and all("/" in name for name in targets.quantity)


def _names(targets: "Targets") -> list[str]:
    ending = "/H2" if _is_per_H2(targets) else ""
    names = [labels.symbol(name.removesuffix(ending)) for name in targets.quantity]
    if len({*targets.source}) == 1:
        return names
    return [f"{name}, {labels.literal(source)}" for name, source in zip(names, targets.source)]


def _title(targets: "Targets") -> str:
    units = {parse_output(name).unit for name in targets.quantity}
    if units != {"1"}:
        return f"value [{labels.unit(min(units))}]" if len(units) == 1 else "value"
    if not _is_per_H2(targets):
        return "abundance"
    has_ratios = not all(name.endswith("/H2") for name in targets.quantity)
    return f"abundance relative to {labels.species('H2')}" + ", or ratio" * has_ratios


def _bars(values: np.ndarray, dex: np.ndarray) -> np.ndarray:
    """The lengths below and above, for errors in dex."""
    return np.abs(values * (10 ** (np.array([[-1], [1]]) * dex) - 1))


def _limits(targets: "Targets", predicted: np.ndarray) -> tuple[float, float]:
    least = max(min(predicted.min(), targets.value.min()), targets.value.min() / 10**_DECADES_SHOWN)
    return least / 30, max(predicted.max(), targets.value.max()) * 30


def figure_for(targets: "Targets", lower_panels: int) -> tuple[Figure, Axes, list[Axes]]:
    """A wide panel for `draw_observed`, above a row of others."""
    width = float(np.clip(0.27 * len(targets) + 2, 4.2 * max(lower_panels, 1.5), 30))
    figure = plt.figure(figsize=(width, 8.6 if lower_panels else 4.8), layout="constrained")
    if not lower_panels:
        return figure, figure.add_subplot(), []
    upper, lower = figure.subfigures(2, 1, height_ratios=[1.15, 1])
    return figure, upper.add_subplot(), list(lower.subplots(1, lower_panels, squeeze=False)[0])


def draw_observed(ax: Axes, targets: "Targets", predicted: np.ndarray) -> None:
    """At the places 0, 1, 2 and so on, to which the caller adds the model."""
    x = np.arange(len(targets))
    is_measured = ~targets.upper_limit & ~targets.lower_limit
    bars = _bars(targets.value, targets._whole_errors_in_dex())[:, is_measured]
    ax.errorbar(x[is_measured], targets.value[is_measured], bars, fmt="ko", markersize=3.5, zorder=4, label="observed")
    for rows, marker, label in (targets.upper_limit, "kv", "upper limit"), (targets.lower_limit, "k^", "lower limit"):
        if rows.any():
            ax.plot(x[rows], targets.value[rows], marker, zorder=4, label=label)
    ax.set(yscale="log", ylim=_limits(targets, predicted), xlim=(-1, len(x)), ylabel=_title(targets))
    if len(x) <= _MOST_NAMES:
        ax.set_xticks(x, _names(targets), rotation=90, fontsize=9)
    else:
        ax.set_xlabel("target")
    ax.grid(axis="x", color="0.93")
    ax.set_axisbelow(True)


def _model_errors(result: "FitResult") -> tuple[np.ndarray, np.ndarray]:
    """In dex: by themselves, and with the fitted scatter."""
    objective = result.objective
    own = np.zeros(len(objective.targets)) if result.model_errors is None else result.model_errors.spread_dex
    fitted = zip(objective.placed, result.values.values(), objective.is_scatter)
    scatter = sum(placed.rows * value for placed, value, is_scatter in fitted if is_scatter)
    return own, np.hypot(own, scatter)


def draw_by_name(ax: Axes, result: "FitResult") -> None:
    targets = result.objective.targets
    draw_observed(ax, targets, result.predicted)
    x = np.arange(len(targets))
    predicted = np.maximum(result.predicted, ax.get_ylim()[0])  # one that lies below is drawn on the edge
    ax.plot(x, predicted, "C3_", markersize=10, markeredgewidth=2, zorder=3, clip_on=False, label="model")
    own, whole = _model_errors(result)

    def draw_range(dex: np.ndarray, alpha: float, label: str) -> None:
        low, high = result.predicted * 10 ** np.array([-dex, dex])
        ax.vlines(x, low, high, "C3", linewidth=8, alpha=alpha, zorder=2, label=label)

    if own.any():
        draw_range(own, alpha=0.4, label="the model's error")
    if np.any(whole > own):
        draw_range(whole, alpha=0.15, label="with the scatter")
    ax.legend(ncols=3, fontsize=9)


def draw_against(ax: Axes, result: "FitResult") -> None:
    targets = result.objective.targets
    limits = _limits(targets, result.predicted)
    predicted = np.maximum(result.predicted, limits[0])
    own, _ = _model_errors(result)
    is_measured = ~targets.upper_limit & ~targets.lower_limit
    across = _bars(targets.value, targets._whole_errors_in_dex()) * is_measured
    ax.plot(limits, limits, color="0.6", linewidth=1)
    ax.errorbar(targets.value, predicted, _bars(predicted, own), fmt="none", ecolor="C3", alpha=0.4)
    ax.errorbar(targets.value, predicted, xerr=across, fmt="none", ecolor="k", alpha=0.4)
    for rows, marker in (is_measured, "ko"), (targets.upper_limit, "k<"), (targets.lower_limit, "k>"):
        ax.plot(targets.value[rows], predicted[rows], marker, markersize=3.5)
    names = _names(targets)
    for row in np.argsort(-np.abs(result.residuals))[:_NAMED]:
        is_above = predicted[row] > targets.value[row]
        place = targets.value[row], predicted[row]
        offset = (-5, 4) if is_above else (5, -9)
        ax.annotate(names[row], place, offset, textcoords="offset points", ha="right" if is_above else "left", size=8)
    ax.set(xscale="log", yscale="log", xlim=limits, ylim=limits, xlabel="observed", ylabel="model")


def comparison(result: "FitResult") -> Figure:
    """Each target of a fit under its name, with its own error and the model's. Below, one against the other."""
    if result.objective.targets._is_measured.any():
        raise InputError("comparison is for targets in clouds; plot.fit also draws those of experiments")
    figure, wide, (square,) = figure_for(result.objective.targets, lower_panels=1)
    draw_by_name(wide, result)
    draw_against(square, result)
    square.set_box_aspect(1)
    return figure
