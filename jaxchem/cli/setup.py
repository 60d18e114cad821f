"""What a command works on. It comes from a table of cells or from a Nautilus folder, and no command asks which."""

import abc
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from ..chemistry.database import BUILT_IN
from ..chemistry.model import Model
from ..errors import InputError, warn
from ..inputs.conditions import Conditions
from ..inputs.declarations import is_parameter
from ..inputs.options import OptionKeywords
from ..inputs.parameters import Parameters
from ..inputs.ties import Ties, tied, ties_of
from ..inputs.trajectory import Cells, Trajectory
from ..io.settings import build_model
from ..physics.constants import Quantity
from ..receipt import listing
from .parsing import unused

if TYPE_CHECKING:  # these are slow to import
    from ..analysis.nautilus import Folder
    from ..io.cells import Grid

CLOUD = dict(n_H=2e4, T_gas=10.0)  # that of Thi et al.
USUAL_MODEL = "phys-chem-pah"
USUAL_NETWORK = "full"


class Overrides(Protocol):
    """What `--set` says of the cells. It is asked only when it is needed, so that the rest is reported as unused."""

    @property
    def conditions(self) -> dict[str, Quantity]: ...

    @property
    def single_conditions(self) -> dict[str, float]: ...

    @property
    def parameter_names(self) -> list[str]: ...


class Solve(NamedTuple):
    """What the cells will be solved with. An irradiated column needs that to find its shielding."""

    model: Model
    params: Parameters
    options: OptionKeywords
    end_yr: float | None


def is_disk(grid: "Grid") -> bool:
    return len(grid.dims) == 2 and {"x_au", "z_au"} <= grid.columns.keys()


class CellSource(abc.ABC):
    are_numbered = False  # whether its cells are known by their place, and not by their temperature

    @abc.abstractmethod
    def cloud(self, **defaults: Quantity) -> Conditions:
        """For a command that takes no file of cells. `defaults` are its own, where the source has no others."""

    def slabs(self, **defaults: Quantity) -> Conditions:
        return self.cloud(**defaults)

    def unsolved(self, **defaults: Quantity) -> Cells:
        """As they are given, without the shielding that one cell gives another."""
        return self.cloud(**defaults)

    def to_sweep(self, solve: Solve) -> Cells:
        return self.cloud()

    def grid(self, solve: Solve, keep: list[str] | None, **defaults: Quantity) -> "Grid":
        from ..io.cells import Grid

        unused("there is no table of cells", {"--keep": keep})
        return Grid(self.cloud(**defaults), dims=())

    def map_figure(self, grid: "Grid", plot: Path | None) -> Path | None:
        """Where to save the maps that `--plot` asks for."""
        if plot and not is_disk(grid):
            raise InputError("--plot draws maps, which need a two-dimensional grid with x_au and z_au")
        return plot

    def tell_what_slopes_omit(self) -> None:  # noqa: B027 (most sources have nothing to tell)
        """Warn of what is held fixed in a gradient."""


@dataclass(frozen=True)
class _PapersCloud(CellSource):
    overrides: Overrides

    def cloud(self, **defaults: Quantity) -> Conditions:
        return Conditions(**(CLOUD | defaults | self.overrides.conditions))


@dataclass(frozen=True)
class _Table(_PapersCloud):
    """`--set` wins over its columns."""

    path: Path

    def grid(self, solve: Solve, keep: list[str] | None, **defaults: Quantity) -> "Grid":
        from ..io.cells import read_grid
        from ..io.tables import split_unit

        grid = read_grid(self.path, keep or (), self.overrides.single_conditions, self.overrides.parameter_names)
        for title in grid.columns.keys() - set(keep or ()):
            name, _ = split_unit(title)
            if name in solve.model.catalogue and not is_parameter(name):
                advice = f"give it with --set or in a sweep, or carry it through unread with --keep {title!r}"
                raise InputError(f"{self.path}: a column cannot set {name}, a parameter of this model alone; {advice}")
        return grid


@dataclass(frozen=True)
class _CellsOfFolder(CellSource):
    """Its cell, its column or its history."""

    folder: "Folder"
    are_numbered = True

    def cloud(self, **defaults: Quantity) -> Conditions:
        cell = self.folder.structure.cells
        if not isinstance(cell, Conditions) or cell.shape:
            raise InputError("this command needs one cell, but the Nautilus folder has a column or a history; use run")
        return cell

    def slabs(self, **defaults: Quantity) -> Conditions:
        """A cell of a column gives its conditions to a slab that is as deep as it lies."""
        cells = self.folder.structure.cells
        if isinstance(cells, Trajectory):
            raise InputError("a slab is in its steady state, so a Nautilus folder's history has no meaning for it")
        if following := [tie.name for tie in ties_of(cells).rules if "A_V" in tie.sources]:
            warn(f"a slab is uniform, so {listing(following)} has at every depth the value for its whole A_V")
        return tied(cells, Ties())

    def unsolved(self, **defaults: Quantity) -> Cells:
        return self.folder.structure.cells

    def to_sweep(self, solve: Solve) -> Cells:
        return self.folder.held(self.grid(solve, keep=None).cells)

    def grid(self, solve: Solve, keep: list[str] | None, **defaults: Quantity) -> "Grid":
        from ..io.cells import Grid

        unused("a Nautilus folder has no columns", {"--keep": keep})
        if solve.end_yr is None and self.folder.is_irradiated_column:
            raise InputError("the shielding in an irradiated column is followed in time, so it needs --times or --time")
        cells = self.folder.cells_for(solve.model, solve.params, solve.end_yr or 0.0, solve.options)
        z_au = self.folder.structure.z_au
        if z_au is None:
            return Grid(cells, dims=())
        return Grid(cells, columns=dict(z_au=z_au), units=dict(z_au="au"))

    def map_figure(self, grid: "Grid", plot: Path | None) -> None:
        unused("the cells are a Nautilus folder's", {"--plot": plot})

    def tell_what_slopes_omit(self) -> None:
        if self.folder.is_irradiated_column:
            warn("the shielding by the cells above is held fixed, so these slopes leave out its response")


@dataclass(frozen=True)
class Setup:
    """The model also holds the start and the defaults of the parameters."""

    model: Model
    cells: CellSource
    cell_parameters: Mapping[str, Quantity] = field(default_factory=dict)  # such as the layers of a column
    times_yr: np.ndarray | None = None  # of the output, unless the user gives others
    rtol: float = np.inf  # the loosest that it allows, unless the user gives another


class ModelChoice(NamedTuple):
    """What the options say of the model."""

    name: str
    network: str
    switches: Mapping[str, object]
    only_species: list[str]
    only_elements: list[str]
    edits: Path | None

    @property
    def asked_of_own_models(self) -> list[str]:
        flags = {
            "--only-species": self.only_species,
            "--only-elements": self.only_elements,
            "--model": self.name != USUAL_MODEL,
        }
        return [*self.switches, *(flag for flag, given in flags.items() if given)]


def _is_folder(network: str) -> bool:
    return network not in BUILT_IN and Path(network).is_dir()


def declares_parameters(network: str, edits: Path | None, cells: Path | None) -> bool:
    """Whether files may bring parameters, whose names are unknown until they are read."""
    return bool(edits) or _is_folder(network) or bool(cells and cells.is_dir())


def _of_folder(folder: "Folder", choice: ModelChoice) -> Setup:
    return Setup(
        model=folder.edited_model(choice.asked_of_own_models, choice.edits),
        cells=_CellsOfFolder(folder),
        cell_parameters=folder.column_parameters,
        times_yr=folder.structure.times_yr,
        rtol=folder.rtol,
    )


def _from_folder(choice: ModelChoice, cells: Path, overrides: Overrides) -> Setup:
    from ..analysis.nautilus import read_folder

    network = None if choice.network == USUAL_NETWORK else choice.network
    return _of_folder(read_folder(cells, network, overrides.single_conditions), choice)


def _with_network_from_folder(choice: ModelChoice, cells: Path | None, overrides: Overrides) -> Setup:
    from ..analysis.nautilus import read_folder

    folder = read_folder(choice.network, None, overrides.single_conditions)
    if not cells:
        return _of_folder(folder, choice)
    folder.tell_cells_unused()
    model = folder.edited_model(choice.asked_of_own_models, choice.edits)
    return Setup(model=model, cells=_Table(overrides, cells), rtol=folder.rtol)


def read_setup(choice: ModelChoice, cells: Path | None, overrides: Overrides) -> Setup:
    if cells and cells.is_dir():
        return _from_folder(choice, cells, overrides)
    if _is_folder(choice.network):
        return _with_network_from_folder(choice, cells, overrides)
    model = build_model(
        choice.name,
        choice.network,
        choice.switches,
        choice.only_species or None,
        choice.only_elements or None,
        choice.edits,
    )
    return Setup(model=model, cells=_Table(overrides, cells) if cells else _PapersCloud(overrides))
