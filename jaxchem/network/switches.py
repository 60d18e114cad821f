"""The choices of physics that change which reactions exist or which law they follow."""

from dataclasses import dataclass, fields

from ..errors import InputError, require_known

CHOICES = dict(
    chemisorption=("400K", "1000K", "temperature"),
    sticking=("hollenbach-mckee", "hollenbach-salpeter", "baule", "unity"),
    transmission=("bell", "cazaux"),
    pah_recombination=("bakes-tielens", "flower"),
    pah_neutralisation=("tielens", "hickman"),
    cosmic_ray_photons=("fluorescence", "fixed"),
    cazaux_form=("erratum", "prodimo"),
)
# Forms that Thi et al. print and jaxchem does not use by default; docs/departures.md gives the reasons.
PRINTED_FORMS = (
    "competition", "no-competition", "pair-barrier", "desorption-energy", "active-layers", "ice-blocking",
    "draine-flux", "dissociation-barrier", "hd-pair-barrier", "cd-bond", "d-abstraction", "hd-endothermicity",
    "exchange-temperature", "pah-radius", "electron-attachment", "multiple-charge", "endothermicity",
    "double-use", "cation-addition", "pah-anions",
)  # fmt: skip
MAX_EXTRA_HYDROGENS = 18
MAX_SITE_POPULATIONS = 16


@dataclass(frozen=True)
class Switches:
    eley_rideal: bool = True
    competition: bool = True
    dissociative_chemisorption: bool = True  # reactions 32-34
    pah_dissociation: bool = False  # reactions 65-66
    chemisorption_return: bool = False  # *H# -> H# + *
    count_pairs_twice: bool = True
    deuterium: bool = True
    chemisorption: str = "400K"
    sticking: str = "hollenbach-mckee"
    transmission: str = "bell"
    pah_recombination: str = "bakes-tielens"
    pah_neutralisation: str = "tielens"
    pah_extra_hydrogens: int = 1
    site_populations: int = 0  # 0 is the paper's single kind of site
    printed: tuple[str, ...] = ()
    cosmic_ray_photons: str = "fluorescence"
    cazaux_form: str = "erratum"

    def __post_init__(self) -> None:
        printed = [self.printed] if isinstance(self.printed, str) else self.printed
        for form in printed:
            require_known("printed form", form, PRINTED_FORMS)
        object.__setattr__(self, "printed", tuple(sorted(set(printed))))
        for name, choices in CHOICES.items():
            require_known(f"choice of {name}", getattr(self, name), choices)
        for field in fields(self):
            if field.type is bool and getattr(self, field.name) not in (True, False):
                raise InputError(f"{field.name} must be true or false, but is {getattr(self, field.name)!r}")
        for name, low, high in (
            ("pah_extra_hydrogens", 1, MAX_EXTRA_HYDROGENS),
            ("site_populations", 0, MAX_SITE_POPULATIONS),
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


SWITCHES = tuple(field.name for field in fields(Switches))
