"""omqa_export: the statement that gives every asserted fact once."""

from collections.abc import Iterator

from omqa.core.atoms import TRIPLE, Predicate
from omqa.core.layout import PREDICATE_COLUMN
from omqa.core.terms import IRI
from omqa.errors import Message
from omqa.mapping.export import TYPE, triples
from omqa.physical.encodings import Encoded, Ids
from omqa.physical.plans import Input, Plan, Select, StoredTable, Unnest
from omqa.physical.scalars import Column, array_literal
from omqa.physical.subqueries import nest
from omqa.physical.templates import any_text
from omqa.server.entry import say
from omqa.sqlgen.answers import as_lines, sql_of
from omqa.store.snapshot import Snapshot, open_snapshot

_LISTED = 5


def statement(kb: str) -> str:
    snapshot = open_snapshot(kb)
    assertions = list(snapshot.mappings.assertions) if snapshot.mappings else []
    predicates = {*snapshot.stored_summary.facts, *(own.pattern.predicate for own in assertions)}
    if others := sorted(p.name for p in predicates if p.arity not in (1, 2) and p != TRIPLE):
        listed = ", ".join(others[:_LISTED]) + ", …" * (len(others) > _LISTED)
        text = f"N-Triples cannot hold the facts of {listed}, which are left out"
        say(Message("warning", text, hint="Only facts with one or two arguments are triples."))
    stored = [as_lines(Plan(select)) for select in _stored(snapshot)]
    mapped = [
        as_lines(Plan(triples(assertion)))
        for assertion in assertions
        if (own := assertion.pattern.predicate).name not in others or own.arity in (1, 2)
    ]
    if not (selects := [plan.select for plan in (*stored, *mapped)]):
        return "SELECT '' WHERE false"
    # Stored facts are a set already.
    sql = sql_of(Plan(nest(selects, distinct=bool(mapped), offset=0)))
    return snapshot.runnable(sql) if mapped else sql


def _stored(snapshot: Snapshot) -> Iterator[Select]:
    """One select for each table, whose predicates are joined with their names."""
    layout = snapshot.layout
    by_table: dict[str, list[Predicate]] = {}
    for predicate in snapshot.stored_summary.facts:
        if predicate.arity in (1, 2) and not predicate.is_internal:
            by_table.setdefault(layout.locations[predicate].table, []).append(predicate)
    for table, predicates in by_table.items():
        places = [layout.locations[predicate] for predicate in predicates]
        numbers = array_literal(place.predicate_id or 0 for place in places)
        names = Input.of(Unnest((numbers, array_literal((p.name for p in predicates), "text"))))
        facts = Input.of(StoredTable(layout.schema, table))
        same = Column(facts.alias, PREDICATE_COLUMN), Column(names.alias, "c0")
        name = Encoded(any_text(IRI), (Column(names.alias, "c1"),))
        terms = [Encoded(Ids(layout.schema), (Column(facts.alias, c),)) for c in places[0].columns]
        head = (terms[0], name, terms[1]) if terms[1:] else (terms[0], TYPE, name)
        yield Select(head, (facts, names), (same,) * (places[0].predicate_id is not None))
