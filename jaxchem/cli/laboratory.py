"""The command for experiments in the laboratory."""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

import jaxchem as jc

from .display import check_files, finish, save_figure, show_table
from .options import Overwrite, Plot
from .parsing import assignments_in, values


def _show_peaks(result: "jc.LaboratoryResult", names: list[str]) -> None:
    peaks = {name: result[name] for name in result._saved_names if name.startswith("T_peak_")}
    found = {f"{name} [K]": own for name, own in peaks.items() if np.isfinite(own).any()}
    if found:
        print()
        show_table(["experiment", *found], zip(names, *found.values()))


def laboratory(
    experiments: Annotated[Path, Argument(help="A TOML file with the model and an [[experiment]] table for each.")],
    output: Annotated[Path | None, Option("--output", "-o", help="NetCDF (.nc) or CSV (.csv).")] = None,
    times: Annotated[str | None, Option(help="In s, as 10,20 or lin:0:300:100. By default 128 in each.")] = None,
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter or a multiplier. Repeatable.")
    ] = None,
    params: Annotated[Path | None, Option(help="The parameters of a fit's JSON result.")] = None,
    network: Annotated[str | None, Option(help="In place of the file's, such as a Nautilus folder.")] = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
) -> None:
    """Desorption from a surface that is dosed and warmed."""
    from ..calibration.recipe import read_laboratory
    from ..calibration.targets import joined_targets
    from ..io.results import with_columns, write

    check_files(experiments, output, overwrite, plot)
    setting, listed = read_laboratory(experiments, assignments_in(assignments, "--set"), params, network)
    names = [one.name for one in listed]
    times_s = values(times, "--times") if times else None
    result = jc.laboratory(
        setting.model, [one.experiment for one in listed], times_s, setting.params, **setting.options
    )
    print(result)
    _show_peaks(result, names)
    if output:
        write(with_columns(result.to_xarray(), dict(experiment=np.array(names)), {}), output, overwrite)
    measured = [targets for one in listed for targets in one.measured]
    save_figure(plot, lambda figures: figures.laboratory(result, joined_targets(measured) if measured else None, names))
    finish(result.ok, output)
