"""The optimisers, which move all the starts together, and a state from which they resume."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import jax
import numpy as np
import optax

from .evaluation import Evaluation
from .objective import Objective

_SCATTER = 0.4  # of the other starts around the user's, in ln(input)
_SETTLED = 1e-7  # chi-square that a Gauss-Newton step could still gain
_NEARLY_THERE = 0.1  # the same, at which provisional predictions have done their part
_NEGLIGIBLE = 1e-4  # a gain in chi-square, after which a search that is nearly there ends
_STALLED = 1e-2  # the same, accepted once steps gain nothing against the integrator's own error
_PATIENCE = 25  # steps for the other starts to overtake a best one that has finished
_MEMORY = 3  # L-BFGS steps before the preconditioner is renewed
_FORESEEN = 0.3  # error of the gain that the matrix foretold, below which it is renewed at once
_FALLING = 0.8  # of the last cost, likewise (Fletcher & Xu 1987)
# Of the trust region, in ln(input).
_LEAST_RADIUS = 1e-5
_FIRST_RADIUS = 1.0
_MOST_RADIUS = 2.0
_DAMPINGS = np.geomspace(1e-6, 1e8, 141)

_LBFGS = optax.scale_by_lbfgs(memory_size=_MEMORY, scale_init_precond=False)
_lbfgs_update = jax.jit(_LBFGS.update)  # its loops would else be compiled anew in every step


@dataclass
class Search:
    """All that a fit needs to go on."""

    x: np.ndarray  # (start, input): where the optax optimiser stands
    best: np.ndarray  # (start, input)
    cost: np.ndarray  # (start,): at the best points
    radius: np.ndarray  # (start,): of the trust region
    iteration: int = 0
    optimizer: list[np.ndarray] = field(default_factory=list)  # the leaves of optax's state
    is_provisional: bool = True  # whether it still takes the predictions that `Prediction.provisional` gives
    errors_found_at: list[np.ndarray] = field(default_factory=list)  # (start, input) for each round
    known: Evaluation | None = None  # at the best points, to spare solving them again

    @classmethod
    def at(cls, x: np.ndarray) -> "Search":
        return cls(x=x, best=x.copy(), cost=np.full(len(x), np.inf), radius=np.full(len(x), _FIRST_RADIUS))

    @classmethod
    def begin(cls, objective: Objective, starts: int, seed: int) -> "Search":
        """The first start is the user's, and the others scatter around it until better ones are found."""
        scatter = _SCATTER * np.random.default_rng(seed).normal(size=(starts, len(objective.start)))
        scatter[0] = 0.0
        return cls.at(np.clip(objective.start + scatter, objective.low, objective.high))

    def move_to(self, x: np.ndarray) -> None:
        """Before the first step."""
        self.x = x
        self.best = x.copy()

    def renew(self, iteration: int) -> None:
        """For another cost."""
        self.known = None
        self.radius = np.maximum(self.radius, _FIRST_RADIUS)
        self.iteration = iteration

    def end_provisional(self) -> None:
        """The best points must be solved again, and the noise of rough solves may have narrowed the trust regions."""
        self.is_provisional = False
        self.known = None
        self.radius = np.maximum(self.radius, _FIRST_RADIUS / 10)

    def evaluation(self, objective: Objective) -> Evaluation:
        """At the best points."""
        if self.known is None:
            self.known = objective.evaluate_starts(self.best)
        return self.known

    def stored(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "known"}

    def keep_better(self, x: np.ndarray, found: Evaluation) -> np.ndarray:
        """It returns which of the starts have gained."""
        is_better = found.cost < self.cost
        self.best[is_better] = x[is_better]
        self.cost[is_better] = found.cost[is_better]
        if is_better.all():
            self.known = found
        elif self.known is not None:
            self.known = jax.tree.map(lambda new, old: np.where(is_better, new.T, old.T).T, found, self.known)
        self.iteration += 1
        return is_better


def _resumed(fresh: optax.OptState, stored: list[np.ndarray]) -> optax.OptState:
    if not stored:
        stored = jax.tree.leaves(fresh)
    leaves = [np.asarray(old, new.dtype) for new, old in zip(jax.tree.leaves(fresh), stored)]
    return jax.tree.unflatten(jax.tree.structure(fresh), leaves)


def descend(
    objective: Objective, search: Search, optimizer: optax.GradientTransformation, until: int
) -> Iterator[None]:
    """Step any optax optimiser, projected onto the bounds, and yield after each step."""
    optimizer = optax.with_extra_args_support(optimizer)
    state = _resumed(jax.vmap(optimizer.init)(search.x), search.optimizer)

    @jax.jit
    @jax.vmap
    def step(
        gradient: np.ndarray, value: np.ndarray, state: optax.OptState, x: np.ndarray
    ) -> tuple[optax.Updates, optax.OptState]:
        return optimizer.update(gradient, state, x, value=value, grad=gradient, value_fn=objective.half_cost)

    while search.iteration < until:
        found = objective.evaluate_starts(search.x)
        search.keep_better(search.x, found)
        usable = np.isfinite(found.cost)[:, None]
        update, state = step(np.where(usable, found.gradient, 0.0), found.cost / 2, state, search.x)
        moved = np.where(usable, search.x + np.asarray(update), search.best)
        search.x = np.clip(moved, objective.low, objective.high)
        search.optimizer = [np.asarray(leaf) for leaf in jax.tree.leaves(state)]
        yield


def _whitening(objective: Objective, x: np.ndarray, found: Evaluation, damping: float | np.ndarray) -> np.ndarray:
    """For each damping, W with W W^T the inverse of the damped Gauss-Newton matrix.

    Inputs that are pressed against a bound do not move.
    """
    pressed_down = (x <= objective.low) & (found.gradient > 0)
    pressed_up = (x >= objective.high) & (found.gradient < 0)
    movable = ~(pressed_down | pressed_up)
    jacobian = found.jacobian * movable
    curvatures, axes = np.linalg.eigh(jacobian.T @ jacobian)
    added = np.asarray(damping)[..., None, None] * (1 + found.misfit) + 1e-3
    return movable[:, None] * axes / np.sqrt(np.maximum(curvatures, 0) + added)


class _Trusted(NamedTuple):
    whitening: np.ndarray  # (input, input)
    is_held_back: bool  # by the trust region


def _trusted(objective: Objective, x: np.ndarray, found: Evaluation, radius: float) -> _Trusted:
    """The least damped whitening whose step stays within `radius` (Moré 1978)."""
    whitenings = _whitening(objective, x, found, _DAMPINGS)
    steps = np.einsum("dij,dj->di", whitenings, found.gradient @ whitenings)
    too_long = np.count_nonzero(np.linalg.norm(steps[:-1], axis=1) > radius)
    return _Trusted(whitening=whitenings[too_long], is_held_back=bool(too_long))


def _next_radius(radius: float, length: float, share_of_foretold_gain: float) -> float:
    if share_of_foretold_gain < 0.25:
        return length / (2 if share_of_foretold_gain > 0 else 3)
    if share_of_foretold_gain > 0.75:
        return min(max(radius, 2 * length), _MOST_RADIUS)
    return radius


def remaining_gain(objective: Objective, x: np.ndarray, found: Evaluation) -> float:
    """How much a Gauss-Newton step would lower chi-square, on the scale of its scatter."""
    if not np.isfinite(found.cost):
        return np.inf
    gain = np.sum((found.gradient @ _whitening(objective, x, found, 1e-2)) ** 2)
    return float(gain / max(1.0, found.misfit / len(found.residuals)))


def has_converged(objective: Objective, x: np.ndarray, found: Evaluation) -> bool:
    return remaining_gain(objective, x, found) < _STALLED


# It yields points to try, and is sent each one's evaluation, or None if that was no better.
_Walker: TypeAlias = Generator[np.ndarray, Evaluation | None, None]


def _polish_one(objective: Objective, search: Search, start: int, found: Evaluation) -> _Walker:
    while True:
        origin = search.best[start].copy()
        radius = search.radius[start]
        possible_gain = remaining_gain(objective, origin, found)
        least_gain = _NEARLY_THERE if search.is_provisional else _SETTLED
        if not least_gain < possible_gain < np.inf or radius < _LEAST_RADIUS:
            return
        whitening, is_held_back = _trusted(objective, origin, found, radius)
        z = np.zeros(len(origin))
        state = _LBFGS.init(z)
        for count in range(_MEMORY):
            direction, state = _lbfgs_update(found.gradient @ whitening, state, z)
            length = float(np.linalg.norm(whitening @ direction))
            z = z - np.asarray(direction) / max(1.0, length / radius)
            trial = origin + whitening @ z
            inside = np.clip(trial, objective.low, objective.high)
            better = yield inside

            was_foreseen = False
            if count == 0:
                gained = 0.0 if better is None else float(found.cost - better.cost)
                foretold = found.misfit - found.moved_by(inside - origin).misfit
                share = gained / max(foretold, 1e-300)
                was_foreseen = abs(share - 1) < _FORESEEN
                search.radius[start] = _next_radius(radius, float(np.linalg.norm(trial - origin)), share)
                if possible_gain < _STALLED / 10 and gained < _NEGLIGIBLE:
                    return
            if better is None:
                break
            is_falling_fast = better.cost < _FALLING * found.cost
            met_a_bound = np.any(trial != inside)
            found = better
            if was_foreseen or is_falling_fast or is_held_back or met_a_bound:
                break  # and renew the matrix


def _next_trial(walker: _Walker, answer: Evaluation | None) -> np.ndarray | None:
    """It is None once the walker has finished."""
    try:
        return walker.send(answer)
    except StopIteration:
        return None


def polish(objective: Objective, search: Search, until: int) -> Iterator[None]:
    """L-BFGS, preconditioned by the Gauss-Newton matrix, which the reverse pass gives at no further cost."""
    found = search.evaluation(objective)
    search.cost = found.cost
    patience_ends = search.iteration + _PATIENCE
    walkers = [_polish_one(objective, search, start, found.of_start(start)) for start in range(len(search.best))]
    trials = [_next_trial(walker, None) for walker in walkers]
    while search.iteration < until and any(trial is not None for trial in trials):
        best_has_finished = trials[search.cost.argmin()] is None
        if best_has_finished and search.iteration > patience_ends:
            return
        x = np.array([best if trial is None else trial for best, trial in zip(search.best, trials)])
        found = objective.evaluate_starts(x)
        is_better = search.keep_better(x, found)
        trials = [
            _next_trial(walker, found.of_start(start) if is_better[start] else None)
            for start, walker in enumerate(walkers)
        ]
        yield
