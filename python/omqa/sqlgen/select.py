"""Plans to SELECT statements. Nodes are made directly: sqlglot's builders copy at every step."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count

from sqlglot import exp

from omqa.core.terms import Var
from omqa.interrupts import checkpoint
from omqa.plan.operators import (
    Alternatives,
    Exists,
    Formula,
    Input,
    Join,
    Plan,
    Reference,
    Scan,
    Value,
)

# A variable's table alias and column.
Bindings = Mapping[Var, tuple[str, str]]


def column_names(width: int) -> tuple[str, ...]:
    return tuple(f"c{position}" for position in range(width))


def plan_sql(plan: Plan) -> exp.Query:
    query = union_sql(plan.branches, plan.types, distinct=plan.has_duplicates)
    if plan.tables:
        from omqa.sqlgen.recursion import with_clause  # it builds on this module

        query.set("with_", with_clause(plan.tables))
    return query


def join_sql(join: Join) -> exp.Select:
    return _Writer().join(join)


def union_sql(joins: Sequence[Join], types: Sequence[str], distinct: bool) -> exp.Query:
    """The rows of all joins. Without columns, a row has the one column `1`."""
    if not joins:
        nulls = [exp.cast(exp.Null(), sql_type, dialect="postgres") for sql_type in types]
        return select(named(nulls), conditions=[exp.false()])
    return _Writer().union(joins, distinct)


def select(
    columns: Sequence[exp.Expr],
    sources: Sequence[exp.Expr] = (),
    conditions: Sequence[exp.Expr] = (),
) -> exp.Select:
    query = exp.Select(expressions=list(columns) or [exp.Literal.number(1)])
    if sources:
        query.set("from_", exp.From(this=sources[0]))
        if sources[1:]:
            query.set("joins", [exp.Join(this=source) for source in sources[1:]])
    if conditions:
        query.set("where", exp.Where(this=connect(exp.And, conditions)))
    return query


def connect(connector: type[exp.And | exp.Or], conditions: Sequence[exp.Expr]) -> exp.Expr:
    first, *rest = (
        exp.Paren(this=c) if isinstance(c, exp.Connector) and type(c) is not connector else c
        for c in conditions
    )
    for condition in rest:
        first = connector(this=first, expression=condition)
    return first


def union_all(queries: Sequence[exp.Query]) -> exp.Query:
    """Nested evenly where it is long, since a long chain exhausts PostgreSQL's stack."""
    if len(queries) > 64:
        middle = len(queries) // 2
        queries = [union_all(queries[:middle]), union_all(queries[middle:])]
    if len(queries) == 1:
        return queries[0]
    first, *rest = (
        exp.Subquery(this=q) if isinstance(q, exp.Union) or _has_own_clauses(q) else q
        for q in queries
    )
    for query in rest:
        first = exp.Union(this=first, expression=query, distinct=False)
    return first


def aliased(source: exp.Expr, alias: str) -> exp.Expr:
    """`source` as an item of FROM. It takes the node over."""
    if isinstance(source, exp.Query) and not isinstance(source, exp.Subquery):
        source = exp.Subquery(this=source)
    source.set("alias", exp.TableAlias(this=_identifier(alias)))
    return source


def column(table: str, name: str) -> exp.Column:
    return exp.Column(this=_identifier(name), table=_identifier(table))


def _identifier(name: str) -> exp.Identifier:
    # One letter and digits is the shape of our own names, and of no keyword.
    is_ours = name.isascii() and name[:1].islower() and (len(name) == 1 or name[1:].isdigit())
    return exp.Identifier(this=name, quoted=not is_ours)


def _has_own_clauses(query: exp.Query) -> bool:
    return any(query.args.get(clause) for clause in ("limit", "offset", "order", "with_"))


def named(values: Sequence[exp.Expr]) -> list[exp.Expr]:
    names = column_names(len(values))
    return [exp.Alias(this=v, alias=_identifier(n)) for v, n in zip(values, names, strict=True)]


def _variables(values: Sequence[Value | Exists]) -> Iterator[Var]:
    for value in values:
        if isinstance(value, Var):
            yield value
        elif isinstance(value, Formula):
            yield from _variables(value.args)
        else:
            yield from _variables([*value.input.args, *filter(None, [value.unless])])


def _needed(join: Join, start: int) -> set[Var]:
    later = [arg for each in join.inputs[start:] for arg in each.args]
    return set(_variables([*join.head, *join.tests, *later]))


class _Writer:
    """Numbers the aliases of one statement, so that a subquery can name those outside it."""

    def __init__(self) -> None:
        self._numbers = count(1)

    def union(self, joins: Sequence[Join], distinct: bool) -> exp.Query:
        query = union_all([self.join(join) for join in joins])
        if not distinct:
            return query
        if not joins[0].head:
            query.set("limit", exp.Limit(expression=exp.Literal.number(1)))
        else:
            # The outermost operator removes the duplicates of all that is below it.
            query.set("distinct", True if isinstance(query, exp.Union) else exp.Distinct())
        return query

    def join(self, join: Join) -> exp.Select:
        checkpoint()
        bindings: dict[Var, tuple[str, str]] = {}
        sources: list[exp.Expr] = []
        # A column may have to equal a formula over variables that a later input binds.
        equalities: list[tuple[tuple[str, str], Value]] = []
        for position, each in enumerate(join.inputs):
            if join.probes is None:
                sources.append(self._bind(each, bindings, equalities))
                continue
            is_probe = position in join.probes
            last = {v for v, (alias, _) in bindings.items() if alias == sources[-1].alias}
            if len(sources) > 1 and (not is_probe or last.isdisjoint(each.args)):
                needed = _needed(join, position)
                sources = [self._fence(sources, equalities, bindings, needed)]
            if is_probe:
                sources.append(self._probe(each, bindings, _needed(join, position + 1)))
            else:
                sources.append(self._bind(each, bindings, equalities))
        conditions = self._equal(equalities, bindings)
        conditions += [self._test(test, bindings) for test in join.tests]
        head = [self._value(value, bindings) for value in join.head]
        return select(named(head), sources, conditions)

    def _bind(
        self,
        source: Input,
        bindings: dict[Var, tuple[str, str]],
        equalities: list[tuple[tuple[str, str], Value]],
    ) -> exp.Expr:
        alias = f"t{next(self._numbers)}"
        names = column_names(len(source.args))
        if isinstance(source, Alternatives):
            item = aliased(self.union(source.branches, source.distinct), alias)
        elif isinstance(source, Reference):
            item = aliased(exp.Table(this=_identifier(source.name)), alias)
        else:
            item, names = aliased(source.source.copy(), alias), source.columns
            if isinstance(item, exp.Values):
                item.args["alias"].set("columns", [_identifier(name) for name in names])
        for name, arg in zip(names, source.args, strict=True):
            if isinstance(arg, Var) and arg not in bindings:
                bindings[arg] = (alias, name)
            else:
                equalities.append(((alias, name), arg))
        return item

    def _lookup(self, source: Input, outer: Bindings) -> tuple[exp.Select, Bindings]:
        """The rows of `source` that agree with one outer row."""
        bindings = dict(outer)
        equalities: list[tuple[tuple[str, str], Value]] = []
        item = self._bind(source, bindings, equalities)
        return select([], [item], self._equal(equalities, bindings)), bindings

    def _probe(
        self, source: Input, bindings: dict[Var, tuple[str, str]], needed: set[Var]
    ) -> exp.Expr:
        query, inner = self._lookup(source, bindings)
        found = {v: place for v, place in inner.items() if v not in bindings and v in needed}
        # A set has one such row at most, and a LIMIT would cost a third of the look-up.
        is_single = isinstance(source, Scan) and source.is_indexed and len(inner) == len(bindings)
        alias = self._export(query, found, bindings, is_single)
        return aliased(exp.Lateral(this=exp.Subquery(this=query)), alias)

    def _fence(
        self,
        sources: Sequence[exp.Expr],
        equalities: list[tuple[tuple[str, str], Value]],
        bindings: dict[Var, tuple[str, str]],
        needed: set[Var],
    ) -> exp.Expr:
        """The join so far as one subquery, which PostgreSQL cannot reorder with what follows."""
        query = select([], sources, self._equal(equalities, bindings))
        kept = {variable: place for variable, place in bindings.items() if variable in needed}
        equalities.clear()
        bindings.clear()
        return aliased(query, self._export(query, kept, bindings))

    def _export(
        self,
        query: exp.Select,
        kept: Bindings,
        bindings: dict[Var, tuple[str, str]],
        is_single: bool = False,
    ) -> str:
        """Make the query give the kept variables, and bind them to its new alias."""
        # Either clause keeps PostgreSQL from merging a subquery into the join around it.
        if kept:
            query.set("expressions", named([column(*place) for place in kept.values()]))
        if kept or is_single:
            query.set("offset", exp.Offset(expression=exp.Literal.number(0)))
        else:
            query.set("limit", exp.Limit(expression=exp.Literal.number(1)))
        alias = f"t{next(self._numbers)}"
        bindings.update({variable: (alias, f"c{n}") for n, variable in enumerate(kept)})
        return alias

    def _equal(
        self, equalities: Sequence[tuple[tuple[str, str], Value]], bindings: Bindings
    ) -> list[exp.Expr]:
        return [
            exp.EQ(this=column(*place), expression=self._operand(value, bindings))
            for place, value in equalities
        ]

    def _test(self, test: Formula | Exists, bindings: Bindings) -> exp.Expr:
        if isinstance(test, Formula):
            return self._value(test, bindings)
        query = self._lookup(test.input, bindings)[0]
        if test.is_probed:
            query.set("offset", exp.Offset(expression=exp.Literal.number(0)))
        exists = exp.Exists(this=query)
        if test.unless is None:
            return exists
        return connect(exp.Or, [self._value(test.unless, bindings), exists])

    def _value(self, value: Value, bindings: Bindings) -> exp.Expr:
        if isinstance(value, Var):
            return column(*bindings[value])
        return value.tree.transform(
            lambda node: (
                self._operand(value.args[int(node.name)], bindings)
                if isinstance(node, exp.Placeholder)
                else node
            )
        )

    def _operand(self, value: Value, bindings: Bindings) -> exp.Expr:
        tree = self._value(value, bindings)
        is_loose = isinstance(tree, exp.Binary | exp.Not | exp.Between | exp.In)
        return exp.Paren(this=tree) if is_loose else tree
