"""Nautilus's conventions, as options of the surface laws. docs/nautilus.md has them as equations."""

from collections.abc import Mapping

import jax.numpy as jnp

from ...network.species import Phase, parse
from ...physics.constants import Quantity
from ..environment import Environment
from ..laws import Law
from ..surfaces import adsorbates, desorption
from ..surfaces.adsorbates import Adsorbate, Escapes
from ..surfaces.options import Competition, Crossing, SurfaceOptions
from ..surfaces.surface import Surface
from .inputs import SurfaceEntry

SURFACE = Surface()
# Its fits give the particles that leave a cm2 of surface in a second, and a grain has four times its cross-section.
_AREA_PER_CROSS_SECTION = 4


def _desorbing_light(cell: Environment) -> Quantity:
    """The flux of photons times their yield."""
    return _AREA_PER_CROSS_SECTION * 1e7 * cell.chi * jnp.exp(-2 * cell.A_V)


def _desorbing_cosmic_ray_light(cell: Environment) -> Quantity:
    return _AREA_PER_CROSS_SECTION * 100 * cell.ionisation_rate / 1e-17


OPTIONS = SurfaceOptions(
    crossing=Crossing.LIKELIER,
    competition=Competition.PARTING,
    hops_in_spikes=False,
    spike_temperature="T_spike",
    largest_heated_um=1.0,
    photon_flux=Law(_desorbing_light),
    cosmic_ray_photon_flux=Law(_desorbing_cosmic_ray_light),
    photodesorbing_layers=1.0,
)

# By Nautilus's type: the name of the process, and its law.
DESORPTION: dict[int, tuple[str, desorption.Desorption]] = {
    15: ("thermal desorption", desorption.thermal),
    16: ("cosmic-ray heating", desorption.by_heating),
    66: ("photodesorption", desorption.by_light),
    67: ("cosmic-ray desorption", desorption.by_cosmic_ray_light),
}


def binding_parameter(name: str) -> str:
    species = parse(name)
    return adsorbates.binding_parameter(species.formula) + ("_mantle" if species.phase is Phase.MANTLE else "")


def hopping_parameter(name: str) -> str:
    return binding_parameter(name).replace("E_bind", "E_diff")


def adsorbate(name: str, entry: SurfaceEntry, escapes: Mapping[int, float], tunnelling: int) -> Adsorbate:
    """`escapes` are the summed factors A of its lines, by type. `tunnelling` is `grain_tunneling_diffusion`."""
    species = parse(name)
    ratio = "diffusion_ratio_mantle" if species.phase is Phase.MANTLE else "diffusion_ratio"
    least_to_tunnel = 1 if species.formula in ("H", "H2") else 2
    return Adsorbate(
        mass=entry.mass,
        binding=binding_parameter(name),
        hop_barrier=hopping_parameter(name) if entry.barrier else 0.0,
        diffusion_ratio=0.0 if entry.barrier else ratio,
        tunnels=tunnelling >= least_to_tunnel,
        escapes=Escapes(
            thermal=escapes.get(15, 0.0),
            heating=escapes.get(16, 0.0),
            light=escapes.get(66, 0.0),
            cosmic_ray_light=escapes.get(67, 0.0),
        ),
    )


def ad_hoc_accretion(cell: Environment) -> Quantity:
    return cell.n_dust


def ad_hoc_pairing(cell: Environment) -> Quantity:
    return 1.186e7 * jnp.exp(-225 / cell.T_gas) / cell.n_dust
