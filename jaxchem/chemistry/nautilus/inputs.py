"""What a Nautilus folder says of its chemistry. Species have jaxchem's names: JCO is `CO#`, and KCO is `CO##`."""

from collections.abc import Mapping
from typing import NamedTuple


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
