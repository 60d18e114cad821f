"""Faults in a user's files, gathered so that one message can name them all."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import InputError
from .receipt import listing

_MOST_SHOWN = 100
_AT_A_LINE = re.compile(r"(?P<file>.*?), line (?P<line>\d+): (?P<reason>.*)", re.DOTALL)


class AlreadyNoted(InputError):
    """Work cannot go on because of a fault that has been noted."""


def by_reason(messages: list[str]) -> list[str]:
    """Messages of the form `FILE, line N: REASON` become one if only their lines differ."""
    lines: dict[tuple[str, str], list[str]] = {}
    for message in dict.fromkeys(messages):
        if match := _AT_A_LINE.fullmatch(message):
            lines.setdefault((match["file"], match["reason"]), []).append(match["line"])
        else:
            lines["", message] = []
    return [
        f"{file}, line{'s' * (len(numbers) > 1)} {listing(numbers, 30)}: {reason}" if numbers else reason
        for (file, reason), numbers in lines.items()
    ]


class Problems:
    def __init__(self, source: object) -> None:
        self._source = source
        self._messages: list[str] = []

    def note(self, message: str) -> None:
        self._messages.append(message)

    @contextmanager
    def noting(self, place: str | None = None) -> Iterator[None]:
        """An `InputError` ends the block, and is noted."""
        try:
            yield
        except AlreadyNoted:
            pass
        except InputError as error:
            self.note(f"{place}: {error}" if place else str(error))

    def refuse_if_any(self) -> None:
        reasons = by_reason(self._messages)
        if len(reasons) == 1:
            raise InputError(reasons[0])
        if reasons:
            shown = reasons[:_MOST_SHOWN]
            if len(reasons) > _MOST_SHOWN:
                shown.append(f"and {len(reasons) - _MOST_SHOWN:,} more")
            raise InputError("\n  ".join([f"{self._source} has {len(reasons):,} problems:", *shown]))
