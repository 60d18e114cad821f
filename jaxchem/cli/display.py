"""Tables on screen, figures on disk, and the exit status."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import typer


def show_table(titles: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Plain aligned text, which survives a pipe and any width of terminal."""

    def text(value: Any) -> str:
        if isinstance(value, str):
            return value
        return "-" if np.isnan(value) else "never" if np.isinf(value) else f"{value:.4g}"

    cells = [list(titles), *([text(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    for row in [cells[0], ["-" * width for width in widths], *cells[1:]]:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())


def check_figure(path: Path | None) -> None:
    from ..io.results import check_target

    if path:
        check_target(path, True, (".png", ".pdf", ".svg"))


def save_figure(path: Path | None, draw: Callable[[Any], Any]) -> None:
    """`draw` gets the module `jaxchem.plot`."""
    if path and jax.process_index() == 0:
        from .. import plot

        figure = draw(plot)
        figure.savefig(path, dpi=130)
        plot.plt.close(figure)
        print(f"Saved {path}")


def finish(ok: Any, output: Path | None = None) -> None:
    if output:
        print(f"Wrote {output}: {np.count_nonzero(ok)} of {np.size(ok)} cells ok")
    if not np.all(ok):
        raise typer.Exit(1)
