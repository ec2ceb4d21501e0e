"""Query text of any syntax, compiled."""

from typing import NamedTuple

from omqa.compiler.passes import compile_queries
from omqa.core.context import Context
from omqa.sqlgen.answers import limited
from omqa.sqlgen.encoding import Relation
from omqa.syntax.query_text import query_syntax
from omqa.translate.bind import Bind
from omqa.translate.rule_query import read_query


class Answers(NamedTuple):
    names: tuple[str, ...]
    relation: Relation


def compile_text(text: str, context: Context, bind: Bind) -> Answers:
    if query_syntax(text) == "sparql":
        from omqa.sparql.compile import compile_sparql

        _, names, relation = compile_sparql(text, context, bind)
    else:
        parsed = read_query(text, context, bind)
        names = parsed.names
        context.record("parse", queries=len(parsed.queries))
        if parsed.has_comparisons:
            from omqa.sparql.compile import compile_comparisons

            relation = compile_comparisons(parsed, context)
        else:
            context.parameters.allow_swapping(parsed.written)
            relation = compile_queries(parsed.queries, context, blank_answers=False, is_final=True)
    return Answers(tuple(names), limited(relation, context.options.limit))
