"""Light that reaches a depth of a slab from several directions, and the light that has to leave it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..inputs.conditions import BEHIND, COLUMNS, ISOTROPIC, Conditions
from ..physics.constants import Quantity

ALONG_A_RAY = ("A_V", *COLUMNS)
_ANGLES = 6
# The column at which about half of a coolant's light still escapes, at 1 km/s, in 1/cm2.
_HALF_TRAPPING = {"C+": 1e17, "C": 1e17, "O": 7e16, "CO": 3e15, "HD": 1.5e18}


class Rays(NamedTuple):
    """A rate in the cell is the mean of those in cells that each see the whole field along one ray."""

    weights: np.ndarray  # (ray,)
    faces: int  # that are lit
    paths: dict[str, Quantity]  # (ray,): the extinction and the columns along each


def rays_of(conditions: Conditions) -> Rays | None:
    """It is None for a beam from one side."""
    given = conditions.as_dict()
    faces = ["", BEHIND] if "A_V" + BEHIND in given else [""]
    cosines = weights = np.ones(1)
    if ISOTROPIC in given:
        nodes, twice_weights = np.polynomial.legendre.leggauss(_ANGLES)
        cosines = (nodes + 1) / 2
        weights = twice_weights / 2
    elif len(faces) == 1:
        return None
    names = [name for name in ALONG_A_RAY if name in given]
    return Rays(
        weights=np.tile(weights, len(faces)) / len(faces),
        faces=len(faces),
        paths={name: jnp.concatenate([given[name + face] / cosines for face in faces]) for name in names},
    )


def between_two_faces(coolant: str, ahead: Quantity, behind: Quantity) -> Quantity:
    """The one column towards both faces that lets as much light escape as these two do."""
    half = _HALF_TRAPPING[coolant]
    return (2 * ahead * behind + half * (ahead + behind)) / (ahead + behind + 2 * half)
