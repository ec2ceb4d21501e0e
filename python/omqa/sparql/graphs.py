"""CONSTRUCT and DESCRIBE, as distinct rows of subject, predicate and object."""

from dataclasses import replace

from sqlglot import exp

from omqa.core.families import INDIVIDUALS, Family
from omqa.core.terms import BLANK, Const, Term
from omqa.sparql import numbers
from omqa.sparql.modifiers import Selection, Selector
from omqa.sparql.nodes import call, infix, row_number
from omqa.sparql.paths import TO_BLANK
from omqa.sparql.rows import Rows
from omqa.sparql.values import UNBOUND, Value, fixed, lexical
from omqa.sqlgen.encoding import Relation
from omqa.syntax.sparql.tree import (
    Basic,
    Bind,
    Group,
    Operation,
    Path,
    Query,
    Select,
    Triple,
    Union,
    hidden,
    is_hidden,
    mentioned,
)

_TRIPLE = _SUBJECT, _PREDICATE, _OBJECT = hidden("subject"), hidden("predicate"), hidden("object")
_NUMBER, _DESCRIBED = hidden("number"), hidden("described")


def construct(selector: Selector, query: Query) -> Relation:
    combiner = selector.combiner
    blanks = [variable for variable in mentioned(query.template) if is_hidden(variable)]
    rows = selector.rows(query.select, not blanks, {})
    if blanks:
        rows = rows.with_values({_NUMBER: numbers.integer(row_number())})
    rows = combiner.enclose(rows)
    # The time keeps these labels apart from those of the data and of earlier results.
    moment = call("to_char", call("statement_timestamp"), '"c"YYYYMMDDHH24MISSUS"n"')
    for index, blank in enumerate(blanks):
        label = infix(infix(moment, "||", rows.values[_NUMBER].text), "||", f"b{index}")
        rows = rows.with_values({blank: Value(lexical(label, BLANK).encoding, (label,), False)})
    instances = combiner.union([_instance(triple, rows) for triple in query.template])
    if isinstance(instances.source, exp.Subquery):
        # Each branch reads the solution at hand.
        lateral = exp.Lateral(
            this=exp.Subquery(this=instances.source.this), alias=instances.source.args["alias"]
        )
        instances = replace(instances, source=lateral)
    triples = combiner.join(replace(rows, values={}, key=None), instances)
    return Selection(combiner.distinct(triples), {}).relation(_TRIPLE)


def _instance(triple: Triple, solution: Rows) -> Rows:
    """The triple for one solution, unless RDF does not allow it."""
    assert not isinstance(triple.predicate, Path)
    subject, predicate, value = (
        fixed(term) if isinstance(term, Const) else solution.values.get(term, UNBOUND)
        for term in (triple.subject, triple.predicate, triple.object)
    )
    allowed = [subject.is_in(*INDIVIDUALS), predicate.is_in(Family.IRI)]
    bound = [each.is_bound for each in (subject, predicate, value)]
    return Rows(dict(zip(_TRIPLE, (subject, predicate, value), strict=True))).where(
        *allowed, *bound
    )


def describe(selector: Selector, query: Query) -> Relation:
    """What is known of each resource, and of the blank nodes that it leads to."""
    knowledge = selector.combiner.context.knowledge
    follow = BLANK in knowledge.summary.tags.values() or bool(knowledge.mappings)
    branches = [
        _description(term, query.select, through_blanks)
        for term in query.described
        for through_blanks in ((False, True) if follow else (False,))
    ]
    select = Select(Group((Union(tuple(branches)),)), variables=_TRIPLE, distinct=True)
    return selector.selection(select, True, {}).relation(_TRIPLE)


def _description(term: Term, select: Select, through_blanks: bool) -> Group:
    if through_blanks:
        blanks = Triple(term, Path("+", (TO_BLANK,)), _SUBJECT)
        return _within(term, select, Group((Basic((blanks, Triple(*_TRIPLE))),)))
    own = Basic((Triple(term, _PREDICATE, _OBJECT),))
    return _within(term, select, Group((own, Bind(_SUBJECT, term))))


def _within(term: Term, select: Select, pattern: Group) -> Group:
    """The pattern for those values of a variable that the query selects."""
    if isinstance(term, Const):
        return pattern
    chosen = Group((replace(select, variables=(term,)),), (Operation("BOUND", (term,)),))
    where = select.where
    is_plain = select == Select(where, variables=select.variables) and not where.filters
    if is_plain and all(isinstance(p, Basic) for p in where.parts) and term in mentioned(where):
        # As one basic graph pattern, the walk starts from the resources, not from every term.
        return Group((*where.parts, *pattern.parts))
    return Group((chosen, pattern))
