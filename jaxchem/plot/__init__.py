"""Figures of results. Each function returns a Matplotlib figure."""

from .abundance import abundances, slab
from .calibration import fit
from .grids import disk, sweep
from .rankings import explanation, sensitivity, sobol

__all__ = ["abundances", "disk", "explanation", "fit", "sensitivity", "slab", "sobol", "sweep"]
