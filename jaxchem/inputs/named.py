"""The base of `Conditions` and `Parameters`: an immutable pytree of named arrays."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import jax
import numpy as np

from ..physics.constants import Quantity
from ..receipt import listing
from .axes import Axes, Labelled, axes_of, joined, laid_out, without_last
from .values import common_shape


class NamedValues:
    _values: dict[str, Quantity]
    _axes: Axes = {}  # of the grid, if it came from xarray. JAX sees only the values.

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_with_keys_class(cls)

    def _store(self, values: dict[str, Quantity]) -> None:
        object.__setattr__(self, "_values", dict(sorted(values.items())))

    def _store_checked(self, given: dict[str, Any], check: Callable[[str, Any], Quantity]) -> None:
        axes = joined(map(axes_of, given.values()))
        object.__setattr__(self, "_axes", axes)
        self._store({name: laid_out(check(name, x), axes_of(x), axes) for name, x in given.items()})

    def _labelled(self) -> dict[str, Any]:
        return {name: Labelled(x, self._axes) if self._axes else x for name, x in self._values.items()}

    def _laid_out(self, onto: Axes, own: int = 0) -> Self:
        """To broadcast against the axes `onto`, which are followed by `own` axes of its own."""
        if not self._axes:
            return self
        axes = without_last(self._axes) if own else self._axes
        return jax.tree.map(lambda x: laid_out(x, axes, onto, own), self)

    def __getattr__(self, name: str) -> Quantity:
        if name in self.__dict__.get("_values", ()):
            return self._values[name]
        raise AttributeError(f"{type(self).__name__} has no value {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; use .replace({name}=...)")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._values]

    def as_dict(self) -> dict[str, Quantity]:
        """The values by name."""
        return dict(self._values)

    def _replaced(self, changes: Mapping[str, Any]) -> Self:
        return type(self)(**{**self._labelled(), **changes})

    @property
    def shape(self) -> tuple[int, ...]:
        """The grid shape that the values broadcast to."""
        return common_shape({name: np.shape(value) for name, value in self._values.items()})

    def _describe(self, names: Iterable[str]) -> str:
        def brief(value: Quantity) -> str:
            concrete = isinstance(value, float | np.ndarray | jax.Array) and not isinstance(value, jax.core.Tracer)
            return f"{float(value):g}" if concrete and not np.shape(value) else f"array{np.shape(value)}"

        return f"{type(self).__name__}({listing((f'{name}={brief(self._values[name])}' for name in names), 80)})"

    def __repr__(self) -> str:
        return self._describe(self._values)

    def tree_flatten_with_keys(self) -> tuple[list[tuple[jax.tree_util.GetAttrKey, Quantity]], tuple[str, ...]]:
        return [(jax.tree_util.GetAttrKey(name), value) for name, value in self._values.items()], tuple(self._values)

    @classmethod
    def tree_unflatten(cls, names: Iterable[str], leaves: Iterable[Any]) -> Self:
        # Skips the checks: JAX also fills these trees with gradients and placeholders.
        instance = object.__new__(cls)
        instance._store(dict(zip(names, leaves)))
        return instance
