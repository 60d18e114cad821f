"""The records that derivatives are taken in, and of. Each also holds their tangents, and weights on them."""

from typing import NamedTuple

import jax

from .arrays import Drive, State


class Point(NamedTuple):
    """All that decides the solution from some moment on."""

    drive: Drive
    y: State
    slope: State  # dy/dt


class Motion(NamedTuple):
    """The solution at one moment, or with a first axis for several."""

    y: jax.Array
    slope: jax.Array
