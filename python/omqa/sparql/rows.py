"""A SELECT in the making, whose rows are solutions, and the ways to combine two of them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

from sqlglot import exp

from omqa import limits
from omqa.core.context import Context
from omqa.core.terms import Const, Var
from omqa.interrupts import checkpoint
from omqa.sparql.encodings import Lexical
from omqa.sparql.expressions import coalesce
from omqa.sparql.nodes import (
    FALSE,
    TRUE,
    all_of,
    any_of,
    cast,
    negate,
    node,
    null,
    table_alias,
    union_all,
)
from omqa.sparql.values import UNBOUND, Value, as_stored, compatible, fixed, in_one_encoding
from omqa.sqlgen.encoding import Encoding, Output, Relation, Spelled
from omqa.syntax.sparql.tree import Table
from omqa.syntax.text import too_deep


@dataclass(frozen=True)
class Rows:
    """Without a source there is one solution."""

    values: Mapping[Var, Value] = field(default_factory=dict)
    source: exp.Expr | None = None
    joins: tuple[exp.Join, ...] = ()
    tests: tuple[exp.Expr, ...] = ()
    key: frozenset[Var] | None = frozenset()
    """No two rows agree on all of these. None if there may be duplicates."""
    computed: frozenset[Var] = frozenset()
    """The variables whose expressions PostgreSQL would copy to each place of use."""

    def where(self, *tests: exp.Expr) -> "Rows":
        return replace(self, tests=(*self.tests, *(test for test in tests if test is not TRUE)))

    def with_values(self, values: Mapping[Var, Value]) -> "Rows":
        return replace(self, values={**self.values, **values})

    def project(self, variables: Collection[Var]) -> "Rows":
        kept = {name: value for name, value in self.values.items() if name in variables}
        key = self.key if self.key is not None and self.key <= kept.keys() else None
        return replace(self, values=kept, key=key)

    def certain(self) -> set[Var]:
        return {name for name, value in self.values.items() if not value.optional}

    def select(self, columns: Iterable[exp.Expr], **clauses: object) -> exp.Select:
        """The query for these columns, named c0, c1, …"""
        named = [exp.Alias(this=c, alias=exp.to_identifier(f"c{n}")) for n, c in enumerate(columns)]
        test = all_of(self.tests)
        return exp.Select(
            expressions=named or [node(1)],
            from_=exp.From(this=self.source) if self.source else None,
            joins=list(self.joins),
            where=None if test is TRUE else exp.Where(this=test),
            **clauses,
        )


NO_ROWS = Rows(tests=(FALSE,))


def columns_of(values: Iterable[Value]) -> list[exp.Expr]:
    return [column for value in values for column in value.normal_columns()]


def outputs_of(encodings: Iterable[Encoding]) -> tuple[Output, ...]:
    """The outputs of a query whose columns are those of the encodings, in order."""
    numbers = count()
    return tuple(Output(each, tuple(f"c{next(numbers)}" for _ in each.types)) for each in encodings)


class Combiner:
    """The operators of SPARQL's algebra that need no expressions. It names each subquery."""

    def __init__(self, context: Context):
        self.context = context
        self._numbers = count(1)
        self._stages = count(1)

    def alias(self) -> str:
        return f"s{next(self._numbers)}"

    def of_relation(self, relation: Relation, variables: Sequence[Var]) -> Rows:
        checkpoint()
        alias = self.alias()
        values = {
            variable: Value(output.encoding, tuple(output.of(alias)), optional=False)
            for variable, output in zip(variables, relation.outputs, strict=True)
        }
        source = exp.Subquery(this=relation.query, alias=table_alias(alias))
        return Rows(values, source, key=frozenset(variables))

    def of_query(self, query: exp.Query, like: Mapping[Var, Value]) -> Rows:
        """The rows of a query that selects the columns of these values, in order."""
        outputs = outputs_of(value.encoding for value in like.values())
        rows = self.of_relation(Relation(query, outputs), list(like))
        values = {
            name: UNBOUND
            if value is UNBOUND
            else replace(rows.values[name], optional=value.optional)
            for name, value in like.items()
        }
        return Rows(values, rows.source, key=None)

    def enclose(self, rows: Rows, **clauses: object) -> Rows:
        """The same rows from a subquery, so that every value is a plain column."""
        query = rows.select(columns_of(rows.values.values()), **clauses)
        computed = frozenset() if clauses else rows.computed
        return replace(self.of_query(query, rows.values), key=rows.key, computed=computed)

    def evaluate_once(self, rows: Rows) -> Rows:
        """OFFSET 0 keeps PostgreSQL from merging a subquery into the query around it."""
        if next(self._stages) > limits.NESTING_DEPTH:
            raise too_deep("expressions that use the results of others")
        return self.enclose(rows, offset=exp.Offset(expression=node(0)))

    def distinct(self, rows: Rows) -> Rows:
        if rows.key is not None:
            return rows
        return replace(self.enclose(rows, distinct=exp.Distinct()), key=frozenset(rows.values))

    def table(self, table: Table) -> Rows:
        if not table.rows:
            return NO_ROWS
        like: dict[Var, Value] = {}
        cells: list[list[exp.Expr]] = [[] for _ in table.rows]
        for variable, column in zip(table.variables, zip(*table.rows, strict=True), strict=True):
            like[variable] = value = self._column_of(column)
            for row, constant in zip(cells, column, strict=True):
                row += self._cell(constant, value.encoding)
        listed = exp.Values(
            expressions=[exp.Tuple(expressions=row or [node(1)]) for row in cells],
            alias=table_alias(self.alias(), [f"c{n}" for n in range(len(cells[0]))]),
        )
        rows = self.of_query(
            exp.Select(expressions=[exp.Star()], from_=exp.From(this=listed)), like
        )
        is_set = len(set(table.rows)) == len(table.rows)
        return replace(rows, key=frozenset(table.variables) if is_set else None)

    def _column_of(self, column: Sequence[Const | None]) -> Value:
        constants = [constant for constant in column if constant]
        optional = len(constants) < len(column)
        if not optional and len(set(constants)) == 1:
            return fixed(constants[0])
        tags = frozenset(constant.tag for constant in constants)
        encoding: Encoding = Lexical(*tags) if len(tags) == 1 else Spelled(tags)
        if constants and not self.context.knowledge.mappings:
            # Ids join with stored facts at no cost.
            stored = as_stored(constants, tags, self.context)
            encoding = encoding if len(stored.unstored) > 8 else stored
        return Value(encoding, (), optional)

    def _cell(self, constant: Const | None, encoding: Encoding) -> list[exp.Expr]:
        if constant is None:
            return [null(sql_type) for sql_type in encoding.types]
        if encoding.types == ("bigint",):
            return [cast(self.context.ids[constant], "bigint")]
        return [node(part) for part in constant[: len(encoding.types)]]

    def join(self, left: Rows, right: Rows) -> Rows:
        if right.source and (right.joins and left.source):
            right = self.enclose(right)
        tests = (*left.tests, *right.tests, *self.agreement(left.values, right.values))
        source, joins = left.source or right.source, left.joins or right.joins
        if left.source and right.source:
            joins = (*left.joins, exp.Join(this=right.source, kind="CROSS"))
        values = self._merged(left.values, right.values)
        return Rows(values, source, joins, tests, _key(left, right), left.computed | right.computed)

    def nullable(self, rows: Rows) -> Rows:
        """The rows as one subquery in which each value has a column for an outer join to clear."""
        if rows.source and not (rows.joins or rows.tests):
            alias = rows.source.alias
            if all(_is_read_from(value, alias) for value in rows.values.values()):
                return rows
        values = {name: value.with_columns() for name, value in rows.values.items()}
        return self.enclose(replace(rows, values=values))

    def matched(self, left: Rows, right: Rows) -> Mapping[Var, Value]:
        """The values of a pair of compatible solutions."""
        return self._merged(left.values, right.values)

    def left_join(self, left: Rows, right: Rows, test: exp.Expr = TRUE) -> Rows:
        """`right` is the result of `nullable`."""
        if left.source is None:
            left = self.enclose(left)
        on = all_of([*self.agreement(left.values, right.values), test])
        joins = (*left.joins, exp.Join(this=right.source, side="LEFT", on=on))
        extra = {n: v if v.optional else replace(v, optional=True) for n, v in right.values.items()}
        values = self._merged(left.values, extra)
        return replace(left, values=values, joins=joins, key=_key(left, right))

    def minus(self, left: Rows, right: Rows) -> Rows:
        shared = [name for name in left.values if name in right.values]
        if not shared:
            return left
        meet = any_of(all_of([left.values[n].is_bound, right.values[n].is_bound]) for n in shared)
        matches = right.where(meet, *self.agreement(left.values, right.values))
        return left.where(negate(exp.Exists(this=matches.select([]))))

    def union(self, branches: Sequence[Rows]) -> Rows:
        branches = [branch for branch in branches if branch is not NO_ROWS]
        if len(branches) < 2:
            return branches[0] if branches else NO_ROWS
        variables = {name: None for branch in branches for name in branch.values}
        columns = {
            name: in_one_encoding(
                [each.values.get(name, UNBOUND) for each in branches], self.context
            )
            for name in variables
        }
        selects = [
            branch.select(column for values in columns.values() for column in values[at].columns)
            for at, branch in enumerate(branches)
        ]
        like = {
            name: replace(values[0], optional=any(value.optional for value in values))
            for name, values in columns.items()
        }
        return self.of_query(union_all(selects), like)

    def agreement(self, left: Mapping[Var, Value], right: Mapping[Var, Value]) -> list[exp.Expr]:
        return [compatible(left[name], right[name], self.context) for name in left if name in right]

    def _merged(self, left: Mapping[Var, Value], right: Mapping[Var, Value]) -> dict[Var, Value]:
        merged = dict(left)
        for name, value in right.items():
            choices = sorted([left.get(name, UNBOUND), value], key=_preference)
            merged[name] = coalesce(choices, self.context)
        return merged


def _is_read_from(value: Value, alias: str) -> bool:
    plain = (isinstance(each, exp.Column) and each.table == alias for each in value.columns)
    return bool(value.columns) and all(plain)


def _preference(value: Value) -> tuple[bool, bool]:
    """Of two equal values take one that is always bound, and then one that is not spelled."""
    return value.optional, isinstance(value.encoding, Spelled)


def _key(left: Rows, right: Rows) -> frozenset[Var] | None:
    shared = left.values.keys() & right.values.keys()
    if left.key is None or right.key is None or not shared <= left.certain() & right.certain():
        return None
    return left.key | right.key
