"""The readout of H2 and HD formation: when atomic gas turns molecular, how fast, and by which routes."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..chemistry.kinetics import Kinetics, kinetics_of
from ..chemistry.model import Model
from ..errors import InputError
from ..inputs.options import OptionKeywords
from ..inputs.trajectory import Cells, require_constant
from ..inputs.values import numpy_for
from ..network.reaction import ROUTES
from ..physics.constants import YEAR, Quantity
from ..solver.arrays import States, Times
from ..solver.problem import Outcome, Problem
from .found import LEAST_DIVISOR, Flags
from .readouts import Reading, Readout

_ONSET = 0.005  # H2 abundance at which instantaneous rates are read: the surface has settled, the gas is still atomic
# The places of the marks. A model without deuterium lacks the last.
_AT_ONSET = 0
_AT_H2 = 1
_AT_HD = 2


class QuantityInfo(NamedTuple):
    unit: str
    meaning: str
    needs: str | None = None  # the field of `Flags` without which it is undefined
    otherwise: float = np.nan  # its value then


QUANTITIES = dict(
    t_H2_yr=QuantityInfo("yr", "time at which n(H2) first equals n(H)", needs="molecular", otherwise=np.inf),
    R=QuantityInfo("cm3 s-1", "H2 formation rate coefficient, ln3/(2 n_H t_H2)", needs="molecular"),
    R_paper=QuantityInfo("cm3 s-1", "1/(n_H t_H2), as in Thi et al.", needs="molecular"),
    t_HD_yr=QuantityInfo("yr", "time at which n(HD) first equals n(D)", needs="deuterated", otherwise=np.inf),
    R_HD=QuantityInfo("cm3 s-1", "HD formation rate coefficient, ln2/(n_H t_HD)", needs="deuterated"),
    R_instant=QuantityInfo("cm3 s-1", "H2 formed per time over n_H n(H), at 1 % conversion"),
    efficiency=QuantityInfo(
        "1", "atoms that leave grains in H2 per atom that the sticking law gives, at 1 % conversion"
    ),
    **{
        f"share_{route}": QuantityInfo("1", f"share of the H2 made until t_H2 by the route {route}") for route in ROUTES
    },
)


_OF_BIN = re.compile(r"share_bin_([1-9][0-9]*)")


def is_quantity(name: str) -> bool:
    """Of some model."""
    return name in QUANTITIES or bool(_OF_BIN.fullmatch(name))


def quantities_of(model: Model) -> list[str]:
    bins = model.surfaces if len(model.surfaces) > 1 else ()
    return [*QUANTITIES, *(f"share_bin_{surface.name}" for surface in bins)]


def quantity_info(name: str) -> QuantityInfo:
    if of_bin := _OF_BIN.fullmatch(name):
        return QuantityInfo("1", f"share of the H2 made until t_H2 by bin {of_bin[1]} of the grains")
    return QUANTITIES[name]


def place_of(name: str) -> int:
    of_bin = _OF_BIN.fullmatch(name)
    return len(QUANTITIES) + int(of_bin[1]) - 1 if of_bin else list(QUANTITIES).index(name)


def _ratio(numerator: jax.Array, denominator: jax.Array) -> jax.Array:
    usable = denominator > LEAST_DIVISOR
    return jnp.where(usable, numerator / jnp.where(usable, denominator, 1.0), 0.0)


class _Crossings(NamedTuple):
    y: States
    t: Times
    reached: jax.Array  # (mark, lane)


class FormationReadout(Readout):
    """It reads (quantity, lane), and after those the share of the H2 from each bin of grains.

    A time that never comes is given as the end, which keeps a fit's residual finite.
    """

    @property
    def kinetics(self) -> Kinetics:
        return kinetics_of(self.model, tallies=True)

    @property
    def names(self) -> Iterable[str]:
        return QUANTITIES

    @property
    def marks(self) -> dict[tuple[float, ...], float]:
        variables = self.kinetics.variables
        crossings = [(dict(H2=1.0), _ONSET), (dict(H2=1.0, H=-1.0), 0.0), (dict(HD=1.0, D=-1.0), 0.0)]
        return {
            tuple(weights.get(name, 0.0) for name in variables): level
            for weights, level in crossings
            if weights.keys() <= set(variables)
        }

    def _crossings(self, problem: Problem, outcome: Outcome) -> _Crossings:
        """One Newton step on each crossing, from a fixed time. Its derivative is the implicit one."""
        marks = np.array(list(self.marks))[..., None]
        slope = jax.lax.stop_gradient(outcome.slope)
        speed = jnp.sum(marks * slope, axis=1)
        ahead = problem.levels - jnp.sum(marks * outcome.y, axis=1)
        reached = outcome.reached & (outcome.times > 0)
        delay = jnp.where(reached, _ratio(ahead, speed), 0.0)
        return _Crossings(
            y=outcome.y + slope * delay[:, None],
            t=jnp.where(reached, outcome.times + delay, problem.times[-1]),
            reached=reached,
        )

    def read(self, problem: Problem, outcome: Outcome) -> Reading:
        crossings = self._crossings(problem, outcome)
        has_deuterium = len(crossings.t) > _AT_HD
        t_H2 = crossings.t[_AT_H2]
        t_HD = crossings.t[-1]
        n_H = problem.scales.n_H

        routes = self.kinetics.routes
        tallies = np.array([self.kinetics.variables.index(route) for route in routes])
        at_onset = crossings.y[_AT_ONSET]
        atoms = at_onset[self.model.index("H")]
        rates = self.scheme.system.plain_rhs(at_onset, problem.drive)[tallies]
        is_on_grains = np.array([route not in ("pah", "gas") for route in routes])
        on_grains = rates[is_on_grains].sum(0)
        made = crossings.y[_AT_H2, tallies]
        by_bins = [crossings.y[_AT_H2, self.kinetics.variables.index(name)] for name in self.kinetics.bins]
        of_bins = _ratio(jnp.stack(by_bins or [made[is_on_grains].sum(0)]), made.sum(0))
        shares = dict(zip(routes, _ratio(made, made.sum(0))))

        values = dict(
            t_H2_yr=t_H2 / YEAR,
            R=np.log(3) / (2 * n_H * t_H2),
            R_paper=1 / (n_H * t_H2),
            t_HD_yr=t_HD / YEAR,
            R_HD=np.log(2) / (n_H * t_HD),
            R_instant=_ratio(rates.sum(0), n_H * atoms),
            efficiency=_ratio(2 * on_grains, problem.scales.sticking_rate * atoms),
            **{f"share_{route}": shares.get(route, 0 * n_H) for route in ROUTES},
        )
        return Reading(
            values=jnp.stack([*(values[name] for name in QUANTITIES), *of_bins]),
            flags=Flags(molecular=crossings.reached[_AT_H2], deuterated=crossings.reached[-1] & has_deuterium),
        )


def quantity_in(values: Quantity, name: str, flags: Flags) -> Quantity:
    """From (*grid, quantity). It is infinite for a time that never comes, and NaN for the rate that follows from it."""
    info = quantity_info(name)
    value = values[..., place_of(name)]
    if info.needs is None:
        return value
    is_defined = getattr(flags, info.needs)
    xp = numpy_for(value, is_defined)
    return xp.where(is_defined | xp.isnan(value), value, info.otherwise)


def require_defined(model: Model) -> None:
    if isinstance(model, Model) and model.switches.thermal_balance:
        raise InputError("formation rates are defined at a fixed temperature; with thermal_balance, ask for abundances")
    if isinstance(model, Model) and model.conventions.hydrogen_sticking is None:
        raise InputError("formation rates are defined for the paper's models; from this one, ask for abundances")


def check_formation(model: Model, cells: Cells, options: OptionKeywords) -> None:
    require_constant(cells, "a formation rate")
    if options.get("initial") is not None:
        raise InputError("formation rates are defined from a start of atoms, so initial cannot be given")
    require_defined(model)
