"""Abundances against time and depth."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError
from ..inputs.conditions import CONDITIONS
from .style import panel_grid

_HYDROGEN = ("H", "H2", "D", "HD", "H#", "*H#", "*")


def curves(panels: Mapping[str, tuple[Any, Mapping[str, Any]]], floor: float = 1e-17) -> Figure:
    """A panel of abundances against time for each title, from (times, abundances by species)."""
    figure, axes = panel_grid(len(panels), sharey=True)
    order = list(dict.fromkeys(name for _, lines in panels.values() for name in lines))
    handles = {}
    for ax, (title, (times, lines)) in zip(axes, panels.items()):
        for name, values in lines.items():
            style = "--" if name.endswith(("#", "$")) or name.startswith("*") else "-"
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


def slab(result: Any) -> Figure:
    """The H/H2 and D/HD transitions, and that of carbon if the network has it, in the first slab."""
    groups = [g for g in (("H", "H2"), ("D", "HD"), ("C+", "C", "CO")) if set(g) <= set(result.model.species)]
    figure, axes = panel_grid(len(groups))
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
