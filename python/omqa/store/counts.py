"""The stored summary in a backend's memory, brought up to date by reading only what changed."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping

from omqa.interrupts import checkpoint
from omqa.logic.atoms import Predicate
from omqa.store import spi
from omqa.store.blocks import read_tags
from omqa.store.tables import read_predicates
from omqa.summary.summary import Summary

SIZES = 0
"""In place of a predicate's id, for the number of terms in a block."""

Tally = dict[tuple[int, ...], int]
Entry = tuple[int, list[int], int]


class Counts:
    """After an exception in `refresh` it is of no more use."""

    def __init__(self, schema: str):
        self.summary = Summary({}, {}, {})
        self.numbers: Mapping[Predicate, int] = {}
        """The predicates that have or had facts. A new object whenever they change."""
        self.token: tuple[str | None, int, str | None] = (None, -1, None)
        """The epoch, the latest fold, and the numbers of the appended rows."""
        self._schema = schema
        self._folded: defaultdict[int, Tally] = defaultdict(dict)
        self._appended: dict[int, list[Entry]] = {}
        self._predicates: dict[int, Predicate] = {}
        self._tags: dict[int, str] = {}

    def refresh(self) -> None:
        # One statement, so that the parts fit together even in a VOLATILE function.
        epoch, fold, is_whole, folded, numbers, appended = spi.rows(
            f"""
            SELECT epoch::text, fold, since < 0 AS is_whole,
              (SELECT json_agg(json_build_array(predicate, blocks, facts))
                FROM {self._schema}.summary s WHERE s.fold > since AND here.fold > since) AS folded,
              {appended_sql(self._schema)} AS numbers,
              (SELECT json_object_agg(number, CASE
                  WHEN since < 0 OR number <> ALL ($3::bigint[]) THEN counts END)
                FROM {self._schema}.summary_changes) AS appended
            FROM (
              SELECT epoch, latest[1] AS fold, CASE
                WHEN epoch::text = $1 AND $2::bigint = ANY (latest) THEN $2 ELSE -1 END AS since
              FROM {self._schema}.state, {self._schema}.folds LIMIT 1) here""",
            *self.token[:2],
            list(self._appended),
        )[0]
        touched: set[int] = set()
        if is_whole:
            touched.update(self._folded)
            self._folded.clear()
        for number, blocks, facts in json.loads(folded or "[]"):
            checkpoint()
            self._folded[number][tuple(blocks)] = facts
            touched.add(number)
        in_sight = {int(number): new for number, new in json.loads(appended or "{}").items()}
        gone = [
            old for number, old in self._appended.items() if in_sight.get(number, []) is not None
        ]
        self._appended = {n: new or self._appended[n] for n, new in in_sight.items()}
        touched.update(entry[0] for row in (*gone, *in_sight.values()) for entry in row or ())
        if gone or is_whole:
            self._tags = {}  # A rollback frees the numbers of blocks.
        self._recount(touched)
        self.token = (epoch, fold, numbers)

    def _recount(self, touched: set[int]) -> None:
        tallies = {n: dict(self._folded[n]) for n in touched if n in self._folded}
        for row in self._appended.values():
            checkpoint()
            for number, blocks, facts in row:
                if number in touched:
                    tally, key = tallies.setdefault(number, {}), tuple(blocks)
                    tally[key] = tally.get(key, 0) + facts
        sizes, tags = self.summary.sizes, self.summary.tags
        if SIZES in touched:
            touched.remove(SIZES)
            sizes = {block: size for (block,), size in tallies.pop(SIZES, {}).items() if size > 0}
            if not sizes.keys() <= self._tags.keys():
                self._tags = read_tags(self._schema)
            tags = {block: self._tags[block] for block in sizes}
        forgotten = [self._predicates[n] for n in touched - tallies.keys() if n in self._predicates]
        self._rename(tallies.keys(), touched)
        facts_of = dict(self.summary.facts)
        for each in forgotten:
            facts_of.pop(each, None)
        for number, tally in tallies.items():
            checkpoint()
            if (predicate := self._predicates.get(number)) is None:
                continue
            if above_zero := {blocks: facts for blocks, facts in tally.items() if facts > 0}:
                facts_of[predicate] = above_zero
            else:
                facts_of.pop(predicate, None)
        self.summary = Summary(sizes, tags, facts_of)

    def _rename(self, present: Iterable[int], touched: set[int]) -> None:
        new = [number for number in present if number not in self._predicates]
        gone = [number for number in touched.difference(present) if number in self._predicates]
        if new or gone:
            for number in gone:
                del self._predicates[number]
            self._predicates |= read_predicates(self._schema, new)
            self.numbers = {predicate: number for number, predicate in self._predicates.items()}


def appended_sql(schema: str) -> str:
    """All of the numbers: the highest would not do, since a lower one may commit later."""
    return f"(SELECT string_agg(number::text, ',') FROM {schema}.summary_changes)"
