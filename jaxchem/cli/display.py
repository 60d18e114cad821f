"""Tables on screen, figures on disk, and the exit status."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import typer

from ..errors import InputError
from ..io.writing import atomically, check_target
from ..summary import aligned


def show_table(titles: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    print(aligned(titles, rows))


def check_figure(path: Path | None) -> None:
    if path:
        check_target(path, True, (".png", ".pdf", ".svg"))


def check_files(source: Path | None, output: Path | None, overwrite: bool, figure: Path | None) -> None:
    check_figure(figure)
    if not output:
        return
    target = check_target(output, overwrite)
    if source and target.resolve() == source.resolve():
        raise InputError(f"the output would replace the input {source}")


def save_figure(path: Path | None, draw: Callable[[Any], Any]) -> None:
    """`draw` gets the module `jaxchem.plot`."""
    if path and jax.process_index() == 0:
        import matplotlib.pyplot as plt

        from .. import plot

        figure = draw(plot)
        with atomically(path) as partial:
            figure.savefig(partial, dpi=130)
        plt.close(figure)
        print(f"Saved {path}")


def _gaps(data: Any, ok: Any) -> str:
    """What the cells that are ok still lack."""
    times = [name for name in ("R", "R_paper", "t_H2_yr", "R_HD", "t_HD_yr") if name in data]
    gaps = [f"{name} is undefined in {n}" for name in times if (n := np.sum(ok & ~np.isfinite(data[name].values)))][:1]
    if "steady" in data and (n := np.sum(ok & ~data.steady.values)):
        gaps.append(f"{n} reached no steady state")
    if "caveats" in data:
        gaps.append(f"{np.count_nonzero(data.caveats.values)} lie outside the model's validity")
    return f", but {' and '.join(gaps)}" if gaps else ""


def finish(ok: Any, output: Path | None = None, data: Any = ()) -> None:
    if output:
        print(f"Wrote {output}: {np.count_nonzero(ok)} of {np.size(ok)} cells ok{_gaps(data, ok)}")
    if not np.all(ok):
        raise typer.Exit(1)
