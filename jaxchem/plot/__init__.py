"""Figures of results. Each function returns a Matplotlib figure."""

from .abundance import abundances, curves, slab
from .calibration import corner, fit, predictions
from .experiments import laboratory
from .grids import disk, sweep
from .observed import comparison
from .rankings import explanation, sensitivity, sobol

__all__ = [
    "abundances",
    "comparison",
    "corner",
    "curves",
    "disk",
    "explanation",
    "fit",
    "laboratory",
    "predictions",
    "sensitivity",
    "slab",
    "sobol",
    "sweep",
]
