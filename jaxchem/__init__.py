"""Differentiable H2 and HD formation on dust and PAHs. Importing it turns on float64 in JAX."""

from importlib import import_module
from importlib.metadata import version
from typing import Any

import jax

jax.config.update("jax_enable_x64", True)

__version__ = version("jaxchem")

# Imported at their first use, so that `jaxchem --help` and error messages come at once.
_EXPORTS = {
    "errors": "InputError JaxchemWarning",
    "network.model": "Model",
    "network.conditions": "Conditions power_law_grains",
    "network.parameters": "Parameters",
    "network.trajectory": "Trajectory",
    "network.reaction": "Reaction",
    "network.fits": "Fit",
    "analysis.evolve": "evolve steady_state",
    "analysis.formation": "formation",
    "analysis.slab": "slab",
    "analysis.explain": "explain",
    "analysis.sensitivity": "sensitivity",
    "analysis.sampling": "monte_carlo sobol",
    "analysis.sweep": "sweep",
    "calibration.targets": "Targets log_likelihood read_targets",
    "calibration.fit": "fit",
    "io.cells": "read_cells",
    "io.abundances": "read_initial",
    "io.rates": "read_rates",
    "io.results": "load",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}
__all__ = [*_HOMES, "plot"]


def __getattr__(name: str) -> Any:
    if name in ("plot", "physics"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxchem' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
