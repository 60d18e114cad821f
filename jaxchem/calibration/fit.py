"""`fit`: the parameters that best match the targets."""

from collections.abc import Mapping
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import optax

from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.values import checked_count, require_names
from ..limits import MAX_STARTS
from ..progress import progress_bar
from ..receipt import Receipt
from .checkpoint import FitCheckpoint
from .objective import Free, Objective
from .report import FitResult
from .search import Search, descend, polish
from .targets import Targets

COUNTS = ("starts", "steps", "polish_steps", "seed")


@with_options
def fit(
    model: Model,
    targets: Targets,
    free: Mapping[str, Any],
    params: Parameters | None = None,
    *,
    starts: int = 4,
    optimizer: optax.GradientTransformation | None = None,
    steps: int = 20,
    polish_steps: int = 60,
    seed: int = 0,
    checkpoint: str | Path | None = None,
    **options: Unpack[OptionKeywords],
) -> FitResult:
    """Fit the `free` parameters to `targets`, with the others as in `params`.

    `free` maps a name to its start, or to a dict of `start`, `min`, `max` and a Gaussian `prior` and `prior_sigma`.
    All `starts` run as one batch: `steps` of `optimizer` (Adam by default, on the logarithms), then up to
    `polish_steps` of L-BFGS. With a `checkpoint` file, an interrupted fit resumes.
    """
    params, shown = params or Parameters(), options.pop("progress", None)
    require_names("free", free)
    if not free or params.shape:
        raise InputError("a fit needs at least one free parameter, and one value for each of the others")
    starts = checked_count("starts", starts, 1, MAX_STARTS)
    steps, polish_steps, seed = (checked_count(n, x, 0, 2**31) for n, x in zip(COUNTS[1:], (steps, polish_steps, seed)))
    started = [name for name, given in free.items() if not isinstance(given, Mapping) or "start" in given]
    Receipt("the fixed parameters", set(started) & set(params.changed()), "it is free, with a start of its own").close()
    objective = Objective(
        model, targets, [Free.of(name, given, params) for name, given in free.items()], params, options
    )
    stored = (
        FitCheckpoint(Path(checkpoint), objective, (starts, steps, seed, optimizer is None)) if checkpoint else None
    )
    fresh = Search.begin(objective, starts, seed)
    with stored.opened(fresh) if stored else nullcontext(fresh) as search:
        stages = (
            descend(objective, search, optimizer or optax.adam(0.05), steps),
            polish(objective, search, steps + polish_steps),
        )
        with progress_bar(shown, steps + polish_steps, "steps, at most") as advance:
            advance(search.iteration)
            for _ in chain(*stages):
                if stored:
                    stored.save(search)
                advance(1)
        if not np.isfinite(search.cost).any():
            raise InputError("the model could not be solved for these targets from any start; check their conditions")
        return FitResult.of(objective, search)
