"""The shielding of a Nautilus column in time. Cells are solved side by side, so it is found by iteration."""

import numpy as np

from ..chemistry.model import Model
from ..chemistry.nautilus.factors import shielding
from ..errors import InputError
from ..inputs.conditions import Conditions
from ..inputs.options import OptionKeywords
from ..inputs.parameters import Parameters
from ..inputs.ties import ties_of
from ..inputs.trajectory import Trajectory
from ..network.fits import RateFit
from ..receipt import LOG
from .evolve import evolve

_DARK = 1e-3  # a photo-rate under this share of zeta changes nothing
_TIMES = 64
_DECADES = 8
_SETTLED = 0.01  # the change of the logarithm of any shielding factor in a pass


def _absorbers(model: Model) -> dict[str, RateFit]:
    """Each molecule that shields itself, with the fit of its photo-rate."""
    return {r.reactants[0]: r.fits[0] for r in model.reactions if (r.modifier or "").startswith("shielded")}


def is_irradiated(model: Model, cells: Conditions, layers: np.ndarray) -> bool:
    """Whether a cell could feel the composition of those above it. Half of the first H2 is taken to last."""
    hydrogen = shielding("H2", np.cumsum(layers) * (model.start.abundances or {}).get("H2", 0.0) / 2)
    rates = [
        fit.alpha * cells.chi * np.exp(-fit.gamma * cells.A_V) * (hydrogen if name == "H2" else 1.0)
        for name, fit in _absorbers(model).items()
    ]
    return any(np.any((rate > _DARK * cells.zeta)[1:]) for rate in rates)


def _factors(columns: dict[str, np.ndarray]) -> np.ndarray:
    return np.log([shielding(name, x, *[columns["H2"]] * (name != "H2")) + 1e-12 for name, x in columns.items()])


def shielded(model: Model, cells: Conditions, params: Parameters, end_yr: float, options: OptionKeywords) -> Trajectory:
    """`cells` with the columns of H2, CO and N2 above each. Every pass makes at least one more cell exact."""
    knots = np.append(0.0, end_yr * np.logspace(-_DECADES, 0, _TIMES))
    names = list(dict.fromkeys(["H2", *_absorbers(model)]))
    layers = params.layer_column[:, None]
    fixed = {name: np.asarray(x)[..., None] for name, x in cells.as_dict().items()}
    own = {name: layers * np.full(len(knots), (model.start.abundances or {}).get(name, 0.0)) for name in names}

    def trajectory() -> Trajectory:
        above = {f"N_{name}": np.cumsum(np.vstack([0 * x[0], x[:-1]]), axis=0) for name, x in own.items()}
        return Trajectory(knots, **above | fixed)._tied(ties_of(cells))

    for count in range(1, len(layers)):
        LOG.info("finding the shielding through the column, pass %d", count)
        before = _factors({name: np.cumsum(x, axis=0) for name, x in own.items()})
        solution = evolve(model, trajectory(), knots, params, **options)
        if not np.all(solution.ok[:-1]):
            raise InputError(f"cell {np.argmin(solution.ok)} of the column fails, so the shielding below it is unknown")
        own = {name: layers * np.nan_to_num(solution[name]).clip(0) for name in names}
        if np.abs(_factors({name: np.cumsum(x, axis=0) for name, x in own.items()}) - before).max() < _SETTLED:
            break
    return trajectory()
