"""The commands that look inside a model or a cell."""

from pathlib import Path
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
from typer import Argument, Option

import jaxchem as jc

from ..chemistry.surfaces.mantle import TRANSFERS
from ..chemistry.usage import tell_unused
from ..errors import InputError, require_known
from ..inputs.conditions import TEMPERATURE, Conditions
from ..inputs.trajectory import Cells, Trajectory, interpolate
from ..network.groups import groups_of
from ..network.species import parse
from .display import check_figure, save_figure, show_table
from .options import Initial, Keep, Plot, Shared, with_shared
from .parsing import unused


def _picked(grid: Cells, params: "jc.Parameters", cell: int) -> tuple[Cells, "jc.Parameters"]:
    """One cell with its own parameters, as the layers of a column differ."""
    if cell >= (count := int(np.prod(grid.shape))):
        raise InputError(f"--cell must be below {count}, the number of cells")
    index = np.unravel_index(cell, grid.shape) if grid.shape else ()
    whole = grid.shape + (grid.times_yr.shape[-1:] if isinstance(grid, Trajectory) else ())
    one = jax.tree.map(lambda x: np.asarray(np.broadcast_to(x, whole)[index]), grid)
    return one, jax.tree.map(lambda x: x[index] if np.ndim(x) else x, params)


def _at_time(cell: Cells, time: float | None) -> Conditions:
    """Without a time, those at the start."""
    if not isinstance(cell, Trajectory):
        unused("the conditions do not change", {"--time": time is not None})
        return cell
    knots = cell.times_yr
    when = jnp.asarray(knots[0] if time is None else time)
    if not knots[0] <= when <= knots[-1]:
        raise InputError(f"--time must lie within the history, {knots[0]:g} to {knots[-1]:g} yr")
    print(f"At {when:g} yr:")
    return jax.tree.map(np.asarray, interpolate(knots, jax.tree.map(jnp.asarray, cell.conditions), when, when))


@with_shared
def explain(
    shared: Shared,
    species: Annotated[str, Argument(help="Such as H2, H3+, CO#, the whole ice CO$, or T_gas.")],
    cells: Annotated[
        Path | None,
        Argument(help="A table of cells or a Nautilus folder. Without it, the cloud of Thi et al. at 10 K."),
    ] = None,
    cell: Annotated[int, Option(min=0, help="Which cell of the table, counted from 0.")] = 0,
    time: Annotated[float, Option(help="In years.")] = 1e5,
    top: Annotated[int, Option(min=1, help="Reactions of each kind to show.")] = 8,
    gross: Annotated[bool, Option("--gross", help="Do not net reactions that undo each other.")] = False,
    initial: Initial = None,
    keep: Keep = None,
    plot: Plot = None,
) -> None:
    """Rank the reactions of a species, or the terms that set T_gas. The figure shows their shares against time."""
    from ..analysis.explain import NETTED
    from ..io.abundances import StoredState
    from ..observables.outputs import output_named

    check_figure(plot)
    # A wrong name is refused before the work.
    if species == TEMPERATURE:
        output_named(shared.model, species)
    else:
        groups_of(shared.model.species).named(species)
    options = shared.options(initial)
    grid = shared.grid(options, keep, end_yr=time).cells
    one, params = _picked(grid, shared.params, cell)
    count = int(np.prod(grid.shape))
    if isinstance(earlier := options.get("initial"), StoredState):
        if (stored := np.size(earlier.abundances["H"])) not in (1, count):
            raise InputError(f"{initial} holds {stored} cells, and this command has {count}")
        earlier.abundances = {name: x.ravel()[cell if x.size == count else 0] for name, x in earlier.abundances.items()}
    start = one.times_yr[0] if isinstance(one, Trajectory) else 0.0
    times = start + (time - start) * np.geomspace(1e-6, 1, 97) if time > start else [time]
    solution = jc.evolve(shared.model, one, times, params, **options)
    result = jc.explain(solution, species, net=not gross)
    if species == TEMPERATURE:
        print(f"The gas is at {solution.T_gas[-1]:.4g} K at {time:g} yr.")
        titles = ["role", "term", "rate [erg/(cm3 s)]", "share"]
    else:
        print(f"{result.species} has the abundance {solution[species][-1]:.4g} at {time:g} yr.")
        titles = ["role", "reaction", "rate [1/s]", "share"]
    show_table(titles, result.table(top=top).itertuples(index=False))
    if result.net_rates is not None:
        print(f"{NETTED} --gross shows each whole.")
    save_figure(plot, lambda plots: plots.explanation(result))


def _show_parameters(model: "jc.Model", params: "jc.Parameters") -> None:
    """Those that the model declares, and any others that the user has set."""
    catalogue = model.catalogue
    changed = catalogue.changed(params)
    rows = []
    for name, value in catalogue.completed(params).as_dict().items():
        if name in catalogue or name in changed:
            info = catalogue.info(name)
            rows.append(
                [name, f"{value:g}", f"{info.default:g}", info.unit, info.uncertainty, info.meaning, info.source]
            )
    show_table(["parameter", "value", "default", "unit", "sigma of ln", "meaning", "source"], rows)


def _show_reactions(model: "jc.Model", params: "jc.Parameters", cell: Conditions, species: str | None) -> None:
    from ..analysis.explain import rate_coefficients

    name = model.species[model.index(species)] if species else None
    print(cell)
    tell_unused(model, cell, params)
    units = ["cm-3 s-1", "s-1", "cm3 s-1", "cm6 s-1"]  # by the number of reactants
    rows = [
        [
            reaction.label,
            "varies" if reaction.modifier in TRANSFERS else k,
            units[len(reaction.reactants)],
            reaction.source,
        ]
        for reaction, k in zip(model.reactions, np.asarray(rate_coefficients(model, cell, params)))
        if name is None or name in reaction.species
    ]
    show_table(["reaction", "k", "unit", "source"], rows)


@with_shared
def network(
    shared: Shared,
    what: Annotated[
        str, Argument(help="species, reactions, parameters, or skipped (a rate file's faults).")
    ] = "species",
    species: Annotated[str | None, Option(help="Only the reactions of this species.")] = None,
    cell: Annotated[int, Option(min=0, help="Which cell of a Nautilus folder's column, counted from 0.")] = 0,
    time: Annotated[float | None, Option(help="The time in years, in a Nautilus folder's history.")] = None,
) -> None:
    """List a model's species, parameters or reactions. Rate coefficients are for the conditions of --set."""
    require_known("list", what, ("species", "reactions", "parameters", "skipped"))
    model = shared.model
    print(model)
    unused("it chooses among reactions", {"--species": species and what != "reactions"})
    if what != "reactions":
        unused("it chooses the conditions of reactions", {"--cell": cell, "--time": time is not None})
    if what == "species":
        rows = ((s.name, s.mass, s.charge, s.phase.value) for s in map(parse, model.species))
        show_table(["species", "mass [amu]", "charge", "phase"], rows)
    elif what == "parameters":
        _show_parameters(model, jax.tree.map(lambda x: np.ravel(x)[0], shared.params))
    elif what == "skipped":
        print("\n".join(model.skipped) or "No entry was skipped.", *model.remarks, sep="\n")
    else:
        one, params = _picked(shared.setup.cells.unsolved(**shared.single_conditions), shared.params, cell)
        _show_reactions(model, params, _at_time(one, time), species)
