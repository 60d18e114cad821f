"""Whether a root of f(y) = 0 is unstable, so that the gas would leave it or circle round it.

The eigenvalues lambda of the Jacobian span thirty decades, so they are sought on one time scale h after another. The
Cayley transform C = (E - h J)^-1 (E + h J) has the eigenvalues c = (1 + h lambda)/(1 - h lambda), and |c| > 1 for a
mode that grows. Nearly all the modes of chemistry just decay, and have c between -1 and 1. There the Chebyshev
polynomials T_n(c) stay small, while elsewhere they grow as rho^n, with rho + 1/rho = 2 c. So T_n(C) picks the few other
modes out of any vector, and its last terms give rho.
"""

import jax
import jax.numpy as jnp
import numpy as np

from .arrays import Counter, LaneFlags, PerLane, Stages, State
from .continuation import Balance, StepMatrix, probe_for
from .device import if_any
from .linearised import flux_tangent
from .sums import mean_of_rows
from .system import System

_TIME_SCALES = np.geomspace(1e-2, 1e20, 12)  # s; each sees the modes within a factor of 10
_DEGREE = 24
_FITTED_TERMS = 7  # with fewer, a series that one species dominates would fit by chance
_LEAST_GROWTH = 1.4  # of |rho|. It is 1.55 for an oscillation on the edge of a time scale, and 1 far from it
_LARGEST_MISFIT = 0.03
_LEAST_SCALE = 1e3  # in units of atol


def _shows_growth(terms: Stages) -> LaneFlags:
    """Fits third = a second + b first to any three terms in a row. The leading modes have rho^2 = a rho + b."""

    def product(left: State, right: State) -> PerLane:
        return mean_of_rows(lambda: left * right)

    first, second, third = (some.reshape(-1, terms.shape[-1]) for some in (terms[:-2], terms[1:-1], terms[2:]))
    size = product(second, second)
    overlap = product(first, second) / size
    across = first - overlap * second
    # With one real mode alone, `across` is only rounding.
    b = product(third, across) / (product(across, across) + 1e-16 * size)
    a = product(third, second) / size - b * overlap
    rest = third - a * second - b * first
    misfit = jnp.sqrt(product(rest, rest) / product(third, third))

    discriminant = a**2 + 4 * b
    is_pair = discriminant < 0
    rho_squared = jnp.where(is_pair, -b, (jnp.abs(a) + jnp.sqrt(jnp.abs(discriminant))) ** 2 / 4)
    cosine_squared = jnp.where(is_pair, a**2 / (4 * rho_squared), 1.0)  # of the angle of rho
    c_squared = (rho_squared + 1 / rho_squared - 2) / 4 + cosine_squared
    # A series that does not grow can leave one of the two roots to chance.
    has_grown = (rho_squared > _LEAST_GROWTH**2) & (product(third, third) > _LEAST_GROWTH**3 * product(first, first))
    return has_grown & (misfit < _LARGEST_MISFIT) & (c_squared > 1 + 1e-4 + 2 * misfit)


def _grows_on(system: System, y: State, balance: Balance, h: PerLane) -> LaneFlags:
    scale = jnp.abs(y) + _LEAST_SCALE * balance.atol
    matrix = StepMatrix.at(system, y, balance, h)
    factors = system.lu.factor(matrix.entries, scale)

    def solved(on_rows: State) -> State:
        return system.lu.solve(factors, matrix.side(system, on_rows, jnp.zeros_like(balance.totals)))

    def is_real(mode: State) -> LaneFlags:
        """Rounding in the matrix can make up a mode. Fluxes that are summed exactly then contradict its solve."""
        damped = solved(system.mass * mode / h)
        effect = system.exact_net(flux_tangent(system, y, balance.k, damped))
        error = solved(system.mass * (mode - damped) / h + effect)
        return jnp.max(jnp.abs(error) / scale, axis=0) < _LARGEST_MISFIT * jnp.max(jnp.abs(damped) / scale, axis=0)

    def next_term(latest: tuple[State, State], n: jax.Array) -> tuple[tuple[State, State], State]:
        before, last = latest
        damped = solved(system.mass * last / h)
        transformed = 2 * damped - last
        # The series starts from a damped probe, which obeys the algebraic equations.
        new = jnp.where(n == 0, damped, jnp.where(n == 1, transformed, 2 * transformed - before))
        return (last, new), new

    # A probe that broke a law would be mended in one species, which may be so rare that it then hides all others.
    unbalanced = probe_for(y)
    probe = unbalanced + system.laws.restoring(system.laws.totals(unbalanced), scale)
    _, terms = jax.lax.scan(next_term, (probe, probe), jnp.arange(_DEGREE + 1))
    grows = _shows_growth(terms[-_FITTED_TERMS:] / scale)
    return grows & if_any(grows, lambda: is_real(terms[-1]), lambda: grows)


def is_unstable(system: System, balance: Balance, root: State, wanted: LaneFlags) -> LaneFlags:
    state = jnp.maximum(root, 0.0)  # a reactant that rounding has made negative would make its partners grow

    def also_on(scale: Counter, found: LaneFlags) -> LaneFlags:
        h = jnp.full(wanted.shape, jnp.asarray(_TIME_SCALES)[scale])
        return found | (wanted & _grows_on(system, state, balance, h))

    scale_count = jnp.where(jnp.any(wanted), len(_TIME_SCALES), 0)
    return jax.lax.fori_loop(0, scale_count, also_on, jnp.zeros_like(wanted))
