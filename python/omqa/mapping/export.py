"""The facts of mapping assertions as plans, for exports and for the names that rows give."""

from collections.abc import Iterable

from omqa.core.atoms import TRIPLE, Predicate
from omqa.core.namespaces import RDF_TYPE
from omqa.core.terms import IRI, iri
from omqa.mapping.assertions import Assertion
from omqa.physical.encodings import Encoded, encoded_constant, plain
from omqa.physical.plans import Plan, Select
from omqa.physical.scalars import call, infix, only_if, text
from omqa.physical.subqueries import nest
from omqa.physical.templates import any_text

TYPE = encoded_constant(iri(RDF_TYPE))


def triples(assertion: Assertion) -> Select:
    """Of an assertion with one, two or, for TRIPLE, three terms."""
    subject, *rest = (
        Encoded(any_text(IRI), (call("omqa_internal.checked_iri", term.text),))
        if written.tag == IRI and written.columns and not written.escapes
        else term
        for written, term in zip(assertion.pattern.terms, assertion.terms, strict=True)
    )
    if (predicate := assertion.pattern.predicate) != TRIPLE:
        name = encoded_constant(iri(predicate.name))
        rest = [name, *rest] if rest else [TYPE, name]
    return assertion.select._replace(head=(subject, *rest))


def names_query(assertions: Iterable[Assertion]) -> Plan:
    """The property of each triple, and its object where that is a class."""
    selects = []
    for assertion in assertions:
        verb, value = (term.text for term in assertion.terms[1:])
        value = value if assertion.templates[2].tag == IRI else text("")
        head = plain(verb, "text"), plain(only_if(infix(verb, "=", RDF_TYPE), value), "text")
        selects.append(assertion.select._replace(head=head))
    return Plan(nest(selects, distinct=True, offset=0))


def read_names(rows: Iterable[tuple[str, str | None]]) -> tuple[Predicate, ...]:
    found = (Predicate(name, 1) if name else Predicate(verb, 2) for verb, name in rows)
    return tuple(sorted(predicate for predicate in found if not predicate.is_internal))
