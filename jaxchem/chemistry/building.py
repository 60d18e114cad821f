"""What a builder of models is given, and what it hands back."""

import abc
from collections.abc import Mapping
from typing import NamedTuple

from ..inputs.catalogue import Catalogue
from ..inputs.conditions import Conditions
from ..inputs.elements import ELEMENT_ABUNDANCES
from ..inputs.parameters import Parameters
from ..network.fits import FitTable
from ..network.reaction import Reaction
from ..physics.constants import Quantity
from .database import GasNetwork
from .edits import Edits
from .laws import Law
from .surfaces.adsorbates import Adsorbate
from .surfaces.mantle import Counting
from .surfaces.surface import Surface
from .switches import Switches


class Start(NamedTuple):
    """Where a cell starts unless the user says otherwise."""

    elements: Mapping[str, float] = ELEMENT_ABUNDANCES  # per H nucleus
    abundances: Mapping[str, float] | None = None  # None stands for atoms and bare grains


class Conventions(NamedTuple):
    """What codes do differently, beyond the laws that each reaction brings with it."""

    fit_table: type[FitTable] = FitTable  # how a fit is continued outside its range of temperatures
    mantle_counting: Counting = Counting.NET
    gas_mass_parameter: str | None = None  # for the mass per H nucleus that dust_to_gas refers to, if not the paper's
    packs_parameters: bool = False  # whether the laws get `PackedParameters`
    shields_by_laws: bool = True  # and not by modifiers, which know of only one direction of the light
    # How often an H atom sticks to a grain, in 1/s, to which efficiencies refer. Without it, `formation` is undefined.
    hydrogen_sticking: Law | None = None


class Chemistry(NamedTuple):
    species: tuple[str, ...]
    reactions: tuple[Reaction, ...]
    surfaces: tuple[Surface, ...]
    catalogue: Catalogue
    start: Start
    conventions: Conventions
    replaced: tuple[str, ...] = ()  # the labels of jaxchem's own reactions that the gas network has replaced
    adsorbates: Mapping[str, Adsorbate] = {}  # by species, those that may have a spread of binding energies


class Call(NamedTuple):
    """The inputs of one call, as a builder checks them."""

    cells: Conditions
    params: Parameters
    catalogue: Catalogue
    initial: Mapping[str, Quantity]
    elements: Mapping[str, Quantity]
    has_multipliers: bool
    named_parameters: frozenset[str] = frozenset()  # those that the user is known to have set


class Builder(abc.ABC):
    """Makes the chemistry of one family of models. A model keeps its builder, so that it can be edited."""

    name: str
    network: GasNetwork

    @property
    def usual_switches(self) -> Mapping[str, bool | int]:
        """Those whose default differs for this builder."""
        return {}

    @abc.abstractmethod
    def build(self, switches: Switches, edits: Edits) -> Chemistry:
        """The chemistry with the ices of the `edits`, but before their reactions are added and removed."""

    @abc.abstractmethod
    def check_call(self, call: Call) -> None:
        """Warn of inputs that this family of models cannot follow."""
