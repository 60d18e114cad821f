"""Where a model's own assumptions fail. Each caveat is judged on the solution, cell by cell and time by time.

docs/models.md explains the estimates. To add one, write its test and give it a place in `CAVEATS`.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..inputs.elements import ELEMENT_ABUNDANCES
from ..network.groups import groups_of
from ..network.reaction import Reaction
from ..network.species import Role, adsorbed, formula_in, in_all_classes, in_site_class, is_formula, parse
from ..physics.constants import Quantity
from .environment import Environment
from .model import Model
from .spread import gap_between_classes
from .surfaces import charge
from .surfaces.surface import Surface
from .thermal import limits
from .thermal.limits import Warmth

_TINY = 1e-200  # keeps 0/0 out of a cell in which nothing happens
_FEWEST_IONS = 1e-17  # fewer are lost in the default atol
_FRACTION_TERMS = 8
_MOST_LAYERS = 1.01
_WIDEST_GAP = 0.04  # of the binding energy; up to it, the ripples of a desorption curve stay within 2 % of its peak
_LARGEST_H2_EXCESS = 2.0
_LARGEST_RECOMBINATION_GAIN = 4.0  # ions go as the inverse root of their recombination, so they halve


def losses_of_ions(model: Model, cell: Environment) -> jax.Array:
    """The two fields of `Surroundings` that depend on the temperature of the gas."""
    captures = (surface.n_grains(cell) * charge.collision(cell, surface, True) for surface in model.surfaces)
    by_electrons = 6.7e-8 * (cell.T_gas / 300) ** -0.52 * cell.n_H * _carbon_ions(cell)
    return jnp.stack([sum(captures), by_electrons])


class Surroundings(NamedTuple):
    """What the tests need of a cell besides its abundances and fluxes. Rates are in 1/s."""

    grains: tuple[Quantity, ...]  # of each surface, per H nucleus
    monolayers: tuple[Quantity, ...]  # the abundance of one layer on each surface
    ion_capture: Quantity  # of an ion of 1 amu by grains, if all of them were negative
    carbon_electrons: Quantity  # at which the electrons of ionised carbon would destroy an H3+
    class_gap: Quantity  # the widest between two classes of sites, as a share of their mean binding energy
    warmth: Warmth | None = None

    @classmethod
    def of(cls, model: Model, cell: Environment) -> "Surroundings":
        ion_capture, carbon_electrons = losses_of_ions(model, cell)
        return cls(
            grains=tuple(surface.n_grains(cell) / cell.n_H for surface in model.surfaces),
            monolayers=tuple(surface.monolayer(cell) for surface in model.surfaces),
            ion_capture=ion_capture,
            carbon_electrons=carbon_electrons,
            class_gap=_widest_class_gap(model, cell),
        )


def _widest_class_gap(model: Model, cell: Environment) -> Quantity:
    widest = jnp.zeros(())
    for name, adsorbate in model.origin.divided:
        if in_site_class(name, 1) in model.species:
            widest = jnp.maximum(widest, gap_between_classes(cell, name, adsorbate))
    return widest


def _carbon_ions(cell: Environment) -> Quantity:
    """The abundance of C+ at which its losses to electrons and H2 balance the photoionisation of C (UMIST 2012)."""
    warmth = cell.T_gas / 300
    ionisation = 3.1e-10 * cell.chi * jnp.exp(-3.3 * cell.A_V)
    linear = ionisation + 2e-16 * warmth**-1.3 * jnp.exp(-23 / cell.T_gas) * cell.n_H / 2
    quadratic = 2.36e-12 * warmth**-0.29 * jnp.exp(17.6 / jnp.maximum(cell.T_gas, 10.0)) * cell.n_H
    made = ionisation * ELEMENT_ABUNDANCES["C"]
    return 2 * made / (linear + jnp.sqrt(linear**2 + 4 * quadratic * made))


class Moment(NamedTuple):
    """Cells at one time. The arrays have a row for each species or reaction, and the cells on their last axis."""

    model: Model
    abundances: jax.Array
    fluxes: jax.Array
    surroundings: Surroundings

    def flow(self, weight: Callable[[Reaction], float]) -> jax.Array:
        """The sum of the fluxes, each times the `weight` of its reaction."""
        weights = np.array([weight(reaction) for reaction in self.model.reactions], float)
        chosen = np.flatnonzero(weights)
        return weights[chosen] @ self.fluxes[chosen]

    def turnover(self, names: Sequence[str]) -> jax.Array:
        """For each of these species, the larger of the rates at which it forms and is destroyed."""
        rows = {name: row for row, name in enumerate(names)}
        changes = (reaction.changes.items() for reaction in self.model.reactions)
        entries = [(rows[name], i, count) for i, change in enumerate(changes) for name, count in change if name in rows]
        row, reaction, count = np.array(entries, int).reshape(-1, 3).T
        terms = self.fluxes[reaction] * count[:, None]
        formed, destroyed = (jax.ops.segment_sum(jnp.maximum(x, 0), row, len(names)) for x in (terms, -terms))
        return jnp.maximum(formed, destroyed)

    def of(self, names: Sequence[str]) -> jax.Array:
        return self.abundances[np.array([self.model.species.index(name) for name in names])]


def _is_pairing(reaction: Reaction, surface: Surface) -> bool:
    return bool(reaction.route) and [*map(in_all_classes, reaction.reactants)] == [adsorbed("H", surface.name)] * 2


def _paired_surfaces(model: Model) -> list[Surface]:
    return [one for one in model.surfaces if any(_is_pairing(reaction, one) for reaction in model.reactions)]


def _molecules_from_atoms(reaction: Reaction) -> int:
    made = sum(count for name, count in reaction.changes.items() if parse(name).formula in ("H2", "H2exc"))
    takes_atoms = any(one.formula == "H" and one.site is None for one in map(parse, reaction.reactants))
    return max(made, 0) if reaction.route or takes_atoms else 0


def _exact_efficiency(leaving: Quantity, landing: Quantity) -> Quantity:
    """I(w + 1, x)/I(w - 1, x) with x = sqrt(8 f): the share of atoms that pair on one grain, by the master equation.

    w is the rate at which an atom leaves and f that at which atoms land, both over the rate at which two meet.
    The continued fraction is short, as it is needed only while a grain holds less than one atom.
    """
    x = jnp.sqrt(8 * landing)
    ratio: Quantity = 0.0
    for order in range(_FRACTION_TERMS, 0, -1):
        ratio = x / (2 * (leaving + order) + x * ratio)
    return ratio * x / (2 * leaving + x * ratio + _TINY)


def _excess_on(now: Moment, surface: Surface) -> jax.Array:
    """The H2 that rate equations form beyond the master equation, where a grain holds less than one atom."""
    atom = adsorbed("H", surface.name)
    parts = groups_of(now.model.species).parts(atom)
    abundance = now.of(parts).sum(0)
    per_grain = abundance / now.surroundings.grains[now.model.surfaces.index(surface)]

    def atoms_lost_otherwise(reaction: Reaction) -> int:
        change = sum(count for name, count in reaction.changes.items() if name in parts)
        return 0 if _is_pairing(reaction, surface) else max(-change, 0)

    paired = now.flow(lambda reaction: _is_pairing(reaction, surface))
    otherwise_lost = now.flow(atoms_lost_otherwise)
    desorbed = now.flow(lambda reaction: in_all_classes(reaction.equation) == f"{atom} -> H")
    landed = 2 * paired + otherwise_lost
    meeting = paired + _TINY
    exact = landed / 2 * _exact_efficiency(otherwise_lost * per_grain / meeting, landed * per_grain**2 / meeting)
    # Of the atoms that find no partner, those that chemisorb or react are not lost.
    excess = (paired - exact) * desorbed / (otherwise_lost + _TINY)
    return jnp.where((per_grain > 0) & (per_grain < 1), excess, 0.0)


def _too_few_atoms(now: Moment) -> jax.Array:
    excess = sum(_excess_on(now, surface) for surface in _paired_surfaces(now.model))
    total = now.flow(_molecules_from_atoms)
    return (excess > 0) & (total > _LARGEST_H2_EXCESS * (total - excess))


def _ions(model: Model) -> list[str]:
    return [name for name in model.species if parse(name).charge > 0 and not parse(name).is_pah]


def _has_grain_charges(model: Model) -> bool:
    return any(parse(name).role is Role.GRAIN for name in model.species)


def _positive_charge_made(reaction: Reaction) -> int:
    return sum(count * max(parse(name).charge, 0) for name, count in reaction.changes.items())


def _grains_would_take_ions(now: Moment) -> jax.Array:
    """Either most ions would die sooner, or grains would take more charge than all else does."""
    names = _ions(now.model)
    ions = jnp.maximum(now.of(names), 0)
    masses = np.array([[parse(name).mass] for name in names])
    captured = ions * now.surroundings.ion_capture / np.sqrt(masses)
    turnover = now.turnover(names)
    surviving = jnp.sum(ions * turnover / (turnover + captured + _TINY), axis=0)
    ionised = now.flow(lambda reaction: max(_positive_charge_made(reaction), 0))
    neutralised = now.flow(lambda reaction: max(-_positive_charge_made(reaction), 0))
    charging = jnp.maximum(ionised, neutralised)
    short_lived = ions.sum(0) > _LARGEST_RECOMBINATION_GAIN * surviving
    outdone = charging + captured.sum(0) > _LARGEST_RECOMBINATION_GAIN * charging
    return (ions.sum(0) > _FEWEST_IONS) & (short_lived | outdone)


def _carbon_would_destroy_h3(now: Moment) -> jax.Array:
    return now.of(["H3+"])[0] * now.surroundings.carbon_electrons > now.turnover(["H3+"])[0] + _TINY


def overfills_its_sites(model: Model, abundances: jax.Array, monolayers: Sequence[Quantity]) -> jax.Array:
    """Whether a species with a spread of binding energies has more than one layer on some surface."""
    layer_of = {surface.name: layer for surface, layer in zip(model.surfaces, monolayers)}
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(model.species):
        if parse(name).site_class:
            rows.setdefault(in_all_classes(name), []).append(row)
    found = jnp.zeros(abundances.shape[-1], bool)
    for name, own in rows.items():
        found |= abundances[np.array(own)].sum(0) > _MOST_LAYERS * layer_of[parse(name).surface or ""]
    return found


def has_few_classes(surroundings: Surroundings) -> jax.Array:
    return jnp.asarray(surroundings.class_gap > _WIDEST_GAP)


def _warmth(now: Moment) -> Warmth:
    assert now.surroundings.warmth is not None
    return now.surroundings.warmth


def _lacks_a_coolant(now: Moment) -> jax.Array:
    water = now.of(["H2O"])[0] if "H2O" in now.model.species else 0.0
    return limits.lacks_a_coolant(_warmth(now), water)


def _is_charged(output: str) -> bool:
    return is_formula(output) and parse(output).charge != 0


class Caveat(NamedTuple):
    name: str  # in results
    finding: str  # what is wrong, and the remedy
    applies: Callable[[Model], bool]
    test: Callable[[Moment], jax.Array] | None  # None for what the solver finds out
    affects: Callable[[str], bool]  # a species, or a quantity of formation


CAVEATS = (
    Caveat(
        name="small grains",
        finding="a grain holds less than one H atom, and rate equations then form over twice too much H2; "
        "set small_grains=True",
        applies=lambda model: not model.switches.small_grains and bool(_paired_surfaces(model)),
        test=_too_few_atoms,
        affects=lambda output: True,
    ),
    Caveat(
        name="uncharged grains",
        finding="the PAHs are gone or too few, and ions would recombine on grains, so ions and electrons are too many; "
        "set charged_grains=True",
        applies=lambda model: bool(_ions(model)) and not _has_grain_charges(model),
        test=_grains_would_take_ions,
        affects=lambda output: output not in ("H", "H2") and is_formula(formula_in(output)),
    ),
    Caveat(
        name="no carbon ions",
        finding="the gas is irradiated, but the network lacks C+, whose electrons destroy H3+, so H3+ is too high; "
        "use the network full",
        applies=lambda model: "H3+" in model.species and "C+" not in model.species,
        test=_carbon_would_destroy_h3,
        affects=_is_charged,
    ),
    Caveat(
        name="unstable root",
        finding="dy/dt = 0 has a solution, but it is unstable, so the gas oscillates or leaves it and is not steady; "
        "follow it in time",
        applies=lambda model: True,
        test=None,
        affects=lambda output: True,
    ),
    Caveat(
        name="thick ice",
        finding="an ice with a spread of binding energies is thicker than one layer, so it desorbs from its shallowest "
        "sites, whose energy is arbitrary; leave it out of binding_sites",
        applies=lambda model: bool(model.switches.binding_sites),
        test=lambda now: overfills_its_sites(now.model, now.abundances, now.surroundings.monolayers),
        affects=lambda output: True,
    ),
    Caveat(
        name="few site classes",
        finding=f"the classes of sites are over {100 * _WIDEST_GAP:.0f} % of the binding energy apart, so they desorb "
        "one by one and not as a smooth spread; raise the number in binding_sites",
        applies=lambda model: bool(model.switches.binding_sites),
        test=lambda now: has_few_classes(now.surroundings),
        affects=lambda output: True,
    ),
    Caveat(
        name="temperature out of range",
        finding=f"the gas is below {limits.COLDEST:g} K or above {limits.HOTTEST:g} K, where the heating and the "
        "cooling do not hold; solve it at a fixed temperature",
        applies=lambda model: model.switches.thermal_balance,
        test=lambda now: limits.is_out_of_range(_warmth(now)),
        affects=lambda output: True,
    ),
    Caveat(
        name="missing coolant",
        finding="the network lacks C+, O or CO, or water or the vibration of CO would cool the gas, so it is too warm; "
        "use the network full, or add the coolant with edit(cooling=...)",
        applies=lambda model: model.switches.thermal_balance,
        test=_lacks_a_coolant,
        affects=lambda output: True,
    ),
)
CAVEAT_TYPE = np.int16  # it has a bit for each
_BITS = {caveat.name: 1 << place for place, caveat in enumerate(CAVEATS)}
UNSTABLE_ROOT = _BITS["unstable root"]
THICK_ICE = _BITS["thick ice"]
FEW_CLASSES = _BITS["few site classes"]


def _has(bits: Quantity, place: int) -> Quantity:
    return (bits >> place) & 1


def applicable(model: Model, outputs: Iterable[str]) -> dict[int, Callable[[Moment], jax.Array]]:
    """By their places, the tests of those `CAVEATS` that can hold in this model, and affect one of the `outputs`."""
    relevant = bits_affecting(outputs)
    return {
        place: caveat.test
        for place, caveat in enumerate(CAVEATS)
        if caveat.test and _has(relevant, place) and caveat.applies(model)
    }


def judged(now: Moment, outputs: Iterable[str]) -> jax.Array:
    """For each cell, a bit for each applicable caveat that holds there."""
    found = jnp.zeros(now.abundances.shape[-1], CAVEAT_TYPE)
    for place, test in applicable(now.model, outputs).items():
        found |= test(now).astype(CAVEAT_TYPE) << place
    return found


def bits_affecting(outputs: Iterable[str]) -> int:
    names = list(outputs)
    return sum(1 << place for place, caveat in enumerate(CAVEATS) if any(map(caveat.affects, names)))


def names_of(bits: Quantity) -> np.ndarray:
    """For each cell, the names of its caveats. The text is empty where there are none."""
    every_set = range(1 << len(CAVEATS))
    texts = ["; ".join(one.name for place, one in enumerate(CAVEATS) if _has(chosen, place)) for chosen in every_set]
    return np.array(texts)[np.asarray(bits)]


def findings(bits: Quantity, noun: str) -> list[str]:
    """A sentence for each caveat that holds somewhere."""
    counts = (np.count_nonzero(_has(np.asarray(bits), place)) for place in range(len(CAVEATS)))
    return [
        f"{count} of {np.size(bits)} {noun} lie outside the model's validity ({caveat.name}): {caveat.finding}"
        for caveat, count in zip(CAVEATS, counts)
        if count
    ]
