"""Short ways to make sqlglot nodes. They are made directly: its builders copy at every step."""

from collections.abc import Sequence

from sqlglot import exp

from omqa.physical.plans import column_names

# Hash tables are allocated for the expected rows, so a wild estimate must not get through.
_MOST_BALLAST = 1_000_000


def select(
    columns: Sequence[exp.Expr],
    sources: Sequence[exp.Expr] = (),
    conditions: Sequence[exp.Expr] = (),
) -> exp.Select:
    query = exp.Select(expressions=list(columns) or [exp.Literal.number(1)])
    if sources:
        query.set("from_", exp.From(this=sources[0]))
        query.set("joins", [s if type(s) is exp.Join else exp.Join(this=s) for s in sources[1:]])
    if conditions:
        test, *rest = conditions
        for condition in rest:
            test = exp.And(this=test, expression=condition)
        query.set("where", exp.Where(this=test))
    return query


def cut(query: exp.Query, limit: int | None = None, offset: int | None = None) -> exp.Query:
    """Either clause keeps PostgreSQL from merging a subquery into the join around it."""
    if limit is not None:
        query.set("limit", exp.Limit(expression=exp.Literal.number(limit)))
    if offset is not None:
        query.set("offset", exp.Offset(expression=exp.Literal.number(offset)))
    return query


def union_all(queries: Sequence[exp.Query]) -> exp.Query:
    """Nested evenly where it is long, since a long chain exhausts PostgreSQL's stack."""
    if len(queries) > 64:
        middle = len(queries) // 2
        queries = [union_all(queries[:middle]), union_all(queries[middle:])]
    if len(queries) == 1:
        return queries[0]
    first, *rest = (exp.Subquery(this=q) if _is_compound(q) else q for q in queries)
    for query in rest:
        first = exp.Union(this=first, expression=query, distinct=False)
    return first


def _is_compound(query: exp.Query) -> bool:
    clauses = ("limit", "offset", "order", "with_")
    return isinstance(query, exp.Union) or any(map(query.args.get, clauses))


def without_duplicates(query: exp.Query) -> exp.Query:
    """The outermost operator of a union removes the duplicates of all that is below it."""
    query.set("distinct", True if isinstance(query, exp.Union) else exp.Distinct())
    return query


def streamed(query: exp.Query) -> exp.Query:
    """The distinct rows, each as soon as it is found, so that a LIMIT can stop the search.

    PostgreSQL reads all the input of DISTINCT before it gives a row, but not of a recursive union.
    """
    union = exp.Union(
        this=select([exp.Star()], [aliased(query, "found")]),
        expression=select([exp.Star()], [table("streamed")], [exp.false()]),
        distinct=True,
    )
    rows = select([exp.Star()], [table("streamed")])
    rows.set("with_", exp.With(expressions=[common_table("streamed", union)], recursive=True))
    return rows


def ballast(types: Sequence[str], rows: float) -> exp.Select:
    """A branch that has no row, but that PostgreSQL expects to have so many.

    It takes the conditions on blocks for independent, so it expects a join of them to give next
    to nothing, and would go on with nested loops and sorts. This tells it what the summary knows.
    """
    bounds = [exp.Literal.number(number) for number in (1, int(min(rows, _MOST_BALLAST)))]
    series = exp.Table(this=exp.Anonymous(this="generate_series", expressions=bounds))
    never = exp.Is(this=exp.CurrentTimestamp(), expression=exp.Null())
    return select(nulls(types), [series], [never])


def nulls(types: Sequence[str]) -> list[exp.Expr]:
    return named([exp.Var(this=f"CAST(NULL AS {sql_type})") for sql_type in types])


def aliased(source: exp.Expr, alias: str, columns: Sequence[str] = ()) -> exp.Expr:
    """`source` as an item of FROM. It takes the node over."""
    if isinstance(source, exp.Query) and not isinstance(source, exp.Subquery):
        source = exp.Subquery(this=source)
    names = list(map(identifier, columns))
    source.set("alias", exp.TableAlias(this=identifier(alias), columns=names))
    return source


def lateral(query: exp.Query) -> exp.Expr:
    return exp.Lateral(this=exp.Subquery(this=query))


def table(name: str, schema: str | None = None) -> exp.Table:
    own = exp.Identifier(this=name, quoted=True)
    return exp.Table(this=own, db=schema and exp.Identifier(this=schema, quoted=True))


def common_table(name: str, query: exp.Query) -> exp.CTE:
    return exp.CTE(this=query, alias=exp.TableAlias(this=identifier(name)))


def column(alias: str, name: str) -> exp.Column:
    return exp.Column(this=identifier(name), table=identifier(alias))


def is_ours(name: str) -> bool:
    """One letter and digits is the shape of our own names, and of no keyword."""
    return name.isascii() and name[:1].islower() and (len(name) == 1 or name[1:].isdigit())


def identifier(name: str) -> exp.Identifier:
    return exp.Identifier(this=name, quoted=not is_ours(name))


def named(values: Sequence[exp.Expr]) -> list[exp.Expr]:
    names = column_names(len(values))
    return [exp.Alias(this=v, alias=identifier(n)) for v, n in zip(values, names, strict=True)]
