"""The settings that each version of Nautilus has, and the values of them that jaxchem models."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ...chemistry.nautilus.inputs import Version
from ...limits import MAX_TIMES
from ...physics.constants import ANGSTROM

_OFF_OR_ON = (0, 1)
ZETA = "initial_cr_ionisation_rate"

# Each setting that is a parameter of jaxchem, with its name and the factor between their units.
AS_PARAMETERS = dict(
    surface_site_density=("site_density", 1.0),
    grain_density=("grain_density", 1.0),
    diffusion_barrier_thickness=("width_diff", 1 / ANGSTROM),
    chemical_barrier_thickness=("width_reaction", 1 / ANGSTROM),
    diff_binding_ratio_surf=("diffusion_ratio", 1.0),
    diff_binding_ratio_mant=("diffusion_ratio_mantle", 1.0),
    vib_to_dissip_freq_ratio=("dissipation_ratio", 1.0),
    cr_peak_grain_temp=("T_spike", 1.0),
    ED_H2=("E_bind_H2_on_H2", 1.0),
    sticking_coeff_neutral=("sticking_neutral", 1.0),
    nb_active_lay=("active_layers", 1.0),
)
ALWAYS_NEEDED = (
    *AS_PARAMETERS,
    "uv_flux",
    "initial_dtg_mass_ratio",
    "grain_radius",
    "cr_peak_duration",
    "Fe_ionisation_rate",
)
_NUMBERS = (*ALWAYS_NEEDED, ZETA, *"""
    initial_gas_density initial_gas_temperature initial_dust_temperature initial_visual_extinction start_time stop_time
    minimum_initial_abundance relative_tolerance absolute_tolerance sticking_coeff_positive sticking_coeff_negative
""".split())  # fmt: skip  # noqa: SIM905
_SWITCHES: dict[str, Sequence[int]] = dict(
    is_3_phase=_OFF_OR_ON,
    is_grain_reactions=_OFF_OR_ON,
    is_h2_adhoc_form=_OFF_OR_ON,
    is_photodesorb=_OFF_OR_ON,
    is_absorption_h2=_OFF_OR_ON,
    is_absorption_co=(0, 1, 2),
    is_absorption_n2=_OFF_OR_ON,
    is_reac_diff=_OFF_OR_ON,
    is_dust_1D=_OFF_OR_ON,
    is_structure_evolution=_OFF_OR_ON,
    is_er_cir=_OFF_OR_ON,  # until a line of the network needs it
    preliminary_test=_OFF_OR_ON,  # jaxchem always checks the network,
    conservation_type=range(100),  # and always conserves the elements
    spatial_resolution=range(1, 10_000),
    nb_outputs=range(1, MAX_TIMES + 1),
)
_WORDS = dict(
    structure_type=("0D", "1D_no_diff"),
    grain_temperature_type=("fixed", "gas", "table_evolv", "table_1D"),
    output_type=("log", "linear"),
)
_DEFAULTS: dict[str, float | str] = dict(
    is_reac_diff=1,
    spatial_resolution=1,
    is_structure_evolution=0,
    preliminary_test=1,
    structure_type="0D",
    grain_temperature_type="fixed",
    nb_active_lay=2.0,
    minimum_initial_abundance=0.0,
)
_NAMES_IN_VERSION_1 = dict(
    cr_ionisation_rate=ZETA, ZETA0=ZETA, ZETAX="x_ionisation_rate", RTOL="relative_tolerance",
    IDUST="is_grain_reactions", IGRQM="grain_tunneling_diffusion", IMODH="modify_rate_flag", ICONS="conservation_type",
    XNT0="initial_gas_density", TEMP0="initial_gas_temperature", TAU0="initial_visual_extinction", UVGAS="uv_flux",
    DTEMP0="initial_dust_temperature", DTOGM="initial_dtg_mass_ratio", STICK0="sticking_coeff_neutral",
    STICKP="sticking_coeff_positive", STICKN="sticking_coeff_negative", RHOD="grain_density", RD="grain_radius",
    ACM="diffusion_barrier_thickness", SNS="surface_site_density", ACT="chemical_barrier_thickness",
    TSMAX="cr_peak_grain_temp", CRT="cr_peak_duration", CRFE="Fe_ionisation_rate", ARRK="vib_to_dissip_freq_ratio",
)  # fmt: skip
_NAMES_IN_VERSION_1_0 = dict(diff_binding_ratio="diff_binding_ratio_surf", EBFAC="diff_binding_ratio_surf")
_OF_NMGC: dict[str, Sequence[int]] = dict(
    photo_disk=(0,),
    multi_grain=(0,),
    is_h2_formation_rate=_OFF_OR_ON,  # until a line of the network needs it
    height_h2formation=range(10_000),
)


class Vocabulary(NamedTuple):
    numbers: Sequence[str]
    switches: Mapping[str, Sequence[int]]
    words: Mapping[str, Sequence[str]]
    defaults: Mapping[str, float | str]  # of the settings that a folder need not have
    other_names: Mapping[str, str] = {}  # by the version's own names, those of version 2

    @property
    def names(self) -> list[str]:
        return [*self.numbers, *self.switches, *self.words]


_VERSION_2 = Vocabulary(
    numbers=(*_NUMBERS, "fraction_enthalpy1", "fraction_enthalpy2"),
    switches=_SWITCHES
    | dict(
        grain_tunneling_diffusion=(0, 1, 2),
        is_chem_des=_OFF_OR_ON,
        is_compute_zeta=_OFF_OR_ON,
        is_radiolysis=_OFF_OR_ON,
        is_nondiffusive_chem=(0, 1, 2),  # until a line of the network needs it
    ),
    words=_WORDS | dict(grain_temperature_type=(*_WORDS["grain_temperature_type"], "computed_hocuk")),
    defaults=_DEFAULTS,
)
_VERSION_1_1 = Vocabulary(
    numbers=(*_NUMBERS, "x_ionisation_rate"),
    switches=_SWITCHES
    | dict(
        grain_tunneling_diffusion=(0, 1, 2, 3, 4),
        is_chem_des=(0,),  # which means Garrod's law in this version
        is_crid=_OFF_OR_ON,
        modify_rate_flag=(0,),
    ),
    words=_WORDS,
    defaults=_DEFAULTS | dict(is_chem_des=0),
    other_names=_NAMES_IN_VERSION_1,
)
VOCABULARIES = {
    Version.TWO: _VERSION_2,
    Version.ONE_ONE: _VERSION_1_1,
    Version.NMGC: _VERSION_1_1._replace(
        switches={**_VERSION_1_1.switches, **_OF_NMGC},
        defaults={**_VERSION_1_1.defaults, "is_dust_1D": 0, **dict.fromkeys(_OF_NMGC, 0)},
    ),
    Version.ONE_ZERO: _VERSION_1_1._replace(
        switches={**_VERSION_1_1.switches, "is_3_phase": (0,), "grain_tunneling_diffusion": (0, 1, 2, 3)},
        words=_WORDS | dict(grain_temperature_type=("fixed", "gas", "table")),
        defaults={
            **_VERSION_1_1.defaults,
            **dict(is_3_phase=0, is_dust_1D=0, is_reac_diff=0, ED_H2=23.0, diff_binding_ratio_mant=0.8),
        },
        other_names=_NAMES_IN_VERSION_1 | _NAMES_IN_VERSION_1_0,
    ),
}


def version_of(names: Collection[str]) -> Version:
    """The program that a file with these settings was written for."""
    if ZETA in names or not any(name in names for name in ("cr_ionisation_rate", "ZETA0")):
        return Version.TWO
    if any(name in names for name in _OF_NMGC):
        return Version.NMGC
    is_first = "diff_binding_ratio_surf" not in names and any(name in names for name in _NAMES_IN_VERSION_1_0)
    return Version.ONE_ZERO if is_first else Version.ONE_ONE
