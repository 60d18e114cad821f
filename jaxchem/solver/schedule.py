"""How the coefficients k follow from a problem's drive."""

import abc
from dataclasses import dataclass

import numpy as np

from ..memo import Memo, memo_of
from .arrays import Coefficients, Drive, PerLane
from .system import System


class Schedule(abc.ABC):
    """There is a subclass for each kind of drive."""

    @abc.abstractmethod
    def coefficients(self, drive: Drive, t: PerLane, start: PerLane) -> Coefficients:
        """k at the time t, in a step that began at `start`.

        A stage can lie beyond the end of its step, so this must continue the smooth piece that `start` is in.
        """

    @abc.abstractmethod
    def quickening(self, system: System, drive: Drive) -> Drive:
        """The tangent of the drive along which everything happens sooner."""

    @abc.abstractmethod
    def memo_for_code(self, system: System) -> Memo:
        """Where to keep the code that is compiled with this schedule."""

    @property
    def varies(self) -> bool:
        return True


@dataclass(frozen=True)
class ConstantRates(Schedule):
    """The drive is k itself, so the compiled code serves every model that has the same system."""

    def coefficients(self, drive: Coefficients, t: PerLane, start: PerLane) -> Coefficients:
        return drive

    def quickening(self, system: System, drive: Coefficients) -> Coefficients:
        is_rate = np.arange(len(drive)) < system.flux_count
        return drive * is_rate[:, None]

    def memo_for_code(self, system: System) -> Memo:
        return memo_of(system)

    @property
    def varies(self) -> bool:
        return False
