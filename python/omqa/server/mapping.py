"""omqa_map and its relatives, and the loading of R2RML and .obda documents."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from hashlib import sha256
from itertools import count
from typing import Any

from omqa import limits
from omqa.core.atoms import TRIPLE, Predicate
from omqa.core.namespaces import OWL, RDFS, STANDARD_PREFIXES, local_name
from omqa.errors import BadValue, LimitExceeded, Message, UnknownName
from omqa.mapping.direct import direct_mapping
from omqa.mapping.sources import MappingDefinition, definition_text
from omqa.server.entry import say
from omqa.store import catalog, spi
from omqa.store.mapping_definitions import define, view
from omqa.store.mapping_hooks import countable_assertions, empty_assertions
from omqa.store.mapping_schemas import schema_tables
from omqa.store.mapping_sources import Prober, blamed_on
from omqa.store.mapping_tables import Registry
from omqa.store.mapping_upkeep import settle
from omqa.store.mappings import Loaded, MappingRow, load_mappings, lock_mappings
from omqa.store.prefixes import add_prefixes, read_prefixes
from omqa.store.snapshot import open_snapshot
from omqa.syntax.document import Document
from omqa.syntax.mappings import model
from omqa.syntax.mappings.model import Mapping, Pattern
from omqa.syntax.mappings.targets import Names, read_predicate, read_target
from omqa.syntax.text import clean_query, iri_fault, printable
from omqa.translate.names import find_predicate

_AXIOM_PROPERTIES = frozenset(
    [RDFS + name for name in ("subClassOf", "subPropertyOf", "domain", "range")]
    + [
        OWL + name
        for name in ("equivalentClass", "equivalentProperty", "inverseOf", "disjointWith")
    ]
)


class _Change:
    """One call's change to the mappings of a knowledge base."""

    def __init__(self, kb: str, search_path: str = "", *, create: bool = True):
        self.kb = kb
        self.schema = catalog.require(kb, "admin", create=create)
        lock_mappings(self.schema)
        self.prober = Prober(Registry(self.schema), search_path)

    def names(self, base: str = "", scope: str = "") -> Names:
        snapshot = cache(lambda: open_snapshot(self.kb, may_run_sources=False))
        prefixes = {**STANDARD_PREFIXES, **read_prefixes(self.schema)}
        return Names(
            prefixes, base, scope, lambda name, arity: find_predicate(name, arity, snapshot())
        )

    def remove(self, column: str, name: str | None) -> int:
        return spi.run(f"DELETE FROM {self.schema}.mappings WHERE {column} = $1", name)

    def add(
        self,
        mappings: Sequence[tuple[Mapping, MappingDefinition]],
        document: str | None,
        triggers: bool,
    ) -> list[str]:
        """The names that they get. One that is there already under its name is not added again."""
        table = f"{self.schema}.mappings"
        rows = spi.rows(f"SELECT name, document, target, source, has_triggers FROM {table}")
        taken = {name: tuple(rest) for name, *rest in rows}
        number = spi.value(f"SELECT coalesce(max(number), 0) FROM {table}")
        names, new = [], []
        for mapping, definition in mappings:
            content = (document, model.target_text(mapping), mapping.source, triggers)
            choices = (mapping.name if n == 1 else f"{mapping.name}_{n}" for n in count(1))
            names.append(next(name for name in choices if taken.get(name, content) == content))
            new.append((names[-1], *content[1:3], definition_text(definition)))
            taken[names[-1]] = content
        # The same words may mean other tables now, or have met a table that was dropped since.
        spi.run(f"DELETE FROM {table} WHERE name = ANY ($1::text[])", names)
        spi.run(
            f"INSERT INTO {table} "
            "SELECT $1::bigint + n, name, $2, target, source, $3::boolean, kept "
            "FROM unnest($4::text[], $5::text[], $6::text[], $7::text[]) "
            "WITH ORDINALITY new (name, target, source, kept, n)",
            number,
            document,
            triggers,
            *([row[at] for row in dict.fromkeys(new)] for at in range(4)),
        )
        settle(self.schema)
        for mapping, _ in mappings:
            _warn_of_axioms(mapping)
        return names

    def add_all(
        self, mappings: Sequence[Mapping], document: str | None, triggers: bool
    ) -> dict[str, Any]:
        defined = []
        for mapping in mappings:
            with blamed_on(mapping.name):
                defined.append((mapping, define(mapping, self.prober)))
        self.remove("document", document)
        self.add(defined, document, triggers)
        return {"axioms": 0, "facts": 0, "mappings": len(mappings)}


def map_source(
    target: str, source: str, kb: str, name: str | None, triggers: bool, search_path: str
) -> str:
    _check_given(target=target, source=source, triggers=triggers)
    target, source = clean_query(target), source.strip()
    change = _Change(kb, search_path)
    names = change.names()
    if predicate_with := read_predicate(target, names):
        probed = change.prober.probe(source)
        if len(probed.names) > limits.PREDICATE_ARITY:
            raise LimitExceeded(f"a predicate has at most {limits.PREDICATE_ARITY} arguments")
        predicate = predicate_with(len(probed.names))
        shown = Pattern(predicate, tuple(map(model.column, probed.names)))
        mapping = Mapping(name or _name_for(predicate), source, (shown,))
        numbered = Pattern(predicate, tuple(model.column(str(n)) for n in range(predicate.arity)))
        definition = MappingDefinition((view(probed, [numbered], lambda number, _: int(number)),))
    else:
        patterns = read_target(target, names)
        mapping = Mapping(name or _name_for(patterns[0].predicate), source, patterns)
        definition = define(mapping, change.prober)
    for message in dict.fromkeys(names.messages):
        say(message)
    change.remove("name", name)
    return change.add([(mapping, definition)], None, triggers)[0]


def map_schema(schema: str, base: str, kb: str, name: str | None, triggers: bool) -> dict[str, Any]:
    _check_given(schema=schema, base=base, triggers=triggers)
    if iri_fault(base) or not re.match(model.SCHEME, base):
        raise BadValue(f'the base "{printable(base)}" is not an absolute IRI')
    change = _Change(kb, "pg_catalog")
    own, tables = schema_tables(schema)
    if not own:
        say(Message("warning", f'the schema "{schema}" has no tables'))
    mappings = [direct_mapping(table, tables, base) for table in own if table.columns]
    return change.add_all(mappings, name or schema, triggers)


def load_mapping_document(
    kb: str, document: Document, name: str | None, base: str | None, search_path: str
) -> dict[str, Any]:
    if document.format == "r2rml":
        from omqa.syntax.mappings.r2rml import read_r2rml as read
    else:
        from omqa.syntax.mappings.obda import read_obda as read
    change = _Change(kb, search_path)
    names = change.names(base or "", sha256((name or document.text).encode()).hexdigest()[:8])
    mappings = read(document.text, names)
    result = change.add_all(mappings, name, triggers=True)
    add_prefixes(change.schema, names.declared)
    for message in dict.fromkeys([*document.messages, *names.messages]):
        say(message)
    return result


def unmap(name: str, kb: str) -> None:
    _check_given(name=name)
    change = _Change(kb, create=False)
    if not (change.remove("name", name) or change.remove("document", name)):
        raise _unknown(name)
    settle(change.schema)


def set_triggers(name: str, triggers: bool, kb: str) -> None:
    _check_given(name=name, triggers=triggers)
    schema = _Change(kb, create=False).schema
    changed = spi.column(
        f"UPDATE {schema}.mappings SET has_triggers = $2::boolean "
        "WHERE $1 IN (name, document) RETURNING name",
        name,
        triggers,
    )
    if not changed:
        raise _unknown(name)
    settle(schema, reread=set(changed).__contains__)


def listing() -> Iterator[tuple[object, ...]]:
    for schema in sorted(catalog.schemas()):
        if not (access := catalog.access(schema)) or not access.level:
            continue
        loaded = load_mappings(schema)
        assertions = set(loaded.mappings.assertions)
        uncounted = {assertion.mapping for assertion in assertions - countable_assertions(loaded)}
        kept = {assertion.mapping for assertion in assertions - empty_assertions(schema, loaded)}
        for row, (document, target, source) in zip(
            loaded.rows,
            spi.rows(f"SELECT document, target, source FROM {schema}.mappings ORDER BY number"),
            strict=True,
        ):
            shown = _source_now(row, loaded) or source
            flags = (row.has_triggers, row.name not in uncounted, row.name not in kept)
            yield catalog.name_of(schema), row.name, document, target, shown, *flags


def _source_now(row: MappingRow, loaded: Loaded) -> str | None:
    """What is really read, if a table or column has been renamed since the source was written."""
    source = row.sources[0]
    tables = [loaded.tables[key] for key in source.tables]
    if all(table.stamp[:3] == table.first_stamp[:3] for table in tables):
        return None
    # The SQL gives the columns their old names by position.
    notes = [
        f"{spi.quote(first)} is the column {spi.quote(now)}"
        for table in tables
        for first, now in zip(table.first_columns, table.columns, strict=True)
        if first != now
    ]
    return source.sql + "".join(f"\n-- {printable(note, 200)}" for note in notes)


def blame(kb: str, statement: str, code: str, message: str, detail: str, hint: str) -> None:
    raise open_snapshot(kb).blamed(statement, code, message, detail or None, hint or None)


def _check_given(**arguments: object) -> None:
    for name, value in arguments.items():
        if value is None or (isinstance(value, str) and not value.strip()):
            raise BadValue(f"{name} must not be {'NULL' if value is None else 'empty'}")


def _name_for(predicate: Predicate) -> str:
    return "triples" if predicate == TRIPLE else local_name(predicate.name) or predicate.name


def _unknown(name: str) -> UnknownName:
    return UnknownName(
        f'there is no mapping "{printable(name)}"', hint="The view omqa_mappings lists them."
    )


def _warn_of_axioms(mapping: Mapping) -> None:
    for name in sorted(_AXIOM_PROPERTIES.intersection(p.predicate.name for p in mapping.patterns)):
        text = f'mapping "{mapping.name}" gives <{name}> as facts, from which nothing is inferred'
        say(Message("warning", text, hint="Load axioms with omqa_load."))
