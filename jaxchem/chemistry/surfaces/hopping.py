"""Moving from one site of a surface to the next."""

import jax.numpy as jnp
import numpy as np

from ...physics.constants import BOLTZMANN, PLANCK, Quantity
from ..environment import Environment
from ..laws import value_of, values_of
from .adsorbates import Adsorbates, frequencies, masses, mean_binding_energies
from .options import SurfaceOptions
from .surface import Surface

_LEAST_CHANCE = 1e-150  # keeps its logarithm, and the derivative of that, finite


def barriers(cell: Environment, adsorbates: Adsorbates) -> Quantity:
    """In K."""
    fixed = values_of(cell, [one.hop_barrier for one in adsorbates])
    ratios = values_of(cell, [one.diffusion_ratio for one in adsorbates])
    return fixed + ratios * mean_binding_energies(cell, adsorbates)


def chances(cell: Environment, surface: Surface, options: SurfaceOptions, adsorbates: Adsorbates) -> Quantity:
    """The chance of a hop per attempt: Q(T_dust), plus f Q(T_spike) if the hops after a cosmic ray count.

    Q is the option `crossing` for a species that tunnels, and exp(-E_diff/T) for one that does not. A band of
    width dE gives k dE/(4 hbar) hops a second, if that is more (Hasegawa et al. 1992). A class of sites that is deeper
    than the mean by dE has exp(-dE/T) times the chance, which keeps detailed balance between the classes.
    """
    barrier = barriers(cell, adsorbates)
    tunnels = np.array([one.tunnels for one in adsorbates])
    if tunnels.any() and not cell.switches.hop_tunnelling:
        tunnels[:] = False

    def at(temperature: Quantity) -> Quantity:
        if not tunnels.any():
            return jnp.exp(-barrier / temperature)
        either_way = options.crossing.chance(barrier, cell.params.width_diff, masses(cell, adsorbates), temperature)
        if tunnels.all():
            return either_way
        return jnp.where(tunnels, either_way, jnp.exp(-barrier / temperature))

    chance = at(surface.temperature(cell))
    if options.hops_in_spikes:
        chance += cell.spike_fraction * at(value_of(cell, options.spike_temperature))
    band_widths = np.array([one.band_width for one in adsorbates])
    if band_widths.any():
        attempts = jnp.where(band_widths > 0, frequencies(cell, surface, adsorbates), 1.0)
        chance = jnp.maximum(chance, np.pi * BOLTZMANN * band_widths / (2 * PLANCK) / attempts)
    if any(one.extra_depth for one in adsorbates):
        depths = values_of(cell, [one.extra_depth for one in adsorbates])
        in_class = jnp.log(chance + _LEAST_CHANCE) - depths / surface.temperature(cell)
        chance = jnp.exp(jnp.minimum(in_class, 0.0))
    return chance


def rates(cell: Environment, surface: Surface, options: SurfaceOptions, adsorbates: Adsorbates) -> Quantity:
    """h = nu Q, in hops per second."""
    return frequencies(cell, surface, adsorbates) * chances(cell, surface, options, adsorbates)
