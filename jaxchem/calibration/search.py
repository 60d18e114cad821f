"""The optimisers, which move all the starts together, and a state from which they resume."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import optax

from .objective import Evaluation, Objective

_SETTLED = 1e-7  # chi-square that a Gauss-Newton step could still gain
_NEGLIGIBLE = 1e-4  # a gain in chi-square, after which a search that is nearly there ends
_STALLED = 1e-2  # the same, accepted once steps gain nothing against the integrator's own error
_PATIENCE = 25  # steps for the other starts to overtake a best one that has finished
_MEMORY = 3  # L-BFGS steps before the preconditioner is renewed
_FORESEEN = 0.3  # error of the gain that the matrix foretold, below which it is renewed at once
_FALLING = 0.8  # of the last cost, likewise (Fletcher & Xu 1987)
_RADII = 1e-5, 1.0, 2.0  # of the trust region, in ln(input): the least, the first and the most
_DAMPINGS = np.geomspace(1e-6, 1e8, 141)


@dataclass
class Search:
    """All that a fit needs to go on. Arrays have the starts on their first axis."""

    x: np.ndarray
    best: np.ndarray
    cost: np.ndarray
    radius: np.ndarray
    iteration: int = 0
    optimizer: list[Any] = field(default_factory=list)  # the leaves of optax's state
    known: Evaluation | None = None  # at the best points, to spare solving them again

    @classmethod
    def begin(cls, objective: Objective, starts: int, seed: int) -> "Search":
        """The first start is the user's; the others scatter around it by about 40 %."""
        scatter = (
            0.4
            * np.random.default_rng(seed).normal(size=(starts, len(objective.start)))
            * (np.arange(starts) > 0)[:, None]
        )
        x = np.clip(objective.start + scatter, objective.low, objective.high)
        return cls(x, x.copy(), np.full(starts, np.inf), np.full(starts, _RADII[1]))

    def evaluation(self, objective: Objective) -> Evaluation:
        """At the best points."""
        self.known = self.known or objective.evaluate(self.best)
        return self.known

    def stored(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "known"}

    def keep_better(self, x: np.ndarray, found: Evaluation) -> np.ndarray:
        better = found.cost < self.cost
        self.best[better], self.cost[better] = x[better], found.cost[better]
        if known := self.known or better.all() and found:
            self.known = Evaluation(*(np.where(better, new.T, old.T).T for new, old in zip(found, known)))
        self.iteration += 1
        return better


def descend(
    objective: Objective, search: Search, optimizer: optax.GradientTransformation, until: int
) -> Iterator[None]:
    """Step any optax optimiser, projected onto the bounds, and yield after each step."""
    optimizer = optax.with_extra_args_support(optimizer)
    state = jax.vmap(optimizer.init)(search.x)
    state = jax.tree.unflatten(
        jax.tree.structure(state),
        [
            np.asarray(old, new.dtype)
            for new, old in zip(jax.tree.leaves(state), search.optimizer or jax.tree.leaves(state))
        ],
    )

    @jax.jit
    @jax.vmap
    def step(gradient: Any, value: Any, state: Any, x: Any) -> Any:
        return optimizer.update(gradient, state, x, value=value, grad=gradient, value_fn=objective.half_cost)

    while search.iteration < until:
        found = objective.evaluate(search.x)
        search.keep_better(search.x, found)
        usable = np.isfinite(found.cost)[:, None]
        update, state = step(np.where(usable, found.gradient, 0.0), found.cost / 2, state, search.x)
        search.x = np.clip(np.where(usable, search.x + np.asarray(update), search.best), objective.low, objective.high)
        search.optimizer = [np.asarray(leaf) for leaf in jax.tree.leaves(state)]
        yield


def _whitening(objective: Objective, x: np.ndarray, found: Evaluation, damping: Any) -> np.ndarray:
    """For each damping, W with W W^T the inverse of the damped Gauss-Newton matrix.

    Inputs that are pressed against a bound do not move.
    """
    movable = ~((x <= objective.low) & (found.gradient > 0) | (x >= objective.high) & (found.gradient < 0))
    curvatures, axes = np.linalg.eigh((found.jacobian * movable).T @ (found.jacobian * movable))
    added = np.asarray(damping)[..., None, None] * (1 + found.cost) + 1e-3
    return movable[:, None] * axes / np.sqrt(np.maximum(curvatures, 0) + added)


def _trusted_whitening(objective: Objective, x: np.ndarray, found: Evaluation, radius: float) -> tuple[Any, bool]:
    """The least damped one whose step stays within `radius` (Moré 1978), and whether that holds the step back."""
    whitenings = _whitening(objective, x, found, _DAMPINGS)
    steps = np.einsum("dij,dj->di", whitenings, found.gradient @ whitenings)
    too_long = np.count_nonzero(np.linalg.norm(steps[:-1], axis=1) > radius)
    return whitenings[too_long], bool(too_long)


def _next_radius(radius: float, length: float, share_of_foretold_gain: float) -> float:
    if share_of_foretold_gain < 0.25:
        return length / (2 if share_of_foretold_gain > 0 else 3)
    return min(max(radius, 2 * length), _RADII[2]) if share_of_foretold_gain > 0.75 else radius


def remaining_gain(objective: Objective, x: np.ndarray, found: Evaluation) -> float:
    """How much a Gauss-Newton step would lower chi-square, on the scale of its scatter."""
    if not np.isfinite(found.cost):
        return np.inf
    gain = np.sum((found.gradient @ _whitening(objective, x, found, 1e-2)) ** 2)
    return float(gain / max(1.0, found.cost / len(found.residuals)))


def has_converged(objective: Objective, x: np.ndarray, found: Evaluation) -> bool:
    return remaining_gain(objective, x, found) < _STALLED


def _polish_one(objective: Objective, search: Search, i: int, found: Evaluation) -> Any:
    """Yields points to try, and is sent each one's evaluation, or None if it was no better."""
    lbfgs = optax.scale_by_lbfgs(memory_size=_MEMORY, scale_init_precond=False)
    while _SETTLED < (gain := remaining_gain(objective, search.best[i], found)) < np.inf:
        origin, radius = search.best[i].copy(), search.radius[i]
        if radius < _RADII[0]:
            return
        whitening, held_back = _trusted_whitening(objective, origin, found, radius)
        z = np.zeros(len(origin))
        state = lbfgs.init(z)
        for count in range(_MEMORY):
            direction, state = lbfgs.update(found.gradient @ whitening, state, z)
            z = z - np.asarray(direction) / max(1.0, float(np.linalg.norm(whitening @ direction)) / radius)
            trial = origin + whitening @ z
            inside = np.clip(trial, objective.low, objective.high)
            better = yield inside
            gained, share = found.cost - better.cost if better else 0.0, 0.0
            if count == 0:
                foretold = found.cost - np.sum((found.residuals + found.jacobian @ (inside - origin)) ** 2)
                share = gained / max(foretold, 1e-300)
                search.radius[i] = _next_radius(radius, float(np.linalg.norm(trial - origin)), share)
                if gain < _STALLED / 10 and gained < _NEGLIGIBLE:
                    return
            if better is None:
                break
            found, renew = better, abs(share - 1) < _FORESEEN or better.cost < _FALLING * found.cost
            if renew or held_back or np.any(trial != inside):
                break


def polish(objective: Objective, search: Search, until: int) -> Iterator[None]:
    """L-BFGS, preconditioned by the Gauss-Newton matrix, which the reverse pass gives at no further cost."""
    found = search.evaluation(objective)
    search.cost, patience = found.cost, search.iteration + _PATIENCE
    walkers = [_polish_one(objective, search, i, found.of_start(i)) for i in range(len(search.best))]
    trials = [next(walker, None) for walker in walkers]
    while search.iteration < until and any(trial is not None for trial in trials):
        if trials[search.cost.argmin()] is None and search.iteration > patience:
            return
        x = np.array([best if trial is None else trial for best, trial in zip(search.best, trials)])
        found = objective.evaluate(x)
        better = search.keep_better(x, found)
        for i, walker in enumerate(walkers):
            try:
                trials[i] = None if trials[i] is None else walker.send(found.of_start(i) if better[i] else None)
            except StopIteration:
                trials[i] = None
        yield
