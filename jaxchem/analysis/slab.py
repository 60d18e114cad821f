"""A slab of irradiated gas that shields itself."""

from typing import Unpack, cast

import equinox as eqx
import jax
import numpy as np

from ..calculations.dispatch import execute
from ..calculations.features import FEATURES, FRONT, INTENSITY, Structure, all_features, features_of
from ..calculations.layers import Layers
from ..calculations.readouts import SlabReadout, temperature_in
from ..calculations.slab import SLAB_POINTS, columns
from ..calls.arguments import require_cells
from ..calls.request import Request, make_request
from ..calls.slabs import checked_slab
from ..chemistry.environment import column_per_magnitude
from ..chemistry.model import Model
from ..errors import warn
from ..inputs.conditions import Conditions
from ..inputs.options import OptionKeywords, with_options
from ..inputs.parameters import Parameters
from ..inputs.profile import Profile
from ..inputs.times import MAX_TIME_YR
from ..inputs.trajectory import conditions_of
from ..inputs.values import is_traced, numpy_for
from ..results.record import Record
from ..results.status import Array
from ..results.variables import Description, Variables
from ..runtime.compilation import quickly_compiled
from .steady_state import SteadyState

_MISSED_SHARE = 0.3  # of a profile's ln(n_H), by which the depths may miss it
_CLEAR = 1e-6  # mag; gas that lies above this hardly counts
_DUSTY = 100.0  # mag, from which on dust absorbs a share of the lines in the far infrared


@quickly_compiled
def _features(static: tuple[Model, int], structure: Structure) -> jax.Array:
    return all_features(*static, structure)


class Slab(SteadyState):
    """The steady state at each depth, which is the last axis of the grid. `N_H` is the depth in nuclei per cm2."""

    N_H: Array

    @property
    def A_V(self) -> Array:
        """The depth from the first face, in magnitudes."""
        return self.N_H / column_per_magnitude(self.record.params)

    @property
    def n_H(self) -> Array:
        """The density at each depth, in 1/cm3."""
        n_H = conditions_of(self.record.cells).n_H
        return numpy_for(n_H).broadcast_to(n_H, self.N_H.shape)

    def column(self, species: str) -> Array:
        """The column of a species from the first face to each depth, in 1/cm2."""
        return columns(self.N_H, self[species], self.record.geometry.sides)

    def _features(self) -> dict[str, Array]:
        params = self.record.params
        xp = numpy_for(self)
        structure = Structure(
            N_H=self.N_H,
            n_H=self.n_H,
            T_gas=self.T_gas,
            abundances=xp.moveaxis(self.abundances, -1, 0),
            turbulence_km_s=xp.broadcast_to(params.doppler_width, self.N_H.shape),
            per_magnitude=xp.broadcast_to(column_per_magnitude(params), self.N_H.shape),
        )
        values = _features((self.model, self.record.geometry.sides), structure) + xp.where(self.ok.all(-1), 0.0, np.nan)
        by_name = dict(zip(FEATURES, xp.asarray(values)))
        return {name: by_name[name] for name in features_of(self.model)}

    def _features_like(self, start: str) -> dict[str, Array]:
        return {name.removeprefix(start): x for name, x in self._features().items() if name.startswith(start)}

    @property
    def fronts(self) -> dict[str, Array]:
        """The A_V at which H turns into `"H2"`, and C+ into `"CO"`. It is NaN if the slab ends before that."""
        return self._features_like(FRONT)

    @property
    def intensities(self) -> dict[str, Array]:
        """Of lines such as `"C+_158"` and `"HD_112"` from the first face, seen face on, in erg/(cm2 s sr)."""
        if not is_traced(self) and np.any(self.A_V > _DUSTY):
            warn(f"the intensities leave out the dust, which absorbs them in a slab beyond A_V = {_DUSTY:g}")
        return self._features_like(INTENSITY)

    @property
    def T01(self) -> Array:
        """The temperature in K that an observer finds from the columns of H2 in its two lowest levels."""
        return self._features()["T01"]

    def _variables(self) -> Variables:
        depth = Description("cm-2", "column of H nuclei from the surface")
        features = {
            name.replace("+", "plus"): Description(FEATURES[name].unit, FEATURES[name].meaning).of(value[..., None])
            for name, value in self._features().items()
        }
        return super()._variables() | dict(N_nuclei=depth.of(self.N_H)) | features


def _tell_missed_structure(profile: Profile, result: Slab) -> None:
    """A thin layer can lie between two depths."""
    given = profile.conditions
    knots, densities = np.broadcast_arrays(given.A_V, np.log(given.n_H), result.N_H[..., :1])[:2]
    A_V = np.asarray(result.A_V)
    for index in np.ndindex(result.shape[:-1]):
        depths = A_V[index]
        seen = np.interp(np.log(np.maximum(knots[index], depths[0])), np.log(depths), np.log(result.n_H[index]))
        is_missed = (np.abs(seen - densities[index]) > _MISSED_SHARE) & (knots[index] > max(depths[0], _CLEAR))
        if is_missed.any():
            where = knots[index][is_missed][0]
            warn(f"the depths of the slab miss the density of the profile near A_V = {where:.3g}; give it more points")
            return


def _by_depth(request: Request, layers: Layers) -> Request:
    def at_every_depth(x: Array) -> Array:
        return x[..., None] if np.ndim(x) else x

    uniform = {} if isinstance(request.cells, Profile) else jax.tree.map(at_every_depth, request.cells).as_dict()
    conditions = uniform | layers.conditions
    return request._replace(
        cells=Conditions.tree_unflatten(conditions, conditions.values()),
        params=jax.tree.map(at_every_depth, request.params),
    )


def _with_depths_in_the_grid(record: Record) -> Record:
    """What has an axis of its own, and differs between the slabs, gets one for the depths before that."""

    def at_every_depth(x: Array) -> Array:
        return x[..., None, :] if np.ndim(x) > 1 else x

    def parts(record: Record) -> list[Array]:
        return jax.tree.leaves((record.multipliers, record.captured))

    return eqx.tree_at(parts, record, replace_fn=at_every_depth)


@with_options
def slab(
    model: Model,
    cells: Conditions | Profile,
    params: Parameters | None = None,
    *,
    points: int = SLAB_POINTS,
    **options: Unpack[OptionKeywords],
) -> Slab:
    """A slab for each cell or profile, as thick as its `A_V`, with so many `points` for each face that is lit.

    The columns of H2, HD, CO and C shield each depth. The options `sides`, `illumination` and `constant_pressure`
    choose its geometry. Each lit face gets the field `chi`.
    """
    require_cells(cells)
    request = make_request(model, checked_slab(cells, points), params, [MAX_TIME_YR], options, slab_points=int(points))
    whole = execute(SlabReadout.for_slabs(request, int(points)), request)
    layers: Layers = whole.details
    retried = np.broadcast_to(np.asarray(whole.retried)[..., None], layers.N_H.shape)
    record = Record.of(_by_depth(request, layers), layers.found._replace(retried=retried))
    result = Slab(
        record=_with_depths_in_the_grid(record),
        abundances=layers.found.values[..., : len(model.species)],
        steady=cast(Array, layers.found.flags.steady),
        _solved_temperature=temperature_in(model, layers.found.values),
        N_H=layers.N_H,
    )
    if isinstance(request.cells, Profile) and not request.is_traced and not request.options.constant_pressure:
        _tell_missed_structure(request.cells, result)
    return result
