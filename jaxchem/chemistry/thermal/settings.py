"""Evaluating laws again at the temperature that the solver has reached. What else they read travels in the vector k."""

from collections.abc import Callable, Mapping, Sequence

import jax
import jax.numpy as jnp
from jax.extend.core import Var

from ...inputs.conditions import CONDITIONS, TEMPERATURE, Conditions
from ...inputs.parameters import Parameters
from ...network.reaction import RateLaw
from ...network.stoichiometry import Values
from ...physics.constants import Quantity
from ..environment import Environment
from ..laws import Law
from ..model import Model
from ..surfaces.surface import of_cell, parameter

_FIELD = "ultraviolet"  # it is passed on as it is, as light from several directions may have made it
_CAPTURED = "captured"
_OF_CELL = (*CONDITIONS, _FIELD)
_COLDEST = 1.0  # K; only a trial step can go below it


def usable_temperature(T: Quantity) -> Quantity:
    return jnp.where(T >= _COLDEST, T, _COLDEST)


def _parameter_names(model: Model) -> list[str]:
    return [*model.catalogue, *model.origin.further_parameters]


def _cell_of(model: Model, values: Mapping[str, Quantity]) -> Environment:
    """An input that is not among the `values` has no effect, so any number will do for it."""
    names = _parameter_names(model)
    cell = Environment(
        conditions=Conditions.tree_unflatten(CONDITIONS, [values.get(name, 1.0) for name in CONDITIONS]),
        params=Parameters.tree_unflatten(names, [values.get(name, 1.0) for name in names]),
        switches=model.switches,
        captured=values.get(_CAPTURED, jnp.zeros(model.origin.captured_count)),
    )
    cell.ultraviolet = values.get(_FIELD, 1.0)
    return cell


def inputs_of(model: Model, laws: Sequence[RateLaw]) -> list[frozenset[str]]:
    """For each law, the names of the inputs on which its value depends."""
    names = [*_OF_CELL, *_parameter_names(model), _CAPTURED]

    def all_laws(*values: Quantity) -> list[jax.Array]:
        cell = _cell_of(model, dict(zip(names, values)))
        return [jnp.asarray(law(cell), dtype=float) for law in laws]

    numbers = [jax.ShapeDtypeStruct((), float)] * (len(names) - 1)
    program = jax.make_jaxpr(all_laws)(*numbers, jax.ShapeDtypeStruct((model.origin.captured_count,), float)).jaxpr
    reached = {variable: frozenset([name]) for variable, name in zip(program.invars, names)}

    def inputs_behind(value: object) -> frozenset[str]:
        return reached.get(value, frozenset()) if isinstance(value, Var) else frozenset()

    for operation in program.eqns:
        reached |= dict.fromkeys(operation.outvars, frozenset().union(*map(inputs_behind, operation.invars)))
    return [inputs_behind(value) for value in program.outvars]


def _part_of_captured(cell: Environment, place: int, is_positive: bool) -> Quantity:
    """The vector k holds no negative number."""
    assert cell.captured is not None
    value = cell.captured[place]
    return jnp.where(value >= 0, value, 0.0) if is_positive else jnp.where(value >= 0, 0.0, -value)


class Settings:
    """Some inputs of a cell, as the `constants` of a modifier."""

    def __init__(self, model: Model, inputs: Sequence[frozenset[str]]) -> None:
        read = frozenset().union(*inputs)
        self._model = model
        self._names = sorted(read - {TEMPERATURE, _CAPTURED})
        places = range(model.origin.captured_count * (_CAPTURED in read))
        self.constants: tuple[RateLaw, ...] = (
            *(Law(of_cell if name in _OF_CELL else parameter, name) for name in self._names),
            *(Law(_part_of_captured, place, is_positive) for place in places for is_positive in (True, False)),
        )

    def evaluated(
        self, function: Callable[..., Quantity], T: jax.Array, constants: Values, *others: jax.Array
    ) -> jax.Array:
        """`function(cell, *others)` in each of the cells that the arrays describe. Their axes follow its own."""

        def in_one_cell(T: jax.Array, constants: list[jax.Array], others: list[jax.Array]) -> Quantity:
            values = dict(zip(self._names, constants)) | {TEMPERATURE: usable_temperature(T)}
            if parts := constants[len(self._names) :]:
                values[_CAPTURED] = jnp.stack(parts[::2]) - jnp.stack(parts[1::2])
            return jnp.asarray(function(_cell_of(self._model, values), *others), dtype=float)

        flat = jax.tree.map(jnp.ravel, (T, list(constants), list(others)))
        found = jax.vmap(in_one_cell, out_axes=-1)(*flat)
        return found.reshape(*found.shape[:-1], *T.shape)
