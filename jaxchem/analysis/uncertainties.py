"""How uncertain each input is taken to be."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..calls.inputs import Input, Key, Kind, by_input
from ..chemistry.model import Model
from ..errors import require_known
from ..inputs.parameters import Parameters
from ..inputs.values import checked


class Spreads(NamedTuple):
    """Standard deviations of logarithms."""

    parameters: dict[str, float]
    reactions: np.ndarray  # (reaction,); a database's factor counts as one sigma
    others: dict[Input, float]  # the further inputs that the user has named


def spreads_of(model: Model, params: Parameters, given: Mapping[Key, float] | None) -> Spreads:
    spreads = Spreads(
        parameters={name: model.catalogue.info(name).uncertainty for name in params.as_dict()},
        reactions=np.log([reaction.uncertainty or 1.0 for reaction in model.reactions]),
        others={},
    )
    for one, value in by_input(model, given or {}, "uncertainties").items():
        spread = float(checked(f"the uncertainty of {one.name}", value))
        spreads.reactions[list(one.reactions)] = 0.0  # the user's figure takes the place of the database's
        if one.kind is Kind.PARAMETER:
            require_known("parameter", one.name, spreads.parameters)
            spreads.parameters[one.name] = spread
        else:
            spreads.others[one] = spread
    return spreads


def scaled_parameters(params: Parameters, factors: Mapping[str, np.ndarray]) -> Parameters:
    scaled = {name: value * factors.get(name, 1.0) for name, value in params.as_dict().items()}
    # These two are probabilities.
    scaled["albedo"] = np.minimum(scaled["albedo"], 0.99)
    scaled["sticking_jura"] = np.minimum(scaled["sticking_jura"], np.maximum(params.sticking_jura, 1.0))
    return Parameters(scaled)
