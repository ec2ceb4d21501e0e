"""What the axioms forbid, as queries that must have no answer."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, cast

from omqa.core.algebra import Tagged
from omqa.core.atoms import DIFFERENT_FROM, NOTHING, SAME_AS, Atom, Predicate, variables
from omqa.core.datatypes import EXTENSIONS, is_datatype
from omqa.core.namespaces import OWL
from omqa.core.owl import Axiom, Owl
from omqa.core.rules import CQ, Rule
from omqa.core.terms import Const, Term, Var
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import Loss, X, Y
from omqa.ontology.translate import translate
from omqa.rewrite.hierarchy import shared_variables
from omqa.rewrite.schema.reach import TESTS

# What OWL forbids whatever the ontology says.
SAME_AND_DIFFERENT = [Rule((), (SAME_AS(X, Y), DIFFERENT_FROM(*p))) for p in ((X, Y), (Y, X))]
_BUILT_IN = SAME_AND_DIFFERENT + [
    Rule((), body)
    for body in (
        (NOTHING(X),),
        (Predicate(OWL + "bottomObjectProperty", 2)(X, Y),),
        (Predicate(OWL + "bottomDataProperty", 2)(X, Y),),
        (DIFFERENT_FROM(X, X),),
    )
]


class Constraint(NamedTuple):
    axiom: Axiom
    query: CQ
    """Its head has the witnesses."""
    outside: Atom | None = None
    """A datatype that a value must lack for the match to count."""
    unequal: tuple[Term, Term] | None = None
    """Literals that must differ in value for the match to count."""


class Disjointness(NamedTuple):
    """No two of the classes share a member. They are many, so they are checked together."""

    axiom: Axiom
    classes: tuple[Predicate, ...]


class Constraints:
    def __init__(self, axioms: Iterable[Axiom]):
        self.single = [Constraint(rule, _witnessed(rule, rule.body)) for rule in _BUILT_IN]
        self.disjoint: list[Disjointness] = []
        self.losses: list[tuple[Axiom, Loss]] = []
        self._datatypes: dict[Predicate, None] = {}
        for axiom in axioms:
            checkpoint()
            self._add(axiom)
        self.single += [clash for constraint in self.single for clash in self._clashes(constraint)]

    def _add(self, axiom: Axiom) -> None:
        kind = axiom.kind if isinstance(axiom, Owl) else ""
        if isinstance(axiom, Owl) and kind == "DisjointClasses":
            names = [
                Predicate(operand.text, 1) for operand in axiom.args if isinstance(operand, Const)
            ]
            if len(set(names) - TESTS) == len(axiom.args):
                self.disjoint.append(Disjointness(axiom, tuple(names)))
                return
        rules, losses = translate(axiom)
        self.losses += [(axiom, loss) for loss in losses]
        for head, body in rules:
            if not head and _is_disjointness(body):
                self.disjoint.append(
                    Disjointness(axiom, tuple(premise.predicate for premise in body))
                )
            elif not head:
                self.single.append(Constraint(axiom, _witnessed(axiom, body)))
            # The range of an annotation property only documents it.
            for atom in head if kind != "AnnotationPropertyRange" else ():
                if is_datatype(atom.predicate):
                    self._datatypes[atom.predicate] = None
                    if isinstance(atom.args[0], Const) or atom.args[0] in variables(body):
                        terms = tuple(dict.fromkeys([*variables(body), *atom.args]))
                        self.single.append(Constraint(axiom, CQ(terms, body), outside=atom))
        if "Functional" in kind:
            self.single += [
                e for loss in losses if loss.equates for e in _two_values(axiom, loss.equates)
            ]

    def _clashes(self, constraint: Constraint) -> Iterator[Constraint]:
        """The constraints that a value has no other datatype which excludes the required one.

        They are for values that are only known to exist, and so have no tag to test.
        """
        if constraint.outside is None or not isinstance(value := constraint.outside.args[0], Var):
            return
        own = EXTENSIONS[constraint.outside.predicate.name]
        head, body = constraint.query
        for other in self._datatypes:
            theirs = EXTENSIONS[other.name]
            if not own.negated and not theirs.negated and own.tags.isdisjoint(theirs.tags):
                yield Constraint(constraint.axiom, CQ(head, (*body, other(value))))


def outside(membership: Atom) -> list[Tagged]:
    """Tests, any of which shows that a term is not in a datatype."""
    tags, negated, lexical = EXTENSIONS[membership.predicate.name]
    args = (membership.args[0],)
    tests = [Tagged(args, tags, not negated)]
    if lexical is not None:
        anywhere = "" if lexical.startswith("^") else r"(.|\n)*"
        tests.append(Tagged(args, tags, negated, f"^(?!{anywhere}{lexical.removeprefix('^')})"))
    return tests


def _is_disjointness(body: Sequence[Atom]) -> bool:
    return (
        len(body) == 2
        and body[0].args == body[1].args
        and all(atom.predicate.arity == 1 and atom.predicate not in TESTS for atom in body)
        and isinstance(body[0].args[0], Var)
    )


def _witnessed(axiom: Axiom, body: tuple[Atom, ...]) -> CQ:
    """The query for a constraint's violations, with the terms to report as its head.

    A rule shows all its variables, and an OWL axiom the individuals that it is about.
    """
    head: list[Term] = [*variables(body)]
    if isinstance(axiom, Owl):
        shared = shared_variables(CQ((X,), body))
        head = [term for term in head if term in shared]
    return CQ(tuple(head or (term for atom in body for term in atom.args)), body)


def _two_values(axiom: Axiom, equality: CQ) -> Iterator[Constraint]:
    """The constraints that a functional property has no two values that cannot be one."""
    one, other = cast(tuple[Term, Term], equality.head)
    head = (X, one, other)
    yield Constraint(axiom, CQ(head, (*equality.body, DIFFERENT_FROM(one, other))))
    yield Constraint(axiom, CQ(head, equality.body), unequal=(one, other))
