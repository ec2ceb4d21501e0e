"""The rows of a program, brought into Python as terms."""

from collections.abc import Sequence

from omqa.compile import compile_program
from omqa.core.algebra import Conjunction, Program
from omqa.core.context import Context
from omqa.core.terms import UNBOUND, Const
from omqa.sqlgen.answers import as_texts_and_tags, limited, sql_of

Row = tuple[Const, ...]


def solve(
    branches: Sequence[Conjunction],
    context: Context,
    limit: int | None = None,
) -> list[Row]:
    """The distinct heads of the branches. Their atoms match asserted facts, as in any program."""
    if not branches:
        return []
    arity = len(branches[0].head)
    plan = compile_program(Program(arity, tuple(branches)), context)
    rows = context.knowledge.rows(sql_of(as_texts_and_tags(limited(plan, limit))))
    pairs = (zip(row[: 2 * arity : 2], row[1::2], strict=True) for row in rows)
    return [tuple(UNBOUND if text is None else Const(text, tag) for text, tag in p) for p in pairs]
