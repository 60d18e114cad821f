"""TOML files: changes to a network, and the model that a fit uses."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..chemistry.database import built_in
from ..chemistry.gas import PROCESSES
from ..chemistry.laws import Law
from ..chemistry.model import Model
from ..chemistry.own_laws import from_parameters
from ..errors import InputError, require_known, unknown
from ..inputs.declarations import PARAMETERS
from ..network.fits import FORMULAS, RateFit
from ..network.reaction import Reaction
from .rates import read_rates
from .text import number, read_text

_FORTRAN = re.compile(r"""("[^"\n]*"|'[^'\n]*')|(?<==)(\s*[+-]?\d+\.?\d*)[dD]([+-]?\d+)\b""")


def read_toml(path: str | Path) -> dict[str, Any]:
    text = _FORTRAN.sub(lambda match: match[1] or f"{match[2].rstrip('.')}e{match[3]}", read_text(path))
    try:
        return tomllib.loads(text.replace("\u00a0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        advice = "; use straight quotation marks" if re.search("[“”‘’]", text) else ""
        raise InputError(f"{path} is not valid TOML: {error}{advice}") from None


def entries(table: Any, what: str, allowed: Iterable[str] | None = None) -> dict[str, Any]:
    """A TOML table with its keys spelt as in `allowed`, whatever their case."""
    if not isinstance(table, Mapping):
        raise InputError(f"{what} must be a table of settings, but is {table!r:.40}")
    if allowed is None:
        return dict(table)
    spellings = {name.lower(): name for name in allowed}
    for key in table:
        if key.lower() not in spellings:
            raise unknown(f"setting in {what}", key, spellings.values())
    found = {spellings[key.lower()]: value for key, value in table.items()}
    if len(found) < len(table):
        raise InputError(f"{what} gives a setting twice, in different letter cases")
    return found


def numbers(table: Mapping[str, Any], what: str) -> dict[str, float]:
    return {name: number(str(value), f"{name} in {what}") for name, value in table.items()}


def _added(table: Any, parameters: Iterable[str]) -> Reaction:
    given = entries(table, "[[add]]", ["equation", "process", "source", "uncertainty", *RateFit._fields])
    if not {"equation", "alpha"} <= given.keys():
        raise InputError("each [[add]] needs an equation and alpha")
    equation = str(given.pop("equation"))
    formula = given.pop("formula", "arrhenius")
    source = given.pop("source", "user")
    require_known("formula", formula, FORMULAS)
    process = str(given.pop("process", PROCESSES.get(formula, "gas")))
    named = {key: given[key] for key in ("alpha", "gamma") if re.match("[A-Za-z]", str(given.get(key, "")))}
    for name in named.values():
        require_known("parameter", name, parameters)
    if "gamma" in named and formula != "arrhenius":
        raise InputError(f"the gamma of {equation} can be a parameter only in the formula arrhenius")
    law = Law(from_parameters, named.get("alpha"), named.get("gamma")) if named else None
    values: dict[str, Any] = numbers(given | {key: float(key == "alpha") for key in named}, equation)
    factor = values.pop("uncertainty", None)
    return Reaction(
        equation,
        law,
        fits=(RateFit(**values, formula=formula),),
        process=process,
        source=str(source),
        uncertainty=factor,
    )


def apply_edits(model: Model, path: str | Path) -> Model:
    """The model with the `remove`, `[ices]`, `[surface]`, `[parameters]` and `[[add]]` of a TOML file."""
    stored = read_toml(path)
    try:
        given = entries(stored, "the file", ["add", "remove", "ices", "surface", "parameters"])
        ices = entries(given.get("ices", {}), "[ices]")
        energies = {
            name: None if x is False else number(str(x), f"the binding energy of {name}") for name, x in ices.items()
        }
        added, removed = (x if isinstance(x, list) else [x] for x in (given.get("add", []), given.get("remove", [])))
        own = numbers(entries(given.get("parameters", {}), "[parameters]"), "[parameters]")
        known = [*own, *model.catalogue, *PARAMETERS]
        surface: Any = {
            equation: [
                number(str(x), f"the barrier of {equation}") for x in (value if isinstance(value, list) else [value])
            ]
            for equation, value in entries(given.get("surface", {}), "[surface]").items()
        }
        return model.edit([_added(table, known) for table in added], map(str, removed), energies, own, surface)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def build_model(
    name: str,
    network: str,
    switches: Mapping[str, Any],
    species: Iterable[str] | None = None,
    elements: Iterable[str] | None = None,
    edits: str | Path | None = None,
) -> Model:
    """`network` is a built-in name or a rate file."""
    gas = read_rates(network) if re.search(r"[./\\]", network) or Path(network).is_file() else built_in(network)
    model = Model(name, gas.select(species, elements) if species or elements else gas, **switches)
    return apply_edits(model, edits) if edits else model
