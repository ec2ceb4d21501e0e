"""The statement that turns rows of ids into the answers that users get."""

from omqa.core.algebra import Access
from omqa.dl.question import Question
from omqa.dl.tables import RowSet, Tables
from omqa.physical.encodings import Encoded, Texts, plain
from omqa.physical.plans import Input, Opaque, Plan, Select
from omqa.physical.scalars import FALSE, TRUE, Column, Operator, Scalar, scalar
from omqa.physical.subqueries import nest
from omqa.sqlgen.answers import limited, printed, sql_of

_ELEMENT = Operator("{0}[{1}]")


def answer_rows(
    tables: Tables, question: Question, terms: str, known: RowSet, possible: RowSet | None
) -> str:
    """With `possible`, a second column says which rows are known. Those come first."""
    if possible is None:
        select = _decoded(tables, question.arity, terms, known)
    else:
        both = ((known, TRUE), (possible, FALSE))
        select = nest([_decoded(tables, question.arity, terms, *pair) for pair in both])
    return sql_of(limited(Plan(select), question.limit))


def _decoded(tables: Tables, arity: int, terms: str, rows: RowSet, *more: Scalar) -> Select:
    found = Input.of(Opaque(f"TABLE {tables.rows}"))
    entries = [Input.of(Opaque(f"TABLE {tables.terms}"), Access.PROBE) for _ in range(arity)]
    equalities = [(Column(found.alias, "stamp"), scalar(rows.stamp))]
    equalities += [
        (Column(entry.alias, "id"), _ELEMENT(Column(found.alias, "terms"), at))
        for at, entry in enumerate(entries, 1)
    ]
    row = [Encoded(Texts(None), (Column(e.alias, "text"), Column(e.alias, "tag"))) for e in entries]
    head = plain(printed(row, terms), "text[]"), *(plain(value, "boolean") for value in more)
    return Select(head, (found, *entries), tuple(equalities))
