"""One axiom as existential rules and constraints, and what they leave out."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, compress, pairwise, product
from typing import Literal, NamedTuple, cast

from omqa.core.atoms import DIFFERENT_FROM, SAME_AS, STRUCTURAL, THING, Atom
from omqa.core.owl import Axiom, Owl, OwlOperand
from omqa.core.rules import Rule
from omqa.core.terms import Const, Term, Var
from omqa.ontology.clauses import IDENTICAL, Atoms, Clauses, Loss, X, Y, Z, link
from omqa.ontology.signature import concluded

Support = Literal["full", "partial", "none"]

_WITHOUT_MEANING = {"Ontology", "Declaration", "Import", "Annotation", "AnnotationAssertion"}
# Facts of owl:sameAs raise a warning anyway, so a long rule need not try every mixture.
_MOST_EQUALITIES = 3


class Translation(NamedTuple):
    rules: tuple[Rule, ...]
    """Constraints have no head, and assertions no body. A datatype range is a rule whose head
    is the datatype. The names of made-up classes depend on their expressions alone."""
    losses: tuple[Loss, ...] = ()

    @property
    def support(self) -> Support:
        """Of the axiom alone. `gaps.support_of` also knows what its company does to it."""
        return "full" if not self.losses else "partial" if self.rules else "none"

    @property
    def reason(self) -> str | None:
        return "; ".join(dict.fromkeys(loss.reason for loss in self.losses)) or None


def translate(axiom: Axiom) -> Translation:
    """
    >>> from omqa.core.terms import iri
    >>> some = Owl("ObjectSomeValuesFrom", (iri("teaches"), iri("Course")))
    >>> (rule,) = translate(Owl("SubClassOf", (iri("Professor"), some))).rules
    >>> [atom.predicate.name for atom in rule.head], len(rule.body)
    (['teaches', 'Course'], 1)
    """
    clauses = Clauses()
    if isinstance(axiom, Rule):
        for body in _with_and_without_equality(axiom.body):
            clauses.add(axiom.head, body)
    elif axiom.kind not in _WITHOUT_MEANING and not (
        _class_axiom(axiom, clauses)
        or _property_axiom(axiom, clauses)
        or _assertion(axiom, clauses)
    ):
        clauses.losses.append(Loss(f"{axiom.kind} is not supported", concluded(axiom)))
    for head, body in clauses.rules:
        if any(atom.predicate in STRUCTURAL for atom in (*head, *body)):
            reason = "rdf:type and the properties that state axioms cannot be extended or read"
            clauses.losses.append(Loss(reason, frozenset(atom.predicate for atom in head)))
    return Translation(tuple(dict.fromkeys(clauses.rules)), tuple(dict.fromkeys(clauses.losses)))


def _with_and_without_equality(body: Atoms) -> Iterator[Atoms]:
    """`X = Y` holds of one term and itself, and by a fact of owl:sameAs."""
    equalities = [atom for atom in body if atom.predicate == SAME_AS]
    if len(equalities) > _MOST_EQUALITIES:
        choices: Iterable[Sequence[bool]] = [[choice] * len(equalities) for choice in (True, False)]
    else:
        choices = product((True, False), repeat=len(equalities))
    for choice in choices:
        identical = set(compress(equalities, choice))
        yield tuple(IDENTICAL(*atom.args) if atom in identical else atom for atom in body)


def _class_axiom(axiom: Owl, clauses: Clauses) -> bool:
    args = axiom.args
    match axiom.kind:
        case "SubClassOf":
            clauses.include(args[0], args[1])
        case "EquivalentClasses" | "DatatypeDefinition":
            hub = min(args, key=lambda operand: isinstance(operand, Owl))
            for other in args:
                if other != hub:
                    clauses.include(hub, other)
                    clauses.include(other, hub)
        case "DisjointClasses":
            for one, other in combinations(args, 2):
                clauses.include(one, Owl("ObjectComplementOf", (other,)))
        case "DisjointUnion":
            union = Owl("ObjectUnionOf", args[1:])
            _class_axiom(Owl("EquivalentClasses", (args[0], union)), clauses)
            _class_axiom(Owl("DisjointClasses", args[1:]), clauses)
        case "HasKey":
            keys = [key for operand in args[1:] for key in _listed(operand)]
            shared = [link(key, t, Var(f"K{n}")) for n, key in enumerate(keys) for t in (X, Z)]
            members = clauses.bodies(args[0], X) if isinstance(args[0], Const) else [()]
            for body in members:
                twin = tuple(atom.substitute({X: Z}) for atom in body)
                clauses.equate([X, Z], (*body, *twin, *shared))
        case _:
            return False
    return True


def _listed(expression: OwlOperand) -> Sequence[OwlOperand]:
    return expression.args if isinstance(expression, Owl) and not expression.kind else [expression]


def _property_axiom(axiom: Owl, clauses: Clauses) -> bool:
    args = axiom.args
    kind = axiom.kind.replace("Object", "").replace("Data", "").replace("Annotation", "")
    match kind:
        case "SubPropertyOf":
            is_chain = isinstance(args[0], Owl) and args[0].kind == "ObjectPropertyChain"
            _chain(cast(Owl, args[0]).args if is_chain else args[:1], args[1], clauses)
        case "TransitiveProperty":
            _chain([args[0], args[0]], args[0], clauses)
        case "EquivalentProperties":
            for other in args[1:]:
                _chain([args[0]], other, clauses)
                _chain([other], args[0], clauses)
        case "InverseProperties" | "SymmetricProperty":
            clauses.add([link(args[-1], Y, X)], (link(args[0], X, Y),))
            if kind == "InverseProperties":
                clauses.add([link(args[0], Y, X)], (link(args[1], X, Y),))
        case "PropertyDomain" | "PropertyRange":
            edge = link(args[0], X, Z) if kind == "PropertyDomain" else link(args[0], Z, X)
            clauses.conclude((edge,), args[1], X)
        case "ReflexiveProperty":
            clauses.add([link(args[0], X, X)], (THING(X),))
        case "IrreflexiveProperty":
            clauses.add([], (link(args[0], X, X),))
        case "AsymmetricProperty":
            clauses.add([], (link(args[0], X, Y), link(args[0], Y, X)))
        case "DisjointProperties":
            for one, other in combinations(args, 2):
                clauses.add([], (link(one, X, Y), link(other, X, Y)))
        case "FunctionalProperty":
            clauses.equate([Y, Z], (link(args[0], X, Y), link(args[0], X, Z)))
        case "InverseFunctionalProperty":
            clauses.equate([Y, Z], (link(args[0], Y, X), link(args[0], Z, X)))
        case _:
            return False
    return True


def _chain(roles: Sequence[OwlOperand], role: OwlOperand, clauses: Clauses) -> None:
    stops = [X, Y, Z, *(Var(f"Z{n}") for n in range(2, len(roles)))][: len(roles) + 1]
    body = tuple(link(step, *ends) for step, ends in zip(roles, pairwise(stops), strict=True))
    clauses.add([link(role, X, stops[-1])], body)


def _assertion(axiom: Owl, clauses: Clauses) -> bool:
    terms = cast(Sequence[Term], axiom.args)
    match axiom.kind:
        case "ClassAssertion":
            clauses.conclude((), axiom.args[0], terms[1])
        case "ObjectPropertyAssertion" | "DataPropertyAssertion":
            clauses.add([link(axiom.args[0], terms[1], terms[2])], ())
        case "NegativeObjectPropertyAssertion" | "NegativeDataPropertyAssertion":
            clauses.add([], (link(axiom.args[0], terms[1], terms[2]),))
        case "SameIndividual" | "DifferentIndividuals":
            predicate = SAME_AS if axiom.kind == "SameIndividual" else DIFFERENT_FROM
            for pair in combinations(terms, 2):
                clauses.add([Atom(predicate, pair)], ())
        case _:
            return False
    return True
