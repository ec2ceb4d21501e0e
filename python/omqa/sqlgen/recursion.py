"""A plan's tables as one WITH clause. Nothing is written, so it runs on a standby.

Tables that depend on each other are packed into one, with a column that tells them apart.
Linear recursion is WITH RECURSIVE as PostgreSQL has it. That shows each round only the rows of the
round before, so non-linear recursion keeps one row a round, with all rows so far in arrays.
"""

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import count

from sqlglot import exp

from omqa.core.graphs import components
from omqa.core.terms import Var
from omqa.plan.operators import Formula, Join, Reference, Table, Value, slot
from omqa.plan.recursive_joins import led_by
from omqa.plan.scans import ballast
from omqa.sqlgen.select import (
    aliased,
    column,
    column_names,
    join_sql,
    named,
    select,
    union_all,
    union_sql,
)
from omqa.sqlgen.seminaive import Reader, degree, references, while_empty, with_a_new_row

# PostgreSQL expects ten rows of an array, and would join two of them by nested loops.
_ROWS_TO_EXPECT = 20_000


def with_clause(tables: Sequence[Table]) -> exp.With:
    by_name = {table.name: table for table in tables}
    ctes: list[exp.CTE] = []
    recursive: set[str] = set()
    for names in components(by_name, lambda name: references(by_name[name].branches)):
        first = by_name[names[0]]
        if set(names).isdisjoint(references(first.branches)):
            joins = [led_by(join, recursive.__contains__) for join in first.branches]
            ctes.append(_cte(first.name, union_sql(joins, first.types, distinct=True)))
        else:
            ctes += _Recursion([by_name[name] for name in names]).ctes(recursive)
            recursive.update(names)
    return exp.With(expressions=ctes, recursive=bool(recursive))


def _name(text: str) -> exp.Identifier:
    return exp.Identifier(this=text, quoted=True)


def _table(name: str, alias: str) -> exp.Expr:
    return aliased(exp.Table(this=_name(name)), alias)


def _cte(name: str, query: exp.Query) -> exp.CTE:
    return exp.CTE(this=query, alias=exp.TableAlias(this=_name(name)))


def _cast(value: exp.Expr, sql_type: str) -> exp.Expr:
    """Both halves of a recursive union must agree on type and collation."""
    cast = exp.Cast(this=value, to=exp.DataType.build(sql_type, dialect="postgres", udt=True))
    if sql_type.removesuffix("[]") == "text":
        return exp.Collate(this=cast, expression=_name("default"))
    return cast


def _nested(query: exp.Query) -> exp.Query:
    return exp.Subquery(this=query)


def _function(name: str, *args: exp.Expr) -> exp.Expr:
    return exp.Anonymous(this=name, expressions=list(args))


def _understated(start: exp.Query) -> exp.Query:
    """The same rows, of which PostgreSQL expects one in 200.

    It takes a recursion to give 100 times its start, and clears a hash table for that many rows.
    For one recursion on top of another, that would take longer than their work.
    """
    whole = select([exp.Star()], [aliased(start, "s")])
    whole.set("offset", exp.Offset(expression=exp.Literal.number(0)))
    never_null = exp.Is(this=column("s", "c0"), expression=exp.Null())
    always = exp.EQ(this=_function("num_nulls", never_null), expression=exp.Literal.number(0))
    return select([exp.Star()], [aliased(whole, "s")], [always])


class _Recursion:
    def __init__(self, tables: Sequence[Table]):
        self._tables = tables
        self._numbers = {table.name: number for number, table in enumerate(tables)}
        self._is_packed = len(tables) > 1 or not tables[0].types
        self._types = ["int"] if self._is_packed else []
        # Tables share the packed columns of each type.
        shared: dict[tuple[str, int], int] = {}
        self._places: dict[str, list[int]] = {}
        for table in tables:
            seen: Counter[str] = Counter()
            self._places[table.name] = []
            for sql_type in table.types:
                seen[sql_type] += 1
                if (sql_type, seen[sql_type]) not in shared:
                    shared[sql_type, seen[sql_type]] = len(self._types)
                    self._types.append(sql_type)
                self._places[table.name].append(shared[sql_type, seen[sql_type]])
        self._columns = column_names(len(self._types))
        self._stem = tables[0].name
        self._unused = (Var(f"^unused{number}") for number in count())
        self._joins = [self._packed(table, join) for table in tables for join in table.branches]

    def _tag(self, name: str) -> Formula:
        return Formula(exp.Literal.number(self._numbers[name]))

    def _packed(self, table: Table, join: Join) -> Join:
        values = dict(zip(self._places[table.name], join.head, strict=True))
        if self._is_packed:
            values[0] = self._tag(table.name)
        head = (
            Formula(_cast(slot(0), sql_type), (values.get(place, Formula(exp.Null())),))
            for place, sql_type in enumerate(self._types)
        )
        return replace(join, head=tuple(head))

    def _reader(self, source: str) -> Reader:
        def read(reference: Reference) -> Reference:
            args: list[Value] = [next(self._unused) for _ in self._types]
            if self._is_packed:
                args[0] = self._tag(reference.name)
            for place, value in zip(self._places[reference.name], reference.args, strict=True):
                args[place] = value
            return Reference(source, tuple(args))

        return read

    def ctes(self, earlier: Container[str]) -> list[exp.CTE]:
        """`earlier` has the recursive tables that these may read."""
        name = f"{self._stem}_all" if self._is_packed else self._stem
        starts = list(filter(None, (while_empty(join, self._numbers) for join in self._joins)))
        starts = [led_by(join, earlier.__contains__) for join in starts]
        start = union_sql(starts, self._types, distinct=False)
        if any(each in earlier for each in references(starts)):
            start = _understated(start)
        if not starts:
            ctes = [_cte(name, start)]
        elif all(degree(join, self._numbers) < 2 for join in self._joins):
            ctes = [_cte(name, self._closed(start, name))]
        else:
            rounds = f"{self._stem}_rounds"
            every_new_row = self._unnested("new", [_table(rounds, "r")])
            ctes = [_cte(rounds, self._rounds(start, rounds)), _cte(name, every_new_row)]
        for table in self._tables if self._is_packed else ():
            columns = [column("p", self._columns[place]) for place in self._places[table.name]]
            is_own = exp.EQ(this=column("p", "c0"), expression=self._tag(table.name).tree)
            ctes.append(_cte(table.name, select(named(columns), [_table(name, "p")], [is_own])))
        return ctes

    def _closed(self, start: exp.Query, name: str) -> exp.Query:
        """The body of the recursive table `name`: the start, closed under the linear joins."""
        linear = [join for join in self._joins if degree(join, self._numbers) == 1]
        if not linear:
            return start
        # PostgreSQL allows one mention of the table. A name for it can be mentioned often.
        is_direct = len(linear) == 1 and not linear[0].probes and self._reads_directly(linear[0])
        source = name if is_direct else f"{name}_last"
        read = self._reader(source)
        joins = [j for join in linear for j in with_a_new_row(join, self._numbers, read, read)]
        step = self._from_new_rows(joins, source)
        if not is_direct:
            last = _cte(source, select([exp.Star()], [_table(name, "r")]))
            step.set("with_", exp.With(expressions=[last]))
        return exp.Union(this=_nested(start), expression=_nested(step), distinct=True)

    def _from_new_rows(self, joins: Sequence[Join], source: str) -> exp.Query:
        led = [led_by(join, lambda name: name == source) for join in joins]
        return union_sql(led, self._types, distinct=False)

    def _reads_directly(self, join: Join) -> bool:
        return any(isinstance(s, Reference) and s.name in self._numbers for s in join.inputs)

    def _rounds(self, start: exp.Query, name: str) -> exp.Query:
        """A row a round: whether it is the first, all rows so far, and those that it added."""
        empty = {
            f"{part}_{each}": _cast(exp.Literal.string("{}"), f"{sql_type}[]")
            for part in ("all", "new")
            for each, sql_type in zip(self._columns, self._types, strict=True)
        }
        first = select(
            [exp.alias_(v, n, copy=False) for n, v in {"is_first": exp.true(), **empty}.items()]
        )
        so_far = (
            _function("array_cat", column("r", f"all_{c}"), column("n", c)) for c in self._columns
        )
        goes_on = exp.Or(
            this=column("r", "is_first"),
            expression=exp.GT(
                this=_function("cardinality", column("r", "new_c0")),
                expression=exp.Literal.number(0),
            ),
        )
        following = select(
            [exp.false(), *so_far, *(column("n", each) for each in self._columns)],
            [_table(name, "r"), aliased(exp.Lateral(this=_nested(self._round(start))), "n")],
            [goes_on],
        )
        return exp.Union(this=first, expression=following, distinct=False)

    def _round(self, start: exp.Query) -> exp.Query:
        """The arrays of the rows that follow the round `r`. The linear joins run to their end
        within each round, so that a long chain does not copy the arrays at every link."""
        every, new, grown = (f"{self._stem}_{part}" for part in ("known", "new", "grown"))
        joins = [
            variant
            for join in self._joins
            if degree(join, self._numbers) > 1
            for variant in with_a_new_row(
                join, self._numbers, self._reader(new), self._reader(every)
            )
        ]

        def unknown(query: exp.Query) -> exp.Query:
            known = select([exp.Star()], [_table(every, "k")])
            return exp.Except(this=_nested(query), expression=known, distinct=True)

        started = select([exp.Star()], [aliased(start, "s")], [column("r", "is_first")])
        found = union_all([started, self._from_new_rows(joins, new)])
        added = unknown(select([exp.Star()], [_table(grown, "g")]))
        arrays = [_function("array_agg", column("a", each)) for each in self._columns]
        query = select(named(arrays), [aliased(added, "a")])
        ctes = [
            _cte(every, self._unnested("all", [])),
            _cte(new, self._unnested("new", [])),
            _cte(grown, self._closed(_understated(unknown(found)), grown)),
        ]
        query.set("with_", exp.With(expressions=ctes, recursive=True))
        return query

    def _unnested(self, part: str, sources: Sequence[exp.Expr]) -> exp.Query:
        """The rows in the arrays of `r`, and a branch that has none but promises many."""
        arrays = [column("r", f"{part}_{each}") for each in self._columns]
        rows = aliased(exp.Unnest(expressions=arrays), "u")
        rows.args["alias"].set("columns", list(map(_name, self._columns)))
        real = select([column("u", each) for each in self._columns], [*sources, rows])
        return union_all([real, join_sql(ballast(self._types, _ROWS_TO_EXPECT))])
