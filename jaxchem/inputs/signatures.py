"""Spells out `**keywords` for `help()` and for completion in notebooks, which cannot read a `TypedDict`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])


class Keyword(NamedTuple):
    default: Any
    meaning: str
    unit: str = "1"

    def line(self, name: str) -> str:
        unit = "" if self.unit == "1" else f" [{self.unit}]"
        default = f"{self.default:g}" if isinstance(self.default, float) else repr(self.default)
        return f"- `{name}`{unit}{'' if self.default is None else f' = {default}'}: {self.meaning}"


def spelt_out(title: str, keywords: Mapping[str, Keyword]) -> Callable[[Documented], Documented]:
    """Put `keywords` into the signature of a function or class, and list them under `title` in its docstring."""

    def decorate(target: Any) -> Any:
        function = vars(target)["__init__"] if isinstance(target, type) else target
        signature = inspect.signature(function)
        own = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
        more = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=keyword.default)
            for name, keyword in keywords.items()
            if name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=[*own, *more])
        lines = "\n".join(keyword.line(name) for name, keyword in keywords.items())
        target.__doc__ = f"{inspect.cleandoc(target.__doc__ or '')}\n\n{title}:\n\n{lines}"
        return target

    return decorate
