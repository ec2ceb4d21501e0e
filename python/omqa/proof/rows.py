"""The rows of a compiled query, brought into Python as terms."""

from collections.abc import Sequence

from sqlglot import exp

from omqa.compiler.passes import compile_program, compile_queries
from omqa.core.algebra import Conjunction, Program
from omqa.core.context import Context
from omqa.core.rules import CQ
from omqa.core.terms import Const
from omqa.errors import OmqaError
from omqa.rewrite.datalog import define_calls
from omqa.sqlgen.answers import limited
from omqa.sqlgen.encoding import Relation
from omqa.sqlgen.select import aliased, select
from omqa.translate.rule_query import Comparison, ParsedQuery

Row = tuple[Const, ...]

_ROWS = "found"


def fetch(relation: Relation, context: Context, limit: int | None = None) -> list[Row]:
    query, outputs = limited(relation, limit)
    columns: list[exp.Expr] = []
    for encoding, output in ((each.encoding, each) for each in outputs):
        columns += [encoding.text(output.of(_ROWS)), encoding.tag(output.of(_ROWS))]
    named = [exp.alias_(each, f"t{n}", copy=False) for n, each in enumerate([*columns, exp.true()])]
    rows = context.knowledge.rows(
        select(named, [aliased(query, _ROWS)]).sql("postgres", copy=False)
    )
    if any(None in row for row in rows):
        raise OmqaError("a query returned a term without a text", hint="Please report this.")
    return [tuple(map(Const, row[:-1:2], row[1::2])) for row in rows]


def solve(branches: Sequence[Conjunction], context: Context, limit: int | None = None) -> list[Row]:
    """The heads of unfolded queries."""
    if not branches:
        return []
    program = define_calls(Program(len(branches[0].head), tuple(branches)), context)
    return fetch(compile_program(program, context), context, limit)


def solve_compared(
    query: CQ, comparisons: Sequence[Comparison], context: Context, limit: int | None
) -> list[Row]:
    """The answers of a query that pass the comparisons."""
    if not comparisons:
        return fetch(compile_queries([query], context), context, limit)
    from omqa.sparql.compile import compile_comparisons

    names = tuple(f"c{n}" for n in range(len(query.head)))
    parsed = ParsedQuery(names, (query,), (tuple(comparisons),), {}, frozenset())
    return fetch(compile_comparisons(parsed, context), context, limit)
