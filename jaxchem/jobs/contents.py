"""The arrays that a job fills, and the dataset that they become."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..calculations.dispatch import report_failures
from ..calculations.formation import quantity_info
from ..calculations.found import Flags, Found
from ..calls.inputs import Input, Kind
from ..calls.request import Request
from ..chemistry.model import Model
from ..chemistry.validity import CAVEAT_TYPE
from ..errors import warn
from ..inputs.conditions import TEMPERATURE
from ..inputs.times import MAX_TIME_YR
from ..observables.measuring import Question, tell_missing_front, tell_undefined_ratio
from ..observables.methods import FromAtoms, InSteadyState, Method
from ..observables.outputs import Abundance, Feature, Output, Rate, Ratio
from ..results.record import Record
from ..results.result import labelled_result
from ..results.thermal import balance_of, variables_of
from ..results.variables import ABUNDANCE, MOLECULAR, STEADY, TIME, Description, Variables, labels
from ..solver.problem import Status

if TYPE_CHECKING:
    import xarray as xr

_BOOKKEEPING = dict(status=np.int8, accepted=np.int32, rejected=np.int32, retried=bool, caveats=CAVEAT_TYPE)
_WHY_UNDEFINED = dict(
    molecular="n(H2) never reaches n(H); R_instant holds everywhere", deuterated="n(HD) never reaches n(D)"
)


class ArrayForm(NamedTuple):
    shape: tuple[int, ...]  # for one cell
    dtype: type


class _Column(NamedTuple):
    description: Description
    axes: tuple[str, ...] = ()
    dtype: type = float


class Place(NamedTuple):
    """Where the values of one output at one time go."""

    array: str
    within: tuple[slice | int, ...]
    time: int


def slope_name(array: str, one: Input) -> str:
    return f"dln{array}_dln{one.name}"


class Contents:
    """The abundances share the array `abundance`. Every other output has an array of its own name.

    Unfinished jobs store the arrays by their place in `layout`, so their order must not change.
    """

    def __init__(self, question: Question, times_yr: np.ndarray | None, gradients: tuple[Input, ...]) -> None:
        self._question = question
        self._times_yr = times_yr
        self._gradients = gradients
        self._species = tuple(output.name for output in question.outputs if isinstance(output, Abundance))
        self._others = [output for output in question.outputs if not isinstance(output, Abundance)]
        self._species_place = {name: place for place, name in enumerate(self._species)}
        self._columns = self._make_columns()
        self.caveat_bits = int(np.bitwise_or.reduce([output.caveat_bits for output in question.outputs]))

        sizes = dict(time=0 if times_yr is None else len(times_yr), species=len(self._species))
        self.layout = {
            name: ArrayForm(shape=tuple(sizes[axis] for axis in column.axes), dtype=column.dtype)
            for name, column in self._columns.items()
        }
        self.layout |= {name: ArrayForm(shape=(), dtype=dtype) for name, dtype in _BOOKKEEPING.items()}

    def _make_columns(self) -> dict[str, _Column]:
        question = self._question
        timed = set(question.timed)
        values = {
            output.name: _Column(Description(output.unit, output.meaning), axes=("time",) if output in timed else ())
            for output in self._others
        }
        if self._species:
            values["abundance"] = _Column(ABUNDANCE, axes=("species",) if question.steady else ("time", "species"))
        columns = dict(values)
        for name, column in values.items():
            for one in self._gradients:
                slope = Description("1", f"d ln({name})/d ln({one.name})")
                columns[slope_name(name, one)] = column._replace(description=slope)
        if FromAtoms() in question.by_method:
            columns["molecular"] = _Column(MOLECULAR, dtype=bool)
        if InSteadyState() in question.by_method or question.has_columns:
            columns["steady"] = _Column(STEADY, dtype=bool)
        return columns

    def blank(self, count: int) -> dict[str, np.ndarray]:
        block: dict[str, np.ndarray] = {
            name: np.zeros((count, *form.shape), form.dtype) for name, form in self.layout.items()
        }
        for flag in block.keys() & {"molecular", "steady"}:
            block[flag][:] = True  # until a solve says otherwise
        return block

    def places_of(self, output: Output, method: Method) -> Iterator[Place]:
        is_abundance = isinstance(output, Abundance)
        array = "abundance" if is_abundance else output.name
        species = (self._species_place[output.name],) if is_abundance else ()
        if not method.has_age or self._times_yr is None:
            yield Place(array=array, within=(slice(None), *species), time=0)
            return
        for time in range(len(self._times_yr)):
            yield Place(array=array, within=(slice(None), time, *species), time=time)

    def signature(self, model: Model) -> tuple[object, ...]:
        """What was asked for. Unfinished jobs are recognised by it, so its form must not change."""
        species = "all" if self._species == model.species else self._species
        others = tuple(output.name for output in self._others)
        asked = species, others, tuple(one.name for one in self._gradients), self._times_yr is None
        return (*asked, self._question.slab_points) if self._question.has_columns else asked

    def _tell_gaps(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Of values that are missing or provisional, though their cells were solved."""
        ok = arrays["status"] == Status.OK

        def count_undefined(name: str, among: np.ndarray) -> int:
            is_defined = np.isfinite(arrays[name]).reshape(*ok.shape, -1).all(-1)
            return int(np.count_nonzero(among & ~is_defined))

        rates = [output.name for output in self._others if isinstance(output, Rate)]
        for flag, cause in _WHY_UNDEFINED.items():
            names = [name for name in rates if quantity_info(name).needs == flag]
            if names and (count := count_undefined(names[0], ok)):
                warn(f"{', '.join(names)}: undefined in {count} of {ok.size} cells, where {cause}")
        steady = arrays.get("steady", True)
        if count := int(np.count_nonzero(ok & np.logical_not(steady))):
            has_abundances = self._species and self._question.steady
            held = f"their abundances at {MAX_TIME_YR:g} yr" if has_abundances else "NaN for what depends on it"
            warn(f"{count} of {ok.size} cells reached no steady state, and hold {held}")
        for output in self._others:
            if isinstance(output, Ratio):
                tell_undefined_ratio(output.name, count_undefined(output.name, ok & steady), ok.size)
            elif isinstance(output, Feature):
                tell_missing_front(output.name, count_undefined(output.name, ok & steady), ok.size)

    def _variables(self, arrays: Mapping[str, np.ndarray], has_own_ages: bool) -> Variables:
        variables = {}
        for name, column in self._columns.items():
            if has_own_ages and "time" in column.axes:  # each cell has one time, which is among the inputs
                at_its_age = arrays[name].take(0, axis=-len(column.axes))
                variables[name] = column.description.of(at_its_age, *column.axes[1:])
            else:
                variables[name] = column.description.of(arrays[name], *column.axes)
        if self._species:
            variables["species"] = labels("species", np.array(self._species))
        if self._times_yr is not None and not has_own_ages:
            variables["time_yr"] = TIME.of(self._times_yr, "time")
        return variables

    def dataset(
        self,
        request: Request,
        by_cell: Mapping[str, np.ndarray],
        varied: Mapping[Input, np.ndarray],
        dims: tuple[str, ...] | None,
    ) -> "xr.Dataset":
        arrays = {name: x.reshape((*request.shape, *x.shape[1:])) for name, x in by_cell.items()}
        report_failures(arrays["status"])
        self._tell_gaps(arrays)
        found = Found(
            values=None,
            flags=Flags(),
            status=arrays["status"],
            accepted=arrays["accepted"],
            rejected=arrays["rejected"],
            caveats=arrays["caveats"],
            retried=arrays["retried"],
        )
        record = Record.of(request, found)
        has_own_ages = any(one.kind is Kind.AGE for one in varied)
        variables = self._variables(arrays, has_own_ages)
        if TEMPERATURE in arrays and self._species == request.model.species and not has_own_ages:
            balance = balance_of(record, arrays["abundance"], arrays[TEMPERATURE], self._times_yr)
            variables |= variables_of(record, balance, *self._columns[TEMPERATURE].axes)
        data = labelled_result(
            record,
            inputs={one.name: Description(one.unit, one.meaning).of(values) for one, values in varied.items()},
            variables=variables,
            dims=dims,
        )
        return data.assign_attrs(all_species=int(self._species == request.model.species))
