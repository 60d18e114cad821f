"""Differentiable gas-grain astrochemistry: H2 and HD on dust and PAHs, ices, and Nautilus networks.

Build a `Model` and some `Conditions`. Then `evolve`, `steady_state`, `formation` and `slab` solve them, `sensitivity`
and `sweep` show what matters, and `fit` and `posterior` find the inputs that match observations.
Importing jaxchem turns on float64 in JAX.
"""

from importlib.metadata import version

import jax
import lazy_loader

# It adds a setting to JAX, which makes all earlier traces stale. So it must not wait until the user's own is running.
from .solver import device as _device  # noqa: F401

jax.config.update("jax_enable_x64", True)

__version__ = version("jaxchem")

# `__init__.pyi` lists the exports. Each is imported at its first use, so that `jaxchem --help` comes at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
