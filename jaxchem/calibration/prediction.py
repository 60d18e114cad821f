"""What a model predicts for a list of targets, as some inputs vary."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from ..calculations.dispatch import execute
from ..calculations.found import Directions, Found, Selection
from ..calls.arguments import parameters_for, parted
from ..calls.arrays import CellArrays
from ..calls.inputs import Input, Kind
from ..calls.request import Request
from ..calls.setting import Setting
from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.options import OptionKeywords, tell_unused_geometry
from ..inputs.parameters import Parameters
from ..inputs.trajectory import conditions_of
from ..inputs.values import numpy_for
from ..observables.laboratory import OnSample
from ..observables.methods import AtTime, FromAtoms, InSteadyState, Method
from ..physics.constants import YEAR, Quantity
from ..receipt import Receipt
from .groups import Group, group_of, over_idle_cores, sharing_cells
from .placement import Named, methods_of, outputs_of, place, require_effect
from .signals import as_signals, require_one_unit, slopes_of_signals
from .targets import Targets

# Of a provisional integration.
_SHARE_OF_ERRORS = 0.02
_LOOSEST_RTOL = 1e-3

Values = Sequence[Quantity] | np.ndarray  # one for each placed input. Their own axes are those of a batch


class Predicted(NamedTuple):
    values: Quantity  # (*batch, target); NaN where a cell failed, or found no steady state
    undefined: Quantity  # (*batch, target): a rate whose gas never converts
    caveats: Quantity  # (*batch, target): the bits of those that affect each
    slopes: Quantity | None = None  # (*batch, target, input)


def _pushed(group: Group, found: Found, batch: tuple[int, ...]) -> list[np.ndarray]:
    """The slopes of the targets in each direction, as (*batch, target)."""
    assert found.slopes is not None
    values = group.terms_in(found.values, batch)
    selection = group.selection_in(batch)
    directions = np.moveaxis(found.slopes, len(batch) + 1, 0)
    return [selection.change_from(values, group.terms_in(one, batch)).reshape(*batch, -1) for one in directions]


def _pulled(group: Group, found: Found, batch: tuple[int, ...], inputs: list[Input]) -> list[np.ndarray]:
    """The same from the gradients of the slots."""
    of_targets = (*[slice(None)] * len(batch), group.cell_of, group.slot_of)
    gradient = jax.tree.map(lambda leaf: leaf[of_targets], found.gradient)
    return [one.slope(gradient, cell_axes=len(batch) + 1) for one in inputs]


def _logarithmic(group: Group, request: Request, found: Found) -> CellArrays:
    """From the gradients of the slots. Each leaf has the targets first, and is 0 where a prediction vanishes."""
    predicted = group.selection_in(()).taken_from(group.terms_in(found.values, ()))
    inverse = np.divide(1.0, predicted, out=np.where(np.isnan(predicted), np.nan, 0.0), where=predicted > 0)

    def scaled(slope: np.ndarray, given: np.ndarray) -> np.ndarray:
        on_grid = request.on_grid(np.broadcast_to(given, (*given.shape[:-1], request.size)))
        return (inverse * (slope[group.cell_of, group.slot_of] * on_grid[group.cell_of]).T).T

    return jax.tree.map(scaled, found.gradient, request.arrays.inputs_only())


def _undefined(group: Group, found: Found) -> Quantity:
    undefined = np.zeros((*found.status.shape[:-1], len(group.rows)), bool)
    for flag in "molecular", "deuterated":
        needs_it = np.array([flag in output.needs for output in group.outputs])
        if needs_it.any():
            undefined = undefined | (needs_it & ~getattr(found.flags, flag)[..., group.cell_of])
    return undefined


class Prediction:
    def __init__(
        self,
        model: Model,
        targets: Targets,
        params: Parameters,
        options: OptionKeywords,
        named: Iterable[Named],
        lenient: bool = False,
    ) -> None:
        self.targets = targets
        self._is_provisional = False
        self._last_roots: dict[tuple[int, ...], np.ndarray] = {}  # by the shape of the grid
        self._outputs = outputs_of(model, targets)
        self._methods = methods_of(model, targets)
        options = options.copy()
        options["progress"] = False
        initial = options.get("initial")
        if initial is not None and hasattr(initial, "final_state"):
            options["initial"] = initial.final_state()
        cells, params = parted(model, targets.cells, parameters_for(model, params))
        self.setting = Setting(model=model, params=params, options=options, cells=cells, time_yr=targets.time_yr)
        self._on_sample = self._setting_of_experiments()
        self.placed = place(named, targets, self._methods)
        require_effect(self.setting, self.placed, targets, lenient)
        require_one_unit(self.placed, targets)
        if not self._is_column.any():
            tell_unused_geometry(options, "no target is of a slab")
        self._require_values()
        self._require_times()
        self._groups = [self._group_of(method) for method in dict.fromkeys(self._methods)]

    def _setting_of_experiments(self) -> Setting:
        """Beside clouds, they leave the start and the columns of parameters to those."""
        targets = self.targets
        if targets.time_s is None:
            return self.setting
        options = self.setting.options.copy()
        if not targets._is_measured.all():
            options.pop("initial", None)
            options.pop("elements", None)
            if self.setting.params.shape:
                raise InputError("beside experiments, the targets of clouds cannot have columns of parameters")
        return self.setting._replace(options=options, cells=targets._experiments, time_yr=targets.time_s / YEAR)

    def setting_for(self, what: Method | Input) -> Setting:
        """That of all the targets, with the cells that a method solves or that an input describes."""
        is_on_sample = what.is_of_experiments if isinstance(what, Input) else isinstance(what, OnSample)
        return self._on_sample if is_on_sample else self.setting

    def _group_of(self, method: Method) -> Group:
        setting = self.setting_for(method)
        return group_of(method, sharing_cells(method, self._methods, setting, self.placed), setting, self._outputs)

    @property
    def _is_column(self) -> np.ndarray:
        return np.array([output.is_of_a_slab for output in self._outputs])

    def _require_values(self) -> None:
        """Each target must have exactly one value of each free input."""
        given = conditions_of(self.targets.cells).as_dict()
        for one in self.placed:
            name = one.input.name
            if one.input.kind is Kind.PARAMETER and name in given:
                raise InputError(f"{name} is a column of the targets, so it cannot also be free")
            if one.input.kind is Kind.CONDITION and name not in given and not one.input.is_of_experiments:
                covered = np.any([other.rows for other in self.placed if other.input == one.input], axis=0)
                if not np.all(covered | self._is_column | self.targets._is_measured):
                    raise InputError(f"{one.name} leaves other sources without {name}; give them a value")

    def _require_times(self) -> None:
        targets = self.targets
        timeless = np.array([method.has_age for method in self._methods]) & np.isnan(targets.time_yr)
        for one in self.placed:
            if one.input.kind is Kind.AGE:
                timeless &= ~one.rows
        if timeless.any():
            raise InputError(f"the target abundance of {targets.quantity[timeless][0]} needs a time_yr")
        if targets.time_s is not None:
            is_timed = np.array([method == OnSample() for method in self._methods])
            if np.any(is_timed & np.isnan(targets.time_s)):
                raise InputError(
                    f"the target {targets.quantity[is_timed & np.isnan(targets.time_s)][0]} needs a time_s"
                )
            timed_peaks = targets.quantity[~is_timed & ~np.isnan(targets.time_s)]
            Receipt("the targets", [f"the time of {name}" for name in timed_peaks], "a peak has none").close()
        timed_columns = targets.quantity[self._is_column & np.isfinite(targets.time_yr)]
        unused = [f"the time of {name}" for name in timed_columns]
        Receipt("the targets", unused, "a slab is in its steady state").close()

    def _request(self, group: Group, values: Values, audit: bool) -> Request:
        xp = numpy_for(values, group.setting.params)
        changes: dict[Input, Quantity] = {}
        for one, value in zip(self.placed, values):
            cells = one.rows[group.cells]
            if cells.any() and one.input.is_solved_for:
                elsewhere = changes[one.input] if one.input in changes else group.setting.value_of(one.input)
                changes[one.input] = xp.where(cells, xp.asarray(value)[..., None], elsewhere)
        return group.method.request(group.setting.replaced(changes), audit)

    def requests(self, values: Values, audit: bool = False) -> list[Request]:
        return [self._request(group, values, audit) for group in self._groups]

    def groups_apart(self) -> list[Group]:
        """With a cell for each target of a cloud."""
        return [
            group
            if isinstance(group.method, OnSample)
            else group_of(group.method, [[row] for row in sorted(group.rows)], self.setting, self._outputs)
            for group in self._groups
        ]

    def requests_apart(self, values: Values) -> list[Request]:
        """They identify a stored fit, however a release lets its targets share cells."""
        return [self._request(group, values, audit=False) for group in self.groups_apart()]

    def _acting(self, group: Group) -> list[Input]:
        acting = (one.input for one in self.placed if one.rows[group.rows].any())
        return [one for one in dict.fromkeys(acting) if one.is_solved_for]

    def _slopes(self, group: Group, found: Found, batch: tuple[int, ...]) -> np.ndarray:
        inputs = self._acting(group)
        by_input = _pulled(group, found, batch, inputs) if found.slopes is None else _pushed(group, found, batch)
        slopes = np.zeros((*batch, len(group.rows), len(self.placed)))
        for column, one in enumerate(self.placed):
            acts = one.rows[group.rows]
            if acts.any() and one.input in inputs:
                slopes[..., column] = np.where(acts, by_input[inputs.index(one.input)], 0.0)
        return slopes

    def _derivatives(self, group: Group, request: Request) -> Selection | Directions | None:
        """Tangents go forward if a cell has several targets and no more inputs than those. Else weights go back."""
        inputs = self._acting(group)
        slot_count = group.slot_of.max() + 1
        if not inputs and isinstance(group.method, OnSample):
            return None
        if slot_count > 1 and 0 < len(inputs) <= slot_count:
            return Directions.of(one.direction(request.arrays, logarithmic=False) for one in inputs)
        return group.selection_by_cell

    @contextmanager
    def provisional(self) -> Iterator[None]:
        """For a search that is still far from its end.

        Integrations are only as accurate as the errors of the targets need. Steady states go on from those of the last
        call, and their basins and stability are not tested.
        """
        was_provisional = self._is_provisional
        self._is_provisional = True
        try:
            yield
        finally:
            self._is_provisional = was_provisional
            self._last_roots = {}

    def _loosened(self, group: Group, request: Request) -> Request:
        if not self._is_provisional or not isinstance(group.method, AtTime | FromAtoms | OnSample):
            return request
        targets = self.targets
        errors = np.minimum(targets.error, targets.error_below)
        relative_errors = np.where(targets.in_dex, np.log(10) * errors, errors / targets._sizes)
        needed = min(_SHARE_OF_ERRORS * relative_errors.min(), _LOOSEST_RTOL)
        return request._replace(
            arrays=request.arrays._replace(rtol=numpy_for(request.arrays).maximum(request.arrays.rtol, needed))
        )

    def _solved(self, group: Group, request: Request, gradient: bool) -> Predicted:
        batch = request.shape[:-1]
        follows = self._is_provisional and gradient and isinstance(group.method, InSteadyState)
        if follows:
            request = request._replace(arrays=request.arrays._replace(guess=self._last_roots.get(request.shape)))
        request = group.method.refined(self._loosened(group, request))
        derivatives = self._derivatives(group, request) if gradient else None
        found = execute(group.method.readout(request), request, derivatives, is_repeated=True)
        if follows:
            self._last_roots[request.shape] = found.details.reshape(request.size, -1).T
        return Predicted(
            values=group.selection_in(batch).taken_from(group.terms_in(found.values, batch)).reshape(*batch, -1),
            undefined=_undefined(group, found),
            caveats=found.caveats[..., group.cell_of] & np.array([output.caveat_bits for output in group.outputs]),
            slopes=self._slopes(group, found, batch) if gradient else None,
        )

    def __call__(self, values: Values, gradient: bool = False, audit: bool = False, retry: bool = True) -> Predicted:
        """Every cell has its own copy of the inputs, so one pass gives all the slopes."""
        requests = self.requests(values, audit)
        if not retry:
            requests = [request._replace(options=replace(request.options, retry=False)) for request in requests]
        parts = [self._solved(group, request, gradient) for group, request in zip(self._groups, requests)]
        batch = np.broadcast_shapes(*map(np.shape, values), *(part.values.shape[:-1] for part in parts))
        order = np.argsort(np.concatenate([group.rows for group in self._groups]))

        def in_order(arrays: Sequence[Quantity], own_axes: int = 1) -> Quantity:
            xp = numpy_for(arrays)
            whole = xp.concatenate([xp.broadcast_to(x, batch + x.shape[-own_axes:]) for x in arrays], axis=-own_axes)
            return xp.take(whole, order, axis=-own_axes)

        predicted = in_order([part.values for part in parts])
        slopes = in_order([part.slopes for part in parts], own_axes=2) if gradient else None
        if any(one.input.kind is Kind.SIGNAL for one in self.placed):
            slopes = None if slopes is None else slopes_of_signals(self.placed, list(values), predicted, slopes)
            predicted = as_signals(self.placed, list(values), predicted)
        return Predicted(
            values=predicted,
            undefined=in_order([part.undefined for part in parts]),
            caveats=in_order([part.caveats for part in parts]),
            slopes=slopes,
        )

    def at_ages(self, values: Values, ages_yr: np.ndarray) -> Predicted:
        """From one solve for each point, where all the targets share its ages. These are (point, age), and rise."""
        (group,) = self._groups
        request = self._request(group, values, audit=False)
        times_yr = np.repeat(ages_yr, len(group.cells), axis=0).T
        request = request._replace(arrays=request.arrays._replace(times_yr=times_yr))
        found = execute(group.method.readout(request), request, is_repeated=True)
        tables = group.terms_in(found.values.swapaxes(1, 2), ages_yr.shape)
        predicted = group.selection_in(ages_yr.shape).taken_from(tables).reshape(ages_yr.size, -1)
        return Predicted(
            values=predicted[:, np.argsort(group.rows)],
            undefined=np.zeros(predicted.shape, bool),
            caveats=np.zeros(predicted.shape, int),
        )

    def changed(self, change: Callable[[Setting], Setting]) -> "Prediction":
        """With another setting for the cells of each group, which may add axes before theirs."""
        other = copy.copy(self)
        other._groups = [group._replace(setting=change(group.setting)) for group in self._groups]
        return other

    def logarithmic_slopes(self, values: Values, elements: Sequence[str]) -> Iterator[tuple[np.ndarray, CellArrays]]:
        """For each group: the rows of its targets, and their d ln(prediction)/d ln(input) in all the inputs.

        Of the elements, those are the ones that are set, and these `elements`.
        """
        for shared in self._groups:
            group = group_of(shared.method, over_idle_cores(shared), self.setting, self._outputs)
            group = group._replace(setting=group.setting.with_elements(elements))
            request = self._loosened(group, self._request(group, values, audit=False))
            found = execute(group.method.readout(request), request, group.selection_by_cell, is_repeated=True)
            yield group.rows, _logarithmic(group, request, found)
