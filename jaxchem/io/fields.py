"""The fields of one column of a text table, kept compactly and converted many at a time."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

_PLAIN = b"0123456789.eE+-\0"
_AS_PYTHON = str.maketrans("dD,", "ee.")


class Fields:
    """Runs of rows, each joined into one string. A Python string for each field would take three times the memory."""

    def __init__(self) -> None:
        self._runs: list[str] = []
        self._count = 0

    def extend(self, texts: Iterable[str]) -> None:
        self._runs.append("\0".join(texts))
        self._count += self._runs[-1].count("\0") + 1

    def __len__(self) -> int:
        return self._count

    def texts(self) -> np.ndarray:
        return np.array([text for run in self._runs for text in run.split("\0")], dtype=object)

    def first(self, count: int) -> list[str]:
        return [*islice((text for run in self._runs for text in run.split("\0")), count)]

    def any_is(self, pattern: str) -> bool:
        whole_field = re.compile(f"\0(?:{pattern})\0", re.ASCII)
        return any(whole_field.search(f"\0{run}\0") for run in self._runs)

    def any_holds(self, pattern: str) -> bool:
        return any(re.search(pattern, run) for run in self._runs)

    def plain_numbers(self) -> Iterator[np.ndarray | list[str]]:
        """For each run its values, or its texts if they need a closer look."""
        for run in self._runs:
            plain = run.translate(_AS_PYTHON)
            try:
                if plain.encode().translate(None, _PLAIN):
                    raise ValueError
                yield np.fromiter(map(float, plain.split("\0")), float)
            except ValueError:
                yield run.split("\0")
