"""How an output is solved for. The outputs that have one method share a solve."""

import abc
from collections.abc import Iterable
from dataclasses import dataclass

from ..calculations.formation import FormationReadout, check_formation
from ..calculations.readouts import ColumnReadout, Readout, RootReadout
from ..calls.inputs import Input, Kind
from ..calls.request import Request, make_request
from ..calls.setting import Setting
from ..calls.slabs import checked_slab
from ..errors import InputError
from ..inputs.conditions import COLUMNS
from ..inputs.options import without_geometry
from ..inputs.profile import Profile
from ..inputs.times import MAX_TIME_YR, one_time
from ..inputs.trajectory import Cells, require_constant
from .outputs import Output, Rate


@dataclass(frozen=True)
class Method(abc.ABC):
    @abc.abstractmethod
    def readout(self, request: Request) -> Readout: ...

    @abc.abstractmethod
    def checked_cells(self, setting: Setting, cells: Cells) -> Cells:
        """Refuses the cells, or the rest of the setting, if the method cannot solve them."""

    @property
    def has_age(self) -> bool:
        return False

    @property
    def slab_points(self) -> int | None:
        return None

    def depends_on(self, one: Input) -> bool:
        """Whether the input can affect its outputs at all."""
        return not one.is_of_experiments and (self.has_age or one.kind is not Kind.AGE)

    def refined(self, request: Request) -> Request:
        """With what an earlier solve must find out, if the method needs one."""
        return request

    def request(self, setting: Setting, audit: bool = True) -> Request:
        """Without a time in the `setting`, it integrates for as long as a conversion or a steady state may take."""
        assert setting.cells is not None
        cells = self.checked_cells(setting, setting.cells)
        until = MAX_TIME_YR if setting.time_yr is None else setting.time_yr
        options = without_geometry(setting.options) if self.slab_points is None else setting.options
        return make_request(setting.model, cells, setting.params, one_time(until), options, audit, self.slab_points)


class AtTime(Method):
    """Abundances at a time."""

    def readout(self, request: Request) -> Readout:
        return Readout.for_request(request)

    def checked_cells(self, setting: Setting, cells: Cells) -> Cells:
        if isinstance(cells, Profile):
            raise InputError("a Profile has only the outputs of slabs, such as column_H2; solve it whole with slab")
        return cells

    @property
    def has_age(self) -> bool:
        return True


class FromAtoms(Method):
    """The quantities of `formation`."""

    def readout(self, request: Request) -> Readout:
        return FormationReadout.for_request(request)

    def checked_cells(self, setting: Setting, cells: Cells) -> Cells:
        check_formation(setting.model, cells, setting.options)
        return cells


class InSteadyState(Method):
    """Abundances in the steady state."""

    def readout(self, request: Request) -> Readout:
        return RootReadout.for_request(request)

    def checked_cells(self, setting: Setting, cells: Cells) -> Cells:
        return require_constant(cells, "a steady state")


@dataclass(frozen=True)
class ThroughSlab(Method):
    """Columns and features of a slab that has so many depths."""

    points: int

    def readout(self, request: Request) -> Readout:
        return ColumnReadout.for_slabs(request, int(self.points))

    def checked_cells(self, setting: Setting, cells: Cells) -> Cells:
        return checked_slab(cells, self.points)

    @property
    def slab_points(self) -> int:
        return self.points

    def depends_on(self, one: Input) -> bool:
        """A slab finds its own shielding."""
        return super().depends_on(one) and one.name not in COLUMNS


def method_for(output: Output, steady: bool, slab_points: int) -> Method:
    """`steady` says whether abundances are wanted in the steady state."""
    if output.is_of(Rate):
        return FromAtoms()
    if output.is_of_a_slab:
        return ThroughSlab(slab_points)
    return InSteadyState() if steady else AtTime()


def by_method(outputs: Iterable[Output], steady: bool, slab_points: int) -> dict[Method, list[Output]]:
    groups: dict[Method, list[Output]] = {}
    for output in dict.fromkeys(outputs):
        groups.setdefault(method_for(output, steady, slab_points), []).append(output)
    return groups
