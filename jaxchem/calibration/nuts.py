"""BlackJAX's NUTS for a density that is dear, and is computed for all the chains at once outside JAX.

A transition depends only on its key and on the density at the points that it visits. So it runs against a table of the
known points, stops at the first that is missing, and runs again once that is in the table. No chain waits for another's
tree, and the solver keeps its cores, its devices and its retries.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from .box import Box

MAX_DOUBLINGS = 8
_SAME_POINT = 1e-11
_WINDOWS = (0.3, 0.7, 1.0)  # of the warm-up. The metric is renewed between them, and the step size fixed at the end
_TRUST = 3  # draws for each input that the metric so far is worth
# The first columns of BlackJAX's state of dual averaging.
_LOG_STEP_SIZE = 0
_MEAN_LOG_STEP_SIZE = 1
STATISTICS = ("lp", "energy", "acceptance_rate", "n_steps", "tree_depth", "step_size", "diverging", "failed")


class Density(NamedTuple):
    """`evaluate` maps points to their log density, its gradient, and values to keep. It gives -inf where it fails."""

    evaluate: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
    walls: Box  # beyond which it is zero

    def log_at(self, z: np.ndarray) -> np.ndarray:
        log_density, _, _ = self.evaluate(z)
        return log_density


class _Visit(NamedTuple):
    """A point at which the density is known."""

    z: np.ndarray
    log_density: float
    gradient: np.ndarray
    kept: np.ndarray


@dataclass
class Chains:
    """All that sampling needs to go on. Unfinished posteriors store these fields by name."""

    z: np.ndarray  # (chain, input)
    log_density: np.ndarray  # (chain,)
    gradient: np.ndarray  # (chain, input)
    kept: np.ndarray  # (chain, value)
    done: np.ndarray  # (chain,): the number of draws
    adaptation: np.ndarray  # (chain, 5): of the step size, by dual averaging
    metric: np.ndarray  # (input, input)
    windows_closed: np.ndarray  # ()
    draws: np.ndarray  # (chain, draw, column): z, what is kept, and the `STATISTICS`

    @classmethod
    def begin(cls, density: Density, z: np.ndarray, metric: np.ndarray, length: int) -> "Chains":
        count, size = z.shape
        log_density, gradient, kept = density.evaluate(z)
        return cls(
            z=z,
            log_density=log_density,
            gradient=gradient,
            kept=kept,
            done=np.zeros(count, int),
            adaptation=_fresh_adaptation(np.full(count, 0.5 / size**0.25)),
            metric=metric,
            windows_closed=np.array(0),
            draws=np.zeros((count, length, size + kept.shape[1] + len(STATISTICS))),
        )

    def position(self, chain: int) -> _Visit:
        return _Visit(
            z=self.z[chain].copy(),
            log_density=self.log_density[chain],
            gradient=self.gradient[chain].copy(),
            kept=self.kept[chain].copy(),
        )

    def add_draw(self, chain: int, visit: _Visit, statistics: dict[str, float]) -> None:
        self.z[chain] = visit.z
        self.log_density[chain] = visit.log_density
        self.gradient[chain] = visit.gradient
        self.kept[chain] = visit.kept
        self.draws[chain, self.done[chain]] = [*visit.z, *visit.kept, *(statistics[name] for name in STATISTICS)]
        self.done[chain] += 1


def _fresh_adaptation(step_sizes: np.ndarray) -> np.ndarray:
    from blackjax.adaptation.step_size import dual_averaging_adaptation

    initial_state, _, _ = dual_averaging_adaptation(0.8)  # the start does not depend on the target
    return np.array([[float(value) for value in initial_state(size)] for size in step_sizes])


@jax.jit
def _adapted(adaptation: jax.Array, acceptance: float, target: float) -> jax.Array:
    from blackjax.adaptation.step_size import dual_averaging_adaptation

    initial_state, update, _ = dual_averaging_adaptation(target)
    state = type(initial_state(1.0))(*adaptation)
    return jnp.stack(update(state, acceptance))


class _Table(NamedTuple):
    """The known points of one transition, of which the first is its start. Rows that are not filled lie at infinity."""

    points: np.ndarray  # (row, input)
    log_densities: np.ndarray  # (row,)
    gradients: np.ndarray  # (row, input)

    @classmethod
    def blank(cls, size: int) -> "_Table":
        rows = 2**MAX_DOUBLINGS + 1
        return cls(points=np.full((rows, size), np.inf), log_densities=np.zeros(rows), gradients=np.zeros((rows, size)))

    def enter(self, row: int, visit: _Visit) -> None:
        self.points[row] = visit.z
        self.log_densities[row] = visit.log_density
        self.gradients[row] = visit.gradient


class _Transition(NamedTuple):
    is_incomplete: jax.Array  # whether it met a point that the table lacks
    last: jax.Array  # that point
    row: jax.Array  # of the point that was drawn
    energy: jax.Array
    acceptance_rate: jax.Array
    n_steps: jax.Array
    tree_depth: jax.Array
    diverging: jax.Array


@jax.jit
def _transition(seeds: jax.Array, step_size: jax.Array, metric: jax.Array, table: _Table) -> _Transition:
    import blackjax

    def row_of(z: jax.Array) -> tuple[jax.Array, jax.Array]:
        distance = jnp.max(jnp.abs(table.points - z) / (1 + jnp.abs(z)), axis=1)
        return jnp.argmin(distance), jnp.min(distance) < _SAME_POINT

    def looked_up(z: jax.Array) -> jax.Array:
        fixed = jax.lax.stop_gradient(z)
        row, is_known = row_of(fixed)
        log_density = jnp.where(is_known, table.log_densities[row], jnp.nan)  # NaN ends the tree
        return log_density + table.gradients[row] @ (z - fixed)

    seed, chain, draw = seeds
    key = jax.random.fold_in(jax.random.fold_in(jax.random.key(seed), chain), draw)
    start = blackjax.mcmc.hmc.HMCState(table.points[0], table.log_densities[0], table.gradients[0])
    drawn, info = blackjax.nuts.build_kernel()(key, start, looked_up, step_size, metric, MAX_DOUBLINGS)
    left = info.trajectory_leftmost_state
    right = info.trajectory_rightmost_state
    row, _ = row_of(drawn.position)
    return _Transition(
        is_incomplete=jnp.isnan(left.logdensity + right.logdensity),
        last=jnp.where(jnp.isfinite(left.logdensity), right.position, left.position),
        row=row,
        energy=info.energy,
        acceptance_rate=info.acceptance_rate,
        n_steps=info.num_integration_steps,
        tree_depth=info.num_trajectory_expansions,
        diverging=info.is_divergent,
    )


# It yields each point that it needs, and is sent the visit there. It yields None after a draw.
_Walker: TypeAlias = Generator[np.ndarray | None, _Visit | None, None]


def _walk(chains: Chains, chain: int, density: Density, seed: int, until: int, target: float | None) -> _Walker:
    """One chain. With a `target` acceptance rate, it adapts its step size."""
    while chains.done[chain] < until:
        start = chains.position(chain)
        visits = [start]
        table = _Table.blank(len(chains.metric))
        step_size = np.exp(chains.adaptation[chain, _LOG_STEP_SIZE])
        seeds = np.array([seed, chain, chains.done[chain]])
        is_at_wall = False
        while True:
            table.enter(len(visits) - 1, visits[-1])
            found = jax.device_get(_transition(seeds, step_size, chains.metric, table))
            if not found.is_incomplete or not np.isfinite(found.last).all():
                break
            visit: _Visit | None
            is_at_wall = not density.walls.holds(found.last)
            if is_at_wall:
                visit = _Visit(z=found.last, log_density=-np.inf, gradient=np.zeros_like(start.z), kept=start.kept)
            else:
                visit = yield found.last
            assert visit is not None
            visits.append(visit)

        was_stopped = visits[-1].log_density == -np.inf
        acceptance_rate = found.acceptance_rate
        if is_at_wall and found.n_steps > 1:  # that last step says nothing about the step size
            acceptance_rate = acceptance_rate * found.n_steps / (found.n_steps - 1)
        drawn = visits[found.row]
        statistics = dict(
            lp=drawn.log_density,
            energy=found.energy,
            acceptance_rate=acceptance_rate,
            n_steps=found.n_steps,
            tree_depth=found.tree_depth,
            step_size=step_size,
            diverging=found.diverging and not was_stopped,
            failed=was_stopped and not is_at_wall,
        )
        chains.add_draw(chain, drawn, statistics)
        if target is not None:
            chains.adaptation[chain] = _adapted(chains.adaptation[chain], float(acceptance_rate), target)
        yield None


def _run(chains: Chains, density: Density, seed: int, until: int, target: float | None) -> Iterator[None]:
    walkers = [_walk(chains, chain, density, seed, until, target) for chain in range(len(chains.z))]
    answers: list[_Visit | None] = [None] * len(walkers)
    while True:
        asked = {}
        for chain, walker in enumerate(walkers):
            try:
                point = walker.send(answers[chain])
                while point is None:
                    yield
                    point = walker.send(None)
                asked[chain] = point
            except StopIteration:
                pass
        if not asked:
            return
        # It is always asked for all the chains, as another number of cells could compile anew.
        points = np.array([asked.get(chain, z) for chain, z in enumerate(chains.z)])
        answers = [
            _Visit(z=z, log_density=log_density, gradient=gradient, kept=kept)
            for z, log_density, gradient, kept in zip(points, *density.evaluate(points))
        ]


def _close_window(chains: Chains, first: int, last: int, is_final: bool) -> None:
    """The chains pool what they have learnt."""
    size = len(chains.metric)
    z = chains.draws[:, first:last, :size].reshape(-1, size)
    if not is_final and len(z) > 1:
        spread = (z - z.mean(0)).T @ (z - z.mean(0))
        chains.metric = (spread + _TRUST * size * chains.metric) / (len(z) - 1 + _TRUST * size)
    column = _MEAN_LOG_STEP_SIZE if last > first else _LOG_STEP_SIZE
    step_size = np.exp(np.median(chains.adaptation[:, column]))
    chains.adaptation = _fresh_adaptation(np.full(len(chains.z), step_size))
    chains.windows_closed = chains.windows_closed + 1


def sample(chains: Chains, density: Density, seed: int, warmup: int, target: float) -> Iterator[None]:
    """Go on until `chains.draws` is full, and yield after each draw. `target` is the acceptance rate to adapt to."""
    ends = [0, *(round(share * warmup) for share in _WINDOWS)]
    for window in range(chains.windows_closed, len(_WINDOWS)):
        yield from _run(chains, density, seed, ends[window + 1], target)
        _close_window(chains, ends[window], ends[window + 1], is_final=window == len(_WINDOWS) - 1)
    yield from _run(chains, density, seed, chains.draws.shape[1], None)
