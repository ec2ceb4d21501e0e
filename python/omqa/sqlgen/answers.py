"""The last step of a statement: terms become the text that users get."""

import json
from collections.abc import Callable, Sequence

from omqa.core.namespaces import XSD_STRING
from omqa.core.terms import BLANK, INDIVIDUAL_TAGS, IRI, NTRIPLES_ESCAPES
from omqa.physical.encodings import Encoded, plain
from omqa.physical.plans import AnyRow, Plan, Select
from omqa.physical.scalars import (
    Argument,
    Column,
    Literal,
    Operator,
    Scalar,
    array,
    call,
    case,
    cast,
    concatenate,
    first_of,
    helper,
    null,
)
from omqa.physical.subqueries import nest
from omqa.sqlgen.recursion import with_clause
from omqa.sqlgen.writer import Writer

# A function takes at most 100 arguments.
_PAIRS = 50


def sql_of(plan: Plan, pretty: bool = False) -> str:
    writer = Writer()
    query = writer.select(plan.select)
    if plan.tables:
        query.set("with_", with_clause(plan.tables, writer))
    return query.sql("postgres", copy=False, pretty=pretty)


def limited(plan: Plan, limit: int | None) -> Plan:
    if limit is None:
        return plan
    return plan._replace(select=nest([plan.select._replace(rows=None)], limit=limit))


def selecting(plan: Plan, columns: Callable[[Sequence[Encoded]], Sequence[Scalar]]) -> Plan:
    """The plan with these columns for the terms of each row."""
    select = plan.select._replace(rows=None)
    if not all(isinstance(value, Column | Literal) for value in select.head_values):
        select = nest([select])  # A term's values are used several times.
    head = tuple(plain(value, "any") for value in columns(select.head))
    return plan._replace(select=select._replace(head=head))


def as_arrays(plan: Plan, terms: str) -> Plan:
    return selecting(plan, lambda row: [printed(row, terms)])


def printed(row: Sequence[Encoded], terms: str) -> Scalar:
    return array([ntriples(term) if terms == "ntriples" else term.printed for term in row])


def as_truth(plan: Plan, wrap: Callable[[Scalar], Scalar] = lambda test: test) -> Plan:
    test = wrap(AnyRow(plan.select._replace(head=())))
    return plan._replace(select=Select((plain(test, "any"),)))


def as_texts_and_tags(plan: Plan) -> Plan:
    return selecting(plan, lambda row: [part for term in row for part in (term.text, term.tag)])


def as_lines(plan: Plan) -> Plan:
    """A line of N-Triples for each row of three terms."""
    return selecting(plan, lambda row: [call("concat_ws", " ", *map(ntriples, row), ".")])


def as_json(plan: Plan, names: Sequence[str] | None) -> Plan:
    """One row of SPARQL 1.1 Query Results JSON. Without names, it is the answer of ASK."""
    if names is None:
        return as_truth(plan, lambda test: _object(("head", _object()), ("boolean", test)))

    def results(row: Sequence[Encoded]) -> list[Scalar]:
        pairs = [(n, helper("json", t.text, t.tag)) for n, t in zip(names, row, strict=True)]
        parts = [_object(*pairs[at : at + _PAIRS]) for at in range(0, len(pairs) or 1, _PAIRS)]
        listed = call("jsonb_agg", call("jsonb_strip_nulls", concatenate(parts)))
        bindings = _object(("bindings", first_of([listed, call("jsonb_build_array")])))
        head = _object(("vars", cast(json.dumps(names, ensure_ascii=False), "jsonb")))
        return [_object(("head", head), ("results", bindings))]

    return selecting(plan, results)


def _object(*pairs: tuple[str, Scalar]) -> Scalar:
    return call("jsonb_build_object", *(part for pair in pairs for part in pair))


def ntriples(term: Encoded) -> Scalar:
    text, tag = term.text, term.tag
    forms = {IRI: concatenate(["<", text, ">"]), BLANK: concatenate(["_:", text])}
    if term.tags is not None and term.tags <= INDIVIDUAL_TAGS:
        return _by_tag(term, forms, null("text"))
    for character, escape in NTRIPLES_ESCAPES.items():
        text = call("replace", text, character, escape)
    typed = case((call("starts_with", tag, "@"), tag), otherwise=concatenate(["^^<", tag, ">"]))
    suffix = _by_tag(term, {XSD_STRING: Literal("")}, typed)
    return _by_tag(term, forms, concatenate(['"', text, '"', suffix]))


def _by_tag(term: Encoded, cases: dict[str, Scalar], otherwise: Scalar) -> Scalar:
    cases = {tag: value for tag, value in cases.items() if term.tags is None or tag in term.tags}
    if not cases or len(term.tags or ()) == 1:
        return next(iter(cases.values()), otherwise)
    whens = "".join(f" WHEN {{{2 * at + 2}}} THEN {{{2 * at + 3}}}" for at in range(len(cases)))
    arms: list[Argument] = [part for pair in cases.items() for part in pair]
    return Operator(f"(CASE {{0}}{whens} ELSE {{1}} END)")(term.tag, otherwise, *arms)
