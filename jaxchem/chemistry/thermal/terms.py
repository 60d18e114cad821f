"""Each term of heating and of cooling in a cell, in erg/(cm3 s). The formulas are in `physics`."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ...inputs.conditions import BEHIND, COLUMNS
from ...network.species import BOND_ENERGIES
from ...physics import cooling, heating, lines, molecular_cooling
from ...physics.collisions import Gas
from ...physics.constants import BOLTZMANN, MICRON, Quantity
from ...physics.surface import dust_abundance
from ..environment import Environment
from ..laws import Law
from ..light import between_two_faces
from ..surfaces.surface import Surface, of_cell, parameter
from .reactions import Process

COOLANTS = ("C+", "C", "O", "CO", "HD")
PARTNERS = {"H": "H", "H2": "H2", "He": "He", "electrons": "e-", "protons": "H+"}  # the species of each field of `Gas`

_BOND = BOLTZMANN * BOND_ENERGIES["H2"]
_USUAL_RADIUS = 0.1 * MICRON


class Local(NamedTuple):
    """What the terms take from a cell, beside its state. None of it depends on the temperature of the gas."""

    n_H: Quantity
    field: Quantity  # in Draine units
    zeta: Quantity
    zeta_X: Quantity
    emitters: Quantity  # the grains and PAHs that emit electrons, over those of the interstellar medium
    grain_area: Quantity
    T_dust: Quantity
    turbulence_km_s: Quantity
    pumping_ratio: Quantity
    column: Quantity  # of the H nuclei that are bound in the H2 in front of the cell, in 1/cm2
    # The vector k holds no negative number, so d(ln n_H)/dt is the difference of these two.
    compression: Quantity
    expansion: Quantity


class Situation(NamedTuple):
    gas: Gas
    local: Local
    densities: Mapping[str, Quantity]  # of the `COOLANTS`, in 1/cm3
    columns: Mapping[str, Quantity]  # of the same, that trap their lines
    events: Mapping[Process, Quantity]  # per cm3 and s. On surfaces, each counts with its energy in K


def _emitters(cell: Environment) -> Quantity:
    """PAHs give about half of the effect (Bakes & Tielens 1994). The rest is taken to follow the area of the grains."""
    usual_area = 4 * np.pi * _USUAL_RADIUS**2 * dust_abundance(_USUAL_RADIUS, 0.01, 3.0)
    return (cell.f_PAH + cell.grain_area / (cell.n_H * usual_area)) / 2


def _mean_dust_temperature(cell: Environment, surfaces: tuple[Surface, ...]) -> Quantity:
    return sum(surface.area(cell) * surface.temperature(cell) for surface in surfaces) / cell.grain_area


def _molecular_column(cell: Environment) -> Quantity:
    return 2 * cell.N_H2


def _set_later(cell: Environment) -> Quantity:
    return 0.0


def local_laws(surfaces: tuple[Surface, ...]) -> Local:
    """The law of each field."""
    return Local(
        n_H=Law(of_cell, "n_H"),
        field=Law(of_cell, "ultraviolet"),
        zeta=Law(of_cell, "zeta"),
        zeta_X=Law(of_cell, "zeta_X"),
        emitters=Law(_emitters),
        grain_area=Law(of_cell, "grain_area"),
        T_dust=Law(_mean_dust_temperature, surfaces),
        turbulence_km_s=Law(parameter, "doppler_width"),
        pumping_ratio=Law(parameter, "pumping_ratio"),
        column=Law(_molecular_column),
        compression=Law(_set_later),
        expansion=Law(_set_later),
    )


def trapping_column(cell: Environment, coolant: str) -> Quantity:
    """Outside a slab, as much is taken to lie behind the cell as in front of it."""
    (name,) = (name for name, species in COLUMNS.items() if species == coolant)
    if name + BEHIND not in cell.conditions.as_dict():
        return getattr(cell, name)
    return between_two_faces(coolant, getattr(cell, name), getattr(cell, name + BEHIND))


def _photoelectric(now: Situation) -> Quantity:
    return now.local.emitters * heating.photoelectric(now.gas, now.local.n_H, now.local.field)


def _formation(now: Situation) -> Quantity:
    """Three-body formation gives the whole bond to the gas, so that it balances dissociation in equilibrium."""
    events = now.events
    on_surfaces = heating.formation_on_surface(now.gas, events[Process.JOINING_ON_SURFACES])
    by_ions = heating.FROM_ANION * events[Process.FROM_ANION] + heating.FROM_CATION * events[Process.FROM_CATION]
    return on_surfaces + heating.quenched_share(now.gas) * by_ions + _BOND * events[Process.THREE_BODY]


def _dissociation(now: Situation) -> Quantity:
    """A molecule that splits on a surface takes what it would give by forming there, so a cycle makes no heat."""
    on_surfaces = heating.formation_on_surface(now.gas, now.events[Process.SPLITTING_ON_SURFACES])
    return on_surfaces + _BOND * now.events[Process.COLLISIONAL_DISSOCIATION]


def _pumping(now: Situation) -> Quantity:
    return now.local.pumping_ratio * now.events[Process.PHOTODISSOCIATION] * heating.pumping(now.gas)


def _from_dust(now: Situation) -> Quantity:
    return heating.from_dust(now.gas, now.local.T_dust, now.local.grain_area)


def _dust_heating(now: Situation) -> Quantity:
    return _from_dust(now) * (now.local.T_dust > now.gas.T)


def _dust_cooling(now: Situation) -> Quantity:
    return -_from_dust(now) * (now.local.T_dust <= now.gas.T)


def _lines_of(emitter: lines.Emitter) -> Callable[[Situation], Quantity]:
    def rate(now: Situation) -> Quantity:
        column = now.columns[emitter.species]
        return now.densities[emitter.species] * lines.line_cooling(emitter, now.gas, column, now.local.turbulence_km_s)

    return rate


def _carbon_monoxide(now: Situation) -> Quantity:
    of_one = molecular_cooling.carbon_monoxide(now.gas, now.columns["CO"], now.local.turbulence_km_s)
    return now.densities["CO"] * of_one


def _recombination(now: Situation) -> Quantity:
    on_grains = now.local.emitters * cooling.recombination_on_grains(now.gas, now.local.n_H, now.local.field)
    return on_grains + cooling.recombination_of_protons(now.gas)


class Term(NamedTuple):
    multiplier: str  # the name of that parameter
    rate: Callable[[Situation], Quantity]
    needs: str = "H"  # the species without which a model lacks it


HEATING = {
    "photoelectric": Term("heating_photoelectric", _photoelectric),
    "H2 formation": Term("heating_H2_formation", _formation),
    "H2 photodissociation": Term(
        "heating_H2_photodissociation", lambda now: heating.H2_PHOTODISSOCIATION * now.events[Process.PHOTODISSOCIATION]
    ),
    "H2 pumping": Term("heating_H2_pumping", _pumping),
    "C ionisation": Term(
        "heating_C_ionisation", lambda now: heating.CARBON_IONISATION * now.events[Process.CARBON_IONISATION], needs="C"
    ),
    "cosmic rays": Term(
        "heating_cosmic_rays", lambda now: heating.fast_electrons(now.gas, now.local.n_H, now.local.zeta)
    ),
    "X-rays": Term("heating_X_rays", lambda now: heating.fast_electrons(now.gas, now.local.n_H, now.local.zeta_X)),
    "compression": Term("heating_compression", lambda now: heating.compression(now.gas, now.local.compression)),
    "dust": Term("dust_coupling", _dust_heating),
}
COOLING = {
    "C+": Term("cooling_Cplus", _lines_of(lines.IONISED_CARBON), needs="C+"),
    "C": Term("cooling_C", _lines_of(lines.CARBON), needs="C"),
    "O": Term("cooling_O", _lines_of(lines.OXYGEN), needs="O"),
    "CO": Term("cooling_CO", _carbon_monoxide, needs="CO"),
    "H2": Term("cooling_H2", lambda now: now.gas.H2 * molecular_cooling.molecular_hydrogen(now.gas)),
    "HD": Term("cooling_HD", _lines_of(lines.HD), needs="HD"),
    "Lyman alpha": Term("cooling_Lyman_alpha", lambda now: cooling.lyman_alpha(now.gas)),
    "O 630 nm": Term("cooling_O_630nm", lambda now: cooling.red_oxygen_line(now.gas, now.densities["O"]), needs="O"),
    "recombination": Term("cooling_recombination", _recombination),
    "H2 dissociation": Term("cooling_H2_dissociation", _dissociation),
    "expansion": Term("heating_compression", lambda now: heating.compression(now.gas, now.local.expansion)),
    "dust": Term("dust_coupling", _dust_cooling),
}
BUILT_IN = dict(heating=HEATING, cooling=COOLING)
MULTIPLIERS = tuple(dict.fromkeys(term.multiplier for term in [*HEATING.values(), *COOLING.values()]))
