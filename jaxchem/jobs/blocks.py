"""Any outputs for many cells, block by block, in memory or streamed to a file."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..calculations.dispatch import run_batches
from ..calculations.found import Directions, Found
from ..calculations.readouts import SteadyReadout
from ..calls.inputs import Input
from ..calls.request import Request, padded_times
from ..inputs.times import MAX_TIME_YR
from ..limits import require_memory
from ..observables.measuring import Question, logarithmic_slopes, measured
from ..observables.methods import InSteadyState, Method
from ..observables.outputs import Abundance, Output, Temperature, selection_of
from ..progress import Advance, progress_bar, unshown
from ..runtime.devices import cells_at_once, select
from .contents import Contents, slope_name

if TYPE_CHECKING:
    import xarray as xr

    from .checkpoint import Checkpoint, InMemory

_TANGENTS_FOR_A_REVERSE_PASS = 4

Block = dict[str, np.ndarray]  # the arrays of `Contents.layout`, each with the cells first


def _merge_bookkeeping(block: Block, found: Found) -> None:
    """Of a cell's several solves, the worst is reported."""
    for name in "status", "accepted", "rejected", "retried":
        block[name][:] = np.maximum(block[name], getattr(found, name))
    block["caveats"] |= found.caveats
    if found.flags.molecular is not None:
        block["molecular"] &= found.flags.molecular
    if found.flags.steady is not None:
        block["steady"] &= found.flags.steady


@dataclass(frozen=True)
class Job:
    """The outputs of a `question`, and their slopes in the inputs `gradients`.

    The request's own times are those of the abundances, which `times_yr` labels. The inputs that were `varied` are
    kept for the record, and an age among them takes the place of the times.
    """

    request: Request
    question: Question
    times_yr: np.ndarray | None = None
    gradients: tuple[Input, ...] = ()
    varied: Mapping[Input, np.ndarray] = field(default_factory=dict)

    @cached_property
    def _contents(self) -> Contents:
        return Contents(self.question, self.times_yr, self.gradients)

    def _request_for(self, method: Method, cells: range) -> Request:
        arrays = select(self.request.arrays, np.array(cells))
        if not method.has_age:
            arrays = arrays._replace(times_yr=padded_times(np.array([MAX_TIME_YR]))[:, None])
        return self.request._replace(shape=(len(cells),), arrays=arrays)

    def _pushes_forward(self, method: Method, outputs: list[Output]) -> bool:
        """Whether one pass with a tangent for each input costs less than a reverse pass for each value."""
        value_count = sum(1 for output in outputs for _ in self._contents.places_of(output, method))
        return value_count > 1 and 0 < len(self.gradients) <= _TANGENTS_FOR_A_REVERSE_PASS * value_count

    def _slopes(self, output: Output, method: Method, request: Request, found: Found, time: int) -> list[np.ndarray]:
        """d ln(output)/d ln(input), for each of the `gradients`."""
        if found.slopes is not None:
            return list(logarithmic_slopes(output, request.model, found, time))
        with_gradient = run_batches(
            method.readout(request), request, selection_of(request.model, [output], time), unshown
        )
        slopes = measured(output, method, request, with_gradient, time=time).logarithmic_slopes()
        return [one.slope(slopes, cell_axes=1) for one in self.gradients]

    def _store(self, block: Block, output: Output, method: Method, request: Request, found: Found) -> None:
        model = request.model
        for place in self._contents.places_of(output, method):
            if isinstance(output, Abundance | Temperature):  # one that found no steady state is kept, and flagged
                values = found.values.reshape(request.size, -1)[:, output.place(model, place.time)]
            else:
                values = output.value_in(model, found, place.time)
            block[place.array][place.within] = values
            if self.gradients:
                for one, slope in zip(self.gradients, self._slopes(output, method, request, found, place.time)):
                    block[slope_name(place.array, one)][place.within] = slope

    def _compute(self, cells: range, advance: Advance) -> Block:
        block = self._contents.blank(len(cells))
        for method, outputs in self.question.by_method.items():
            request = self._request_for(method, cells)
            is_steady = isinstance(method, InSteadyState)
            readout = SteadyReadout.for_request(request) if is_steady else method.readout(request)
            directions = None
            if self._pushes_forward(method, outputs):
                directions = Directions.of(one.direction(request.arrays, logarithmic=True) for one in self.gradients)
            found = run_batches(readout, request, directions, advance)
            advance = unshown  # each cell is counted once
            _merge_bookkeeping(block, found)
            for output in outputs:
                self._store(block, output, method, request, found)
        block["caveats"] &= self._contents.caveat_bits
        return block

    def _blocks(self, done: int) -> Iterator[range]:
        """Equal blocks of up to a minute's work. They do not depend on where the job was interrupted."""
        count = self.request.size
        block_count = math.ceil(count / (4 * cells_at_once()))
        size = math.ceil(count / block_count)
        for start in range(0, count, size):
            if cells := range(max(start, done), min(start + size, count)):
                yield cells

    def _opened(self, path: str | Path | None, overwrite: bool) -> AbstractContextManager["Checkpoint | InMemory"]:
        # These import xarray, which takes a second.
        from ..io.writing import check_target
        from .checkpoint import Checkpoint, InMemory
        from .identity import identity_of

        layout = self._contents.layout
        if path is None:
            require_memory(self.request.size * sum(8 * math.prod(array.shape) for array in layout.values()))
            return nullcontext(InMemory())
        identity = identity_of([self.request], self._contents.signature(self.request.model))
        return Checkpoint(check_target(path, overwrite), identity, self.request.size, layout).opened(overwrite)

    def run(
        self,
        dims: tuple[str, ...] | None,
        decorate: Callable[["xr.Dataset"], "xr.Dataset"],
        path: str | Path | None = None,
        overwrite: bool = False,
    ) -> "xr.Dataset":
        """With a `path`, the job resumes if it was interrupted, and the dataset stays on disk until it is read."""
        from ..io.results import write

        with self._opened(path, overwrite) as store:
            with progress_bar(self.request.options.progress, self.request.size) as advance:
                advance(store.done)
                for cells in self._blocks(store.done):
                    store.append(self._compute(cells, advance))
            data = decorate(self._contents.dataset(self.request, store.arrays(), self.varied, dims))
            if path is not None:
                store.finish(lambda: write(data, path, overwrite=True))
        return data
