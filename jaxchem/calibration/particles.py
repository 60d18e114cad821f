"""Sequential Monte Carlo for a density that is dear, and is computed for hundreds of points at once outside JAX.

The particles start as draws of a guide q. They pass through the densities q^(1 - beta) p^beta, in stages that each keep
half of their effective number (Del Moral et al. 2006). After a stage they are resampled, and moved by Metropolis steps.
A posterior that is close to the guide takes one stage and no move. For any other, a pilot of a few hundred particles
goes through the stages first, and its end is the guide of all.

BlackJAX's own loop must trace the density. So only its resampling serves here, and the solver keeps its cores, its
devices and its retries.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np
from scipy import optimize, special

from ..errors import InputError
from .box import Box
from .mixtures import Mixture

FEWEST_PARTICLES = 256
_KEPT_SHARE = 0.5  # of the effective number, in a stage
_DIRECT_SHARE = 0.35  # the same, from which the guide's own draws are good enough
_MOST_STAGES = 60
_PILOT = 384  # particles
_AT_ONCE = 256  # points, after which the work so far can be saved
_BULK = 0.01  # a failure counts if the density that it was drawn from is lower at fewer of the particles than this


class _Mixing(NamedTuple):
    """Moves go on until this share of the particles has moved, or until there were so many."""

    share: float
    most_moves: int


_BETWEEN_STAGES = _Mixing(share=0.7, most_moves=6)
_AT_THE_END = _Mixing(share=0.9, most_moves=12)
_OF_A_PILOT = _Mixing(share=np.inf, most_moves=10)  # all of them, as tails take longer to fill than particles to move


class Posed(NamedTuple):
    """`evaluate` gives a row for each point: its log density, which is -inf where it fails, and values to keep."""

    evaluate: Callable[[np.ndarray], np.ndarray]
    box: Box


@dataclass
class Particles:
    """All that sampling needs to go on. Unfinished posteriors store these fields by name."""

    guide: Mixture
    count: int  # that is wanted; a pilot has fewer
    x: np.ndarray  # (particle, input). Relatives stay side by side, so their likeness shows as autocorrelation
    rows: np.ndarray  # (particle, value): what `evaluate` gave
    has_moved: np.ndarray  # (particle,): in this stage
    has_failed: np.ndarray  # (particle,): whether a point that was drawn for it failed, amid the particles
    pending: list[list[float]] = field(default_factory=list)  # the rows of the round that is under way
    betas: list[float] = field(default_factory=list)  # at the end of each stage
    moves: int = 0  # in this stage
    pilot_stages: int = 0  # once the pilot has ended
    evaluations: int = 0  # in the rounds that have ended
    acceptance_rate: float = np.nan  # of the last move

    @classmethod
    def begin(cls, guide: Mixture, count: int) -> "Particles":
        return cls(
            guide=guide,
            count=count,
            x=np.zeros((count, guide.centres.shape[1])),
            rows=np.zeros((count, 0)),
            has_moved=np.ones(count, bool),
            has_failed=np.zeros(count, bool),
        )

    @property
    def beta(self) -> float:
        return self.betas[-1] if self.betas else 0.0

    @property
    def has_arrived(self) -> bool:
        return self.beta == 1 and not self.needs_a_move

    @property
    def needs_a_move(self) -> bool:
        at_the_end = _OF_A_PILOT if len(self.x) < self.count else _AT_THE_END
        mixing = at_the_end if self.beta == 1 else _BETWEEN_STAGES
        return bool(self.has_moved.mean() < mixing.share) and self.moves < mixing.most_moves


def _made_pending(particles: Particles, posed: Posed, points: np.ndarray) -> Iterator[int]:
    """The same points are drawn again after an interruption, so only their rows are kept."""
    while len(rest := points[len(particles.pending) :]):
        part = rest if len(rest) < 2 * _AT_ONCE else rest[:_AT_ONCE]
        particles.pending += posed.evaluate(part).tolist()
        yield len(part)


def _evaluated(particles: Particles, posed: Posed, points: np.ndarray) -> Generator[int, None, np.ndarray]:
    yield from _made_pending(particles, posed, points)
    rows = np.array(particles.pending)
    particles.pending = []
    particles.evaluations += len(rows)
    return rows


def failed_amid(rows: np.ndarray, of_trials: np.ndarray, of_particles: np.ndarray) -> np.ndarray:
    """From the log densities of the mixture that the trials were drawn from."""
    return np.isneginf(rows[:, 0]) & (of_trials >= np.quantile(of_particles, _BULK))


def effective_number(log_weights: np.ndarray) -> float:
    return float(np.exp(2 * special.logsumexp(log_weights) - special.logsumexp(2 * log_weights)))


def _keeps(share: float, log_weights: np.ndarray) -> bool:
    """Whether the effective number is this share of the points that were solved."""
    solved = log_weights[np.isfinite(log_weights)]
    return len(solved) > 0 and effective_number(solved) >= share * len(solved)


def _next_stage(particles: Particles, box: Box, random: np.random.Generator) -> None:
    from blackjax.smc.resampling import systematic

    log_ratios = particles.rows[:, 0] - particles.guide.log_density(particles.x, box)
    solved = np.isfinite(log_ratios)
    if not solved.any():
        raise InputError("the model could not be solved beside the best fit, so no particle can start there")
    if len(particles.betas) == _MOST_STAGES:
        raise InputError(f"the particles are not at the posterior after {_MOST_STAGES} stages; improve the fit first")

    def excess(step: float) -> float:
        return effective_number(step * log_ratios[solved]) - _KEPT_SHARE * solved.sum()

    rest = 1 - particles.beta
    least_share = _KEPT_SHARE if particles.betas else _DIRECT_SHARE
    is_last = _keeps(least_share, rest * log_ratios[solved])
    step = rest if is_last else optimize.brentq(excess, 0.0, rest, xtol=1e-300, rtol=1e-6, disp=False)
    key = jax.random.key(random.integers(2**31))
    parents = np.asarray(systematic(key, special.softmax(step * log_ratios), len(log_ratios)))

    particles.x = particles.x[parents]
    particles.rows = particles.rows[parents]
    particles.has_moved = np.full(len(parents), is_last and not particles.betas)
    particles.moves = 0
    particles.betas.append(1.0 if is_last else particles.beta + step)


def _is_far_from_guide(particles: Particles, x: np.ndarray, box: Box) -> bool:
    """Judged by the first points `x` of its draw, whose rows are pending."""
    log_ratios = np.array(particles.pending)[: len(x), 0] - particles.guide.log_density(x, box)
    return not _keeps(_DIRECT_SHARE, log_ratios)


def _first_draw(particles: Particles, posed: Posed, random: np.random.Generator) -> Iterator[int]:
    guide = particles.guide
    box = posed.box
    x = guide.draw(random, particles.count, box)
    if not particles.pilot_stages and len(x) > 2 * _PILOT:
        yield from _made_pending(particles, posed, x[:_PILOT])
        if _is_far_from_guide(particles, x[:_PILOT], box):
            x = x[:_PILOT]
    rows = yield from _evaluated(particles, posed, x)
    particles.x = x
    particles.rows = rows
    _next_stage(particles, box, random)
    has_failed = failed_amid(rows, guide.log_density(x, box), guide.log_density(particles.x, box))
    particles.has_failed = has_failed | np.resize(particles.has_failed, len(x))


def _follow_pilot(particles: Particles, box: Box) -> None:
    particles.guide = Mixture.following(particles.x, box)
    particles.pilot_stages = len(particles.betas)
    particles.betas = []


def _move(particles: Particles, posed: Posed, random: np.random.Generator) -> Iterator[int]:
    """Each half draws its trials from a mixture that follows the other half, so no particle shapes its own."""
    box = posed.box
    halves = np.array_split(particles.x, 2)
    mixtures = [Mixture.following(half, box) for half in reversed(halves)]
    trials = [mixture.draw(random, len(half), box) for mixture, half in zip(mixtures, halves)]
    at_trials = np.concatenate([mixture.log_density(x, box) for mixture, x in zip(mixtures, trials)])
    at_particles = np.concatenate([mixture.log_density(x, box) for mixture, x in zip(mixtures, halves)])
    trial = np.vstack(trials)
    rows = yield from _evaluated(particles, posed, trial)

    def tempered(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return particles.beta * rows[:, 0] + (1 - particles.beta) * particles.guide.log_density(x, box)

    log_odds = tempered(trial, rows) - tempered(particles.x, particles.rows) + at_particles - at_trials
    is_accepted = np.log(random.random(len(trial))) < log_odds
    particles.x = np.where(is_accepted[:, None], trial, particles.x)
    particles.rows = np.where(is_accepted[:, None], rows, particles.rows)
    particles.has_moved = particles.has_moved | is_accepted
    particles.has_failed = particles.has_failed | failed_amid(rows, at_trials, at_particles)
    particles.acceptance_rate = float(is_accepted.mean())
    particles.moves += 1


def sample(particles: Particles, posed: Posed, seed: int) -> Iterator[int]:
    """Go on until the particles are draws of the posterior. It yields the size of each batch that it has evaluated."""
    while not (particles.has_arrived and len(particles.x) == particles.count):
        random = np.random.default_rng([seed, particles.evaluations, len(particles.betas)])
        if not particles.betas:
            yield from _first_draw(particles, posed, random)
        elif particles.has_arrived:
            _follow_pilot(particles, posed.box)
        elif particles.needs_a_move:
            yield from _move(particles, posed, random)
        else:
            _next_stage(particles, posed.box, random)
