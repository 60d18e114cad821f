"""One cell's equations, our Kvaerno5 and our controller, in the forms that `diffrax.diffeqsolve` takes.

There y holds the species, and then the temperature if that is solved. Times are in years. The solver's other variables
follow from y.
"""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import PyTree

from ..autodiff.one_step import stepped_once
from ..errors import InputError
from ..inputs.conditions import TEMPERATURE
from ..network.species import parse
from ..physics.constants import YEAR
from ..runtime.compilation import quickly_compiled
from ..solver.arrays import Coefficients, State
from ..solver.control import Controller, Lanes
from ..solver.linearised import exact_slope
from ..solver.problem import Problem, Scheme
from .readouts import Readout

_NEVER_YR = 1e30  # diffeqsolve itself cuts the last step short


def _variables(readout: Readout, abundances: jax.Array, k: Coefficients) -> State:
    return readout.kinetics.complete(abundances, k[:, 0])[:, None]


def _per_year(readout: Readout, slope: State) -> jax.Array:
    """Of y. The electrons have no equation of their own, and follow the ions."""
    names = readout.kinetics.leading
    of_species = YEAR * slope[: len(names), 0]
    charges = np.array([0 if name in ("e-", TEMPERATURE) else parse(name).charge for name in names], float)
    return jnp.where(np.array(names) == "e-", charges @ of_species, of_species)


@quickly_compiled
def _rates(readout: Readout, abundances: jax.Array, k: Coefficients) -> jax.Array:
    return _per_year(readout, exact_slope(readout.scheme.system, _variables(readout, abundances, k), k))


class Network(eqx.Module):
    """The vector field of one cell. Its `problem` has one lane."""

    readout: Readout = eqx.field(static=True)
    problem: Problem

    def require_state(self, y: PyTree, advice: str = "") -> None:
        count = len(self.readout.model.species)
        if getattr(y, "shape", None) != (len(self.readout.kinetics.leading),):
            more = ", and then T_gas" if self.readout.model.switches.thermal_balance else ""
            order = f"in the order of the model's species{more}"
            raise InputError(f"y must be one array of {count} abundances, {order}{advice}")

    def __call__(self, t: object, y: jax.Array, args: object = None) -> jax.Array:
        self.require_state(y)
        return _rates(self.readout, jnp.asarray(y, float), self.problem.drive) + jnp.where(self.is_valid, 0, jnp.nan)

    @property
    def is_valid(self) -> jax.Array:
        return self.problem.valid[0]

    @property
    def scheme(self) -> Scheme:
        return Scheme(system=self.readout.scheme.system, method=self.readout.solver, max_steps=1, is_brief=True)

    def variables(self, y: jax.Array) -> State:
        return _variables(self.readout, y, self.problem.drive)

    def slope_at(self, y: jax.Array) -> State:
        return exact_slope(self.scheme.system, self.variables(y), self.problem.drive)

    def starting(self, y: jax.Array, slope: State, duration_yr: jax.Array | float) -> Problem:
        end = jnp.full((1, 1), YEAR * duration_yr)
        return self.problem._replace(y0=self.variables(y), slope=slope, times=end, stops=end)


def _network_in(terms: diffrax.AbstractTerm) -> Network | None:
    """It is None unless the network is the whole of the equations."""
    term = getattr(terms, "term", terms)  # diffeqsolve wraps its terms
    field = term.vector_field if type(term) is diffrax.ODETerm else None
    return field if isinstance(field, Network) else None


class NetworkSolver(diffrax.AbstractAdaptiveSolver):
    """Our solver for the network alone. Its sparse Jacobian knows no other term, so `general` serves with those."""

    term_structure: ClassVar = diffrax.AbstractTerm
    interpolation_cls: ClassVar = diffrax.ThirdOrderHermitePolynomialInterpolation.from_k

    general: diffrax.AbstractESDIRK

    def order(self, terms: diffrax.AbstractTerm) -> int | None:
        return self.general.order(terms)

    def func(self, terms: diffrax.AbstractTerm, t0: jax.Array, y0: PyTree, args: PyTree) -> PyTree:  # type: ignore[override]
        return terms.vf(t0, y0, args)

    def init(self, terms: diffrax.AbstractTerm, t0: jax.Array, t1: jax.Array, y0: PyTree, args: PyTree) -> PyTree:  # type: ignore[override]
        network = _network_in(terms)
        if network is None:
            return self.general.init(terms, t0, t1, y0, args)
        network.require_state(y0)
        return network.slope_at(y0)

    def step(  # type: ignore[override]
        self,
        terms: diffrax.AbstractTerm,
        t0: jax.Array,
        t1: jax.Array,
        y0: PyTree,
        args: PyTree,
        solver_state: PyTree,
        made_jump: jax.Array,
    ) -> tuple[PyTree, PyTree, dict[str, PyTree], PyTree, diffrax.RESULTS]:
        network = _network_in(terms)
        if network is None:
            return self.general.step(terms, t0, t1, y0, args, solver_state, made_jump)
        duration = terms.contr(t0, t1)  # it is negative backwards in time, and such a step fails
        end, error = stepped_once(network.scheme, network.starting(y0, solver_state, duration))
        y1 = end.y[: len(y0), 0]
        slopes = jnp.stack([_per_year(network.readout, slope) for slope in (solver_state, end.slope)])
        dense_info = dict(y0=y0, y1=y1, k=duration * slopes)
        return y1, error[: len(y0), 0], dense_info, end.slope, diffrax.RESULTS.successful  # type: ignore[return-value]


def root_mean_square(tree: PyTree) -> jax.Array:
    values, _ = ravel_pytree(tree)
    return jnp.sqrt(jnp.mean(values**2))


class _Control(NamedTuple):
    wanted: jax.Array  # in s
    last_error: jax.Array


class NetworkController(diffrax.AbstractAdaptiveStepSizeController):
    """It judges the error on the state, refuses negative abundances, and crosses kinks in short steps."""

    network: Network
    # The root finder of diffrax's own solvers takes these three.
    rtol: float
    atol: float
    norm: Callable[[PyTree], jax.Array]

    def wrap(self, direction: jax.Array) -> "NetworkController":  # type: ignore[override]
        return self

    def _started(self, y: jax.Array, slope: State) -> tuple[Controller, Lanes]:
        network = jax.lax.stop_gradient(self.network)
        controller = Controller(network.scheme, network.starting(y, slope, _NEVER_YR))
        return controller, controller.start()

    def init(  # type: ignore[override]
        self,
        terms: diffrax.AbstractTerm,
        t0: jax.Array,
        t1: jax.Array,
        y0: PyTree,
        dt0: jax.Array | None,
        args: PyTree,
        func: Callable[..., PyTree],
        error_order: float | None,
    ) -> tuple[jax.Array, _Control]:
        self.network.require_state(y0, "; for any other state, use diffrax.PIDController")
        _, lanes = self._started(y0, self.network.slope_at(y0))
        # The first step must not be lost in the rounding of a late start.
        first = jnp.maximum(lanes.wanted[0] / YEAR, 1e-13 * jnp.abs(t0)) if dt0 is None else dt0
        first = jax.lax.stop_gradient(first)
        return t0 + first, _Control(wanted=jnp.full(1, YEAR * first), last_error=jnp.ones(1))

    def adapt_step_size(  # type: ignore[override]
        self,
        t0: jax.Array,
        t1: jax.Array,
        y0: jax.Array,
        y1_candidate: jax.Array,
        args: PyTree,
        y_error: jax.Array,
        error_order: float,
        controller_state: _Control,
    ) -> tuple[jax.Array, jax.Array, jax.Array, bool, _Control, diffrax.RESULTS]:
        h, before, after, error, network = jax.lax.stop_gradient(
            (YEAR * (t1 - t0), y0, y1_candidate, y_error, self.network)
        )
        y = network.variables(after)
        slope = (y - network.variables(before)) / h
        controller, lanes = self._started(before, slope)
        now = lanes._replace(t_next=jnp.full(1, h), running=network.problem.valid, **controller_state._asdict())
        padded_error = jnp.pad(error, (0, len(y) - len(error)))[:, None]
        moved = controller.advance(now, y, slope, padded_error, error_order)

        keep = moved.accepted[0] > 0
        start = jnp.where(keep, t1, t0)
        end = start + (moved.t_next - moved.t)[0] / YEAR
        result = diffrax.RESULTS.where(end > start, diffrax.RESULTS.successful, diffrax.RESULTS.dt_min_reached)
        return keep, start, end, False, _Control(wanted=moved.wanted, last_error=moved.last_error), result
