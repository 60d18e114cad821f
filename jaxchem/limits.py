"""Sizes beyond which a job is refused at once."""

import os
import shutil
from pathlib import Path

from .errors import InputError

MAX_CELLS = 100_000_000
MAX_SITE_POPULATIONS = 16
MAX_SITE_CLASSES = 64
MAX_BINS = 64
MAX_SEED = 2**53
MAX_STARTS = 10_000
MAX_TIMES = 10_000
MAX_SPECIES = 5000
MAX_REACTIONS = 200_000
MAX_TABLE_ROWS = 5_000_000
MAX_FILE_BYTES = 1_000_000_000


def require_memory(size: float) -> None:
    """`size` is that of a result in bytes. Assembling it takes a second copy."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else float("inf")
    if 2 * size > memory:
        sizes = f"the result would take {size / 1e9:,.1f} GB, and this machine has {memory / 1e9:,.1f} GB of memory"
        raise InputError(f"{sizes}; ask for fewer cells, samples, times or species")


def require_disk(size: float, folder: Path) -> None:
    if size > (free := shutil.disk_usage(folder).free):
        sizes = f"the job needs {size / 1e9:,.1f} GB of disk, and {free / 1e9:,.1f} GB are free"
        raise InputError(f"{sizes}; ask for fewer cells, times or species")
