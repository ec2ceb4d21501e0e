"""The predicates that an axiom mentions, and those that it can give new facts."""

from collections.abc import Iterator

from omqa.core.atoms import Predicate
from omqa.core.owl import Axiom, Owl, OwlOperand
from omqa.core.rules import Rule
from omqa.core.terms import Const

# A predicate, and whether it occurs positively: as something concluded rather than asked for.
Occurrence = tuple[Predicate, bool]

# What each argument is, the last letter repeating: a class or a property that is concluded
# (C, P), asked for (c, p) or both (E, Q), or neither (-).
_ARGUMENTS = {
    kind: letters
    for letters, kinds in {
        "C": "ObjectIntersectionOf ObjectUnionOf DataIntersectionOf DataUnionOf Class Declaration"
        " Head RdfsClass",
        "c": "ObjectComplementOf DataComplementOf DisjointClasses Body",
        "E": "EquivalentClasses DisjointUnion DatatypeDefinition",
        "P": "ObjectInverseOf ObjectPropertyChain ObjectHasSelf ReflexiveObjectProperty"
        " ObjectProperty DataProperty AnnotationProperty Property",
        "p": "DisjointObjectProperties DisjointDataProperties FunctionalObjectProperty"
        " InverseFunctionalObjectProperty FunctionalDataProperty IrreflexiveObjectProperty"
        " AsymmetricObjectProperty",
        "Q": "EquivalentObjectProperties EquivalentDataProperties InverseObjectProperties"
        " SymmetricObjectProperty TransitiveObjectProperty",
        "cC": "SubClassOf",
        "pP": "SubObjectPropertyOf SubDataPropertyOf SubAnnotationPropertyOf",
        "PC": "ObjectSomeValuesFrom DataSomeValuesFrom",
        "pC": "ObjectAllValuesFrom DataAllValuesFrom ObjectPropertyDomain ObjectPropertyRange"
        " DataPropertyDomain DataPropertyRange AnnotationPropertyDomain AnnotationPropertyRange",
        "P-": "ObjectHasValue DataHasValue ObjectPropertyAssertion DataPropertyAssertion"
        " ObjectPropertyAtom DataPropertyAtom",
        "p-": "NegativeObjectPropertyAssertion NegativeDataPropertyAssertion",
        "C-": "ClassAssertion DatatypeRestriction ClassAtom DataRangeAtom",
        "-PC": "ObjectMinCardinality DataMinCardinality",
        "-pc": "ObjectMaxCardinality DataMaxCardinality",
        "-QE": "ObjectExactCardinality DataExactCardinality",
        "cp": "HasKey",
    }.items()
    for kind in kinds.split()
}


def occurrences(
    expression: OwlOperand, positive: bool = True, arity: int | None = 1
) -> Iterator[Occurrence]:
    """Of an axiom or a class expression, or with `arity` 2 of a property expression."""
    if isinstance(expression, Const):
        if arity and not expression.is_literal:
            yield Predicate(expression.text, arity), positive
    elif isinstance(expression, Owl):
        letters = _ARGUMENTS.get(expression.kind, "-") if expression.kind else "P"
        for position, argument in enumerate(expression.args):
            letter = letters[min(position, len(letters) - 1)]
            inner = None if letter == "-" else 1 if letter in "CcE" else 2
            if letter not in "cp":
                yield from occurrences(argument, positive, inner)
            if letter in "cpEQ":
                yield from occurrences(argument, not positive, inner)


def concluded(expression: OwlOperand, positive: bool = True) -> frozenset[Predicate]:
    """The predicates that may lack facts when the expression is ignored."""
    return frozenset(predicate for predicate, sign in occurrences(expression, positive) if sign)


def mentioned(axiom: Axiom) -> Iterator[Predicate]:
    if isinstance(axiom, Rule):
        return (atom.predicate for atom in axiom.head + axiom.body)
    return (predicate for predicate, _ in occurrences(axiom))
