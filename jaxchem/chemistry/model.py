"""A model: its species, reactions, surfaces, parameters, start and conventions.

A `Builder` makes those. There is one for the chemistry of Thi et al. (`thi/`), one that adds reactions in the ices
(`ices/`), and one for Nautilus folders (`nautilus/`). All of them give this one class.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Unpack

import jax

from ..errors import InputError, require_known, warn
from ..inputs.catalogue import Catalogue
from ..inputs.parameters import Parameters
from ..limits import MAX_REACTIONS, MAX_SPECIES
from ..memo import SharesMemo, memo_of
from ..network.plausibility import tell_too_fast
from ..network.reaction import Reaction
from ..network.species import MAIN_SURFACE, Species, canonical, on_surface, parse
from ..physics.constants import Quantity
from ..receipt import LOG, listing
from . import joining, spread
from .building import Builder, Chemistry, Conventions, Start
from .database import GasNetwork, built_in
from .edits import Edits
from .ices.builder import IcesBuilder
from .own_laws import TracedLaws, is_users, traced_laws
from .surfaces.adsorbates import Adsorbate
from .surfaces.surface import Surface
from .switches import SWITCHES, Switches, SwitchKeywords, with_switches
from .thermal.own_terms import OwnRate, Probe
from .thi.builder import GAS_ALONE, MODELS


class Origin(NamedTuple):
    """How a model came about."""

    builder: Builder
    edits: Edits = Edits()
    implied_switches: tuple[str, ...] = ()  # that the builder has set, and not the user
    replaced: tuple[str, ...] = ()  # the labels of jaxchem's own reactions that the gas network has replaced
    # A function can read a global that has changed since, so only a digest of the user's laws tells two models apart.
    own_laws_digest: str = ""
    captured_count: int = 0  # of the traced numbers that a call must bring for those laws
    divided: tuple[tuple[str, Adsorbate], ...] = ()  # the species whose sites are divided into classes
    # Those of a call that the catalogue lacks. With thermal balance the solver evaluates laws, so it must know them.
    further_parameters: tuple[str, ...] = ()


@with_switches
@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model(SharesMemo):
    """The static part of a problem: species, reactions and switches. It cannot be changed, but `edit` gives a copy.

    `name` says how H2 forms: on physisorption sites (`phys`), chemisorption sites (`chem`) and PAHs (`pah`), or by
    the analytic `cazaux` or `jura` rate. The model `gas` has the reactions of its network and no others. `network` is
    `full`, `hydrogen`, `ices` or the result of `read_rates`.
    """

    name: str
    switches: Switches
    species: tuple[str, ...]
    reactions: tuple[Reaction, ...]
    surfaces: tuple[Surface, ...]
    catalogue: Catalogue
    start: Start
    conventions: Conventions
    origin: Origin

    def __init__(
        self, name: str = "phys-chem-pah", network: str | GasNetwork = "full", **switches: Unpack[SwitchKeywords]
    ) -> None:
        require_known("model", name, (*MODELS, GAS_ALONE))
        for switch in switches:
            require_known("switch", switch, SWITCHES)
        gas = network if isinstance(network, GasNetwork) else built_in(network)
        built = build_model(IcesBuilder(name=name, network=gas), switches)
        vars(self).update(built.__getstate__())
        if name == GAS_ALONE and not any(reaction.route == "analytic" for reaction in self.reactions):
            warn(f"{self.network} forms no H2 on grains, and the model {name} adds nothing to it; the model jura would")
        if self.origin.replaced and self.network != "ices":
            LOG.info("%s: its rates replace jaxchem's for %s", self.network, listing(self.origin.replaced, 3))

    @property
    def network(self) -> str:
        return self.origin.builder.network.name

    @property
    def skipped(self) -> tuple[str, ...]:
        """The entries of the rate file that could not be used, each with the reason."""
        return self.origin.builder.network.skipped

    @property
    def remarks(self) -> tuple[str, ...]:
        """The doubtful entries of the rate file, and those of jaxchem's reactions that it replaces."""
        replaced = (f"the file's reaction replaces {label}" for label in self.origin.replaced)
        return (*self.origin.builder.network.remarks, *replaced)

    @property
    def parameters(self) -> Parameters:
        """All the parameters of this model, at their defaults."""
        return self.catalogue.completed()

    @property
    def own_parameters(self) -> dict[str, float]:
        """The parameters that `edit` has declared for your own laws, with their defaults."""
        return self.catalogue.own

    def edit(
        self,
        add: Iterable[Reaction] = (),
        remove: Iterable[str | int] = (),
        ices: Mapping[str, float | None] | None = None,
        parameters: Mapping[str, float] | None = None,
        surface: Mapping[str, float | tuple[float, float]] | None = None,
        heating: Mapping[str, OwnRate] | None = None,
        cooling: Mapping[str, OwnRate] | None = None,
    ) -> "Model":
        """A copy with other reactions, ices or terms of the thermal balance.

        A reaction in `add` replaces any with the same equation and process. `remove` takes equations, labels or the
        numbers of Thi et al. `ices` maps a gas species to its binding energy in K, or to None to remove its ice.
        `parameters` declares your own with their defaults. A law reads them from `cell.params`, and they can vary
        like any other. `surface` maps reactions between ices, such as `"H# + S# -> HS#"`, to their barrier in K, or to
        that and its width in Å (else 1). These, and the binding energies in `ices`, then become parameters.
        `heating` and `cooling` map names to functions `term(cell, n)` that give erg/(cm3 s), where `n["H2O"]` is a
        density. A term replaces one of the same name, and gets a multiplier such as `heating_NAME`.
        """
        if (heating or cooling) and not self.switches.thermal_balance:
            raise InputError("terms of heating and cooling need a model with thermal_balance=True")
        edits = self.origin.edits.followed_by(
            add=add,
            remove=remove,
            ices=ices or {},
            parameters=parameters or {},
            surface=surface or {},
            heating=heating or {},
            cooling=cooling or {},
        )
        edited = _built(self.origin._replace(edits=edits), self.switches)
        added = edits.changes[-1].add
        joining.tell_twins(added, edited.reactions)
        tell_too_fast(added)
        return edited

    def find(self, key: str | int) -> list[int]:
        """The positions in `reactions` of those with this equation, label or number in Thi et al."""
        # A fit asks for the same ones in every step.
        return list(memo_of(self).get((joining.find, key), lambda: joining.find(self.reactions, key)))

    def index(self, species: str) -> int:
        """The position of a species in `species`."""
        require_known("species", canonical(species), self.species)
        return self.species.index(canonical(species))

    @property
    def edits(self) -> dict[str, Any]:
        """What `edit` has changed, for the record."""
        return self.origin.edits.record()

    @property
    def changed_switches(self) -> dict[str, Any]:
        """The switches that were chosen, with their values."""
        unusual = [*self.origin.builder.usual_switches, *["small_grains"] * bool(self.switches.grains)]
        changed = {}
        for switch in fields(Switches):
            value = getattr(self.switches, switch.name)
            is_chosen = value != switch.default or switch.name in unusual
            if is_chosen and switch.name not in self.origin.implied_switches:
                changed[switch.name] = value
        return changed

    @property
    def fingerprint(self) -> str | None:
        """A digest of the model's contents, or None if a rate law is the user's own function."""
        if self.origin.own_laws_digest:
            return None
        reactions = [(r.label, r.law, r.fits, r.scale, r.route, r.modifier) for r in self.reactions]
        surfaces = [vars(surface) for surface in self.surfaces]
        contents = repr((self.name, self.switches, self.species, reactions, surfaces))
        return hashlib.sha256(contents.encode()).hexdigest()

    @cached_property
    def _hash(self) -> int:
        return hash((self.name, self.switches, self.species, self.reactions, self.origin.own_laws_digest))

    def _compared(self) -> tuple[object, ...]:
        return (
            self.name,
            self.switches,
            self.species,
            self.reactions,
            self.surfaces,
            self.catalogue.defaults,
            self.start,
            self.conventions,
            self.origin.own_laws_digest,
            self.origin.further_parameters,
            [(term.side, term.name) for term in self.origin.edits.terms],
        )

    def __getstate__(self) -> dict[str, object]:
        """Without what is cached, as another process hashes differently."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        return isinstance(other, Model) and self._hash == other._hash and self._compared() == other._compared()

    def __repr__(self) -> str:
        switches = "".join(f", {name}={value!r}" for name, value in self.changed_switches.items())
        counts = f"{len(self.species)} species, {len(self.reactions)} reactions"
        return f"Model({self.name!r}, network={self.network!r}{switches}): {counts}"


jax.tree_util.register_static(Model)  # as a decorator, it would hide the class from type checkers


def _model_of(**values: object) -> Model:
    model = object.__new__(Model)
    vars(model).update(values)
    return model


def with_parts(model: Model, **changes: object) -> Model:
    """A copy in which these fields are replaced, without any check."""
    return _model_of(**model.__getstate__() | changes)


def edited_chemistry(origin: Origin, switches: Switches) -> Chemistry:
    """The builder's chemistry after the edits. The reactions that have a number in Thi et al. come first."""
    chemistry = origin.builder.build(switches, origin.edits)
    edited = chemistry._replace(reactions=tuple(origin.edits.applied_to(chemistry.reactions)))
    chemistry = spread.with_site_classes(edited, switches.binding_sites)
    reactions = chemistry.reactions
    in_reactions = [name for reaction in reactions for name in reaction.reactants + reaction.products]
    ordered = sorted(reactions, key=lambda reaction: reaction.number or MAX_REACTIONS)
    return chemistry._replace(
        species=tuple(dict.fromkeys([*chemistry.species, *in_reactions])),
        reactions=tuple(joining.distinct(ordered)),
        catalogue=chemistry.catalogue.with_own(origin.edits.parameters),
    )


def _check(chemistry: Chemistry) -> None:
    if len(chemistry.species) > MAX_SPECIES or len(chemistry.reactions) > MAX_REACTIONS:
        raise InputError(f"a network may have up to {MAX_SPECIES} species and {MAX_REACTIONS} reactions")
    for reaction in chemistry.reactions:
        reaction.check()
    surfaces = {None, *(surface.name for surface in chemistry.surfaces)}
    for species in map(parse, chemistry.species):
        if species.surface not in surfaces:
            raise InputError(_lacks_surface(species))


def _lacks_surface(species: Species) -> str:
    if species.surface == MAIN_SURFACE:
        advice = f"name one, as in {on_surface(species.name, '1')}, or use edit(surface=...)"
        return f"an added reaction has {species.name}, but the model has several bins of grains; {advice}"
    return f"the species {species.name} is on the surface {species.surface!r}, which the model lacks"


def _users_reactions(model: Model) -> list[Reaction]:
    return [reaction for reaction in model.reactions if is_users(reaction.law)]


def _traced_laws(model: Model) -> tuple[TracedLaws, Quantity]:
    """The digest covers the user's terms of heating and cooling too."""
    laws, captured = traced_laws(_users_reactions(model), model.switches, model.catalogue)
    if not model.origin.edits.terms:
        return laws, captured
    probes = [Probe(term, model.species) for term in model.origin.edits.terms]
    terms, captured_by_terms = traced_laws(probes, model.switches, model.catalogue)
    if captured_by_terms.size:
        advice = "declare it with edit(parameters=...), and read it from cell.params"
        raise InputError(f"a term of heating or cooling cannot close over a traced value; {advice}")
    return replace(laws, digest=laws.digest + terms.digest), captured


def _built(origin: Origin, switches: Switches) -> Model:
    chemistry = edited_chemistry(origin, switches)
    _check(chemistry)
    model = _model_of(
        name=origin.builder.name,
        switches=switches,
        species=chemistry.species,
        reactions=chemistry.reactions,
        surfaces=chemistry.surfaces,
        catalogue=chemistry.catalogue,
        start=chemistry.start,
        conventions=chemistry.conventions,
        origin=origin._replace(
            replaced=chemistry.replaced,
            own_laws_digest="",
            further_parameters=(),
            divided=spread.divided_species(chemistry, switches.binding_sites),
        ),
    )
    if not _users_reactions(model) and not origin.edits.terms:
        return model
    laws, _ = _traced_laws(model)
    return with_parts(model, origin=model.origin._replace(own_laws_digest=laws.digest))


def build_model(builder: Builder, switches: Mapping[str, Any]) -> Model:
    """The model that a builder makes with these switches."""
    usual = dict(builder.usual_switches)
    if switches.get("grains") is not None:
        usual["small_grains"] = True
    implied = tuple(name for name in usual if name not in switches)
    return _built(Origin(builder=builder, implied_switches=implied), Switches(**{**usual, **switches}))


def with_watched_switches(model: Model, switches: Switches) -> Model:
    """The model built anew with a stand-in for its switches, which notes what is read."""
    return with_parts(model, switches=switches, reactions=edited_chemistry(model.origin, switches).reactions)


def with_parameters_known(model: Model, params: Parameters) -> Model:
    further = tuple(name for name in params.as_dict() if name not in model.catalogue)
    if not model.switches.thermal_balance or further == model.origin.further_parameters:
        return model
    return with_parts(model, origin=model.origin._replace(further_parameters=further))


def as_called(model: Model) -> tuple[Model, Quantity | None]:
    """The model with the user's laws as they compute now, and the traced values that were taken out of them."""
    origin = model.origin
    if origin.captured_count:
        raise InputError("this model was taken from a result, and lacks the traced values that its laws read")
    if not origin.own_laws_digest:
        return model, None
    laws, captured = _traced_laws(model)
    if not captured.size:
        is_unchanged = laws.digest == origin.own_laws_digest
        return model if is_unchanged else with_parts(model, origin=origin._replace(own_laws_digest=laws.digest)), None

    stand_ins = {id(reaction.law): laws.in_place_of(i) for i, reaction in enumerate(_users_reactions(model))}

    def pure(reaction: Reaction) -> Reaction:
        return replace(reaction, law=stand_ins[id(reaction.law)]) if id(reaction.law) in stand_ins else reaction

    origin = origin._replace(
        edits=origin.edits.with_added_mapped(pure), own_laws_digest=laws.digest, captured_count=captured.size
    )
    return with_parts(model, reactions=tuple(map(pure, model.reactions)), origin=origin), captured
