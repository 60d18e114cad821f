"""What the laws of a surface see of an experiment. It is a cell with one large grain, whose gas is a beam."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from ...inputs.conditions import CONDITIONS, Conditions
from ...inputs.experiment import FLUX, T_BEAM
from ...inputs.packed import PackedParameters
from ...inputs.parameters import Parameters
from ...network.species import parse
from ...physics.constants import MICRON, Quantity
from ...physics.radiation import DRAINE_FLUX
from ...physics.surface import impact_speed
from ..bins import Bins
from ..environment import Environment
from ..laws import Term, values_of
from ..switches import Switches

# The abundance that stands for a monolayer. It is about that in a cloud, so that the tolerances mean the same.
MONOLAYER = 1e-6

_RADIUS_UM = 1e4
_AREA = 4 * np.pi * (_RADIUS_UM * MICRON) ** 2  # cm2


class Sample(Environment):
    """`settings` are the experiment's conditions at one time. The gas has the temperature of the `beam`, if any."""

    def __init__(
        self,
        settings: Conditions,
        params: Parameters | PackedParameters,
        switches: Switches,
        captured: Quantity | None = None,
        beam: str | None = None,
    ) -> None:
        self.settings = settings
        values = {name: info.default for name, info in CONDITIONS.items() if info.default is not None} | dict(
            n_H=1.0,
            T_gas=settings.T if beam is None else getattr(settings, T_BEAM + beam),
            T_dust=settings.T,
            A_V=0.0,
            chi=getattr(settings, "lamp", 0.0) / DRAINE_FLUX,
            grain_radius_um=_RADIUS_UM,
            n_dust=MONOLAYER / (_AREA * params.site_density),
            f_PAH=0.0,
        )
        super().__init__(Conditions.tree_unflatten(values, values.values()), params, switches, captured=captured)
        self._beams: dict[Hashable, Sample] = {}

    @cached_property
    def bins(self) -> Bins:
        """Each is the whole sample."""
        count = len(self.switches.grains or ())
        return Bins(
            radius_um=[_RADIUS_UM] * count,
            n_grains=[self.conditions.n_dust] * count,
            area=[_AREA * self.conditions.n_dust] * count,
            temperature=[self.T_dust] * count,
        )

    def under(self, beam: str) -> "Sample":
        if beam not in self._beams:
            self._beams[beam] = Sample(self.settings, self.params, self.switches, self.captured, beam)
        return self._beams[beam]


def under_beam(sample: Sample, beam: str, terms: tuple[Term, ...]) -> Quantity:
    """The values of these terms where the gas has the temperature of the beam."""
    return values_of(sample.under(beam), terms)


def fed_by_beam(sample: Sample, beam: str, laws: tuple[Term, ...]) -> Quantity:
    """Their coefficients times the density of a gas that would hit the surface as often as the beam does."""
    speed = impact_speed(parse(beam).mass, sample.under(beam).T_gas)
    return under_beam(sample, beam, laws) * getattr(sample.settings, FLUX + beam) / speed
