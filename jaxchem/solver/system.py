"""The right-hand side f = S flux(k, y), and its analytic Jacobian."""

from functools import cached_property, partial
from typing import NamedTuple
from weakref import WeakValueDictionary

import jax
import jax.numpy as jnp
import numpy as np

from ..memo import KeepsMemo
from ..nonlinear import factor_slopes, factor_values
from .arrays import Coefficients, Entries, Factors, Fluxes, Indices, PerLane, RowFlags, State
from .conservation import Laws
from .device import if_any, on_accelerator
from .equations import Equations
from .linear import SparseLU
from .sums import RowSum, appended, kernel, take

_MOST_NESTING = 3  # of algebraic variables; those that read each other in a circle settle only roughly
_FEWEST_STORED_ROWS = 2


class Links(NamedTuple):
    """One for each variable that a factor of a flux depends on."""

    flux: Indices
    variable: Indices
    slope: Indices  # of the factor in the variable, in the result of `System.chain`
    first: Indices  # of the flux's other two factors
    second: Indices


def _links(equations: Equations) -> Links:
    of_variables = [[variable] for variable in range(len(equations.differential))]
    of_nonlinear = [list(factor.sources) for factor in equations.nonlinear]
    sources = [*of_variables, *of_nonlinear, []]  # of each factor; the last is the constant 1
    first_slope = np.cumsum([0, *map(len, sources)])
    rows = [
        (flux, variable, first_slope[factors[slot]] + number, factors[slot - 2], factors[slot - 1])
        for flux, factors in enumerate(equations.factors)
        for slot in range(3)
        for number, variable in enumerate(sources[factors[slot]])
    ]
    flux, variable, slope, first, second = np.array(rows).T
    return Links(flux=flux, variable=variable, slope=slope, first=first, second=second)


def _jacobian_terms(equations: Equations, links: Links) -> tuple[Indices, Indices]:
    """For each term of the Jacobian, its link and its entry of S."""
    first_entry = np.searchsorted(equations.columns, np.arange(len(equations.factors) + 1))
    terms = [
        (link, entry)
        for link, flux in enumerate(links.flux)
        for entry in range(first_entry[flux], first_entry[flux + 1])
    ]
    link, entry = np.array(terms).T
    return link, entry


def _stored(block: jax.Array) -> jax.Array:
    return block if len(block) < _FEWEST_STORED_ROWS or on_accelerator() else kernel(lambda: block)


class Pattern(NamedTuple):
    """Of the entries that the Jacobian, the diagonal or a conservation law can fill."""

    rows: Indices
    columns: Indices


class System(KeepsMemo):
    """`safe` factors the whole matrix with pivoting."""

    def __init__(self, equations: Equations, safe: bool) -> None:
        self.equations = equations
        self.safe = safe
        self.size = size = len(equations.differential)
        self.flux_count = len(equations.factors)
        self.mass = equations.differential.astype(float)[:, None]  # the diagonal of E, as (variable, 1)
        self.links = _links(equations)
        self.laws = Laws(equations.composition, np.bincount(equations.rows, minlength=size))
        counts = equations.counts.astype(float)
        self._to_rows = RowSum(equations.rows, size, counts)
        self._sizes_to_rows = RowSum(equations.rows, size, np.abs(counts))

        # An entry of the matrix is known by its place in the flattened dense one.
        self._link_of_term, entry_of_term = _jacobian_terms(equations, self.links)
        of_diagonal = np.arange(size) * (size + 1)
        of_terms = equations.rows[entry_of_term] * size + self.links.variable[self._link_of_term]
        places = np.unique(np.concatenate([of_diagonal, of_terms, np.flatnonzero(self.laws.stand_ins)]))
        self.pattern = Pattern(rows=places // size, columns=places % size)
        self._diagonal = np.searchsorted(places, of_diagonal)
        self._to_entries = RowSum(np.searchsorted(places, of_terms), len(places) + 1, -counts[entry_of_term])

        # One program calls these many times. Under `jit`, they are traced once.
        self.modifiers = jax.jit(partial(factor_values, equations.nonlinear))
        self.modifier_slopes = jax.jit(partial(factor_slopes, equations.nonlinear))
        self._quick_modifiers = self.modifiers
        self._quick_slopes = self.modifier_slopes
        if any(factor.row is not None for factor in equations.nonlinear):
            # XLA would compute hundreds of exponentials, unvectorised, inside the kernel that joins them.
            self._quick_modifiers = jax.jit(partial(factor_values, equations.nonlinear, stored=_stored))
            self._quick_slopes = jax.jit(partial(factor_slopes, equations.nonlinear, stored=_stored))

    @property
    def _is_total(self) -> np.ndarray:
        """The algebraic variables that nonlinear factors read, which are eliminated last.

        A thick ice desorbs at the same rate however much there is. So in a long step, its species and their total
        alone have a singular matrix.
        """
        is_read = np.isin(np.arange(self.size), [i for factor in self.equations.nonlinear for i in factor.sources])
        return is_read & ~self.equations.differential & ~np.isin(np.arange(self.size), self.equations.early)

    @cached_property
    def lu(self) -> SparseLU:
        return SparseLU(self.pattern.rows, self.pattern.columns, self._is_total, self.safe)

    @cached_property
    def transposed_lu(self) -> SparseLU:
        return SparseLU(self.pattern.columns, self.pattern.rows, self._is_total, self.safe)

    def factors(self, y: State, k: Coefficients) -> Factors:
        return appended(y, lambda: self._quick_modifiers(y, k))

    def chain(self, y: State, k: Coefficients) -> jax.Array:
        """The slope of each factor in each of its variables, in the order of `Links.slope`."""
        return appended(jnp.ones_like(y), lambda: self._quick_slopes(y, k))

    def product(self, x: Factors) -> Fluxes:
        first, second, third = (take(x, column) for column in self.equations.factors.T)
        return first * second * third

    def times(self, k: Coefficients, x: Factors) -> Fluxes:
        return k[: self.flux_count] * self.product(x)

    def plain_fluxes(self, y: State, k: Coefficients) -> Fluxes:
        """The fluxes in ordinary JAX operations, which any transformation can pass through."""
        return self.times(k, jnp.concatenate([y, self.modifiers(y, k)]))

    def plain_rhs(self, y: State, k: Coefficients) -> State:
        terms = self.plain_fluxes(y, k)[self.equations.columns] * self.equations.counts[:, None].astype(float)
        return jax.ops.segment_sum(terms, self.equations.rows, self.size)

    def fluxes(self, y: State, k: Coefficients) -> Fluxes:
        x = self.factors(y, k)
        return kernel(lambda: self.times(k, x))

    def sizes(self, flux: Fluxes) -> State:
        """The sum of the sizes of each row's terms."""
        return self._sizes_to_rows(lambda terms: jnp.abs(take(flux, self.equations.columns[terms])))

    def plain_sum(self, flux: Fluxes) -> State:
        return self._to_rows(lambda terms: take(flux, self.equations.columns[terms]))

    def _compensated_sum(self, flux: Fluxes, grid: State) -> State:
        """Adding and subtracting `grid` rounds each term to a common unit, so those parts add exactly."""

        def whole(terms: Indices) -> jax.Array:
            return take(flux, self.equations.columns[terms])

        def coarse(terms: Indices) -> jax.Array:
            unit = take(grid, self.equations.rows[terms])
            return (whole(terms) + unit) - unit

        return self._to_rows(coarse) + self._to_rows(lambda terms: whole(terms) - coarse(terms))

    def net(self, flux: Fluxes, grid: State) -> State:
        """S flux, without rounding loss in the rows and lanes where `grid` exceeds the terms; 0 sums plainly."""
        return if_any(grid > 0, lambda: self._compensated_sum(flux, grid), lambda: self.plain_sum(flux))

    def exact_net(self, flux: Fluxes) -> State:
        sizes = self.sizes(flux)
        return self._compensated_sum(flux, kernel(lambda: 1e3 * sizes))

    def rhs(self, y: State, k: Coefficients, grid: State) -> State:
        return self.net(self.fluxes(y, k), grid)

    def turnover(self, y: State, k: Coefficients) -> State:
        return self.sizes(self.fluxes(y, k))

    def matrix(self, y: State, k: Coefficients, shift: PerLane, replaced: RowFlags) -> Entries:
        """The entries of shift E - J, in the order of `pattern`. Conservation laws stand in for `replaced` rows."""
        x = self.factors(y, k)
        chain = self.chain(y, k)
        links = self.links
        partials = kernel(
            lambda: take(k, links.flux) * take(x, links.first) * take(x, links.second) * take(chain, links.slope)
        )
        row_of_entry = np.append(self.pattern.rows, 0)
        mass = np.zeros((len(row_of_entry), 1))
        mass[self._diagonal] = self.mass
        stand_ins = np.append(self.laws.stand_ins[self.pattern], 0.0)[:, None]
        is_replaced = kernel(lambda: replaced.astype(float))
        return self._to_entries(
            lambda terms: take(partials, self._link_of_term[terms]),
            finish=lambda total: jnp.where(take(is_replaced, row_of_entry) > 0, stand_ins, total + mass * shift),
        )

    def consistent(self, change: State, matrix: Entries) -> State:
        """`change`, with that of the algebraic variables added which their rows of `matrix` demand."""
        rows, columns = self.pattern
        is_algebraic = ~self.equations.differential
        entries = np.flatnonzero(is_algebraic[rows])
        pivots = jnp.where(self.mass > 0, 1.0, take(matrix, self._diagonal))
        to_rows = RowSum(rows[entries], self.size)

        def sweep(change: State) -> State:
            return to_rows(
                lambda terms: take(matrix, entries[terms]) * take(change, columns[entries[terms]]),
                finish=lambda total: change - total / pivots,
            )

        # Such a row may read other algebraic variables. Each level of that needs one more sweep.
        change = sweep(change)
        is_unsettled = is_algebraic
        for _ in range(_MOST_NESTING):
            reads_unsettled = is_algebraic[rows] & is_unsettled[columns] & (columns != rows)
            is_unsettled = np.isin(np.arange(self.size), rows[reads_unsettled])
            if is_unsettled.any():
                change = sweep(change)
        return change

    def dense_jacobian(self, y: State, k: Coefficients) -> jax.Array:
        """Shaped (row, column, lane)."""
        entries = -self.matrix(y, k, shift=jnp.zeros(y.shape[1]), replaced=jnp.zeros(y.shape, bool))[:-1]
        return jnp.zeros((self.size, *y.shape)).at[self.pattern.rows, self.pattern.columns].set(entries)


_in_use: WeakValueDictionary[tuple[str, bool], System] = WeakValueDictionary()


def system_of(equations: Equations, safe: bool) -> System:
    """The same object for equal equations while any is in use, as it holds their compiled code."""
    key = equations.name, safe
    system = _in_use.get(key)
    if system is None:
        system = _in_use.setdefault(key, System(equations, safe))
    return system
