"""The command for sensitivities, error bars and Sobol indices."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from typer import Argument, Option

import jaxchem as jc

from ..errors import InputError
from ..io.writing import check_target
from .display import check_figure, finish, save_figure, show_table
from .options import Keep, Overwrite, Plot, Shared, SlabPoints, with_shared
from .parsing import assignments_in, limits, names, times_in, unused

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_MOST_CELLS_SHOWN = 8  # side by side


def _show_ranking(result: "jc.Sensitivity", top: int, cells: list[str]) -> None:
    are_few = len(cells) <= _MOST_CELLS_SHOWN
    for kind in "parameter", "condition", "reaction", "element":
        table = result.table(kind, top)
        if table.empty:
            continue
        columns = table.values if are_few else np.nanpercentile(table.values, [0, 50, 100], axis=1).T
        titles = [f"d ln({result.output})/d ln({kind})", *(cells if are_few else ["least", "median", "most"])]
        show_table(titles, ([name, *row] for name, row in zip(table.index, columns)))
        print()


def _show(
    result: "jc.Sensitivity", top: int, are_numbered: bool, spreads: Mapping[str, float], drawn: np.ndarray | None
) -> None:
    from ..observables.outputs import Rate, parse_output

    if are_numbered:
        labels = np.arange(np.size(result.ok))
        _show_ranking(result, top, [f"cell {number}" for number in labels])
    else:
        labels = np.broadcast_to(result.record.cells.T_gas, result.shape).ravel()  # type: ignore[union-attr]
        _show_ranking(result, top, [f"{T_gas:.3g} K" for T_gas in labels])
    columns = {
        "cell" if are_numbered else "T_gas [K]": labels,
        result.output: result.value,
        "sigma of ln, linear": result.relative_error(spreads),
    }
    if drawn is not None:
        logarithms = np.ma.log(np.ma.masked_invalid(drawn))
        columns["sampled"] = np.ma.filled(logarithms.std(0), np.nan)
        columns["usable samples"] = logarithms.count(0)
    show_table(columns, list(zip(*map(np.ravel, columns.values())))[:30])
    if undefined := np.count_nonzero(result.ok & ~np.isfinite(result.value)):
        cause = ", where the gas never converts" if isinstance(parse_output(result.output), Rate) else ""
        print(f"{result.output} is undefined in {undefined} of {np.size(result.ok)} cells{cause}.")


def _write_tables(path: Path, tables: Mapping[str, "pd.DataFrame"], titles: Iterable[str]) -> None:
    """Several outputs follow each other, and a first column names them."""
    from ..io.results import as_text, write_csv

    rows = [["output", "input", *titles]]
    rows += [[as_text(field) for field in (name, *row)] for name, table in tables.items() for row in table.itertuples()]
    write_csv(path, rows if len(tables) > 1 else [row[1:] for row in rows])


def _dataset(results: Mapping[str, "jc.Sensitivity"], spreads: Mapping[str, float]) -> "xr.Dataset":
    """Several outputs lie along the dimension `output`."""
    import xarray as xr

    parts = []
    for result in results.values():
        data = result.to_xarray().assign_attrs(uncertainties=json.dumps(spreads))
        parts.append(data.assign(relative_error=data.relative_error.copy(data=result.relative_error(spreads))))
    if len(parts) == 1:
        return parts[0]
    units = [part.value.attrs["units"] for part in parts]
    # An output that has no time does not depend on it.
    inputs = list(dict.fromkeys(name for part in parts for name in part.input.values))
    parts = [part.reindex(input=inputs, fill_value=0.0) for part in parts]
    if any("caveats" in part for part in parts):
        parts = [
            part.assign(caveats=part.status.copy(data=result.caveats)) for part, result in zip(parts, results.values())
        ]
    own = list(parts[0].data_vars)
    own = own[own.index("status") :]
    data = xr.concat(parts, "output", data_vars=own, coords="minimal", compat="override", join="exact")
    data["value"].attrs = dict(long_name="value of the output, in its unit")
    data["sensitivity"].attrs = dict(units="1", long_name="d ln(output)/d ln(input)")
    if "caveats" in data:
        data["caveats"].attrs = dict(long_name="how the cell lies outside the model's validity")
    return data.assign_coords(output=list(results), unit=("output", units))


def _write(path: Path, results: Mapping[str, "jc.Sensitivity"], spreads: Mapping[str, float]) -> None:
    from ..io.results import write

    if path.suffix.lower() == ".csv":
        tables = {name: result.table() for name, result in results.items()}
        cell_count = np.size(next(iter(results.values())).ok)
        _write_tables(path, tables, (f"cell_{number}" for number in range(cell_count)))
    else:
        write(_dataset(results, spreads), path, overwrite=True)


def _report_sobol(tables: Mapping[str, "pd.DataFrame"], output: Path | None, plot: Path | None) -> None:
    for name, table in tables.items():
        if len(tables) > 1:
            print(f"\nSobol indices of ln({name})")
        show_table(["input", *table.columns], table.itertuples())
    save_figure(plot, lambda plots: plots.sobol(tables))
    if output:
        _write_tables(output, tables, table.columns)


def _time_in(text: str | None) -> float | None:
    times = times_in(text, "--time")
    if times is not None and len(times) > 1:
        raise InputError(f"--time takes one time in years, or steady, but is {text!r}")
    return None if times is None else float(times[0])


@with_shared
def sensitivity(
    shared: Shared,
    cells: Annotated[
        Path | None,
        Argument(help="A table of cells or a Nautilus folder. Without it, the cloud of Thi et al. at 10 to 700 K."),
    ] = None,
    of: Annotated[
        str, Option(help="Rates such as R, species with --time, ratios such as HD/H2, and columns such as column_HD.")
    ] = "R",
    time: Annotated[str | None, Option(help="In years, or else steady.")] = None,
    slab_points: SlabPoints = 100,
    top: Annotated[int, Option(min=1, help="Inputs of each kind to show.")] = 10,
    monte_carlo: Annotated[int, Option(min=0, help="Check the linear error bar with this many samples.")] = 0,
    uncertainty: Annotated[
        list[str] | None, Option(metavar="INPUT=SIGMA", help="The standard deviation of an input's ln. Repeatable.")
    ] = None,
    sobol: Annotated[
        list[str] | None, Option(metavar="INPUT=lin:LOW:HIGH", help="Sobol indices over these ranges (or log:).")
    ] = None,
    samples: Annotated[int, Option(help="Base samples for --sobol, a power of two.")] = 256,
    output: Annotated[Path | None, Option("--output", "-o", help="All sensitivities, as .nc or .csv.")] = None,
    keep: Keep = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
) -> None:
    """Rank the inputs that matter, and give error bars. The measure is d ln(output)/d ln(input)."""
    from ..calls.inputs import by_input
    from ..inputs.ranges import checked_samples
    from ..inputs.trajectory import require_constant
    from ..io.text import number
    from ..observables.outputs import outputs_named

    check_figure(plot)
    if output:
        check_target(output, overwrite, (".csv",) if sobol else (".nc", ".csv"))
    unused("there is no --output", {"--overwrite": overwrite and not output})
    if sobol:
        unused("it does not go with --sobol", {"--monte-carlo": monte_carlo, "--top": top != 10})
        unused("it does not go with --sobol", {"--uncertainty": uncertainty})
    else:
        unused("it goes with --sobol", {"--samples": samples != 256})
    model = shared.model
    outputs = list(outputs_named(model, names(of)))
    spreads = {name: number(text, name) for name, text in assignments_in(uncertainty, "--uncertainty").items()}
    by_input(model, spreads, "--uncertainty")  # refuses a wrong name before the work
    time_yr = _time_in(time)

    options = shared.options()
    usual = {} if sobol else dict(T_gas=[10.0, 20, 50, 100, 300, 700])
    grid = shared.grid(options, keep, end_yr=None if time_yr == np.inf else time_yr, **usual).cells
    shared.setup.cells.tell_what_slopes_omit()
    arguments: dict[str, Any] = dict(params=shared.params, time_yr=time_yr, slab_points=slab_points, **options)
    if sobol:
        ranges = {name: limits(text, name) for name, text in assignments_in(sobol, "--sobol").items()}
        cell = require_constant(grid, "a Sobol analysis")
        _report_sobol(jc.sobol(model, cell, ranges, outputs, samples=samples, **arguments), output, plot)
        return

    if time_yr is None:
        require_constant(grid, "a sensitivity without --time")
    drawn: dict[str, np.ndarray] = {}
    if monte_carlo:
        constant = require_constant(grid, "--monte-carlo")
        checked_samples(monte_carlo, int(np.prod(grid.shape)) * len(model.reactions), "--monte-carlo")
        drawn = jc.monte_carlo(model, constant, outputs, samples=monte_carlo, uncertainties=spreads, **arguments)
    results = jc.sensitivity(model, grid, outputs, **arguments)
    are_numbered = isinstance(grid, jc.Trajectory) or (shared.setup.cells.are_numbered and bool(grid.shape))
    for place, (name, result) in enumerate(results.items()):
        if place:
            print()
        _show(result, top, are_numbered, spreads, drawn.get(name))
    if output:
        _write(output, results, spreads)
    save_figure(plot, lambda plots: plots.sensitivity(results, top))
    finish(np.all([result.ok for result in results.values()], axis=0), output)
