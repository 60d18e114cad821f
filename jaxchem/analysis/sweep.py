"""Grids and Sobol samples over conditions and parameters."""

import math
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ..chemistry.model import Model
from ..chemistry.usage import tell_unused
from ..errors import InputError, require_known
from ..inputs.conditions import Conditions, checked_input
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.ranges import from_unit_interval, split_inputs
from ..inputs.times import MAX_TIME_YR, checked_times
from ..inputs.values import checked_count, require_names
from ..io.results import check_target
from ..limits import MAX_CELLS, MAX_SEED, require_disk, require_memory
from ..network.species import canonical
from ..receipt import Receipt
from ..runtime.blocks import Job
from ..runtime.conversion import require_atomic_start
from ..runtime.quantities import is_abundance
from ..runtime.request import make_request

if TYPE_CHECKING:
    import xarray as xr


def _require_count(count: int) -> None:
    if not 1 <= count <= MAX_CELLS:
        raise InputError(
            f"the sweep has {count:,} cells ({count * 100 / 1e9:,.0f} GB or more), and may have {MAX_CELLS:,}"
        )


def _grid(over: Mapping[str, Any]) -> dict[str, np.ndarray]:
    split_inputs(over)
    axes = {name: np.atleast_1d(checked_input(name, values)) for name, values in over.items()}
    for name, values in axes.items():
        if values.ndim > 1 or len(np.unique(values)) < len(values):
            raise InputError(f"the values of {name} must be one list, without repeats")
    _require_count(math.prod(map(len, axes.values())))
    return dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij", sparse=True)))


def _sample(over: Mapping[str, Any], samples: int, seed: int) -> dict[str, np.ndarray]:
    from scipy.stats import qmc

    _require_count(samples := checked_count("samples", samples, 1, 10**15))
    require_memory(16.0 * samples * len(over))
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # any count will do, not only a power of two
        points = qmc.Sobol(len(over), rng=checked_count("seed", seed, 0, MAX_SEED)).random(samples).T
    return {name: from_unit_interval(name, over[name], u) for name, u in zip(over, points)}


def _names(given: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(canonical, [given] if isinstance(given, str) else given)))


@with_options
def sweep(
    model: Model,
    over: Mapping[str, Any],
    fixed: Mapping[str, float] | None = None,
    params: Parameters | None = None,
    *,
    outputs: str | Iterable[str] = "R",
    times_yr: Any = None,
    gradients: str | Iterable[str] = (),
    samples: int | None = None,
    seed: int = 0,
    path: str | Path | None = None,
    overwrite: bool = False,
    **options: Unpack[OptionKeywords],
) -> "xr.Dataset":
    """Solve every combination of the values in `over`, whose keys are conditions or parameters.

    With `samples`, `over` holds ranges, `(low, high)` or `(low, high, "log")`, and a Sobol sequence fills them.
    `fixed` holds the other conditions. `outputs` are quantities of `formation`, and species at `times_yr`.
    `gradients` names inputs, and adds d ln(output)/d ln(input). With `path` (.nc or .csv), the sweep is streamed to
    disk and resumes if it was interrupted.
    """
    require_names("a sweep", over)
    require_names("fixed", fixed or {})
    fixed, outputs, gradients = dict(fixed or {}), _names(outputs), _names(gradients)
    if not over or not outputs:
        raise InputError("a sweep needs at least one input to vary and one output")
    for name, value in fixed.items():
        if name in over or np.ndim(value):
            raise InputError(f"{name} is fixed, so it must be one number and cannot also be swept")
    varied = _grid(over) if samples is None else _sample(over, samples, seed)
    conditions, changes = split_inputs(fixed | varied)
    params = params or Parameters()
    Receipt("params", changes.keys() & set(params.changed()), "the sweep sets its own values").close()
    cells, params = Conditions(**conditions), params.replace(**changes)
    for name in gradients:
        require_known("input (it must be a parameter or a given condition)", name, cells.as_dict() | params.as_dict())
    species = tuple(name for name in outputs if is_abundance(model, name))
    quantities = tuple(name for name in outputs if name not in species)
    if species and times_yr is None:
        raise InputError(f"the abundance of {species[0]} needs times: give times_yr (on the command line, --times)")
    times = checked_times(times_yr) if species else None
    asked = dict(times_yr=times_yr is not None, seed=seed, overwrite=overwrite)
    with Receipt("the sweep", [name for name, given in asked.items() if given], "", logged=False) as receipt:
        receipt.use(*(name for name, read in zip(asked, (species, samples, path)) if read))
        receipt.ignore("times_yr", reason="no output is a species")
        receipt.ignore("seed", reason="it draws samples, and this is a grid")
        receipt.ignore("overwrite", reason="there is no path")
    # Refused here, before the inputs of every cell are laid out.
    count = math.prod(np.broadcast_shapes(cells.shape, params.shape))
    size = 8.0 * count * (np.size(times) * len(species) + len(quantities) + len(varied)) * (1 + len(gradients))  # type: ignore[arg-type]
    require_memory(size) if path is None else require_disk(size, check_target(path, overwrite).parent)
    if quantities:
        require_atomic_start(options)
    request = make_request(model, cells, params, times if species else MAX_TIME_YR, options, audit=False)
    tell_unused(model, request.cells, request.params, [*varied, *gradients])

    job = Job(request, times, species, quantities, gradients)
    dims = tuple(varied) if samples is None else ("cell",)
    return job.run(dims, lambda data: data.set_coords(list(varied)), path, overwrite)
