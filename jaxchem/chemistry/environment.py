"""What a rate law sees of one cell."""

from collections.abc import Hashable
from functools import cached_property

import jax.numpy as jnp

from ..inputs.conditions import Conditions
from ..inputs.packed import PackedParameters
from ..inputs.parameters import Parameters
from ..physics import pah, radiation, surface
from ..physics.constants import MICRON, Quantity
from .bins import Bins
from .switches import Switches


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
        return getattr(self.conditions, name)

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
        return self.chi * jnp.exp(-self.params.uv_extinction * self.A_V)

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
