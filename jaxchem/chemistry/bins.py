"""What each bin of a population of grains is in one cell."""

from typing import NamedTuple, Self

import numpy as np

from ..inputs.conditions import Conditions
from ..inputs.grains import SILICATE, Grains
from ..inputs.packed import PackedParameters
from ..inputs.parameters import Parameters
from ..physics.constants import MICRON, Quantity
from ..physics.surface import dust_abundance

# The parameters that carbon has apart from silicate.
OF_MATERIAL = ("E_bind_phys", "E_diff_phys", "E_bind_chem", "E_act_chem", "E_bind_H2", "grain_density")


def on_material(parameter: str, material: str) -> str:
    """The name that a parameter of silicate has for this material."""
    return f"{parameter}_{material}" if material != SILICATE and parameter in OF_MATERIAL else parameter


class Bins(NamedTuple):
    """Each has an entry for each bin."""

    radius_um: list[Quantity]
    n_grains: list[Quantity]  # per cm3
    area: list[Quantity]  # cm2 per cm3
    temperature: list[Quantity]  # K

    @classmethod
    def of(cls, grains: Grains, cell: Conditions, params: Parameters | PackedParameters) -> Self:
        n_grains = []
        area = []
        for radius_um, share, material in zip(grains.radius_um, grains.mass_share, grains.material):
            density = getattr(params, on_material("grain_density", material))
            count = cell.n_H * dust_abundance(radius_um * MICRON, share * cell.dust_to_gas, density)
            n_grains.append(count)
            area.append(4 * np.pi * (radius_um * MICRON) ** 2 * count)
        if grains.reference_um is None or grains.temperature_exponent is None:
            temperature = [getattr(params, f"T_dust_{number + 1}") for number in range(len(grains))]
        else:
            warming = (np.array(grains.radius_um) / grains.reference_um) ** grains.temperature_exponent
            temperature = [factor * cell.T_dust for factor in warming.tolist()]
        return cls(radius_um=list(grains.radius_um), n_grains=n_grains, area=area, temperature=temperature)
