"""A knowledge base and its checks as a problem for a reasoner, in SROIQ without datatypes.

Every name is replaced by a number, so no text of a user's reaches the reasoner, and nothing that
it could take for an import. Literals become individuals, and data ranges classes (see
value_partition.py).
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain
from typing import TypeGuard

from omqa.core.atoms import DIFFERENT_FROM, INTERNAL, NOTHING, SAME_AS, THING, Predicate
from omqa.core.forest import Role
from omqa.core.owl import Owl
from omqa.core.terms import Const, iri
from omqa.dl.checks import OBSERVER, OBSERVES, Check, Checks
from omqa.dl.concepts import (
    TOP,
    And,
    AtLeast,
    AtMost,
    Concept,
    Inclusion,
    Loop,
    NamedClass,
    Not,
    One,
    Or,
    Range,
    all_of,
    name_of,
    only,
    predicates_of,
    relaxed,
    some,
    within,
)
from omqa.dl.expressions import ANY_LITERAL
from omqa.dl.fragment import Disjoint, DlFragment, RoleInclusion, is_exact
from omqa.dl.literals import value_of
from omqa.dl.ontology import all_different
from omqa.dl.reasoner import Problem
from omqa.dl.reasoning import ASSERTED, TOP_PROPERTY, Reasoning
from omqa.dl.value_partition import ValuePartition
from omqa.interrupts import checkpoint

OwlExpression = Owl | Const

_VALUE = Predicate(INTERNAL + "value", 1)
# No term has this id.
_UNMENTIONED = 2**63


def write_problem(
    reasoning: Reasoning,
    fragment: DlFragment,
    checks: Checks,
    asked: Sequence[Check],
    is_local: bool = False,
) -> Problem:
    """The problem that puts the `asked` checks to a reasoner.

    A local problem has only the known facts next to the individuals that are checked.
    """
    return _ProblemWriter(reasoning, fragment, checks, asked).problem(is_local)


class _ProblemWriter:
    def __init__(
        self, reasoning: Reasoning, fragment: DlFragment, checks: Checks, asked: Sequence[Check]
    ):
        self.reasoning, self.fragment, self.checks, self.asked = reasoning, fragment, checks, asked
        self.names: dict[tuple[str, Hashable], Const] = {}
        self.values: dict[Hashable, Const] = {}
        """The literals that became individuals."""
        self.inclusions = [axiom for axiom in fragment.axioms if isinstance(axiom, Inclusion)]
        self.questions = list({concept: None for _, concept in asked})
        concepts = [*chain.from_iterable(self.inclusions), *self.questions]
        self.parts = list({part: None for concept in concepts for part in within(concept)})
        linked = [a for a in fragment.axioms if not isinstance(a, Inclusion)]
        roles = [
            r for a in linked for r in ((*a.links, a.role) if isinstance(a, RoleInclusion) else a)
        ]
        self.predicates = {p: None for concept in concepts for p in predicates_of(concept)}
        self.predicates.update({role.predicate: None for role in roles})
        # For other properties, all that matters of a literal is its cell.
        self.exact = {role.predicate for role in roles}
        self.exact.update(p for question in self.questions for p in predicates_of(question))
        self.exact.update(p.role.predicate for p in self.parts if _needs_identity(p))
        self.enumerated = [p.member for p in self.parts if isinstance(p, One)]
        self.ids = reasoning.tables.identify(
            [*self.enumerated, *checks.marked.values(), *(s for s, _ in asked)]
        )
        ranges = [part for part in self.parts if isinstance(part, Range)]
        literals = [member for member in self.enumerated if member.is_literal]
        self.partition = ValuePartition([*ranges, ANY_LITERAL], literals) if ranges else None
        self.literal_roles: set[Predicate] = set()
        self.individual_roles: set[Predicate] = set()

    def problem(self, is_local: bool) -> Problem:
        axioms = [*self._facts(self._read(is_local)), *self._marks()]
        classes = {c: self._name("Class", ("asked", c)) for c in self.questions}
        axioms += [Owl("SubClassOf", (self._concept(c), name)) for c, name in classes.items()]
        for subject, _ in self.asked:
            if subject.is_literal:
                self._constant(subject)
        inclusions = [*map(_for_things, self.inclusions), *self._data()]
        axioms += self._inclusions(inclusions)
        axioms += [
            self._role_axiom(a) for a in self.fragment.axioms if not isinstance(a, Inclusion)
        ]
        checks = [(self._subject(subject), classes[concept]) for subject, concept in self.asked]
        axioms += self._things()
        declarations = [
            Owl("Declaration", (Owl(kind, (name,)),)) for (kind, _), name in self.names.items()
        ]
        return Problem([*declarations, *axioms], checks)

    def _name(self, kind: str, key: Hashable) -> Const:
        if (kind, key) not in self.names:
            self.names[kind, key] = iri(f"urn:omqa:{len(self.names)}")
        return self.names[kind, key]

    def _individual(self, term: int) -> Const:
        literal = self.reasoning.literals.get(term)
        return self._constant(literal) if literal else self._name("NamedIndividual", term)

    def _constant(self, constant: Const) -> Const:
        if not constant.is_literal:
            return self._name("NamedIndividual", self.ids[constant])
        self.values.setdefault(value := value_of(constant), constant)
        return self._name("NamedIndividual", value)

    def _subject(self, constant: Const) -> Const:
        """The name of an individual that is checked.

        Those that the problem does not mention are all alike, so one name stands for them.
        """
        if constant.is_literal or ("NamedIndividual", self.ids[constant]) in self.names:
            return self._constant(constant)
        return self._name("NamedIndividual", _UNMENTIONED)

    def _role(self, role: Role) -> OwlExpression:
        predicate = role.predicate
        if predicate == TOP_PROPERTY:
            return iri(predicate.name)
        name = self._name("ObjectProperty", predicate)
        return Owl("ObjectInverseOf", (name,)) if role.backward else name

    def _concept(self, concept: Concept) -> OwlExpression:
        match concept:
            case And(()) | Or(()):
                return iri((THING if concept == TOP else NOTHING).name)
            case And(parts):
                return Owl("ObjectIntersectionOf", tuple(map(self._concept, parts)))
            case Or(parts):
                return Owl("ObjectUnionOf", tuple(map(self._concept, parts)))
            case Not(part):
                return Owl("ObjectComplementOf", (self._concept(part),))
            case One(member):
                return Owl("ObjectOneOf", (self._constant(member),))
            case Loop(role):
                return Owl("ObjectHasSelf", (self._role(role),))
            case AtLeast(1, role, filler):
                return Owl("ObjectSomeValuesFrom", (self._role(role), self._concept(filler)))
            case AtMost(0, role, filler):
                outside = Owl("ObjectComplementOf", (self._concept(filler),))
                allowed = self._concept(filler.part) if isinstance(filler, Not) else outside
                return Owl("ObjectAllValuesFrom", (self._role(role), allowed))
            case AtLeast(number, role, filler) | AtMost(number, role, filler):
                kind = f"Object{'Min' if isinstance(concept, AtLeast) else 'Max'}Cardinality"
                return Owl(kind, (number, self._role(role), self._concept(filler)))
        return self._name("Class", name_of(concept))

    def _read(self, is_local: bool) -> dict[Predicate, list[tuple[int, ...]]]:
        """The facts to give the reasoner.

        These are the asserted ones, or the whole lower bound if that may follow from axioms or
        facts that the reasoner does not get.
        """
        tables, size = self.reasoning.tables, self.reasoning.lower.size
        last = next(tables.stamps) if is_local or self.fragment.left_out else ASSERTED
        wanted = [p for p in (*self.predicates, SAME_AS, DIFFERENT_FROM) if p != THING and size(p)]
        facts = {predicate: tables.facts_of(predicate, last) for predicate in wanted}
        if not is_local:
            return facts
        subjects = {self.ids[subject] for subject, _ in self.asked}
        near = {t for rows in facts.values() for f in rows if not subjects.isdisjoint(f) for t in f}
        return {
            predicate: [f for f in rows if not (subjects if f[1:] else near).isdisjoint(f)]
            for predicate, rows in facts.items()
        }

    def _facts(self, facts: dict[Predicate, list[tuple[int, ...]]]) -> Iterator[Owl]:
        reasoning = self.reasoning
        enumerated = {value_of(member) for member in self.enumerated if member.is_literal}
        for predicate, rows in facts.items():
            role, members = Role(predicate), defaultdict(set)
            for fact in rows:
                checkpoint()
                literal = reasoning.literals.get(fact[-1])
                (self.literal_roles if literal else self.individual_roles).add(predicate)
                if (
                    fact[1:]
                    and literal
                    and predicate not in self.exact
                    and value_of(literal) not in enumerated
                ):
                    members[
                        self.partition.cell_of(literal) if self.partition else NamedClass(_VALUE)
                    ].add(fact[0])
                else:
                    yield from self._assertion(predicate, tuple(map(self._individual, fact)))
            for cell, subjects in members.items():
                name = self._name("Class", (predicate, cell))
                yield Owl("SubClassOf", (name, self._concept(some(role, cell))))
                yield from (
                    Owl("ClassAssertion", (name, self._individual(s))) for s in sorted(subjects)
                )

    def _assertion(self, predicate: Predicate, terms: tuple[Const, ...]) -> Iterator[Owl]:
        if predicate.arity == 1:
            yield Owl("ClassAssertion", (self._concept(NamedClass(predicate)), *terms))
        elif predicate == DIFFERENT_FROM:
            yield Owl("DifferentIndividuals", terms)
        elif predicate != SAME_AS:
            yield Owl("ObjectPropertyAssertion", (self._role(Role(predicate)), *terms))
        elif terms[0] != terms[1]:
            yield Owl("SameIndividual", terms)

    def _marks(self) -> Iterator[Owl]:
        for predicate, term in self.checks.marked.items():
            if predicate in self.predicates:
                yield from self._assertion(predicate, (self._constant(term),))
                if OBSERVES in self.predicates:
                    yield from self._assertion(
                        OBSERVES, (self._constant(OBSERVER), self._constant(term))
                    )

    def _data(self) -> list[Inclusion]:
        """What makes the individuals that stand for literals behave as values."""
        partition = self.partition
        finite = (
            [value for values in partition.finite.values() for value in values] if partition else []
        )
        for constant in [*finite, *(c for c in self.enumerated if c.is_literal)]:
            self._constant(constant)
        literals = list(self.values.values())
        inclusions = list(all_different(literals, "values")) if literals else []
        if partition:
            inclusions += [
                Inclusion(One(literal), partition.cell_of(literal)) for literal in literals
            ]
            inclusions += partition.inclusions()
            any_value = NamedClass(name_of(ANY_LITERAL))
            data = self.reasoning.ontology.expressions.data_properties - self.individual_roles
            inclusions += [
                Inclusion(TOP, only(Role(p), any_value)) for p in self.predicates if p in data
            ]
        return inclusions

    def _inclusions(self, inclusions: Iterable[Inclusion]) -> Iterator[Owl]:
        """The inclusions as OWL axioms, in a special form where there is one: reasoners treat those
        best."""
        known = dict.fromkeys(inclusions)
        for subclass, superclass in known:
            checkpoint()
            match subclass, superclass:
                case One(member), _:
                    yield Owl("ClassAssertion", (self._concept(superclass), self._constant(member)))
                case And(()), AtMost(1, role, And(())):
                    yield Owl("FunctionalObjectProperty", (self._role(role),))
                case And(()), AtMost(0, role, Not(part)):
                    yield Owl("ObjectPropertyRange", (self._role(role), self._concept(part)))
                case AtLeast(1, role, And(())), NamedClass() if (superclass, subclass) not in known:
                    yield Owl("ObjectPropertyDomain", (self._role(role), self._concept(superclass)))
                case _:
                    pair = (self._concept(subclass), self._concept(superclass))
                    is_mutual = (superclass, subclass) in known and isinstance(subclass, NamedClass)
                    if is_mutual:
                        yield Owl("EquivalentClasses", pair)
                    elif (superclass, subclass) not in known or not isinstance(
                        superclass, NamedClass
                    ):
                        yield Owl("SubClassOf", pair)

    def _role_axiom(self, axiom: RoleInclusion | Disjoint) -> Owl:
        if isinstance(axiom, Disjoint):
            return Owl("DisjointObjectProperties", tuple(map(self._role, axiom)))
        *links, role = map(self._role, (*axiom.links, axiom.role))
        if links == [role, role]:
            return Owl("TransitiveObjectProperty", (role,))
        below = Owl("ObjectPropertyChain", tuple(links)) if links[1:] else links[0]
        return Owl("SubObjectPropertyOf", (below, role))

    def _things(self) -> Iterator[Owl]:
        """The axioms that define owl:Thing. Where literals are individuals, it is a class of the
        others."""
        if ("Class", THING) not in self.names:
            return
        things = NamedClass(THING)
        if not (self.values or self.partition or self.literal_roles):
            yield from self._inclusions([Inclusion(TOP, things)])
            return
        data = self.literal_roles | self.reasoning.ontology.expressions.data_properties
        data |= {p.role.predicate for p in self.parts if _has_data_filler(p)}
        roles = [
            Role(p) for p in self.predicates if p.arity == 2 and p not in (TOP_PROPERTY, OBSERVES)
        ]
        yield from self._inclusions(Inclusion(some(role), things) for role in roles)
        yield from self._inclusions(
            Inclusion(TOP, only(r, things)) for r in roles if r.predicate not in data
        )
        self._individual(self.reasoning.anyone)
        for (kind, key), name in list(self.names.items()):
            if kind == "NamedIndividual" and isinstance(key, int):
                yield Owl("ClassAssertion", (self._concept(things), name))


def _for_things(inclusion: Inclusion) -> Inclusion:
    """The inclusion kept from applying to literals, which the reasoner takes for individuals."""
    subclass, superclass = inclusion
    if relaxed(subclass) != TOP or (subclass == TOP and isinstance(superclass, AtMost)):
        return inclusion
    return Inclusion(all_of([NamedClass(THING), subclass]), superclass)


def _has_data_filler(concept: Concept) -> TypeGuard[AtLeast | AtMost]:
    if not isinstance(concept, AtLeast | AtMost):
        return False
    filler = concept.filler
    return isinstance(filler, Range) or (isinstance(filler, One) and filler.member.is_literal)


def _needs_identity(concept: Concept) -> TypeGuard[Loop | AtLeast | AtMost]:
    if not isinstance(concept, AtLeast | AtMost):
        return isinstance(concept, Loop)
    is_plain = concept.filler == TOP or _has_data_filler(concept)
    return concept.role.backward or is_exact(concept) or not is_plain
