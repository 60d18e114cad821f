"""A Nautilus input folder, ready to solve."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..chemistry.model import Model
from ..chemistry.nautilus.builder import nautilus_model
from ..chemistry.nautilus.translation import translated
from ..errors import InputError, warn
from ..inputs.conditions import Conditions
from ..inputs.keywords import ConditionKeywords
from ..inputs.options import OptionKeywords
from ..inputs.parameters import Parameters
from ..inputs.ties import tied, ties_of
from ..inputs.trajectory import Cells, Trajectory, conditions_of
from ..io.nautilus.abundances import read_abundances
from ..io.nautilus.barriers import with_barriers
from ..io.nautilus.network import read_network
from ..io.nautilus.other_files import check_other_files
from ..io.nautilus.settings import Settings
from ..io.nautilus.structure import Structure, read_structure
from ..io.settings import apply_edits
from ..network.species import parse
from ..physics.constants import Quantity
from ..problems import Problems
from ..receipt import LOG, Receipt, counted
from .shielded_column import is_irradiated, shielded


@dataclass(frozen=True)
class Folder:
    """What a Nautilus folder holds."""

    model: Model
    structure: Structure
    rtol: float

    @cached_property
    def is_irradiated_column(self) -> bool:
        layers = self.structure.layers
        return layers is not None and is_irradiated(self.model, conditions_of(self.structure.cells), layers)

    @property
    def column_parameters(self) -> dict[str, Quantity]:
        """In the dark, a cell takes all the layers above it to be like itself."""
        layers = self.structure.layers
        if layers is None:
            return {}
        return dict(column_per_magnitude=0.0, layer_column=layers if self.is_irradiated_column else np.cumsum(layers))

    def cells_for(self, model: Model, params: Parameters, end_yr: float, options: OptionKeywords) -> Cells:
        """An irradiated column is solved for its shielding, with this model and these parameters."""
        cells = self.structure.cells
        return shielded(model, conditions_of(cells), params, end_yr, options) if self.is_irradiated_column else cells

    def held(self, cells: Cells) -> Cells:
        """What `cells_for` gave, marked so that the user is warned of changes that the shielding would not follow."""
        if self.structure.z_au is None:
            return cells
        if isinstance(cells, Trajectory):
            return cells._tied(ties_of(cells.conditions)._replace(column="irradiated"))
        return tied(cells, ties_of(cells)._replace(column="dark"))

    def edited_model(self, choices: Iterable[str], edits: str | Path | None) -> Model:
        """With the edits of a file. `choices` name what the user has asked of one of jaxchem's own models."""
        Receipt("options", choices, "the Nautilus folder decides that").close()
        return apply_edits(self.model, edits) if edits else self.model

    def tell_cells_unused(self) -> None:
        warn(f"{self.model.network}: its conditions and times are not used, as a table gives the cells")


class NautilusRun:
    """Solve it with `evolve(run.model, run.conditions, run.times_yr, run.params, initial=run.initial)`.

    `params` and `initial` are also the model's defaults. `rtol` is the folder's tolerance, and `z_au` places the cells
    of a static column.
    """

    model: Model
    params: Parameters
    initial: dict[str, float]
    times_yr: np.ndarray
    rtol: float
    z_au: np.ndarray | None

    def __init__(self, model: Model, structure: Structure, rtol: float) -> None:
        self._folder = Folder(model=model, structure=structure, rtol=rtol)
        self.model = model
        self.params = model.parameters.replace(self._folder.column_parameters)
        self.initial = dict(model.start.abundances or {})
        self.times_yr = structure.times_yr
        self.rtol = rtol
        self.z_au = structure.z_au

    @cached_property
    def conditions(self) -> Conditions | Trajectory:
        """In an irradiated column they hold the shielding by the cells above, which takes some solves to find."""
        return self._folder.held(self._folder.cells_for(self.model, self.params, self.times_yr[-1], {}))

    def __repr__(self) -> str:
        cell_count = int(np.prod(self._folder.structure.cells.shape))
        return f"NautilusRun({self.model!r}; {counted(cell_count, 'cell')})"


def _holding(name: str, *folders: Path) -> Path:
    if not (found := [folder for folder in folders if (folder / name).is_file()]):
        raise InputError(f"cannot find {name} in {' or '.join(map(str, dict.fromkeys(folders)))}")
    return found[0]


def read_folder(path: str | Path, network: str | Path | None, fixed: Mapping[str, Any]) -> Folder:
    folder = _holding("parameters.in", Path(path))
    usual = [folder, folder / "network", folder.resolve().parent / "network"]
    place = _holding("gas_reactions.in", *([Path(network)] if network else usual))
    problems = Problems(folder)
    with problems.noting():
        settings = Settings(folder / "parameters.in", fixed, problems)
        with problems.noting():
            structure = read_structure(folder, settings, problems)
        chemistry = read_network(place, problems)
        choices = settings.choices(chemistry.lines)
        if choices.is_grain_reactions:
            chemistry = chemistry._replace(lines=with_barriers(chemistry.lines, place, settings.version, problems))
        check_other_files(folder, place, chemistry.lines if choices.is_grain_reactions else ())
        start = {}
        with problems.noting():
            listed = _holding("abundances.in", folder, place) / "abundances.in"
            start = read_abundances(listed, chemistry.masses, settings["minimum_initial_abundance"], problems)
        translation = translated(chemistry, choices, list(start), problems)
        values = settings.parameters(helium=sum(x * parse(name).elements.get("He", 0) for name, x in start.items()))
    problems.refuse_if_any()

    model = nautilus_model(folder.resolve().name, translation, choices, values, start)
    reasons = Counter(line.rpartition(": ")[2] for line in model.skipped)
    off = "".join(f"; {count:,} {'is' if count == 1 else 'are'} off, as {reason}" for reason, count in reasons.items())
    LOG.info("%s: read %s of reactions for %s%s", place, counted(len(chemistry.lines), "line"), settings.version, off)
    return Folder(model=model, structure=structure, rtol=settings.given.get("relative_tolerance", 1e-5))


def read_nautilus(
    folder: str | Path, network: str | Path | None = None, **fixed: Unpack[ConditionKeywords]
) -> NautilusRun:
    """Read the input files of Nautilus 1 or 2, or of NMGC. The model follows the laws of that version.

    Whatever it cannot follow is refused in one message.

    The network lies in `network`, or else in the folder itself, in its `network/`, or in a `network/` beside it.
    Conditions in `fixed` replace the folder's. `model.skipped` lists the lines that the settings turn off.
    """
    contents = read_folder(folder, network, fixed)
    return NautilusRun(contents.model, contents.structure, contents.rtol)
