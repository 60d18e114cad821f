"""The values of any outputs in every cell of a call, and their gradients."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

import jax
import numpy as np

from ..calculations.dispatch import execute, report_caveats
from ..calculations.found import Found
from ..calculations.slab import SLAB_POINTS
from ..calls.arrays import CellArrays
from ..calls.inputs import Input, Kind
from ..calls.request import Request
from ..calls.setting import Setting
from ..chemistry.model import Model
from ..errors import InputError, warn
from ..inputs.options import tell_unused_geometry
from ..inputs.times import is_steady, tell_if_in_seconds
from ..inputs.values import checked_count
from ..receipt import Receipt, listing
from ..solver.problem import Status
from .methods import FromAtoms, Method, ThroughSlab, by_method
from .outputs import Feature, Output, Ratio, selection_of


def no_age_in(name: str) -> InputError:
    return InputError(f"time_yr cannot affect {name}; only abundances have a time, and none in the steady state")


class Asked(Protocol):
    by_method: dict[Method, list[Output]]

    def requests(self, setting: Setting, audit: bool = True) -> Iterator[tuple[Method, Request]]: ...


class Question:
    """Some outputs, each with its method. `steady` says that abundances are wanted in the steady state."""

    def __init__(self, outputs: Iterable[Output], steady: bool, slab_points: int) -> None:
        self.outputs = list(dict.fromkeys(outputs))
        self.steady = steady
        self.slab_points = checked_count("slab_points", slab_points, 8, 10_000)
        self.by_method = by_method(self.outputs, steady, self.slab_points)

    @property
    def timed(self) -> list[Output]:
        return [output for method, outputs in self.by_method.items() if method.has_age for output in outputs]

    @property
    def has_abundances(self) -> bool:
        return any(output.is_of_the_state for output in self.outputs)

    @property
    def has_columns(self) -> bool:
        return ThroughSlab(self.slab_points) in self.by_method

    def require_effect(self, inputs: Iterable[Input]) -> None:
        if not self.timed and any(one.kind is Kind.AGE for one in inputs):
            raise no_age_in(self.outputs[0].name)

    def tell_unused_points(self) -> None:
        if self.slab_points != SLAB_POINTS and not self.has_columns:
            Receipt("the call", ["slab_points"], "no output is a column").close()

    def takes_the_time(self, method: Method) -> bool:
        """Where no abundance needs the time, it is how long formation is followed."""
        if isinstance(method, FromAtoms):
            return not self.steady and not self.timed
        return method.has_age

    def tell_unused(self, time_yr: object) -> None:
        self.tell_unused_points()
        is_used = any(map(self.takes_the_time, self.by_method))
        is_used |= self.steady and (self.has_abundances or self.has_columns)
        if time_yr is not None and not is_used:
            reason = "a slab is in its steady state" if self.has_columns else "formation rates have no steady state"
            Receipt("the call", ["time_yr"], reason).close()

    def requests(self, setting: Setting, audit: bool = True) -> Iterator[tuple[Method, Request]]:
        if self.timed and setting.time_yr is None:
            advice = 'give time_yr (on the command line, --time), which may be "steady"'
            raise InputError(f"the {self.timed[0].meaning} needs a time: {advice}")
        if audit and not self.has_columns:
            tell_unused_geometry(setting.options, "no output is of a slab")
        for method in self.by_method:
            request = method.request(setting if self.takes_the_time(method) else setting._replace(time_yr=None), audit)
            tell_if_in_seconds(request.times_yr)
            yield method, request
            audit = False  # it would say the same again


def question_for(outputs: Iterable[Output], time_yr: object, slab_points: int) -> Question:
    question = Question(outputs, is_steady(time_yr), slab_points)
    question.tell_unused(time_yr)
    return question


def _inverse(value: np.ndarray) -> np.ndarray:
    """It is NaN where a value has no logarithm."""
    with np.errstate(divide="ignore"):
        return np.where(np.isfinite(value) & (value != 0), 1 / value, np.nan)


class Measured(NamedTuple):
    """One output in every cell."""

    value: np.ndarray  # NaN or infinite where it is undefined
    method: Method
    request: Request
    found: Found  # with the caveats that affect this output, and with its gradient alone

    def logarithmic_slopes(self) -> CellArrays:
        """d ln(value)/d ln(input), with the grid as the first axes of every leaf."""
        assert self.found.gradient is not None
        request = self.request
        inverse = _inverse(self.value)

        def scaled(slope: np.ndarray, given: np.ndarray) -> np.ndarray:
            on_grid = request.on_grid(np.broadcast_to(given, (*given.shape[:-1], request.size)))
            return slope * on_grid * inverse.reshape(inverse.shape + (1,) * (given.ndim - 1))

        return jax.tree.map(scaled, self.found.gradient, request.arrays.inputs_only())


def measured(output: Output, method: Method, request: Request, found: Found, slot: int = 0, time: int = 0) -> Measured:
    gradient = jax.tree.map(lambda slots: slots.take(slot, axis=len(request.shape)), found.gradient)
    return Measured(
        value=output.value_in(request.model, found, time),
        method=method,
        request=request,
        found=found._replace(caveats=found.caveats & output.caveat_bits, gradient=gradient),
    )


def logarithmic_slopes(output: Output, model: Model, found: Found, time: int = 0) -> np.ndarray:
    """d ln(output) in each direction of `found.slopes`, as (direction, cell). The cells must be one list."""
    assert found.slopes is not None
    count = len(found.status)
    selection = jax.tree.map(lambda slots: np.repeat(slots, count), selection_of(model, [output], time))
    values = found.values.reshape(count, -1).T
    changes = np.moveaxis(found.slopes.reshape(*found.slopes.shape[:2], -1), 0, -1)
    inverse = _inverse(output.value_in(model, found, time))
    return np.array([selection.change_from(values, change) for change in changes]) * inverse


def tell_undefined_ratio(name: str, count: int, size: int) -> None:
    if count:
        warn(f"{name}: undefined in {count} of {size} cells, where a term is undefined or its denominator vanishes")


def tell_missing_front(name: str, count: int, size: int) -> None:
    if count:
        warn(f"{name}: undefined in {count} of {size} slabs, which end before that front")


def _tell_gaps(results: dict[Output, Measured], found: Found) -> None:
    """Of values that are NaN though their cells were solved."""
    solved = found.status == Status.OK
    if found.flags.steady is not None:
        if count := np.count_nonzero(solved & ~found.flags.steady):
            names = listing(output.name for output in results)
            warn(f"{names}: undefined in {count} of {solved.size} cells, which reached no steady state")
        solved &= found.flags.steady
    for output, result in results.items():
        if isinstance(output, Ratio):
            tell_undefined_ratio(output.name, int(np.count_nonzero(solved & np.isnan(result.value))), solved.size)
        elif isinstance(output, Feature):
            tell_missing_front(output.name, int(np.count_nonzero(solved & np.isnan(result.value))), solved.size)


def measure(question: Asked, setting: Setting, gradients: bool = False, audit: bool = True) -> dict[Output, Measured]:
    results: dict[Output, Measured] = {}
    for method, request in list(question.requests(setting, audit)):  # all are checked before any is solved
        outputs = question.by_method[method]
        request = method.refined(request)
        found = execute(method.readout(request), request, selection_of(request.model, outputs) if gradients else None)
        own = {output: measured(output, method, request, found, slot) for slot, output in enumerate(outputs)}
        _tell_gaps(own, found)
        results |= own
    return results


def values_of(question: Question, setting: Setting, audit: bool = True) -> dict[Output, np.ndarray]:
    """The user is told of the caveats."""
    results = measure(question, setting, audit=audit)
    report_caveats(np.bitwise_or.reduce(np.broadcast_arrays(*(result.found.caveats for result in results.values()))))
    return {output: result.value for output, result in results.items()}
