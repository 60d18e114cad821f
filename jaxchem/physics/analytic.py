"""Closed forms for H2 formation on bare grains."""

import jax.numpy as jnp

from . import surface
from .constants import MASS_H, MICRON, Quantity
from .tunnelling import bell, cazaux_transmission


def jura_rate(T_gas: Quantity, grain_radius_um: Quantity = 0.1, sticking: Quantity = 1.0) -> Quantity:
    """R in cm3/s if every atom that sticks leaves in H2: 4.17e-18 S sqrt(T) (0.1 um/r), for 1 % of dust."""
    radius = grain_radius_um * MICRON
    area = 4 * jnp.pi * radius**2 * surface.dust_abundance(radius, 0.01, 3.0)
    return 0.5 * area * sticking * surface.impact_speed(MASS_H, T_gas)


def _shape(E_phys: Quantity, E_chem: Quantity, barrier: Quantity) -> Quantity:
    return (1 + jnp.sqrt(1 + (E_chem - E_phys) / jnp.maximum(barrier, 1e-3))) ** 2


def _survival(T_dust: Quantity, E_chem: Quantity, shape: Quantity, flux: Quantity) -> Quantity:
    return 1 / (1 + 1.3e13 / (2 * flux) * jnp.exp(-1.5 * E_chem / T_dust) * shape)


def cazaux_efficiency(
    T_dust: Quantity,
    E_phys: Quantity = 600.0,
    E_chem: Quantity = 25000.0,
    barrier: Quantity = 400.0,
    width: Quantity = 2.5,
    flux: Quantity = 1e-10,
) -> Quantity:
    """eps = xi/(1 + exp(-Ep/T)/P) of Cazaux & Tielens (2004), with their 2010 erratum.

    1/xi = 1 + (1.3e13/(2F)) exp(-1.5 Ec/T) (1 + sqrt((Ec-Es)/(Ep-Es)))^2; F in monolayers/s, barrier = Ep - Es.
    """
    transmission = cazaux_transmission(E_phys, E_chem, barrier, width, MASS_H, T_dust)
    survival = _survival(T_dust, E_chem, _shape(E_phys, E_chem, barrier), flux)
    return survival * surface.reaction_probability(transmission, jnp.exp(-E_phys / T_dust))


def prodimo_efficiency(
    T_dust: Quantity,
    E_phys: Quantity = 600.0,
    E_chem: Quantity = 23210.0,
    barrier: Quantity = 400.0,
    flux: Quantity = 1e-5,
) -> Quantity:
    """eps = xi/(1 + mu F/(2 beta_H2) + (G/4) exp(-Es/T)): Cazaux & Tielens (2002, 2004) before their erratum.

    xi and G = (1 + sqrt((Ec-Es)/(Ep-Es)))^2 are as in `cazaux_efficiency`, mu = 0.005 and beta_H2 = 3e12 exp(-320/T).
    The constants were inferred from a ProDiMo model's output, not from its source.
    """
    shape = _shape(E_phys, E_chem, barrier)
    retained = 0.005 * flux / 6e12 * jnp.exp(jnp.minimum(320 / T_dust, 300.0))
    return _survival(T_dust, E_chem, shape, flux) / (1 + retained + shape / 4 * jnp.exp((barrier - E_phys) / T_dust))


def chemisorbing_share(T_dust: Quantity, E_phys: Quantity = 600.0, barrier: Quantity = 400.0) -> Quantity:
    """Thi et al.'s thermal limit of the efficiency: 1/(1 + sqrt(Ep/E_act) exp(-(Ep - E_act)/T))."""
    return 1 / (1 + jnp.sqrt(E_phys / barrier) * jnp.exp((barrier - E_phys) / T_dust))


def thi_efficiency(
    T_dust: Quantity,
    flux: Quantity,
    E_phys: Quantity = 600.0,
    E_diff: Quantity = 408.0,
    E_chem: Quantity = 25000.0,
    barrier: Quantity = 400.0,
    *,
    hop_ratio: Quantity = 0.68,
    width_diff: Quantity = 3.9,
    width_reaction: Quantity = 0.5,
    site_density: Quantity = 1.5e15,
    as_printed: bool = False,
) -> Quantity:
    """Thi et al.'s steady Langmuir-Hinshelwood efficiency, for `flux` atoms sticking per site and second.

    With coverages p = F/(alpha + R_des) and c = 2 alpha p/(B + sqrt(B^2 + 8 k_cc alpha p)), B = R_des,c + 2 alpha p,
    eps = 2 (alpha p c + k_cc c^2)/F. It neglects pairs of physisorbed atoms. `as_printed` has -B in the root.
    """
    hop = bell(E_diff, width_diff, MASS_H, T_dust)
    entry = bell(barrier, width_reaction, MASS_H, T_dust)
    alpha = surface.attempt_frequency(E_phys, MASS_H, site_density) * hop * surface.reaction_probability(entry, hop)
    supply = alpha * flux / (alpha + surface.thermal_desorption(E_phys, MASS_H, site_density, T_dust))
    deep_hops = 2 * bell(hop_ratio * E_chem, width_diff, MASS_H, T_dust)
    kappa = surface.reaction_probability(bell(2 * barrier, width_reaction, MASS_H, T_dust), deep_hops)
    pairing = surface.attempt_frequency(E_chem, MASS_H, site_density) * deep_hops * kappa
    loss = entry * surface.thermal_desorption(E_chem, MASS_H, site_density, T_dust) + 2 * supply
    coverage = 2 * supply / ((-loss if as_printed else loss) + jnp.sqrt(loss**2 + 8 * pairing * supply))
    return 2 * (supply * coverage + pairing * coverage**2) / flux
