"""The mappings as a snapshot sees them, with their counts. Cached per backend and role."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

from omqa.core.atoms import TRIPLE, Predicate
from omqa.core.summary import Summary
from omqa.mapping.assertions import Assertion
from omqa.mapping.catalog import Mappings
from omqa.store import spi
from omqa.store.mappings import Loaded, load_mappings, lock_mappings, settle

_MOST_CACHED = 16

_TOKENS = """
SELECT (SELECT sum(token) FROM omqa_internal.mapped_changes)::text AS changes,
  (SELECT sum(token) FROM omqa_internal.readable_counts
    WHERE watch = ANY ($1::uuid[]))::text AS counts"""

_COUNTS = """
SELECT watch, omqa_internal.sum_counts(counts) FROM omqa_internal.readable_counts
WHERE watch = ANY ($1::uuid[])
  AND (watch, relation::oid) IN (SELECT * FROM unnest($1::uuid[], $2::oid[]))
GROUP BY watch HAVING bool_and(counts IS NOT NULL)"""


class Mapped(NamedTuple):
    mappings: Mappings
    structure_version: Hashable
    empty: frozenset[Predicate]
    """The assertions that are known to give no fact."""

    @property
    def version(self) -> Hashable:
        return self.structure_version, self.empty

    def extend(self, stored: Summary) -> Summary:
        return self.mappings.extend(stored, self.empty) if self.mappings else stored


class _Cached:
    def __init__(self, schema: str, structure: Hashable):
        self.loaded = load_mappings(schema, may_run_sources=True)
        self.watches = [each.watch for each in self.loaded.tables.values() if each.watch]
        self.places = _places(self.loaded)
        self.counts_token: object = self
        self.mapped = Mapped(self.loaded.mappings, structure, frozenset())


_cache: dict[tuple[str, str], _Cached] = {}


def open_mappings(schema: str, revision: Hashable, role: str) -> Mapped:
    cached = _cache.get((schema, role))
    changes, counts = spi.rows(_TOKENS, cached.watches if cached else [])[0]
    if cached is None or cached.mapped.structure_version != (revision, changes):
        if len(_cache) >= _MOST_CACHED:
            _cache.clear()
        cached = _cache[schema, role] = _Cached(schema, (revision, changes))
        counts = spi.rows(_TOKENS, cached.watches)[0][1]
    if counts != cached.counts_token:
        known = _counts(cached.loaded, cached.places)
        empty = frozenset(each.predicate for each, count in known.items() if count == 0)
        if empty != cached.mapped.empty:
            cached.mapped = cached.mapped._replace(empty=empty)
        cached.counts_token = counts
    return cached.mapped


def _places(loaded: Loaded) -> dict[Assertion, tuple[str, int]]:
    """The watch that counts each assertion, and its place among that watch's counts."""
    numbered = {
        (table.id, key): (table.watch, place)
        for table in loaded.tables.values()
        for place, key in enumerate(table.counters or ())
        if table.watch
    }
    return {
        each: place
        for each in loaded.mappings.assertions
        if each.counter and (place := numbered.get((each.counter.table, each.counter.key)))
    }


def _counts(loaded: Loaded, places: dict[Assertion, tuple[str, int]]) -> dict[Assertion, int]:
    watched = {each.watch: each.oid for each in loaded.tables.values() if each.watch}
    totals = dict(spi.rows(_COUNTS, list(watched), list(watched.values())))
    return {
        each: totals[watch][at]
        for each, (watch, at) in places.items()
        if at < len(totals.get(watch, ()))
    }


def counted_rows(loaded: Loaded) -> dict[Assertion, int]:
    """The number of rows that give a fact, where the caller may know it."""
    return _counts(loaded, _places(loaded))


def mapped_summary_rows(schema: str) -> Iterator[tuple[str, list[str], int | None]]:
    """A count is null where anything may be there."""
    loaded = load_mappings(schema)
    known = counted_rows(loaded)
    merged: dict[tuple[str, ...], list[int | None]] = {}
    for each in loaded.mappings.assertions:
        shapes = list(map(str, each.shapes))
        name = shapes.pop(1) if each.pattern.predicate == TRIPLE else each.pattern.predicate.name
        merged.setdefault((name, *shapes), []).append(known.get(each))
    for (name, *blocks), counts in sorted(merged.items()):
        if (total := None if None in counts else sum(filter(None, counts))) != 0:
            yield name, blocks, total


def summarize_mappings(schema: str) -> None:
    lock_mappings(schema)
    settle(schema, recount=lambda name: True)
