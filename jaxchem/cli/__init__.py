"""The `jaxchem` command. Exit status: 0 all well, 1 some cells failed, 2 bad input."""

import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer

from ..errors import InputError, JaxchemWarning
from ..receipt import LOG
from . import analyse, check, inspect, laboratory, sensitivity, slab, solve

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in solve.cloud, solve.run, solve.formation, solve.sweep, slab.slab, laboratory.laboratory:
    app.command()(command)
for other in sensitivity.sensitivity, analyse.fit, inspect.explain, inspect.network, analyse.paper, check.check:
    app.command()(other)


@app.callback(invoke_without_command=True)
def _root(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    """Differentiable gas-grain astrochemistry: H2 and HD on dust and PAHs, ices, and Nautilus networks.

    It solves clouds, disks and slabs, ranks the inputs that matter, and fits them to observations.
    Start with: jaxchem cloud
    """
    if version:
        from .. import __version__

        print(f"jaxchem {__version__}")
        raise typer.Exit


@contextmanager
def _printing_receipts() -> Iterator[None]:
    receipts = logging.StreamHandler(sys.stdout)
    receipts.addFilter(lambda record: record.levelno < logging.WARNING)
    notices = logging.StreamHandler(sys.stderr)
    notices.setLevel(logging.WARNING)
    level = LOG.level
    LOG.addHandler(receipts)
    LOG.addHandler(notices)
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.removeHandler(receipts)
        LOG.removeHandler(notices)
        LOG.setLevel(level)


def main(arguments: list[str] | None = None) -> int:
    os.environ["MPLBACKEND"] = "Agg"
    seen = set()

    def show(message: Any, *details: Any, **more: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=JaxchemWarning), _printing_receipts():
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            app(arguments, prog_name="jaxchem")
        except SystemExit as stop:
            return int(stop.code or 0)
        except (InputError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
    return 0
