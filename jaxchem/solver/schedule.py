"""How the coefficients k follow from a problem's drive."""

import abc
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..memo import Memo, memo_of
from .arrays import Coefficients, Drive, PerLane
from .sums import kernel
from .system import System

_LEAST_ON_A_RAMP = 1e-150  # of a coefficient; the inverse of its square, in a derivative, must not overflow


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


class Ramp(NamedTuple):
    """k = start exp(growth s) + rise s, at the share s of the duration."""

    start: Coefficients
    growth: Coefficients
    rise: Coefficients  # for those that are zero at one end
    duration: PerLane

    @classmethod
    def between(cls, start: Coefficients, end: Coefficients, duration: PerLane) -> "Ramp":
        is_geometric = (start > _LEAST_ON_A_RAMP) & (end > _LEAST_ON_A_RAMP)
        growth = jnp.log(jnp.where(is_geometric, end, 1.0)) - jnp.log(jnp.where(is_geometric, start, 1.0))
        rise = jnp.where(is_geometric, 0.0, end - start)
        return cls(start=start, growth=growth, rise=rise, duration=jnp.where(duration > 0, duration, 1.0))


@dataclass(frozen=True)
class RampedRates(Schedule):
    """The drive is a `Ramp`."""

    def coefficients(self, drive: Ramp, t: PerLane, start: PerLane) -> Coefficients:
        def on_ramp() -> Coefficients:
            share = t / drive.duration
            k = drive.start * jnp.exp(drive.growth * share) + drive.rise * share
            return jnp.where(k >= 0, k, 0.0)

        return kernel(on_ramp)

    def quickening(self, system: System, drive: Ramp) -> Ramp:
        scaled = partial(ConstantRates().quickening, system)
        return Ramp(
            start=scaled(drive.start),
            growth=jnp.zeros_like(drive.growth),
            rise=scaled(drive.rise),
            duration=-drive.duration,
        )

    def memo_for_code(self, system: System) -> Memo:
        return memo_of(system)
