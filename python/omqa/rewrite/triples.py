"""Triple patterns with a variable class or property, or with the vocabulary of the schema."""

from collections.abc import Sequence

from omqa.compiler.context import Context
from omqa.logic.algebra import Conjunction, Goal, Union
from omqa.logic.atoms import TRIPLE, Atom, atom
from omqa.logic.rules import CQ
from omqa.logic.terms import IRI, Const, Term, Var, iri
from omqa.schema.vocabulary import SCHEMA_CLASSES, SCHEMA_PROPERTIES, TYPE


def triple_atom(subject: Term, predicate: Term, value: Term) -> Atom:
    """The atom for a triple pattern: a plain class or property atom where that is all it is.

    >>> triple_atom(Var("x"), TYPE, iri("Car")).predicate
    Predicate(name='Car', arity=1)
    >>> triple_atom(Var("x"), TYPE, Var("c")).predicate == TRIPLE
    True
    """
    if predicate == TYPE:
        if isinstance(value, Const) and value.tag == IRI and value not in SCHEMA_CLASSES:
            return atom(value.text, subject)
    elif isinstance(predicate, Const) and predicate.tag == IRI:
        if predicate not in SCHEMA_PROPERTIES:
            return atom(predicate.text, subject, value)
    return TRIPLE(subject, predicate, value)


def expand_triples(queries: Sequence[CQ], context: Context) -> list[CQ]:
    return [
        CQ(q.head, tuple(triple_atom(*a.args) if a.predicate == TRIPLE else a for a in q.body))
        for q in queries
    ]


def unfold_triple(pattern: Atom, shared: set[Var], context: Context) -> Goal:
    s, o = Var("s"), Var("o")
    branches = [
        Conjunction((s, TYPE, iri(p.name)), (p(s),))
        if p.arity == 1
        else Conjunction((s, iri(p.name), o), (p(s, o),))
        for p in context.knowledge.predicates()
        if p.arity in (1, 2) and not p.is_internal
    ]
    return Union(pattern.args, tuple(branches))
