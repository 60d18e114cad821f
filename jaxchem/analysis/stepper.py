"""Chemistry as one part of the user's own loop."""

from typing import Unpack

import equinox as eqx
import jax
import numpy as np

from ..calculations.dispatch import execute, report_caveats, report_failures
from ..calculations.readouts import Readout
from ..calculations.stepping import Carried, Warmth, started
from ..calls.request import Request, make_request
from ..chemistry.initial import restart_from
from ..chemistry.model import Model
from ..chemistry.validity import CAVEAT_TYPE
from ..errors import InputError
from ..inputs.conditions import Conditions, checked_input
from ..inputs.keywords import Value
from ..inputs.options import OptionKeywords, Options, with_options
from ..inputs.parameters import Parameters
from ..inputs.times import tell_if_in_seconds
from ..inputs.trajectory import require_constant
from ..inputs.values import checked, common_shape, is_traced, numpy_for
from ..network.groups import groups_of
from ..results.status import Array, WithStatus

_OF_THE_START = ("initial", "elements")


class StepperState(WithStatus, eqx.Module):
    """`state["H2"]` is an abundance, shaped like the grid. It is a pytree, whose arrays all begin with the grid.

    Its `status` and `caveats` cover every step so far.
    """

    species: tuple[str, ...] = eqx.field(static=True)
    time_yr: Array  # since the start
    steps: Array  # that the solver has accepted since the start
    rejected_steps: Array
    _caveats: Array
    _carried: Carried

    def __getitem__(self, species: str) -> Array:
        return groups_of(self.species).abundance(self.abundances, species)

    @property
    def abundances(self) -> Array:
        """Shaped (*grid, species)."""
        return self._carried.abundances

    @property
    def T_gas(self) -> Array:
        """In K, if the model solves it."""
        return self._warmth().T_gas

    def _warmth(self) -> Warmth:
        if self._carried.warmth is None:
            raise InputError("a state has a temperature only if its model has thermal_balance=True")
        return self._carried.warmth

    def _status_codes(self) -> Array:
        return self._carried.status

    def _caveat_bits(self) -> Array:
        return self._caveats

    def final_state(self) -> dict[str, Array]:
        """The abundances, and the temperature if it is solved, as the `initial` of another call."""
        return restart_from(self.species, self.abundances, None if self._carried.warmth is None else self.T_gas)

    def with_temperature(self, T_gas: Value) -> "StepperState":
        """With another temperature in K, such as that after a shock. It needs thermal balance."""
        given = checked_input("T_gas", T_gas)
        if common_shape({"the state": self.shape, "T_gas": np.shape(given)}) != self.shape:
            raise InputError(f"T_gas must fit the grid {self.shape}, but has the shape {np.shape(given)}")
        on_grid = numpy_for(given).broadcast_to(given, self.shape)
        return eqx.tree_at(lambda state: state._warmth().T_gas, self, on_grid)

    def with_abundances(self, abundances: Array) -> "StepperState":
        """With other abundances, such as those after advection. The next step sets the electrons from the ions."""
        if np.shape(abundances) != self.abundances.shape:
            raise InputError(f"the abundances must have the shape {self.abundances.shape}, not {np.shape(abundances)}")
        given = numpy_for(abundances).asarray(abundances, dtype=float)
        return eqx.tree_at(lambda state: state._carried.abundances, self, given)


def _by_cell(state: StepperState, request: Request) -> Carried:
    """From (*grid, ...) to (..., cell)."""

    def flattened(leaf: Array) -> Array:
        own = leaf.shape[len(state.shape) :]
        return numpy_for(leaf).broadcast_to(leaf, (*request.shape, *own)).reshape(request.size, *own).T

    return jax.tree.map(flattened, state._carried)


class Stepper:
    """Advances cells by one step of your own loop at a time, under `jax.jit`, `scan`, `vmap` and `grad` or without.

    The state carries the solver's step size, so a short step costs far less than a call of `evolve`.

    The conditions of a step hold for all of it. With `ramp`, they are those at its end, and each rate moves there
    smoothly from its last value. That is much faster where they change, as no jump has to be followed.
    """

    @with_options
    def __init__(self, model: Model, *, ramp: bool = False, **options: Unpack[OptionKeywords]) -> None:
        if not isinstance(model, Model):
            raise InputError(f"model must be a jaxchem.Model, but is {model!r:.60}")
        Options.of(options)
        self.model = model
        self.ramp = bool(ramp)
        self._options = options

    def start(self, cells: Conditions, params: Parameters | None = None) -> StepperState:
        """The state at time 0: atoms and bare grains, unless the options `initial` or `elements` say otherwise."""
        request = make_request(self.model, require_constant(cells, "a stepper"), params, 0.0, self._options)
        xp = numpy_for(request.arrays)
        arrays = jax.tree.map(lambda leaf: xp.broadcast_to(leaf, (*leaf.shape[:-1], request.size)), request.arrays)
        carried = started((Readout.for_request(request), self.ramp), arrays)
        carried = jax.tree.map(request.on_grid, carried if request.is_traced else jax.device_get(carried))
        report_failures(carried.status)
        return StepperState(
            species=self.model.species,
            time_yr=np.zeros(request.shape),
            steps=np.zeros(request.shape, int),
            rejected_steps=np.zeros(request.shape, int),
            _caveats=np.zeros(request.shape, CAVEAT_TYPE),
            _carried=carried,
        )

    def _request(self, state: StepperState, cells: Conditions, dt_yr: Array, params: Parameters | None) -> Request:
        options: OptionKeywords = {name: x for name, x in self._options.items() if name not in _OF_THE_START}  # type: ignore[assignment]
        options.setdefault("progress", False)
        grid = common_shape(dict(state=state.shape, cells=np.shape(cells), dt_yr=np.shape(dt_yr)))
        ends = numpy_for(dt_yr).broadcast_to(dt_yr, grid)[..., None]
        request = make_request(self.model, require_constant(cells, "each step"), params, ends, options)
        return request._replace(
            arrays=request.arrays._replace(times_yr=request.arrays.times_yr[:1]),
            is_traced=request.is_traced or is_traced(state),
        )

    def step(
        self, state: StepperState, cells: Conditions, dt_yr: Value, params: Parameters | None = None
    ) -> StepperState:
        """The state after `dt_yr` under these conditions, which may differ from those of the last step.

        With less dust or fewer PAHs, the atoms that were bound to what has gone return to the gas. With thermal
        balance, the `T_gas` of the cells is not read, and a change of `n_H` compresses the gas evenly during the step.
        """
        if not isinstance(state, StepperState) or state.species != self.model.species:
            raise InputError("state must come from start or step of a stepper whose model has the same species")
        if self.ramp != (state._carried.k is not None):
            raise InputError("state must come from a stepper with the same value of ramp")
        if self.model.switches.thermal_balance != (state._carried.warmth is not None):
            raise InputError("state must come from a stepper whose model has the same value of thermal_balance")
        duration = checked("dt_yr", dt_yr, unit="yr")
        tell_if_in_seconds(duration)
        request = self._request(state, cells, duration, params)
        carried = _by_cell(state, request)
        found = execute(
            Readout.for_request(request), request, carried if request.is_traced else jax.device_get(carried)
        )
        report_caveats(found.caveats)
        return StepperState(
            species=state.species,
            time_yr=state.time_yr + duration + np.zeros(request.shape),
            steps=state.steps + found.accepted,
            rejected_steps=state.rejected_steps + found.rejected,
            _caveats=state._caveats | found.caveats,
            _carried=found.details,
        )
