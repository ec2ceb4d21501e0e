"""Seeing into a source that only selects, projects and joins.

The text is PostgreSQL's rendering of the user's query: every name qualified, every operator in
parentheses. Anything unexpected leaves the source opaque, which is slower at worst.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import sqlglot
from sqlglot import exp

from omqa.mapping.sources import RowExpression

ColumnsOf = Callable[[str, str], Sequence[str]]
"""The column names of the table with this schema and name."""

_QUOTED_OR_SPACE = re.compile(r"""((?:"[^"]*")+)|((?:'[^']*')+)|\s+""")


class Analysis(NamedTuple):
    tables: list[tuple[str, str]]
    outputs: list[RowExpression]
    conditions: list[RowExpression]
    rewritten: str | None
    """The query as sqlglot writes it, for PostgreSQL to confirm that it means the same. None if
    it has no expression to get wrong."""
    has_distinct: bool


class _IsOpaque(Exception):
    pass


def one_line(sql: str) -> str:
    r"""PostgreSQL's rendering, safe to indent and under any standard_conforming_strings.

    >>> print(one_line("SELECT 'a\nb'\n  FROM t;"))
    SELECT E'a\nb' FROM t
    """

    def replace(found: re.Match[str]) -> str:
        name, string = found.groups()
        if name and "\n" in name:
            return "U&" + name.replace("\\", "\\\\").replace("\n", "\\000A")
        if string and ("\n" in string or "\\" in string):
            return "E" + string.replace("\\", "\\\\").replace("\n", "\\n")
        return name or string or " "

    return _QUOTED_OR_SPACE.sub(replace, sql).strip().removesuffix(";")


def analyse(sql: str, columns_of: ColumnsOf) -> Analysis | None:
    """
    >>> found = analyse("SELECT t.b FROM s.t WHERE (t.a > 2)", lambda *_: ["a", "b"])
    >>> found.outputs, found.conditions
    ([RowExpression(sql='_0', columns=((0, 1),))], [RowExpression(sql='_0 > 2', columns=((0, 0),))])
    """
    try:
        tree = sqlglot.parse_one(sql, dialect="postgres")
        reader = _SourceReader(columns_of)
        outputs = [_expression(value) for _, value in reader.select(tree)]
        conditions = [_expression(test) for test in reader.conditions]
        is_plain = not conditions and all(output.is_column for output in outputs)
        rewritten = None if is_plain else _written(tree)
    except (_IsOpaque, sqlglot.errors.SqlglotError, RecursionError):
        return None
    return Analysis(reader.tables, outputs, conditions, rewritten, reader.has_distinct)


def _written(tree: exp.Expr) -> str:
    """It may change the tree."""
    return tree.sql(dialect="postgres", copy=False, unsupported_level=sqlglot.ErrorLevel.RAISE)


def _only(node: exp.Expr, *allowed: str) -> None:
    if any(value for key, value in node.args.items() if key not in allowed):
        raise _IsOpaque


# A column of a table is its place: making a node for each would be slow for a wide one.
Columns = Sequence[tuple[str, exp.Expr | str]]
Scope = dict[str, Columns]


class _SourceReader:
    def __init__(self, columns_of: ColumnsOf):
        self._columns_of = columns_of
        self.tables: list[tuple[str, str]] = []
        self.conditions: list[exp.Expr] = []
        self.has_distinct = False

    def select(self, query: exp.Expr) -> list[tuple[str, exp.Expr]]:
        """The outputs, in which a placeholder stands for each column of a table."""
        if not isinstance(query, exp.Select) or not query.args.get("from_"):
            raise _IsOpaque
        _only(query, "expressions", "from_", "joins", "where", "distinct", "order")
        if distinct := query.args.get("distinct"):
            _only(distinct)
            self.has_distinct = True
        scope: Scope = {}
        tests = [*self._item(query.args["from_"].this, scope), *self._joins(query, scope)]
        tests += [where.this] if (where := query.args.get("where")) else []
        self.conditions += [_resolved(part, scope) for test in tests for part in _conjuncts(test)]
        return [
            (value.alias_or_name, _resolved(value.unalias(), scope)) for value in query.expressions
        ]

    def _joins(self, node: exp.Expr, scope: Scope) -> Iterator[exp.Expr]:
        for join in node.args.get("joins") or ():
            _only(join, "this", "on", *(["kind"] if join.kind in ("INNER", "CROSS") else []))
            yield from self._item(join.this, scope)
            yield from filter(None, [join.args.get("on")])

    def _item(self, item: exp.Expr, scope: Scope) -> Iterator[exp.Expr]:
        """Add an item of FROM to the scope, and give the conditions of the joins within it."""
        _only(item, "this", "db", "alias", "joins")
        columns: Columns | None = None
        if isinstance(item, exp.Table) and isinstance(item.this, exp.Identifier):
            self.tables.append((item.db or "pg_catalog", item.name))
            columns = [
                (name, f"{len(self.tables) - 1} {position}")
                for position, name in enumerate(self._columns_of(*self.tables[-1]))
            ]
        elif not isinstance(item, exp.Subquery):
            raise _IsOpaque
        elif item.alias:
            columns = self.select(item.this)
        else:
            yield from self._item(item.this, scope)
        if columns is not None:
            if renamed := item.alias_column_names:
                if isinstance(item, exp.Table) or len(renamed) != len(columns):
                    raise _IsOpaque
                columns = [(new, value) for new, (_, value) in zip(renamed, columns, strict=True)]
            scope[item.alias_or_name] = columns
        yield from self._joins(item, scope)


def _conjuncts(test: exp.Expr) -> Iterator[exp.Expr]:
    test = test.unnest()
    if isinstance(test, exp.And):
        for part in test.flatten():
            yield from _conjuncts(part)
    else:
        yield test


def _resolved(value: exp.Expr, scope: Scope) -> exp.Expr:
    def resolve(node: exp.Expr) -> exp.Expr:
        if isinstance(node, exp.Query | exp.Star | exp.Placeholder):
            raise _IsOpaque
        if not isinstance(node, exp.Column) or _is_collation(node):
            return node
        found = [
            column
            for alias, columns in scope.items()
            for name, column in columns
            if name == node.name and node.table in ("", alias)
        ]
        if len(found) != 1:
            raise _IsOpaque
        if isinstance(found[0], str):
            return exp.Placeholder(this=found[0])
        is_plain = isinstance(found[0], exp.Placeholder | exp.Paren)
        return found[0].copy() if is_plain else exp.Paren(this=found[0].copy())

    return resolve(value) if isinstance(value, exp.Column) else value.transform(resolve)


def _is_collation(node: exp.Column) -> bool:
    return isinstance(node.parent, exp.Collate) and node.arg_key == "expression"


def _expression(value: exp.Expr) -> RowExpression:
    if isinstance(value, exp.Placeholder):
        return RowExpression("_0", (_place(value),))
    numbers: dict[tuple[int, int], int] = {}

    def number(node: exp.Expr) -> exp.Expr:
        if not isinstance(node, exp.Placeholder):
            return node
        return exp.column(f"_{numbers.setdefault(_place(node), len(numbers))}")

    if not _reads_back(sql := _written(value.transform(number))):
        raise _IsOpaque
    return RowExpression(sql, tuple(numbers))


@lru_cache(maxsize=1024)
def _reads_back(sql: str) -> bool:
    """An expression is kept as text, and read again at each use."""
    return _written(sqlglot.parse_one(sql, dialect="postgres")) == sql


def _place(placeholder: exp.Placeholder) -> tuple[int, int]:
    table, column = map(int, placeholder.name.split())
    return table, column
