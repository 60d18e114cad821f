"""`posterior`: all the values of the inputs that the targets allow."""

import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Unpack

import numpy as np

from ..chemistry.model import Model
from ..errors import InputError, warn
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.values import checked, checked_count
from ..limits import MAX_STARTS, require_memory
from ..progress import progress_bar
from ..receipt import LOG
from .checkpoint import FitCheckpoint
from .coordinates import Coordinates
from .draws import Posterior
from .fit import Plan, optimise
from .free import FreeInputs
from .nuts import Chains, sample
from .objective import Objective
from .report import FitResult
from .search import Search
from .targets import Targets

_RIVAL = 10.0  # chi-square above the best, within which another start's optimum also gets chains
_SAVE_EVERY = 5.0  # s


def _first_points(space: Coordinates, search: Search, metric: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Scattered about the optima by the fit's own errors, or by less where the density falls away."""
    ranked = [i for i in np.argsort(search.cost) if search.cost[i] < search.cost.min() + _RIVAL]
    centres = space.to_z(search.best[np.resize(ranked, count)])
    scatter = np.random.default_rng(seed).normal(size=centres.shape) @ np.linalg.cholesky(metric).T
    floor = space.density.log_at(centres) - 10 - 2 * len(metric)
    if not np.isfinite(floor).all():
        raise InputError("the model could not be solved beside the best fit, so no chain can start there")
    for _ in range(10):
        z = np.clip(centres + scatter, space.density.low, space.density.high)
        good = space.density.log_at(z) > floor
        if good.all():
            break
        scatter[~good] /= 2
    return np.where(good[:, None], z, centres)


def _chains(space: Coordinates, search: Search, stored: FitCheckpoint, count: int, length: int, seed: int) -> Chains:
    if stored.chains is None:
        metric = space.covariance()
        return Chains.begin(space.density, _first_points(space, search, metric, count, seed), metric, length)
    chains = Chains(**{name: np.array(values) for name, values in stored.chains.items()})
    LOG.info("%s: resuming after %d draws", stored.path, chains.done.sum())
    return chains


def _draw_all(draws: Iterator[None], chains: Chains, save: Callable[[], None], shown: bool | None) -> None:
    """It saves now and then, but spends no more than a twentieth of the time on that."""
    count, length, _ = chains.draws.shape
    with progress_bar(shown, count * length, "draws") as advance:
        advance(int(chains.done.sum()))
        due = 0.0
        for _ in draws:
            advance(1)
            now = time.monotonic()
            if now > due:
                save()
                due = now + max(_SAVE_EVERY, 20 * (time.monotonic() - now))
    save()  # in case the results cannot be written


@with_options
def posterior(
    model: Model,
    targets: Targets,
    free: FreeInputs,
    params: Parameters | None = None,
    *,
    draws: int = 500,
    warmup: int = 150,
    chains: int = 4,
    target_acceptance: float = 0.8,
    starts: int = 4,
    steps: int = 20,
    polish_steps: int = 60,
    seed: int = 0,
    checkpoint: str | Path | None = None,
    **options: Unpack[OptionKeywords],
) -> Posterior:
    """Sample the `free` inputs with BlackJAX's NUTS, starting from their `fit` and its curvature.

    `free` is as for `fit`. Its `prior` may also be `"uniform"` or `"log-uniform"`, between `min` and `max`; the default
    is log-uniform, or uniform if `min` is 0. All `chains` run as one batch, each for `warmup` and then `draws` draws.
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
    objective = Objective(model, targets, free, params, options)
    require_memory(24.0 * chains * (warmup + draws) * (len(objective.free) + len(targets) + 10))
    stored = FitCheckpoint(checkpoint, objective, (plan, draws, warmup, chains, float(target)))
    with stored.opened(Search.begin(objective, plan.starts, plan.seed)) as search:
        if stored.chains is None:
            optimise(objective, search, plan, None, stored, shown)
        fitted = FitResult.of(objective, search)
        best = int(search.cost.argmin())
        space = Coordinates(objective, search.best[best], search.evaluation(objective).of_start(best))
        state = _chains(space, search, stored, count=chains, length=warmup + draws, seed=plan.seed)
        sampler = sample(state, space.density, plan.seed, warmup, float(target))
        _draw_all(sampler, state, lambda: stored.save(search, vars(state)), shown)
        result = Posterior.of(fitted, space, state.draws[:, warmup:])
    for note in result.notes:
        warn(note)
    return result
