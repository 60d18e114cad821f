"""Freeze-out and desorption of physisorbed species: reactions 1-2, 7-12 and 35-46 of Thi et al., and the ices."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ...inputs.grains import SILICATE
from ...network.reaction import Reaction
from ...network.species import adsorbed, parse
from ...physics import pah
from ...physics.constants import MASS_H, Quantity
from ..bins import on_material
from ..environment import Environment
from ..laws import Law, Term
from ..surfaces import adsorption, desorption, mantle
from ..surfaces.adsorbates import Adsorbate, binding_parameter, prefactor_parameter
from ..surfaces.options import SurfaceOptions
from ..surfaces.surface import Surface
from ..switches import Switches

SOURCE = "Thi et al."
OPTIONS = SurfaceOptions()
MOLECULAR_ICES = ("CO", "H2O", "CO2", "CH4", "NH3", "SiO", "SO2", "O2", "HCN", "N2", "HDO", "H2", "HD")
_BOUND_LIKE = dict(H="phys", HDO="H2O", D2O="H2O", OD="OH")
_HEAVIER_THAN = dict(D="phys", HD="H2")  # these are bound more strongly by E_isotope
_YIELDS = dict(CO="yield_CO", H2O="yield_H2O")
_LOSSES = {
    "thermal desorption": desorption.thermal,
    "photodesorption": desorption.by_light,
    "cosmic-ray desorption": desorption.by_cosmic_rays,
}
# The paper's numbers for adsorption, and then for each of the losses.
_NUMBERS: dict[str, tuple[int | None, ...]] = {
    "H": (1, 7, 9, 11),
    "D": (2, 8, 10, 12),
    "PAH": (35, 38, 41, 44),
    "PAH-H": (36, 39, 42, 45),
    "PAH-D": (37, 40, 43, 46),
}


def has_own_binding(formula: str) -> bool:
    """Whether its binding energy is a parameter of its own, and does not follow another's."""
    return formula not in _HEAVIER_THAN and formula not in _BOUND_LIKE and not parse(formula).is_pah


def _pah_binding(cell: Environment) -> Quantity:
    return pah.binding_energy(cell.params.pah_carbons, cell.params.pah_hydrogens)


def _pah_mass(cell: Environment) -> Quantity:
    return 12 * cell.params.pah_carbons + MASS_H * cell.params.pah_hydrogens


def _deuterated_binding(cell: Environment, of_lighter: str) -> Quantity:
    return getattr(cell.params, of_lighter) + cell.params.E_isotope


def _binding(formula: str, material: str) -> Term:
    if parse(formula).is_pah:
        return Law(_pah_binding)
    if formula in _HEAVIER_THAN:
        return Law(_deuterated_binding, on_material(binding_parameter(_HEAVIER_THAN[formula]), material))
    return on_material(binding_parameter(_BOUND_LIKE.get(formula, formula)), material)


def _prefactor(formula: str) -> str:
    """A prefactor belongs with its binding energy, so species that share the one share the other."""
    owner = "PAH" if parse(formula).is_pah else (_BOUND_LIKE | _HEAVIER_THAN).get(formula, formula)
    return prefactor_parameter("H" if owner == "phys" else owner)


def physisorbed(formula: str, material: str = SILICATE, fixed_binding: float | None = None) -> Adsorbate:
    """Extra atoms hardly change a PAH's mass, so all PAHs share their laws."""
    is_atom = formula in ("H", "D")
    return Adsorbate(
        mass=Law(_pah_mass) if parse(formula).is_pah else parse(formula).mass,
        binding=_binding(formula, material) if fixed_binding is None else fixed_binding,
        hop_barrier=on_material("E_diff_phys", material) if is_atom else 0.0,
        diffusion_ratio=0.0 if is_atom else "diffusion_ratio",
        photodesorption_yield=_YIELDS.get(_BOUND_LIKE.get(formula, formula), "yield_other"),
        prefactor=_prefactor(formula) if fixed_binding is None else prefactor_parameter(formula),
    )


class Freezing(NamedTuple):
    """The species that adsorb, and those of their binding energies that are numbers and not parameters."""

    formulas: Sequence[str]
    fixed_bindings: Mapping[str, float]

    def on(self, surface: Surface) -> dict[str, Adsorbate]:
        return {name: physisorbed(name, surface.material, self.fixed_bindings.get(name)) for name in self.formulas}


def _on_and_off(formula: str, adsorbate: Adsorbate, surface: Surface, switches: Switches) -> Iterator[Reaction]:
    ice = adsorbed(formula, surface.name)
    of_adsorption, *of_losses = _NUMBERS.get(formula, (None,) * 4)
    # An atom that reacts or chemisorbs on impact cannot also physisorb.
    may_react = formula in ("H", "D") and switches.eley_rideal and "double-use" not in switches.printed
    yield Reaction(
        f"{formula} -> {ice}",
        adsorption.adsorption(surface, adsorbate),
        process="adsorption",
        source=SOURCE,
        number=of_adsorption,
        modifier=f"unreacted {formula}" if may_react else None,
    )
    for number, (process, kind) in zip(of_losses, _LOSSES.items()):
        yield Reaction(
            f"{ice} -> {formula}",
            desorption.law(kind, surface, OPTIONS, adsorbate),
            process=process,
            source=SOURCE,
            number=number,
            modifier=None if formula in ("H2", "HD") else "active",
        )


def freezing(adsorbates: Mapping[str, Adsorbate], surface: Surface, switches: Switches) -> Iterator[Reaction]:
    """Adsorption and the three kinds of desorption for each of these species."""
    for formula, adsorbate in adsorbates.items():
        yield from _on_and_off(formula, adsorbate, surface, switches)
    # H2 does not stick to H2. Without this limit of one layer, dense gas below 10 K would freeze whole.
    hydrogen = [formula for formula in adsorbates if formula in ("H2", "HD")]
    for arriving in hydrogen:
        for held in hydrogen:
            yield Reaction(
                f"{arriving} + {adsorbed(held, surface.name)} -> {arriving} + {held}",
                adsorption.displacement(surface, adsorbates[arriving]),
                process="displacement",
                source="assumed",
            )


def transfers(adsorbates: Mapping[str, Adsorbate], surface: Surface) -> Iterator[Reaction]:
    """Between the surface and its mantle. Hydrogen stays on top."""
    for formula, adsorbate in adsorbates.items():
        if parse(adsorbed(formula)).is_ice:
            yield mantle.burial(formula, surface)
            yield from mantle.returns(formula, surface, adsorbate._replace(diffusion_ratio="diffusion_ratio_mantle"))
