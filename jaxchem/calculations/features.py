"""What is observed of a whole slab, beside its columns: fronts, the intensities of lines, and the excitation of H2."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..chemistry.light import between_two_faces
from ..chemistry.model import Model
from ..chemistry.thermal.terms import PARTNERS
from ..errors import InputError
from ..physics import lines, molecular_cooling
from ..physics.collisions import Gas
from ..physics.constants import Quantity
from .slab import columns

FRONT = "front_"
INTENSITY = "intensity_"
_OF_INTENSITIES = "erg cm-2 s-1 sr-1"
_FAINT_LINE = 1e-25  # erg/s for each H nucleus. Light is integrated in this unit, which keeps it like an abundance
_FEWEST = 1e-40
_H2_ROTATION = 85.25  # K; J = 1 lies at twice that
_H2_LEVELS = np.arange(0, 24)


class Structure(NamedTuple):
    """Slabs as arrays that have the depths on their last axis."""

    N_H: Quantity
    n_H: Quantity
    T_gas: Quantity
    abundances: Quantity  # with the species first
    turbulence_km_s: Quantity
    per_magnitude: Quantity


class _Slabs:
    def __init__(self, model: Model, sides: int, structure: Structure) -> None:
        self._model = model
        self._sides = sides
        self._structure = structure
        partners = {field: structure.n_H * self.abundance(name) for field, name in PARTNERS.items()}
        self._gas = Gas(T=structure.T_gas, **partners)
        self._lines: dict[str, jax.Array] = {}

    def abundance(self, name: str) -> Quantity:
        if name not in self._model.species:
            return 0.0
        x = self._structure.abundances[self._model.index(name)]
        return jnp.maximum(x, _FEWEST)

    def _columns(self, x: Quantity) -> jax.Array:
        return columns(self._structure.N_H, x, self._sides)

    def _emergent(self, power: Quantity) -> jax.Array:
        """From what each H nucleus sends out of the first face, as if that went in all directions."""
        return self._columns(power / _FAINT_LINE)[..., -1] * _FAINT_LINE / (4 * np.pi)

    def front(self, outer: str, inner: str, weight: float) -> jax.Array:
        """Between the two depths around it, the logarithm of the ratio is taken to be linear in that of the depth."""
        excess = jnp.log(weight * self.abundance(inner) / self.abundance(outer))
        is_beyond = excess >= 0
        after = jnp.argmax(is_beyond, axis=-1, keepdims=True)
        around = jnp.concatenate([jnp.maximum(after - 1, 0), after], axis=-1)
        extinction = jnp.log(self._structure.N_H / self._structure.per_magnitude)
        first, last = jnp.moveaxis(jnp.take_along_axis(excess, around, axis=-1), -1, 0)
        start, end = jnp.moveaxis(jnp.take_along_axis(extinction, around, axis=-1), -1, 0)
        is_inside = after[..., 0] > 0
        depth = jnp.exp(start + (end - start) * first / jnp.where(is_inside, first - last, jnp.inf))
        return depth * is_inside + jnp.where(is_beyond.any(-1), 0.0, jnp.nan)

    def line(self, emitter: lines.Emitter, number: int) -> jax.Array:
        if emitter.species not in self._lines:
            self._lines[emitter.species] = self._all_lines(emitter)
        return self._lines[emitter.species][number]

    def _all_lines(self, emitter: lines.Emitter) -> jax.Array:
        x = self.abundance(emitter.species)
        turbulence = self._structure.turbulence_km_s
        ahead = self._columns(x)
        trapping = between_two_faces(emitter.species, ahead, ahead[..., -1:] - ahead)
        populations = lines.excitation(emitter, self._gas, trapping, turbulence).populations
        doppler = lines.doppler_parameter(self._gas.T, emitter.mass, turbulence)
        depths = self._columns(x * lines.opacities(emitter, populations, doppler))
        return self._emergent(x * lines.emission(emitter, populations) * lines.escape_along_normal(depths))

    def carbon_monoxide(self) -> jax.Array:
        """Along the normal, a photon escapes about as it would through half the column in the mean of directions."""
        x = self.abundance("CO")
        turbulence = self._structure.turbulence_km_s
        return self._emergent(x * molecular_cooling.carbon_monoxide(self._gas, self._columns(x) / 2, turbulence))

    def molecular_hydrogen(self) -> jax.Array:
        return self._emergent(self.abundance("H2") * molecular_cooling.molecular_hydrogen(self._gas))

    def excitation_of_hydrogen(self) -> jax.Array:
        """170.5 K/ln(9 N_0/N_1), where the levels of H2 are thermal at each depth."""
        J = _H2_LEVELS
        shares = (2 * J + 1) * np.where(J % 2, 3, 1) * jnp.exp(-_H2_ROTATION * J * (J + 1) / self._gas.T[..., None])
        per_share = self.abundance("H2") / shares.sum(-1)
        lowest, next_lowest = (self._columns(per_share * shares[..., level])[..., -1] for level in (0, 1))
        return 2 * _H2_ROTATION / jnp.log(9 * lowest / next_lowest)


class FeatureInfo(NamedTuple):
    unit: str
    meaning: str
    species: tuple[str, ...]  # that a model needs for it
    value: Callable[[_Slabs], jax.Array]


def _front(outer: str, inner: str, weight: float) -> dict[str, FeatureInfo]:
    meaning = f"depth at which {inner} first holds as many nuclei as {outer}"
    value = partial(_Slabs.front, outer=outer, inner=inner, weight=weight)
    return {FRONT + inner: FeatureInfo(unit="mag", meaning=meaning, species=(outer, inner), value=value)}


def _lines(emitter: lines.Emitter, *microns: int) -> dict[str, FeatureInfo]:
    return {
        f"{INTENSITY}{emitter.species}_{wavelength}": FeatureInfo(
            unit=_OF_INTENSITIES,
            meaning=f"intensity of {emitter.species} at {wavelength} um, seen face on",
            species=(emitter.species,),
            value=partial(_Slabs.line, emitter=emitter, number=number),
        )
        for number, wavelength in enumerate(microns)
    }


def _all_lines(species: str, value: Callable[[_Slabs], jax.Array]) -> dict[str, FeatureInfo]:
    meaning = f"intensity of all the lines of {species} that collisions excite, seen face on"
    return {INTENSITY + species: FeatureInfo(unit=_OF_INTENSITIES, meaning=meaning, species=(species,), value=value)}


FEATURES = {
    **_front("H", "H2", weight=2.0),
    **_front("C+", "CO", weight=1.0),
    **_lines(lines.IONISED_CARBON, 158),
    **_lines(lines.OXYGEN, 63, 145),
    **_lines(lines.CARBON, 609, 370),
    **_lines(lines.HD, 112, 56),
    **_all_lines("CO", _Slabs.carbon_monoxide),
    **_all_lines("H2", _Slabs.molecular_hydrogen),
    "T01": FeatureInfo(
        unit="K",
        meaning="temperature from the columns of H2 in J = 0 and 1",
        species=("H2",),
        value=_Slabs.excitation_of_hydrogen,
    ),
}


def features_of(model: Model) -> list[str]:
    return [name for name, info in FEATURES.items() if set(info.species) <= set(model.species)]


def require_feature(model: Model, name: str) -> None:
    if name not in features_of(model):
        lacking = next(species for species in FEATURES[name].species if species not in model.species)
        raise InputError(f"{name} needs {lacking}, which the model lacks")


def all_features(model: Model, sides: int, structure: Structure) -> jax.Array:
    """On a first axis, in the order of `FEATURES`. Those that the model lacks are NaN."""
    slabs = _Slabs(model, sides, structure)
    lacking = jnp.full(structure.N_H.shape[:-1], jnp.nan)
    known = features_of(model)
    return jnp.stack([info.value(slabs) if name in known else lacking for name, info in FEATURES.items()])
