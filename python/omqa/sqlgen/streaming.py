"""Lets a LIMIT stop a query early.

PostgreSQL reads all the input of DISTINCT before it gives a row. A recursive union removes
duplicates too, and gives each row as it comes, so `SELECT DISTINCT …` becomes
`WITH RECURSIVE r AS (SELECT … UNION SELECT * FROM r WHERE false) SELECT * FROM r`.
"""

from sqlglot import exp

from omqa.sqlgen.select import aliased, select

# Its hash table cannot spill to disk.
MOST_STREAMED_ROWS = 100_000
_NAME = "streamed"


def streamed(query: exp.Query) -> exp.Query:
    """The same rows, in any order. A query that sorts, cuts or keeps duplicates stays as it is."""
    if not query.args.get("distinct") or any(map(query.args.get, ("order", "limit", "offset"))):
        return query
    with_duplicates = type(query)(**{**query.args, "distinct": False})
    union = exp.Union(
        this=select([exp.Star()], [aliased(with_duplicates, "found")]),
        expression=select([exp.Star()], [exp.table_(_NAME)], [exp.false()]),
        distinct=True,
    )
    table = exp.CTE(this=union, alias=exp.TableAlias(this=exp.to_identifier(_NAME)))
    rows = select([exp.Star()], [exp.table_(_NAME)])
    rows.set("with_", exp.With(expressions=[table], recursive=True))
    return rows
