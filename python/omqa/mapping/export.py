"""Asserted facts as N-Triples lines, in SQL."""

from collections.abc import Iterable, Sequence

from sqlglot import exp

from omqa.core.atoms import TRIPLE, Predicate
from omqa.core.namespaces import RDF_TYPE
from omqa.core.terms import IRI, iri
from omqa.mapping.assertions import Assertion
from omqa.mapping.cells import Cell, Texts, constant_cell, encoding_of, text_of
from omqa.mapping.plans import joins_of
from omqa.mapping.selects import Select
from omqa.mapping.shapes import any_text
from omqa.mapping.values import Operator, text
from omqa.sqlgen.answers import ntriples
from omqa.sqlgen.encoding import Output, Relation
from omqa.sqlgen.select import aliased, column_names, select, union_sql

_CHECKED_IRI = Operator("omqa_internal.checked_iri(_0)")
_TYPE = constant_cell(iri(RDF_TYPE))


def triples(assertion: Assertion) -> Relation:
    """Of an assertion with one, two or, for TRIPLE, three terms."""
    subject, *rest = (
        Cell(any_text(IRI), (_CHECKED_IRI(text_of(cell)),))
        if term.tag == IRI and term.columns and not term.escapes
        else cell
        for term, cell in zip(assertion.pattern.terms, assertion.cells, strict=True)
    )
    if (predicate := assertion.pattern.predicate) != TRIPLE:
        name = constant_cell(iri(predicate.name))
        rest = [name, *rest] if rest else [_TYPE, name]
    return _relation([assertion.select._replace(head=(subject, *rest))], distinct=False)


def _relation(selects: Sequence[Select], distinct: bool) -> Relation:
    forms = selects[0].forms
    types = [sql_type for form in forms for sql_type in form.types]
    names = iter(column_names(len(types)))
    outputs = [Output(encoding_of(form), tuple(next(names) for _ in form.types)) for form in forms]
    return Relation(union_sql(joins_of(selects)[0], types, distinct), tuple(outputs))


def lines(relation: Relation) -> exp.Select:
    terms = [ntriples(output, "fact") for output in relation.outputs]
    line = exp.Anonymous(this="format", expressions=[exp.Literal.string("%s %s %s ."), *terms])
    return select([line], [aliased(relation.query, "fact")])


def names_query(assertions: Iterable[Assertion]) -> exp.Query:
    """The property of each triple, and its object where that is a class."""
    class_of = Operator(f"CASE WHEN _0 = '{RDF_TYPE}' THEN _1 END")
    selects = []
    for each in assertions:
        verb, value = map(text_of, each.cells[1:])
        value = value if each.shapes[2].tag == IRI else text("")
        selects.append(
            each.select._replace(head=(Cell(Texts(None), (verb, class_of(verb, value))),))
        )
    return _relation(selects, distinct=True).query


def read_names(rows: Iterable[tuple[str, str | None]]) -> tuple[Predicate, ...]:
    found = (Predicate(name, 1) if name else Predicate(verb, 2) for verb, name in rows)
    return tuple(sorted(each for each in found if not each.is_internal))
