"""The temporary tables in which one knowledge base is reasoned about."""

from collections.abc import Iterable, Sequence
from itertools import count
from typing import Any, NamedTuple, Protocol

from omqa.core.atoms import SAME_AS, Predicate
from omqa.core.terms import INDIVIDUAL_TAGS, IRI, Const
from omqa.dl import statements
from omqa.dl.ontology import SAME_VALUE
from omqa.dl.statements import ALIAS, Slot
from omqa.physical.plans import column_names

# Ids of the dictionary are lower, and those of mapped terms negative.
_FIRST_ADDED = 1 << 61
# Unnamed terms have the highest ids, so a merged term is represented by a name if it has one.
FIRST_UNNAMED = 1 << 62


class Database(Protocol):
    def run(self, sql: str, *parameters: object) -> int: ...

    def rows(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]: ...


class RowSet(NamedTuple):
    """Tuples of ids in the table of rows, numbered from 1. They last until `clear_rows`."""

    stamp: int
    size: int


NO_ROWS = RowSet(-1, 0)


class Tables:
    """The working tables of one knowledge base.

    They are named `prefix`_terms, `prefix`_rows and, by arity, `prefix`_facts0, 1, 2 …
    """

    def __init__(self, database: Database, prefix: str, existing: Iterable[str]):
        """Create the tables, or empty those that are among the `existing` ones."""
        self.database, self.prefix = database, prefix
        self.predicates: list[Predicate] = [Predicate("", 0), ALIAS, SAME_VALUE, SAME_AS]
        self._numbers = {predicate: number for number, predicate in enumerate(self.predicates)}
        self.arities: set[int] = set()
        self.stamps, self.worlds = count(1), count()
        self.next_unnamed = FIRST_UNNAMED
        self._added = count(_FIRST_ADDED)
        self._existing = set(existing)
        self._indexes: list[str] = []
        self.terms, self.rows = f"pg_temp.{prefix}_terms", f"pg_temp.{prefix}_rows"
        for name in self._existing:
            database.run(f"TRUNCATE pg_temp.{name}")
        self._create(
            self.terms,
            f"CREATE TABLE {self.terms} (id bigint, text text, tag text)",
            [f"CREATE INDEX ON {self.terms} {key}" for key in ("(id)", "USING hash (text)")],
        )
        self._create(
            self.rows,
            f"CREATE TABLE {self.rows} (stamp bigint, number bigint, terms bigint[])",
            [f"CREATE INDEX ON {self.rows} (stamp)"],
        )
        self.facts(1)
        self.facts(2)

    def facts(self, arity: int) -> str:
        table = statements.facts_table(self.prefix, arity)
        if arity not in self.arities:
            self.arities.add(arity)
            create = statements.create_facts(self.prefix, arity)
            self._create(table, create, statements.index_facts(self.prefix, arity))
        return table

    def _create(self, table: str, create: str, indexes: list[str]) -> None:
        if table.removeprefix("pg_temp.") not in self._existing:
            self.database.run(create)
            self._indexes += indexes

    def index(self) -> None:
        """Build the indexes that are due. That is quicker after the first bulk of rows than
        before."""
        while self._indexes:
            self.database.run(self._indexes.pop())

    def number(self, predicate: Predicate) -> int:
        if predicate not in self._numbers:
            self._numbers[predicate] = len(self.predicates)
            self.predicates.append(predicate)
        return self._numbers[predicate]

    def parameter(self, slots: dict[Slot, int], predicates: Sequence[Predicate] = ()) -> list[int]:
        for predicate in predicates:
            if predicate.arity not in self.arities:
                self.facts(predicate.arity)
                self.index()
        return [*(slots.get(slot, 0) for slot in Slot), *map(self.number, predicates)]

    def identify(self, constants: Iterable[Const]) -> dict[Const, int]:
        """The id of each constant. One that is not among the terms is added."""
        wanted = list(dict.fromkeys(constants))
        if not wanted:
            return {}
        found = self.database.rows(
            "SELECT text, tag, id FROM unnest($1::text[], $2::text[]) AS wanted (text, tag),"
            f" LATERAL (SELECT id FROM {self.terms}"
            " WHERE text = wanted.text AND tag = wanted.tag OFFSET 0) AS entry",
            *map(list, zip(*wanted, strict=True)),
        )
        ids = {Const(text, tag): term for text, tag, term in found}
        if new := {constant: next(self._added) for constant in wanted if constant not in ids}:
            self.database.run(
                f"INSERT INTO {self.terms}"
                " SELECT * FROM unnest($1::bigint[], $2::text[], $3::text[])",
                list(new.values()),
                *map(list, zip(*new, strict=True)),
            )
        return ids | new

    def decode(self, ids: Iterable[int]) -> dict[int, Const]:
        """The constant for each id. Unnamed terms have none, and are left out."""
        found = self.database.rows(
            "SELECT wanted, text, tag FROM unnest($1::bigint[]) AS wanted,"
            f" LATERAL (SELECT text, tag FROM {self.terms} WHERE id = wanted OFFSET 0) AS entry",
            list(set(ids)),
        )
        return {term: Const(text, tag) for term, text, tag in found}

    def literals(self) -> dict[int, Const]:
        found = self.database.rows(
            f"SELECT id, text, tag FROM {self.terms} WHERE tag <> ALL ($1::text[])",
            list(INDIVIDUAL_TAGS),
        )
        return {term: Const(text, tag) for term, text, tag in found}

    def iris(self) -> list[int]:
        return [
            term
            for (term,) in self.database.rows(f"SELECT id FROM {self.terms} WHERE tag = $1", IRI)
        ]

    def facts_of(self, predicate: Predicate, last_stamp: int) -> list[tuple[int, ...]]:
        """A predicate's facts in world 0, the lower bound, up to a stamp."""
        return self.database.rows(
            f"SELECT {', '.join(column_names(predicate.arity))} FROM {self.facts(predicate.arity)}"
            " WHERE -predicate = -$1::int AND stamp <= $2::bigint AND world = 0",
            self.number(predicate),
            last_stamp,
        )

    def unnamed(self, number: int) -> int:
        """Reserve ids for so many unnamed terms, and return the first."""
        self.next_unnamed += number
        return self.next_unnamed - number

    def union(self, one: RowSet, other: RowSet, width: int) -> RowSet:
        """The rows of either set, cut to their first `width` terms, without duplicates."""
        return self._combine(statements.combine(self.prefix, "UNION", width), one, other)

    def intersection(self, one: RowSet, other: RowSet, width: int) -> RowSet:
        return self._combine(statements.combine(self.prefix, "INTERSECT", width), one, other)

    def difference(self, one: RowSet, other: RowSet, width: int) -> RowSet:
        """The rows of `one` that start with no row of `other`, which has that width."""
        if not one.size or not other.size:
            return one
        return self._combine(statements.subtract(self.prefix, width), one, other)

    def _combine(self, sql: str, one: RowSet, other: RowSet) -> RowSet:
        stamp = next(self.stamps)
        slots = {Slot.STAMP: stamp, Slot.SINCE: one.stamp, Slot.END: other.stamp}
        return RowSet(stamp, self.database.run(sql, self.parameter(slots)))

    def read(self, rows: RowSet) -> list[tuple[int, ...]]:
        sql = f"SELECT terms FROM {self.rows} WHERE stamp = $1::bigint ORDER BY number"
        return [tuple(terms) for (terms,) in self.database.rows(sql, rows.stamp)]

    def keep(self, rows: RowSet, numbers: Sequence[int]) -> RowSet:
        """The rows with these numbers."""
        stamp = next(self.stamps)
        size = self.database.run(
            f"INSERT INTO {self.rows} SELECT $1::bigint, row_number() OVER (), terms"
            f" FROM {self.rows} WHERE stamp = $2::bigint"
            " AND (number IN (SELECT unnest($3::bigint[]))) IS TRUE",
            stamp,
            rows.stamp,
            list(numbers),
        )
        return RowSet(stamp, size)

    def clear_rows(self) -> None:
        self.database.run(f"TRUNCATE {self.rows}")
