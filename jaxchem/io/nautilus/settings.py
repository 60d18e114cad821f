"""`parameters.in`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...chemistry.nautilus.inputs import Choices, Line, Version
from ...errors import InputError, nearest, unknown, warn
from ...physics.constants import MICRON, Quantity
from ...problems import AlreadyNoted, Problems
from ...receipt import Receipt, listing
from ..text import to_number
from .lines import Assignment, assignments, real_numbers, whole_number
from .other_files import GRAIN_SIZES
from .vocabulary import ALWAYS_NEEDED, AS_PARAMETERS, VOCABULARIES, version_of

_IDLE = dict(
    absolute_tolerance="jaxchem has its own atol",
    sticking_coeff_positive="no ion can freeze",
    sticking_coeff_negative="no ion can freeze",
)
_OF_ANY_VERSION = {name for known in VOCABULARIES.values() for name in (*known.names, *known.other_names)}


def column_per_magnitude(dust_to_gas: Quantity) -> Quantity:
    """H nuclei per cm2 and magnitude of A_V."""
    return 0.01 / (5.34e-22 * dust_to_gas)


def _word(text: str, choices: Sequence[str]) -> str:
    return {choice.lower(): choice for choice in choices}.get(text.strip("'\"").lower(), text)


class Settings:
    """`settings[name]` is a value of `parameters.in`, by its name in version 2. A missing one is refused by name.

    `changes` are conditions that replace the folder's.
    """

    def __init__(self, path: Path, changes: Mapping[str, Any], problems: Problems) -> None:
        self.path = path
        self.changes = dict(changes)
        self._problems = problems
        written = assignments(path, problems)
        self.version = version_of(written)
        self._known = VOCABULARIES[self.version]
        given = self._under_usual_names(written)
        self._check_strangers(given)
        self.given = self._read(given)
        self._faulty = {name for name in given if name in self._known.names and name not in self.given}

        defaults = self._known.defaults
        missing = [name for name in self._known.switches if name not in {*given, *defaults, "nb_outputs"}]
        if missing:
            warn(f"{path} lacks {listing(missing)}, taken as 0 as in Nautilus")
        self._values = {**defaults, **dict.fromkeys(missing, 0), **self.given}
        if lacking := [name for name in ALWAYS_NEEDED if name not in {*given, *defaults}]:
            problems.note(f"{path} lacks {listing(lacking)}")
            self._faulty |= set(lacking)
        self._tell_doubts()

    def _under_usual_names(self, written: Mapping[str, Assignment]) -> dict[str, Assignment]:
        given: dict[str, Assignment] = {}
        for name, one in written.items():
            usual = self._known.other_names.get(name, name)
            if given.setdefault(usual, one).text != one.text:
                self._problems.note(f"{one.place}: {name} is given twice, under two names and with different values")
        return given

    def _check_strangers(self, given: Mapping[str, Assignment]) -> None:
        """Nautilus passes over them. That is not safe for a misspelling, nor for a fork's process that is on."""
        absent = [name for name in self._known.names if name not in given]
        idle = []
        for name in (name for name in given if name not in self._known.names):
            place, text = given[name]
            is_off = to_number(text) == 0
            if name in _OF_ANY_VERSION:
                idle += [] if is_off else [name]
            elif not is_off and nearest(name, absent, cutoff=0.9):
                self._problems.note(f"{place}: {unknown('setting', name, absent)}")
            elif not is_off and name.startswith("is_"):
                self._problems.note(f"{place}: jaxchem does not model {name} = {text}")
            else:
                idle.append(name)
        Receipt(self.path, idle, f"{self.version} has no such setting").close()

    def _read(self, given: Mapping[str, Assignment]) -> dict[str, Any]:
        numbers = {name: one for name, one in given.items() if name in self._known.numbers}
        values: dict[str, Any] = real_numbers(self.path, numbers, self._problems)
        for name, (place, text) in given.items():
            words = self._known.words.get(name)
            if modelled := words or self._known.switches.get(name):
                with self._problems.noting(place):
                    value = _word(text, words) if words else whole_number(text, name)
                    if value not in modelled:
                        raise InputError(f"jaxchem does not model {name} = {text}; it takes {listing(modelled, 5)}")
                    values[name] = value
        return values

    def _tell_doubts(self) -> None:
        unread = ("is_reac_diff", "nb_active_lay") if self.version is Version.TWO else ("is_reac_diff",)
        if changed := [name for name in unread if self._values[name] != self._known.defaults[name]]:
            warn(f"{self.path}: {listing(changed)} taken as written; {self.version} would keep its default")
        for name, reason in _IDLE.items():
            Receipt(self.path, [name] if self.given.get(name) else [], reason).close()
        has_sizes = any(self.path.with_name(name).exists() for name in GRAIN_SIZES)
        if has_sizes and self.version is not Version.TWO and "multi_grain" not in {*self.given, *self._faulty}:
            unclear = "the folder lists sizes of grains, which jaxchem does not model"
            self._problems.note(f"{self.path}: {unclear}; to run one size, add multi_grain = 0")

    def __getitem__(self, name: str) -> Any:
        if name in self._faulty:
            raise AlreadyNoted(name)
        if name not in self._values:
            raise InputError(f"{self.path} lacks {name}")
        return self._values[name]

    def switch(self, name: str) -> int:
        """It is 0 if this version has no such switch, or if its value has been refused."""
        return int(self._values.get(name, 0))

    def choices(self, lines: Sequence[Line]) -> Choices:
        switches = {name: self.switch(name) for name in Choices._fields if name not in Choices._field_defaults}
        choices = Choices(**switches, version=self.version)
        if self.version is not Version.TWO:
            choices = choices._replace(is_chem_des=1)
        if self.version is Version.NMGC and self._values["structure_type"] != "0D":
            choices = choices._replace(heated_radius_um=self._values.get("grain_radius", 0.0) / MICRON)
        if not choices.is_grain_reactions:
            return choices
        kinds = {line.kind for line in lines}
        if not choices.is_chem_des and "is_chem_des" not in self._faulty:
            warn(f"{self.path}: as in Nautilus, is_chem_des = 0 also ends encounter desorption and mantle reactions")
        if kinds & {19, 20} == {19}:
            warn("the lines of type 19 are used; Nautilus skips them in a network that has none of type 20")
        if self.version is not Version.TWO and choices.is_photodesorb and 67 in kinds:
            warn(f"as in {self.version}, desorption by cosmic-ray photons goes as 1/zeta; Nautilus 2 mends that")
        return choices

    def parameters(self, helium: float) -> dict[str, float]:
        values = {name: self[setting] * factor for setting, (name, factor) in AS_PARAMETERS.items()}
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
