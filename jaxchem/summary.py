"""Readable summaries: aligned text for a terminal, and a table for a notebook."""

import html
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

Rows = Iterable[Iterable[Any]]


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "-" if np.isnan(value) else "never" if np.isinf(value) else f"{value:.4g}"


def aligned(titles: Iterable[str], rows: Rows) -> str:
    """Plain text, which survives a pipe and any width of terminal."""
    cells = [list(titles), *([_text(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    lines = [cells[0], ["-" * width for width in widths], *cells[1:]]
    return "\n".join("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in lines)


class Summary(NamedTuple):
    headline: str
    titles: Sequence[str] = ()
    rows: Rows = ()
    notes: Sequence[str] = ()


class Summarised:
    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        headline, titles, rows, notes = self._summary()
        return "\n".join([headline, *([aligned(titles, rows)] if titles else []), *notes])

    def _repr_html_(self) -> str:
        def each(tag: str, values: Iterable[Any]) -> str:
            return "".join(f"<{tag}>{html.escape(_text(value))}</{tag}>" for value in values)

        headline, titles, rows, notes = self._summary()
        body = "".join(f"<tr>{each('td', row)}</tr>" for row in rows)
        table = f"<table><thead><tr>{each('th', titles)}</tr></thead><tbody>{body}</tbody></table>" * bool(titles)
        return f'<div class="tex2jax_ignore mathjax_ignore">{each("p", [headline])}{table}{each("p", notes)}</div>'
