"""The parameters of one model."""

from collections.abc import Iterator, Mapping

from ..errors import InputError
from .declarations import PARAMETERS, ParameterInfo, info_of, is_parameter, users_own
from .parameters import Parameters, differs, given_names
from .values import is_traced


class Catalogue(Mapping[str, ParameterInfo]):
    """Each parameter that a model declares, with its default in that model. `own` are the user's, with theirs."""

    def __init__(self, declared: Mapping[str, ParameterInfo], own: Mapping[str, float] | None = None) -> None:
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
        return Catalogue(self._declared, {**self._own, **own})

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
            if traced := [name for name in self._redefined if is_traced(held[name])]:
                raise InputError(f"this model has its own {traced[0]}; trace model.parameters, not Parameters()")
            given = frozenset()
        unnamed = (name for name in self._redefined if name not in given)
        return [name for name in unnamed if not differs(held[name], PARAMETERS[name].default)]

    def completed(self, params: Parameters | None = None) -> Parameters:
        """`params` with the model's default for each parameter that the user has not set."""
        params = Parameters() if params is None else params
        held = params.as_dict()
        for name in held:
            if not self.accepts(name):
                raise InputError(f"this model has no parameter {name}; declare it with edit(parameters=...)")
        unset = [name for name in self._entries if name not in held] + self._left_to_the_model(params)
        return params.replace({name: self[name].default for name in unset}) if unset else params

    def changed(self, params: Parameters) -> list[str]:
        """The names of those that differ from the model's defaults."""
        values = self.completed(params).as_dict()
        return [name for name, value in values.items() if differs(value, self.info(name).default)]
