"""Finding the steady state that the integration leads to. No derivative passes through here.

A root that is regular and stable owes nothing to the path but its basin, so a rough integration is enough to lead to
it. Any other cell is integrated again at the user's tolerances.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ..inputs.values import numpy_for
from ..runtime.compilation import Compiled, quickly_compiled
from ..runtime.lanes import lane_count, lanes_of, map_in_batches
from ..solver.arrays import Counter, LaneCounts, LaneFlags, State
from ..solver.continuation import Balance, Root, Start, settle
from ..solver.equilibrium import polish
from ..solver.integrate import integrate
from ..solver.problem import Outcome, Problem, Scheme, Status
from ..solver.stability import is_unstable
from ..solver.system import System
from .stages import integrate_on_host, joined

FIRST_STEP_NEARBY = 1e11  # s, of a search that starts from the steady state of nearby conditions
_FEW_LANES = 6

Tree = TypeVar("Tree")


class Roots(NamedTuple):
    root: Root  # where none is found, its y is the end of the integration
    is_unstable: LaneFlags  # such a root does not count as found
    status: LaneCounts
    accepted: LaneCounts
    rejected: LaneCounts

    @classmethod
    def of(cls, root: Root) -> "Roots":
        """From a search that had no integration before it."""
        xp = numpy_for(root)
        none = xp.zeros_like(root.steps)
        return cls(root=root, is_unstable=none > 0, status=none, accepted=root.steps, rejected=none)


def balance_of(system: System, problem: Problem) -> Balance:
    totals = system.equations.composition @ problem.y0
    return Balance(k=problem.drive, totals=totals, rtol=problem.rtol, atol=problem.atol)


def merged(lanes: LaneFlags, chosen: Tree, others: Tree) -> Tree:
    return jax.tree.map(partial(numpy_for(lanes, chosen, others).where, lanes), chosen, others)


class _Attempt(IntEnum):
    FROM_GUESS = 0
    ROUGH = 1
    CAREFUL = 2


class _Search(NamedTuple):
    """The arguments of `settle` and of `polish`."""

    balance: Balance
    start: Start
    wanted: LaneFlags


@Compiled
def _settled(system: System, search: _Search) -> Root:
    return map_in_batches(partial(settle, system), lane_count(system), *search)


@quickly_compiled
def _polished(system: System, search: _Search) -> Root:
    return map_in_batches(partial(polish, system), lane_count(system), *search)


@Compiled
def _unstable(system: System, balance: Balance, root: State, wanted: LaneFlags) -> LaneFlags:
    return map_in_batches(partial(is_unstable, system), lane_count(system), balance, root, wanted)


class _Progress(NamedTuple):
    roots: Roots
    is_open: LaneFlags


class _Stages(NamedTuple):
    integrate: Callable[[Problem], Outcome]
    search: Callable[[Counter, _Search], Root]  # with the method that suits the attempt


def _roughened(scheme: Scheme, problem: Problem, is_rough: jax.Array | bool) -> Problem:
    """Tighter tolerances of the user's also tighten the rough ones."""
    xp = numpy_for(problem, is_rough)
    rough = scheme.solver.rough_path
    rtol = xp.maximum(xp.minimum(rough.rtol_factor * problem.rtol, rough.most_rtol), problem.rtol)
    atol = xp.maximum(xp.minimum(rough.atol_factor * problem.atol, rough.most_atol), problem.atol)
    return problem._replace(rtol=xp.where(is_rough, rtol, problem.rtol), atol=xp.where(is_rough, atol, problem.atol))


def _attempted(
    scheme: Scheme, stages: _Stages, problem: Problem, guess: State | None, attempt: Counter, last: _Progress
) -> _Progress:
    xp = numpy_for(problem, attempt)
    balance = balance_of(scheme.system, problem)
    is_guessed = xp.equal(attempt, _Attempt.FROM_GUESS.value)
    is_careful = xp.equal(attempt, _Attempt.CAREFUL.value)
    outcome = stages.integrate(_roughened(scheme, problem, ~is_careful)._replace(valid=last.is_open & ~is_guessed))
    is_ok = is_guessed | (outcome.status == Status.OK)

    # A path that never ends may circle a root. That is then sought too, but only to learn of its stability.
    first_step = xp.where(is_ok, problem.times[-1], outcome.next_step)
    state = outcome.last_y if guess is None else xp.where(is_guessed, guess, outcome.last_y)
    start = Start(
        state=state,
        first_step=xp.where(is_guessed, FIRST_STEP_NEARBY, first_step),
        guess=state,
        has_guess=last.is_open & (is_guessed | ~is_ok),
    )
    search = _Search(balance=balance, start=start, wanted=last.is_open & (is_ok | ~is_careful))
    root = stages.search(attempt, search)
    unstable = _unstable(scheme.system, balance, root.y, root.found & ~is_guessed)

    is_steady = root.found & is_ok & ~unstable
    earlier = last.roots
    roots = Roots(
        root=root._replace(
            y=xp.where(is_steady, root.y, outcome.last_y), found=is_steady, is_regular=root.is_regular & is_steady
        ),
        is_unstable=unstable | (earlier.is_unstable & ~is_steady),
        status=xp.where(is_ok, Status.OK.value, outcome.status),
        accepted=earlier.accepted + outcome.accepted + root.steps,
        rejected=earlier.rejected + outcome.rejected,
    )
    return _Progress(roots=merged(last.is_open, roots, earlier), is_open=last.is_open & ~roots.root.is_regular)


def _before_any_attempt(problem: Problem) -> _Progress:
    unsolved = Roots.of(Root.unverified(problem.y0, found=problem.valid & False))
    return _Progress(
        roots=unsolved._replace(status=unsolved.status + Status.INVALID_INPUT.value), is_open=problem.valid
    )


def _attempts(guess: State | None) -> range:
    return range(_Attempt.ROUGH if guess is None else _Attempt.FROM_GUESS, _Attempt.CAREFUL + 1)


def roots_traced(scheme: Scheme, problem: Problem, guess: State | None = None) -> Roots:
    """The attempts are turns of one loop, so that their stages are compiled once.

    A regular root near the `guess` is taken on trust: neither its basin nor its stability is tested.
    """
    system = scheme.system

    def search(attempt: Counter, search: _Search) -> Root:
        is_careful = attempt == _Attempt.CAREFUL.value
        return jax.lax.cond(is_careful, partial(_polished, system), partial(_settled, system), search)

    stages = _Stages(integrate=partial(integrate, scheme, width=lane_count(system)), search=search)
    attempts = _attempts(guess)

    def goes_on(carry: tuple[Counter, _Progress]) -> jax.Array:
        attempt, progress = carry
        return (attempt < attempts.stop) & jnp.any(progress.is_open)

    def advance(carry: tuple[Counter, _Progress]) -> tuple[Counter, _Progress]:
        attempt, progress = carry
        return attempt + 1, _attempted(scheme, stages, problem, guess, attempt, progress)

    first: tuple[Counter, _Progress] = attempts.start, _before_any_attempt(problem)
    _, progress = jax.lax.while_loop(goes_on, advance, first)
    return progress.roots


def _polished_one_by_one(system: System, search: _Search) -> Root:
    """LAPACK takes one matrix at a time anyway, and few lanes are wanted."""
    root = Root.unverified(search.start.state.copy(), found=search.wanted & False)
    for lane in np.flatnonzero(search.wanted):
        own = _polished(system, lanes_of(search, slice(lane, lane + 1)))
        root.y[:, lane] = own.y[:, 0]
        root.found[lane] = own.found[0]
    return root


def _integrated_one_by_one(scheme: Scheme, problem: Problem) -> Outcome:
    """A step of a batch costs the same however few of its lanes run. The invalid lanes get copies of a valid one."""
    lanes = np.flatnonzero(problem.valid)
    outcomes = joined([integrate_on_host(scheme, lanes_of(problem, slice(lane, lane + 1))) for lane in lanes])
    places = np.maximum(np.cumsum(problem.valid) - 1, 0)
    return jax.tree.map(lambda leaf: leaf[..., places], outcomes)


def roots_on_host(scheme: Scheme, problem: Problem, guess: State | None = None) -> Roots:
    """As `roots_traced`, for one cell or a whole queue. What no cell needs is not compiled."""
    system = scheme.system

    def search(attempt: Counter, search: _Search) -> Root:
        if attempt == _Attempt.CAREFUL:
            return _polished_one_by_one(system, search)
        return jax.device_get(_settled(system, search))

    stages = _Stages(integrate=partial(integrate_on_host, scheme), search=search)
    progress = _before_any_attempt(problem)
    for attempt in _attempts(guess):
        if attempt == _Attempt.CAREFUL and np.sum(progress.is_open) <= _FEW_LANES:
            stages = stages._replace(integrate=partial(_integrated_one_by_one, scheme))
        progress = jax.device_get(_attempted(scheme, stages, problem, guess, attempt, progress))
        if not progress.is_open.any():
            break
    return progress.roots
