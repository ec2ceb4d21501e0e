"""The mappings as a snapshot sees them, and which are empty. Cached per backend and role."""

import json
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from omqa.core.atoms import TRIPLE, Predicate
from omqa.core.summary import Summary
from omqa.errors import Message
from omqa.mapping.assertions import Assertion, Counter
from omqa.mapping.catalog import Mappings
from omqa.store import spi
from omqa.store.mapping_faults import replacement_warnings
from omqa.store.mapping_tables import NEWEST_NAMES, Registered
from omqa.store.mappings import Loaded, counters_of, load_mappings, selection_of

_MOST_CACHED = 16

# Two equal snapshots show the same rows, unless the transaction has written. A standby's snapshot
# does not list the transactions that are open.
_CHANGES = f"""
SELECT (SELECT string_agg(token::text, '' ORDER BY token) FROM omqa_internal.mapped_changes) AS ddl,
  (SELECT string_agg(({NEWEST_NAMES})::text, '' ORDER BY id)
    FROM omqa_internal.mapped_relations WHERE kb_schema = $1) AS names,
  CASE WHEN pg_current_xact_id_if_assigned() IS NULL AND NOT pg_is_in_recovery()
    THEN pg_current_snapshot()::text END AS snapshot"""
_HAS_WATCHES = """
SELECT EXISTS (
  SELECT FROM pg_proc WHERE proname ^@ 'watch_' AND pronamespace = to_regnamespace($1))"""
_UNMET = "SELECT omqa_internal.unmet_keys($1)"


class Mapped(NamedTuple):
    loaded: Loaded
    structure_version: Hashable
    warnings: Sequence[Message]
    empty: frozenset[Predicate]
    """The assertions that are known to give no fact."""

    @property
    def mappings(self) -> Mappings:
        return self.loaded.mappings

    @property
    def version(self) -> Hashable:
        return self.structure_version, self.empty

    def extend(self, stored: Summary) -> Summary:
        return self.mappings.extend(stored, self.empty) if self.mappings else stored


class _Cached(NamedTuple):
    assuming_rows: Mapped
    has_watches: bool
    unmet: str | None = None
    knowing_empty: Mapped | None = None
    snapshot: str | None = None
    """One in which `unmet` was found to hold."""


_cache: dict[tuple[str, str], _Cached] = {}


def open_mappings(schema: str, revision: Hashable, role: str) -> Mapped:
    *changes, snapshot = spi.rows(_CHANGES, schema)[0]
    structure = (revision, *changes)
    cached = _cache.get((schema, role))
    if cached is None or cached.assuming_rows.structure_version != structure:
        if len(_cache) >= _MOST_CACHED:
            _cache.clear()
        loaded = load_mappings(schema, may_run_sources=True)
        warnings = list(replacement_warnings(loaded))
        mapped = Mapped(loaded, structure, warnings, frozenset())
        cached = _cache[schema, role] = _Cached(mapped, spi.value(_HAS_WATCHES, schema))
    mapped = cached.assuming_rows
    if cached.knowing_empty and snapshot and snapshot == cached.snapshot:
        return cached.knowing_empty
    if not cached.has_watches:
        return mapped
    unmet = spi.value(_UNMET, schema)
    if unmet is None:
        return mapped
    knowing_empty = cached.knowing_empty
    if knowing_empty is None or unmet != cached.unmet:
        empty = frozenset(assertion.predicate for assertion in _empty(mapped.loaded, unmet))
        knowing_empty = mapped._replace(empty=empty)
    _cache[schema, role] = _Cached(mapped, True, unmet, knowing_empty, snapshot)
    return knowing_empty


def empty_assertions(schema: str, loaded: Loaded) -> set[Assertion]:
    """Those that the caller's queries leave out."""
    return set(_empty(loaded, spi.value(_UNMET, schema) or "{}"))


def _empty(loaded: Loaded, unmet: str) -> Iterator[Assertion]:
    keys = {(table, key) for table, keys in json.loads(unmet).items() for key in keys}
    for assertion in loaded.mappings.assertions:
        if (rows := selection_of(assertion)) and (rows.table, rows.key) in keys:
            yield assertion


def countable_assertions(loaded: Loaded) -> set[Assertion]:
    """Those whose rows omqa_summary counts for the caller."""
    wanted = _wanted_counts(loaded)
    readable = {key for key in wanted if _is_readable(loaded.tables[key])}
    return {
        assertion
        for assertion in loaded.mappings.assertions
        if (counter := assertion.counter)
        and counter.table in readable
        and counter.key in wanted[counter.table]
    }


def _wanted_counts(loaded: Loaded) -> Mapping[str, Mapping[str, Counter]]:
    return counters_of(loaded.rows, loaded.mappings, lambda assertion: assertion.counter)


def _is_readable(table: Registered) -> bool:
    return bool(table.description.get("is_plain")) and spi.value(
        "SELECT omqa_internal.may_read_whole($1::oid)", table.oid
    )


def mapped_summary_rows(schema: str) -> Iterator[tuple[str, list[str], int | None]]:
    """A count is null where anything may be there. The others are read from the tables now."""
    from omqa.store.mapping_triggers import count_rows

    loaded = load_mappings(schema)
    counts = {
        key: count_rows(loaded.tables[key], list(counters.values()))
        for key, counters in _wanted_counts(loaded).items()
        if _is_readable(loaded.tables[key])
    }
    merged: dict[tuple[str, ...], list[int | None]] = {}
    for assertion in loaded.mappings.assertions:
        shapes, predicate = list(map(str, assertion.templates)), assertion.pattern.predicate
        name = shapes.pop(1) if predicate == TRIPLE else predicate.name
        counter = assertion.counter
        count = counts.get(counter.table, {}).get(counter.key) if counter else None
        merged.setdefault((name, *shapes), []).append(count)
    for (name, *blocks), parts in sorted(merged.items()):
        if (total := None if None in parts else sum(filter(None, parts))) != 0:
            yield name, blocks, total
