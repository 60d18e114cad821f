"""How rates follow the solved temperature.

A coefficient becomes a constant times a curve, which is a function of the temperature. The curve is one more factor of
the flux, so the Jacobian stays exact and sparse. Many reactions share a curve, or need none.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax

from ...inputs.conditions import TEMPERATURE
from ...network.fits import OF_COLLISIONS, FitTable, RateFit
from ...network.reaction import RateLaw, Reaction
from ...network.stoichiometry import Modifier, Values
from ...physics.constants import Quantity
from ..environment import Environment
from ..laws import Law, Member, Term, values_of
from ..model import Model
from .settings import Settings, inputs_of, usable_temperature

Shape = tuple[RateFit, ...]  # fits that depend on the temperature alone


def inputs_by_law(model: Model, terms: Sequence[Term | None]) -> dict[RateLaw, frozenset[str]]:
    """The members of a family are evaluated together, so each counts as reading what any of them does."""
    families: dict[object, list[RateLaw]] = {}
    for term in dict.fromkeys(terms):
        if callable(term):
            families.setdefault(term.family if isinstance(term, Member) else term, []).append(term)
    inputs = inputs_of(model, [partial(values_of, terms=members) for members in families.values()])
    return {law: read for members, read in zip(families.values(), inputs) for law in members}


def _whole_fit(cell: Environment, fits: tuple[RateFit, ...], law: RateLaw | None) -> Quantity:
    (fitted,) = FitTable([fits])(cell.T_gas, cell.chi, cell.A_V, cell.ionisation_rate, cell.params.albedo)
    return fitted * (1.0 if law is None else law(cell))


class _Parted(NamedTuple):
    rest: Reaction  # whose fits are the same at any temperature
    shape: Shape = ()


def _parted(reaction: Reaction) -> _Parted:
    fits = reaction.fits
    if not fits:
        return _Parted(rest=reaction)
    first, *further = fits
    if all(fit.formula in OF_COLLISIONS for fit in fits):
        if not further and first.formula == "arrhenius" and not first.beta and not first.gamma:
            return _Parted(rest=reaction)
        size = max(fit.alpha for fit in fits) or 1.0
        shape = tuple(fit._replace(alpha=fit.alpha / size) for fit in fits)
        return _Parted(rest=replace(reaction, fits=(RateFit(size),)), shape=shape)
    if further:  # the ranges of a rate that radiation drives may differ in more than their size
        return _Parted(rest=replace(reaction, fits=(), law=Law(_whole_fit, fits, reaction.law)))
    if first.formula == "cosmic-ray-photon" and first.beta:
        power_law = RateFit(alpha=1.0, beta=first.beta, T_min=first.T_min, T_max=first.T_max)
        return _Parted(rest=replace(reaction, fits=(first._replace(beta=0.0),)), shape=(power_law,))
    return _Parted(rest=reaction)


class Curves:
    """Those of a model's reactions. `also_read` are further inputs that its `settings` are to hold."""

    def __init__(self, model: Model, also_read: Sequence[frozenset[str]]) -> None:
        parted = [_parted(reaction) for reaction in model.reactions]
        inputs = inputs_by_law(model, [one.rest.law for one in parted])
        self.inputs = {law: read for law, read in inputs.items() if TEMPERATURE in read}
        self.settings = Settings(model, [*self.inputs.values(), *also_read])
        self.rests = tuple(replace(one.rest, law=1.0) if one.rest.law in self.inputs else one.rest for one in parted)

        # The curves are the shapes of one range, those of several, the laws, and then products of a shape and a law.
        shapes = list(dict.fromkeys([(RateFit(1.0),), *(one.shape for one in parted if one.shape)]))
        by_length = [[shape for shape in shapes if (len(shape) > 1) == is_long] for is_long in (False, True)]
        self._tables = [FitTable(some) for some in by_length if some]
        self._laws = sorted(self.inputs, key=lambda law: isinstance(law, Member))  # as `values_of` finds them
        rows: dict[object, int] = {part: row for row, part in enumerate([*by_length[0], *by_length[1], *self._laws])}
        parts = [tuple(rows[part] for part in (one.shape, one.rest.law) if part in rows) for one in parted]
        self._products = list(dict.fromkeys(own for own in parts if len(own) == 2))
        curves = [*((row,) for row in rows.values()), *self._products]
        names = {own: f"curve {row}" for row, own in enumerate(curves)}
        self.of_reactions = [names.get(own) for own in parts]
        self.modifiers = {
            name: Modifier(
                function=self, sources=(TEMPERATURE,), constants=() if row else self.settings.constants, row=row
            )
            for row, name in enumerate(names.values())
        }

    def __call__(self, sources: Values, constants: Values) -> list[jax.Array]:
        (T,) = sources
        blocks = [table.of_collisions(usable_temperature(T[0])) for table in self._tables]
        if self._laws:
            blocks.append(self.settings.evaluated(partial(values_of, terms=self._laws), T, constants)[:, 0])

        def row(number: int) -> jax.Array:
            for block in blocks:
                if number < len(block):
                    break
                number -= len(block)
            return block[number : number + 1]

        return blocks + [row(shape) * row(law) for shape, law in self._products]


@dataclass(frozen=True, eq=False)
class _AtTemperature:
    """A modifier some of whose constants are in truth functions of the temperature, which is its last source."""

    plain: Modifier
    places: tuple[int, ...]  # of those constants
    settings: Settings

    def __call__(self, sources: Values, constants: Values) -> Quantity:
        *plain_sources, T = sources
        count = len(self.plain.constants)
        laws = partial(values_of, terms=[self.plain.constants[place] for place in self.places])
        renewed = dict(zip(self.places, self.settings.evaluated(laws, T, constants[count:])))
        return self.plain.function(plain_sources, [renewed.get(i, value) for i, value in enumerate(constants[:count])])


def following_temperature(model: Model, modifiers: dict[str, Modifier]) -> dict[str, Modifier]:
    """The same factors, but at the solved temperature in place of that of the start."""
    inputs = inputs_by_law(model, [constant for one in modifiers.values() for constant in one.constants])

    def following(plain: Modifier) -> Modifier:
        places = tuple(i for i, constant in enumerate(plain.constants) if TEMPERATURE in inputs.get(constant, ()))
        if not places:
            return plain
        assert plain.corners is None, "a kink cannot move with the temperature"
        settings = Settings(model, [inputs[plain.constants[place]] for place in places])
        return plain._replace(
            function=_AtTemperature(plain=plain, places=places, settings=settings),
            sources=(*plain.sources, TEMPERATURE),
            constants=(*plain.constants, *settings.constants),
        )

    return {name: following(modifier) for name, modifier in modifiers.items()}
