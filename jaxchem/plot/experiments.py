"""Figures of experiments, and of their curves against a fit."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..calculations.laboratory import kind_of
from ..errors import InputError
from . import labels
from .style import panel_grid

if TYPE_CHECKING:
    from ..analysis.laboratory import LaboratoryResult
    from ..calibration.targets import Targets

_MOST_LINES = 6  # of species in a panel
_MOST_PANELS = 12  # of experiments
_FEWEST_IN_LINE = 8  # points, for a model that is drawn as a line
_SECONDS = "time [s]"
_KELVIN = "temperature [K]"

DrawModel = Callable[[Axes, np.ndarray, np.ndarray], None]  # on an abscissa, for some rows of the targets


def temperatures_of(targets: "Targets") -> np.ndarray:
    """Of the surface, at the time of each target. A peak has that of the start."""
    assert targets._experiments is not None and targets.time_s is not None
    knots, history = np.broadcast_arrays(targets._experiments.time_s, targets._experiments.conditions.T)
    return np.array([np.interp(*one) for one in zip(np.nan_to_num(targets.time_s), knots, history)])


def _abscissa(targets: "Targets", rows: np.ndarray) -> tuple[np.ndarray, str]:
    """The temperature where that tells the points apart, or else the time, or else their source."""
    assert targets.time_s is not None
    temperatures = temperatures_of(targets)[rows]
    times = targets.time_s[rows]
    if len(np.unique(temperatures)) > max(0.9 * len(rows), 1):
        return temperatures, _KELVIN
    if np.ptp(times) > 0:
        return times, _SECONDS
    return np.array([labels.literal(source) for source in targets.source[rows]]), "source"


def panels_of(targets: "Targets") -> list[np.ndarray]:
    """The rows of each: a curve has its own, and the single points of one quantity share one."""
    panels: dict[tuple[str, ...], list[int]] = {}
    for (source, quantity), rows in targets._curves().items():
        panels.setdefault((quantity, source) if len(rows) > 1 else (quantity,), []).extend(rows.tolist())
    return [np.array(rows) for rows in panels.values()]


def _errors(targets: "Targets", rows: np.ndarray) -> np.ndarray:
    sides = np.array([-targets.error_below, targets.error])
    return np.abs(np.where(targets.in_dex, targets.value * (10 ** (sides * targets.in_dex) - 1), sides))[:, rows]


def draw_measured(ax: Axes, targets: "Targets", rows: np.ndarray, draw_model: DrawModel, is_scaled: bool) -> None:
    x, label = _abscissa(targets, rows)
    order = np.argsort(x, kind="stable")
    x, rows = x[order], rows[order]
    faint = "0.8" if len(rows) >= _FEWEST_IN_LINE else "k"
    ax.errorbar(x, targets.value[rows], _errors(targets, rows), fmt="k.", ecolor=faint, markersize=3, label="measured")
    draw_model(ax, x, rows)
    quantity = str(targets.quantity[rows[0]])
    ax.set(xlabel=label, ylabel=labels.with_unit(quantity, "" if is_scaled else kind_of(quantity).unit))
    if len({*targets.source[rows]}) == 1:
        ax.set_title(labels.literal(targets.source[rows[0]]), fontsize=10)


def draw_prediction(ax: Axes, x: np.ndarray, predicted: np.ndarray) -> None:
    ax.plot(x, predicted, "C3-" if len(x) >= _FEWEST_IN_LINE else "C3x", zorder=3, label="model")


def draw_misses(ax: Axes, targets: "Targets", rows: np.ndarray, predicted: np.ndarray) -> None:
    x, label = _abscissa(targets, rows)
    ax.axhline(0, color="0.7", linewidth=1)
    ax.plot(x, 100 * (predicted[rows] - targets.value[rows]) / np.abs(targets.value[rows]).max(), "C3.", markersize=3)
    ax.set(xlabel=label, ylabel="model \N{MINUS SIGN} measured [% of the peak]")


def is_curve(targets: "Targets", rows: np.ndarray) -> bool:
    return len(rows) >= _FEWEST_IN_LINE and len({*targets.source[rows]}) == 1


def _draw_lines(ax: Axes, x: np.ndarray, lines: dict[str, np.ndarray], measured: dict[str, tuple]) -> None:
    leading = sorted(lines, key=lambda name: (name not in measured, -np.nan_to_num(lines[name]).max()))
    for colour, name in enumerate(leading[:_MOST_LINES]):
        ax.plot(x, lines[name], color=f"C{colour}", label=labels.species(name))
        if name in measured:
            ax.plot(*measured[name], ".", color=f"C{colour}", markersize=4, alpha=0.6)
    if lines:
        ax.legend(fontsize=8)


def laboratory(result: "LaboratoryResult", targets: "Targets | None" = None, names: Sequence[str] = ()) -> Figure:
    """The coverages and the desorption of each experiment, with those `targets` whose source is its name."""
    count = int(np.prod(result.shape))
    if count > _MOST_PANELS:
        raise InputError(f"a figure holds up to {_MOST_PANELS} experiments, but there are {count}")
    figure, axes = panel_grid(2 * count, columns=2 if count == 1 else 4)

    def flat(values: object) -> np.ndarray:
        return np.broadcast_to(np.asarray(values), result.values.shape[:-1]).reshape(count, -1)

    whole = "$" if any(name.endswith("$") for name in result.names) else "#"
    coverages = [name for name in result.names if name.endswith(whole)]
    gases = [name.removeprefix("desorbed_") for name in result.names if name.startswith("desorbed_")]
    for place, (times, temperatures) in enumerate(zip(flat(result.times_s), flat(result.T))):
        is_ramp = bool(np.all(np.diff(temperatures) > 0))
        rate = "desorption_per_K_" if is_ramp else "desorption_"
        points = {}
        for (source, quantity), rows in (targets._curves() if targets else {}).items():
            if targets and targets.time_s is not None and (count == 1 or source in names[place : place + 1]):
                points[quantity] = (temperatures_of(targets) if is_ramp else targets.time_s)[rows], targets.value[rows]
        if any(f"desorption_{gas}" in points for gas in gases):
            rate = "desorption_"
        x = temperatures if is_ramp else times
        of_coverage, of_rate = axes[2 * place : 2 * place + 2]
        covered = [*coverages, *(name for name in points if name.endswith(("#", "$")) and name not in coverages)]
        _draw_lines(of_coverage, x, {name: flat(result[name])[place] for name in covered}, points)
        of_gases = {gas: points[rate + gas] for gas in gases if rate + gas in points}
        _draw_lines(of_rate, x, {gas: flat(result[rate + gas])[place] for gas in gases}, of_gases)
        of_coverage.set_ylabel("coverage [ML]")
        of_rate.set_ylabel(f"desorption [{labels.unit(kind_of(rate).unit)}]")
        for ax in of_coverage, of_rate:
            ax.set(xlabel=_KELVIN if is_ramp else _SECONDS, title=labels.literal(names[place]) if names else "")
    return figure
