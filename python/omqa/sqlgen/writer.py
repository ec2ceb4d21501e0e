"""Selects as sqlglot trees, with fences that make PostgreSQL keep the order of their joins."""

from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import NamedTuple

from sqlglot import exp

from omqa.core.algebra import Access
from omqa.interrupts import checkpoint
from omqa.physical.plans import (
    AnyRow,
    Input,
    Opaque,
    Reference,
    Select,
    Source,
    StoredTable,
    Subquery,
    Unnest,
    UserTable,
    aliases_in,
    column_names,
    columns_in,
)
from omqa.physical.scalars import Column, Operator, Scalar, Sql, quoted, scalar_sql
from omqa.sqlgen import nodes
from omqa.sqlgen.nodes import aliased, cut, lateral, named

# How a column is written, if it has passed through a fence and has another name there.
Renamed = Mapping[Column, str]

_EQUAL = Operator("{0} = {1}")
_LOOKED_UP = (Access.PROBE, Access.TEST)


class Writer:
    """Numbers the aliases of one statement."""

    def __init__(self) -> None:
        self._numbers = count(1)
        self._aliases: dict[int, str] = {}

    def new_alias(self) -> str:
        return f"t{next(self._numbers)}"

    def alias(self, alias: int) -> str:
        return self._aliases.get(alias) or self._aliases.setdefault(alias, self.new_alias())

    def select(self, select: Select, names: Renamed | None = None) -> exp.Select:
        """Its columns are c0, c1, … Without any, a row has the one column `1`."""
        checkpoint()
        return _From(self, select, names or {}).query()

    def union(self, selects: Sequence[Select], types: Sequence[str]) -> exp.Query:
        if not selects:
            return nodes.select(nodes.nulls(types), conditions=[exp.false()])
        return nodes.union_all([self.select(select) for select in selects])

    def value(self, value: Scalar, names: Renamed) -> exp.Expr:
        if isinstance(value, AnyRow):
            return exp.Exists(this=self.select(value.select, names))

        def leaf(part: Column | AnyRow) -> str:
            if isinstance(part, AnyRow):
                return self.value(part, names).sql("postgres", copy=False)
            name = part.name if nodes.is_ours(part.name) else quoted(part.name)
            return names.get(part) or f"{self.alias(part.alias)}.{name}"

        return exp.Var(this=scalar_sql(value, leaf))

    def source(self, source: Source, names: Renamed) -> exp.Expr:
        match source:
            case StoredTable(schema, name) | UserTable(schema, name):
                return nodes.table(name, schema)
            case Reference(name):
                return nodes.table(name)
            case Opaque(sql):
                return exp.Subquery(this=exp.Var(this=sql))
            case Unnest(arrays):
                args = [self.value(array, names) for array in arrays]
                return exp.Table(this=exp.Anonymous(this="unnest", expressions=args))
        assert isinstance(source, Subquery)
        return self._subquery(source, names)

    def _subquery(self, source: Subquery, names: Renamed) -> exp.Query:
        queries: list[exp.Query] = [self.select(select, names) for select in source.selects]
        types = [sql_type for term in source.selects[0].head for sql_type in term.encoding.types]
        if types and (rows := sum(select.rows or 0 for select in source.selects)):
            queries.append(nodes.ballast(types, rows))
        query = nodes.union_all(queries)
        if source.distinct and not types:
            return cut(query, limit=1)
        if source.distinct:
            query = nodes.streamed(query) if source.streams else nodes.without_duplicates(query)
        if source.group:
            positions = [exp.Literal.number(at + 1) for at in source.group]
            query.set("group", exp.Group(expressions=positions))
        elif source.group is not None:
            query.set("having", exp.Having(this=exp.Var(this=f"count(*) >= {source.least_rows}")))
        if source.order:
            query.set("order", exp.Order(expressions=[self.value(k, names) for k in source.order]))
        return cut(query, source.limit, source.offset)


class _WaitingTest(NamedTuple):
    test: Scalar
    aliases: set[int]
    """Those of its own select that it uses."""


class _From:
    """Writes the inputs of one select in order, each condition as early as it can be tested."""

    def __init__(self, writer: Writer, select: Select, names: Renamed):
        self._writer, self._select, self._names = writer, select, names
        self._own = {item.alias for item in select.inputs}
        tests = [*(_EQUAL(*pair) for pair in select.equalities), *select.tests]
        is_plain = select.is_free
        self._waiting = [
            _WaitingTest(t, set() if is_plain else aliases_in(t) & self._own) for t in tests
        ]
        self._sources: list[exp.Expr] = []
        self._seen: set[int] = set()

    def query(self) -> exp.Select:
        inputs = self._select.inputs
        for at, item in enumerate(inputs):
            if self._sources[1:]:
                self._separate(inputs[at - 1], inputs[at:])
            self._seen.add(item.alias)
            self._add(item, inputs[at + 1 :])
        conditions = self._take(lambda _: True)
        return nodes.select(
            named(self._values(self._select.head_values)), self._sources, conditions
        )

    def _separate(self, last: Input, following: Sequence[Input]) -> None:
        """Make the join so far one subquery, if PostgreSQL could reorder it with what follows."""
        item = following[0]
        if item.access in _LOOKED_UP:
            uses = [c.aliases for c in self._waiting if self._is_ready(c, item)]
            is_needed = last.alias not in aliases_in(*item.outer_columns).union(*uses)
        elif item.access is Access.OPTIONAL:
            is_needed = last.access is not Access.OPTIONAL  # A comma binds looser than a JOIN.
        else:
            is_needed = item.access is Access.SCAN or last.access not in (
                Access.FREE,
                Access.OPTIONAL,
            )
        if is_needed:
            conditions = self._take(lambda c: c.aliases <= self._seen and not _has_subquery(c.test))
            query, alias = self._exported(self._sources, conditions, self._seen, following)
            offset = None if item.access is Access.OPTIONAL else 0
            self._sources = [aliased(cut(query, offset=offset), alias)]

    def _is_ready(self, condition: _WaitingTest, item: Input) -> bool:
        """Whether the condition can go into the look-up of the input."""
        is_known = item.alias in condition.aliases and condition.aliases - self._seen <= {
            item.alias
        }
        return is_known and (item.access is Access.TEST or not _has_subquery(condition.test))

    def _add(self, item: Input, following: Sequence[Input]) -> None:
        source = self._writer.source(item.source, self._names)
        is_lateral = isinstance(source, exp.Query) and any(
            column.alias in self._own for column in item.outer_columns
        )
        conditions = (
            self._take(lambda c: self._is_ready(c, item)) if item.access in _LOOKED_UP else []
        )
        is_look_up = bool(conditions) or item.access is Access.TEST
        if is_lateral and not is_look_up and isinstance(source, exp.Query):
            source = lateral(source)
        columns = column_names(len(item.source.arrays)) if isinstance(item.source, Unnest) else ()
        source = aliased(source, self._writer.alias(item.alias), columns)
        if is_look_up:
            query, alias = self._exported([source], conditions, {item.alias}, following)
            found = cut(query, limit=1) if item.access is Access.TEST else cut(query, offset=0)
            source = aliased(lateral(found), alias)
        elif item.access is Access.OPTIONAL:
            source = exp.Join(this=source, side="LEFT", on=exp.true())
            self._sources = self._sources or [aliased(nodes.select([]), self._writer.new_alias())]
        self._sources.append(source)

    def _exported(
        self,
        sources: Sequence[exp.Expr],
        conditions: Sequence[exp.Expr],
        aliases: set[int],
        following: Sequence[Input],
    ) -> tuple[exp.Select, str]:
        """A subquery for the columns of these aliases that are still needed, and its own alias."""
        values = [*self._select.head_values, *(condition.test for condition in self._waiting)]
        values += [column for item in following for column in item.outer_columns]
        kept = sorted({column for column in columns_in(values) if column.alias in aliases})
        query = nodes.select(named(self._values(kept)), sources, conditions)
        alias = self._writer.new_alias()
        self._names = {**self._names, **{c: f"{alias}.c{at}" for at, c in enumerate(kept)}}
        return query, alias

    def _take(self, is_wanted: Callable[[_WaitingTest], bool]) -> list[exp.Expr]:
        taken = [condition.test for condition in self._waiting if is_wanted(condition)]
        self._waiting = [condition for condition in self._waiting if not is_wanted(condition)]
        return self._values(taken)

    def _values(self, values: Sequence[Scalar]) -> list[exp.Expr]:
        return [self._writer.value(value, self._names) for value in values]


def _has_subquery(test: Scalar) -> bool:
    """PostgreSQL makes a join of EXISTS only if it stays outside the look-ups."""
    return isinstance(test, AnyRow) or (
        isinstance(test, Sql) and any(map(_has_subquery, test.args))
    )
