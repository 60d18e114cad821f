"""Which targets an input acts on, and the refusal of one that can act on none."""

import re
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..chemistry.model import Model
from ..chemistry.usage import inputs_read
from ..errors import InputError, require_known, warn
from ..inputs.conditions import Conditions
from ..inputs.parameters import is_parameter
from ..inputs.trajectory import Trajectory
from ..inputs.values import is_traced
from ..network.species import parse
from ..runtime.depths import SHIELDING
from ..runtime.varying import Input, Setting, elements_of, input_named, require_distinct
from .targets import Targets

_FOR_SOURCE = re.compile(r"(.*?\S)\[(.+)\]")  # a reaction's label has a space before its bracket


class Placed(NamedTuple):
    """An input with one value for the targets in `rows`: those of a `source`, or else all that have no other."""

    input: Input
    source: str | None
    rows: np.ndarray

    @property
    def name(self) -> str:
        return self.input.name + ("" if self.source is None else f"[{self.source}]")


def input_and_source(model: Model, targets: Targets, key: Any) -> tuple[Input, str | None]:
    """Reads `n_H`, or `n_H[SOURCE]`."""
    if not (match := _FOR_SOURCE.fullmatch(str(key))):
        return input_named(model, key), None
    require_known("source", match[2], dict.fromkeys(targets.source.tolist()))
    return input_named(model, match[1]), match[2]


def within_reach(one: Input, kinds: np.ndarray) -> np.ndarray:
    """Only an abundance at a time has an age, and a slab finds its own shielding."""
    return kinds == "timed" if one.kind == "age" else (kinds != "column") | (one.name not in SHIELDING)


def place(named: Iterable[tuple[Input, str | None]], targets: Targets, kinds: np.ndarray) -> list[Placed]:
    named = list(named)
    for (one, source), (other, its_source) in combinations(named, 2):
        if source == its_source or one != other:
            require_distinct([one, other])

    def rows(one: Input, source: str | None) -> np.ndarray:
        if source is not None:
            return targets.source == source
        return ~np.isin(targets.source, [its for other, its in named if other == one and its is not None])

    return [Placed(one, source, rows(one, source) & within_reach(one, kinds)) for one, source in named]


def _is_zero(value: Any, rows: np.ndarray) -> bool:
    return not is_traced(value) and bool(np.all(np.broadcast_to(value, rows.shape)[rows] == 0))


def _cannot_run(setting: Setting, placed: Placed, free: set[str]) -> bool:
    """Whether each of the input's reactions needs an element, or PAHs, of which there is none."""
    model, absent = setting.model, set()
    if setting.options.get("initial") is not None:
        return False
    for name in {*elements_of(model), "f_PAH"} - free:
        if _is_zero(setting.value_of(input_named(model, name)), placed.rows):
            absent.add(name.removeprefix("f_"))
    needs = ({e for name in model.reactions[i].reactants for e in parse(name).elements} for i in placed.input.reactions)
    return all(elements & absent for elements in needs)


def _why_idle(setting: Setting, one: Placed, free: set[str]) -> str | None:
    model, name, kind = setting.model, one.input.name, one.input.kind
    if not one.rows.any():
        reason = "none is an abundance at a time" if kind == "age" else "each has a value of its own"
        return "a slab finds its own shielding" if name in SHIELDING else reason
    if kind in ("parameter", "condition"):
        given = (setting.cells.conditions if isinstance(setting.cells, Trajectory) else setting.cells).as_dict()
        cells = Conditions(1e4, 10.0, n_dust=1e-8 if "n_dust" in {*given, *free} else None)
        params = setting.params.replace({name: 0.5}) if kind == "parameter" else setting.params
        if name not in inputs_read(model, cells, params):
            return f"nothing in the model {model.name} on {model.network} depends on it, with these settings"
    return "the gas has none of what it consumes" if kind == "reaction" and _cannot_run(setting, one, free) else None


def require_effect(setting: Setting, placed: Sequence[Placed], lenient: bool) -> None:
    """`lenient` only warns of one of jaxchem's parameters beside inputs that work, which released fits may hold."""
    reasons = [_why_idle(setting, one, {other.input.name for other in placed}) for one in placed]
    for one, reason in zip(placed, reasons):
        if reason and lenient and is_parameter(one.name) and not all(reasons):
            warn(f"{one.name} is not used, as it cannot affect any target: {reason}")
        elif reason:
            raise InputError(f"{one.name} cannot affect any target: {reason}")
