"""The cooling lines against solves of all the levels in the LAMDA files, and against their limits."""

import jax
import numpy as np
import pytest
from scipy import constants, integrate, special

from jaxchem.physics import lines, molecular_cooling
from jaxchem.physics.collisions import Gas, quenching
from tests.support.close import assert_allclose
from tests.support.lamda import BOLTZMANN, ortho_share, partners_of, read_lamda

FILES = {"12c+_nometa.dat": lines.IONISED_CARBON, "12c.dat": lines.CARBON, "16o.dat": lines.OXYGEN}
EMITTERS = [*FILES.values(), lines.HD]
BY_SPECIES = pytest.mark.parametrize("emitter", EMITTERS, ids=lambda emitter: emitter.species)


def escape(depths):
    return np.asarray(lines.escape_probability(depths))


def doppler_km_s(T, mass):
    return np.sqrt(1 + 2e-6 * constants.k * T / (mass * constants.atomic_mass))


def gas_of(T, H=0.0, H2=0.0, e=0.0):
    return Gas(T=np.asarray(T, float), H=H, H2=H2, electrons=e)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("depth", [0.0, 0.01, 1.0])
def test_populations_and_cooling_follow_the_lamda_files(name, depth, outside):
    """The file of O has a jump between 20 and 30 K, which no smooth fit follows. So the test starts above that."""
    emitter = FILES[name]
    column = depth * (3e18 if emitter is lines.CARBON else 1e20)
    atom = read_lamda(outside(f"pdr/cooling/{name}"))
    for T in 45.0, 100.0, 240.0:
        for n in 10.0, 1e3, 1e5, 1e7:
            for partners in dict(H=n, e=1e-4 * n), dict(H2=n):
                per_km_s = column / doppler_km_s(T, emitter.mass)
                populations, powers = atom.solved(T, partners_of(T, **partners), per_km_s, escape)
                gas = gas_of(T, **partners)
                where = f"{T} K, {partners}"
                found = lines.excitation(emitter, gas, column).populations
                assert_allclose(found, populations[: len(found)], rtol=0.15, err_msg=where)
                assert_allclose(lines.line_cooling(emitter, gas, column), powers.sum(), rtol=0.15, err_msg=where)


@BY_SPECIES
def test_dense_gas_has_boltzmanns_populations(emitter):
    T = np.array([20.0, 100.0, 3000.0])
    shares = np.array(emitter.weights)[:, None] * np.exp(-np.array(emitter.energies)[:, None] / T)
    assert_allclose(lines.excitation(emitter, gas_of(T, H2=1e16)).populations, shares / shares.sum(0), rtol=1e-6)


@pytest.mark.parametrize("emitter", [lines.IONISED_CARBON, lines.OXYGEN], ids=["C+", "O"])
def test_thin_gas_radiates_whatever_collisions_excite(emitter):
    gas = gas_of(150.0, H=1e-4)
    from_ground = quenching(emitter.species, gas)[:2]
    energies = np.array(emitter.energies[1:])
    upwards = from_ground * np.array(emitter.weights[1:]) / emitter.weights[0] * np.exp(-energies / 150)
    assert_allclose(lines.line_cooling(emitter, gas), BOLTZMANN * np.sum(upwards * energies), rtol=1e-4)


@BY_SPECIES
def test_gas_as_cold_as_the_cosmic_background_does_not_cool(emitter):
    at_background, warmer = lines.line_cooling(emitter, gas_of([2.725, 3.0], H2=1e4))
    assert abs(at_background) < 0.01 * warmer


def test_the_escape_probabilities_are_means_over_a_doppler_profile():
    def mean_over_profile(escaping, depth):
        return integrate.quad(lambda x: np.exp(-(x**2)) * escaping(depth * np.exp(-(x**2))), 0, 6)[0] * 2 / np.pi**0.5

    depths = np.array([1e-3, 0.1, 1.0, 3.0, 10.0, 1e3, 1e5])
    in_all_directions = [mean_over_profile(lambda t: special.expn(2, t), depth) for depth in depths]
    along_the_normal = [mean_over_profile(lambda t: np.exp(-t), depth) for depth in depths]
    assert_allclose(escape(depths), in_all_directions, rtol=0.2)
    assert_allclose(lines.escape_along_normal(depths), along_the_normal, rtol=0.01)


def test_carbon_monoxide_follows_its_lamda_file(outside):
    molecule = read_lamda(outside("pdr/cooling/12co.dat"))
    misses = []
    for T in 10.0, 40.0, 300.0:
        for n in 1e2, 1e4, 1e7:
            for column in 0.0, 1e17, 1e19:
                _, powers = molecule.solved(T, partners_of(T, H2=n), column / doppler_km_s(T, 28), escape)
                misses.append(molecular_cooling.carbon_monoxide(gas_of(T, H2=n), column) / powers.sum() - 1)
    assert np.median(np.abs(misses)) < 0.1
    assert np.max(np.abs(misses)) < 0.45


@pytest.mark.parametrize(("T", "factor"), [(50.0, 1.4), (150.0, 1.4), (600.0, 1.4), (3000.0, 2.0)])
def test_molecular_hydrogen_follows_its_lamda_files(T, factor, outside):
    forms = {"o-h2.dat": ortho_share(T), "p-h2.dat": 1 - ortho_share(T)}
    molecules = [(read_lamda(outside(f"pdr/cooling/{name}")), share) for name, share in forms.items()]
    for n in 1.0, 1e3, 1e6, 1e12:
        for partners in dict(H=n), dict(H2=n):
            expected = sum(share * one.solved(T, partners_of(T, **partners))[1].sum() for one, share in molecules)
            ratio = molecular_cooling.molecular_hydrogen(gas_of(T, **partners)) / expected
            assert 1 / factor < ratio < factor, partners


@BY_SPECIES
def test_the_slopes_of_trapped_lines_match_differences(emitter):
    def logarithm(logarithms):
        T, n, column = jax.numpy.exp(logarithms)
        return jax.numpy.log(lines.line_cooling(emitter, Gas(T=T, H=n), column))

    at = np.log([150.0, 300.0, 3e18])
    expected = [(logarithm(at + step) - logarithm(at - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    assert_allclose(jax.jit(jax.grad(logarithm))(at), expected, rtol=1e-5, atol=1e-8)
