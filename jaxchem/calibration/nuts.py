"""BlackJAX's NUTS for a density that is dear, and is computed for all the chains at once outside JAX.

A transition depends only on its key and on the density at the points that it visits. So it runs against a table of the
known points, stops at the first that is missing, and runs again once that is in the table. No chain waits for another's
tree, and the solver keeps its cores, its devices and its retries.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

MAX_DOUBLINGS = 8
_SAME_POINT = 1e-11
_WINDOWS = (0.3, 0.7, 1.0)  # of the warm-up. The metric is renewed between them, and the step size fixed at the end
_TRUST = 3  # draws for each input that the metric so far is worth
STATISTICS = ("lp", "energy", "acceptance_rate", "n_steps", "tree_depth", "step_size", "diverging", "failed")


class Density(NamedTuple):
    """`evaluate` maps points to their log density, its gradient, and values to keep. It gives -inf where it fails."""

    evaluate: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
    low: np.ndarray  # walls, beyond which it is zero
    high: np.ndarray

    def holds(self, z: np.ndarray) -> np.ndarray:
        return np.all((z >= self.low) & (z <= self.high), axis=-1)


@dataclass
class Chains:
    """All that sampling needs to go on. Arrays but the metric have the chains on their first axis."""

    z: np.ndarray
    log_density: np.ndarray
    gradient: np.ndarray
    kept: np.ndarray
    done: np.ndarray
    adaptation: np.ndarray  # of the step size, by dual averaging
    metric: np.ndarray
    windows_closed: np.ndarray
    draws: np.ndarray  # z, what is kept, and the `STATISTICS`, at every iteration

    @classmethod
    def begin(cls, density: Density, z: np.ndarray, metric: np.ndarray, length: int) -> "Chains":
        log_density, gradient, kept = density.evaluate(z)
        adaptation = _fresh_adaptation(np.full(len(z), 0.5 / z.shape[1] ** 0.25))
        draws = np.zeros((len(z), length, z.shape[1] + kept.shape[1] + len(STATISTICS)))
        return cls(z, log_density, gradient, kept, np.zeros(len(z), int), adaptation, metric, np.array(0), draws)


def _adapter(target: Any) -> Any:
    from blackjax.adaptation.step_size import dual_averaging_adaptation

    return dual_averaging_adaptation(target)


def _fresh_adaptation(step_sizes: np.ndarray) -> np.ndarray:
    return np.array([[*map(float, _adapter(0.8)[0](size))] for size in step_sizes])


@jax.jit
def _adapted(adaptation: jax.Array, acceptance: float, target: float) -> jax.Array:
    init, update, _ = _adapter(target)
    return jnp.stack(update(type(init(1.0))(*adaptation), acceptance))


@jax.jit
def _transition(seed: Any, start: Any, step_size: jax.Array, metric: jax.Array, table: Any) -> dict[str, Any]:
    import blackjax

    points, values, gradients = table

    def row_of(z: jax.Array) -> tuple[jax.Array, jax.Array]:
        distance = jnp.max(jnp.abs(points - z) / (1 + jnp.abs(z)), axis=1)
        return jnp.argmin(distance), jnp.min(distance) < _SAME_POINT

    def looked_up(z: jax.Array) -> jax.Array:
        row, known = row_of(fixed := jax.lax.stop_gradient(z))
        return jnp.where(known, values[row], jnp.nan) + gradients[row] @ (z - fixed)  # NaN ends the tree

    key = jax.random.fold_in(jax.random.fold_in(jax.random.key(seed[0]), seed[1]), seed[2])
    state = blackjax.mcmc.hmc.HMCState(*start)
    state, info = blackjax.nuts.build_kernel()(key, state, looked_up, step_size, metric, MAX_DOUBLINGS)
    ends = info.trajectory_leftmost_state, info.trajectory_rightmost_state
    last = jnp.where(jnp.isfinite(ends[0].logdensity), ends[1].position, ends[0].position)
    found = dict(row=row_of(state.position)[0], last=last, missing=jnp.isnan(ends[0].logdensity + ends[1].logdensity))
    found |= dict(energy=info.energy, acceptance_rate=info.acceptance_rate, n_steps=info.num_integration_steps)
    return found | dict(tree_depth=info.num_trajectory_expansions, diverging=info.is_divergent)


def _walk(chains: Chains, i: int, density: Density, seed: int, until: int, target: float | None) -> Any:
    """One chain. Yields each point that it needs, and is sent what `evaluate` gives there. None ends a draw."""
    size = 2**MAX_DOUBLINGS + 1
    while chains.done[i] < until:
        known = [(chains.z[i].copy(), chains.log_density[i], chains.gradient[i].copy(), chains.kept[i].copy())]
        table = np.full((size, len(chains.metric)), np.inf), np.zeros(size), np.zeros((size, len(chains.metric)))
        step_size, at_wall = np.exp(chains.adaptation[i, 0]), False
        while True:
            for column, value in zip(table, known[-1]):
                column[len(known) - 1] = value
            keys = np.array([seed, i, chains.done[i]])
            found = jax.device_get(_transition(keys, known[0][:3], step_size, chains.metric, table))
            if not found["missing"] or not np.isfinite(z := found["last"]).all():
                break
            at_wall = not density.holds(z)
            known.append((z, -np.inf, 0 * z, known[0][3]) if at_wall else (z, *(yield z)))
        chains.z[i], chains.log_density[i], chains.gradient[i], chains.kept[i] = known[found["row"]]
        stopped = known[-1][1] == -np.inf
        if at_wall and found["n_steps"] > 1:  # which says nothing about the step size
            found["acceptance_rate"] = found["acceptance_rate"] * found["n_steps"] / (found["n_steps"] - 1)
        found |= dict(lp=chains.log_density[i], step_size=step_size, failed=stopped and not at_wall)
        found["diverging"] = found["diverging"] and not stopped
        chains.draws[i, chains.done[i]] = [*chains.z[i], *chains.kept[i], *(found[name] for name in STATISTICS)]
        chains.done[i] += 1
        if target is not None:
            chains.adaptation[i] = _adapted(chains.adaptation[i], float(found["acceptance_rate"]), target)
        yield None


def _run(chains: Chains, density: Density, seed: int, until: int, target: float | None) -> Iterator[None]:
    walkers = [_walk(chains, i, density, seed, until, target) for i in range(len(chains.z))]
    answers: list[Any] = [None] * len(walkers)
    while True:
        asked = {}
        for i, walker in enumerate(walkers):
            try:
                while (z := walker.send(answers[i])) is None:
                    answers[i] = None
                    yield
                asked[i] = z
            except StopIteration:
                pass
        if not asked:
            return
        # Always all of them, as another number of cells could compile anew.
        answers = [*zip(*density.evaluate(np.array([asked.get(i, z) for i, z in enumerate(chains.z)])))]


def _close_window(chains: Chains, first: int, last: int, final: bool) -> None:
    """The chains pool what they have learnt."""
    size = len(chains.metric)
    z = chains.draws[:, first:last, :size].reshape(-1, size)
    if not final and len(z) > 1:
        spread = (z - z.mean(0)).T @ (z - z.mean(0))
        chains.metric = (spread + _TRUST * size * chains.metric) / (len(z) - 1 + _TRUST * size)
    step_size = np.exp(np.median(chains.adaptation[:, int(last > first)]))
    chains.adaptation = _fresh_adaptation(np.full(len(chains.z), step_size))
    chains.windows_closed = chains.windows_closed + 1


def sample(chains: Chains, density: Density, seed: int, warmup: int, target: float) -> Iterator[None]:
    """Go on until `chains.draws` is full, and yield after each draw. `target` is the acceptance rate to adapt to."""
    ends = [0, *(round(share * warmup) for share in _WINDOWS)]
    for window in range(chains.windows_closed, len(_WINDOWS)):
        yield from _run(chains, density, seed, ends[window + 1], target)
        _close_window(chains, ends[window], ends[window + 1], window == len(_WINDOWS) - 1)
    yield from _run(chains, density, seed, chains.draws.shape[1], None)
