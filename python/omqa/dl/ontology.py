"""Every axiom as inclusions between concepts and as rules, with nothing left out."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import cast

from omqa.core.atoms import DIFFERENT_FROM, INTERNAL, SAME_AS, THING, Predicate
from omqa.core.owl import Axiom, Owl, OwlOperand
from omqa.core.rules import Rule
from omqa.core.terms import Const, Var
from omqa.dl.concepts import (
    BOTTOM,
    TOP,
    Concept,
    Inclusion,
    NamedClass,
    One,
    all_of,
    any_of,
    at_most,
    name_of,
    only,
    some,
)
from omqa.dl.expressions import ConceptReader
from omqa.errors import NotSupported
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import LITERAL, X, Y, Z
from omqa.ontology.translate import translate

# Holds for what has an IRI. Keys apply to nothing else.
HAS_IRI = Predicate(INTERNAL + "has an IRI", 1)
# Two literals with one value. They are never merged, so that answers keep their lexical form.
SAME_VALUE = Predicate(INTERNAL + "same value", 2)
# Up to here, individuals are declared different in pairs.
_MOST_PAIRED = 100

DlStatement = Inclusion | Rule


class Ontology:
    def __init__(self, axioms: Sequence[Axiom]):
        self.expressions = ConceptReader(axioms)
        self.statements: dict[DlStatement, Axiom] = {}
        """Each with an axiom that it comes from."""
        self.ignored: dict[Axiom, str] = {}
        """The axioms that neither bound takes into account, with the reason."""
        for axiom in axioms:
            checkpoint()
            try:
                self.statements.update(dict.fromkeys(list(self._read(axiom)), axiom))
            except NotSupported as error:
                self.ignored[axiom] = error.message

    def _read(self, axiom: Axiom) -> Iterator[DlStatement]:
        if isinstance(axiom, Rule):
            if any(atom.predicate == DIFFERENT_FROM for atom in axiom.body):
                self.ignored[axiom] = "its body matches only what is stated to be different"
            yield axiom
            return
        concept, args = self.expressions.concept, axiom.args
        match axiom.kind:
            case "SubClassOf":
                yield Inclusion(concept(args[0]), concept(args[1]))
            case "EquivalentClasses":
                yield from _equivalent([concept(operand) for operand in args])
            case "DisjointClasses":
                yield from _disjoint([concept(operand) for operand in args])
            case "DisjointUnion":
                whole, *parts = map(concept, args)
                yield from _equivalent([whole, any_of(parts)])
                yield from _disjoint(parts)
            case "ClassAssertion":
                yield Inclusion(One(cast(Const, args[1])), concept(args[0]))
            case "DifferentIndividuals" if len(args) > _MOST_PAIRED:
                yield from all_different(cast(Sequence[Const], args), str(len(self.statements)))
            case "HasKey":
                yield from self._key(concept(args[0]), args[1:])
            case "DatatypeDefinition":
                concept(args[0])
            case _:
                yield from self._property_axiom(axiom)

    def _property_axiom(self, axiom: Owl) -> Iterator[DlStatement]:
        expressions, args = self.expressions, axiom.args
        is_data = "Data" in axiom.kind
        match axiom.kind.replace("Object", "").replace("Data", "").replace("Annotation", ""):
            case "PropertyDomain":
                role = expressions.role(args[0], is_data)
                yield Inclusion(some(role), expressions.concept(args[1]))
            case "PropertyRange":
                role = expressions.role(args[0], is_data)
                yield Inclusion(TOP, only(role, expressions.filler(args[1], is_data)))
            case "FunctionalProperty":
                yield Inclusion(TOP, at_most(1, expressions.role(args[0], is_data)))
            case "InverseFunctionalProperty":
                yield Inclusion(TOP, at_most(1, expressions.role(args[0]).inverse))
            case "NegativePropertyAssertion":
                source, target = (One(cast(Const, term)) for term in args[1:])
                yield Inclusion(source, at_most(0, expressions.role(args[0], is_data), target))
            case "DisjointProperties" if is_data:
                yield from translate(axiom).rules
                for one, other in combinations(map(expressions.role, args), 2):
                    yield Rule((), (one(X, Y), SAME_VALUE(Y, Z), other(X, Z)))
            case _:
                rules, losses = translate(axiom)[:2]
                if unmet := [loss.reason for loss in losses if loss.equates is None]:
                    raise NotSupported(unmet[0])
                yield from rules

    def _key(self, members: Concept, keys: Sequence[OwlOperand]) -> Iterator[DlStatement]:
        member = THING if members == TOP else name_of(members)
        if members != TOP and not isinstance(members, NamedClass):
            yield Inclusion(members, NamedClass(member))
        body = [predicate(term) for term in (X, Z) for predicate in (member, HAS_IRI)]
        for position, key in enumerate(k for group in keys for k in cast(Owl, group).args):
            role = self.expressions.role(key)
            valued = Predicate(f"{INTERNAL}key {role}", 2)
            yield Rule((valued(X, Z),), (role(X, Y), SAME_VALUE(Y, Z)))
            yield Rule((valued(X, Y),), (role(X, Y), HAS_IRI(Y)))
            # An unnamed data value may be a key too, but an unnamed individual may not.
            yield Rule((valued(X, Y),), (role(X, Y), LITERAL(Y)))
            body += [valued(term, Var(f"K{position}")) for term in (X, Z)]
        yield Rule((SAME_AS(X, Z),), tuple(body))


def all_different(members: Sequence[Const], group: str) -> Iterator[Inclusion]:
    """Tells the members apart by the bits of their numbers, in n log n statements."""
    for bit in range((len(members) - 1).bit_length()):
        sides = [NamedClass(Predicate(f"{INTERNAL}bit {bit} of {group} is {n}", 1)) for n in (0, 1)]
        yield from _disjoint(sides)
        for number, member in enumerate(members):
            yield Inclusion(One(member), sides[number >> bit & 1])


def _equivalent(concepts: Sequence[Concept]) -> Iterator[Inclusion]:
    hub = min(concepts, key=lambda concept: not isinstance(concept, NamedClass))
    for other in concepts:
        if other != hub:
            yield from (Inclusion(hub, other), Inclusion(other, hub))


def _disjoint(concepts: Sequence[Concept]) -> Iterator[Inclusion]:
    return (Inclusion(all_of(pair), BOTTOM) for pair in combinations(concepts, 2))
