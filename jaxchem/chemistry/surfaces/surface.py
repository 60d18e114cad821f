"""A surface on which species can adsorb."""

from dataclasses import dataclass
from typing import NamedTuple

from ...inputs.grains import SILICATE, Grains
from ...network.species import MAIN_SURFACE
from ...physics.constants import Quantity
from ..environment import Environment
from ..laws import Law, shared


def of_cell(cell: Environment, name: str) -> Quantity:
    return getattr(cell, name)


def parameter(cell: Environment, name: str) -> Quantity:
    return getattr(cell.params, name)


def _site_share(cell: Environment, population: int, count: int) -> Quantity:
    weights = [getattr(cell.params, f"site_weight_{number}", 1.0) for number in range(1, count + 1)]
    return weights[population] / sum(weights)


class Sites(NamedTuple):
    """A population of chemisorption sites."""

    name: str  # of a free one on the main surface, such as `*2`
    share: Law  # of all the surface's sites


def site_populations(names: list[str]) -> tuple[Sites, ...]:
    """Their shares follow the parameters `site_weight_1`, `site_weight_2` and so on."""
    return tuple(Sites(name=name, share=Law(_site_share, place, len(names))) for place, name in enumerate(names))


@dataclass(frozen=True)
class Surface:
    """Each of its quantities is a function of a cell. By default it is all the dust that the conditions describe."""

    name: str = MAIN_SURFACE
    area: Law = Law(of_cell, "grain_area")  # cm2 per cm3
    temperature: Law = Law(of_cell, "T_dust")  # K
    site_density: Law = Law(parameter, "site_density")  # per cm2
    n_grains: Law = Law(of_cell, "n_dust")  # per cm3, among which the area is divided
    radius_um: Law = Law(of_cell, "grain_radius_um")  # of those grains
    chemisorption_sites: tuple[Sites, ...] = site_populations(["*"])
    material: str = SILICATE

    def __repr__(self) -> str:
        return f"Surface({self.name!r})"

    def n_sites(self, cell: Environment) -> Quantity:
        """The sites of one monolayer, per cm3."""
        return _n_sites(cell, self)

    def monolayer(self, cell: Environment) -> Quantity:
        """The abundance of one layer."""
        return _monolayer(cell, self)

    def grains_per_site(self, cell: Environment) -> Quantity:
        """The inverse of the number of sites on one grain."""
        return self.n_grains(cell) / self.n_sites(cell)


def _of_bin(cell: Environment, quantity: str, place: int) -> Quantity:
    return getattr(cell.bins, quantity)[place]


def surfaces_of(grains: Grains) -> tuple[Surface, ...]:
    """Several bins are named by their numbers, so that a name without one can stand for the sum over all."""
    return tuple(
        Surface(
            name=str(place + 1) if len(grains) > 1 else MAIN_SURFACE,
            area=Law(_of_bin, "area", place),
            temperature=Law(_of_bin, "temperature", place),
            n_grains=Law(_of_bin, "n_grains", place),
            radius_um=Law(_of_bin, "radius_um", place),
            material=material,
        )
        for place, material in enumerate(grains.material)
    )


@shared
def _n_sites(cell: Environment, surface: Surface) -> Quantity:
    return surface.area(cell) * surface.site_density(cell)


@shared
def _monolayer(cell: Environment, surface: Surface) -> Quantity:
    return surface.n_sites(cell) / cell.n_H
