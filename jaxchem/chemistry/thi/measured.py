"""Measured pairs of a binding energy and a prefactor."""

from collections.abc import Container, Iterable

from ...errors import warn
from ...inputs.catalogue import Catalogue
from ...inputs.declarations import ParameterInfo, describe
from ..gas import rows_of
from ..surfaces.adsorbates import binding_parameter, prefactor_parameter


def parameters(formulas: Iterable[str]) -> dict[str, ParameterInfo]:
    """Of those of these ices that have a pair."""
    wanted = set(formulas)
    found = {}
    for row in rows_of("measured_ices"):
        if row["species"] in wanted:
            names = dict(energy=binding_parameter(row["species"]), prefactor=prefactor_parameter(row["species"]))
            for column, name in names.items():
                found[name] = describe(name)._replace(default=float(row[column]), source=row["source"])
    return found


def tell_broken_pairs(catalogue: Catalogue, named: Container[str]) -> None:
    """An energy from another source is likely to go with another prefactor. `named` are those that the user has set."""
    for name in catalogue:
        energy = name.replace("prefactor_", "E_bind_")
        if name.startswith("prefactor_") and energy in named and name not in named:
            warn(
                f"{energy} is used with the measured {name} = {catalogue[name].default:.3g} /s, which belongs to "
                f"{catalogue[energy].default:g} K; give {name} too, or set measured_ices=False for harmonic frequencies"
            )
