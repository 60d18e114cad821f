"""Nautilus's rate laws on grains. docs/nautilus.md has them as equations."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import jax.numpy as jnp
import numpy as np

from ...inputs.packed import gathered
from ...physics import surface
from ...physics.constants import MICRON, Quantity
from ...physics.tunnelling import likelier_crossing
from .. import diffusion, ices
from ..diffusion import Channel, SurfaceTable
from ..environment import Environment, Law, shared
from .inputs import Adsorbate

_LARGEST_HEATED_UM = 1.0  # cosmic rays heat no larger grain


class NautilusEnvironment(Environment):
    @cached_property
    def n_dust(self) -> Quantity:
        if self.conditions.n_dust is not None:
            return self.conditions.n_dust
        usual = surface.dust_abundance(self.grain_radius_um * MICRON, self.dust_to_gas, self.params.grain_density)
        return self.n_H * usual * self.params.mass_per_H / surface.GAS_MASS_PER_H


def binding_parameter(name: str) -> str:
    return ices.binding_parameter(name.rstrip("#")) + "_mantle" * name.endswith("##")


def hopping_parameter(name: str) -> str:
    return binding_parameter(name).replace("E_bind", "E_diff")


class NautilusGrains(SurfaceTable):
    """`escapes` gives, by type of desorption, the summed factors A of each species' lines."""

    rivals = False

    def __init__(
        self,
        adsorbates: Mapping[str, Adsorbate],
        channels: Sequence[Channel],
        escapes: Mapping[int, Mapping[str, float]],
        tunnelling: int,
    ) -> None:
        self._barriers = [hopping_parameter(name) if one.barrier else None for name, one in adsorbates.items()]
        masses = [one.mass for one in adsorbates.values()]
        super().__init__(list(adsorbates), masses, channels, self._barriers, escapes, tunnelling)
        self._escapes = {kind: np.array([of.get(name, 0.0) for name in adsorbates]) for kind, of in escapes.items()}
        self._tunnels = np.array([tunnelling > (name.rstrip("#") not in ("H", "H2")) for name in adsorbates])

    def binding(self, cell: Environment) -> Quantity:
        return gathered(cell.params, [*map(binding_parameter, self.species)])

    def barrier(self, cell: Environment) -> Quantity:
        p, buried = cell.params, np.array([name.endswith("##") for name in self.species])
        ratio = jnp.where(buried, p.diffusion_ratio_mantle, p.diffusion_ratio) if buried.any() else p.diffusion_ratio
        listed = np.array([name is not None for name in self._barriers])
        return jnp.where(listed, gathered(p, self._barriers), ratio * diffusion.binding(cell, self))

    def hop(self, cell: Environment) -> Quantity:
        barrier = _barrier(cell, self)
        if not self._tunnels.any():
            return jnp.exp(-barrier / cell.T_dust)
        either = likelier_crossing(barrier, cell.params.width_diff, self.masses, cell.T_dust)
        return either if self._tunnels.all() else jnp.where(self._tunnels, either, jnp.exp(-barrier / cell.T_dust))

    def desorption(self, cell: Environment) -> Quantity:
        none = np.zeros(len(self.species))
        return sum((factors * desorption_law(kind, self)(cell) for kind, factors in self._escapes.items()), none)

    def crossing(self, barrier: Quantity, width: Quantity, mass: Quantity, T_dust: Quantity) -> Quantity:
        return likelier_crossing(barrier, width, mass, T_dust)


@shared
def _barrier(cell: Environment, table: NautilusGrains) -> Quantity:
    return table.barrier(cell)


@shared
def _thermal(cell: Environment, table: NautilusGrains) -> Quantity:
    return diffusion.frequency(cell, table) * jnp.exp(-diffusion.binding(cell, table) / cell.T_dust)


@shared
def _heated(cell: Environment, table: NautilusGrains) -> Quantity:
    share = cell.spike_fraction * (cell.grain_radius_um <= _LARGEST_HEATED_UM)
    return share * diffusion.frequency(cell, table) * jnp.exp(-diffusion.binding(cell, table) / cell.params.T_spike)


def _photodesorption(cell: Environment, by_cosmic_rays: bool) -> Quantity:
    photons = 100 * cell.ionisation_rate / 1e-17 if by_cosmic_rays else 1e7 * cell.chi * jnp.exp(-2 * cell.A_V)
    return photons / cell.params.site_density


def desorption_law(kind: int, table: NautilusGrains) -> Law:
    """By heat it gives an array over the table's species, and by light one number for all."""
    return Law(_photodesorption, kind == 67) if kind > 16 else Law(_thermal if kind == 15 else _heated, table)


def swapping(cell: Environment, table: NautilusGrains) -> Quantity:
    sweeps = diffusion.frequency(cell, table) * cell.n_dust / cell.n_sites
    return sweeps * jnp.exp(-_barrier(cell, table) / cell.T_dust)


def accretion(cell: Environment, own_sticking: bool) -> Quantity:
    """For 1 amu."""
    hits = cell.grain_area * surface.impact_speed(1.0, cell.T_gas)
    return hits if own_sticking else hits * cell.params.sticking_neutral


def ad_hoc_accretion(cell: Environment) -> Quantity:
    return cell.n_dust


def ad_hoc_pairing(cell: Environment) -> Quantity:
    return 1.186e7 * jnp.exp(-225 / cell.T_gas) / cell.n_dust
