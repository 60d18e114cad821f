"""The commands that look inside a model or a cell."""

from pathlib import Path
from typing import Annotated

import jax
import numpy as np
from typer import Argument, Option

import jaxchem as jc

from ..chemistry.mantle import TRANSFERS
from ..chemistry.usage import tell_unused
from ..errors import InputError, require_known
from ..inputs.parameters import info_of
from ..network.species import parse
from .display import check_figure, save_figure, show_table
from .options import Initial, Keep, Plot, Shared, unused, with_shared


@with_shared
def explain(
    shared: Shared,
    species: Annotated[str, Argument(help="Such as H2, H3+, CO# or the whole ice CO$.")],
    cells: Annotated[
        Path | None, Argument(help="A table of cells or a Nautilus folder. Without it, the paper's cloud at 10 K.")
    ] = None,
    cell: Annotated[int, Option(min=0, help="Which cell of the table, counted from 0.")] = 0,
    time: Annotated[float, Option(help="In years.")] = 1e5,
    top: Annotated[int, Option(min=1, help="Reactions of each kind to show.")] = 8,
    initial: Initial = None,
    keep: Keep = None,
    plot: Plot = None,
) -> None:
    """Rank the reactions that form and destroy a species. The figure shows their shares against time."""
    from ..io.abundances import StoredState

    check_figure(plot)
    shared.model._outputs.named(species)
    unused("there is no table of cells", {"--keep": keep and not cells})
    options = shared.options(initial)
    grid = shared.cells_until(cells, keep, time, options) if cells else shared.cells()
    if cell >= (count := int(np.prod(grid.shape))):
        raise InputError(f"--cell must be below {count}, the number of cells")
    varying, index = isinstance(grid, jc.Trajectory), np.unravel_index(cell, grid.shape or 1)[: len(grid.shape)]
    whole = grid.shape + (grid.times_yr.shape[-1:] if varying else ())
    one = jax.tree.map(lambda x: np.asarray(np.broadcast_to(x, whole)[index]), grid)
    params = jax.tree.map(lambda x: x[index] if np.ndim(x) else x, shared.params)  # a column's layers differ
    if isinstance(earlier := options.get("initial"), StoredState):
        if (stored := np.size(earlier.abundances["H"])) not in (1, count):
            raise InputError(f"{initial} holds {stored} cells, and this command has {count}")
        earlier.abundances = {name: x.ravel()[cell if x.size == count else 0] for name, x in earlier.abundances.items()}
    start = one.times_yr[0] if varying else 0.0
    times = start + (time - start) * np.geomspace(1e-6, 1, 97) if time > start else [time]
    solution = jc.evolve(shared.model, one, times, params, **options)
    result = jc.explain(solution, species)
    print(f"{result.species} has the abundance {solution[species][-1]:.4g} at {time:g} yr.")
    show_table(["role", "reaction", "rate [1/s]", "share"], result.table(top=top).itertuples(index=False))
    save_figure(plot, lambda plots: plots.explanation(result))


@with_shared
def network(
    shared: Shared,
    what: Annotated[
        str, Argument(help="species, reactions, parameters, or skipped (a rate file's faults).")
    ] = "species",
    species: Annotated[str | None, Option(help="Only the reactions of this species.")] = None,
) -> None:
    """List a model's species, parameters or reactions. Rate coefficients are for the conditions of --set."""
    require_known("list", what, ("species", "reactions", "parameters", "skipped"))
    model = shared.model
    print(model)
    unused("it chooses among reactions", {"--species": species and what != "reactions"})
    if what == "species":
        rows = ((s.name, s.mass, s.charge, s.phase) for s in map(parse, model.species))
        show_table(["species", "mass [amu]", "charge", "phase"], rows)
    elif what == "parameters":
        own = {name: model._info(name)._replace(default=value) for name, value in model._defaults.items()}
        values = model._completed(shared.params).as_dict()
        values = {name: x for name, x in values.items() if name in own or not shared.nautilus}
        listed = ((name, f"{value:g}", own.get(name) or info_of(name)) for name, value in values.items())
        titles = ["parameter", "value", "default", "unit", "sigma of ln", "meaning", "source"]
        show_table(titles, ([n, x, f"{i.default:g}", i.unit, i.uncertainty, i.meaning, i.source] for n, x, i in listed))
    elif what == "skipped":
        print("\n".join(model.skipped) or "No entry was skipped.", *model.remarks, sep="\n")
    else:
        from ..analysis.explain import rate_coefficients

        cell, name = shared.cells(**shared.single_conditions), species and model.species[model.index(species)]
        print(cell)
        tell_unused(model, cell, params := model._completed(shared.params))
        coefficients = zip(model.reactions, np.asarray(rate_coefficients(model, cell, params)))
        found = ((r, "varies" if r.modifier in TRANSFERS else k) for r, k in coefficients)
        units = ["s-1", "cm3 s-1", "cm6 s-1"]
        lines = ([r.label, k, units[len(r.reactants) - 1], r.source] for r, k in found if not name or name in r.species)
        show_table(["reaction", "k", "unit", "source"], lines)
