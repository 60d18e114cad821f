"""One progress bar on standard error, shared by nested loops."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

Advance = Callable[[int], None]


def unshown(count: int) -> None:
    """The `Advance` of no bar."""


@contextmanager
def progress_bar(shown: bool | Advance | None, total: int | None, label: str = "cells") -> Iterator[Advance]:
    """`shown` is True, False, None (on a terminal), or the `advance` of an enclosing bar."""
    console = Console(stderr=True)
    if callable(shown):
        yield shown
    elif shown or shown is None and console.is_terminal:
        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        with Progress(*columns, console=console, transient=console.is_terminal) as bar:
            readout = bar.add_task(label, total=total)
            yield lambda count: bar.advance(readout, count)
    else:
        yield unshown
