"""The readout of an experiment: what lies on the surface, what leaves it, and how many atoms pair."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from ..calls.request import Request
from ..chemistry.laboratory.kinetics import PAIRED, SampleKinetics, sample_kinetics, starting_state
from ..chemistry.laboratory.sample import MONOLAYER
from ..chemistry.validity import CAVEAT_TYPE, FEW_CLASSES, THICK_ICE, has_few_classes, overfills_its_sites
from ..inputs.experiment import FLUX, Experiment, Supplies
from ..memo import memo_of
from ..network.groups import groups_of
from ..network.species import is_whole_ice, parse
from ..solver.arrays import LaneCounts, PerLane, State, States, Times
from ..solver.problem import Outcome, Problem, Status
from .equations import History
from .peaks import POINTS, peak_temperatures
from .readouts import Preparation, Reading, Readout


class Kind(NamedTuple):
    """Of what can be measured."""

    unit: str
    meaning: str


COVERAGE = Kind("ML", "coverage of ")
DESORBED = "desorbed_"
PEAK = "T_peak_"
# Each is followed by the formula of a gas. One that begins as another does comes before it.
OF_GASES = {
    "desorption_per_K_": Kind("ML K-1", "desorption per kelvin of "),
    "desorption_": Kind("ML s-1", "desorption per second of "),
    PEAK: Kind("K", "temperature of the highest peak of "),
    DESORBED: Kind("ML", "amount that has desorbed of "),
}
EFFICIENCIES = dict(
    efficiency=Kind("1", "atoms of H and D that pair, per atom that hits the surface"),
    efficiency_total=Kind("1", "atoms of H and D that have paired, per atom that has hit the surface"),
)


def kind_of(name: str) -> Kind:
    """With its whole meaning, before it is known whether an experiment has it."""
    if "/" in name:
        above, below = (kind_of(term).unit for term in name.split("/", 1))
        return Kind("1" if above == below else f"({above})/({below})", f"ratio {name}")
    for start, kind in OF_GASES.items():
        if name.startswith(start):
            return kind._replace(meaning=kind.meaning + name.removeprefix(start))
    return EFFICIENCIES.get(name) or COVERAGE._replace(meaning=COVERAGE.meaning + name)


class Table:
    """The columns of what is read: the variables' groups, the rates and peaks of each gas, and the efficiencies."""

    def __init__(self, kinetics: SampleKinetics) -> None:
        groups = groups_of(kinetics.model.species)
        self.gases = kinetics.desorbing
        self.atoms = [beam for beam in kinetics.supplies.beams if beam in ("H", "D")]
        on_surface = [name for name in groups.names if is_whole_ice(name) or not parse(name).in_gas]
        self.columns = {name: groups.column(name) for name in on_surface}
        self.columns |= {DESORBED + name: groups.column(name) for name in self.gases}
        further = [start + name for start in OF_GASES if start != DESORBED for name in self.gases]
        further += list(EFFICIENCIES) if self.atoms else []
        self.columns |= {name: groups.column_count + place for place, name in enumerate(further)}
        self.width = groups.column_count + len(further)


def table_of(kinetics: SampleKinetics) -> Table:
    return memo_of(kinetics.whole).get((Table, kinetics), lambda: Table(kinetics))


def _quotient(above: jax.Array, below: jax.Array) -> jax.Array:
    """It is NaN where `below` is not positive, and that NaN reaches no derivative."""
    return jnp.where(below > 0, above / jnp.where(below > 0, below, 1.0), jnp.nan)


class _Course(NamedTuple):
    """One condition of the experiments against time. All that it gives is (time, lane)."""

    knots: jax.Array  # (knot, lane)
    values: jax.Array  # (knot, lane)

    @classmethod
    def of(cls, history: History, *names: str) -> "_Course":
        """Of the sum of these conditions."""
        total = sum(getattr(history.conditions, name) for name in names)
        return cls(knots=history.knots, values=jnp.broadcast_to(total, history.knots.shape))

    def _piece(self, times: Times, side: str) -> jax.Array:
        after = jax.vmap(lambda knots, t: jnp.searchsorted(knots, t, side), 1, 1)(self.knots, times)
        return jnp.clip(after - 1, 0, len(self.knots) - 2)

    def _on(self, piece: jax.Array, of_knots: jax.Array) -> jax.Array:
        return jnp.take_along_axis(of_knots, piece, axis=0)

    @property
    def _slopes(self) -> jax.Array:
        return jnp.diff(self.values, axis=0) / jnp.diff(self.knots, axis=0)

    def at(self, times: Times) -> jax.Array:
        piece = self._piece(times, "left")
        return self._on(piece, self.values) + self._on(piece, self._slopes) * (times - self._on(piece, self.knots))

    def rise(self, times: Times) -> jax.Array:
        """Per second. At a corner it is that before it, unless it rises only after it."""
        before, after = (self._on(self._piece(times, side), self._slopes) for side in ("left", "right"))
        return jnp.where(before > 0, before, after)

    def integral(self, times: Times) -> jax.Array:
        areas = (self.values[1:] + self.values[:-1]) / 2 * jnp.diff(self.knots, axis=0)
        until_knots = jnp.cumsum(jnp.pad(areas, ((1, 0), (0, 0))), axis=0)
        piece = self._piece(times, "left")
        mean = (self._on(piece, self.values) + self.at(times)) / 2
        return self._on(piece, until_knots) + mean * (times - self._on(piece, self.knots))


@dataclass(frozen=True)
class SampleReadout(Readout):
    """It reads (time, column, lane), for the columns of its `table`. Only the times of `AtPeak` give true peaks."""

    supplies: Supplies = Supplies(beams=(), coverages=(), has_lamp=False)

    @classmethod
    def for_request(cls, request: Request) -> Self:
        assert isinstance(request.cells, Experiment)
        return replace(super().for_request(request), supplies=request.cells._supplies)

    @property
    def kinetics(self) -> SampleKinetics:
        return sample_kinetics(self.model, self.supplies)

    @property
    def table(self) -> Table:
        return table_of(self.kinetics)

    @property
    def preparation(self) -> Preparation:
        return Preparation(model=self.model, kinetics=self.kinetics, levels=(), start=starting_state)

    def _rates(self, problem: Problem, states: States) -> States:
        """dy/dt from the fluxes, in monolayers per second. The rows that only gain are sums without cancellation."""
        scheme = self.scheme

        def at(y: State, t: PerLane) -> State:
            return scheme.system.plain_rhs(y, scheme.coefficients(problem.drive, t))

        return jax.vmap(at)(states, problem.times) / MONOLAYER

    def read(self, problem: Problem, outcome: Outcome) -> Reading:
        kinetics = self.kinetics
        history = problem.drive
        times = problem.times
        layers = outcome.y / MONOLAYER
        rates = self._rates(problem, outcome.y)
        gases = np.array([kinetics.variables.index(name) for name in self.table.gases], int)
        temperature = _Course.of(history, "T")
        peaks = jnp.full(layers[0, gases].shape, jnp.nan)
        if len(times) == POINTS:
            peaks = peak_temperatures(temperature.at(times), layers[:, gases])
        columns = [
            groups_of(kinetics.model.species).table(layers),
            _quotient(rates[:, gases], temperature.rise(times)[:, None]),
            rates[:, gases],
            jnp.broadcast_to(peaks, (len(times), *peaks.shape)),
        ]
        if self.table.atoms:
            paired = kinetics.variables.index(PAIRED)
            flux = _Course.of(history, *(FLUX + atom for atom in self.table.atoms))
            sites = history.params.site_density
            now = _quotient(rates[:, paired] * sites, flux.at(times))
            so_far = _quotient(layers[:, paired] * sites, flux.integral(times))
            columns.append(jnp.stack([now, so_far], axis=1))
        return Reading(values=jnp.concatenate(columns, axis=1))

    def caveats(self, problem: Problem, states: States, times: Times, status: LaneCounts) -> LaneCounts:
        """Only those of a spread of binding energies apply here. They are also judged at the start."""
        states = jax.lax.stop_gradient(jnp.concatenate([problem.y0[None], states]))
        is_thick = jax.vmap(lambda y: overfills_its_sites(self.kinetics.model, y, [MONOLAYER]))(states).any(axis=0)
        bits = is_thick * THICK_ICE | has_few_classes(problem.scales.surroundings) * FEW_CLASSES
        return jnp.where(status == Status.OK, bits, 0).astype(CAVEAT_TYPE)
