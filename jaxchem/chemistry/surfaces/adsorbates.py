"""What the surface laws need to know of a species."""

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp

from ...physics import surface as formulas
from ...physics.constants import Quantity
from ..environment import Environment
from ..laws import Term, shared, values_of
from .surface import Surface


class Escapes(NamedTuple):
    """The weight with which each kind of desorption ends an encounter."""

    thermal: float = 1.0
    heating: float = 0.0  # by cosmic rays
    light: float = 0.0
    cosmic_ray_light: float = 0.0
    sputtering: float = 0.0


class Adsorbate(NamedTuple):
    """A species in one kind of site. A law reads only the terms that it needs, so no other parameter must exist."""

    mass: Term  # amu
    binding: Term = 0.0  # K
    # The barrier to hopping is `hop_barrier` in K, plus `diffusion_ratio` times the binding energy.
    hop_barrier: Term = 0.0
    diffusion_ratio: Term = 0.0
    tunnels: bool = True  # as it hops
    sticking: Term | None = None  # None stands for the law that the switch `sticking` chooses
    photodesorption_yield: Term = 1.0
    escapes: Escapes = Escapes()
    band_width: float = 0.0  # K, of an energy band through which it hops if that is faster
    prefactor: str | None = None  # the parameter that replaces the harmonic frequency in desorption, if it has a value
    extra_depth: Term = 0.0  # K, by which its class of sites is deeper than the mean, `binding`


Adsorbates: TypeAlias = tuple[Adsorbate, ...]


def in_a_name(formula: str) -> str:
    """The formula as a part of a parameter's name."""
    return formula.replace("-", "_").replace("*", "_excited")


def binding_parameter(formula: str) -> str:
    return f"E_bind_{in_a_name(formula)}"


def prefactor_parameter(formula: str) -> str:
    return f"prefactor_{in_a_name(formula)}"


@shared
def masses(cell: Environment, adsorbates: Adsorbates) -> Quantity:
    return values_of(cell, [one.mass for one in adsorbates])


@shared
def mean_binding_energies(cell: Environment, adsorbates: Adsorbates) -> Quantity:
    """Over the classes of sites."""
    return values_of(cell, [one.binding for one in adsorbates])


@shared
def binding_energies(cell: Environment, adsorbates: Adsorbates) -> Quantity:
    mean = mean_binding_energies(cell, adsorbates)
    if not any(one.extra_depth for one in adsorbates):
        return mean
    return jnp.maximum(mean + values_of(cell, [one.extra_depth for one in adsorbates]), 0.0)


@shared
def frequencies(cell: Environment, surface: Surface, adsorbates: Adsorbates) -> Quantity:
    """nu = sqrt(2 N_surf E/(pi^2 m)) in 1/s: how often each tries to hop or to leave (Hasegawa et al. 1992)."""
    binding = mean_binding_energies(cell, adsorbates)
    return formulas.attempt_frequency(binding, masses(cell, adsorbates), surface.site_density(cell))


@shared
def prefactors(cell: Environment, surface: Surface, adsorbates: Adsorbates) -> Quantity:
    """Of thermal desorption, in 1/s: the species' own parameter if that has a value, and else its frequency."""
    harmonic = frequencies(cell, surface, adsorbates)
    names = [one.prefactor if one.prefactor and hasattr(cell.params, one.prefactor) else None for one in adsorbates]
    if not any(names):
        return harmonic
    is_given = jnp.array([name is not None for name in names])
    return jnp.where(is_given, values_of(cell, [name or 0.0 for name in names]), harmonic)
