"""`posterior`: all the values of the inputs that the targets allow."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, Unpack, get_args

import numpy as np

from ..chemistry.model import Model
from ..errors import InputError, require_known, warn
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.values import checked, checked_count
from ..limits import MAX_STARTS, require_memory
from ..receipt import Receipt
from .checkpoint import FitCheckpoint
from .draws import Posterior
from .fit import Plan, optimise
from .free import FreeInputs
from .objective import Objective
from .recounting import count_first_errors
from .report import FitResult
from .samplers import Sampling, by_importance, by_nuts, by_particles
from .search import Search
from .targets import Targets

MethodName = Literal["smc", "nuts", "importance"]
_KNOWN_BY = dict(smc="guide", importance="guides")  # a field of what each stores
_FEW_INPUTS = 6
_WARMUP = 150
_TARGET_ACCEPTANCE = 0.8


def _require_same_method(stored: FitCheckpoint, method: str) -> None:
    """The method is not part of a checkpoint's identity, as the releases that had only NUTS did not record it."""
    if stored.chains is not None:
        begun = next((name for name, field in _KNOWN_BY.items() if field in stored.chains), "nuts")
        if begun != method:
            raise InputError(f"{stored.path} was begun with the method {begun}; repeat that to resume it, or delete it")


@with_options
def posterior(
    model: Model,
    targets: Targets,
    free: FreeInputs,
    params: Parameters | None = None,
    *,
    model_errors: bool = False,
    uncertainties: Mapping[Any, float] | None = None,
    method: MethodName | None = None,
    draws: int = 500,
    warmup: int = _WARMUP,
    chains: int = 4,
    target_acceptance: float = _TARGET_ACCEPTANCE,
    starts: int = 4,
    steps: int = 20,
    polish_steps: int = 60,
    seed: int = 0,
    checkpoint: str | Path | None = None,
    **options: Unpack[OptionKeywords],
) -> Posterior:
    """Sample the `free` inputs, starting from their `fit` and its curvature.

    `free` is as for `fit`. Its `prior` may also be `"uniform"` or `"log-uniform"`, between `min` and `max`; the default
    is log-uniform, or uniform if `min` is 0. The result has `chains` times `draws` draws. `model_errors`
    and `uncertainties` are as for `fit`, and the model's errors are held at those of the best fit.

    The `method` `"smc"` moves that many particles at once, and is the default for up to six inputs. `"nuts"` runs
    BlackJAX's NUTS for all the chains as one batch; only it takes `warmup` and `target_acceptance`.
    `"importance"` solves one point for each draw and no more, which suits a large network.
    With a `checkpoint` file, an interrupted run resumes. It needs the extra `posterior`.
    """
    shown = options.pop("progress", None)
    plan = Plan.checked(starts, steps, polish_steps, seed)
    draws = checked_count("draws", draws, 4, 10**7)
    warmup = checked_count("warmup", warmup, 0, 10**7)
    chains = checked_count("chains", chains, 1, MAX_STARTS)
    target = checked("target_acceptance", target_acceptance)
    if np.ndim(target) or not 0.3 <= target < 1:
        raise InputError(f"target_acceptance must be one number from 0.3 to below 1, but is {target}")
    if not (find_spec("blackjax") and find_spec("arviz")):
        raise InputError('a posterior needs BlackJAX and ArviZ; in the clone, run pip install ".[posterior]"')
    objective = Objective(model, targets, free, params, options, model_errors=model_errors, uncertainties=uncertainties)
    if method is None:
        method = "smc" if len(objective.free) <= _FEW_INPUTS else "nuts"
    require_known("method", method, get_args(MethodName))
    if method != "nuts":
        is_given = dict(warmup=warmup != _WARMUP, target_acceptance=target != _TARGET_ACCEPTANCE)
        Receipt("the posterior", filter(is_given.get, is_given), 'only the method "nuts" has that').close()
    require_memory(24.0 * chains * (warmup + draws) * (len(objective.free) + len(targets) + 10))
    stored = FitCheckpoint(checkpoint, objective, (plan, draws, warmup, chains, float(target)))
    with stored.opened(Search.begin(objective, plan.starts, plan.seed)) as search:
        _require_same_method(stored, method)
        count_first_errors(objective, search)
        if stored.chains is None:
            optimise(objective, search, plan, None, stored, shown)
        fitted = FitResult.of(objective, search, plan.seed)
        sampling = Sampling(
            objective=objective, search=search, stored=stored, chains=chains, draws=draws, seed=plan.seed, shown=shown
        )
        if method == "nuts":
            drawn = by_nuts(sampling, warmup, float(target))
        else:
            drawn = by_particles(sampling) if method == "smc" else by_importance(sampling)
        result = Posterior._of_draws(fitted, drawn)
    for note in result.notes:
        warn(note)
    return result
