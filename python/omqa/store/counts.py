"""The stored summary in a backend's memory, brought up to date by reading only what changed."""

import json
from collections import Counter, defaultdict
from collections.abc import Mapping

from omqa.core.atoms import Predicate
from omqa.core.summary import Summary
from omqa.interrupts import checkpoint
from omqa.store import spi
from omqa.store.blocks import read_tags
from omqa.store.tables import read_predicates

SIZES = 0
"""In place of a predicate's id, for the number of terms in a block."""

Tally = dict[tuple[int, ...], int]
CountEntry = tuple[int, list[int], int]


class Counts:
    """After an exception in `refresh` it is of no more use."""

    def __init__(self, schema: str):
        self.summary = Summary({}, {}, {})
        self.numbers: Mapping[Predicate, int] = {}
        """The predicates that have or had facts. A new object whenever they change."""
        self.token: tuple[str | None, int, str | None] = (None, -1, None)
        """The epoch, the latest fold, and the numbers of the appended rows."""
        self._schema = schema
        self._folded: dict[int, Tally] = {}
        self._appended: dict[int, list[CountEntry]] = {}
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
        touched = self._take_folded(json.loads(folded or "[]"), is_whole)
        in_sight = {int(number): new for number, new in json.loads(appended or "{}").items()}
        gone = [old for n, old in self._appended.items() if in_sight.get(n, ()) is not None]
        self._appended = {n: new or self._appended[n] for n, new in in_sight.items()}
        touched.update(entry[0] for row in (*gone, *in_sight.values()) for entry in row or ())
        if gone or is_whole:
            self._tags = {}  # A rollback frees the numbers of blocks.
        self._recount(touched)
        self.token = (epoch, fold, numbers)

    def _take_folded(self, entries: list[CountEntry], is_whole: bool) -> set[int]:
        """Returns the predicates touched. Their tallies are copied, as summaries share them."""
        former = self._folded
        changed: dict[int, Tally] = {}
        if is_whole:
            self._folded = {}
        for number, blocks, facts in entries:
            if (tally := changed.get(number)) is None:
                checkpoint()
                tally = changed[number] = dict(self._folded.get(number, ()))
            if facts:
                tally[tuple(blocks)] = facts
            else:
                tally.pop(tuple(blocks), None)
        self._folded |= changed
        return {*changed, *former} if is_whole else set(changed)

    def _recount(self, touched: set[int]) -> None:
        tallies = self._tallies(touched)
        sizes, tags = self.summary.sizes, self.summary.tags
        if SIZES in touched:
            sizes = {block: size for (block,), size in tallies.pop(SIZES, {}).items()}
            if not sizes.keys() <= self._tags.keys():
                self._tags = read_tags(self._schema)
            tags = {block: self._tags[block] for block in sizes}
        facts = dict(self.summary.facts)
        gone = [self._predicates.pop(n) for n in touched - tallies.keys() if n in self._predicates]
        if new := [number for number in tallies if number not in self._predicates]:
            self._predicates |= read_predicates(self._schema, new)
        if new or gone:
            self.numbers = dict(zip(self._predicates.values(), self._predicates, strict=True))
        for predicate in gone:
            facts.pop(predicate, None)
        for number in tallies.keys() & self._predicates.keys():
            if tallies[number]:
                facts[self._predicates[number]] = tallies[number]
            else:
                facts.pop(self._predicates[number], None)
        self.summary = Summary(sizes, tags, facts)

    def _tallies(self, numbers: set[int]) -> dict[int, Tally]:
        """Folded and appended counts together, without zeros."""
        sums: defaultdict[int, Counter[tuple[int, ...]]] = defaultdict(Counter)
        for row in self._appended.values():
            checkpoint()
            for number, blocks, facts in row:
                if number in numbers:
                    sums[number][tuple(blocks)] += facts
        tallies = {number: self._folded[number] for number in numbers & self._folded.keys()}
        for number, total in sums.items():
            total.update(tallies.get(number, {}))
            tallies[number] = dict(+total)
        return tallies


def appended_sql(schema: str) -> str:
    """All of the numbers: the highest would not do, since a lower one may commit later."""
    by_index = f"SELECT number FROM {schema}.summary_changes ORDER BY number"
    return f"(SELECT string_agg(number::text, ',') FROM ({by_index}) appended)"
