"""Abundances against time and depth."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..errors import InputError
from ..inputs.conditions import Conditions, input_info
from ..network.species import canonical, is_formula, is_whole_ice, parse
from ..physics.constants import Quantity
from . import labels
from .style import panel_grid

if TYPE_CHECKING:
    from ..analysis.evolve import Solution
    from ..analysis.slab import Slab

_HYDROGEN = ("H", "H2", "D", "HD", "H#", "*H#", "*")
_TRANSITIONS = (("H", "H2"), ("D", "HD"), ("C+", "C", "CO"))
_ABUNDANCE = "abundance per H nucleus"


def _is_on_grains(name: str) -> bool:
    return is_whole_ice(name) or (is_formula(name) and not parse(canonical(name)).in_gas)


def curves(panels: Mapping[str, tuple[ArrayLike, Mapping[str, ArrayLike]]], floor: float = 1e-17) -> Figure:
    """A panel of abundances against time for each title, from (times, abundances by species)."""
    figure, axes = panel_grid(len(panels), sharey=True)
    order = list(dict.fromkeys(name for _, lines in panels.values() for name in lines))
    handles = {}
    for ax, (title, (times, lines)) in zip(axes, panels.items()):
        for name, values in lines.items():
            style = "--" if _is_on_grains(name) else "-"
            (handles[name],) = ax.loglog(times, np.maximum(values, floor / 100), style, color=f"C{order.index(name)}")
        ax.set(title=title, xlabel=labels.TIME, ylim=(floor, 3))
    for ax in axes[::3]:
        ax.set_ylabel(_ABUNDANCE)
    figure.legend(handles.values(), map(labels.species, handles), loc="outside right upper")
    return figure


def _titles(solution: "Solution") -> list[str]:
    """Of each cell, from the first two inputs that differ between the cells."""
    cells = solution.record.cells
    given = (cells.as_dict() if isinstance(cells, Conditions) else {}) | solution.record.params.as_dict()
    varied = [name for name, values in given.items() if np.size(values) > 1 and np.ptp(values) > 0]
    equations = []
    for name in varied[:2]:
        numbers = labels.distinct_numbers(np.broadcast_to(given[name], solution.shape).ravel().tolist())
        catalogue = solution.model.catalogue
        unit = (catalogue.info(name) if catalogue.accepts(name) else input_info(name)).unit
        equations.append([labels.equation(name, number, unit) for number in numbers])
    titles: list[str] = []
    for cell in range(np.prod(solution.shape, dtype=int)):
        title = ", ".join(of_input[cell] for of_input in equations) or f"cell {cell}"
        titles.append(f"{title} (cell {cell})" if title in titles else title)
    return titles


def abundances(solution: "Solution", species: Iterable[str] | None = None) -> Figure:
    """Abundances against time, with a panel for each of up to 12 cells."""
    names = list(species or (name for name in _HYDROGEN if name in solution.model.species))
    if np.prod(solution.shape) > 12:
        raise InputError(f"abundances draws up to 12 cells, but the grid is {solution.shape}")
    times = np.broadcast_to(solution.times_yr, np.shape(solution[names[0]]))
    panels = {}
    for title, cell in zip(_titles(solution), np.ndindex(solution.shape)):
        panels[title] = (times[cell], {name: solution[name][cell] for name in names})
    return curves(panels)


def _against_radius(result: "Slab", radii_au: ArrayLike) -> Figure:
    figure, (of_columns, of_share) = panel_grid(2)
    molecules = [name for name in ("H2", "HD", "CO") if name in result.model.species]
    columns: dict[str, Quantity] = {name: result.column(name)[..., -1] for name in molecules}
    for name, column in columns.items():
        of_columns.loglog(radii_au, column, label=labels.species(name))
    of_columns.set(xlabel="radius [au]", ylabel=f"column to the midplane [{labels.unit('cm-2')}]")
    of_columns.legend()
    for name, (atom, count) in dict(H2=("H", 2), HD=("D", 1)).items():
        if name in columns:
            bound = count * columns[name]
            share = bound / (bound + result.column(atom)[..., -1])
            of_share.semilogx(radii_au, share, label=f"{atom} in {labels.species(name)}")
    of_share.set(xlabel="radius [au]", ylabel="molecular share of the column", ylim=(0, 1.05))
    of_share.legend()
    return figure


def slab(result: "Slab", radii_au: ArrayLike | None = None) -> Figure:
    """The H/H2 and D/HD transitions in the first slab, that of carbon, and the temperature if it was solved.

    With the `radii_au` of the columns of a disk, it shows their molecules against the radius instead.
    """
    if radii_au is not None:
        return _against_radius(result, radii_au)
    transitions = [names for names in _TRANSITIONS if set(names) <= set(result.model.species)]
    is_thermal = result.model.switches.thermal_balance
    figure, axes = panel_grid(len(transitions) + is_thermal, columns=2 if len(transitions) + is_thermal == 4 else 3)
    first = (0,) * (len(result.shape) - 1)
    columns = result.N_H[first]
    for ax, names in zip(axes, transitions):
        for name in names:
            ax.loglog(columns, np.maximum(result[name][first], 1e-30), label=labels.species(name))
        top = max(np.nanmax(result[name][first]) for name in names)
        ax.set(ylabel=_ABUNDANCE, ylim=(top * 1e-6, top * 3))
        ax.legend()
    if is_thermal:
        axes[-1].loglog(columns, result.T_gas[first])
        axes[-1].set_ylabel(labels.with_unit("T_gas"))
    for ax in axes:
        ax.set(xlabel=f"column of H nuclei [{labels.unit('cm-2')}]", xlim=(min(1e17, columns[-1] / 100), columns[-1]))
        if result.record.geometry.sides == 2:
            ax.set(xscale="linear", xlim=(0, columns[-1]))
    return figure
