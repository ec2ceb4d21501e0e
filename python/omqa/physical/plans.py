"""Physical plans: selects over tables and subqueries, whose heads are encoded terms.

An alias is unique within a statement. So a subquery or a test may use the columns of any select
around it, as in SQL.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

from omqa.core.algebra import Access
from omqa.physical.encodings import Encoded, Encoding
from omqa.physical.scalars import FALSE, TRUE, Column, Equality, Scalar, Sql, operands

UNKNOWN_ROWS = 1000.0
_aliases = count(1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Source:
    """Rows with named columns. Two sources are known to be the same rows only if they are one."""

    keys: tuple[frozenset[str], ...] = ()
    rows: float = UNKNOWN_ROWS
    """An estimate."""


@dataclass(frozen=True, eq=False)
class UserTable(Source):
    schema: str
    name: str
    indexed: frozenset[str] = frozenset()
    """The columns that lead an index."""


@dataclass(frozen=True, eq=False)
class Opaque(Source):
    """A user's query that only PostgreSQL understands."""

    sql: str


@dataclass(frozen=True, eq=False)
class StoredTable(Source):
    """One of the knowledge base's own, in which a look-up by any term is cheap."""

    schema: str
    name: str


@dataclass(frozen=True, eq=False)
class Unnest(Source):
    """The elements of arrays, side by side in the columns c0, c1, …"""

    arrays: tuple[Scalar, ...]


@dataclass(frozen=True, eq=False)
class Reference(Source):
    """One of the plan's common tables."""

    name: str


@dataclass(frozen=True, eq=False)
class Subquery(Source):
    """The heads of the selects, in the columns c0, c1, … The clauses name those by position."""

    selects: tuple["Select", ...]
    distinct: bool = False
    group: tuple[int, ...] | None = None
    least_rows: int = 0
    """Of the one group that there is without a column to group by."""
    order: tuple[Scalar, ...] = ()
    limit: int | None = None
    offset: int | None = None
    """Any number, even 0, keeps PostgreSQL from merging the subquery into the query around it."""
    streams: bool = False
    """Whether distinct rows must come as they are found, for a LIMIT to stop early."""

    @cached_property
    def outer_columns(self) -> frozenset[Column]:
        return frozenset().union(*(select.outer_columns() for select in self.selects))

    @cached_property
    def is_mapped(self) -> bool:
        return any(select.is_mapped for select in self.selects)


class Input(NamedTuple):
    alias: int
    source: Source
    access: Access = Access.FREE

    @classmethod
    def of(cls, source: Source, access: Access = Access.FREE) -> "Input":
        return cls(next(_aliases), source, access)

    @property
    def outer_columns(self) -> Iterable[Column]:
        if isinstance(self.source, Unnest):
            return columns_in(self.source.arrays)
        return self.source.outer_columns if isinstance(self.source, Subquery) else ()

    @property
    def is_mapped(self) -> bool:
        source = self.source
        return source.is_mapped if isinstance(source, Subquery) else type(source) in _USERS


_USERS = (UserTable, Opaque)


class Select(NamedTuple):
    head: tuple[Encoded, ...]
    inputs: tuple[Input, ...] = ()
    equalities: tuple[Equality, ...] = ()
    tests: tuple[Scalar, ...] = ()
    rows: float | None = None
    """How many the join orderer expects, where PostgreSQL would expect far fewer."""

    @property
    def encodings(self) -> tuple[Encoding, ...]:
        return tuple([term.encoding for term in self.head])

    @property
    def head_values(self) -> list[Scalar]:
        return [value for term in self.head for value in term.values]

    @property
    def is_mapped(self) -> bool:
        return any(item.is_mapped for item in self.inputs)

    @property
    def is_free(self) -> bool:
        """Whether PostgreSQL chooses the order of all its joins."""
        return all(item.access is Access.FREE for item in self.inputs)

    def where(self, *tests: Scalar) -> "Select":
        return self._replace(tests=(*self.tests, *(test for test in tests if test != TRUE)))

    def passing(self, test: Scalar) -> list["Select"]:
        """Itself with one more test, unless that is sure to fail."""
        return [] if test == FALSE else [self.where(test)]

    def columns(self) -> Iterator[Column]:
        """Those that it uses, at any depth, of its own inputs and of the selects around it."""
        sides = (side for pair in self.equalities for side in pair)
        yield from columns_in([*self.head_values, *sides, *self.tests])
        for item in self.inputs:
            yield from item.outer_columns

    def outer_columns(self) -> set[Column]:
        own = {item.alias for item in self.inputs}
        return {column for column in self.columns() if column.alias not in own}

    def renamed(self, aliases: Mapping[int, int]) -> "Select":
        """With other aliases, and without the conditions that then say nothing new."""

        def moved(item: Input) -> Input:
            source = item.source
            if isinstance(source, Subquery) and any(c.alias in aliases for c in item.outer_columns):
                source = replace(source, selects=tuple(s.renamed(aliases) for s in source.selects))
            return Input(aliases.get(item.alias, item.alias), source, item.access)

        equalities = ((rename(a, aliases), rename(b, aliases)) for a, b in self.equalities)
        return Select(
            tuple([term.map_values(lambda value: rename(value, aliases)) for term in self.head]),
            tuple(map(moved, self.inputs)),
            tuple(dict.fromkeys(pair for pair in equalities if pair[0] != pair[1])),
            tuple(dict.fromkeys(rename(test, aliases) for test in self.tests)),
            self.rows,
        )

    def instance(self) -> "Select":
        """With new aliases, so that it can be joined with itself."""
        return self.renamed({item.alias: next(_aliases) for item in self.inputs})


@dataclass(frozen=True, eq=False)
class AnyRow:
    """The test that a select has a row."""

    select: Select

    @cached_property
    def outer_columns(self) -> set[Column]:
        return self.select.outer_columns()


class CommonTable(NamedTuple):
    """A named set of rows with the columns c0, c1, … It may be recursive."""

    name: str
    types: tuple[str, ...]
    selects: tuple[Select, ...]


class Plan(NamedTuple):
    select: Select
    tables: tuple[CommonTable, ...] = ()


def columns_in(values: Iterable[Scalar]) -> Iterator[Column]:
    pending = list(values)
    for value in pending:
        if type(value) is Column:
            yield value
        elif type(value) is Sql:
            pending += value.args
        elif type(value) is AnyRow:
            yield from value.outer_columns


def aliases_in(*values: Scalar) -> set[int]:
    return {column.alias for column in columns_in(values)}


def rename(value: Scalar, aliases: Mapping[int, int]) -> Scalar:
    if type(value) is Column:
        return Column(aliases[value.alias], value.name) if value.alias in aliases else value
    if type(value) is Sql:
        return Sql(value.function, tuple([rename(arg, aliases) for arg in value.args]))
    if type(value) is AnyRow and any(column.alias in aliases for column in value.outer_columns):
        return AnyRow(value.select.renamed(aliases))
    return value


def column_names(width: int) -> tuple[str, ...]:
    return tuple(f"c{position}" for position in range(width))


def whole_row(width: int) -> tuple[frozenset[str]]:
    """The key of a set of rows."""
    return (frozenset(column_names(width)),)


def reading(source: Source, like: Sequence[Encoded], access: Access = Access.FREE) -> Select:
    """The rows of a source whose columns c0, c1, … hold terms that are encoded like these."""
    item, numbers = Input.of(source, access), count()
    head = [
        Encoded(
            term.encoding,
            tuple([Column(item.alias, f"c{next(numbers)}") for _ in term.encoding.types]),
            term.is_nullable,
        )
        for term in like
    ]
    return Select(tuple(head), (item,))


def no_rows(head: Sequence[Encoded]) -> Select:
    return Select(tuple(head), tests=(FALSE,))


def by_encodings(selects: Iterable[Select]) -> dict[tuple[Encoding, ...], list[Select]]:
    groups: dict[tuple[Encoding, ...], list[Select]] = {}
    for select in selects:
        groups.setdefault(select.encodings, []).append(select)
    return groups


def has_constant(select: Select) -> bool:
    """Whether some value must equal a constant, by a pattern or by a filter."""
    compared = (operands("=", test) for test in select.tests)
    sides = (side for pair in (*select.equalities, *compared) for side in pair)
    return any(not aliases_in(side) for side in sides)


def rough_rows(select: Select) -> float:
    """For choosing between two ways to write a join, neither of which changes the order."""
    rows = max((item.source.rows for item in select.inputs), default=1.0)
    return select.rows or (rows**0.5 if select.is_mapped and has_constant(select) else rows)
