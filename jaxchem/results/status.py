"""How each cell has fared, from the codes that the solver gives."""

from typing import TypeAlias

import jax
import numpy as np

from ..chemistry.validity import names_of
from ..solver.problem import STATUS_TEXT, Status

Array: TypeAlias = np.ndarray | jax.Array  # JAX's inside a transformation


class WithStatus:
    def _status_codes(self) -> Array:
        raise NotImplementedError

    def _caveat_bits(self) -> Array:
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self._status_codes())

    @property
    def ok(self) -> Array:
        """Per cell, whether it was solved. The others hold NaN."""
        return self._status_codes() == Status.OK

    @property
    def status(self) -> np.ndarray:
        """Per cell, "ok" or the reason why not."""
        return STATUS_TEXT[np.asarray(self._status_codes())]

    @property
    def valid(self) -> Array:
        """Per cell, whether it was solved and lies within the model's own validity."""
        return self.ok & (self._caveat_bits() == 0)

    @property
    def caveats(self) -> np.ndarray:
        """Per cell, the ways in which it lies outside the model's validity, or an empty text."""
        return names_of(np.broadcast_to(self._caveat_bits(), self.shape))
