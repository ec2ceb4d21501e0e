"""A plan's tables as one WITH clause. Nothing is written, so it runs on a standby.

Tables that depend on each other are packed into one, with a column that tells them apart.
Linear recursion is WITH RECURSIVE as PostgreSQL has it. That shows each round only the rows of the
round before, so non-linear recursion keeps one row a round, with all rows so far in arrays.
"""

from collections import Counter
from collections.abc import Container, Sequence

from sqlglot import exp

from omqa.core.graphs import components
from omqa.physical.encodings import plain
from omqa.physical.plans import (
    CommonTable,
    Input,
    Reference,
    Select,
    Source,
    Subquery,
    column_names,
)
from omqa.physical.scalars import Column, Literal, Scalar, as_usual, cast, null, scalar
from omqa.sqlgen.nodes import (
    aliased,
    ballast,
    column,
    common_table,
    cut,
    lateral,
    named,
    select,
    table,
    union_all,
    without_duplicates,
)
from omqa.sqlgen.recursive_joins import led_by
from omqa.sqlgen.seminaive import TableReader, degree, references, while_empty, with_a_new_row
from omqa.sqlgen.writer import Writer

# PostgreSQL expects ten rows of an array, and would join two of them by nested loops.
_ROWS_TO_EXPECT = 20_000


def with_clause(tables: Sequence[CommonTable], writer: Writer) -> exp.With:
    by_name = {own.name: own for own in tables}
    ctes: list[exp.CTE] = []
    recursive: set[str] = set()
    for names in components(by_name, lambda name: references(by_name[name].selects)):
        first = by_name[names[0]]
        if set(names).isdisjoint(references(first.selects)):
            rows = writer.union(
                [led_by(s, recursive.__contains__) for s in first.selects], first.types
            )
            ctes.append(common_table(first.name, without_duplicates(rows)))
        else:
            ctes += _Recursion([by_name[name] for name in names], writer).ctes(recursive)
            recursive.update(names)
    return exp.With(expressions=ctes, recursive=bool(recursive))


def _table(name: str, alias: str) -> exp.Expr:
    return aliased(table(name), alias)


def _typed(value: Scalar, sql_type: str) -> Scalar:
    """Both halves of a recursive union must agree on type and collation."""
    typed = cast(value, sql_type)
    return as_usual(typed) if sql_type.removesuffix("[]") == "text" else typed


def _nested(query: exp.Query) -> exp.Query:
    return exp.Subquery(this=query)


def _function(name: str, *args: exp.Expr) -> exp.Expr:
    return exp.Anonymous(this=name, expressions=list(args))


def _understated(start: exp.Query) -> exp.Query:
    """The same rows, of which PostgreSQL expects one in 200.

    It takes a recursion to give 100 times its start, and clears a hash table for that many rows.
    For one recursion on top of another, that would take longer than their work.
    """
    whole = cut(select([exp.Star()], [aliased(start, "s")]), offset=0)
    never_null = exp.Is(this=column("s", "c0"), expression=exp.Null())
    always = exp.EQ(this=_function("num_nulls", never_null), expression=exp.Literal.number(0))
    return select([exp.Star()], [aliased(whole, "s")], [always])


class _Recursion:
    def __init__(self, tables: Sequence[CommonTable], writer: Writer):
        self._tables, self._writer = tables, writer
        self._numbers = {own.name: number for number, own in enumerate(tables)}
        self._is_packed = len(tables) > 1 or not tables[0].types
        self._types = ["int"] if self._is_packed else []
        # Tables share the packed columns of each type.
        shared: dict[tuple[str, int], int] = {}
        self._places: dict[str, list[int]] = {}
        for own in tables:
            seen: Counter[str] = Counter()
            self._places[own.name] = []
            for sql_type in own.types:
                seen[sql_type] += 1
                if (sql_type, seen[sql_type]) not in shared:
                    shared[sql_type, seen[sql_type]] = len(self._types)
                    self._types.append(sql_type)
                self._places[own.name].append(shared[sql_type, seen[sql_type]])
        self._columns = column_names(len(self._types))
        self._stem = tables[0].name
        self._joins = [self._packed(own.name, join) for own in tables for join in own.selects]

    def _packed(self, name: str, join: Select) -> Select:
        values = dict(zip(self._places[name], join.head_values, strict=True))
        if self._is_packed:
            values[0] = scalar(self._numbers[name])
        head = (
            plain(_typed(values.get(place) or null(sql_type), sql_type), sql_type)
            for place, sql_type in enumerate(self._types)
        )
        return join._replace(head=tuple(head))

    def _unpacked(self, name: str, source: str) -> Select:
        """The rows of one table, from a source that has those of all."""
        item = Input.of(Reference(source))
        head = (
            plain(Column(item.alias, self._columns[at]), self._types[at])
            for at in self._places[name]
        )
        return Select(
            tuple(head), (item,), ((Column(item.alias, "c0"), scalar(self._numbers[name])),)
        )

    def _reader(self, source: str) -> TableReader:
        def read(reference: Reference) -> Source:
            if self._is_packed:
                return Subquery((self._unpacked(reference.name, source),))
            return Reference(source)

        return read

    def ctes(self, earlier: Container[str]) -> list[exp.CTE]:
        """`earlier` has the recursive tables that these may read."""
        name = f"{self._stem}_all" if self._is_packed else self._stem
        starts = list(filter(None, (while_empty(join, self._numbers) for join in self._joins)))
        starts = [led_by(join, earlier.__contains__) for join in starts]
        start = self._writer.union(starts, self._types)
        if any(read in earlier for read in references(starts)):
            start = _understated(start)
        if not starts:
            ctes = [common_table(name, start)]
        elif all(degree(join, self._numbers) < 2 for join in self._joins):
            ctes = [common_table(name, self._closed(start, name))]
        else:
            rounds = f"{self._stem}_rounds"
            every_new_row = self._unnested("new", [_table(rounds, "r")])
            ctes = [
                common_table(rounds, self._rounds(start, rounds)),
                common_table(name, every_new_row),
            ]
        for own in self._tables if self._is_packed else ():
            ctes.append(common_table(own.name, self._writer.select(self._unpacked(own.name, name))))
        return ctes

    def _closed(self, start: exp.Query, name: str) -> exp.Query:
        """The body of the recursive table `name`: the start, closed under the linear joins."""
        linear = [join for join in self._joins if degree(join, self._numbers) == 1]
        if not linear:
            return start
        # PostgreSQL allows one mention of the table. A name for it can be mentioned often.
        is_direct = len(linear) == 1 and self._reads_directly(linear[0])
        source = name if is_direct else f"{name}_last"
        read = self._reader(source)
        joins = [j for join in linear for j in with_a_new_row(join, self._numbers, read, read)]
        step = self._from_new_rows(joins, source)
        if not is_direct:
            last = common_table(source, select([exp.Star()], [_table(name, "r")]))
            step.set("with_", exp.With(expressions=[last]))
        return exp.Union(this=_nested(start), expression=_nested(step), distinct=True)

    def _from_new_rows(self, joins: Sequence[Select], source: str) -> exp.Query:
        led = [led_by(join, lambda name: name == source) for join in joins]
        return self._writer.union(led, self._types)

    def _reads_directly(self, join: Select) -> bool:
        return any(isinstance(s, Reference) and s.name in self._numbers for _, s, _ in join.inputs)

    def _rounds(self, start: exp.Query, name: str) -> exp.Query:
        """A row a round: whether it is the first, all rows so far, and those that it added."""
        empty = {
            f"{part}_{own}": self._writer.value(_typed(Literal("{}"), f"{sql_type}[]"), {})
            for part in ("all", "new")
            for own, sql_type in zip(self._columns, self._types, strict=True)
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
            [exp.false(), *so_far, *(column("n", own) for own in self._columns)],
            [_table(name, "r"), aliased(lateral(self._round(start)), "n")],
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
        arrays = [_function("array_agg", column("a", own)) for own in self._columns]
        query = select(named(arrays), [aliased(added, "a")])
        ctes = [
            common_table(every, self._unnested("all", [])),
            common_table(new, self._unnested("new", [])),
            common_table(grown, self._closed(_understated(unknown(found)), grown)),
        ]
        query.set("with_", exp.With(expressions=ctes, recursive=True))
        return query

    def _unnested(self, part: str, sources: Sequence[exp.Expr]) -> exp.Query:
        """The rows in the arrays of `r`, and a branch that has none but promises many."""
        arrays = [column("r", f"{part}_{own}") for own in self._columns]
        rows = aliased(exp.Unnest(expressions=arrays), "u", self._columns)
        real = select([column("u", own) for own in self._columns], [*sources, rows])
        return union_all([real, ballast(self._types, _ROWS_TO_EXPECT)])
