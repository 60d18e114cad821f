"""The choices of physics that change which reactions exist or which law they follow."""

from collections.abc import Iterable, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Literal, TypedDict, TypeVar, get_args, get_origin

from ..errors import InputError, require_known
from ..inputs.grains import Grains, grains_from
from ..inputs.signatures import Keyword, spelt_out
from ..inputs.values import checked_count, require_names
from ..limits import MAX_SITE_CLASSES, MAX_SITE_POPULATIONS
from ..network.species import formula_in


class SwitchKeywords(TypedDict, total=False):
    eley_rideal: bool
    competition: bool
    dissociative_chemisorption: bool
    pah_dissociation: bool
    chemisorption_return: bool
    count_pairs_twice: bool
    deuterium: bool
    chemisorption: Literal["400K", "1000K", "temperature"]
    sticking: Literal["hollenbach-mckee", "hollenbach-salpeter", "baule", "unity"]
    transmission: Literal["bell", "cazaux"]
    pah_recombination: Literal["bakes-tielens", "flower"]
    pah_neutralisation: Literal["tielens", "hickman"]
    pah_extra_hydrogens: int
    site_populations: int
    printed: str | Iterable[str]
    cosmic_ray_photons: Literal["fluorescence", "fixed"]
    cazaux_form: Literal["erratum", "prodimo"]
    phases: int
    ice_chemistry: bool
    charged_grains: bool
    measured_ices: bool
    hop_tunnelling: bool
    molecules_stay: bool
    binding_sites: Mapping[str, int]
    grains: Grains | None
    small_grains: bool
    thermal_balance: bool


CHOICES = {name: get_args(kind) for name, kind in SwitchKeywords.__annotations__.items() if get_origin(kind) is Literal}
# Forms that Thi et al. print and jaxchem does not use by default; docs/departures.md gives the reasons.
PRINTED_FORMS = (
    "competition", "no-competition", "pair-barrier", "desorption-energy", "active-layers", "ice-blocking",
    "draine-flux", "dissociation-barrier", "hd-pair-barrier", "cd-bond", "d-abstraction", "hd-endothermicity",
    "exchange-temperature", "pah-radius", "electron-attachment", "multiple-charge", "endothermicity",
    "double-use", "cation-addition", "pah-anions",
)  # fmt: skip
MAX_EXTRA_HYDROGENS = 18

Default = TypeVar("Default")


def _switch(default: Default, meaning: str) -> Default:
    return field(default=default, metadata=dict(meaning=meaning))


def _checked_sites(given: object) -> tuple[tuple[str, int], ...]:
    """D has the sites of H."""
    by_name = dict(given) if isinstance(given, tuple) else given
    require_names("binding_sites", by_name)
    assert isinstance(by_name, Mapping)
    counts: dict[str, int] = {}
    for name, value in by_name.items():
        count = checked_count(f"binding_sites of {name}", value, 2, MAX_SITE_CLASSES)
        formula = "H" if formula_in(name) == "D" else formula_in(name)
        if counts.setdefault(formula, count) != count:
            raise InputError(f"binding_sites gives {name} two numbers of sites; D has the sites of H")
    return tuple(sorted(counts.items()))


def _checked_grains(given: object) -> Grains | None:
    if isinstance(given, Mapping):
        return grains_from(given)
    if given is not None and not isinstance(given, Grains):
        raise InputError(f"grains must be a jaxchem.Grains, but is {given!r:.60}")
    return given


@dataclass(frozen=True)
class Switches:
    eley_rideal: bool = _switch(True, "reactions 3, 5, 19-21 and 24-26, of atoms that come straight from the gas")
    competition: bool = _switch(True, "whether a surface reaction competes with hopping away")
    dissociative_chemisorption: bool = _switch(True, "reactions 32-34")
    pah_dissociation: bool = _switch(False, "reactions 65-66")
    chemisorption_return: bool = _switch(False, "`*H# -> H# + *`")
    count_pairs_twice: bool = _switch(True, "the paper's counting of identical reactants")
    deuterium: bool = _switch(True, "whether the model has deuterium")
    chemisorption: str = _switch("400K", "the barrier `E_act_chem`, `E_act_chem_high`, or one tied to `T_dust`")
    sticking: str = _switch("hollenbach-mckee", "the law for physisorption")
    transmission: str = _switch("bell", "the law for passing into a chemisorption site")
    pah_recombination: str = _switch("bakes-tielens", "the law for PAH cations with electrons")
    pah_neutralisation: str = _switch("tielens", "the law for PAH anions with cations")
    pah_extra_hydrogens: int = _switch(1, f"up to {MAX_EXTRA_HYDROGENS}, of which at most one is D")
    site_populations: int = _switch(0, f"up to {MAX_SITE_POPULATIONS} kinds of site, in place of the paper's one")
    printed: tuple[str, ...] = _switch((), "names of forms to use as the paper prints them")
    cosmic_ray_photons: str = _switch("fluorescence", "their flux follows the absorbers, or is `cr_photon_flux`")
    cazaux_form: str = _switch("erratum", "the `cazaux` model as corrected in 2010, or as ProDiMo has it")
    phases: int = _switch(2, "gas and ice, or 3: gas, a surface (`CO#`) and a mantle (`CO##`)")
    ice_chemistry: bool = _switch(False, "the surface reactions of the network `ices`, for any other network")
    charged_grains: bool = _switch(False, "`GRAIN-`, `GRAIN0` and `GRAIN+`, on which ions recombine; on for `ices`")
    measured_ices: bool = _switch(False, "measured pairs of binding energy and prefactor; on for `ices`")
    hop_tunnelling: bool = _switch(True, "whether adsorbed species tunnel as they hop")
    molecules_stay: bool = _switch(False, "whether the share `staying_share` of new H2 and HD stays on the surface")
    binding_sites: tuple[tuple[str, int], ...] = _switch((), 'spreads of binding energies, such as `{"CO": 25}`')
    grains: Grains | None = _switch(None, "bins of size and material, in place of grains of one size")
    small_grains: bool = _switch(False, "rates that hold where a grain has less than one reactant; on with `grains`")
    thermal_balance: bool = _switch(False, "whether the temperature of the gas is solved with the chemistry")

    def __post_init__(self) -> None:
        printed = [self.printed] if isinstance(self.printed, str) else self.printed
        for form in printed:
            require_known("printed form", form, PRINTED_FORMS)
        object.__setattr__(self, "printed", tuple(sorted(set(printed))))
        object.__setattr__(self, "binding_sites", _checked_sites(self.binding_sites))
        object.__setattr__(self, "grains", _checked_grains(self.grains))
        for name, choices in CHOICES.items():
            require_known(f"choice of {name}", getattr(self, name), choices)
        for one in fields(self):
            if one.type is bool and getattr(self, one.name) not in (True, False):
                raise InputError(f"{one.name} must be true or false, but is {getattr(self, one.name)!r}")
        for name, low, high in (
            ("pah_extra_hydrogens", 1, MAX_EXTRA_HYDROGENS),
            ("site_populations", 0, MAX_SITE_POPULATIONS),
            ("phases", 2, 3),
        ):
            if getattr(self, name) not in range(low, high + 1):
                raise InputError(f"{name} must be a whole number from {low} to {high}, but is {getattr(self, name)!r}")
            object.__setattr__(self, name, int(getattr(self, name)))
        if self.site_populations and self.chemisorption != "400K":
            raise InputError(f"site_populations sets the site energies, so chemisorption={self.chemisorption!r} cannot")

    @property
    def sites(self) -> list[str]:
        """The name of the free site of each population."""
        return ["*", *(f"*{number}" for number in range(2, self.site_populations + 1))]


SWITCHES = tuple(one.name for one in fields(Switches))


def _keyword(switch: Field[object]) -> Keyword:
    others = ", ".join(map(repr, CHOICES.get(switch.name, ())[1:]))
    return Keyword(switch.default, switch.metadata["meaning"] + (f"; also {others}" if others else ""))


with_switches = spelt_out("Switches", {switch.name: _keyword(switch) for switch in fields(Switches)})
