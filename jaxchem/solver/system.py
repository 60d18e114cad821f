"""The right-hand side f = S flux(k, y), its analytic Jacobian, and its derivative with respect to k."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .conservation import Laws
from .equations import Equations
from .linear import SparseLU
from .sums import RowSum, kernel, take


class System:
    """Arrays are (variable, lane) or (coefficient, lane). `safe` factors the whole matrix with pivoting."""

    def __init__(self, equations: Equations, safe: bool) -> None:
        self.equations, self.safe, self.size = equations, safe, len(equations.differential)
        self.mass = equations.differential.astype(float)[:, None]
        self._fluxes = len(equations.factors)
        self._to_rows = RowSum(equations.rows, self.size, equations.counts.astype(float))
        self._sizes_to_rows = RowSum(equations.rows, self.size, np.abs(equations.counts).astype(float))

        # One partial derivative for each factor of each flux.
        self._flux_of, slot = np.nonzero(equations.factors != equations.one)
        self._factor, *self._others = (equations.factors[self._flux_of, (slot + n) % 3] for n in range(3))
        # A modifier has one for each of its sources. A link is a variable, or a modifier with one of its sources.
        sources: list[Any] = [[variable] for variable in range(self.size)] + [
            factor.sources for factor in equations.nonlinear
        ]
        starts = np.cumsum([0, *map(len, sources)])
        linked = [(p, link) for p, factor in enumerate(self._factor) for link in range(*starts[factor : factor + 2])]
        self._linked_factor, self._link = np.array(linked).T
        variable, flux_of = np.concatenate(sources)[self._link], self._flux_of[self._linked_factor]
        first = np.searchsorted(equations.columns, np.arange(self._fluxes + 1))
        terms = [(p, e) for p, flux in enumerate(flux_of) for e in range(first[flux], first[flux + 1])]
        self._partial, entry = np.array(terms).T
        keys = equations.rows[entry] * self.size + variable[self._partial]
        diagonal = np.arange(self.size) * (self.size + 1)
        self.laws = Laws(equations.composition, np.bincount(equations.rows, minlength=self.size))
        pattern, where = np.unique(
            np.concatenate([diagonal, keys, np.flatnonzero(self.laws.stand_ins)]), return_inverse=True
        )
        self.pattern = np.divmod(pattern, self.size)
        self._diagonal = where[: self.size]
        self._to_entries = RowSum(
            where[self.size :][: len(keys)], len(pattern) + 2, -equations.counts[entry].astype(float)
        )

    @cached_property
    def lu(self) -> SparseLU:
        return SparseLU(*self.pattern, self.size, self.safe)

    @cached_property
    def transposed_lu(self) -> SparseLU:
        return SparseLU(*self.pattern[::-1], self.size, self.safe)

    def _modifier_arguments(self, y: jax.Array, k: jax.Array) -> Iterator[tuple[Any, list[jax.Array], list[jax.Array]]]:
        for function, sources, constants in self.equations.nonlinear:
            yield function, [y[i] for i in sources], [k[i] for i in range(constants.start, constants.stop)]

    def _modifiers(self, y: jax.Array, k: jax.Array) -> jax.Array:
        """The factors that follow the variables: each modifier, and then 1."""
        values = [function(*arguments) for function, *arguments in self._modifier_arguments(y, k)]
        return jnp.stack([*values, jnp.ones_like(y[0])])

    def _modifier_slopes(self, y: jax.Array, k: jax.Array) -> jax.Array:
        """Of each modifier in each of its sources, and then 0."""
        ones = jnp.ones_like(y[0])
        slopes = [jax.vjp(function, *arguments)[1](ones)[0] for function, *arguments in self._modifier_arguments(y, k)]
        return jnp.stack([*jax.tree.leaves(slopes), 0 * ones])

    def _factors(self, y: jax.Array, k: jax.Array) -> jax.Array:
        modifiers = kernel(lambda: self._modifiers(y, k))
        return kernel(lambda: jnp.concatenate([y, modifiers]))

    def _product(self, x: jax.Array) -> jax.Array:
        a, b, c = (take(x, column) for column in self.equations.factors.T)
        return a * b * c

    def plain_fluxes(self, y: jax.Array, k: jax.Array) -> jax.Array:
        """The fluxes in ordinary JAX operations, which any transformation can pass through."""
        return k[: self._fluxes] * self._product(jnp.concatenate([y, self._modifiers(y, k)]))

    def plain_rhs(self, y: jax.Array, k: jax.Array) -> jax.Array:
        terms = self.plain_fluxes(y, k)[self.equations.columns] * self.equations.counts[:, None].astype(float)
        return jax.ops.segment_sum(terms, self.equations.rows, self.size)

    def rhs(self, y: jax.Array, k: jax.Array, grid: jax.Array) -> jax.Array:
        """f, summed without rounding loss in the rows and lanes where `grid` exceeds the terms; 0 sums plainly.

        Adding and subtracting `grid` rounds each term to a common unit, so those parts add exactly.
        """
        x = self._factors(y, k)
        flux = kernel(lambda: k[: self._fluxes] * self._product(x))

        def term(i: np.ndarray) -> jax.Array:
            return take(flux, self.equations.columns[i])

        def coarse(i: np.ndarray) -> jax.Array:
            unit = take(grid, self.equations.rows[i])
            return (term(i) + unit) - unit

        def compensated() -> jax.Array:
            return self._to_rows(coarse) + self._to_rows(lambda i: term(i) - coarse(i))

        return jax.lax.cond(jnp.any(grid > 0), compensated, lambda: self._to_rows(term))

    def matrix(self, y: jax.Array, k: jax.Array, shift: jax.Array, replaced: jax.Array) -> jax.Array:
        """The entries of shift E - J in the order of `pattern`, then a 0 and a 1. Laws stand in for `replaced` rows."""
        x = self._factors(y, k)
        slopes = kernel(lambda: self._modifier_slopes(y, k))
        chain = kernel(lambda: jnp.concatenate([jnp.ones_like(y), slopes]))
        flux, first, second = (index[self._linked_factor] for index in (self._flux_of, *self._others))
        partials = kernel(lambda: take(k, flux) * take(x, first) * take(x, second) * take(chain, self._link))
        shifted, unit, law = np.zeros((3, len(self.pattern[0]) + 2, 1))
        shifted[self._diagonal], unit[-1], law[:-2, 0] = self.mass, 1.0, self.laws.stand_ins[self.pattern]
        swap, rows = kernel(lambda: replaced.astype(float)), np.append(self.pattern[0], [0, 0])
        return self._to_entries(
            lambda i: take(partials, self._partial[i]),
            lambda total: jnp.where(take(swap, rows) > 0, law, total + shifted * shift) + unit,
        )

    def turnover(self, y: jax.Array, k: jax.Array) -> jax.Array:
        """The sum of the sizes of each row's terms."""
        x = self._factors(y, k)
        flux = kernel(lambda: jnp.abs(k[: self._fluxes] * self._product(x)))
        return self._sizes_to_rows(lambda i: take(flux, self.equations.columns[i]))

    def dense_jacobian(self, y: jax.Array, k: jax.Array) -> jax.Array:
        entries = -self.matrix(y, k, jnp.zeros(y.shape[1]), jnp.zeros(y.shape, bool))[:-2]
        return jnp.zeros((self.size, *y.shape)).at[self.pattern].set(entries)

    def push_coefficients(self, y: jax.Array, k: jax.Array, dk: jax.Array) -> jax.Array:
        """(df/dk) dk."""
        x = self._factors(y, k)
        moved = kernel(lambda: jax.jvp(lambda k: self._modifiers(y, k), (k,), (dk,))[1])
        dx = kernel(lambda: jnp.concatenate([jnp.zeros_like(y), moved]))
        change = kernel(lambda: jax.jvp(lambda k, x: k[: self._fluxes] * self._product(x), (k, x), (dk, dx))[1])
        return self._to_rows(lambda i: take(change, self.equations.columns[i]))

    @cached_property
    def _transposed_sums(self) -> tuple[RowSum, np.ndarray, RowSum]:
        modified = np.flatnonzero(self._factor >= self.size)
        to_modifiers = RowSum(self._factor[modified] - self.size, len(self.equations.nonlinear) + 1)
        return RowSum(self.equations.columns, self._fluxes, self.equations.counts.astype(float)), modified, to_modifiers

    def pull_coefficients(self, y: jax.Array, k: jax.Array, weights: jax.Array) -> jax.Array:
        """(df/dk)^T weights."""
        to_fluxes, modified, to_modifiers = self._transposed_sums
        x = self._factors(y, k)
        per_flux = to_fluxes(lambda i: take(weights, self.equations.rows[i]))
        on_rates = kernel(lambda: per_flux * self._product(x))
        if not len(modified):
            return on_rates

        def through_modifier(i: np.ndarray) -> jax.Array:
            flux, others = self._flux_of[modified[i]], [take(x, other[modified[i]]) for other in self._others]
            return take(per_flux, flux) * take(k, flux) * others[0] * others[1]

        def of_constants(constants: jax.Array) -> Any:
            return self._modifiers(y, jnp.concatenate([k[: self._fluxes], constants]))

        (on_constants,) = jax.vjp(of_constants, k[self._fluxes :])[1](to_modifiers(through_modifier))
        return jnp.concatenate([on_rates, on_constants])


@lru_cache(maxsize=64)
def system_of(equations: Equations, safe: bool) -> System:
    """The same object for equal equations, as compiled code is looked up by it."""
    return System(equations, safe)
