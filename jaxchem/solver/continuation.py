"""The root of f(y) = 0 from a state that leads to it, by implicit steps that grow until they are Newton's.

It uses the sparse factors of the integrator, and tests them at the root. Where they fail that test, the root is left
to the slower method of `equilibrium.py`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .arrays import Coefficients, Counter, Entries, LaneCounts, LaneFlags, PerLane, RowFlags, State, Totals
from .conservation import scale_of
from .device import if_any
from .linear import LUFactors
from .linearised import flux_tangent
from .sums import kernel, take
from .system import System

LONGEST_STEP = 1e32  # s; what changes more slowly counts as frozen, which keeps the matrix regular
TRACE = 1e6  # in units of atol; a species below it may overshoot zero
MOST_FALL = 100  # the factor by which one iteration may lower a species

_MOST_STEPS = 80
_BOLD_STEPS = 8  # Newton steps from a guess, before it is given up
_MOST_BOLD_CHANGE = 10.0  # the factor by which one of them may change a species
_MOST_ITERATIONS = 8  # on the factors of one Newton step. A shorter step takes two
_CONTRACTION = 0.5  # of the change in one iteration, without which the factors are renewed
_SETTLED = 1e-3  # in units of the tolerance: a last change that is this small needs no Newton step after it
_AIMED_CHANGE = 0.3  # relative, in one step
_GROWTH = 3.0, 1e8  # the least and the most
_AFTER_OVERSHOOT = 0.1
_LONGEST_AFTER_OVERSHOOT = 1e20  # s
_ALL_LAWS_FROM = 1e10  # s
_MOST_FROZEN = 1e-4  # the share of a disturbance that outlasts the longest step
# Relative errors of a linear solve, and the share of the largest response that they ignore.
_REGULAR_ERROR = 0.1
_WELL_FACTORED_ERROR = 1e-4
_NEGLIGIBLE = 1e-4
_TINY = 1e-300


class Balance(NamedTuple):
    """The equations f(y, k) = 0 under the conservation laws, and the accuracy that their root must have."""

    k: Coefficients
    totals: Totals
    rtol: PerLane
    atol: PerLane


class Root(NamedTuple):
    y: State
    found: LaneFlags
    is_regular: LaneFlags  # whether no species is frozen there, so that the root owes nothing to the path
    is_well_factored: LaneFlags  # whether the sparse factors are also accurate enough for its derivatives
    steps: LaneCounts

    @classmethod
    def unverified(cls, y: State, found: LaneFlags) -> "Root":
        """It takes NumPy's arrays as well as JAX's."""
        never = found & False
        return cls(y=y, found=found, is_regular=never, is_well_factored=never, steps=never.astype(int))


class StepMatrix(NamedTuple):
    """E/h - J, with conservation laws in the place of some rows."""

    entries: Entries
    replaced: RowFlags

    @classmethod
    def at(cls, system: System, y: State, balance: Balance, h: PerLane) -> "StepMatrix":
        # In a long step even a law whose own rows are quiet, or whose total is zero, would make the matrix singular.
        turnover = system.turnover(y, balance.k) + np.finfo(float).tiny
        as_if = jnp.where(h >= _ALL_LAWS_FROM, jnp.inf, h)
        replaced = system.laws.rows_to_replace(turnover, as_if, scale_of(balance.totals, balance.atol))
        return cls(entries=system.matrix(y, balance.k, 1 / h, replaced), replaced=replaced)

    def side(self, system: System, on_rows: State, on_laws: Totals) -> State:
        """The right-hand side that goes with it."""
        return kernel(lambda: jnp.where(self.replaced, take(on_laws, system.laws.law_of_row), on_rows))


def probe_for(y: State) -> State:
    """A change of every variable by a share of itself, with no pattern that the chemistry could share."""
    shares = np.random.default_rng(0).uniform(-1, 1, (len(y), 1))
    return (shares + np.sign(shares)) / 2 * y


def has_faded(response: State, y: State, atol: PerLane) -> LaneFlags:
    """Whether a probe is gone after the longest step. What is left of it is frozen."""
    return jnp.all(jnp.abs(response) <= _MOST_FROZEN * jnp.abs(y) + atol, axis=0)


class _Iterate(NamedTuple):
    y: State
    size: PerLane  # of the last change, in units of the tolerance
    goes_on: LaneFlags
    is_accurate: LaneFlags
    overshot: LaneFlags
    number: Counter


class _Verdict(NamedTuple):
    is_regular: LaneFlags
    is_well_factored: LaneFlags


class _Step:
    """One backward Euler step of length h from y. Its matrix serves a few iterations.

    A step that overshoots zero is refused, unless it `is_bold`. It is then cut short, species by species.
    """

    def __init__(self, system: System, y: State, balance: Balance, h: PerLane, is_bold: LaneFlags) -> None:
        self._system = system
        self._y = y
        self._balance = balance
        self._h = h
        self._is_bold = is_bold
        self._matrix = StepMatrix.at(system, y, balance, h)
        self._factors: LUFactors = system.lu.factor(self._matrix.entries, jnp.abs(y) + balance.atol)

    def _solved(self, on_rows: State, on_laws: Totals) -> State:
        return self._system.lu.solve(self._factors, self._matrix.side(self._system, on_rows, on_laws))

    def _iterate(self, last: _Iterate) -> _Iterate:
        is_first = last.number == 0
        system = self._system
        balance = self._balance
        y = last.y
        f = system.exact_net(system.fluxes(y, balance.k))
        change = self._solved(f - system.mass * (y - self._y) / self._h, balance.totals - system.laws.totals(y))

        size = jnp.max(jnp.abs(change) / (balance.rtol * jnp.abs(y) + balance.atol), axis=0)
        overshot = ~jnp.all(y + change >= -jnp.abs(y) - TRACE * balance.atol, axis=0)
        is_forced = self._is_bold & is_first
        is_taken = last.goes_on & (is_forced | ~overshot) & (size < _CONTRACTION * last.size)
        # Damping keeps an iterate positive. The last ones are not damped, so the totals hold.
        least = y / jnp.where(self._is_bold, _MOST_BOLD_CHANGE, MOST_FALL)
        most = jnp.where(overshot, _MOST_BOLD_CHANGE * (jnp.abs(y) + TRACE * balance.atol), jnp.inf)
        moved = jnp.where(size <= 1, y + change, jnp.clip(y + change, least, most))
        is_accurate = is_taken & (size <= jnp.where(is_first, 1.0, _SETTLED))
        return _Iterate(
            y=jnp.where(is_taken, moved, y),
            size=size,
            goes_on=is_taken & ~is_accurate & (is_first | (self._h >= LONGEST_STEP)),
            is_accurate=last.is_accurate | is_accurate,
            overshot=last.overshot | (~is_taken & is_first),
            number=last.number + 1,
        )

    def taken(self, live: LaneFlags) -> _Iterate:
        never = jnp.zeros_like(live)
        first = _Iterate(
            y=self._y, size=jnp.full(live.shape, jnp.inf), goes_on=live, is_accurate=never, overshot=never, number=0
        )
        return jax.lax.while_loop(
            lambda now: jnp.any(now.goes_on) & (now.number < _MOST_ITERATIONS), self._iterate, first
        )

    def probed(self, wanted: LaneFlags) -> _Verdict:
        """From the response to a small source of every species. It is largest in the slowest modes."""
        system = self._system
        atol = self._balance.atol
        size = jnp.abs(self._y)
        no_totals = jnp.zeros_like(self._balance.totals)
        source = system.mass * probe_for(self._y) / self._h
        response = self._solved(source, no_totals)
        is_free = has_faded(response, self._y, atol)

        # Fluxes that are summed exactly show what the matrix has lost to rounding.
        effect = system.exact_net(flux_tangent(system, self._y, self._balance.k, response))
        rest = source - system.mass * response / self._h + effect
        error = self._solved(rest, -system.laws.totals(response))
        negligible = jnp.max(jnp.abs(response) / (size + atol), axis=0) * (_NEGLIGIBLE * size + TRACE * atol)
        worst = jnp.max(jnp.abs(error) / (jnp.abs(response) + negligible + _TINY), axis=0)
        is_regular = wanted & is_free & (worst <= _REGULAR_ERROR)
        return _Verdict(is_regular=is_regular, is_well_factored=is_regular & (worst <= _WELL_FACTORED_ERROR))


class Start(NamedTuple):
    """Newton's method is tried from the `guess`. If that fails, the steps grow from `state`, which has the totals."""

    state: State
    first_step: PerLane
    guess: State
    has_guess: LaneFlags


class _Search(NamedTuple):
    root: Root
    h: PerLane
    is_bold: LaneFlags  # whether it is still following the guess


def with_totals(system: System, y: State, balance: Balance) -> State:
    """`y`, scaled so that it has about the right totals."""
    size = jnp.abs(y) + balance.atol
    return y * jnp.exp(system.laws.restoring(system.laws.totals(y) - balance.totals, size) / size)


def _next_length(h: PerLane, before: State, after: _Iterate, atol: PerLane) -> PerLane:
    relative_change = jnp.max(jnp.abs(after.y - before) / (jnp.abs(before) + TRACE * atol), axis=0)
    longer = h * jnp.clip(_AIMED_CHANGE / relative_change, *_GROWTH)
    shorter = jnp.minimum(_AFTER_OVERSHOOT * h, _LONGEST_AFTER_OVERSHOOT)
    return jnp.where(after.overshot, shorter, jnp.minimum(longer, LONGEST_STEP))


def settle(system: System, balance: Balance, start: Start, wanted: LaneFlags) -> Root:
    """A lane that is not `wanted`, or finds no root, keeps the `state` of its start."""

    def live(now: _Search) -> LaneFlags:
        return wanted & ~now.root.found & (now.root.steps < _MOST_STEPS)

    def advance(now: _Search) -> _Search:
        step = _Step(system, now.root.y, balance, now.h, now.is_bold)
        after = step.taken(live(now))
        has_arrived = after.is_accurate & (now.h >= LONGEST_STEP)
        verdict = step.probed(has_arrived)
        found = now.root.found | has_arrived
        steps = now.root.steps + live(now)
        gives_up = now.is_bold & ~found & (after.overshot | (steps >= _BOLD_STEPS))
        # Damping spoils the totals. A later step would take all of that from one species, which may have too little.
        is_on_its_way = live(now) & ~now.is_bold & (now.h < LONGEST_STEP)
        mended = if_any(is_on_its_way, lambda: with_totals(system, after.y, balance), lambda: after.y)
        y = jnp.where(is_on_its_way, mended, after.y)
        root = Root(
            y=jnp.where(gives_up, start.state, y),
            found=found,
            is_regular=now.root.is_regular | verdict.is_regular,
            is_well_factored=now.root.is_well_factored | verdict.is_well_factored,
            steps=steps,
        )
        h = jnp.where(gives_up, start.first_step, _next_length(now.h, now.root.y, after, balance.atol))
        return _Search(root=root, h=h, is_bold=now.is_bold & ~gives_up)

    first = _Search(
        root=Root.unverified(jnp.where(start.has_guess, start.guess, start.state), found=jnp.zeros_like(wanted)),
        h=jnp.where(start.has_guess, LONGEST_STEP, start.first_step),
        is_bold=start.has_guess,
    )
    root = jax.lax.while_loop(lambda now: jnp.any(live(now)), advance, first).root
    return root._replace(y=jnp.where(root.found, root.y, start.state))
