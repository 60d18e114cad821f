"""`parameters.in` and `abundances.in`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...chemistry.nautilus.inputs import Choices, Line
from ...chemistry.nautilus.translation import switch_of
from ...errors import InputError, unknown, warn
from ...inputs.values import first_fault
from ...limits import MAX_TIMES
from ...physics.constants import ANGSTROM, Quantity
from ...receipt import Receipt, listing
from .lines import assignments, real_numbers, species_name, whole_number

# The values that jaxchem models.
_SWITCHES: dict[str, Any] = dict.fromkeys(Choices._fields, (0, 1)) | dict(
    grain_tunneling_diffusion=(0, 1, 2),
    is_absorption_co=(0, 1, 2),
    is_compute_zeta=(0, 1),
    is_dust_1D=(0, 1),
    is_structure_evolution=(0, 1),
    preliminary_test=(0, 1),  # jaxchem always checks the network,
    conservation_type=range(100),  # and always conserves the elements
    is_er_cir=(0, 1),  # these three, until a line of the network needs them
    is_radiolysis=(0, 1),
    is_nondiffusive_chem=(0, 1, 2),
    spatial_resolution=range(1, 10_000),
    nb_outputs=range(1, MAX_TIMES + 1),
    modify_rate_flag=(0,),  # of older versions
    is_crid=(0,),
)
_WORDS = dict(
    structure_type=("0D", "1D_no_diff"),
    grain_temperature_type=("fixed", "gas", "table_evolv", "table_1D", "computed_hocuk"),
    output_type=("log", "linear"),
)
_DEFAULTS = dict(
    is_reac_diff=1, spatial_resolution=1, is_structure_evolution=0, preliminary_test=1, modify_rate_flag=0, is_crid=0,
    structure_type="0D", grain_temperature_type="fixed", nb_active_lay=2.0, minimum_initial_abundance=0.0,
)  # fmt: skip
_AS_PARAMETERS = dict(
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
_NUMBERS = [*_AS_PARAMETERS, *"""
    initial_gas_density initial_gas_temperature initial_dust_temperature initial_visual_extinction uv_flux
    initial_cr_ionisation_rate initial_dtg_mass_ratio grain_radius cr_peak_duration Fe_ionisation_rate start_time
    stop_time minimum_initial_abundance relative_tolerance absolute_tolerance sticking_coeff_positive
    sticking_coeff_negative fraction_enthalpy1 fraction_enthalpy2 x_ionisation_rate
""".split()]  # fmt: skip  # noqa: SIM905
_IDLE = dict(
    absolute_tolerance="jaxchem has its own atol",
    sticking_coeff_positive="no ion can freeze",
    sticking_coeff_negative="no ion can freeze",
)
_VERSION_1 = (
    "cr_ionisation_rate marks a folder of Nautilus 1, and jaxchem reads those of version 2.1. There it is called "
    "initial_cr_ionisation_rate, the barriers of activation_energies.in stand in column C of grain_reactions.in, and "
    "surface_parameters.in and 1D_static.dat have other columns"
)
_NEGLIGIBLE = 1e-30  # as an initial abundance


def column_per_magnitude(dust_to_gas: Quantity) -> Quantity:
    """H nuclei per cm2 and magnitude of A_V."""
    return 0.01 / (5.34e-22 * dust_to_gas)


def _word(text: str, choices: Sequence[str]) -> str:
    return {choice.lower(): choice for choice in choices}.get(text.strip("'\"").lower(), text)


class Settings:
    """`settings[name]` is a value of `parameters.in`. One that is needed and missing is refused by name.

    `changes` are conditions that replace the folder's.
    """

    def __init__(self, path: Path, changes: Mapping[str, Any]) -> None:
        self.path = path
        self.changes = dict(changes)
        given = assignments(path)
        if "cr_ionisation_rate" in given:
            raise InputError(f"{given['cr_ionisation_rate'][0]}: {_VERSION_1}")
        for name, (place, _) in given.items():
            if name not in [*_SWITCHES, *_WORDS, *_NUMBERS]:
                raise InputError(f"{place}: {unknown('setting', name, [*_SWITCHES, *_WORDS, *_NUMBERS])}")
        self.given = dict[str, Any](real_numbers(path, {name: given[name] for name in given if name in _NUMBERS}))
        for name, modelled in (_SWITCHES | _WORDS).items():
            if name in given:
                place, text = given[name]
                self.given[name] = _word(text, modelled) if name in _WORDS else whole_number(text, f"{place}: {name}")
                if self.given[name] not in modelled:
                    raise InputError(
                        f"{place}: jaxchem does not model {name} = {text}; it takes {listing(modelled, 5)}"
                    )
        if self.given.get("x_ionisation_rate"):
            raise InputError(f"{path}: jaxchem does not model x_ionisation_rate; add it to the cosmic-ray rate")
        if missing := [name for name in _SWITCHES if name not in given | _DEFAULTS and name != "nb_outputs"]:
            warn(f"{path} lacks {listing(missing)}, taken as 0 as in Nautilus")
        self._values = _DEFAULTS | dict.fromkeys(missing, 0) | self.given
        if older := [name for name in ("is_reac_diff", "nb_active_lay") if self[name] != _DEFAULTS[name]]:
            warn(f"{path}: {listing(older)} taken as written; Nautilus 2.1 would keep its default")
        for name, reason in _IDLE.items():
            Receipt(path, [name] if self.given.get(name) else [], reason).close()

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise InputError(f"{self.path} lacks {name}")
        return self._values[name]

    def choices(self, lines: Sequence[Line]) -> Choices:
        for line in lines if self["is_grain_reactions"] else ():
            if (switch := switch_of(line)) and self[switch]:
                setting = f"{switch} = {self[switch]}"
                raise InputError(f"{self.path}: jaxchem does not model {setting}, which turns on {line.place}")
        if self["is_grain_reactions"] and not self["is_chem_des"]:
            warn(f"{self.path}: as in Nautilus, is_chem_des = 0 also ends encounter desorption and mantle reactions")
        if self["is_grain_reactions"] and {line.kind for line in lines} & {19, 20} == {19}:
            warn("the lines of type 19 are used; Nautilus skips them in a network that has none of type 20")
        return Choices(*(self[name] for name in Choices._fields))

    def parameters(self, helium: float) -> dict[str, float]:
        values = {name: self[setting] * factor for setting, (name, factor) in _AS_PARAMETERS.items()}
        # Nautilus quotes the heating for zeta = 1.3e-17, and jaxchem for 5e-17.
        values["duty_cycle"] = self["Fe_ionisation_rate"] * self["cr_peak_duration"] * 5 / 1.3
        values["mass_per_H"] = 1 + 4 * helium
        values["layer_column"] = 0.0
        if not self["initial_dtg_mass_ratio"]:
            raise InputError(f"{self.path}: initial_dtg_mass_ratio must be positive")
        values["column_dust_to_gas"] = self["initial_dtg_mass_ratio"]
        values["column_per_magnitude"] = column_per_magnitude(self["initial_dtg_mass_ratio"])
        return values

    def output_times(self) -> np.ndarray:
        start = self["start_time"]
        stop = self["stop_time"]
        count = self["nb_outputs"]
        if stop < start or not start and self["output_type"] == "log":
            raise InputError(f"{self.path}: start_time must lie before stop_time and, for log outputs, above 0")
        if count == 1:
            return np.array([stop])
        return np.geomspace(start, stop, count) if self["output_type"] == "log" else np.linspace(start, stop, count)[1:]


def read_abundances(path: Path, species: Mapping[str, float], least: float) -> dict[str, float]:
    given = assignments(path)
    values = real_numbers(path, given)
    spellings = dict[str, str]()
    for name, (place, _) in given.items():
        if (other := spellings.setdefault(species_name(name), name)) != name and values[other] != values[name]:
            raise InputError(f"{place}: {name} is {other}, which is given another abundance above")
        if species_name(name) not in species:
            raise InputError(f"{place}: {unknown('species', species_name(name), species)}")
        if fault := first_fault(np.array(values[name]), False, "abundance"):
            raise InputError(f"{place}: the abundance of {name} {fault[1]}")
    derived = [name for name in species if name == "e-" or name.startswith("GRAIN")]
    Receipt(path, (name for name in derived if values.get(name)), "grains start neutral, and e- balances ions").close()
    floor = {name: least for name in species if least > _NEGLIGIBLE and "-" not in name[2:-1]}
    found = floor | {species_name(name): x for name, x in values.items() if x}
    return {name: x for name, x in found.items() if name not in derived}
