"""What became of each thing that a user gave. Whatever nothing claims is reported, so silence means use."""

import logging
from collections.abc import Iterable
from typing import Any, Self

from .errors import warn

LOG = logging.getLogger("jaxchem")  # the commands print it


def listing(names: Iterable[object], most: int = 12) -> str:
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


class Receipt:
    """For the things `given` in `source`: columns, options, parameters or lines.

    Use it in a `with` block, and claim each thing there. At the end it warns of the rest, with the reason `otherwise`.
    """

    def __init__(self, source: object, given: Iterable[str], otherwise: str, logged: bool = True) -> None:
        self._source = source
        self._otherwise = otherwise
        self._logged = logged
        self._open = dict.fromkeys(given)
        self.claimed: list[str] = []
        self._read: list[str] = []
        self._carried: list[str] = []

    def _claim(self, names: Iterable[str]) -> list[str]:
        claimed = [name for name in dict.fromkeys(names) if name in self._open]
        for name in claimed:
            del self._open[name]
        self.claimed += claimed
        return claimed

    def use(self, *names: str, meaning: str | None = None) -> None:
        self._read += [name if meaning in (None, name) else f"{name} as {meaning}" for name in self._claim(names)]

    def carry(self, *names: str) -> None:
        """They are copied to the result, and change nothing in it."""
        self._carried += self._claim(names)

    def ignore(self, *names: str, reason: str) -> None:
        if claimed := self._claim(names):
            warn(f"{self._source}: {listing(claimed)} {'is' if len(claimed) == 1 else 'are'} not used: {reason}")

    def close(self) -> None:
        self.ignore(*self._open, reason=self._otherwise)
        parts = {"read": self._read, "carried through unread": self._carried}
        if self._logged and any(parts.values()):
            summary = "; ".join(f"{verb} {listing(names, 20)}" for verb, names in parts.items() if names)
            LOG.info("%s: %s", self._source, summary)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: Any, *details: Any) -> None:
        if error is None:
            self.close()
