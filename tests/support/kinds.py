"""Kinds of model as users hold them: as files, with the flags and the Python that load those."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import jaxchem as jc
from jaxchem.chemistry.database import built_in
from jaxchem.inputs.conditions import CONDITIONS
from jaxchem.io.settings import apply_edits
from tests.support import small_folder

END_YR = 1e5
ICE_RATES = """1:CP:H2:CRP:H2+:e-:::1:1.2e-17:0:0:10:41000:L:C:"":"":
2:NN:CO:OH:CO2:H:::1:2.8e-13:0:176.0:10:3150:L:C:"":"":
3:PH:H2O:PHOTON:O:H2:::1:8.0e-10:0:2.2:10:41000:L:C:"":"":
4:RA:C:O:CO:PHOTON:::1:1.0e-13:0:0:10:300:L:C:"":"":
"""


class Loaded(NamedTuple):
    model: jc.Model
    cells: jc.Conditions | jc.Trajectory
    params: jc.Parameters


def conditions_in(values):
    return {name: x for name, x in values.items() if name in CONDITIONS}


def parameters_in(values):
    return {name: x for name, x in values.items() if name not in CONDITIONS}


def umist_file(*elements):
    """The reactions of `full` among these elements. With oxygen they are enough for JAX to store them apart."""
    drivers = {"photo": "PHOTON", "cosmic-ray": "CRP", "cosmic-ray-photon": "CRPHOT"}
    reactions = built_in("full").select(None, elements).reactions
    lines = []
    for reaction in sorted(reactions, key=lambda one: "H2+" not in one.products or one.process != "cosmic ray"):
        fit = reaction.fits[0]
        names = [*reaction.reactants, drivers.get(fit.formula, "")][:2] + [*reaction.products, "", "", ""][:4]
        numbers = f"{fit.alpha:.2e}:{fit.beta:.2f}:{fit.gamma:.1f}"
        lines.append(f'{len(lines) + 1}:XX:{":".join(names)}:1:{numbers}:10:41000:L:C:"":"":\n')
    return "".join(lines)


def _as_a_flag(value):
    return ",".join(f"{name}={x}" for name, x in value.items()) if isinstance(value, dict) else value


def _in_toml(value):
    return f"{{{_as_a_flag(value)}}}" if isinstance(value, dict) else json.dumps(value)


@dataclass(frozen=True)
class Table:
    """A table of one cell, for one of jaxchem's own models. `rates` and `edits` are the texts of such files."""

    outputs: tuple[str, ...]
    name: str = "phys-chem-pah"
    switches: Mapping[str, object] = field(default_factory=dict)
    rates: str = ""
    edits: str = ""
    parameter: tuple[str, float] = "E_act_chem", 400.0

    @property
    def values(self):
        """The inputs that the tests vary, each with a usual value."""
        usual = dict(n_H=2e4, T_gas=14.0, A_V=8.0, zeta=3e-17, dust_to_gas=0.01)
        return usual | dict([self.parameter])

    def write(self, folder, values):
        """The paths of the files, the network's first."""
        parameter, usual = self.parameter
        edits = self.edits.format_map(values)
        if edits != self.edits or values[parameter] == usual:  # a column would overrule the other ways
            values = conditions_in(values)
        cells = ",".join(values) + "\n" + ",".join(f"{x:.6e}" for x in values.values()) + "\n"
        texts = {"rates.txt": self.rates, "edits.toml": edits, "cells.csv": cells}
        for name, text in texts.items():
            (folder / name).write_text(text)
        return [folder / name for name, text in texts.items() if text]

    def _flags(self, folder):
        flags = ["--model", self.name, "--network", folder / "rates.txt" if self.rates else "hydrogen"]
        flags += ["--edits", folder / "edits.toml"] if self.edits else []
        return flags + [f"--set={name}={_as_a_flag(value)}" for name, value in self.switches.items()]

    def settings_in_toml(self, folder):
        settings = dict(model=self.name, network=str(folder / "rates.txt") if self.rates else "hydrogen")
        settings |= dict(edits=str(folder / "edits.toml")) if self.edits else {}
        return "".join(f"{name} = {_in_toml(value)}\n" for name, value in (settings | self.switches).items())

    def run_command(self, folder):
        return ["run", folder / "cells.csv", *self._flags(folder)]

    def sweep_command(self, folder):
        return ["sweep", *self._flags(folder)]

    def model(self, folder):
        network = jc.read_rates(folder / "rates.txt") if self.rates else "hydrogen"
        model = jc.Model(self.name, network, **self.switches)
        return apply_edits(model, folder / "edits.toml") if self.edits else model

    def load(self, folder):
        model = self.model(folder)
        return Loaded(model=model, cells=jc.read_cells(folder / "cells.csv").cells, params=model.parameters)


_SETTING_OF = dict(
    n_H="initial_gas_density",
    A_V="initial_visual_extinction",
    chi="uv_flux",
    zeta="initial_cr_ionisation_rate",
    dust_to_gas="initial_dtg_mass_ratio",
    width_reaction="chemical_barrier_thickness",
)


@dataclass(frozen=True)
class Folder:
    """A Nautilus folder. The `inputs` are those that its `parameters.in` decides."""

    settings: Mapping[str, object]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...] = ("CO", "HCO+", "H2O$")

    @property
    def values(self):
        settings = {**small_folder.SETTINGS, **self.settings}
        usual = {name: settings[setting] for name, setting in _SETTING_OF.items()}
        return {name: usual[name] for name in self.inputs} | {"width_reaction": 1.1}

    def write(self, folder, values):
        setting_of = _SETTING_OF | (dict(zeta="cr_ionisation_rate") if "version" in self.settings else {})
        settings = {setting_of[name]: x for name, x in values.items()}
        settings["chemical_barrier_thickness"] *= 1e-8  # in cm
        small_folder.write_folder(folder, **{**self.settings, **settings, "stop_time": END_YR})
        files = [path for path in sorted(folder.iterdir()) if path.suffix in (".in", ".dat")]
        return sorted(files, key=lambda path: path.name != "gas_reactions.in")

    def run_command(self, folder):
        return ["run", folder]

    def sweep_command(self, folder):
        return ["sweep", "--network", folder]

    def settings_in_toml(self, folder):
        return f"network = {json.dumps(str(folder))}\n"

    def model(self, folder):
        return jc.read_nautilus(folder).model

    def load(self, folder):
        run = jc.read_nautilus(folder)
        return Loaded(model=run.model, cells=run.conditions, params=run.params)
