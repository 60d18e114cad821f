"""What a rate law sees of one cell."""

from collections.abc import Callable, Hashable
from functools import cached_property

import jax
import jax.numpy as jnp

from ..inputs.conditions import COLUMNS, OF_SLABS, Conditions
from ..inputs.packed import PackedParameters
from ..inputs.parameters import Parameters
from ..inputs.values import numpy_for
from ..physics import pah, radiation, surface
from ..physics.constants import MICRON, Quantity
from .bins import Bins
from .light import Rays, rays_of
from .switches import Switches


def column_per_magnitude(params: Parameters | PackedParameters) -> Quantity:
    """The cells of a Nautilus column have 0 for it, as their layers shield them instead."""
    given = getattr(params, "column_per_magnitude", None)
    if given is None:
        return radiation.COLUMN_PER_MAGNITUDE
    return numpy_for(given).where(given > 0, given, radiation.COLUMN_PER_MAGNITUDE)


class Environment:
    """One cell's conditions as attributes, its parameters as `params`, and quantities that many laws share.

    What it says of the dust is about all of it. The laws of surfaces ask their own `Surface`.
    """

    def __init__(
        self,
        conditions: Conditions,
        params: Parameters | PackedParameters,
        switches: Switches,
        gas_mass_parameter: str | None = None,
        captured: Quantity | None = None,
    ) -> None:
        self.conditions = conditions
        self.params = params
        self.switches = switches
        self.captured = captured  # the traced values that the user's laws close over, as one vector
        self.memory: dict[Hashable, Quantity] = {}
        self._gas_mass_parameter = gas_mass_parameter

    def __getattr__(self, name: str) -> Quantity:
        value = getattr(self.conditions, name)
        is_estimated_column = name in COLUMNS and name not in self.conditions.as_dict()
        if is_estimated_column and hasattr(self.params, "column_per_magnitude"):
            return value * column_per_magnitude(self.params) / radiation.COLUMN_PER_MAGNITUDE
        return value

    def with_conditions(self, **changes: Quantity) -> "Environment":
        conditions = self.conditions._unchecked(changes)
        return Environment(conditions, self.params, self.switches, self._gas_mass_parameter, self.captured)

    @cached_property
    def _rays(self) -> Rays | None:
        return rays_of(self.conditions)

    def over_rays(self, quantity: Callable[["Environment"], Quantity]) -> Quantity:
        """The mean of a `quantity` that is written for a beam, over the directions from which this cell is lit."""
        rays = self._rays
        if rays is None:
            return quantity(self)
        local = {name: x for name, x in self.conditions.as_dict().items() if name not in OF_SLABS}

        def along(path: dict[str, Quantity]) -> Quantity:
            values = local | path | dict(chi=rays.faces * self.chi)
            beam = Conditions.tree_unflatten(values, values.values())
            return quantity(Environment(beam, self.params, self.switches, self._gas_mass_parameter, self.captured))

        return rays.weights @ jax.vmap(along)(rays.paths)

    def printed(self, form: str) -> bool:
        """Whether to use this form as Thi et al. print it."""
        return form in self.switches.printed

    @cached_property
    def bins(self) -> Bins:
        """Of a model that has `grains`."""
        assert self.switches.grains is not None
        return Bins.of(self.switches.grains, self.conditions, self.params)

    @cached_property
    def n_dust(self) -> Quantity:
        """Grains per cm3."""
        if self.switches.grains:
            return sum(self.bins.n_grains)
        if self.conditions.n_dust is not None:
            return self.conditions.n_dust
        radius = self.grain_radius_um * MICRON
        usual = self.n_H * surface.dust_abundance(radius, self.dust_to_gas, self.params.grain_density)
        if self._gas_mass_parameter is None:
            return usual
        return usual * getattr(self.params, self._gas_mass_parameter) / surface.GAS_MASS_PER_H

    @cached_property
    def grain_area(self) -> Quantity:
        """The surface of all grains, in cm2 per cm3."""
        if self.switches.grains:
            return sum(self.bins.area)
        return 4 * jnp.pi * (self.grain_radius_um * MICRON) ** 2 * self.n_dust

    @cached_property
    def n_sites(self) -> Quantity:
        """The sites of one monolayer on all grains, per cm3."""
        return self.grain_area * self.params.site_density

    @cached_property
    def monolayer(self) -> Quantity:
        """The abundance of one layer on all grains."""
        return self.n_sites / self.n_H

    @cached_property
    def ultraviolet(self) -> Quantity:
        """The local field in Draine units."""
        return self.over_rays(lambda beam: beam.chi * jnp.exp(-beam.params.uv_extinction * beam.A_V))

    @cached_property
    def photon_flux(self) -> Quantity:
        """Of the local field, in 1/(cm2 s)."""
        flux = radiation.DRAINE_FLUX_AS_PRINTED if self.printed("draine-flux") else radiation.DRAINE_FLUX
        return flux * self.ultraviolet

    @cached_property
    def ionisation_rate(self) -> Quantity:
        """Of H2, by cosmic rays and X-rays, in 1/s. Both act through the fast electrons that they make."""
        return self.zeta + self.zeta_X

    @cached_property
    def cosmic_ray_photon_flux(self) -> Quantity:
        """For ices and PAHs alike: 0.15 zeta n_H photons are made per volume, and grains and PAHs absorb them."""
        params = self.params
        if self.switches.cosmic_ray_photons == "fixed":
            return params.cr_photon_flux * self.ionisation_rate / 1.3e-17
        one_pah = radiation.fluorescence_mean(
            radiation.pah_cross_section(radiation.ENERGIES, params.pah_carbons, False)
        )
        absorbers = self.grain_area / (4 * self.n_H) + pah.INTERSTELLAR_ABUNDANCE * self.f_PAH * one_pah
        return params.fluorescence_yield * self.ionisation_rate / absorbers

    def uphill(self, energy: Quantity, temperature: Quantity) -> Quantity:
        """The share of encounters that can pay `energy`, in K. No barrier's transmission stands in for it."""
        if self.printed("endothermicity"):
            return 1.0
        return jnp.exp(-jnp.maximum(energy, 0.0) / temperature)

    @cached_property
    def spike_fraction(self) -> Quantity:
        """The share of its time that a grain is hot from a cosmic ray."""
        return surface.spike_fraction(self.zeta, self.params.duty_cycle)

    @cached_property
    def pah_radius(self) -> Quantity:
        """In cm."""
        return pah.radius(self.params.pah_carbons) * (4.686 / 4.868 if self.printed("pah-radius") else 1.0)
