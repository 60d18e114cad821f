"""The conventions in which codes differ, as options of the surface laws. The defaults are those of Thi et al."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...physics.constants import Quantity
from ...physics.surface import SPIKE_TEMPERATURE
from ...physics.tunnelling import bell, likelier_crossing
from ..laws import Law, Term
from .surface import of_cell


class Crossing(Enum):
    """The formula for the chance to pass a barrier."""

    BELL = auto()  # which joins thermal crossing and tunnelling smoothly (Bell 1980)
    LIKELIER = auto()  # the larger of the two (Hasegawa et al. 1992)

    def chance(self, barrier: Quantity, width: Quantity, mass: Quantity, temperature: Quantity) -> Quantity:
        """Per attempt, for a barrier in K, a width in Å and a mass in amu."""
        formula = bell if self is Crossing.BELL else likelier_crossing
        return formula(barrier, width, mass, temperature)


class Competition(Enum):
    """What the reaction of two species that have met competes with. `encounters.py` has the formulas."""

    HOPPING = auto()
    PARTING = auto()  # by hopping or desorption, and only if the reaction has a barrier
    PARTING_AND_RIVALS = auto()  # also the other reactions of the same pair


class SurfaceOptions(NamedTuple):
    crossing: Crossing = Crossing.BELL
    competition: Competition = Competition.HOPPING
    barrier_in_heat: float = -1.0  # times the barrier of a reaction is added to the heat that may eject its product
    hops_in_spikes: bool = True  # whether a grain that a cosmic ray has heated adds to the hopping
    spike_temperature: Term = SPIKE_TEMPERATURE  # K
    largest_heated_um: float = np.inf  # the radius beyond which cosmic rays heat no grain
    heated_radius_um: float = 0.0  # if given, the heating is for this radius, and goes as the square of the radius
    spike_fraction: Law = Law(of_cell, "spike_fraction")  # of the time, in which heat desorbs
    photon_flux: Law = Law(of_cell, "photon_flux")  # 1/(cm2 s), for photodesorption
    cosmic_ray_photon_flux: Law = Law(of_cell, "cosmic_ray_photon_flux")
    photodesorbing_layers: Term = "active_layers"  # among which the photons are shared
