"""Derivatives of the fluxes in y and k, forwards and backwards. JAX would transpose the gathers into slow scatters.

Throughout the solver, `dx` or `d_x` is a tangent of x, and `on_x` is a weight on x that is being pulled back.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ..memo import memo_of
from .arrays import Coefficients, Factors, Fluxes, Indices, Stages, State
from .sums import RowSum, added_up, appended, kernel, take
from .system import System

Values = TypeVar("Values")


def flux_tangent(system: System, y: State, k: Coefficients, dy: State, dk: Coefficients | None = None) -> Fluxes:
    """The change of the fluxes. Without `dk`, the coefficients are held."""
    x = system.factors(y, k)

    def tangent(function: Callable[[jax.Array, Coefficients], jax.Array], at: jax.Array, along: jax.Array) -> jax.Array:
        if dk is None:
            _, change = jax.jvp(lambda moving: function(moving, k), (at,), (along,))
        else:
            _, change = jax.jvp(function, (at, k), (along, dk))
        return change

    dx = appended(dy, lambda: tangent(system.modifiers, y, dy))
    return kernel(lambda: tangent(lambda x, k: system.times(k, x), x, dx))


class Transposed:
    """Weights on the fluxes, pulled back to y and k."""

    def __init__(self, system: System) -> None:
        self._system = system
        equations = system.equations
        self._to_fluxes = RowSum(equations.columns, system.flux_count, equations.counts.astype(float))

        # The first derivative has a term for each factor that a flux has.
        self._flux, slot = np.nonzero(equations.factors != equations.one)
        factor = equations.factors[self._flux, slot]
        self._other_factors = [equations.factors[self._flux, (slot + offset) % 3] for offset in (1, 2)]
        self._of_variables = np.flatnonzero(factor < system.size)
        self._of_modifiers = np.flatnonzero(factor >= system.size)
        self._to_variables = RowSum(factor[self._of_variables], system.size)
        self._to_modifiers = RowSum(factor[self._of_modifiers] - system.size, len(equations.nonlinear) + 1)

        # The second has one for each link, and for each other factor that the link's flux has.
        links = system.links
        self._links_to_fluxes = RowSum(links.flux, system.flux_count)
        partners = np.concatenate([links.first, links.second])
        present = np.flatnonzero(partners != equations.one)
        self._link_of_pair = present % len(links.flux)
        self._third_of_pair = np.roll(partners, len(links.flux))[present]
        self._links_to_factors = RowSum(partners[present], equations.one + 1)
        self._chained = np.flatnonzero(links.slope >= system.size)
        slope_count = sum(len(factor.sources) for factor in equations.nonlinear)
        self._links_to_slopes = RowSum(links.slope[self._chained] - system.size, slope_count + 1)

    def on_fluxes(self, weights: State) -> Fluxes:
        """S^T weights."""
        return self._to_fluxes(lambda terms: take(weights, self._system.equations.rows[terms]))

    def _with_nonlinear(
        self,
        function: Callable[[State, Coefficients], Values],
        y: State,
        k: Coefficients,
        on_values: Values,
        on_y: State,
        on_rates: Fluxes,
    ) -> tuple[State, Coefficients]:
        """Add what passes through the nonlinear factors, which `function` evaluates."""
        count = len(on_rates)
        if not len(self._of_modifiers):
            return on_y, jnp.concatenate([on_rates, jnp.zeros_like(k[count:])])
        rates = k[:count]
        _, pull = jax.vjp(lambda y, constants: function(y, jnp.concatenate([rates, constants])), y, k[count:])
        more_on_y, on_constants = pull(on_values)
        return on_y + more_on_y, jnp.concatenate([on_rates, on_constants])

    def pull(self, y: State, k: Coefficients, weights: Fluxes) -> tuple[State, Coefficients]:
        """The gradient of weights . flux."""
        system = self._system
        x = system.factors(y, k)

        def partials(chosen: Indices) -> jax.Array:
            flux = self._flux[chosen]
            first, second = (take(x, other[chosen]) for other in self._other_factors)
            return take(weights, flux) * take(k, flux) * first * second

        on_y = self._to_variables(lambda terms: partials(self._of_variables[terms]))
        on_modifiers = self._to_modifiers(lambda terms: partials(self._of_modifiers[terms]))
        on_rates = kernel(lambda: weights * system.product(x))
        return self._with_nonlinear(system.modifiers, y, k, on_modifiers, on_y, on_rates)

    def pull_jacobian(
        self, y: State, k: Coefficients, weights: jax.Array, directions: Stages
    ) -> tuple[State, Coefficients]:
        """The gradient of sum_i weights[i] . (dflux/dy) directions[i]. `weights` is (stage, flux, lane)."""
        system = self._system
        links = system.links
        x = system.factors(y, k)
        chain = system.chain(y, k)

        def weights_on_links() -> jax.Array:
            stages = zip(weights, directions)
            return added_up([take(weight, links.flux) * take(along, links.variable) for weight, along in stages])

        on_links = kernel(weights_on_links)

        def term(link: Indices, *others: tuple[Factors, Indices]) -> jax.Array:
            return math.prod((take(values, rows) for values, rows in others), start=take(on_links, link))

        def by_rate(link: Indices) -> jax.Array:
            return term(link, (x, links.first[link]), (x, links.second[link]), (chain, links.slope[link]))

        def by_factor(pair: Indices) -> jax.Array:
            link = self._link_of_pair[pair]
            return term(link, (k, links.flux[link]), (x, self._third_of_pair[pair]), (chain, links.slope[link]))

        def by_slope(chained: Indices) -> jax.Array:
            link = self._chained[chained]
            return term(link, (k, links.flux[link]), (x, links.first[link]), (x, links.second[link]))

        def modifiers_and_slopes(y: State, k: Coefficients) -> tuple[jax.Array, jax.Array]:
            return system.modifiers(y, k), system.modifier_slopes(y, k)

        on_x = jnp.broadcast_to(self._links_to_factors(by_factor), x.shape)  # a linear system has no such terms
        on_nonlinear = on_x[system.size :], self._links_to_slopes(by_slope)
        on_y = on_x[: system.size]
        return self._with_nonlinear(modifiers_and_slopes, y, k, on_nonlinear, on_y, self._links_to_fluxes(by_rate))


def transposed(system: System) -> Transposed:
    return memo_of(system).get(Transposed, lambda: Transposed(system))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def exact_slope(system: System, y: State, k: Coefficients) -> State:
    """dy/dt, summed without rounding loss, in a form that any transformation can pass through."""
    return system.mass * system.exact_net(system.fluxes(y, k))


@exact_slope.defjvp
def _exact_slope_jvp(
    system: System, primals: tuple[State, Coefficients], tangents: tuple[State, Coefficients]
) -> tuple[State, State]:
    _, change = jax.jvp(system.plain_rhs, primals, tangents)
    return exact_slope(system, *primals), system.mass * change
