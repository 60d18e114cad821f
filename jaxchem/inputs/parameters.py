"""The uncertain numbers of the model."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Self, Unpack

import jax
import numpy as np

from ..errors import InputError, unknown
from ..physics.constants import Quantity
from ..receipt import Receipt
from .declarations import OPTIONAL_PARAMETERS, PARAMETERS, describe, info_of, is_parameter
from .keywords import Value
from .named import NamedValues
from .parameter_keywords import ParameterKeywords
from .signatures import Keyword, spelt_out
from .values import checked, is_traced, refusing, require_names

FIT_FORMAT_VERSION = 2


def _checked(name: str, value: Value) -> Quantity:
    info = info_of(name)
    return checked(name, value, info.positive, info.unit)


def differs(value: Quantity, default: float) -> bool:
    """A traced value may differ, and so counts as different."""
    return is_traced(value) or bool(np.any(value != default))


class _Names(tuple[str, ...]):
    """The names in a pytree's structure. They bring along which of them were given, but compare as if they did not.

    So parameters that were set in different ways still share compiled code, and `jax.tree.map` can combine them.
    """

    given: frozenset[str] | None = None


@spelt_out("Parameters", {name: Keyword(info.default, info.meaning, info.unit) for name, info in PARAMETERS.items()})
class Parameters(NamedValues):
    """Binding energies, barriers, widths and cross-sections: a pytree whose leaves broadcast with the conditions.

    Any that is not given keeps its default. `jaxchem network parameters` adds their sources. A model with
    `site_populations` also takes `site_weight_1`, `E_bind_site_1`, `E_act_site_1`, and so on. `own` is a dict of
    values for the parameters that `Model.edit` has declared for your own laws. `model.parameters` holds all that a
    model has, such as the binding energies and barriers of its ices.
    """

    _given: frozenset[str] | None = None  # the names that were set, or None if that is no longer known

    def __init__(self, own: Mapping[str, Value] | None = None, **values: Unpack[ParameterKeywords]) -> None:
        own = own or {}
        require_names("own", own)
        defaults = {name: describe(name).default for name in [*PARAMETERS, *values]}
        self._store_checked({**defaults, **own, **values}, _checked)
        object.__setattr__(self, "_given", frozenset([*own, *values]))
        albedo = self.albedo
        self._values["albedo"] = refusing(
            albedo, albedo >= 1, lambda: f"albedo must be below 1, but is {albedo.max():g}"
        )

    def replace(self, own: Mapping[str, Value] | None = None, **changes: Unpack[ParameterKeywords]) -> Self:
        """A copy with some parameters changed."""
        own = own or {}
        for name in changes:
            if name not in self._values and name not in own and not is_parameter(name):
                raise unknown("parameter", name, [*self._values, *OPTIONAL_PARAMETERS])
        values: dict[str, Quantity] = {**self._labelled(), **own, **changes}
        copy = type(self)(values)
        object.__setattr__(copy, "_given", None if self._given is None else self._given.union(own, changes))
        return copy

    def changed(self) -> list[str]:
        """The names of those that differ from their defaults."""
        return [name for name, value in self._values.items() if differs(value, info_of(name).default)]

    def tree_flatten_with_keys(self) -> tuple[list[tuple[jax.tree_util.GetAttrKey, Quantity]], tuple[str, ...]]:
        leaves, plain_names = super().tree_flatten_with_keys()
        names = _Names(plain_names)
        # One compiled function serves callers who gave different names, so those must neither enter nor leave it.
        names.given = None if _holds_tracers(self._values.values()) else self._given
        return leaves, names

    @classmethod
    def tree_unflatten(cls, names: Iterable[str], leaves: Iterable[Quantity]) -> Self:
        params = super().tree_unflatten(names, leaves)
        if isinstance(names, _Names) and not _holds_tracers(params._values.values()):
            object.__setattr__(params, "_given", names.given)
        return params

    def __repr__(self) -> str:
        return self._describe(self.changed())

    @classmethod
    def load(cls, path: str | Path) -> "Parameters":
        """The parameters in a fit's JSON result: those that were fitted and those that were held fixed."""
        params, options = read_fit(path)
        given = [name for values in options.values() for name in values]
        Receipt(path, given, "these are no parameters; pass them as multipliers= and elements=").close()
        return params


def _holds_tracers(values: Iterable[object]) -> bool:
    return any(isinstance(value, jax.core.Tracer) for value in values)


def given_names(params: Parameters) -> frozenset[str] | None:
    """The names that were passed to the constructor or to `replace`. They are unknown in and after `jax.jit`."""
    return params._given


def with_defaults(params: Parameters, defaults: Mapping[str, Quantity]) -> Parameters:
    """With a model's own values, which do not count as given."""
    completed = params.replace(defaults)
    object.__setattr__(completed, "_given", params._given)
    return completed


def read_fit(path: str | Path) -> tuple[Parameters, dict[str, dict[str, float]]]:
    """What a fit's JSON result says of the chemistry: the parameters, and the `multipliers` and `elements`."""
    try:
        stored = json.loads(Path(path).read_bytes())
        version = stored.get("format_version", FIT_FORMAT_VERSION)
        if version > FIT_FORMAT_VERSION:
            raise InputError(f"format version {version} needs a newer jaxchem")
        values = stored.get("fixed", {}) | {name: entry["value"] for name, entry in stored["parameters"].items()}
        own = {name: values.pop(name) for name in stored.get("own_parameters", ())}
        inputs = stored.get("inputs", {}).items()
        of_targets = ("condition", "age", "scatter", "signal")
        local = [name for name, entry in inputs if entry["kind"] in of_targets or entry["source"]]
        Receipt(path, local, "that was fitted for its targets alone").close()
        return Parameters(own, **values), {name: dict(stored.get(name, {})) for name in ("multipliers", "elements")}
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (InputError, json.JSONDecodeError, UnicodeError) as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, AttributeError, ValueError):
        raise InputError(f'{path}: expected {{"parameters": {{"NAME": {{"value": ...}}}}}}') from None
