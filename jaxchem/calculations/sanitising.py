"""Harmless stand-ins for bad inputs, which cannot be refused when they are traced."""

from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ..calls.arrays import CellArrays
from ..chemistry.model import Model
from ..inputs.conditions import Conditions, condition_info
from ..inputs.packed import PackedParameters
from ..inputs.parameters import Parameters

_FOR_CONDITIONS = 100.0
_FOR_PARAMETERS = 0.5
_FOR_OTHERS = 1.0

Arrays = TypeVar("Arrays", jax.Array, list[jax.Array])


@jax.custom_jvp
def _replaced(value: Arrays, stand_in: Arrays) -> Arrays:
    """`stand_in`, with the derivative of `value`. The NaN of a failed cell must reach the input that caused it."""
    return stand_in


@_replaced.defjvp
def _replaced_jvp(primals: tuple[Arrays, Arrays], tangents: tuple[Arrays, Arrays]) -> tuple[Arrays, Arrays]:
    d_value, _ = tangents
    return _replaced(*primals), d_value


class _Mender:
    """Replaces the bad values of one cell, and remembers whether there were any."""

    def __init__(self) -> None:
        self.checks: list[jax.Array] = []

    def mended(self, value: jax.Array, positive: bool | np.ndarray = False, stand_in: float = _FOR_OTHERS) -> jax.Array:
        is_good = jnp.isfinite(value) & (value >= np.where(positive, np.finfo(float).tiny, 0.0))
        self.checks.append(jnp.all(is_good))
        return _replaced(value, jnp.where(is_good, value, stand_in))

    def conditions(self, conditions: Conditions) -> Conditions:
        values = conditions.as_dict()
        mended = [self.mended(x, condition_info(name).positive, _FOR_CONDITIONS) for name, x in values.items()]
        return Conditions.tree_unflatten(values, mended)

    def parameters(self, model: Model, params: Parameters) -> Parameters | PackedParameters:
        values = params.as_dict()
        positive = np.array([model.catalogue.info(name).positive for name in values])
        packed = PackedParameters.of(params)  # checking each by itself would take longer to trace than most rate laws
        if model.conventions.packs_parameters:
            return PackedParameters(packed.names, self.mended(packed.values, positive, _FOR_PARAMETERS))
        # The derivatives go round the packed array, which would make them slow to compile.
        stand_ins = jnp.unstack(self.mended(jax.lax.stop_gradient(packed.values), positive, _FOR_PARAMETERS))
        return Parameters.tree_unflatten(values, _replaced(list(values.values()), list(stand_ins)))


def sanitised(model: Model, arrays: CellArrays) -> tuple[CellArrays, jax.Array]:
    """One cell's inputs, and whether they were all valid."""
    mender = _Mender()
    safe = CellArrays(
        conditions=mender.conditions(arrays.conditions),
        params=mender.parameters(model, arrays.params),  # type: ignore[arg-type]
        multipliers=mender.mended(arrays.multipliers),
        initial=jax.tree.map(mender.mended, arrays.initial),
        elements=jax.tree.map(mender.mended, arrays.elements),
        times_yr=mender.mended(arrays.times_yr),
        knots_yr=jax.tree.map(mender.mended, arrays.knots_yr),
        rtol=mender.mended(arrays.rtol),
        atol=mender.mended(arrays.atol),
        captured=arrays.captured,  # these may have either sign
    )
    times_ascend = jnp.all(jnp.diff(arrays.times_yr) >= 0)
    return safe, jnp.stack([times_ascend, *mender.checks]).all()
