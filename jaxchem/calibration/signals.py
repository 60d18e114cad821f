"""The scale and the baseline of an instrument, whose signal is `scale` times the model's value plus `baseline`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..calculations.laboratory import kind_of
from ..calls.inputs import Input, Kind
from ..errors import InputError
from ..inputs.values import numpy_for
from ..physics.constants import Quantity
from .targets import Targets

if TYPE_CHECKING:
    from .placement import Placed

SCALE = Input(
    name="scale", kind=Kind.SIGNAL, unit="1", meaning="factor on a signal", positive=True, is_of_experiments=True
)
BASELINE = Input(name="baseline", kind=Kind.SIGNAL, unit="1", meaning="added to a signal", is_of_experiments=True)


def require_one_unit(placed: Sequence["Placed"], targets: Targets) -> None:
    for one in placed:
        if one.input.kind is Kind.SIGNAL:
            quantities = dict.fromkeys(targets.quantity[one.rows].tolist())
            if len({kind_of(name).unit for name in quantities}) > 1:
                advice = f"give each curve its own source, and free {one.input.name}[SOURCE]"
                raise InputError(f"{one.name} would act on {' and '.join(quantities)}, whose units differ; {advice}")


def _by_target(signal: Input, placed: Sequence["Placed"], values: Sequence[Quantity], otherwise: float) -> Quantity:
    """As (*batch, target)."""
    xp = numpy_for(values)
    found: Quantity = otherwise
    for one, value in zip(placed, values):
        if one.input == signal:
            found = xp.where(one.rows, xp.asarray(value)[..., None], found)
    return found


def as_signals(placed: Sequence["Placed"], values: Sequence[Quantity], predicted: Quantity) -> Quantity:
    """`values` are those of the `placed` inputs, and `predicted` is (*batch, target)."""
    return _by_target(SCALE, placed, values, 1.0) * predicted + _by_target(BASELINE, placed, values, 0.0)


def slopes_of_signals(
    placed: Sequence["Placed"], values: Sequence[Quantity], predicted: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """From the `slopes` of the `predicted` values. Both results are (*batch, target, input)."""
    found = np.asarray(_by_target(SCALE, placed, values, 1.0))[..., None] * slopes
    for column, one in enumerate(placed):
        if one.input.kind is Kind.SIGNAL:
            found[..., column] = np.where(one.rows, predicted if one.input == SCALE else 1.0, 0.0)
    return found
