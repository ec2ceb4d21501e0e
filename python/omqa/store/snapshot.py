"""One knowledge base as the current statement sees it: the compiler's Knowledge."""

import json
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache, partial
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeVar

import plpy

from omqa.core.atoms import Predicate
from omqa.core.blocks import block_of
from omqa.core.context import ScanStatistics
from omqa.core.layout import Layout, Location
from omqa.core.namespaces import local_name
from omqa.core.owl import Axiom
from omqa.core.summary import Summary
from omqa.core.terms import IRI, Const
from omqa.core.theory import Theory
from omqa.errors import Message, OmqaError
from omqa.store import catalog, dictionary, spi, tables
from omqa.store.concepts import TABLE_PREFIX, Concepts
from omqa.store.counts import appended_sql
from omqa.store.documents import decode_documents, documents_sql
from omqa.store.parts import Locations, Parts
from omqa.store.prefixes import prefixes_sql
from omqa.store.search_path import rows_under_callers_path, under_callers_path
from omqa.store.source_statistics import SourceEstimator
from omqa.store.theories import open_theory

if TYPE_CHECKING:
    from omqa.store.mapping_hooks import Mapped

T = TypeVar("T")

_FEW_NAMESAKES = 10
# What a restore of the schema alone leaves.
_NO_STATE: tuple[Any, ...] = (catalog.OLDEST_FORMAT, "types", None, -1, None, None)


def open_snapshot(kb: str, *, may_run_sources: bool = True) -> "Snapshot":
    """Use it within one call of a STABLE function, where all statements see the same data.

    Only a question may run the sources of others' mappings, here to learn the names that rows give.
    """
    return Snapshot(kb, catalog.authorize(kb, "read"), may_run_sources)


def save_statistics(kb: str, measured: Mapping[str, Any]) -> None:
    schema = catalog.require(kb, "write")
    spi.run(f"UPDATE {schema}.statistics SET measured = $1", json.dumps(measured))


class Snapshot:
    def __init__(self, kb: str, access: catalog.Permission, may_run_sources: bool):
        self._may_run_sources = may_run_sources
        self.kb = kb
        self.schema = schema = access.schema
        self.role = access.role
        state = spi.row(_tokens_sql(schema))
        catalog.check_format(kb, schema, state[0] if state else None)
        self.storage_format: int
        """The tables of later formats may be missing, and count as empty."""
        self.storage_format, self.method, epoch, fold, appended, revisions = state or _NO_STATE
        self._parts = _parts(schema, access.oid) if state else Parts(schema)
        self._revisions = _tokens_by_part(revisions)
        self._counts_token = (epoch, fold, appended)
        self._oid = access.oid
        self._scans: dict[Predicate, ScanStatistics] = {}
        self.names_asked: dict[bool, tuple[Predicate, ...]] = {}
        self._structure = (access.oid, epoch, revisions, self.role)

    @cached_property
    def _mapped(self) -> "Mapped | None":
        """Opened late, so that mappings cost nothing to a plan that reads none."""
        if "mappings" not in self._revisions:
            return None
        from omqa.store.mapping_hooks import open_mappings

        return open_mappings(self.schema, (self._oid, self._revisions["mappings"]), self.role)

    @property
    def stored_version(self) -> Hashable:
        """Like `version`, but blind to the state of mapped tables. It costs no further query."""
        return self._structure, self._counts_token

    @property
    def stored_structure_version(self) -> Hashable:
        """Like `structure_version`, but blind to the state of mapped tables."""
        predicates = self._parts.derived("predicates_token", (self.predicate_ids,), object)
        return self._structure, predicates

    @property
    def version(self) -> Hashable:
        """Changes whenever anything changes that a plan could depend on."""
        return self.stored_version, self._mapped and self._mapped.version

    @property
    def structure_version(self) -> Hashable:
        """Like `version`, but the same when only counts change or terms are added."""
        return self.stored_structure_version, self._mapped and self._mapped.structure_version

    @cached_property
    def theory(self) -> Theory:
        sql = f"SELECT rules FROM {self.schema}.theory"
        return self._revised("theory", sql, partial(open_theory, self.schema))

    @cached_property
    def stored_summary(self) -> Summary:
        """A predicate's counts stay the same object for as long as no write touches them."""
        return self._parts.counts(self._counts_token).summary

    @cached_property
    def summary(self) -> Summary:
        stored, mapped = self.stored_summary, self._mapped
        if mapped is None:
            return stored
        version = _one_object(mapped.version)
        # What is derived from a summary may rest on names from rows, which no version covers.
        names = object() if mapped.mappings.computes_names else None
        sources = (stored, mapped.mappings, version, names, _one_object(self.role))
        # A connection may alternate between transactions that know of empty mappings and others.
        name = "summary without empty" if mapped.empty else "summary"
        return self._parts.derived(name, sources, partial(mapped.extend, stored))

    @cached_property
    def predicate_ids(self) -> Mapping[Predicate, int]:
        return self._parts.counts(self._counts_token).numbers

    @cached_property
    def layout(self) -> Layout:
        own = self._revised(
            "property_tables",
            f"SELECT json_object_agg(predicate, name) FROM {self.schema}.property_tables",
            lambda text: {int(number): name for number, name in json.loads(text or "{}").items()},
        )
        locate = partial(tables.location, own=own)
        return self._parts.derived(
            "layout",
            (self.predicate_ids, own),
            lambda: Layout(self.schema, Locations(self.predicate_ids, locate)),
        )

    @property
    def mappings(self) -> Any:
        return () if self._mapped is None else self._mapped.mappings

    @cached_property
    def prefixes(self) -> Mapping[str, str]:
        return self._revised("prefixes", prefixes_sql(self.schema), _json_object)

    @cached_property
    def statistics(self) -> Mapping[str, Any]:
        sql = f"SELECT measured FROM {self.schema}.statistics"
        return self._revised("statistics", sql, _json_object)

    @property
    def empty_mappings(self) -> Hashable:
        """Which are known to be empty. A transaction that has written knows of none."""
        return self._mapped and self._mapped.empty

    @property
    def mapping_warnings(self) -> Sequence[Message]:
        """To be passed on at every query that may read a mapping."""
        return self._mapped.warnings if self._mapped else ()

    def computed_names(self, may_read_rows: bool) -> tuple[Predicate, ...]:
        """The classes and properties that rows name, of those rows that the role may read.

        No version covers them. A plan has to ask again whatever `names_asked` holds.
        """
        if not (self._mapped and self.mappings.computes_names):
            return ()
        from omqa.store.mapping_names import computed_names

        if may_read_rows not in self.names_asked:
            reads = may_read_rows and self._may_run_sources
            found = computed_names(self.schema, self._mapped.loaded, reads)
            self.names_asked[may_read_rows] = found
        return self.names_asked[may_read_rows]

    def predicates(self) -> Sequence[Predicate]:
        computed = self.computed_names(True)

        def derive() -> list[Predicate]:
            with_facts = chain(self.predicate_ids, self.mappings or (), computed)
            return list(dict.fromkeys(chain(self.theory.vocabulary, with_facts)))

        sources = (self.theory, self.predicate_ids, self.mappings, computed)
        return self._parts.derived("predicates", sources, derive)

    def predicates_named(self, local_name: str) -> Sequence[Predicate]:
        def with_facts(may_read_rows: bool) -> Sequence[Predicate]:
            sources = (self.predicate_ids, self.mappings or (), self.computed_names(may_read_rows))
            by_name = self._parts.derived(
                f"predicates_by_name {may_read_rows}",
                sources,
                lambda: _by_local_name(
                    (predicate.name, predicate) for predicate in chain(*sources)
                ),
            )
            return by_name.get(local_name, ())

        # The theory has an index of its own, since its vocabulary may be too large to read.
        found = [*self.theory.predicates_named(local_name), *with_facts(False)]
        return list(dict.fromkeys(found or with_facts(True)))

    def individuals_named(self, local_name: str) -> Sequence[Const]:
        def derive() -> Mapping[str, list[Const]]:
            mapped = self.mappings.constants() if self.mappings else ()
            constants = sorted({*self.theory.constants, *mapped})
            return _by_local_name((term.text, term) for term in constants if term.tag == IRI)

        mentioned = self._parts.derived("individuals", (self.theory, self.mappings), derive)
        stored = dictionary.iris_named(self.schema, local_name)
        found = list(dict.fromkeys([*stored, *mentioned.get(local_name, ())]))
        if not 1 < len(found) <= _FEW_NAMESAKES:
            return found
        # A term whose facts were all retracted must not make a name ambiguous.
        kept = mentioned.get(local_name, ())
        return [term for term in found if term in kept or self._is_in_a_fact(stored[term])]

    def terms_with_text(self, text: str) -> Sequence[Const]:
        return dictionary.terms_with_text(self.schema, text)

    def documents(self) -> Mapping[str | None, Sequence[Axiom]]:
        token = self._revisions.get("theory")
        sql = documents_sql(self.schema)
        return self._parts.revised("documents", "theory", token, sql, decode_documents)

    def look_up(self, constants: Iterable[Const]) -> dict[Const, int]:
        return dictionary.look_up(self.schema, constants)

    def concepts(self) -> Concepts | None:
        if self.method != "concepts":
            return None
        return self._parts.derived(
            "concepts",
            (self.predicate_ids,),
            lambda: Concepts(Layout(self.schema, Locations(self.predicate_ids, _concept_location))),
        )

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        if "mappings" not in self._revisions:
            return spi.rows_once(sql)
        with self.blaming_mappings(sql):
            return rows_under_callers_path(sql)

    def runnable(self, query: str) -> str:
        """The query as a function that is declared with @execute has to get it."""
        return under_callers_path(query) if "mappings" in self._revisions else query

    @contextmanager
    def blaming_mappings(self, statement: str) -> Iterator[None]:
        """Around running the statement, so that an error from a source names the mapping."""
        try:
            yield
        except plpy.SPIError as error:
            if not self._mapped or not hasattr(error, "spidata"):
                raise
            _, detail, hint = error.spidata[:3]
            raise self.blamed(statement, spi.sqlstate_of(error), str(error), detail, hint) from None

    def blamed(
        self, statement: str, sqlstate: str, message: str, detail: str | None, hint: str | None
    ) -> OmqaError:
        from omqa.store.mapping_faults import blamed

        loaded = self._mapped.loaded if self._mapped else None
        return blamed(loaded, statement, sqlstate, message, detail, hint)

    def is_mapped(self, predicate: Predicate) -> bool:
        mappings = self.mappings
        return bool(mappings and (predicate in mappings or mappings.assertion(predicate)))

    def scan_statistics(self, assertion: Predicate) -> ScanStatistics:
        from omqa.store.scan_statistics import scan_statistics

        if assertion not in self._scans:
            found = scan_statistics(self.mappings.assertion(assertion), self._estimator)
            self._scans[assertion] = found
        return self._scans[assertion]

    def count_facts(self, predicate: Predicate, ids: Sequence[int | None], most: int) -> int:
        """By a prepared statement, since a plan with parameters asks at every call."""
        table, columns, number = self.layout.locations[predicate]
        given = {name: term for name, term in zip(columns, ids, strict=True) if term is not None}
        tests = [f"{name} = ${at}::bigint" for at, name in enumerate(given, 1)]
        tests += [f"predicate = {number}"] * (number is not None)
        facts = f"{spi.quote(self.schema, table)} WHERE {' AND '.join(tests)} LIMIT {most}"
        return int(spi.value(f"SELECT count(*) FROM (SELECT FROM {facts}) f", *given.values()))

    @cached_property
    def _estimator(self) -> SourceEstimator:
        return SourceEstimator(self.role)

    def _revised(self, part: str, sql: str, decode: Callable[[Any], T]) -> T:
        return self._parts.revised(part, part, self._revisions.get(part), sql, decode)

    def _is_in_a_fact(self, term: int) -> bool:
        block = block_of(term)
        for predicate, tally in self.stored_summary.facts.items():
            table, columns, number = self.layout.locations[predicate]
            which = "" if number is None else f" AND predicate = {number}"
            for at in {at for blocks in tally for at, own in enumerate(blocks) if own == block}:
                source = f"{spi.quote(self.schema, table)} WHERE {columns[at]} = {term}{which}"
                if self.rows(f"SELECT FROM {source} LIMIT 1"):
                    return True
        return False


@lru_cache(maxsize=16)
def _parts(schema: str, oid: int) -> Parts:
    """The OID tells a knowledge base from a dropped one of the same name."""
    return Parts(schema)


@lru_cache(maxsize=256)
def _tokens_sql(schema: str) -> str:
    return f"""
        SELECT format, method, epoch::text, (SELECT latest[1] FROM {schema}.folds) AS fold,
          {appended_sql(schema)} AS appended,
          (SELECT string_agg(part || ' ' || number, ',') FROM {schema}.revisions) AS revisions
        FROM {schema}.state"""


@lru_cache(maxsize=64)
def _tokens_by_part(revisions: str | None) -> Mapping[str, str]:
    numbers = defaultdict(list)
    for revision in revisions.split(",") if revisions else ():
        part, _, number = revision.partition(" ")
        numbers[part].append(number)
    return {part: ",".join(sorted(own, key=int)) for part, own in numbers.items()}


@lru_cache(maxsize=64)
def _one_object(value: Hashable) -> object:
    """The same object for equal values."""
    return object()


def _json_object(text: str | None) -> dict[str, Any]:
    return dict(json.loads(text or "{}"))


def _by_local_name(named: Iterable[tuple[str, T]]) -> Mapping[str, list[T]]:
    by_name = defaultdict(list)
    for iri, value in named:
        by_name[local_name(iri)].append(value)
    return dict(by_name)


def _concept_location(arity: int, number: int) -> Location:
    shared = tables.shared_location(arity, number)
    return shared._replace(table=TABLE_PREFIX + shared.table)
