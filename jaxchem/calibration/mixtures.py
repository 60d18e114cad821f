"""Densities that are cheap to draw from, and that resemble a posterior."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, spatial, special

from .box import Box

_FREEDOM = 5.0  # of Student's t, whose tails are heavier than those of most posteriors
_UNIFORM_SHARE = 0.04  # so that no part of the bounds is out of reach
_WIDE_SHARE = 0.15
_WIDENING = 3.0
_KERNELS = 96
_NEIGHBOURS_FOR_AN_INPUT = 3
_NEIGHBOUR_SHARE = 0.08


def _far_apart(points: np.ndarray, count: int) -> list[int]:
    """Each is the farthest from the mean and from those before it."""
    distances = np.linalg.norm(points - points.mean(0), axis=1)
    chosen = []
    for _ in range(count):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return chosen


class Mixture(NamedTuple):
    """Of Student's t distributions and a uniform one. It is cut off at the box, and not normalised again."""

    centres: np.ndarray  # (part, input)
    roots: np.ndarray  # (part, input, input): the Cholesky factors of their scale matrices
    weights: np.ndarray  # (part,); they add up to 1

    @classmethod
    def around(cls, centres: np.ndarray, covariances: np.ndarray, weights: np.ndarray) -> "Mixture":
        """Each centre also gets a wider part, which finds a tail that its covariance does not foretell."""
        roots = np.linalg.cholesky(covariances)
        return cls(
            centres=np.vstack([centres, centres]),
            roots=np.vstack([roots, _WIDENING * roots]),
            weights=np.concatenate([(1 - _WIDE_SHARE) * weights, _WIDE_SHARE * weights]),
        )

    @classmethod
    def following(cls, points: np.ndarray, box: Box) -> "Mixture":
        """Kernels on some of the points, each shaped like its neighbours, follow bent ridges and separate modes."""
        count, size = points.shape
        floor = np.diag((1e-9 * box.width) ** 2)
        overall = np.atleast_2d(np.cov(points.T)) + floor
        distinct = np.unique(points, axis=0)
        whitening = np.linalg.inv(np.linalg.cholesky(overall)).T
        whitened = distinct @ whitening
        # Half of the kernels lie where the points do. The others reach into the tails, which would else never grow.
        typical = points[np.linspace(0, count - 1, _KERNELS // 2).astype(int)]
        centres = np.vstack([typical, distinct[_far_apart(whitened, _KERNELS // 2)]])

        tree = spatial.KDTree(whitened)

        def covariances(neighbour_count: int) -> np.ndarray:
            ranks = np.arange(min(neighbour_count, len(distinct))) + 1
            _, neighbours = tree.query(centres @ whitening, k=ranks)
            offsets = distinct[neighbours] - centres[:, None]
            return np.einsum("kni,knj->kij", offsets, offsets) / len(ranks) + 1e-8 * overall

        # A narrow kernel keeps to a thin ridge, and a wide one fills the gaps between the centres.
        fewest = _NEIGHBOURS_FOR_AN_INPUT * size
        local = np.vstack([covariances(fewest), covariances(max(3 * fewest, round(_NEIGHBOUR_SHARE * count)))])
        centres = np.vstack([centres, centres])
        return cls(
            centres=np.vstack([centres, points.mean(0)]),
            roots=np.linalg.cholesky(np.vstack([local, overall[None]])),
            weights=np.append(np.full(len(centres), (1 - _WIDE_SHARE) / len(centres)), _WIDE_SHARE),
        )

    def without(self, position: int) -> "Mixture":
        """Summed over one input."""
        roots = np.delete(self.roots, position, axis=1)
        return self._replace(
            centres=np.delete(self.centres, position, axis=1), roots=np.linalg.cholesky(roots @ roots.swapaxes(1, 2))
        )

    def log_density(self, x: np.ndarray, box: Box) -> np.ndarray:
        size = x.shape[1]
        power = (_FREEDOM + size) / 2
        constant = special.gammaln(power) - special.gammaln(_FREEDOM / 2) - size / 2 * np.log(np.pi * _FREEDOM)
        total = np.full(len(x), np.log(_UNIFORM_SHARE) - np.log(box.width).sum())
        for centre, root, weight in zip(self.centres, self.roots, self.weights):
            distances = np.sum(linalg.solve_triangular(root, (x - centre).T, lower=True) ** 2, axis=0)
            height = np.log((1 - _UNIFORM_SHARE) * weight) + constant - np.log(np.diag(root)).sum()
            total = np.logaddexp(total, height - power * np.log1p(distances / _FREEDOM))
        return total

    def _anywhere(self, random: np.random.Generator, count: int, box: Box) -> np.ndarray:
        parts = random.choice(len(self.weights), count, p=self.weights)
        normal = np.einsum("nij,nj->ni", self.roots[parts], random.normal(size=(count, len(box.low))))
        drawn = self.centres[parts] + normal * np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (count, 1)))
        is_uniform = random.random((count, 1)) < _UNIFORM_SHARE
        return np.where(is_uniform, random.uniform(box.low, box.high, drawn.shape), drawn)

    def share_within(self, box: Box) -> float:
        """What the cut leaves of it, to a per cent or so."""
        return float(box.holds(self._anywhere(np.random.default_rng(0), 20_000, box)).mean())

    def draw(self, random: np.random.Generator, count: int, box: Box) -> np.ndarray:
        inside = np.zeros((0, len(box.low)))
        while len(inside) < count:
            drawn = self._anywhere(random, count, box)
            inside = np.vstack([inside, drawn[box.holds(drawn)]])
        return inside[:count]
