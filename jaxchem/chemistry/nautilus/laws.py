"""Nautilus's conventions, as options of the surface laws. docs/nautilus.md has them as equations."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np

from ...network.species import Phase, parse
from ...physics.constants import Quantity
from ...physics.surface import spike_fraction
from ..environment import Environment
from ..laws import Law, Member
from ..surfaces import adsorbates, desorption
from ..surfaces.adsorbates import Adsorbate, Adsorbates, Escapes, frequencies
from ..surfaces.options import Competition, Crossing, SurfaceOptions
from ..surfaces.surface import Surface
from .inputs import UNLISTED, Choices, SurfaceEntry, Version

SURFACE = Surface()
# Its fits give the particles that leave a cm2 of surface in a second, and a grain has four times its cross-section.
_AREA_PER_CROSS_SECTION = 4


def _desorbing_light(cell: Environment) -> Quantity:
    """The flux of photons times their yield."""
    return _AREA_PER_CROSS_SECTION * 1e7 * cell.chi * jnp.exp(-2 * cell.A_V)


def _desorbing_cosmic_ray_light(cell: Environment) -> Quantity:
    return _AREA_PER_CROSS_SECTION * 100 * cell.ionisation_rate / 1e-17


def _desorbing_light_of_version_1(cell: Environment) -> Quantity:
    return 10 * _desorbing_light(cell)


def _desorbing_cosmic_ray_light_of_version_1(cell: Environment) -> Quantity:
    """The program has the ratio of the two ionisation rates upside down, and its results are what users compare."""
    return _AREA_PER_CROSS_SECTION * 1e4 * 1.3e-17 / cell.zeta


def _spike_fraction_of_version_1(cell: Environment) -> Quantity:
    """X-rays count as cosmic rays here too."""
    return spike_fraction(cell.ionisation_rate, cell.params.duty_cycle)


_OPTIONS = SurfaceOptions(
    crossing=Crossing.LIKELIER,
    competition=Competition.PARTING,
    hops_in_spikes=False,
    spike_temperature="T_spike",
    largest_heated_um=1.0,
    photon_flux=Law(_desorbing_light),
    cosmic_ray_photon_flux=Law(_desorbing_cosmic_ray_light),
    photodesorbing_layers=1.0,
)


def options_for(choices: Choices) -> SurfaceOptions:
    if choices.version is Version.TWO:
        return _OPTIONS
    is_first = choices.version is Version.ONE_ZERO
    return _OPTIONS._replace(
        barrier_in_heat=1.0 if is_first else _OPTIONS.barrier_in_heat,
        hops_in_spikes=bool(choices.is_crid) and not is_first,
        largest_heated_um=np.inf if is_first else _OPTIONS.largest_heated_um,
        heated_radius_um=choices.heated_radius_um,
        spike_fraction=Law(_spike_fraction_of_version_1),
        photon_flux=Law(_desorbing_light_of_version_1),
        cosmic_ray_photon_flux=Law(_desorbing_cosmic_ray_light_of_version_1),
    )


# By Nautilus's type: the name of the process, and its law.
DESORPTION: dict[int, tuple[str, desorption.Desorption]] = {
    15: ("thermal desorption", desorption.thermal),
    16: ("cosmic-ray heating", desorption.by_heating),
    66: ("photodesorption", desorption.by_light),
    67: ("cosmic-ray desorption", desorption.by_cosmic_ray_light),
    77: ("sputtering", desorption.by_sputtering),
}


def binding_parameter(name: str) -> str:
    species = parse(name)
    return adsorbates.binding_parameter(species.formula) + ("_mantle" if species.phase is Phase.MANTLE else "")


def hopping_parameter(name: str) -> str:
    return binding_parameter(name).replace("E_bind", "E_diff")


def has_own_barrier(name: str, entry: SurfaceEntry, version: Version) -> bool:
    """Whether its barrier to hopping is that of its line, and not a share of its binding energy."""
    if version is Version.TWO:
        return bool(entry.barrier)
    return name in (("H#", "H2#") if version is Version.ONE_ZERO else ("H#", "H##"))


def _tunnelling(name: str, entry: SurfaceEntry, choices: Choices) -> tuple[bool, float]:
    """Whether it hops through its barrier, and the width of the band through which it hops."""
    setting = choices.grain_tunneling_diffusion
    if choices.version is Version.TWO:
        return setting >= (1 if parse(name).formula in ("H", "H2") else 2), 0.0
    if name not in (("H#", "H2#") if choices.version is Version.ONE_ZERO else ("H#", "H2#", "O#")):
        return False, 0.0
    return setting in (2, 3), entry.band_width if setting in (1, 3) else 0.0


def adsorbate(name: str, entry: SurfaceEntry, escapes: Mapping[int, float], choices: Choices) -> Adsorbate:
    """`escapes` are the summed factors A of its lines, by type."""
    weights = Escapes(
        thermal=escapes.get(15, 0.0),
        heating=escapes.get(16, 0.0),
        light=escapes.get(66, 0.0),
        cosmic_ray_light=escapes.get(67, 0.0),
        sputtering=escapes.get(77, 0.0),
    )
    if entry == UNLISTED:  # without a binding energy it has no frequency, whatever its mass
        return Adsorbate(mass=1.0, tunnels=False, escapes=weights)
    ratio = "diffusion_ratio_mantle" if parse(name).phase is Phase.MANTLE else "diffusion_ratio"
    is_own = has_own_barrier(name, entry, choices.version)
    tunnels, band_width = _tunnelling(name, entry, choices)
    return Adsorbate(
        mass=entry.mass,
        binding=binding_parameter(name),
        hop_barrier=hopping_parameter(name) if is_own else 0.0,
        diffusion_ratio=0.0 if is_own else ratio,
        tunnels=tunnels,
        escapes=weights,
        band_width=band_width,
        prefactor=adsorbates.prefactor_parameter(parse(name).formula),
    )


def _frequencies(cell: Environment, excited: Adsorbates) -> Quantity:
    return frequencies(cell, SURFACE, excited)


def quenching(excited: Adsorbate) -> Member:
    """k = nu, in 1/s: an ice that radiolysis has excited relaxes in one vibration."""
    return Member(_frequencies, item=excited)


def first_encounter_desorption(cell: Environment, meeting: Law) -> Quantity:
    """The law of version 1.0, in which H2 on top of H2 desorbs unless it makes one hop first. In cm3/s."""
    params = cell.params
    return meeting(cell) / (1 + jnp.exp((1 - params.diffusion_ratio) * params.E_bind_H2_on_H2 / cell.T_dust))


def recombination_by_area(cell: Environment) -> Quantity:
    """NMGC scales the lines of type 0, which are for grains of 0.1 micron."""
    return (cell.grain_radius_um / 0.1) ** 2


def ad_hoc_accretion(cell: Environment) -> Quantity:
    return cell.n_dust


def ad_hoc_pairing(cell: Environment) -> Quantity:
    return 1.186e7 * jnp.exp(-225 / cell.T_gas) / cell.n_dust
