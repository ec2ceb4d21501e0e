"""What is worked out about one state of a knowledge base, whatever the query."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from omqa.core.atoms import DIFFERENT_FROM, NOTHING, THING, Atom, Predicate
from omqa.core.namespaces import OWL
from omqa.core.owl import Axiom
from omqa.core.rules import Rule
from omqa.core.terms import Const
from omqa.dl.chase import chase, sizes_read, strengthened
from omqa.dl.clauses import ANYONE, ClauseSet, singleton
from omqa.dl.concepts import Concept, One, Range, name_of
from omqa.dl.literals import DataValue, contains, value_of
from omqa.dl.models import Wish, cheapest_first, find_model, furthest_first, shuffled
from omqa.dl.ontology import HAS_IRI, SAME_VALUE, Ontology
from omqa.dl.shortcuts import shortcuts
from omqa.dl.statements import ALIAS
from omqa.dl.tables import Tables
from omqa.dl.value_partition import ValuePartition, has_patterns
from omqa.dl.world import Clash, World, index_rules
from omqa.errors import Message, OmqaError
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import X, Y
from omqa.ontology.gaps import axiom_text

TOP_PROPERTY = Predicate(OWL + "topObjectProperty", 2)
# The facts of the knowledge base have this stamp.
ASSERTED = 0

_MOST_MODELS = 8
_SHUFFLES = 2
# After so many searches without one model, the strengthened program serves alone.
_MOST_FAILURES = 4
_LEAST_UNNAMED = 2000
_MOST_NAMED = 3
_BUILT_IN = [
    Rule((), (NOTHING(X),)),
    Rule((), (DIFFERENT_FROM(X, X),)),
    *(Rule((), (Predicate(f"{OWL}bottom{s}Property", 2)(X, Y),)) for s in ("Object", "Data")),
]


class Inconsistent(OmqaError):
    sqlstate = "23000"

    def __init__(self, detail: str):
        hint = "omqa_check lists the violations that the Horn axioms show."
        super().__init__("the knowledge base is inconsistent", detail=detail, hint=hint)


class Reasoning:
    def __init__(self, tables: Tables, axioms: Sequence[Axiom], asserted: Mapping[Predicate, int]):
        """Build the lower bound, or raise Inconsistent.

        The tables must hold the asserted facts as world 0. `asserted` counts them by predicate.
        """
        self.tables = tables
        self.ontology = Ontology(axioms)
        self.clauses = clauses = ClauseSet(self.ontology.expressions)
        clauses.add([*self.ontology.statements, *_BUILT_IN])
        if any(a.predicate == TOP_PROPERTY for a in self._atoms_read()):
            clauses.add([Rule((TOP_PROPERTY(X, Y),), (THING(X), THING(Y)))])
        self.literals: dict[int, Const] = tables.literals()
        self.models: list[World] = []
        self.verdicts: dict[tuple[Const, Concept], bool] = {}
        """What the reasoner has said of an individual and a class."""
        self.is_confirmed = False
        """Whether the reasoner has found the knowledge base consistent."""
        self.asked: set[Predicate] = set()
        """The classes that were made for queries."""
        self._tried: set[Wish] = set()
        typed = self._type_literals()
        self.rules = [*clauses.rules, *shortcuts(clauses)]
        self.lower = World(tables, index_rules(self.rules), self.literals)
        for predicate, size in asserted.items():
            self.lower.note(predicate, ASSERTED, size)
        self._add_individuals()
        self.anyone = self.seed(self.lower)
        for predicate, members in typed.items():
            self.lower.add_members(predicate, members)
        self._budget = _LEAST_UNNAMED + 2 * self.lower.size(THING)
        try:
            self.lower.saturate()
            self._settled = chase(self.lower, clauses.existential, self._budget)
        except Clash as clash:
            raise Inconsistent(self._describe(clash)) from None
        self.is_cut_short = any(
            self._settled.get(clause, ()) != sizes_read(clause, self.lower)
            for clause in clauses.existential
        )
        """Whether the lower bound lacks unnamed individuals that the Horn axioms call for."""

    def _atoms_read(self) -> Iterator[Atom]:
        clauses = self.clauses
        for rule in [*clauses.rules, *(clause.rule for clause in clauses.existential)]:
            yield from rule.body
        for clause in clauses.disjunctive:
            yield from clause.body

    def _type_literals(self) -> dict[Predicate, list[int]]:
        """The classes that the literals are in: their cells if a value can be unnamed, else their
        ranges."""
        clauses, members = self.clauses, defaultdict(list)
        enumerated = [constant for constant in clauses.constants if constant.is_literal]
        partition = (
            ValuePartition(clauses.ranges, enumerated) if clauses.has_unnamed_values else None
        )
        enumerated += (
            [value for values in partition.finite.values() for value in values] if partition else []
        )
        self.literals.update(
            {term: member for member, term in self.tables.identify(enumerated).items()}
        )
        for term, literal in self.literals.items() if clauses.ranges else ():
            checkpoint()
            if partition:
                members[partition.cell_of(literal).predicate].append(term)
                continue
            for data_range in clauses.ranges:
                if contains(data_range.values, literal):
                    members[name_of(data_range)].append(term)
        if partition:
            clauses.add(list(partition.inclusions()))
        return members

    def _add_individuals(self) -> None:
        tables = self.tables
        tables.index()
        self.constants = tables.identify(self.clauses.constants)
        if any(atom.predicate == HAS_IRI for atom in self._atoms_read()):
            self.lower.add_members(HAS_IRI, tables.iris())
        groups = [terms for terms in self.literals_by_value.values() if terms[1:]]
        self.lower.add(
            SAME_VALUE, [(a, b) for same in groups for a in same for b in same if a != b]
        )

    def seed(self, world: World) -> int:
        """Add what holds of the ontology's constants, and one individual more, which it returns."""
        anyone = self.tables.unnamed(1)
        individuals = [term for name, term in self.constants.items() if not name.is_literal]
        world.add_members(ANYONE, [anyone])
        world.add_members(THING, [anyone, *individuals])
        for constant, term in self.constants.items():
            checkpoint()
            world.add_members(singleton(constant), [term])
            world.add_members(name_of(One(constant)), self.equal_to(constant) or [term])
        return anyone

    @cached_property
    def literals_by_value(self) -> dict[DataValue, list[int]]:
        by_value = defaultdict(list)
        for term, literal in self.literals.items():
            checkpoint()
            by_value[value_of(literal)].append(term)
        return dict(by_value)

    def equal_to(self, constant: Const) -> list[int]:
        """The literals that have a literal's value."""
        return self.literals_by_value.get(value_of(constant), []) if constant.is_literal else []

    def literals_in(self, values: Range) -> Iterator[int]:
        for term, literal in self.literals.items():
            checkpoint()
            if contains(values.values, literal):
                yield term

    def _describe(self, clash: Clash) -> str:
        names = self.tables.decode(clash.terms)
        terms = ", ".join(str(names.get(term, "an unnamed individual")) for term in clash.terms)
        if clash.constraint is None:
            return f"These would have to be equal: {terms}."
        source = self.clauses.rules.get(clash.constraint)
        if source in self.ontology.statements:
            return f"{axiom_text(self.ontology.statements[source])} is violated by {terms}."
        return f"What follows about these is contradictory: {terms}."

    @property
    def is_consistent(self) -> bool:
        """Whether a model or the reasoner has shown the knowledge base to be consistent."""
        return bool(self.models) or self.is_confirmed

    @cached_property
    def strengthened(self) -> World:
        return strengthened(self.lower, self.clauses)

    def upper_bounds(self, asked: Sequence[Predicate]) -> Iterator[World]:
        """Worlds that each hold every certain answer. There is at least one.

        Those at hand come first, and then new ones that give the `asked` predicates few facts.
        """
        yield from sorted(self.models, key=lambda world: world.size(ALIAS))
        cheapest = cheapest_first(self.clauses)
        for preference in (cheapest, furthest_first(self.clauses, asked)):
            # Queries that differ in predicates which no choice affects wish for the same model.
            avoided = [
                p for p in asked if not self.models or any(p in m.predicates() for m in self.models)
            ]
            if model := self._search(Wish(preference, frozenset(avoided))):
                yield model
        for seed in range(_SHUFFLES):
            if not self.models and (
                model := self._search(Wish(shuffled(cheapest, seed), frozenset()))
            ):
                yield model
        if not self.models:
            yield self.strengthened

    def _search(self, wish: Wish) -> World | None:
        if wish in self._tried or (not self.models and len(self._tried) >= _MOST_FAILURES):
            return None
        self._tried.add(wish)
        model = find_model(self.lower, self.clauses, wish, self._settled, self._budget)
        if model:
            self.models.append(model)
            if len(self.models) > _MOST_MODELS:
                self.models.pop(0).discard()
        return model

    def warnings(self) -> Iterator[Message]:
        ignored = list(self.ontology.ignored.items())
        for axiom, reason in ignored[:_MOST_NAMED]:
            text = f"answers may be missing: {axiom_text(axiom)} is not fully supported"
            yield Message("warning", text, detail=f"{reason[0].upper()}{reason[1:]}.")
        if rest := ignored[_MOST_NAMED:]:
            yield Message("warning", f"answers may be missing: nor are {len(rest)} more axioms")
        if self.clauses.has_unnamed_values and has_patterns(self.clauses.ranges):
            text = "answers may be missing: xsd:pattern is tested on stored literals only"
            yield Message(
                "warning", text, detail="An unnamed value may match any pattern, or none."
            )
