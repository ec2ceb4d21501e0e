"""Adds and removes facts, a round at a time."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, repeat

from omqa.core.atoms import Predicate
from omqa.core.layout import PREDICATE_COLUMN
from omqa.core.terms import INDIVIDUAL_TAGS
from omqa.interrupts import checkpoint
from omqa.store import catalog, dictionary, spi, tables
from omqa.store.blocks import Kind, assign_blocks
from omqa.store.dictionary import FEW_TERMS, SERIAL_MASK
from omqa.store.rounds import Round

_FEW_FACTS = 1000
_TERMS_BETWEEN_SIZE_CHECKS = 256


class TableRows:
    """The facts of one round that are bound for one table, as a query and its parameters."""

    def __init__(self, table: str, columns: Sequence[str], is_shared: bool):
        self.table = table
        self.term_columns = columns
        self.columns = [PREDICATE_COLUMN] * is_shared + list(columns)
        self._values: list[list[str]] = [[] for _ in self.columns]
        self.count = 0

    def add(self, number: int | None, places: Sequence[int], ids: Sequence[str]) -> None:
        arity = len(self.term_columns)
        count = len(places) // arity
        columns = [map(ids.__getitem__, places[at::arity]) for at in range(arity)]
        shared = [] if number is None else [repeat(str(number), count)]
        for values, column in zip(self._values, chain(shared, columns), strict=True):
            values.append(",".join(column))
        self.count += count

    @property
    def query(self) -> str:
        # Arrays go as text, which is several times faster than PL/Python's conversion of lists.
        return "SELECT " + ", ".join(
            f"unnest((SELECT ${n}::text::bigint[])) AS {name}"
            for n, name in enumerate(self.columns, 1)
        )

    @property
    def parameters(self) -> list[str]:
        return ["{" + ",".join(values) + "}" for values in self._values]


class FactWriter:
    """The facts of one load. Nothing may read the knowledge base before `finish`."""

    def __init__(self, schema: str, *, sees_all_commits: bool):
        self.schema = schema
        self.added = 0
        self.rounds = 0
        self.typed_late = 0
        """The number of terms that were stored already when a round gave them classes."""
        self._may_move_properties = sees_all_commits
        self._unfinished: dict[str, int] = {}
        self._has_grown = False

    def add(self, facts: Round) -> None:
        self.rounds += 1
        self._has_grown |= facts.size >= _FEW_FACTS
        with_concepts = hold_epoch(self.schema) == "concepts"
        numbers = {predicate: tables.predicate_id(predicate) for predicate in facts.facts}
        own = tables.pin_properties(self.schema, [n for p, n in numbers.items() if p.arity == 2])
        tables.register(self.schema, numbers, with_concepts=with_concepts)
        if self._may_move_properties and not with_concepts:
            self._move_large_properties(facts, numbers, own)
        ids, first_serial = self._identify(facts, numbers)
        for rows in _rows_by_table(self.schema, facts.facts, numbers, own, list(map(str, ids))):
            with spi.frugally(0 if rows.table in self._unfinished else rows.count):
                self._insert(rows, first_serial)

    def finish(self) -> None:
        for number in self._unfinished.values():
            self.added += tables.finish_own_table(self.schema, number)
        if self._has_grown:
            catalog.analyze_tables(self.schema, only_grown=True)

    def _move_large_properties(
        self, facts: Round, numbers: Mapping[Predicate, int], own: dict[int, str]
    ) -> None:
        sizes = {p: len(places) // 2 for p, places in facts.facts.items() if p.arity == 2}
        for predicate in sorted(sizes, key=sizes.__getitem__, reverse=True):
            number = numbers[predicate]
            if sizes[predicate] < _FEW_FACTS:
                break
            if number in own:
                continue
            size = sizes[predicate] + tables.shared_size(self.schema, number)
            if size >= tables.LARGE_PROPERTY and (
                started := tables.start_own_table(self.schema, predicate)
            ):
                own[number], moved = started
                self._unfinished[spi.quote(self.schema, own[number])] = number
                self.added -= moved

    def _identify(self, facts: Round, numbers: Mapping[Predicate, int]) -> dictionary.StoredTerms:
        texts, tags = facts.texts, facts.tags
        # A dictionary that holds little but an ontology is quicker read than searched.
        stored_ids = (
            dictionary.read_if_small(self.schema, len(texts) // 16)
            if len(texts) > FEW_TERMS
            else None
        )
        if stored_ids is not None:
            found = list(map(stored_ids.get, zip(texts, tags, strict=True)))
        else:
            found = dictionary.find_ids(self.schema, texts, tags, has_grown=self.rounds > 1)
        ids = [-1 if term_id is None else term_id for term_id in found]
        new = [place for place, term_id in enumerate(found) if term_id is None]
        classes = facts.class_sets(numbers)
        self.typed_late += sum(map(bool, classes)) - sum(1 for place in new if classes[place])
        if not new:
            return dictionary.StoredTerms(ids, None)
        kinds = [(tags[at], classes[at] if tags[at] in INDIVIDUAL_TAGS else ()) for at in new]
        census = {Kind(*kind): terms for kind, terms in Counter(kinds).items()}
        block_of: Mapping[tuple[str, tuple[int, ...]], int] = {
            (kind.tag, kind.classes): block
            for kind, block in assign_blocks(self.schema, census).items()
        }
        blocks = list(map(block_of.__getitem__, kinds))
        del kinds, classes
        stored = dictionary.store_terms(
            self.schema, [texts[at] for at in new], [tags[at] for at in new], blocks
        )
        for place, term_id in zip(new, stored.ids, strict=True):
            ids[place] = term_id
        self._has_grown |= any(term_id % _TERMS_BETWEEN_SIZE_CHECKS == 0 for term_id in stored.ids)
        return dictionary.StoredTerms(ids, stored.first_serial)

    def _insert(self, rows: TableRows, first_serial: int | None) -> None:
        parameters = rows.parameters

        def insert(test: str, on_conflict: str = "") -> int:
            # In the order of the ids: it clusters the table, and equal orders cannot deadlock.
            return spi.run(
                f"INSERT INTO {rows.table} SELECT DISTINCT * FROM ({rows.query}) given "
                f"WHERE {test} ORDER BY {', '.join(rows.columns)} {on_conflict}",
                *parameters,
            )

        if rows.table in self._unfinished:
            insert("true")
        elif first_serial is None or rows.count < _FEW_FACTS:
            self.added += insert("true", "ON CONFLICT DO NOTHING")
        else:
            # A fact with a new term is new, and spares the probe for a conflict.
            newest = ", ".join(f"{column} & {SERIAL_MASK}" for column in rows.term_columns)
            self.added += insert(f"greatest({newest}) >= {first_serial}")
            self.added += insert(f"greatest({newest}) < {first_serial}", "ON CONFLICT DO NOTHING")


def remove_facts(schema: str, facts: Round) -> int:
    """Their terms stay in the dictionary, as another writer may be about to use them."""
    hold_epoch(schema)
    numbers = {predicate: tables.predicate_id(predicate) for predicate in facts.facts}
    known = tables.read_predicates(schema, numbers.values())
    stated = {p: places for p, places in facts.facts.items() if known.get(numbers[p]) == p}
    own = tables.pin_properties(schema, [numbers[p] for p in stated if p.arity == 2])
    found = dictionary.find_ids(schema, facts.texts, facts.tags)
    ids = ["-1" if term_id is None else str(term_id) for term_id in found]
    removed = 0
    for rows in _rows_by_table(schema, stated, numbers, own, ids):
        same = " AND ".join(f"fact.{name} = given.{name}" for name in rows.columns)
        with spi.frugally(rows.count):
            removed += spi.run(
                f"DELETE FROM {rows.table} fact USING ({rows.query} "
                f"ORDER BY {', '.join(rows.columns)}) given WHERE {same}",
                *rows.parameters,
            )
    return removed


def hold_epoch(schema: str) -> str:
    """Keep the ids of terms as they are until the transaction ends. Returns the summary method."""
    return str(spi.value(f"SELECT method FROM {schema}.state FOR KEY SHARE"))


def _rows_by_table(
    schema: str,
    facts: Mapping[Predicate, Sequence[int]],
    numbers: Mapping[Predicate, int],
    own: Mapping[int, str],
    ids: Sequence[str],
) -> Iterator[TableRows]:
    places = {p: tables.location(p.arity, numbers[p], own) for p in facts}
    by_table: defaultdict[str, list[Predicate]] = defaultdict(list)
    for predicate, place in places.items():
        by_table[place.table].append(predicate)
    for table, predicates in sorted(by_table.items()):
        first = places[predicates[0]]
        rows = TableRows(spi.quote(schema, table), first.columns, first.predicate_id is not None)
        for predicate in predicates:
            checkpoint()
            rows.add(places[predicate].predicate_id, facts[predicate], ids)
        yield rows
