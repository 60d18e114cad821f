"""The commands that solve cells. Each imports what it needs, so that errors and --help come quickly."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from typer import Argument, Option

import jaxchem as jc

from ..errors import InputError
from ..inputs.conditions import TEMPERATURE
from ..network.reaction import ROUTES
from .display import check_figure, check_files, finish, save_figure, show_table
from .options import Distributed, Initial, Keep, Output, Overwrite, Plot, Shared, SlabPoints, join_hosts, with_shared
from .parsing import assignments_in, limits, names, times_in, values
from .setup import Solve, is_disk

if TYPE_CHECKING:
    from ..inputs.ranges import Range
    from ..inputs.times import Time
    from ..io.cells import Grid
    from ..jobs.blocks import Job

Cells = Annotated[
    Path, Argument(help="A table of cells or tracer particles (text, ECSV, NetCDF), ProDiMo.out, or a Nautilus folder.")
]
Times = Annotated[str | None, Option(help="Output times in years: 1e3,1e6 or log:1:1e7:50, or else steady.")]


@with_shared
def cloud(
    shared: Shared, output: Annotated[Path, Option("--output", "-o", help="The figure.")] = Path("cloud.png")
) -> None:
    """Solve the cloud of Thi et al. at 10 to 700 K. It prints conversion times, and draws the abundances."""
    check_figure(output)
    cells = shared.setup.cells.cloud(T_gas=[10.0, 20, 50, 100, 300, 700])
    options = shared.options()
    print(shared.model, flush=True)
    model = shared.model
    params = shared.params
    # These are imported here, before a second thread could race for that.
    formation = jc.formation
    evolve = jc.evolve
    with ThreadPoolExecutor(1) as pool:  # the two solvers compile side by side
        without_bar: Any = {**options, "progress": False}
        curves = pool.submit(evolve, model, cells, np.geomspace(1, 1e8, 97), params, **without_bar)
        rates = formation(model, cells, params, **options)
        solution = curves.result()
    leading = np.array(ROUTES)[np.argmax([np.ravel(share) for share in rates.shares.values()], axis=0)]
    columns = (
        np.broadcast_to(x, rates.shape).ravel()
        for x in (cells.T_gas, rates.t_H2_yr, rates.t_HD_yr, rates.R, rates.efficiency)
    )
    titles = "T_gas [K]", "t_H2 [yr]", "t_HD [yr]", "R [cm3/s]", "efficiency", "leading route"
    show_table(titles, zip(*columns, np.where(np.ravel(rates.ok), leading, np.ravel(rates.status))))
    save_figure(output, lambda plot: plot.abundances(solution))
    finish(rates.ok & solution.ok)


def _run_job(job: "Job", grid: "Grid", output: Path, overwrite: bool, figure: Path | None) -> None:
    from ..io.results import with_columns

    data = job.run(grid.dims, lambda data: with_columns(data, grid.columns, grid.units), output, overwrite)
    save_figure(figure, lambda plot: plot.disk(data))
    finish(data.status.values == "ok", output, data)


@with_shared
def run(
    shared: Shared,
    cells: Cells,
    output: Output,
    times: Times = None,
    steady: Annotated[bool, Option("--steady", help="The steady state, in place of --times.")] = False,
    species: Annotated[str | None, Option(help="Write only these species.")] = None,
    initial: Initial = None,
    keep: Keep = None,
    plot: Annotated[Path | None, Option(help="Maps of a disk. By default they are saved beside the output.")] = None,
    overwrite: Overwrite = False,
    distributed: Distributed = False,
) -> None:
    """Abundances for a table of cells or a Nautilus folder. An interrupted run resumes when it is repeated."""
    from ..calculations.slab import SLAB_POINTS
    from ..calls.request import make_request
    from ..inputs.times import MAX_TIME_YR, checked_times, is_steady, tell_if_in_seconds
    from ..inputs.trajectory import require_constant
    from ..jobs.blocks import Job
    from ..network.groups import groups_of
    from ..observables.measuring import Question
    from ..observables.outputs import Abundance, Rate, Temperature

    join_hosts(distributed)
    needs_a_time = InputError("give either --times, such as --times 1e3,1e6, or --steady")
    if steady and times and not is_steady(times):
        raise needs_a_time
    steady = steady or is_steady(times)
    when = None if steady else checked_times(values(times, "--times")) if times else shared.setup.times_yr
    model = shared.model
    chosen = [groups_of(model.species).named(name) for name in names(species)] or model.species
    check_files(cells, output, overwrite, plot)
    options = shared.options(initial)
    grid = shared.grid(options, keep, end_yr=None if when is None else np.max(when))
    figure = shared.setup.cells.map_figure(grid, plot)
    if when is not None:
        tell_if_in_seconds(when)
    elif steady or is_disk(grid):
        require_constant(grid.cells, "a steady state")
    else:
        raise needs_a_time

    options["progress"] = True
    request = make_request(model, grid.cells, shared.params, MAX_TIME_YR if when is None else when, options)
    if request.shape != grid.cells.shape:
        raise InputError(f"{initial} holds other cells than {cells}")
    has_routes = is_disk(grid) and not initial and model.conventions.hydrogen_sticking is not None
    routes = [Rate(f"share_{route}") for route in ROUTES] if has_routes else []
    temperature = [Temperature(TEMPERATURE)] if model.switches.thermal_balance else []
    question = Question([*map(Abundance, chosen), *temperature, *routes], steady=when is None, slab_points=SLAB_POINTS)
    if is_disk(grid):
        figure = figure or output.with_suffix(".png")
    _run_job(Job(request=request, question=question, times_yr=when), grid, output, overwrite, figure)


@with_shared
def formation(
    shared: Shared,
    cells: Cells,
    output: Output,
    keep: Keep = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
    distributed: Distributed = False,
) -> None:
    """H2 and HD formation rates for a table of cells. It also gives times, efficiency and routes."""
    from ..calculations.formation import check_formation, quantities_of, require_defined
    from ..calculations.slab import SLAB_POINTS
    from ..calls.request import make_request
    from ..inputs.times import MAX_TIME_YR
    from ..jobs.blocks import Job
    from ..observables.measuring import Question
    from ..observables.outputs import Rate

    join_hosts(distributed)
    require_defined(shared.model)
    check_files(cells, output, overwrite, plot)
    options = shared.options()
    options["progress"] = True
    grid = shared.grid(options, keep, end_yr=None)
    figure = shared.setup.cells.map_figure(grid, plot)
    check_formation(shared.model, grid.cells, options)
    request = make_request(shared.model, grid.cells, shared.params, MAX_TIME_YR, options)
    question = Question(map(Rate, quantities_of(shared.model)), steady=False, slab_points=SLAB_POINTS)
    _run_job(Job(request=request, question=question), grid, output, overwrite, figure)


def _last_time(ages: "Time | Range | None") -> float | None:
    """Of a list or a range. It is None for the steady state."""
    numbers = [age for age in np.ravel(np.array(ages, object)) if isinstance(age, float) and np.isfinite(age)]
    return max(numbers, default=None)


@with_shared
def sweep(
    shared: Shared,
    axes: Annotated[
        list[str], Argument(help="INPUT=1,2,5 or INPUT=log:LOW:HIGH:COUNT or lin:...; with --samples, no COUNT.")
    ],
    output: Output,
    outputs: Annotated[
        str, Option(help="Rates such as R, species, ratios such as HD/H2, and columns such as column_HD.")
    ] = "R",
    times: Times = None,
    gradients: Annotated[str | None, Option(help="Add d ln(output)/d ln(input) for these inputs.")] = None,
    samples: Annotated[int | None, Option(help="Fill the ranges with this many Sobol samples.")] = None,
    seed: int = 0,
    slab_points: SlabPoints = 100,
    initial: Initial = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
    distributed: Distributed = False,
) -> None:
    """A grid or sample over any inputs. The rest is the cloud of Thi et al. It resumes like `run`."""
    join_hosts(distributed)
    check_figure(plot)
    over = {
        name: (values if samples is None else limits)(text, name)
        for name, text in assignments_in(axes, "the sweep").items()
    }
    if twice := [name for name in shared.single_conditions if name in over]:
        raise InputError(f"{twice[0]} is fixed by --set, so it cannot also be swept")
    options = shared.options(initial)
    when = times_in(times, "--times")
    end_yr = _last_time(over.get("time_yr", over.get("age", when)))
    cells = shared.setup.cells.to_sweep(Solve(model=shared.model, params=shared.params, options=options, end_yr=end_yr))
    options["progress"] = True
    data = jc.sweep(
        shared.model,
        over,
        cells,
        shared.params,
        outputs=names(outputs),
        times_yr=when,
        gradients=names(gradients),
        samples=samples,
        seed=seed,
        path=output,
        overwrite=overwrite,
        slab_points=slab_points,
        **options,
    )
    save_figure(plot, lambda plots: plots.sweep(data))
    finish(data.status.values == "ok", output, data)
