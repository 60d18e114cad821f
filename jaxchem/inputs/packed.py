"""Hundreds of parameters as one array, so that tracing and the solver's loops do not handle each by itself.

It pays only where the laws read them as arrays. If many are read one by one, a gradient takes minutes to compile.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from ..physics.constants import Quantity
from .parameters import Parameters


@jax.tree_util.register_pytree_node_class
class PackedParameters:
    """Reads like `Parameters`. `values` has a row for each of the `names`."""

    def __init__(self, names: tuple[str, ...], values: jax.Array) -> None:
        self.names = names
        self.values = values

    @classmethod
    def of(cls, params: Parameters) -> "PackedParameters":
        named = params.as_dict()
        return cls(tuple(named), jnp.stack(list(named.values())))

    def __getattr__(self, name: str) -> Quantity:
        if name not in self.__dict__.get("names", ()):
            raise AttributeError(f"Parameters has no value {name!r}")
        return self.values[self.names.index(name)]

    def tree_flatten(self) -> tuple[tuple[jax.Array], tuple[str, ...]]:
        return (self.values,), self.names

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], leaves: Sequence[jax.Array]) -> "PackedParameters":
        return cls(names, *leaves)


def gathered(params: Parameters | PackedParameters, names: Sequence[str]) -> jax.Array:
    """One cell's values of these parameters."""
    if not isinstance(params, PackedParameters):
        return jnp.array([getattr(params, name) for name in names], float)
    place = {name: i for i, name in enumerate(params.names)}
    return params.values[np.array([place[name] for name in names])]
