"""Runs the programs of each version of Nautilus, and reads their results."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.io import FortranEOFError, FortranFile

from jaxchem.io.nautilus.lines import species_name
from jaxchem.physics.constants import YEAR

_TABLES = {"--structure-evolution": "structure_evolution.dat", "--1D-static": "1D_static.dat"}


def run_program(command: str, folder: Path) -> None:
    """Only version 2 needs to be told of the tables."""
    flags = [f"{flag}={name}" for flag, name in _TABLES.items() if (folder / name).exists()]
    arguments = shlex.split(command) + (flags if "nautilus_code" in command else [])
    environment = os.environ | dict(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    subprocess.run(arguments, cwd=folder, env=environment, capture_output=True, check=True)


def _of_version_1(folder: Path) -> xr.DataArray:
    """Each output is three records. NMGC writes them all to one file, and numbers its grains."""
    names = re.findall(r"\d+\) (\S+)", (folder / "species.out").read_text())
    names = [re.sub(r"^([JK])01", r"\1", name).replace("GRAIN01-", "GRAIN-") for name in names]
    times = []
    abundances = []
    for path in sorted(folder.glob("abundances*.out")):
        with FortranFile(path) as file:
            while True:
                try:
                    times.append(file.read_reals()[0])
                except FortranEOFError:
                    break
                file.read_reals()
                abundances.append(file.read_reals().reshape(-1, len(names)))
    species = ["GRAIN0" if name == "GRAIN01" else name for name in names]
    return xr.DataArray(np.array(abundances), dict(time=times, species=species), ("time", "spatial", "species"))


def results_in(folder: Path) -> list[pd.DataFrame]:
    """A table of (time, species) for each cell."""
    stored = folder / "output.nc"
    x = xr.load_dataset(stored, decode_times=False).abundances if stored.exists() else _of_version_1(folder)
    x = x.assign_coords(time=x.time / YEAR).isel(time=x.time.values > 0)
    return [x.isel(spatial=i).to_pandas().rename(columns=species_name) for i in range(x.sizes["spatial"])]
