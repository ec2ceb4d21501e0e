"""Lets a LIMIT stop a pattern early.

PostgreSQL reads all the input of DISTINCT before it gives a row. A recursive union removes
duplicates too, and gives each row as it comes, so `SELECT DISTINCT …` becomes
`WITH RECURSIVE r AS (SELECT … UNION SELECT * FROM r WHERE false) SELECT * FROM r`.
"""

from dataclasses import replace

from sqlglot import exp

from omqa.sparql.nodes import FALSE, table_alias
from omqa.sparql.rows import Rows

# Its hash table cannot spill to disk.
MOST_STREAMED_ROWS = 100_000
_NAME = "streamed"


def streamed(rows: Rows) -> Rows:
    """The same rows. No test could be moved into the union, so rows with one stay as they are."""
    source = rows.source
    if rows.joins or rows.tests or not isinstance(source, exp.Subquery):
        return rows
    query = source.this
    if not query.args.get("distinct") or query.args.get("limit") or query.args.get("offset"):
        return rows
    with_duplicates = type(query)(**{**query.args, "distinct": False})
    union = exp.Union(
        this=_all_of(exp.Subquery(this=with_duplicates, alias=table_alias("found"))),
        expression=_all_of(exp.table_(_NAME), where=exp.Where(this=FALSE)),
        distinct=True,
    )
    table = exp.With(expressions=[exp.CTE(this=union, alias=table_alias(_NAME))], recursive=True)
    query = _all_of(exp.table_(_NAME), with_=table)
    return replace(rows, source=exp.Subquery(this=query, alias=source.args["alias"]))


def _all_of(source: exp.Expr, **clauses: exp.Expr) -> exp.Select:
    return exp.Select(expressions=[exp.Star()], from_=exp.From(this=source), **clauses)
