"""What a Nautilus folder says of its chemistry. Species have jaxchem's names: JCO is `CO#`, and KCO is `CO##`."""

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple


class Version(StrEnum):
    """The program that a folder was written for. docs/nautilus.md lists how their laws differ."""

    ONE_ZERO = "Nautilus 1.0"
    ONE_ONE = "Nautilus 1.1"
    NMGC = "NMGC"  # a fork of 1.1
    TWO = "Nautilus 2"


class Line(NamedTuple):
    """Of a file of reactions. `kind` is Nautilus's type."""

    place: str
    reactants: tuple[str, ...]
    products: tuple[str, ...]
    A: float
    B: float
    C: float
    kind: int
    T_min: float
    T_max: float
    formula: int
    id: int
    uncertainty: float | None

    @property
    def species(self) -> tuple[str, ...]:
        return self.reactants + self.products

    @property
    def equation(self) -> str:
        return f"{' + '.join(self.reactants)} -> {' + '.join(self.products)}"


class SurfaceEntry(NamedTuple):
    """A line of `surface_parameters.in`."""

    mass: float  # amu
    binding: float  # K
    barrier: float  # K, to hopping; 0 stands for a share of the binding energy
    enthalpy: float | None  # kcal/mol
    band_width: float = 0.0  # K, of the band through which it tunnels in version 1


UNLISTED = SurfaceEntry(
    mass=0.0, binding=0.0, barrier=0.0, enthalpy=0.0
)  # what Nautilus takes for an ice without a line


class Network(NamedTuple):
    masses: Mapping[str, float]  # of every species
    lines: tuple[Line, ...]
    adsorbates: Mapping[str, SurfaceEntry]


class Choices(NamedTuple):
    """The switches of `parameters.in`, under their own names."""

    is_3_phase: int
    is_grain_reactions: int
    is_h2_adhoc_form: int
    is_photodesorb: int
    is_chem_des: int
    grain_tunneling_diffusion: int
    is_absorption_h2: int
    is_absorption_co: int
    is_absorption_n2: int
    is_reac_diff: int
    is_radiolysis: int
    is_crid: int
    is_er_cir: int
    is_nondiffusive_chem: int
    is_h2_formation_rate: int
    version: Version = Version.TWO
    heated_radius_um: float = 0.0  # in a column of NMGC, the radius for which the heating by cosmic rays is given
