"""The statement that turns rows of ids into the answers that users get."""

from sqlglot import exp

from omqa.dl.question import Question
from omqa.dl.tables import RowSet, Tables
from omqa.sqlgen.answers import as_arrays
from omqa.sqlgen.encoding import Output, Relation, Spelled
from omqa.sqlgen.select import aliased, column, select, union_all


def answer_rows(
    tables: Tables, question: Question, terms: str, known: RowSet, possible: RowSet | None
) -> str:
    """With `possible`, a second column says which rows are known. Those come first."""
    queries = [_spelled(tables, question.arity, terms, known)]
    if possible is not None:
        queries.append(_spelled(tables, question.arity, terms, possible))
        for query, is_known in zip(queries, (exp.true(), exp.false()), strict=True):
            query.append("expressions", is_known)
    whole = select([exp.Star()], [aliased(union_all(queries), "answers")])
    if question.limit is not None:
        whole.set("limit", exp.Limit(expression=exp.Literal.number(question.limit)))
    return whole.sql("postgres")


def _spelled(tables: Tables, arity: int, terms: str, rows: RowSet) -> exp.Select:
    sources = [aliased(exp.to_table(tables.rows), "r")]
    columns: list[exp.Expr] = []
    outputs = []
    for n in range(arity):
        term = exp.Bracket(
            this=column("r", "terms"), expressions=[exp.Literal.number(n + 1)], offset=1
        )
        entry = select([exp.Star()], [exp.to_table(tables.terms)], [exp.column("id").eq(term)])
        entry.set("offset", exp.Offset(expression=exp.Literal.number(0)))
        sources.append(aliased(exp.Lateral(this=exp.Subquery(this=entry)), f"t{n}"))
        columns += [column(f"t{n}", each).as_(f"{each}{n}") for each in ("text", "tag")]
        outputs.append(Output(Spelled(), (f"text{n}", f"tag{n}")))
    query = select(columns, sources, [column("r", "stamp").eq(rows.stamp)])
    return as_arrays(Relation(query, tuple(outputs)), terms)
