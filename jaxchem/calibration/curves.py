"""A measured curve as targets."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..calculations.laboratory import OF_GASES, kind_of
from ..errors import InputError, require_known, warn
from ..inputs.experiment import Experiment
from ..inputs.units import conversion
from ..io.curves import Curve, read_signal
from ..io.text import number
from ..receipt import LOG, Receipt
from .targets import Targets

OF_SUPPLIES = ("coverage", "flux", "T_beam", "lamp")
_UNITS = ("ML", "ML s-1", "ML K-1")
_LARGEST_MISMATCH = 1.0  # K, between the temperatures of a file and of its experiment


def _with_history(path: str | Path, curve: Curve, supplies: Mapping[str, object]) -> Experiment:
    for name in supplies:
        require_known("setting of the experiment", name, OF_SUPPLIES)
    if curve.time_s is None or curve.T is None:
        raise InputError(f"{path} lacks the time or the temperature, so the experiment needs its own time_s and T")
    order = np.argsort(curve.time_s, kind="stable")
    return Experiment(time_s=curve.time_s[order], T=curve.T[order], **supplies)  # type: ignore[arg-type]


def _times(path: str | Path, curve: Curve, experiment: Experiment) -> np.ndarray:
    if experiment.shape:
        raise InputError("a curve belongs to a single experiment, and not to a batch")
    if curve.time_s is None:
        assert curve.T is not None
        try:
            return experiment.time_at(curve.T)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if curve.T is not None:
        knots, history = np.broadcast_arrays(experiment.time_s, experiment.conditions.T)
        planned = np.interp(curve.time_s, knots, history)
        if (mismatch := np.abs(planned - curve.T).max()) > _LARGEST_MISMATCH:
            advice = "leave time_s and T out of the experiment to take them from the file"
            warn(
                f"{path}: its temperatures are not used, and are up to {mismatch:.3g} K off the experiment's; {advice}"
            )
    return curve.time_s


def _factor(path: str | Path, curve: Curve, quantity: str) -> float:
    """To the unit of the quantity. A signal in arbitrary units stays as it is."""
    wanted = kind_of(quantity).unit
    if (factor := conversion(curve.unit, wanted)) is not None:
        return factor
    if any(conversion(curve.unit, unit) for unit in _UNITS):
        advice = "desorption_per_K_X is per kelvin, desorption_X per second, and X# a coverage"
        raise InputError(f"{path}: {curve.title} is in {curve.unit}, but {quantity} is in {wanted}; {advice}")
    warn(f"{path}: {curve.title} is in {curve.unit}, which is taken as arbitrary, so a fit needs a free scale")
    return 1.0


def _errors(path: str | Path, curve: Curve, given: float | str | None) -> np.ndarray | float:
    if curve.error is not None:
        Receipt("the curve", ["error"] * (given is not None), f"{path} has a column of errors").close()
        return curve.error
    if given is None:
        raise InputError(f'{path} has no column of errors; give an error in its unit, or such as "2%" of its peak')
    if percent := re.fullmatch(r"(.+)%", str(given).strip()):
        return number(percent[1], "the error") / 100 * np.abs(curve.signal).max()
    return number(str(given), "the error")


def read_curve(
    path: str | Path,
    experiment: Experiment | Mapping[str, object],
    quantity: str,
    error: float | str | None = None,
    *,
    column: str | None = None,
    columns: Sequence[str] = (),
    source: str | None = None,
) -> Targets:
    """The points of a measured curve, as targets for the output `quantity` of an `experiment`.

    The file has a column of time, of temperature or of both. If it has both, `experiment` may be a dict such as
    `{"coverage": {"CO": 1}}`, and the file then gives the history. `column` chooses among several signals.
    `columns` names all the columns of a file without usable titles, as in `["T", "signal"]`.
    Unless the file has errors, give an `error` in its unit, or such as `"2%"` of its peak.
    The `source` is the name of the file by default.
    """
    start = next((start for start in OF_GASES if quantity.startswith(start)), "")
    curve = read_signal(path, column, quantity.removeprefix(start).rstrip("#$"), columns)
    if isinstance(experiment, Mapping):
        experiment = _with_history(path, curve, experiment)
    if not isinstance(experiment, Experiment):
        raise InputError(f"experiment must be a jaxchem.Experiment or a dict, but is {experiment!r:.60}")
    factor = _factor(path, curve, quantity)
    LOG.info("%s: %d points of %s", path, len(curve.signal), quantity)
    return Targets(
        experiment,
        quantity,
        factor * curve.signal,
        error=factor * _errors(path, curve, error),
        time_s=_times(path, curve, experiment),
        source=Path(path).stem if source is None else source,
    )
