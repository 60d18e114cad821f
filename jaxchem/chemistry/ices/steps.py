"""The table of reactions between ices: the packaged one, and what the user adds to it."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from ...errors import InputError
from ...inputs.declarations import ParameterInfo, energy
from ...network.reaction import Reaction, split_equation
from ...network.species import adsorbed, parse
from ..edits import SurfaceReaction
from ..gas import rows_of
from ..surfaces.encounters import label_of

# Each with its share. Without those of HD, it would outnumber H2 on the grain.
ENCOUNTER_DESORPTION = {
    "H2# + H2# -> H2# + H2": 1.0,
    "H2# + HD# -> H2# + HD": 0.5,
    "H2# + HD# -> HD# + H2": 0.5,
    "HD# + HD# -> HD# + HD": 1.0,
}


class Step(NamedTuple):
    """A line of the table, written for the main surface."""

    equation: str
    source: str
    share: float = 1.0
    barrier: str | None = None  # X stands for the parameters E_act_X and width_X
    tunnels_as: str | None = None  # the species whose mass stands for that of the first reactant in the barrier

    @property
    def reactants(self) -> tuple[str, ...]:
        reactants, _ = split_equation(self.equation)
        return reactants

    @property
    def products(self) -> tuple[str, ...]:
        _, products = split_equation(self.equation)
        return products

    @property
    def parameters(self) -> list[str]:
        return [f"E_act_{self.barrier}", f"width_{self.barrier}"] if self.barrier else []

    @property
    def ices(self) -> list[str]:
        """The formulas of its adsorbed species."""
        return [one.formula for one in map(parse, self.reactants + self.products) if one.is_adsorbed]


@cache
def packaged() -> tuple[Step, ...]:
    listed = [
        Step(
            equation=row["equation"],
            source=row["source"],
            share=float(row["share"]),
            barrier=row["barrier"] or None,
            tunnels_as=row["tunnels_as"] or None,
        )
        for row in rows_of("ice_reactions")
    ]
    encounters = [
        Step(equation=equation, source="Hincelin et al. 2015", share=share)
        for equation, share in ENCOUNTER_DESORPTION.items()
    ]
    return (*listed, *encounters)


def users_step(given: SurfaceReaction) -> tuple[Step, dict[str, ParameterInfo]]:
    """The step, and the parameters that its barrier brings."""
    if not given.barrier:
        return Step(equation=given.equation, source="user"), {}
    step = Step(equation=given.equation, source="user", barrier=label_of(*split_equation(given.equation)))
    height = energy(given.barrier, uncertainty=0.2, meaning=f"barrier to {given.equation}", source="user")
    width = height._replace(
        default=given.width, unit="Å", positive=True, meaning=f"width of the barrier to {given.equation}"
    )
    return step, dict(zip(step.parameters, (height, width)))


def _deuterium_sinks(steps: Sequence[Step]) -> Iterator[Step]:
    """D that would enter an ice with no deuterated form becomes XD, and then HD. Otherwise water would get it all."""
    followed = {name for step in steps if "D#" in step.reactants for name in step.reactants}
    for step in steps:
        partners = [name for name in step.reactants if name != "H#"]
        if len(partners) == 1 and partners[0] not in followed:
            (partner,) = partners
            yield step._replace(equation=f"D# + {partner} -> XD + {partner}", source="assumed: as for H")


def chosen(listed: Iterable[Step], own: Sequence[Step], freezing: Sequence[str]) -> list[Step]:
    """Those of the `listed` steps that these ices allow, and the user's `own` in the place of their like."""
    for step in own:
        for formula in step.ices:
            if formula not in freezing:
                raise InputError(f"{step.equation} needs the ice {adsorbed(formula)}; give its binding energy in ices")
    possible = [step for step in listed if set(step.ices) <= set(freezing)]
    by_equation = {Reaction(step.equation).sides: step for step in [*possible, *own]}
    steps = list(by_equation.values())
    if "D" in freezing:
        steps += list(_deuterium_sinks(steps))
    return steps
