"""The terms of heating and cooling against their limits, and against the figures of textbooks."""

import numpy as np
from scipy import constants

from jaxchem.physics import cooling, heating
from jaxchem.physics.collisions import Gas
from tests.support.close import assert_allclose

BOLTZMANN = 1e7 * constants.k
ELECTRON_VOLT = 1e7 * constants.eV


def test_neutral_grains_turn_five_percent_of_their_light_into_heat():
    gas = Gas(T=10.0, H=1e6, electrons=1e4)
    assert_allclose(heating.photoelectric(gas, n_H=1e6, field=1 / 1.71), 1.3e-24 * 1e6 * 0.049, rtol=0.01)


def test_charged_grains_heat_less_and_cool_warm_gas():
    warm = Gas(T=1e4, H=1.0, electrons=1e-2)
    per_photon = [heating.photoelectric(warm, 1.0, field) / field for field in (1e-3, 1.0, 1e3)]
    assert per_photon[0] > 1.5 * per_photon[1] > 15 * per_photon[2]
    assert cooling.recombination_on_grains(warm, 1.0, 1e3) > heating.photoelectric(warm, 1.0, 1e3)


def test_a_new_molecule_gives_a_third_of_its_bond_to_thin_gas_and_two_thirds_to_dense_gas():
    gas = Gas(T=500.0, H=np.array([1e-3, 1e14]))
    released = 4.48 * ELECTRON_VOLT / BOLTZMANN
    assert_allclose(heating.formation_on_surface(gas, released) / ELECTRON_VOLT, [4.48 / 3, 8.96 / 3], rtol=1e-5)


def test_cosmic_rays_give_the_heat_per_ionisation_of_glassgold():
    n_H = np.array([1e4, 1e7])
    per_ionisation = heating.fast_electrons(Gas(T=10.0, H2=n_H / 2), n_H, zeta=1.0) / (n_H / 2)
    assert_allclose(per_ionisation / ELECTRON_VOLT, [13, 17], rtol=0.01)


def test_dust_pulls_the_gas_towards_its_own_temperature():
    rates = heating.from_dust(Gas(T=np.array([10.0, 20.0, 40.0]), H2=1e6), T_dust=20.0, grain_area=1e-15)
    assert np.sign(rates).tolist() == [1, 0, -1]


def test_lyman_alpha_is_near_spitzers_formula():
    T = np.array([6e3, 1e4])
    assert_allclose(cooling.lyman_alpha(Gas(T=T, H=1.0, electrons=1.0)), 7.3e-19 * np.exp(-118400 / T), rtol=0.15)


def test_the_heat_capacity_of_hydrogen_follows_its_levels():
    def of_rotation(T, J):
        energies = 85.25 * J * (J + 1) / T
        shares = (2 * J + 1) * np.exp(-energies) / np.sum((2 * J + 1) * np.exp(-energies))
        return shares @ energies**2 - (shares @ energies) ** 2

    for T in 10.0, 60.0, 100.0, 150.0, 250.0, 500.0:
        expected = 1.5 + 0.25 * of_rotation(T, np.arange(0, 40, 2)) + 0.75 * of_rotation(T, np.arange(1, 40, 2))
        assert_allclose(heating.heat_capacity(Gas(T=T, H2=1.0)) / BOLTZMANN, expected, rtol=0.03)
    assert_allclose(heating.heat_capacity(Gas(T=1e5, H2=1.0)) / BOLTZMANN, 3.5, rtol=1e-3)
