"""The command that solves slabs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
from typer import Argument, Option

import jaxchem as jc

from .display import check_files, finish, save_figure, show_table
from .options import Keep, Overwrite, Plot, Shared, with_shared
from .parsing import unused

if TYPE_CHECKING:
    from ..io.cells import Grid

_SHOWN_SPECIES = ("H", "H2", "D", "HD", "C+", "C", "CO")


def _slabs(shared: Shared, profile: Path | None, keep: list[str] | None) -> "Grid":
    from ..io.cells import Grid
    from ..io.profiles import profiles_in

    if profile:
        return profiles_in(profile, keep or (), shared.single_conditions, shared.parameter_names)
    unused("there is no table of depths", {"--keep": keep})
    return Grid(shared.setup.cells.slabs(n_H=1e4, T_gas=50.0, chi=100.0, A_V=5.0), dims=())


def _show(result: "jc.Slab", grid: "Grid") -> None:
    present = [name for name in _SHOWN_SPECIES if name in result.model.species]
    table = {name.replace("_au", " [au]"): values for name, values in grid.columns.items()}
    table |= {f"N({name}) [cm-2]": np.ravel(result.column(name)[..., -1]) for name in present}
    show_table(table, zip(*table.values()))
    if len(result.shape) == 1:
        print()
        rows = [(f"front of {name}", float(A_V), "mag") for name, A_V in result.fronts.items()]
        rows += [(f"intensity of {name}", float(x), "erg/(cm2 s sr)") for name, x in result.intensities.items()]
        rows.append(("T01", float(result.T01), "K"))
        show_table(["output", "value", "unit"], rows)
    print(f"{np.sum(result.steady)} of {np.size(result.steady)} depths reached a steady state.")


@with_shared
def slab(
    shared: Shared,
    profile: Annotated[
        Path | None, Argument(help="A table with a row for each A_V, or ProDiMo.out for a column at each radius.")
    ] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="NetCDF (.nc) or CSV (.csv).")] = None,
    points: Annotated[int, Option(help="Number of depths for each face that is lit.")] = 100,
    keep: Keep = None,
    plot: Plot = Path("slab.png"),
    overwrite: Overwrite = False,
) -> None:
    """An irradiated slab that shields itself. By default n_H = 1e4, T_gas = 50 K, chi = 100, down to A_V = 5."""
    from ..io.results import with_columns, write

    check_files(profile, output, overwrite, plot)
    unused("there is no --output", {"--overwrite": overwrite and not output})
    grid = _slabs(shared, profile, keep)
    assert isinstance(grid.cells, jc.Conditions | jc.Profile)
    usual = shared.model.parameters.as_dict()
    without_layers = shared.params.replace({name: usual[name] for name in shared.setup.cell_parameters})
    result = jc.slab(shared.model, grid.cells, without_layers, points=points, **shared.options())
    _show(result, grid)

    radii = grid.columns.get("x_au")
    if output and radii is None:
        result.save(output, overwrite)
    elif output and radii is not None:
        at_each_depth = dict(x_au=np.broadcast_to(radii[:, None], result.shape))
        write(with_columns(result.to_xarray((*grid.dims, "depth")), at_each_depth, grid.units), output, overwrite)
    save_figure(plot, lambda plots: plots.slab(result, radii_au=radii))
    finish(result.ok, output)
