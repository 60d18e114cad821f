"""`fit`: the inputs that best match the targets."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
import optax

from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.values import checked_count
from ..limits import MAX_STARTS
from ..progress import progress_bar
from .checkpoint import FitCheckpoint
from .free import FreeInputs
from .objective import Objective
from .recounting import count_errors_of_starts, count_first_errors, recount_errors
from .report import FitResult
from .screening import screened
from .search import Search, descend, polish
from .targets import Targets

_LARGEST_COUNT = 2**31


class Plan(NamedTuple):
    """Unfinished posteriors are recognised by its text, so its name and fields must not change."""

    starts: int
    steps: int
    polish_steps: int
    seed: int

    @classmethod
    def checked(cls, starts: int, steps: int, polish_steps: int, seed: int) -> "Plan":
        return cls(
            starts=checked_count("starts", starts, 1, MAX_STARTS),
            steps=checked_count("steps", steps, 0, _LARGEST_COUNT),
            polish_steps=checked_count("polish_steps", polish_steps, 0, _LARGEST_COUNT),
            seed=checked_count("seed", seed, 0, _LARGEST_COUNT),
        )


def optimise(
    objective: Objective,
    search: Search,
    plan: Plan,
    optimizer: optax.GradientTransformation | None,
    stored: FitCheckpoint,
    shown: bool | None,
) -> None:
    most = plan.steps + plan.polish_steps
    with progress_bar(shown, most, "steps, at most") as advance:

        def work_through(steps: Iterable[None]) -> None:
            for _ in steps:
                stored.save(search)
                advance(1)

        def settle_errors() -> None:
            while recount_errors(objective, search):
                search.renew(iteration=max(plan.steps, 1))
                work_through(polish(objective, search, until=most))

        advance(search.iteration)
        if search.is_provisional:
            with objective.prediction.provisional():
                if not search.iteration:
                    search.move_to(screened(objective, search.x, plan.seed))
                count_errors_of_starts(objective, search)
                work_through(descend(objective, search, optimizer or optax.adam(0.05), until=plan.steps))
                if search.iteration < most:
                    work_through(polish(objective, search, until=most))
                settle_errors()
            search.end_provisional()
        work_through(polish(objective, search, until=most))
        settle_errors()
    if not np.isfinite(search.cost).any():
        raise InputError("the model could not be solved for these targets from any start; check their conditions")


@with_options
def fit(
    model: Model,
    targets: Targets,
    free: FreeInputs,
    params: Parameters | None = None,
    *,
    model_errors: bool = False,
    uncertainties: Mapping[Any, float] | None = None,
    starts: int = 4,
    optimizer: optax.GradientTransformation | None = None,
    steps: int = 20,
    polish_steps: int = 60,
    seed: int = 0,
    checkpoint: str | Path | None = None,
    **options: Unpack[OptionKeywords],
) -> FitResult:
    """Fit the `free` inputs to `targets`, with the other parameters as in `params`.

    An input is a parameter, a condition, `time_yr`, an element, or a reaction (`"R24"` or its equation), which stands
    for its multiplier. `free` maps it to its start, or to a dict of `start`, `min`, `max`, a Gaussian `prior` and
    `prior_sigma`, and `per_source`. That gives each source its own value, named like `"n_H[Oph A]"`.
    `C/O` is an input too, and `scatter_dex` is a free error that adds to those of the targets. With
    experiments, so are their conditions such as `flux_H`, and the `scale` and `baseline` of a signal.

    `model_errors` counts the uncertainties of all rates and parameters that are not free, as a covariance between the
    targets. `uncertainties` replaces or adds the standard deviation of the logarithm of any input.

    The first of the `starts` is yours, and the others are the best distinct points of a batch that fills the bounds.
    They run as one batch: `steps` of `optimizer` (Adam by default, on the logarithms), then up to `polish_steps` of
    L-BFGS. With a `checkpoint` file, an interrupted fit resumes.
    """
    shown = options.pop("progress", None)
    plan = Plan.checked(starts, steps, polish_steps, seed)
    objective = Objective(
        model, targets, free, params, options, lenient=True, model_errors=model_errors, uncertainties=uncertainties
    )
    stored = FitCheckpoint(checkpoint, objective, (plan.starts, plan.steps, plan.seed, optimizer is None))
    with stored.opened(Search.begin(objective, plan.starts, plan.seed)) as search:
        count_first_errors(objective, search)
        optimise(objective, search, plan, optimizer, stored, shown)
        return FitResult.of(objective, search, plan.seed)
