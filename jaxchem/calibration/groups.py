"""Targets that one call solves. Those with the same inputs share a cell, each in a slot of it."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import jax
import numpy as np

from ..calculations.found import Selection
from ..calls.inputs import Kind
from ..calls.setting import Setting
from ..inputs.options import OptionKeywords
from ..inputs.values import is_traced
from ..observables.laboratory import OnSample
from ..observables.methods import InSteadyState, Method, ThroughSlab
from ..observables.outputs import Output, selection_of
from ..physics.constants import Quantity
from ..runtime.lanes import batches_for, core_count
from .placement import Placed

_SLOT_COST = 0.12  # of a further gradient in a cell, over that of the first with its solve

Members = list[list[int]]  # for each cell, the rows of its targets


class Group(NamedTuple):
    method: Method
    setting: Setting  # of its cells
    cells: np.ndarray  # (cell,): the first row of each
    # These have an entry for each of its targets.
    rows: np.ndarray
    cell_of: np.ndarray
    slot_of: np.ndarray
    outputs: list[Output]
    selection: Selection

    def selection_in(self, batch: tuple[int, ...]) -> Selection:
        """From the `terms_in`, with a lane for each target of each member of the batch."""
        is_ratio = np.tile(self.selection.is_ratio, math.prod(batch))
        return Selection(above=np.zeros(len(is_ratio), int), below=np.ones(len(is_ratio), int), is_ratio=is_ratio)

    def terms_in(self, of_cells: Quantity, batch: tuple[int, ...]) -> Quantity:
        """From tables that are (*batch, cell, ...), what is above and below the line of each target, as (2, lane)."""
        tables = of_cells.reshape(math.prod(batch), len(self.cells), -1)
        places = np.stack([self.selection.above, self.selection.below])
        return tables[:, self.cell_of, places].swapaxes(0, 1).reshape(2, -1)

    @property
    def selection_by_cell(self) -> Selection:
        """As (cell, slot). A slot that no target needs repeats the first."""

        def in_slots(of_targets: np.ndarray) -> np.ndarray:
            table = np.full((len(self.cells), self.slot_of.max() + 1), of_targets[0])
            table[self.cell_of, self.slot_of] = of_targets
            return table

        return jax.tree.map(in_slots, self.selection)


def _of_rows(setting: Setting, rows: np.ndarray, target_count: int) -> Setting:
    """Whatever has a value for each target is cut down to these rows."""

    def cut(value: Quantity, axes: int = 1) -> Quantity:
        if isinstance(value, list | tuple) and not is_traced(value):
            value = np.asarray(value)
        return value[rows] if np.ndim(value) == axes and len(value) == target_count else value

    def cut_option(given: Quantity) -> Quantity:
        if isinstance(given, Mapping):
            return {key: cut(value) for key, value in given.items()}
        return cut(given, axes=2)

    return setting._replace(
        cells=jax.tree.map(lambda values: values[rows], setting.cells),
        params=jax.tree.map(cut, setting.params),
        options=cast(OptionKeywords, {name: cut_option(given) for name, given in setting.options.items()}),
        time_yr=cut(setting.time_yr),
    )


def _shared_times(members: Members, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The output times as (cell, time), and the number of each target's among them."""
    found = [np.unique(times[rows], return_inverse=True) for rows in members]
    count = max(len(own) for own, _ in found)
    table = np.array([np.pad(own, (0, count - len(own)), mode="edge") for own, _ in found])
    return table, np.concatenate([numbers for _, numbers in found])


def group_of(method: Method, members: Members, setting: Setting, outputs: Sequence[Output]) -> Group:
    """`setting` and `outputs` are those of all the targets."""
    listed = [(row, cell, slot) for cell, rows in enumerate(members) for slot, row in enumerate(rows)]
    rows, cell_of, slot_of = np.array(listed).T
    cells = np.array([own[0] for own in members])
    own_outputs = [outputs[row] for row in rows]
    own_setting = _of_rows(setting, cells, len(outputs))
    time_of: int | np.ndarray = 0
    if method == OnSample():
        times_yr, time_of = _shared_times(members, np.asarray(setting.time_yr))
        own_setting = own_setting._replace(time_yr=times_yr)
    elif not method.has_age:
        own_setting = own_setting._replace(time_yr=None)
    return Group(
        method=method,
        setting=own_setting,
        cells=cells,
        rows=rows,
        cell_of=cell_of,
        slot_of=slot_of,
        outputs=own_outputs,
        selection=selection_of(setting.model, own_outputs, time_of),
    )


def _split(members: Members, width: int) -> Members:
    return [rows[first : first + width] for rows in members for first in range(0, len(rows), width)]


def _in_slots(members: Members) -> Members:
    """Every cell pays for as many slots as the fullest has, so one with far more targets than the rest is repeated."""
    counts = np.array([len(rows) for rows in members])

    def cost(width: int) -> float:
        return np.ceil(counts / width).sum() * (1 + _SLOT_COST * (width - 1))

    return _split(members, width=min(np.unique(counts), key=cost))


def sharing_cells(method: Method, methods: Sequence[Method], setting: Setting, placed: Sequence[Placed]) -> Members:
    """The targets of one of the `methods`, by the cell that they can share."""
    of_options: list[Quantity] = [
        value
        for given in setting.options.values()
        for value in (given.values() if isinstance(given, Mapping) else [given])
    ]
    inputs = [*jax.tree.leaves((setting.cells, setting.params)), *of_options]
    by_target = [values for values in inputs if np.shape(values)[:1] == (len(methods),)]
    by_target += [one.rows for one in placed if one.input.kind is not Kind.SIGNAL]
    if method.has_age:
        by_target.append(setting.time_yr)

    can_compare = not is_traced(by_target)
    members: dict[object, list[int]] = {}
    for row, its_method in enumerate(methods):
        if its_method == method:
            key = tuple(np.asarray(values)[row].tobytes() for values in by_target) if can_compare else row
            members.setdefault(key, []).append(row)
    has_cheap_slots = isinstance(method, InSteadyState | ThroughSlab | OnSample)
    return list(members.values()) if has_cheap_slots else _in_slots(list(members.values()))


def over_idle_cores(group: Group) -> Members:
    """For a reverse pass of every target. If there are fewer cells than cores, the cells are repeated."""
    members = [group.rows[group.cell_of == cell].tolist() for cell in range(len(group.cells))]
    idle = core_count() - len(members)
    return _split(members, width=batches_for(len(group.rows), idle + 1)) if idle > 0 else members
