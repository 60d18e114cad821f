"""What a measurement of one uncertain input would gain, with the free and the uncertain inputs jointly Gaussian."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import InputError
from ..inputs.values import checked, checked_count
from .evaluation import Evaluation
from .objective import Objective
from .targets import Targets, joined_targets

if TYPE_CHECKING:
    import pandas as pd


class _Subject(NamedTuple):
    """Something that is to be tightened."""

    variance: float
    with_uncertain: np.ndarray  # (uncertain input,): its covariance with each


class _Joint:
    """The posterior. Each uncertain input is in its own standard deviations, and the free ones are the fit's x."""

    def __init__(self, objective: Objective, x: np.ndarray, found: Evaluation) -> None:
        assert objective.counted is not None
        self.curvature = found.jacobian.T @ found.jacobian + np.diag(objective.uniform_precision)
        self.covariance = np.linalg.inv(self.curvature)
        jacobian = found.jacobian[: len(objective.targets)]
        self._effects = objective.whitening(x, found.predicted) @ objective.counted.effects
        self.free_with_uncertain = -self.covariance @ jacobian.T @ self._effects
        self._unabsorbed = self._effects + jacobian @ self.free_with_uncertain  # by the free inputs
        self.variances = 1 - np.sum(self._effects * self._unabsorbed, axis=0)

    def of_free(self, position: int) -> _Subject:
        return _Subject(variance=self.covariance[position, position], with_uncertain=self.free_with_uncertain[position])

    def of_prediction(self, slopes: np.ndarray, effects: np.ndarray) -> _Subject:
        """It has these `slopes` in the free inputs, and these `effects` of the uncertain ones."""
        through_free = slopes @ self.free_with_uncertain
        with_uncertain = through_free + effects - (self._effects @ effects) @ self._unabsorbed
        variance = slopes @ self.covariance @ slopes + effects @ (through_free + with_uncertain)
        return _Subject(variance=variance, with_uncertain=with_uncertain)


def _as_target(targets: Targets, of: str | Targets) -> Targets:
    if isinstance(of, Targets) and len(of) == 1:
        return of
    if not isinstance(of, str):
        raise InputError(f"of must be the name of a free input or an output, or one target, but is {of!r:.60}")
    if not targets._share_one_cell():
        raise InputError(f"the targets differ in their cells, times or sources; give {of} as Targets with one entry")
    return targets._first_with(quantity=of)


def _predicted(joint: _Joint, objective: Objective, x: np.ndarray, of: str | Targets) -> _Subject:
    """In dex."""
    assert objective.uncertain is not None
    prediction = objective.prediction_for(joined_targets([objective.targets, _as_target(objective.targets, of)]))
    values = objective.values(x)
    found = prediction(values[:, None], gradient=True)
    assert found.slopes is not None
    if not found.values[0, -1] > 0:
        raise InputError(f"the best fit predicts no positive value of {prediction.targets.quantity[-1]}")
    slopes = found.slopes[0, -1] * objective.slopes(x) / (found.values[0, -1] * np.log(10))
    return joint.of_prediction(slopes, objective.uncertain.effects(prediction, values)[-1])


def _gain(share_of_variance: np.ndarray, dimensions: int = 1) -> np.ndarray:
    return 1 - np.clip(1 - share_of_variance, 0, 1) ** (0.5 / dimensions)


def ranking(
    objective: Objective, x: np.ndarray, found: Evaluation, top: int | None, of: str | Targets | None, error: float
) -> "pd.DataFrame":
    from ..frames import Frame

    uncertain = objective.uncertain
    assert uncertain is not None
    count = None if top is None else checked_count("top", top, 1, 10**9)
    joint = _Joint(objective, x, found)
    measured = np.maximum(joint.variances, 1e-12) + (float(checked("error", error)) / uncertain.spreads) ** 2

    def share_explained(subject: _Subject) -> np.ndarray:
        return subject.with_uncertain**2 / (measured * subject.variance)

    columns = dict(uncertainty=uncertain.spreads)
    if of is None:
        with_free = joint.free_with_uncertain
        physical = np.flatnonzero(~objective.is_scatter)
        share = np.sum(with_free * (joint.curvature @ with_free), axis=0) / measured
        columns["gain"] = _gain(share, max(len(physical), 1))
        columns |= {objective.names[i]: _gain(share_explained(joint.of_free(i))) for i in physical}
    else:
        if isinstance(of, str) and of in objective.names:
            position = objective.names.index(of)
            subject = joint.of_free(position)
            unit = objective.slopes(x)[position]
        else:
            subject = _predicted(joint, objective, x, of)
            unit = 1.0
        gain = _gain(share_explained(subject))
        spread = unit * np.sqrt(subject.variance)
        columns |= dict(gain=gain, spread=np.full(len(gain), spread), spread_after=spread * (1 - gain))
    table = Frame(columns, index=uncertain.names).rename_axis(index="input")
    return table[table.gain > 0].sort_values("gain", ascending=False, kind="stable").iloc[:count]
