"""A population of grains, as bins of size and material."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from ..errors import InputError, require_known
from ..limits import MAX_BINS
from ..physics.surface import size_moment
from ..receipt import counted
from .keywords import Value
from .values import checked, checked_count, common_shape, is_traced

SILICATE = "silicate"
CARBON = "carbon"
MATERIALS = (SILICATE, CARBON)

_USUAL_REFERENCE_UM = 0.1
_USUAL_EXPONENT = -1 / 15


def _fixed(name: str, value: Value, positive: bool, unit: str, kind: str = "") -> np.ndarray:
    if is_traced(value):
        raise InputError(f"{name} of the grains is a part of the model, so it cannot be traced")
    return checked(f"{name} of the grains", value, positive, unit, kind)


def _one_number(name: str, value: object) -> float:
    if not isinstance(value, int | float | np.number) or not np.isfinite(value):
        raise InputError(f"{name} of the grains must be one finite number, but is {value!r:.40}")
    return float(value)


@dataclass(frozen=True, init=False, repr=False)
class Grains:
    """Bins of grains, for `Model(grains=...)`. Each is a surface with its own temperature, sites, ices and charge.

    Each argument up to `T_dust` has a value for each bin, or one for all. `mass_share` divides the cells'
    `dust_to_gas`, and is normalised. `material` is `"silicate"` or `"carbon"`.

    The cells' `T_dust` is that of the radius `reference_um`, and the temperature goes as the radius to the power
    `temperature_exponent`. By default the reference is 0.1 µm, or the nearest bin if all lie on one side of that.
    If you give `T_dust` here, it takes the place of that law, as the parameters `T_dust_1`, `T_dust_2` and so on.
    """

    radius_um: tuple[float, ...]
    mass_share: tuple[float, ...]
    material: tuple[str, ...]
    T_dust: tuple[float, ...] | None
    reference_um: float | None
    temperature_exponent: float | None

    def __init__(
        self,
        radius_um: Value,
        mass_share: Value = 1.0,
        material: str | Sequence[str] = SILICATE,
        T_dust: Value | None = None,
        *,
        reference_um: float | None = None,
        temperature_exponent: float | None = None,
    ) -> None:
        by_bin = dict(
            radius_um=_fixed("radius_um", radius_um, True, "um", "grain_radius_um"),
            mass_share=_fixed("mass_share", mass_share, True, "1"),
            material=np.asarray(material, str),
        )
        if T_dust is not None:
            by_bin["T_dust"] = _fixed("T_dust", T_dust, True, "K", "T_dust")
        shape = common_shape({name: values.shape for name, values in by_bin.items()}) or (1,)
        if len(shape) > 1 or not 1 <= shape[0] <= MAX_BINS:
            raise InputError(f"the grains need a list of 1 to {MAX_BINS} bins, but have the shape {shape}")
        lists = {name: np.broadcast_to(values, shape) for name, values in by_bin.items()}
        for name in lists["material"].tolist():
            require_known("material", name, MATERIALS)
        lists["mass_share"] = lists["mass_share"] / lists["mass_share"].sum()
        vars(self).update(T_dust=None, reference_um=None, temperature_exponent=None)
        vars(self).update({name: tuple(values.tolist()) for name, values in lists.items()})
        if T_dust is None:
            self._set_law(reference_um, temperature_exponent)
        elif reference_um is not None or temperature_exponent is not None:
            raise InputError("give the grains either T_dust for each bin, or reference_um and temperature_exponent")

    def _set_law(self, reference_um: float | None, exponent: float | None) -> None:
        if reference_um is None:
            reference_um = float(np.clip(_USUAL_REFERENCE_UM, min(self.radius_um), max(self.radius_um)))
        reference = _fixed("reference_um", _one_number("reference_um", reference_um), True, "um", "grain_radius_um")
        vars(self).update(
            reference_um=float(reference),
            temperature_exponent=_USUAL_EXPONENT if exponent is None else _one_number("temperature_exponent", exponent),
        )

    @classmethod
    def power_law(
        cls,
        a_min_um: float = 0.005,
        a_max_um: float = 0.25,
        bins: int = 8,
        slope: float = 3.5,
        carbon_share: float = 0.0,
        *,
        T_dust: Value | None = None,
        reference_um: float | None = None,
        temperature_exponent: float | None = None,
    ) -> Self:
        """Grains with dn/da ~ a^-slope, in bins that are even in log(a) and keep both the mass and the area.

        `carbon_share` is that of the mass. If there are both materials, the later half of the `bins` are carbon.
        """
        smallest = float(_fixed("a_min_um", _one_number("a_min_um", a_min_um), True, "um", "grain_radius_um"))
        largest = float(_fixed("a_max_um", _one_number("a_max_um", a_max_um), True, "um", "grain_radius_um"))
        if smallest >= largest:
            raise InputError("a_min_um must be below a_max_um")
        if not 0 <= _one_number("carbon_share", carbon_share) <= 1:
            raise InputError(f"carbon_share must be from 0 to 1, but is {carbon_share:g}")
        shares = {name: share for name, share in zip(MATERIALS, (1 - carbon_share, carbon_share)) if share}
        count = checked_count("bins", bins, len(shares), MAX_BINS)
        radii: list[float] = []
        masses: list[float] = []
        materials: list[str] = []
        for (name, share), places in zip(shares.items(), np.array_split(np.arange(count), len(shares))):
            edges = np.geomspace(smallest, largest, len(places) + 1)
            volume, area = (size_moment(n, edges[:-1], edges[1:], _one_number("slope", slope)) for n in (3, 2))
            mass = edges[:-1] ** (4 - slope)
            radii += np.asarray(volume / area).tolist()
            masses += (share * mass / mass.sum()).tolist()
            materials += [name] * len(places)
        return cls(
            radii, masses, materials, T_dust, reference_um=reference_um, temperature_exponent=temperature_exponent
        )

    def __len__(self) -> int:
        return len(self.radius_um)

    def __repr__(self) -> str:
        """Unfinished jobs are recognised by it, so it ends with a digest of all the numbers."""
        radii = f"{min(self.radius_um):.3g} to {max(self.radius_um):.3g} um"
        materials = " and ".join(dict.fromkeys(self.material))
        digest = hashlib.sha256(repr(astuple(self)).encode()).hexdigest()[:8]
        return f"Grains({counted(len(self), 'bin')} of {materials}, {radii}, {digest})"


_OF_LAW = ("a_min_um", "a_max_um", "bins", "slope", "carbon_share")
_OF_BINS = ("radius_um", "mass_share", "material")
_OF_BOTH = ("T_dust", "reference_um", "temperature_exponent")


def grains_from(settings: Mapping[str, object]) -> Grains:
    """From a table in a file, with the arguments of `Grains` or those of its `power_law`."""
    has_bins = "radius_um" in settings
    for name in settings:
        require_known("setting of the grains", name, [*(_OF_BINS if has_bins else _OF_LAW), *_OF_BOTH])
    return (Grains if has_bins else Grains.power_law)(**settings)  # type: ignore[arg-type]
