"""The commands for fits, and for the results of Thi et al."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import jaxchem as jc

from ..chemistry.database import BUILT_IN
from ..io.writing import check_target
from .display import save_figure, show_table
from .options import Overwrite, Shared, with_shared
from .parsing import assignments_in, unused


def _show_worth(fitted: "jc.FitResult") -> None:
    if fitted.model_errors is not None:
        table = fitted.worth_measuring(top=5)
        print("\nMost worth measuring. A gain is the share by which an exact value would shrink the fitted errors.")
        show_table([table.index.name, *table.columns], table.round(3).itertuples())


def _fit(arguments: dict[str, Any], output: Path) -> None:
    fitted = jc.fit(**arguments)
    print(fitted)
    _show_worth(fitted)
    fitted.save(output, overwrite=True)
    print(f"Wrote {output}")
    save_figure(output.with_suffix(".png"), lambda plot: plot.fit(fitted))


def _sample(arguments: dict[str, Any], output: Path, samples: Path) -> None:
    result = jc.posterior(**arguments)
    print(f"{result.fit}\n\n{replace(result, notes=())}")  # its notes have come as warnings
    _show_worth(result.fit)
    result.save(samples, overwrite=True)
    result.save(output, overwrite=True)
    print(f"Wrote {output} and {samples}")
    save_figure(output.with_suffix(".corner.png"), lambda plot: plot.corner(result))
    save_figure(output.with_suffix(".predictions.png"), lambda plot: plot.predictions(result))
    save_figure(output.with_suffix(".png"), lambda plot: plot.fit(result.fit))


def fit(
    recipe: Annotated[Path, Argument(help="A TOML file with the model, the targets and the free inputs.")],
    output: Annotated[Path, Option("--output", "-o", help="The result (.json). Its figures are saved beside it.")],
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="INPUT=VALUE", help="Fix any other input. Repeatable.")
    ] = None,
    params: Annotated[Path | None, Option(help="An earlier result, for the other parameters.")] = None,
    network: Annotated[str | None, Option(help="In place of the recipe's, such as a Nautilus folder.")] = None,
    posterior: Annotated[bool, Option("--posterior", help="Also sample, into OUTPUT.posterior.nc.")] = False,
    draws: Annotated[int | None, Option(help="For each chain of --posterior. 500, unless the recipe says.")] = None,
    chains: Annotated[int | None, Option(help="For --posterior. 4, unless the recipe says.")] = None,
    method: Annotated[str | None, Option(help="For --posterior: smc (up to 6 inputs), nuts, or importance.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit any inputs to observations, or sample them. An interrupted fit resumes when it is repeated."""
    from ..calibration.checkpoint import held
    from ..calibration.recipe import SAMPLING, read_recipe

    partial = output.with_name(output.name + ".partial")
    samples = output.with_suffix(".posterior.nc") if posterior else None
    overwrite = overwrite or partial.exists()  # a fit that stopped while saving has left some of its files
    check_target(output, overwrite, (".json",))
    if samples:
        check_target(samples, overwrite)
    arguments = read_recipe(recipe, assignments_in(assignments, "--set"), params, network)
    of_sampling = dict(draws=draws, chains=chains, method=method)
    arguments |= {name: given for name, given in of_sampling.items() if given is not None}
    if samples is None:
        unused("it goes with --posterior", {name: arguments.pop(name, None) is not None for name in SAMPLING})
    with held(partial) as checkpoint:
        arguments |= dict(checkpoint=checkpoint, progress=True)
        if samples is None:
            _fit(arguments, output)
        else:
            _sample(arguments, output, samples)


@with_shared
def paper(
    shared: Shared, output: Annotated[Path, Option("--output", "-o", help="The folder to fill.")] = Path("paper")
) -> None:
    """Redraw the figures of Thi et al., and test their claims."""
    from ..errors import InputError
    from ..paper import reproduce
    from ..paper.runs import Runs

    model = shared.model
    if shared.conditions or model.network not in BUILT_IN or model != jc.Model(network=model.network):
        raise InputError("paper chooses its own models and conditions; it takes parameters, tolerances and --network")
    output.mkdir(parents=True, exist_ok=True)
    for written in reproduce(Runs(shared.network, shared.params, shared.options()), output):
        print(f"Saved {written}", flush=True)
