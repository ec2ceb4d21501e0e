"""omqa_export: the statement that gives every asserted fact once."""

from collections.abc import Iterator

from sqlglot import exp

from omqa.core.atoms import TRIPLE, Predicate
from omqa.core.layout import PREDICATE_COLUMN
from omqa.core.namespaces import RDF_TYPE
from omqa.core.terms import IRI
from omqa.errors import Message
from omqa.mapping.cells import Templated
from omqa.mapping.export import lines, triples
from omqa.mapping.shapes import Shape, any_text
from omqa.server.entry import say
from omqa.sqlgen.conditions import array_of, array_type
from omqa.sqlgen.encoding import Output, Relation, Stored
from omqa.sqlgen.select import aliased, column, named, select, union_all
from omqa.store.snapshot import Snapshot, open_snapshot

_LISTED = 5


def statement(kb: str) -> str:
    snapshot = open_snapshot(kb)
    assertions = list(snapshot.mappings.assertions) if snapshot.mappings else []
    predicates = {*snapshot.stored_summary.facts, *(each.pattern.predicate for each in assertions)}
    if others := sorted(p.name for p in predicates if p.arity not in (1, 2) and p != TRIPLE):
        listed = ", ".join(others[:_LISTED]) + ", …" * (len(others) > _LISTED)
        text = f"N-Triples cannot hold the facts of {listed}, which are left out"
        say(Message("warning", text, hint="Only facts with one or two arguments are triples."))
    stored = list(map(lines, _stored(snapshot)))
    mapped = [
        lines(triples(each))
        for each in assertions
        if each.pattern.predicate.name not in others or each.pattern.predicate.arity in (1, 2)
    ]
    if not mapped:
        # Stored facts are a set already.
        return union_all(stored).sql(dialect="postgres") if stored else "SELECT '' WHERE false"
    query = select([exp.Star()], [aliased(union_all([*stored, *mapped]), "line")])
    query.set("distinct", exp.Distinct())
    return snapshot.runnable(query.sql(dialect="postgres", copy=False))


def _stored(snapshot: Snapshot) -> Iterator[Relation]:
    """One relation for each table, whose predicates are joined with their names."""
    layout = snapshot.layout
    by_table: dict[str, list[Predicate]] = {}
    for predicate in snapshot.stored_summary.facts:
        if predicate.arity in (1, 2) and not predicate.is_internal:
            by_table.setdefault(layout.locations[predicate].table, []).append(predicate)
    term = Stored(layout.schema, None, {})
    for table, predicates in by_table.items():
        places = [layout.locations[each] for each in predicates]
        arrays = [
            array_of(each.predicate_id or 0 for each in places),
            exp.Cast(
                this=exp.Array(expressions=[exp.Literal.string(each.name) for each in predicates]),
                to=array_type("TEXT"),
            ),
        ]
        names = aliased(exp.Unnest(expressions=arrays), "n")
        names.args["alias"].set("columns", [exp.to_identifier("id"), exp.to_identifier("name")])
        facts = aliased(exp.table_(table, layout.schema, quoted=True), "f")
        is_shared = places[0].predicate_id is not None
        tests = [column("f", PREDICATE_COLUMN).eq(column("n", "id"))] * is_shared
        values = [column("n", "name"), *(column("f", each) for each in places[0].columns)]
        name = Output(Templated(any_text(IRI)), ("c0",))
        if predicates[0].arity == 1:
            rest = (Output(Templated(Shape(IRI, (RDF_TYPE,))), ()), name)
        else:
            rest = (name, Output(term, ("c2",)))
        yield Relation(select(named(values), [facts, names], tests), (Output(term, ("c1",)), *rest))
