"""A model: which species exist and which reactions join them."""

import copy
import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, replace
from functools import cached_property
from typing import Any, Unpack, cast

import jax

from ..errors import InputError, require_known, unknown, warn
from ..inputs.parameters import Parameters, is_parameter
from ..inputs.values import checked
from ..limits import MAX_REACTIONS, MAX_SPECIES
from ..network.reaction import Reaction
from ..network.species import canonical, parse
from ..receipt import LOG, listing
from . import gas, grains, ices, pah_charge, pah_hydrogen
from .database import GasNetwork, built_in
from .own_laws import declared, is_users, law_digest
from .switches import SWITCHES, Switches, SwitchKeywords, with_switches

MODELS = ("phys-chem-pah", "phys-chem", "phys-pah", "phys", "cazaux", "jura")


@with_switches
class Model:
    """The static part of a problem: species, reactions and switches.

    `name` says how H2 forms: on physisorption sites (`phys`), chemisorption sites (`chem`) and PAHs (`pah`), or by
    the analytic `cazaux` or `jura` rate. `network` is `full`, `hydrogen` or the result of `read_rates`.
    """

    species: tuple[str, ...]
    reactions: tuple[Reaction, ...]
    own_parameters: dict[str, float]

    def __init__(
        self, name: str = "phys-chem-pah", network: str | GasNetwork = "full", **switches: Unpack[SwitchKeywords]
    ) -> None:
        require_known("model", name, MODELS)
        for switch in switches:
            require_known("switch", switch, SWITCHES)
        self.name, self.switches = name, Switches(**cast(Any, switches))
        self._gas = network if isinstance(network, GasNetwork) else built_in(network)
        self._edits: tuple[tuple[tuple[Reaction, ...], tuple[str | int, ...]], ...] = ()
        self._ices: tuple[tuple[str, float | None], ...] = ()
        self.own_parameters = {}
        self._assemble()
        if self._replaced:
            LOG.info("%s: its rates replace jaxchem's for %s", self.network, listing(self._replaced, 3))

    @property
    def network(self) -> str:
        return self._gas.name

    @property
    def skipped(self) -> tuple[str, ...]:
        """The entries of the rate file that could not be used, each with the reason."""
        return self._gas.skipped

    @property
    def remarks(self) -> tuple[str, ...]:
        """The doubtful entries of the rate file, and those of jaxchem's reactions that it replaces."""
        return (*self._gas.remarks, *(f"the file's reaction replaces {label}" for label in self._replaced))

    def edit(
        self,
        add: Iterable[Reaction] = (),
        remove: Iterable[str | int] = (),
        ices: Mapping[str, float | None] | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> "Model":
        """A copy with other reactions or ices.

        A reaction in `add` replaces any with the same equation and process. `remove` takes equations, labels or the
        paper's numbers. `ices` maps a gas species to its binding energy in K, or to None to remove its ice.
        `parameters` declares your own with their defaults. A law reads them from `cell.params`, and they can vary
        like any other.
        """
        edited = copy.copy(self)
        edited.__dict__.pop("_hash", None)
        edited.own_parameters = self.own_parameters | declared(parameters or {})
        energies = {
            canonical(name.removesuffix("#")): None if value is None else float(checked(f"ice {name}", value, True))
            for name, value in (ices or {}).items()
        }
        edited._ices = tuple((dict(self._ices) | energies).items())
        add = (add,) if isinstance(add, Reaction) else tuple(add)
        if strangers := [new for new in add if not isinstance(new, Reaction)]:
            raise InputError(f"add takes Reaction objects, but got {strangers[0]!r:.60}")
        edited._edits += ((add, (remove,) if isinstance(remove, str | int) else tuple(remove)),)
        edited._assemble()
        _tell_twins(add, edited.reactions)
        return edited

    def find(self, key: str | int) -> list[int]:
        """Positions in `reactions` of those with this equation, label or number in the paper."""
        return _find(self.reactions, key)

    def index(self, species: str) -> int:
        """The position of a species in `species`."""
        require_known("species", canonical(species), self.species)
        return self.species.index(canonical(species))

    def _completed(self, params: Parameters) -> Parameters:
        """`params` with the defaults of those of the user's own that it lacks."""
        given = params.as_dict()
        for name in given.keys() - self.own_parameters.keys():
            if not is_parameter(name):
                raise InputError(f"this model has no parameter {name}; declare it with edit(parameters=...)")
        lacking = {name: value for name, value in self.own_parameters.items() if name not in given}
        return params.replace(lacking) if lacking else params

    def _gas_species(self) -> list[str]:
        names = [*gas.HYDROGEN_SPECIES, *self._gas.species, *(["HDO"] if "H2O" in self._gas.species else [])]
        added = [name for additions, _ in self._edits for reaction in additions for name in sorted(reaction.species)]
        return list(dict.fromkeys([*names, *(n for n in added if parse(n).in_gas and not n.startswith("PAH"))]))

    def _freezing(self, gas_species: list[str], pahs: list[str]) -> list[str]:
        chosen = dict(self._ices)
        for name in chosen:
            require_known("gas species to freeze", name, [n for n in gas_species + pahs if not parse(n).charge])
            if name in ("H", "D"):
                raise InputError(f"{name}# is no ice; set the parameter E_bind_phys instead")
        usual = [] if self.network == "hydrogen" else [*(n for n in ices.MOLECULAR_ICES if n in gas_species), *pahs]
        return [name for name in dict.fromkeys([*usual, *chosen]) if chosen.get(name, True) is not None]

    def _standard_reactions(self, gas_species: list[str]) -> Iterator[Reaction]:
        parts, switches = self.name.split("-"), self.switches
        pahs = [load.name for load in pah_hydrogen.loads(switches)] if "pah" in parts else ["PAH"]
        adatoms = ["H", "D"] if "phys" in parts else []
        energies = {name: energy for name, energy in self._ices if energy is not None}
        yield from ices.physisorption(adatoms + self._freezing(gas_species, pahs), energies, switches)
        yield from grains.physisorbed(switches) if "phys" in parts else grains.analytic_formation(self.name)
        if "chem" in parts:
            yield from grains.chemisorbed(switches)
        if "pah" in parts:
            yield from pah_hydrogen.hydrogenation(switches)
        yield from pah_charge.charging(pahs, gas_species, switches)
        yield from gas.additions()

    def _assembled(self) -> tuple[tuple[str, ...], tuple[Reaction, ...], tuple[str, ...]]:
        """The species, the reactions, and the labels of jaxchem's own that the network has replaced."""
        gas_species = self._gas_species()
        known = set(gas_species)

        def present(name: str) -> bool:
            if "D" in parse(name).elements and not self.switches.deuterium:
                return False
            return name in known or not parse(name).in_gas or name.startswith("PAH")

        standard, listed = (
            [reaction for reaction in reactions if all(map(present, reaction.species))]
            for reactions in (self._standard_reactions(gas_species), self._gas.reactions)
        )
        reactions, replaced = _with_database(standard, listed)
        for additions, removals in self._edits:
            dropped = {position for key in removals for position in _find(reactions, key)}
            reactions = _with_additions([r for i, r in enumerate(reactions) if i not in dropped], additions)
        others = [name for reaction in reactions for name in reaction.reactants + reaction.products]
        species = tuple(dict.fromkeys([*filter(present, gas_species), *others]))
        ordered = sorted(reactions, key=lambda reaction: reaction.number or MAX_REACTIONS)
        return species, tuple(_distinct(ordered)), replaced

    def _assemble(self) -> None:
        self.species, self.reactions, self._replaced = self._assembled()
        if len(self.species) > MAX_SPECIES or len(self.reactions) > MAX_REACTIONS:
            raise InputError(f"a network may have up to {MAX_SPECIES} species and {MAX_REACTIONS} reactions")
        for reaction in self.reactions:
            reaction.check()
        # A function can read a global that has changed since, so the function alone does not tell two models apart.
        self._own_laws = tuple(
            law_digest(r, self.switches, self.own_parameters) for r in self.reactions if is_users(r.law)
        )

    @property
    def edits(self) -> dict[str, Any]:
        """What `edit` has changed, for the record."""
        added = [
            [r.label, *map(repr, r.fits), *([] if r.law is None or is_users(r.law) else [repr(r.law)])]
            for additions, _ in self._edits
            for r in additions
        ]
        edits = dict(add=added, remove=[key for _, keys in self._edits for key in keys], ices=dict(self._ices))
        return edits | ({"parameters": self.own_parameters} if self.own_parameters else {})

    @property
    def changed_switches(self) -> dict[str, Any]:
        values = {field.name: (getattr(self.switches, field.name), field.default) for field in fields(Switches)}
        return {name: value for name, (value, default) in values.items() if value != default}

    @property
    def fingerprint(self) -> str | None:
        """A digest of the model's contents, or None if a rate law is the user's own function."""
        reactions = [(r.label, r.law, r.fits, r.scale, r.route, r.modifier) for r in self.reactions]
        contents = repr((self.name, self.switches, self.species, reactions))
        return None if self._own_laws else hashlib.sha256(contents.encode()).hexdigest()

    @cached_property
    def _hash(self) -> int:
        return hash((self.name, self.switches, self.species, self.reactions, self._own_laws))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        compared = ("_hash", "name", "switches", "species", "reactions", "_own_laws", "own_parameters")
        return (
            self is other or isinstance(other, Model) and all(getattr(self, n) == getattr(other, n) for n in compared)
        )

    def __repr__(self) -> str:
        switches = "".join(f", {name}={value!r}" for name, value in self.changed_switches.items())
        counts = f"{len(self.species)} species, {len(self.reactions)} reactions"
        return f"Model({self.name!r}, network={self.network!r}{switches}): {counts}"


jax.tree_util.register_static(Model)  # as a decorator, it would hide the class from type checkers


def _find(reactions: Iterable[Reaction], key: str | int) -> list[int]:
    reactions = list(reactions)
    if found := [position for position, reaction in enumerate(reactions) if reaction.matches(key)]:
        return found
    raise unknown("reaction", key, (reaction.equation for reaction in reactions))


def _inheriting(new: Reaction, old: Reaction) -> Reaction:
    """`new` in the place of `old`: it keeps the paper's number, the route and any shielding."""
    names = "number", "route", "modifier"
    new = replace(new, **{name: getattr(new, name) or getattr(old, name) for name in names})
    return gas.annotated(new) if new.fits else new


def _with_database(standard: list[Reaction], listed: list[Reaction]) -> tuple[list[Reaction], tuple[str, ...]]:
    """Where both have a reaction, the database's wins. The labels of the losers follow."""
    theirs = {reaction.identity for reaction in listed}
    ours = {reaction.identity: reaction for reaction in standard}
    kept = [reaction for reaction in standard if reaction.identity not in theirs]
    replaced = tuple(reaction.label for reaction in standard if reaction.identity in theirs)
    return kept + [_inheriting(new, ours.get(new.identity, new)) for new in listed], replaced


def _with_additions(reactions: list[Reaction], additions: Iterable[Reaction]) -> list[Reaction]:
    for new in additions:
        sides = new.sides
        same = [old for old in reactions if old.process == new.process and old.sides == sides]
        new = _inheriting(new, same[0] if same else gas.annotated(new))
        reactions = [old for old in reactions if old not in same] + [new]
    return reactions


def _tell_twins(added: tuple[Reaction, ...], reactions: tuple[Reaction, ...]) -> None:
    for label, count in Counter((new.sides, new.process) for new in added).items():
        if count > 1:
            warn(f"{' -> '.join(map(' + '.join, label[0]))} is added {count} times, and only the last is used")
    processes = {new.identity: new.process for new in added}
    for old in reactions:
        if processes.get(old.identity, old.process) != old.process:
            warn(f"the added reaction runs beside {old.label}; remove that, or give its process, to replace it")


def _distinct(reactions: Iterable[Reaction]) -> Iterator[Reaction]:
    """Rate files list some reactions twice, as two terms of one rate. Each needs a label of its own."""
    seen: Counter[str] = Counter()
    for reaction in reactions:
        seen[reaction.label] += 1
        yield (
            reaction
            if seen[reaction.label] == 1
            else replace(reaction, process=f"{reaction.process} {seen[reaction.label]}")
        )
