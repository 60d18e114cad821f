"""The options that commands share, and the parsing of their values."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import jax
import numpy as np
from typer import Option

from ..chemistry.model import Model
from ..chemistry.switches import SWITCHES, Switches
from ..chemistry.thi.builder import GAS_ALONE, MODELS
from ..errors import InputError, require_known
from ..inputs.conditions import CONDITIONS
from ..inputs.declarations import PARAMETERS, is_parameter
from ..inputs.elements import ATOMIC_MASSES, CARBON_TO_OXYGEN
from ..inputs.options import OF_GEOMETRY, SOLVERS, OptionKeywords
from ..inputs.parameters import Parameters, read_fit
from ..io.text import number
from ..physics.constants import Quantity
from ..receipt import Receipt
from .parsing import assignments_in, inline_table, names, values
from .setup import USUAL_MODEL, USUAL_NETWORK, ModelChoice, Setup, Solve, declares_parameters, read_setup

if TYPE_CHECKING:
    from ..io.cells import Grid

Output = Annotated[Path, Option("--output", "-o", help="NetCDF (.nc) or CSV (.csv).")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an existing result.")]
Plot = Annotated[Path | None, Option(help="Save a figure (.png, .pdf or .svg).")]
Keep = Annotated[list[str] | None, Option(help="Carry this column through without reading it as a condition.")]
Initial = Annotated[
    Path | None, Option(help="Initial abundances: a table, NAME = VALUE lines, or an earlier .nc result.")
]
Distributed = Annotated[
    bool, Option("--distributed", help="Share the cells between the processes of a SLURM or MPI job.")
]
SlabPoints = Annotated[int, Option(help="The number of depths in a slab, for outputs such as column_HD.")]
_OF_ELEMENTS = (*ATOMIC_MASSES, CARBON_TO_OXYGEN)
_SOLVER_FLAGS = {name: "--" + name.replace("_", "-") for name in ("rtol", "atol", "solver", "max_steps", *OF_GEOMETRY)}


def _switch(name: str, text: str) -> object:
    default = getattr(Switches(), name)
    if name in ("grains", "binding_sites"):
        return inline_table(text, name)
    if isinstance(default, bool):
        return dict(true=True, on=True, yes=True, false=False, off=False, no=False).get(text.lower(), text)
    return number(text, name) if isinstance(default, int) else names(text) if name == "printed" else text


def _require_settable(name: str, *own: str) -> None:
    from ..calls.inputs import names_a_reaction

    if not is_parameter(name) and name != "G0" and not names_a_reaction(name):
        require_known("name in --set", name, [*PARAMETERS, *own, *CONDITIONS, *SWITCHES, *_OF_ELEMENTS])


@dataclass
class Shared:
    model_name: Annotated[str, Option("--model", help=f"One of {', '.join(MODELS)}, or {GAS_ALONE}.")] = USUAL_MODEL
    network: Annotated[str, Option(help="full, hydrogen, ices, a rate file, or a Nautilus folder.")] = USUAL_NETWORK
    assignments: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="NAME=VALUE",
            help="A parameter, condition, switch, element, or reaction's multiplier (R24 or an equation). Repeatable.",
        ),
    ] = None
    params_file: Annotated[Path | None, Option("--params", help="The parameters of a fit's JSON result.")] = None
    no_eley_rideal: Annotated[bool, Option("--no-eley-rideal", help="Leave out the Eley-Rideal reactions.")] = False
    only_species: Annotated[str | None, Option(help="Keep only these gas species of the network.")] = None
    only_elements: Annotated[str | None, Option(help="Keep only the gas species made of these elements.")] = None
    edits: Annotated[Path | None, Option(help="A TOML file of reactions and ices to add, replace or remove.")] = None
    rtol: Annotated[float, Option(help="Relative tolerance.")] = 1e-5
    atol: Annotated[float | None, Option(help="Absolute tolerance on abundances; usually 1e-18.")] = None
    solver: Annotated[str, Option(help=f"One of {', '.join(SOLVERS)}.")] = "kvaerno5"
    max_steps: Annotated[int, Option(help="Steps after which a cell is given up.")] = 4096
    sides: Annotated[int, Option(help="The faces of a slab that are lit, each by the field chi.")] = 1
    illumination: Annotated[str, Option(help="Of a slab: beam or isotropic.")] = "beam"
    constant_pressure: Annotated[
        bool, Option("--constant-pressure", help="A slab keeps the pressure of its first face.")
    ] = False
    cells_path: Path | None = field(default=None, init=False)  # the command's own argument, if it has one

    @cached_property
    def _assigned(self) -> dict[str, str]:
        return assignments_in(self.assignments, "--set")

    @cached_property
    def receipt(self) -> Receipt:
        """Each accessor below claims what it reads, so a command that never asks for an option reports it."""
        if not declares_parameters(self.network, self.edits, self.cells_path):
            for name in self._assigned:
                _require_settable(name)
        given = [f"--set {name}" for name in self._assigned]
        given += [flag for name, flag in _SOLVER_FLAGS.items() if getattr(self, name) != getattr(Shared, name)]
        given += ["--params"] if self.params_file else []
        return Receipt("options", given, "this command has no use for it", logged=False)

    def _set(self, belongs: Callable[[str], bool]) -> dict[str, str]:
        chosen = {name: text for name, text in self._assigned.items() if belongs(name)}
        self.receipt.use(*(f"--set {name}" for name in chosen))
        return chosen

    def _numbers(self, belongs: Callable[[str], bool]) -> dict[str, float]:
        return {name: number(text, name) for name, text in self._set(belongs).items()}

    @cached_property
    def setup(self) -> Setup:
        switches = {name: _switch(name, text) for name, text in self._set(SWITCHES.__contains__).items()}
        if self.no_eley_rideal and switches.setdefault("eley_rideal", False):
            raise InputError("--no-eley-rideal contradicts --set eley_rideal")
        choice = ModelChoice(
            name=self.model_name,
            network=self.network,
            switches=switches,
            only_species=names(self.only_species),
            only_elements=names(self.only_elements),
            edits=self.edits,
        )
        setup = read_setup(choice, self.cells_path, overrides=self)
        for name in self._assigned:
            _require_settable(name, *setup.model.catalogue)
        return setup

    @property
    def model(self) -> Model:
        return self.setup.model

    @cached_property
    def _fitted(self) -> tuple[Parameters, dict[str, dict[str, float]]]:
        return read_fit(self.params_file) if self.params_file else (Parameters(), dict(multipliers={}, elements={}))

    @cached_property
    def params(self) -> Parameters:
        self.receipt.use("--params")
        fitted, _ = self._fitted
        return fitted.replace({**self.setup.cell_parameters, **self._numbers(self.model.catalogue.accepts)})

    @property
    def parameter_names(self) -> list[str]:
        return list(self._set(is_parameter))

    @property
    def conditions(self) -> dict[str, Quantity]:
        """A condition may be a list of values."""
        given = {name: values(text, name) for name, text in self._set([*CONDITIONS, "G0"].__contains__).items()}
        return {name: x if len(x) > 1 else float(x[0]) for name, x in given.items()}

    @property
    def single_conditions(self) -> dict[str, float]:
        if several := [name for name, x in self.conditions.items() if np.ndim(x)]:
            raise InputError(f"--set {several[0]} takes one value in this command")
        return self.conditions

    def grid(
        self, options: OptionKeywords, keep: list[str] | None, end_yr: float | None, **defaults: Quantity
    ) -> "Grid":
        """The cells to solve until `end_yr`. `defaults` are the command's own, for when it is given none."""
        solve = Solve(model=self.model, params=self.params, options=options, end_yr=end_yr)
        return self.setup.cells.grid(solve, keep, **defaults)

    def options(self, initial: Path | None = None) -> OptionKeywords:
        from ..calls.inputs import by_input, names_a_reaction
        from ..calls.setting import Setting

        params, fitted_options = self._fitted
        fitted = Setting(model=self.model, params=params, options=cast(OptionKeywords, fitted_options))
        chosen = self._numbers(lambda name: name in _OF_ELEMENTS or names_a_reaction(name))
        options = fitted.replaced(by_input(self.model, chosen, "--set")).options
        options["rtol"] = min(self.rtol, self.setup.rtol) if self.rtol == Shared.rtol else self.rtol
        if self.atol is not None:
            options["atol"] = self.atol
        options["solver"] = cast(Any, self.solver)
        options["max_steps"] = self.max_steps
        geometry = {name: getattr(self, name) for name in OF_GEOMETRY if getattr(self, name) != getattr(Shared, name)}
        options.update(cast(OptionKeywords, geometry))
        self.receipt.use(*_SOLVER_FLAGS.values())
        if initial:
            from ..io.abundances import read_initial

            options["initial"] = read_initial(initial, self.model)
        return options


def with_shared(command: Callable[..., None]) -> Callable[..., None]:
    """Offer the fields of `Shared` as options, and hand them to `command` as its first argument."""
    shared = inspect.signature(Shared).parameters
    _, *own = inspect.signature(command).parameters.values()

    @wraps(command)
    def wrapped(**given: Any) -> None:
        settings = Shared(**{name: given.pop(name) for name in shared})
        settings.cells_path = given.get("cells")
        with settings.receipt:
            command(settings, **given)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in [*own, *shared.values()]]
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapped


def join_hosts(wanted: bool) -> None:
    """JAX reads the layout from SLURM or Open MPI; elsewhere, three variables give it."""
    if not wanted:
        return
    count, rank = (
        int(os.environ[name]) if name in os.environ else None for name in ("JAX_NUM_PROCESSES", "JAX_PROCESS_ID")
    )
    try:
        jax.distributed.initialize(num_processes=count, process_id=rank)
    except ValueError:
        variables = "JAX_COORDINATOR_ADDRESS, JAX_NUM_PROCESSES and JAX_PROCESS_ID"
        raise InputError(f"--distributed needs srun or mpirun, or else {variables}") from None
