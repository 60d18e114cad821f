"""The samplers, each from the end of a fit to its draws."""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ..errors import InputError
from ..physics.constants import Quantity
from ..progress import Advance, progress_bar
from ..receipt import LOG
from . import importance, nuts, particles
from .ages import OverAges
from .box import Box
from .checkpoint import FitCheckpoint
from .coordinates import Coordinates
from .draws import Draws
from .minima import RIVAL, distinct_starts
from .mixtures import Mixture
from .nuts import STATISTICS, Chains
from .objective import Objective
from .particles import FEWEST_PARTICLES, Particles, Posed
from .search import Search

_SAVE_EVERY = 5.0  # s


class Sampling(NamedTuple):
    """What any sampler works from."""

    objective: Objective
    search: Search
    stored: FitCheckpoint
    chains: int
    draws: int
    seed: int
    shown: bool | None


def _work_through(work: Iterator[int | None], advance: Advance, save: Callable[[], None]) -> None:
    """It saves now and then, but spends no more than a twentieth of the time on that."""
    due = 0.0
    for count in work:
        advance(count or 1)
        now = time.monotonic()
        if now > due:
            save()
            due = now + max(_SAVE_EVERY, 20 * (time.monotonic() - now))
    save()  # in case the results cannot be written


def _first_points(space: Coordinates, search: Search, metric: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Scattered about the optima by the fit's own errors, or by less where the density falls away."""
    ranked = [i for i in np.argsort(search.cost) if search.cost[i] < search.cost.min() + RIVAL]
    centres = space.to_z(search.best[np.resize(ranked, count)])
    scatter = np.random.default_rng(seed).normal(size=centres.shape) @ np.linalg.cholesky(metric).T
    floor = space.density.log_at(centres) - 10 - 2 * len(metric)
    if not np.isfinite(floor).all():
        raise InputError("the model could not be solved beside the best fit, so no chain can start there")
    for _ in range(10):
        z = np.clip(centres + scatter, *space.density.walls)
        good = space.density.log_at(z) > floor
        if good.all():
            break
        scatter[~good] /= 2
    return np.where(good[:, None], z, centres)


def by_nuts(given: Sampling, warmup: int, target_acceptance: float) -> Draws:
    objective, search, stored = given.objective, given.search, given.stored
    best = int(search.cost.argmin())
    space = Coordinates(objective, search.best[best], search.evaluation(objective).of_start(best))
    length = warmup + given.draws
    if stored.chains is None:
        metric = space.covariance()
        first = _first_points(space, search, metric, given.chains, given.seed)
        chains = Chains.begin(space.density, first, metric, length)
    else:
        chains = Chains(**{name: np.array(values) for name, values in stored.chains.items()})
        LOG.info("%s: resuming after %d draws", stored.path, chains.done.sum())

    with progress_bar(given.shown, given.chains * length, "draws") as advance:
        advance(int(chains.done.sum()))
        work = nuts.sample(chains, space.density, given.seed, warmup, target_acceptance)
        _work_through(work, advance, lambda: stored.save(search, vars(chains)))

    return Draws.of_chains(space, chains.draws[:, warmup:])


def _guide(objective: Objective, search: Search) -> Mixture:
    """Around each minimum that may matter. Half of the weight is shared equally, and half by their likely masses."""
    found = search.evaluation(objective)
    starts = [one for one in distinct_starts(search, found) if search.cost[one] < search.cost.min() + 2 * RIVAL]
    jacobians = found.jacobian[starts]
    curvatures = jacobians.swapaxes(1, 2) @ jacobians + np.diag(objective.uniform_precision)
    heights = objective.log_prior(search.best[starts]) - search.cost[starts] / 2
    masses = special.softmax(heights - np.linalg.slogdet(curvatures).logabsdet / 2)
    return Mixture.around(search.best[starts], np.linalg.inv(curvatures), (masses + 1 / len(starts)) / 2)


def _resumed(stored: FitCheckpoint) -> Particles:
    assert stored.chains is not None
    fields = dict(stored.chains)
    fields |= {name: np.array(fields[name]) for name in ("x", "rows", "has_moved", "has_failed")}
    fields["guide"] = Mixture(*map(np.array, fields["guide"]))
    state = Particles(**fields)
    LOG.info("%s: resuming after %d points", stored.path, state.evaluations + len(state.pending))
    return state


def _posed(objective: Objective) -> Posed:
    def evaluate(x: np.ndarray) -> np.ndarray:
        found = objective.evaluate(x, gradient=False)
        return np.column_stack([objective.log_prior(x) - found.cost / 2, found.kept])

    return Posed(evaluate=evaluate, box=Box(objective.low, objective.high))


def _as_of_nuts(lp: np.ndarray, **others: Quantity) -> dict[str, np.ndarray]:
    """The statistics of a sampler that has few of them."""
    lacking = dict(energy=np.nan, acceptance_rate=np.nan, n_steps=0, tree_depth=0, step_size=np.nan, diverging=False)
    of_all = lacking | others | dict(lp=lp)
    return {name: np.broadcast_to(of_all[name], lp.shape) for name in STATISTICS}


def by_particles(given: Sampling) -> Draws:
    objective, search, stored = given.objective, given.search, given.stored
    wanted = given.chains * given.draws
    count = max(wanted, FEWEST_PARTICLES)
    state = Particles.begin(_guide(objective, search), count) if stored.chains is None else _resumed(stored)

    with progress_bar(given.shown, None, "points") as advance:
        advance(state.evaluations + len(state.pending))
        work = particles.sample(state, _posed(objective), given.seed)
        _work_through(work, advance, lambda: stored.save(search, vars(state)))

    chosen = (np.arange(wanted) * count // wanted).reshape(given.chains, given.draws)
    rows = state.rows[chosen]
    failed = np.logical_or.reduceat(state.has_failed, chosen.ravel()).reshape(chosen.shape)
    return Draws(
        method="smc",
        x=state.x[chosen],
        kept=rows[..., 1:],
        statistics=_as_of_nuts(rows[..., 0], acceptance_rate=state.acceptance_rate, n_steps=state.moves, failed=failed),
        diagnostics=dict(
            particles=count,
            stages=state.pilot_stages + len(state.betas),
            evaluations=state.evaluations,
            distinct_share=len(np.unique(state.x, axis=0)) / count,
            acceptance_rate=state.acceptance_rate,
        ),
    )


def by_importance(given: Sampling) -> Draws:
    objective, search, stored = given.objective, given.search, given.stored
    shape = given.chains, given.draws
    count = max(given.chains * given.draws, FEWEST_PARTICLES)
    over_ages = OverAges.of(objective, given.seed)
    if stored.chains is None:
        guide = _guide(objective, search)
        state = importance.Weighted(guides=[guide.without(over_ages.position) if over_ages else guide], count=count)
    else:
        state = importance.Weighted(**stored.chains)
        state.guides = [Mixture(*map(np.array, guide)) for guide in state.guides]
        LOG.info("%s: resuming after %d points", stored.path, len(state.x))

    posed = over_ages.posed if over_ages else _posed(objective)
    with progress_bar(given.shown, count, "points") as advance:
        advance(len(state.x))
        _work_through(importance.sample(state, posed, given.seed), advance, lambda: stored.save(search, vars(state)))

    log_weights = state.log_weights(posed.box)
    chosen = importance.resampled(log_weights, given.chains * given.draws, np.random.default_rng(given.seed))
    failed = np.arange(len(chosen)) < np.count_nonzero(importance.failures(state, chosen, posed.box))
    x = np.array(state.x)[chosen]
    rows = np.array(state.rows)[chosen]
    if over_ages:
        x, rows = over_ages.completed(x, rows)
    rows = rows.reshape(*shape, -1)
    return Draws(
        method="importance",
        x=x.reshape(*shape, -1),
        kept=rows[..., 1:],
        statistics=_as_of_nuts(rows[..., 0], failed=failed.reshape(shape)),
        diagnostics=dict(
            evaluations=count,
            effective_number=particles.effective_number(log_weights),
            distinct_share=len(np.unique(chosen)) / len(chosen),
        ),
    )
