"""The parameters of one model."""

from collections.abc import Iterable, Iterator, Mapping

import jax
import jax.numpy as jnp

from ..errors import InputError, warn
from ..physics.constants import Quantity
from ..receipt import listing
from .declarations import PARAMETERS, ParameterInfo, info_of, is_parameter, users_own
from .parameters import Parameters, differs, given_names, with_defaults
from .values import is_traced


class Catalogue(Mapping[str, ParameterInfo]):
    """Each parameter that a model declares, with its default in that model. `own` are the user's, with theirs.

    The `superseded` ones had the standard default in a release, so programs trace `Parameters()` for them.
    """

    def __init__(
        self,
        declared: Mapping[str, ParameterInfo],
        own: Mapping[str, float] | None = None,
        superseded: Iterable[str] = (),
    ) -> None:
        self._superseded = frozenset(superseded)
        self._declared = dict(declared)
        self._own = dict(own or {})
        self._entries = self._declared | {name: users_own(default) for name, default in self._own.items()}
        # `Parameters()` holds these with other values than the model's.
        self._redefined = [
            name
            for name, info in self._entries.items()
            if name in PARAMETERS and info.default != PARAMETERS[name].default
        ]

    def __getitem__(self, name: str) -> ParameterInfo:
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def own(self) -> dict[str, float]:
        return dict(self._own)

    @property
    def defaults(self) -> dict[str, float]:
        return {name: info.default for name, info in self._entries.items()}

    def with_own(self, own: Mapping[str, float]) -> "Catalogue":
        return Catalogue(self._declared, {**self._own, **own}, self._superseded)

    def declaring(self, more: Mapping[str, ParameterInfo]) -> "Catalogue":
        return Catalogue({**self._declared, **more}, self._own, self._superseded)

    def accepts(self, name: str) -> bool:
        """jaxchem's own names are valid in every model. The user is told if the model does not read one."""
        return name in self._entries or is_parameter(name)

    def info(self, name: str) -> ParameterInfo:
        return self._entries.get(name) or info_of(name)

    def _left_to_the_model(self, params: Parameters) -> list[str]:
        """The redefined parameters for which `params` only holds the standard default, which nobody set."""
        held = params.as_dict()
        given = given_names(params)
        if given is None:
            if held.keys() >= self._declared.keys():  # they were completed before they passed through JAX
                return []
            if traced := [name for name in self._redefined if is_traced(held[name]) and name not in self._superseded]:
                raise InputError(f"this model has its own {traced[0]}; trace model.parameters, not Parameters()")
            given = frozenset()
        unnamed = (name for name in self._redefined if name not in given)
        return [name for name in unnamed if not differs(held[name], PARAMETERS[name].default)]

    def _moved_to_the_model(self, params: Parameters) -> dict[str, Quantity]:
        """Superseded parameters that are traced. Where one has the standard default, it gets the model's."""
        held = params.as_dict()
        if given_names(params) is not None or held.keys() >= self._declared.keys():
            return {}
        names = [name for name in self._redefined if name in self._superseded and is_traced(held[name])]
        if names:
            advice = "trace model.parameters, not Parameters()"
            warn(f"this model has its own {listing(names)}, which replace the standard values; {advice}")
        moves = {name: self[name].default - PARAMETERS[name].default for name in names}
        is_standard = {name: jax.lax.stop_gradient(held[name]) == PARAMETERS[name].default for name in names}
        return {name: held[name] + jnp.where(is_standard[name], moves[name], 0.0) for name in names}

    def completed(self, params: Parameters | None = None) -> Parameters:
        """`params` with the model's default for each parameter that the user has not set."""
        params = Parameters() if params is None else params
        held = params.as_dict()
        for name in held:
            if not self.accepts(name):
                raise InputError(f"this model has no parameter {name}; declare it with edit(parameters=...)")
        unset = [name for name in self._entries if name not in held] + self._left_to_the_model(params)
        changes = {name: self[name].default for name in unset} | self._moved_to_the_model(params)
        return with_defaults(params, changes) if changes else params

    def changed(self, params: Parameters) -> list[str]:
        """The names of those that differ from the model's defaults."""
        values = self.completed(params).as_dict()
        return [name for name, value in values.items() if differs(value, self.info(name).default)]
