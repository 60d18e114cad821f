"""What each of jaxchem's parameters is. `data/parameters.csv` declares them all, each in one of these groups:

- `standard`: every `Parameters` holds these.
- `optional`: a model adds those that its chemistry needs.
- `sites`: there is one for each population of chemisorption sites, with its number in place of N.
- `ices`: there is one for each adsorbed species, with its formula in place of X.
- `bins`: there is one for each bin of grains, with its number in place of N.
- `nautilus`: a model from a Nautilus folder has these, and the folder gives their values.
"""

import csv
import re
from collections.abc import Iterable
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from ..errors import unknown


class ParameterInfo(NamedTuple):
    default: float
    unit: str
    uncertainty: float  # the assumed standard deviation of its logarithm
    positive: bool
    meaning: str
    source: str


def _group(group: str) -> dict[str, ParameterInfo]:
    lines = (files(__package__) / "data/parameters.csv").read_text("utf-8").splitlines()
    return {
        row["name"]: ParameterInfo(
            default=float(row["default"] or np.nan),
            unit=row["unit"],
            uncertainty=float(row["uncertainty"]),
            positive=row["sign"] == "+",
            meaning=row["meaning"],
            source=row["source"],
        )
        for row in csv.DictReader(lines)
        if row["group"] == group
    }


PARAMETERS = _group("standard")
OPTIONAL_PARAMETERS = _group("optional")
NAUTILUS_PARAMETERS = _group("nautilus")
_OF_SITES = {name.removesuffix("_N"): info for name, info in _group("sites").items()}
_SITE_PARAMETER = re.compile(rf"(?P<kind>{'|'.join(_OF_SITES)})_(?P<number>[1-9]\d*)")

_OF_ICES = {name.removesuffix("_X"): info for name, info in _group("ices").items()}
_ICE_PARAMETER = re.compile(rf"(?P<kind>{'|'.join(_OF_ICES)})_(?P<formula>[A-Zopmcl]\w*)")


def bin_temperature(number: int, default: float) -> tuple[str, ParameterInfo]:
    """The name of that parameter, and what it is."""
    (info,) = _group("bins").values()
    return f"T_dust_{number}", info._replace(default=default, meaning=info.meaning.replace("N", str(number)))


def ice_parameters(formulas: Iterable[str]) -> list[str]:
    return [f"{kind}_{formula}" for formula in formulas for kind in _OF_ICES]


def is_of_an_ice(name: str) -> bool:
    """Whether it is a prefactor or a spread. Those have no value until a model or the user gives them one."""
    return bool(_ICE_PARAMETER.fullmatch(str(name)))


def users_own(default: float = np.nan) -> ParameterInfo:
    return ParameterInfo(
        default=default, unit="1", uncertainty=0.0, positive=False, meaning="the user's own", source="user"
    )


def energy(default: float, uncertainty: float, meaning: str, source: str, positive: bool = False) -> ParameterInfo:
    """A binding energy or a barrier in K that a file or an edit brings with it."""
    return ParameterInfo(
        default=default, unit="K", uncertainty=uncertainty, positive=positive, meaning=meaning, source=source
    )


def site_parameters(populations: int) -> list[str]:
    return [f"{kind}_{number}" for number in range(1, populations + 1) for kind in _OF_SITES]


def population_of(name: str) -> int | None:
    """The number of the population of sites that a parameter belongs to, if it does."""
    match = _SITE_PARAMETER.fullmatch(str(name))
    return int(match["number"]) if match else None


def is_parameter(name: str) -> bool:
    """Whether it means the same in every model, so that `Parameters` takes it as a keyword."""
    return name in PARAMETERS or name in OPTIONAL_PARAMETERS or population_of(name) is not None or is_of_an_ice(name)


def describe(name: str) -> ParameterInfo:
    if info := PARAMETERS.get(name) or OPTIONAL_PARAMETERS.get(name):
        return info
    if of_ice := _ICE_PARAMETER.fullmatch(str(name)):
        info = _OF_ICES[of_ice["kind"]]
        return info._replace(meaning=info.meaning.replace("X", of_ice["formula"]))
    match = _SITE_PARAMETER.fullmatch(str(name))
    if not match:
        raise unknown("parameter", name, [*PARAMETERS, *OPTIONAL_PARAMETERS])
    info = _OF_SITES[match["kind"]]
    return info._replace(meaning=info.meaning.replace("N", match["number"]))


def info_of(name: str) -> ParameterInfo:
    """`describe`, for a name that is known to be a parameter, though perhaps of one model alone."""
    return describe(name) if is_parameter(name) else users_own()
